//! Costs that are expressions, and `rotate`, at a node.
//!
//! A node uses costs only when its own rules correct an event. Where that is its plan, the compiler uses the same costs
//! to find where a shared rule is backed. `rotate` only orders a rule's parties when the keepers are chosen. Every
//! party works that order out from the number of the step, so all still choose the same keepers.

use denforce_runtime::mesh::MeshNode;

use crate::Spec;

/// Orders the parties of the node's shared rules for a step.
pub(super) fn follow_rotation(node: &mut MeshNode, spec: &Spec, step: u64) {
    if let Some(rotation) = spec.rotation() {
        let turn = rotation.turn_at(step);
        node.begin_turn(turn, |component| rotation.place_of_component(component, turn));
    }
}

/// Gives the node the cost of each of its component's signals at the step at hand.
pub(super) fn set_costs(node: &mut MeshNode, spec: &Spec, component: usize, cost_of: impl Fn(usize) -> u64) {
    node.priorities.costs.clear();
    node.priorities.costs.extend(spec.components()[component].propositions().iter().map(|&signal| cost_of(signal)));
}
