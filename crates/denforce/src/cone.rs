//! What some signals depend on, and which constraints hang together.

use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use denforce_runtime::circuit::{Circuit, Constraint, Gate, Register, Wire};

/// Everything that can influence some signals, now or later. Each list is in depth-first order.
#[derive(Default)]
pub(crate) struct Cone {
    pub gates: Vec<usize>,
    /// Of the event's bits.
    pub addresses: Vec<u32>,
    pub guesses: Vec<u32>,
    /// With the number of bits that matter: a line's end may go unread.
    pub registers: IndexMap<u32, u32, FxBuildHasher>,
}

impl Cone {
    pub fn of(circuit: &Circuit, roots: impl IntoIterator<Item = Wire>) -> Self {
        let (mut cone, mut seen) = (Self::default(), FxHashSet::default());
        let mut stack: Vec<_> = roots.into_iter().collect();
        stack.reverse();
        while let Some(signal) = stack.pop() {
            if !seen.insert(signal.gate()) {
                continue;
            }
            cone.gates.push(signal.gate());
            let gate = circuit.gate(signal);
            stack.extend(gate.inputs().iter().rev());
            match *gate {
                Gate::EventBit(index) => cone.addresses.push(index),
                Gate::Guess(guess) => {
                    let justification = &circuit.justifications[guess as usize];
                    cone.guesses.push(guess);
                    stack.extend([justification.often, justification.always]);
                }
                _ => {}
            }
            if let Some(register) = gate.register() {
                let needed = match (gate, circuit.register(register)) {
                    (&Gate::Tap { delay, .. }, Register::Shift { .. } | Register::Ring { .. }) => delay,
                    (_, register) => register.width(),
                };
                let bits = cone.registers.entry(register).or_insert_with(|| {
                    stack.extend(circuit.register(register).inputs().iter().rev());
                    needed
                });
                *bits = needed.max(*bits);
            }
        }
        cone
    }
}

/// Splits constraints into sets that share no `class` of addresses.
pub(crate) fn linked<'c>(
    constraints: impl IntoIterator<Item = &'c Constraint>,
    class: impl Fn(u32) -> usize,
) -> Vec<Vec<&'c Constraint>> {
    let constraints: Vec<_> = constraints.into_iter().collect();
    let mut sets = UnionFind::new(constraints.len());
    let mut first_user = FxHashMap::default();
    for (index, constraint) in constraints.iter().enumerate() {
        for &proposition in &constraint.addresses {
            sets.union(*first_user.entry(class(proposition)).or_insert(index), index);
        }
    }
    let mut groups: IndexMap<usize, Vec<_>, FxBuildHasher> = IndexMap::default();
    for (index, constraint) in constraints.into_iter().enumerate() {
        groups.entry(sets.find_mut(index)).or_default().push(constraint);
    }
    groups.into_values().collect()
}
