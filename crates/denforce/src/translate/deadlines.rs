//! The constraints that do nothing but wait for a goal.

use denforce_runtime::circuit::{Circuit, Constraint, Demand, Gate, Keeps, Register, Wire};
use rustc_hash::FxHashMap;

use crate::limits::deeper;
use crate::timetable::NEVER;

/// A constraint holds at each step that meets the goal, and at each at which the register is below `limit`. The register
/// goes up by at most 1 in a step, and is at most 1 after one that meets the goal.
#[derive(Clone, Copy)]
pub(crate) struct Timer {
    pub register: u32,
    pub limit: u32,
    /// The register is at least 1 after a step at which this holds, and the goal does not.
    pub start: Wire,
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
    /// Whether the constraint holds at no other steps than those that its timer says.
    pub is_exact: bool,
}

impl Deadline {
    pub fn of(circuit: &Circuit, position: usize) -> Option<Self> {
        let Constraint { demand, wire, .. } = circuit.constraints[position];
        match demand {
            Demand::Residual => None,
            Demand::InfinitelyOften => {
                Some(Self { constraint: position, goal: wire, timer: None, period: NEVER, is_exact: true })
            }
            Demand::Always => tests_of_numbers(circuit, wire).into_iter().find_map(|test| {
                let Gate::AtLeast { register, value: limit } = *circuit.gate(test) else { return None };
                let Register::Timer { keeps: Keeps::Oldest, hold, start, .. } = *circuit.register(register) else {
                    return None;
                };
                if hold == Wire::TRUE || !implies(circuit, &[!test], wire) || !implies(circuit, &[!hold], wire) {
                    return None;
                }
                let period = i64::from(limit) + i64::from(implies(circuit, &[!hold], !start));
                let is_exact = implies(circuit, &[test, hold], !wire);
                Some(Self {
                    constraint: position,
                    goal: !hold,
                    timer: Some(Timer { register, limit, start }),
                    period,
                    is_exact,
                })
            }),
        }
    }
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
fn implies(circuit: &Circuit, premises: &[Wire], conclusion: Wire) -> bool {
    let mut values = FxHashMap::from_iter([(Wire::TRUE.gate(), Some(true))]);
    let mut known = premises.to_vec();
    while let Some(wire) = known.pop() {
        values.insert(wire.gate(), Some(!wire.is_negated()));
        if let (Gate::And(all), false) = (circuit.gate(wire), wire.is_negated()) {
            known.extend(all.iter().filter(|input| !values.contains_key(&input.gate())));
        }
    }
    let refutes = |premise: Wire, all: &[Wire]| match circuit.gate(premise) {
        Gate::And(own) => premise.is_negated() && own.iter().all(|input| all.contains(input)),
        _ => false,
    };
    value(circuit, conclusion, &mut values, &|all| premises.iter().any(|&premise| refutes(premise, all))) == Some(true)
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
