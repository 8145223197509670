//! The cone of influence of some wires, and the sets into which constraints fall by what they read.

use denforce_runtime::circuit::{Circuit, Constraint, Gate, Register, Wire};
use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::Spec;

/// Everything that can influence some wires, now or at a later step.
///
/// Each list is in depth-first order from the roots. So cones that are wired in the same way list corresponding things
/// in the same places, whatever their numbers in the circuit are.
#[derive(Default)]
pub(crate) struct Cone {
    pub gates: Vec<usize>,
    /// The addresses of the event's bits.
    pub addresses: Vec<u32>,
    pub guesses: Vec<u32>,
    /// Each register with the number of its bits that matter. The far end of a shift register may go unread.
    pub registers: IndexMap<u32, u32, FxBuildHasher>,
}

impl Cone {
    pub fn of(circuit: &Circuit, roots: impl IntoIterator<Item = Wire>) -> Self {
        let mut cone = Self::default();
        let mut seen = FxHashSet::default();
        let mut stack: Vec<_> = roots.into_iter().collect();
        stack.reverse();
        while let Some(wire) = stack.pop() {
            if !seen.insert(wire.gate()) {
                continue;
            }
            cone.gates.push(wire.gate());
            let gate = circuit.gate(wire);
            stack.extend(gate.inputs().iter().rev());
            match *gate {
                Gate::EventBit(address) => cone.addresses.push(address),
                Gate::Guess(guess) => {
                    let justification = &circuit.justifications[guess as usize];
                    cone.guesses.push(guess);
                    stack.extend([justification.often, justification.always]);
                }
                _ => {}
            }
            if let Some(register) = gate.register() {
                if !cone.registers.contains_key(&register) {
                    stack.extend(circuit.register(register).inputs().iter().rev());
                }
                let needed = match (gate, circuit.register(register)) {
                    (&Gate::Tap { delay, .. }, Register::Shift { .. } | Register::Ring { .. }) => delay,
                    (_, register) => register.width(),
                };
                let width = cone.registers.entry(register).or_default();
                *width = needed.max(*width);
            }
        }
        cone
    }

    pub fn of_constraints(circuit: &Circuit, constraints: &[&Constraint]) -> Self {
        Self::of(circuit, constraints.iter().map(|constraint| constraint.wire))
    }

    /// The addresses of the registers' bits that matter.
    pub fn state_addresses(&self, circuit: &Circuit) -> impl Iterator<Item = u32> {
        self.registers
            .iter()
            .flat_map(move |(&register, &width)| (0..width).map(move |bit| circuit.address(register, bit)))
    }
}

/// Splits constraints into the smallest sets such that no two sets read addresses with the same `owner`. The sets are
/// in the order of their first constraints.
pub(crate) fn linked<'c>(
    constraints: impl IntoIterator<Item = &'c Constraint>,
    owner: impl Fn(u32) -> usize,
) -> Vec<Vec<&'c Constraint>> {
    let constraints: Vec<_> = constraints.into_iter().collect();
    let mut links = UnionFind::new(constraints.len());
    let mut first_readers = FxHashMap::default();
    for (index, constraint) in constraints.iter().enumerate() {
        for &address in &constraint.addresses {
            let first_reader = *first_readers.entry(owner(address)).or_insert(index);
            links.union(first_reader, index);
        }
    }
    let mut sets: IndexMap<usize, Vec<_>, FxBuildHasher> = IndexMap::default();
    for (index, constraint) in constraints.into_iter().enumerate() {
        sets.entry(links.find_mut(index)).or_default().push(constraint);
    }
    sets.into_values().collect()
}

/// Splits constraints into the smallest sets that share no signal.
pub(crate) fn linked_by_signal<'c>(
    spec: &Spec,
    constraints: impl IntoIterator<Item = &'c Constraint>,
) -> Vec<Vec<&'c Constraint>> {
    linked(constraints, |address| spec.encoding().signal_at(address))
}

/// The size of the largest set of signals that a chain of these lists links.
pub(crate) fn largest_linked_set(signals: usize, lists: impl Iterator<Item = Vec<usize>>) -> usize {
    let mut links = UnionFind::new(signals);
    let mut is_listed = vec![false; signals];
    for list in lists {
        for &signal in &list {
            is_listed[signal] = true;
            links.union(list[0], signal);
        }
    }
    let mut sizes = vec![0; signals];
    for signal in (0..signals).filter(|&signal| is_listed[signal]) {
        sizes[links.find_mut(signal)] += 1;
    }
    sizes.into_iter().max().unwrap_or(0)
}
