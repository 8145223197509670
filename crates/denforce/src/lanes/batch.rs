//! Turns a net into operations on planes.

use denforce_runtime::lanes::{Batch, Operand, Operation};
use rustc_hash::FxHashMap;

use super::net::{Gate, Net, NetWire};

/// Where a net's values are in the store.
pub(super) struct Planes<'a> {
    /// The length of each plane.
    pub vectors: u32,
    /// By leaf.
    pub leaves: &'a [u32],
    /// From here on there is room for a plane for each gate.
    pub working_space: u32,
    /// The first of the consecutive planes that the roots must be put in, if any.
    pub roots: Option<u32>,
}

impl Planes<'_> {
    fn of_root(&self, root: usize) -> Option<u32> {
        self.roots.map(|first| first + root as u32 * self.vectors)
    }
}

/// The operations, and where they work out each root.
pub(super) fn batch(net: &Net, planes: &Planes) -> (Batch, Vec<Operand>) {
    let uses = count_uses(net);
    // A root that nothing else reads is worked out where it belongs, which spares a copy.
    let mut destinations = FxHashMap::default();
    for (index, root) in net.roots.iter().enumerate() {
        if let Some(plane) = planes.of_root(index)
            && !root.is_negated()
            && uses[root.gate()] == 1
        {
            destinations.insert(root.gate(), plane);
        }
    }

    let mut operations = Vec::new();
    let mut gate_planes = vec![0; net.gates.len()];
    let mut free = planes.working_space;
    for (index, &gate) in net.gates.iter().enumerate() {
        if let Gate::Leaf(leaf) = gate {
            gate_planes[index] = planes.leaves[leaf as usize];
        } else if uses[index] > 0 {
            if let Some(&destination) = destinations.get(&index) {
                gate_planes[index] = destination;
            } else {
                gate_planes[index] = free;
                free += planes.vectors;
            }
            operations.push(operation(gate, gate_planes[index], &gate_planes));
        }
    }

    let roots: Vec<_> = net.roots.iter().map(|&root| operand(root, &gate_planes)).collect();
    for (index, &root) in roots.iter().enumerate() {
        if let Some(to) = planes.of_root(index)
            && to != root.plane
        {
            // The conjunction of an operand with itself is a copy.
            operations.push(Operation::And { to, operands: [root; 2] });
        }
    }
    (Batch { vectors: planes.vectors as usize, operations }, roots)
}

/// By gate: how often it is a root, or is read by a gate that a root needs.
fn count_uses(net: &Net) -> Vec<u32> {
    let mut uses = vec![0; net.gates.len()];
    for root in &net.roots {
        uses[root.gate()] += 1;
    }
    for (index, gate) in net.gates.iter().enumerate().rev() {
        if uses[index] > 0 {
            for input in gate.inputs() {
                uses[input.gate()] += 1;
            }
        }
    }
    uses
}

fn operand(wire: NetWire, gate_planes: &[u32]) -> Operand {
    Operand { plane: gate_planes[wire.gate()], mask: if wire.is_negated() { u32::MAX } else { 0 } }
}

fn operation(gate: Gate, to: u32, gate_planes: &[u32]) -> Operation {
    match gate {
        // No plane is all ones, but "if x then x else not x" is, for any plane x.
        Gate::True => {
            let options = [Operand { plane: 0, mask: u32::MAX }, Operand { plane: 0, mask: 0 }];
            Operation::Choose { to, condition: 0, options }
        }
        Gate::And(inputs) => Operation::And { to, operands: inputs.map(|input| operand(input, gate_planes)) },
        Gate::Choose(condition, options) => {
            debug_assert!(!condition.is_negated(), "the builder exchanges the options instead");
            let options = options.map(|option| operand(option, gate_planes));
            Operation::Choose { to, condition: gate_planes[condition.gate()], options }
        }
        Gate::Leaf(_) => unreachable!("a leaf is read where it is"),
    }
}
