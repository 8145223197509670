//! Views of a list of constraints.

use denforce_runtime::circuit::{Constraint, Demand, Wire};

/// The rules of some constraints, in rising order.
pub(crate) fn rules_of(constraints: &[&Constraint]) -> Vec<usize> {
    let mut rules: Vec<_> = constraints.iter().map(|constraint| constraint.rule).collect();
    rules.sort_unstable();
    rules.dedup();
    rules
}

pub(super) fn wires_of(constraints: &[&Constraint]) -> Vec<Wire> {
    constraints.iter().map(|constraint| constraint.wire).collect()
}

/// The wires of the invariants, of the recurrences, or of the residuals.
pub(super) fn wires_with(constraints: &[&Constraint], demand: Demand) -> Vec<Wire> {
    constraints.iter().filter(|constraint| constraint.demand == demand).map(|constraint| constraint.wire).collect()
}
