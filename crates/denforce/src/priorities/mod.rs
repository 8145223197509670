//! Who gives way at each step: costs that are expressions, and `rotate`.
//!
//! Neither bears on which events are safe, so neither is solved. The costs come from a small circuit for each
//! component, and the order of the tie-break from the number of the step. Both are then arguments of the search for the
//! cheapest correction.

mod circuits;
mod tracker;

pub(crate) use self::circuits::{CostCircuits, cost_circuit, cost_circuits};
pub(crate) use self::tracker::PriorityTracker;
