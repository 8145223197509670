//! The constraints that do nothing but wait for a goal.

use std::collections::BTreeSet;

use denforce_runtime::circuit::{Circuit, Constraint, Demand, Gate, Keeps, Register, Wire};
use rustc_hash::FxHashMap;

use crate::limits::{Meter, deeper};
use crate::timetable::NEVER;
use crate::{Result, Spec, translate};

/// A constraint holds at each step that meets the goal, and at each at which the register is below `limit`. The register
/// goes up by at most 1 in a step, and is at most 1 after one that meets the goal.
#[derive(Clone, Copy)]
pub(crate) struct Timer {
    pub register: u32,
    pub limit: u32,
}

#[derive(Clone)]
pub(crate) struct Deadline {
    /// By its position in the circuit.
    pub constraint: usize,
    pub goal: Wire,
    /// None if it only demands that the goal is met infinitely often.
    pub timer: Option<Timer>,
    /// The most steps from one that meets the goal to the next.
    pub period: i64,
}

impl Deadline {
    pub(super) fn of(circuit: &Circuit, position: usize) -> Option<Self> {
        let Constraint { demand, wire, .. } = circuit.constraints[position];
        match demand {
            Demand::Residual => None,
            Demand::InfinitelyOften => Some(Self { constraint: position, goal: wire, timer: None, period: NEVER }),
            Demand::Always => tests_of_numbers(circuit, wire).into_iter().find_map(|test| {
                let Gate::AtLeast { register, value: limit } = *circuit.gate(test) else { return None };
                let Register::Timer { keeps: Keeps::Oldest, hold, start, .. } = *circuit.register(register) else {
                    return None;
                };
                if !implies(circuit, !test, wire) || !implies(circuit, !hold, wire) {
                    return None;
                }
                let period = i64::from(limit) + i64::from(implies(circuit, !hold, !start));
                Some(Self { constraint: position, goal: !hold, timer: Some(Timer { register, limit }), period })
            }),
        }
    }
}

pub(crate) fn rules_with_deadlines(spec: &Spec, meter: &Meter) -> Result<BTreeSet<usize>> {
    let circuit = translate::skeleton(spec, meter)?.circuit;
    let deadlines = (0..circuit.constraints.len()).filter_map(|position| Deadline::of(&circuit, position));
    Ok(deadlines.map(|deadline| circuit.constraints[deadline.constraint].rule).collect())
}

/// The gates that compare a register with a constant, among those that a wire reads within the step.
fn tests_of_numbers(circuit: &Circuit, wire: Wire) -> Vec<Wire> {
    let mut gates = indexmap::IndexSet::<_, rustc_hash::FxBuildHasher>::from_iter([wire.gate()]);
    let mut next = 0;
    while let Some(&gate) = gates.get_index(next) {
        gates.extend(circuit.gates[gate].inputs().iter().map(|input| input.gate()));
        next += 1;
    }
    gates.into_iter().filter(|&gate| matches!(circuit.gates[gate], Gate::AtLeast { .. })).map(Wire::of_gate).collect()
}

/// Whether it follows through the conjunctions alone. It may miss an implication, but never makes one up.
fn implies(circuit: &Circuit, premise: Wire, conclusion: Wire) -> bool {
    let mut values = FxHashMap::from_iter([(Wire::TRUE.gate(), Some(true))]);
    let mut known = vec![premise];
    while let Some(wire) = known.pop() {
        values.insert(wire.gate(), Some(!wire.is_negated()));
        if let (Gate::And(all), false) = (circuit.gate(wire), wire.is_negated()) {
            known.extend(all.iter().filter(|input| !values.contains_key(&input.gate())));
        }
    }
    let is_negation_of_premise = |all: &[Wire]| match circuit.gate(premise) {
        Gate::And(own) => premise.is_negated() && own.iter().all(|input| all.contains(input)),
        _ => false,
    };
    value(circuit, conclusion, &mut values, &is_negation_of_premise) == Some(true)
}

/// In three-valued logic. `is_refuted` says of the inputs of a conjunction that they cannot all hold.
fn value(
    circuit: &Circuit,
    wire: Wire,
    values: &mut FxHashMap<usize, Option<bool>>,
    is_refuted: &dyn Fn(&[Wire]) -> bool,
) -> Option<bool> {
    if !values.contains_key(&wire.gate()) {
        let mut of_gate = None;
        if let Gate::And(all) = circuit.gate(wire) {
            let inputs: Vec<_> =
                all.iter().map(|&input| deeper(|| value(circuit, input, values, is_refuted))).collect();
            if inputs.contains(&Some(false)) || is_refuted(all) {
                of_gate = Some(false);
            } else if !inputs.contains(&None) {
                of_gate = Some(true);
            }
        }
        values.insert(wire.gate(), of_gate);
    }
    values[&wire.gate()].map(|holds| holds != wire.is_negated())
}
