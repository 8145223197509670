//! The likely mistakes that show in the text of a spec, without any solving.

use std::collections::BTreeSet;

use super::empty_history::empty_history;
use super::scope::misplaced_always;
use super::templates::first_instances;
use super::warning::{Warning, WarningKind};
use crate::formula::{Binary, Bounds, Connective, Formula, Node};
use crate::spec::Remark;
use crate::{Proposition, Spec, text};

/// The likely mistakes that show in the text alone, so this is instant. [`check`](super::check()) includes them.
pub fn lint(spec: &Spec) -> Vec<Warning> {
    [misplaced_always(spec), remarks(spec), empty_history(spec)].concat()
}

fn remarks(spec: &Spec) -> Vec<Warning> {
    let warning = |remark: &Remark| match remark {
        Remark::NoInstance(name) => {
            let why = "its range is empty, or its `where` never holds";
            Warning::new(
                WarningKind::NoInstance,
                format!("`{}` has no instance, so it constrains nothing: {why}", text::clip(name)),
            )
        }
        Remark::ReadsOutside(lookup) => {
            let effect = "a comparison or a truth value that does so is false";
            Warning::new(WarningKind::ReadsOutside, format!("`{lookup}` can read outside its entries; {effect}"))
        }
        Remark::Rounds(name) => {
            let effect = "so small increments can vanish: give it finer steps";
            Warning::new(
                WarningKind::Rounds,
                format!("`{}` is rounded to its type at each step, {effect}", text::clip(name)),
            )
        }
    };
    spec.remarks().iter().map(warning).collect()
}

/// Warns of each rule that waits, with no deadline, for what only the inputs can bring about.
pub(super) fn waits_for_sensors(spec: &Spec) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for (index, rule) in first_instances(spec).filter(|(_, rule)| !rule.is_assumption()) {
        let Some(sensors) = awaited_sensors(spec, rule.root()) else { continue };
        let text = format!(
            "only the sensor {} can meet {}: the enforcers cannot make it come, and keep just the part before it; if it need not come, write `W` for `U`",
            text::quoted_list(sensors.iter().map(|sensor| sensor.name())),
            spec.rule_list([index])
        );
        warnings.push(Warning::new(WarningKind::OnlySensors, text));
    }
    warnings
}

/// The signals of the first goal of an `U` or `M` that the formula demands and that reads inputs alone.
fn awaited_sensors(spec: &Spec, root: Formula) -> Option<Vec<&Proposition>> {
    let formulas = spec.formulas();
    let mut stack = vec![root];
    let mut seen = BTreeSet::new();
    while let Some(formula) = stack.pop() {
        if !seen.insert(formula) {
            continue;
        }
        let node = formulas.node(formula);
        if let Node::Binary(Binary::Until, Bounds { high: None, .. }, _, goal)
        | Node::Binary(Binary::StrongRelease, _, goal, _) = *node
        {
            let signals: Vec<_> = formulas.signals(goal).map(|index| &spec.propositions()[index as usize]).collect();
            if !signals.is_empty() && signals.iter().all(|signal| signal.is_input()) {
                return Some(signals);
            }
        }
        // What is negated, or is a condition, is not demanded.
        match *node {
            Node::Connective(Connective::Implies, _, goal) => stack.push(goal),
            Node::And(_) | Node::Or(_) | Node::Shift(..) | Node::Unary(..) | Node::Binary(..) => {
                stack.extend(node.operands());
            }
            _ => {}
        }
    }
    None
}
