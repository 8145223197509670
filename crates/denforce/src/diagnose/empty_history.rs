//! `H[1,n] horn` is true at step 1, as no step is there to deny it. So a rule that asks for n steps of warning lets an
//! output act at once.

use rustc_hash::FxHashSet;

use super::templates::first_instances;
use super::warning::{Warning, WarningKind};
use crate::formula::{Bounds, Connective, Formula, Node, Unary};
use crate::{Spec, Value, text};

pub(super) fn empty_history(spec: &Spec) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for (index, rule) in first_instances(spec).filter(|(_, rule)| !rule.is_assumption()) {
        let mut read_at_once = spec.formulas().read_at_once(rule.root()).into_iter().filter_map(Node::signal);
        if read_at_once.all(|signal| spec.propositions()[signal as usize].is_input()) {
            continue;
        }
        let Some((low, high, operand)) = demanded_history(spec, rule.root()) else { continue };
        let (rule, operand) = (spec.rule_list([index]), text::clip(&spec.show(operand)));
        let text = format!(
            "in {rule}, `H[{low},{high}] {operand}` is true at step 1, so an output need not wait for it; to make it wait, write `count[{low},{high}]({operand}) = {}`",
            high - low + 1
        );
        warnings.push(Warning::new(WarningKind::EmptyHistory, text));
    }
    warnings
}

/// The bounds and operand of an `H` that starts in the past, and whose truth helps the formula to hold. One that holds
/// of a system at rest is passed over, as a trace is taken to begin from rest.
fn demanded_history(spec: &Spec, root: Formula) -> Option<(u32, u32, Formula)> {
    let mut stack = vec![(root, true)];
    let mut seen = FxHashSet::default();
    while let Some((formula, is_demanded)) = stack.pop() {
        if !seen.insert((formula, is_demanded)) {
            continue;
        }
        match *spec.formulas().node(formula) {
            Node::Unary(Unary::Historically, Bounds { low: low @ 1.., high: Some(high) }, operand)
                if is_demanded && at_rest(spec, operand, MOST_DEPTH) != Some(true) =>
            {
                return Some((low, high, operand));
            }
            Node::Not(operand) => stack.push((operand, !is_demanded)),
            Node::Connective(Connective::Implies, condition, goal) => {
                stack.extend([(condition, !is_demanded), (goal, is_demanded)]);
            }
            ref node @ (Node::And(_) | Node::Or(_) | Node::Unary(..) | Node::Binary(..)) => {
                stack.extend(node.operands().into_iter().map(|operand| (operand, is_demanded)));
            }
            _ => {}
        }
    }
    None
}

/// Connectives that are nested deeper than this are not evaluated.
const MOST_DEPTH: u32 = 4;

/// The formula's value while every signal has its default, if that is plain to see.
fn at_rest(spec: &Spec, formula: Formula, depth: u32) -> Option<bool> {
    let formulas = spec.formulas();
    let values =
        |all: &[Formula]| all.iter().map(|&f| at_rest(spec, f, depth.checked_sub(1)?)).collect::<Option<Vec<_>>>();
    match *formulas.node(formula) {
        Node::Proposition(_) => Some(false),
        Node::Not(operand) => Some(!values(&[operand])?[0]),
        Node::And(ref all) => Some(!values(all)?.contains(&false)),
        Node::Or(ref all) => Some(values(all)?.contains(&true)),
        Node::Compare(comparison, left, right) => {
            let kind = spec.propositions()[formulas.node(left).signal()? as usize].kind();
            let order = match (kind.value(kind.default_cell()), formulas.node(right)) {
                (Value::Integer(number), limit) => (number as f64).partial_cmp(&limit.number()?)?,
                (Value::Real(number), limit) => number.partial_cmp(&limit.number()?)?,
                (value, Node::Name(name)) => value.to_string().as_str().cmp(name),
                _ => return None,
            };
            Some(comparison.holds(order, std::cmp::Ordering::Equal))
        }
        _ => None,
    }
}
