//! The commonest slip: a rule that was meant for every step, but speaks only of the start.

use super::{Warning, WarningKind};
use crate::Spec;
use crate::formula::{Bounds, Connective, Formula, Formulas, Node, Unary};

/// Warns of each formula that looks as if its `G`, or the parentheses after that, were forgotten.
///
/// It goes by the syntax alone, so it is instant. [`check`](super::check) includes these warnings.
pub fn misplaced_always(spec: &Spec) -> Vec<Warning> {
    let formulas = spec.formulas();
    let warn = |index: usize| {
        let (root, name) = (spec.rules()[index].root, spec.rule_list([index]));
        let text = match *formulas.node(root) {
            Node::Connective(Connective::Implies, condition, goal)
                if let Node::Unary(Unary::Always, Bounds::NONE, operand) = *formulas.node(condition)
                    && is_literal(formulas, operand)
                    && is_bounded(formulas, goal) =>
            {
                format!("in {name}, `G` covers only the name after it; to cover the whole rule, write `G(… -> …)`")
            }
            _ if is_bounded(formulas, root) && !is_about_the_start(formulas, root) => {
                format!("{name} is required at step 1 only; to require it at every step, write `G(…)` around it")
            }
            _ => return None,
        };
        Some(Warning::new(WarningKind::MisplacedAlways, text))
    };
    (0..spec.rules().len()).filter_map(warn).collect()
}

fn is_literal(formulas: &Formulas, formula: Formula) -> bool {
    let atom = if let Node::Not(operand) = *formulas.node(formula) { operand } else { formula };
    matches!(formulas.node(atom), Node::Proposition(_) | Node::Constant(_))
}

fn is_bounded(formulas: &Formulas, formula: Formula) -> bool {
    formulas.subformulas(formula).all(|node| match node {
        Node::Unary(_, bounds, _) | Node::Binary(_, bounds, ..) => bounds.high.is_some() || node.is_past(),
        _ => true,
    })
}

/// Initial values, or a deadline counted from the start, are plainly meant as they are written.
fn is_about_the_start(formulas: &Formulas, formula: Formula) -> bool {
    let is_plain = |part: Formula| match formulas.node(part) {
        node @ (Node::Shift(..) | Node::Unary(..) | Node::Binary(..)) => !node.is_past(),
        _ => is_literal(formulas, part),
    };
    match formulas.node(formula) {
        Node::And(all) => all.iter().copied().all(is_plain),
        _ => is_plain(formula),
    }
}
