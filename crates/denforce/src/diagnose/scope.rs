//! The commonest slip: a rule that was meant for every step, but speaks only of the start.

use rustc_hash::FxHashSet;

use super::templates::first_instances;
use super::warning::{Warning, WarningKind};
use crate::Spec;
use crate::formula::{Bounds, Comparison, Connective, Formula, Formulas, Node, Unary};

/// Warns of each formula that looks as if its `G`, or the parentheses after that, were forgotten.
///
/// It goes by the syntax alone, so it is instant. [`check`](super::check()) includes these warnings.
pub fn misplaced_always(spec: &Spec) -> Vec<Warning> {
    let formulas = spec.formulas();
    let mut warnings = Vec::new();
    for (index, rule) in first_instances(spec).filter(|(_, rule)| !rule.is_assumption()) {
        let name = spec.rule_list([index]);
        let text = if lacks_parentheses(formulas, rule.root()) {
            format!("in {name}, `G` covers only the name after it; to cover the whole rule, write `G(… -> …)`")
        } else if lacks_always(formulas, rule.root()) {
            format!(
                "{name} is required at step 1 only; to require it at every step, write `G(…)` around it, or `X[0](…)` if step 1 is meant"
            )
        } else {
            continue;
        };
        warnings.push(Warning::new(WarningKind::MisplacedAlways, text));
    }
    warnings
}

/// As in `G a -> b`, which is `(G a) -> b`.
fn lacks_parentheses(formulas: &Formulas, root: Formula) -> bool {
    let Node::Connective(Connective::Implies, condition, goal) = *formulas.node(root) else { return false };
    let Node::Unary(Unary::Always, Bounds::NONE, operand) = *formulas.node(condition) else { return false };
    is_literal(formulas, operand) && is_bounded(formulas, goal)
}

/// As in `a -> X b`.
fn lacks_always(formulas: &Formulas, root: Formula) -> bool {
    is_bounded(formulas, root) && !is_about_the_start(formulas, root) && reads_the_start(formulas, root)
}

/// Whether a signal is outside all future operators. A formula without one is about a span of steps.
fn reads_the_start(formulas: &Formulas, root: Formula) -> bool {
    let mut stack = vec![root];
    let mut seen = FxHashSet::default();
    while let Some(formula) = stack.pop() {
        let node = formulas.node(formula);
        if node.signal().is_some() {
            return true;
        }
        let is_future = node.is_temporal() && !node.is_past();
        if !is_future && seen.insert(formula) {
            stack.extend(node.operands());
        }
    }
    false
}

/// A Boolean signal, a constant, or an equation of two plain terms; or the negation of one.
fn is_literal(formulas: &Formulas, formula: Formula) -> bool {
    let atom = if let Node::Not(operand) = *formulas.node(formula) { operand } else { formula };
    match *formulas.node(atom) {
        Node::Compare(Comparison::Equal, left, right) => {
            [left, right].iter().all(|&term| formulas.node(term).operands().is_empty())
        }
        ref node => matches!(node, Node::Proposition(_) | Node::Constant(_)),
    }
}

/// Whether every future operator has an upper bound.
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
