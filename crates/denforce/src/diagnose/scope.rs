//! The commonest slip: a rule that was meant for every step, but speaks only of the start.

use super::warning::{Warning, WarningKind};
use crate::formula::{Bounds, Comparison, Connective, Formula, Formulas, Node, Unary};
use crate::{Rule, Spec};

/// Warns of each formula that looks as if its `G`, or the parentheses after that, were forgotten.
///
/// It goes by the syntax alone, so it is instant. [`check`](super::check) includes these warnings.
pub fn misplaced_always(spec: &Spec) -> Vec<Warning> {
    let formulas = spec.formulas();
    let warn = |index: usize| {
        let (root, name) = (spec.rules()[index].root(), spec.rule_list([index]));
        let text = match *formulas.node(root) {
            Node::Connective(Connective::Implies, condition, goal)
                if let Node::Unary(Unary::Always, Bounds::NONE, operand) = *formulas.node(condition)
                    && is_literal(formulas, operand)
                    && is_bounded(formulas, goal) =>
            {
                format!("in {name}, `G` covers only the name after it; to cover the whole rule, write `G(… -> …)`")
            }
            _ if is_bounded(formulas, root)
                && !is_about_the_start(formulas, root)
                && reads_the_start(formulas, root) =>
            {
                format!(
                    "{name} is required at step 1 only; to require it at every step, write `G(…)` around it, or `X[0](…)` if step 1 is meant"
                )
            }
            _ => return None,
        };
        Some(Warning::new(WarningKind::MisplacedAlways, text))
    };
    templates(spec).filter(|(_, rule)| !rule.is_assumption()).filter_map(|(index, _)| warn(index)).collect()
}

/// The first rule of each template, with its index.
pub(super) fn templates(spec: &Spec) -> impl Iterator<Item = (usize, &Rule)> {
    let rules = spec.rules();
    rules.iter().enumerate().filter(|&(index, rule)| {
        index == 0
            || rules[index - 1].template() != rule.template()
            || rules[index - 1].is_assumption() != rule.is_assumption()
    })
}

/// Whether a signal is outside all future operators. A formula without one is about a span of steps.
fn reads_the_start(formulas: &Formulas, formula: Formula) -> bool {
    let (mut stack, mut seen) = (vec![formula], rustc_hash::FxHashSet::default());
    while let Some(node) = stack.pop().map(|formula| formulas.node(formula)) {
        if node.signal().is_some() {
            return true;
        }
        stack.extend(
            node.operands()
                .into_iter()
                .filter(|&operand| (!node.is_temporal() || node.is_past()) && seen.insert(operand)),
        );
    }
    false
}

fn is_literal(formulas: &Formulas, formula: Formula) -> bool {
    let atom = if let Node::Not(operand) = *formulas.node(formula) { operand } else { formula };
    match *formulas.node(atom) {
        Node::Compare(Comparison::Equal, left, right) => {
            [left, right].iter().all(|&side| formulas.node(side).operands().is_empty())
        }
        ref node => matches!(node, Node::Proposition(_) | Node::Constant(_)),
    }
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
