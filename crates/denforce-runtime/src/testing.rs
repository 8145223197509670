//! Random diagrams for the unit tests.

use alloc::vec;
use alloc::vec::Vec;

use fastrand::Rng;

use crate::correction::{Output, TypedOutputs};
use crate::diagram::{DecisionNode, Diagram};
use crate::group::Group;

/// A level for each address, of up to `width` nodes. One edge in `rarity` leads to "false", and some skip levels.
pub fn random_diagram(rng: &mut Rng, addresses: &[u32], width: u32, rarity: u32) -> Diagram {
    // The first node of each level, and then "true" as a level of its own.
    let mut starts = vec![0, 1];
    for level in 1..addresses.len() {
        starts.push(starts[level] + rng.u32(1..=width));
    }
    starts.push(starts[addresses.len()] + 1);
    let mut nodes = Vec::new();
    for (level, &address) in addresses.iter().enumerate() {
        for _ in starts[level]..starts[level + 1] {
            let next = [(); 2].map(|()| {
                let skipped = if rng.u32(..8) == 0 { rng.usize(1..4) } else { 0 };
                let target = (level + 1 + skipped).min(addresses.len());
                if rng.u32(..rarity) == 0 { Diagram::FALSE } else { rng.u32(starts[target]..starts[target + 1]) }
            });
            nodes.push(DecisionNode { address, next });
        }
    }
    Diagram { nodes, root: 0 }
}

pub fn shuffled(rng: &mut Rng, count: u32) -> Vec<u32> {
    let mut numbers = Vec::from_iter(0..count);
    rng.shuffle(&mut numbers);
    numbers
}

pub fn group_of(diagram: Diagram, outputs: Vec<(u32, Output)>, typed: Option<TypedOutputs>) -> Group {
    Group::new(Vec::new(), Vec::new(), diagram, outputs, typed)
}

/// A group that tests the first `bits` addresses in a random order. Most of the first `signals` are Boolean outputs,
/// which are declared in the order of their addresses.
pub fn random_boolean_group(rng: &mut Rng, bits: u32, signals: u32, rarity: u32) -> Group {
    let addresses = shuffled(rng, bits);
    let mut outputs = Vec::new();
    for &address in &addresses {
        if address < signals && rng.u32(..4) != 0 {
            outputs.push((address, Output { signal: address, cost: rng.u64(1..=2) }));
        }
    }
    group_of(random_diagram(rng, &addresses, 4, rarity), outputs, None)
}
