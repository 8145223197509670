//! Who gives way at each step: costs that are expressions, and `rotate`.
//!
//! Neither bears on which events are safe, so neither is solved. The costs come from a small circuit for each
//! component, and the order of the tie-break from the number of the step. Both are then arguments of the search for the
//! cheapest correction.

mod circuits;
mod tracker;

pub(crate) use self::circuits::{CostCircuits, cost_circuits};
pub(crate) use self::tracker::PriorityTracker;
use crate::text::clip;
use crate::{Error, Result, Spec};

/// Fails if the spec has `rotate` or a cost that is an expression. `place` is as in "in generated C".
pub(crate) fn refuse_varying(spec: &Spec, place: &str) -> Result<()> {
    if let Some(&output) = spec.cost_terms().keys().next() {
        let name = clip(spec.propositions()[output as usize].name());
        let message = format!("a cost that is an expression does not work {place}, and `{name}` has one");
        return Err(Error::invalid(message).with_help("give it a constant cost"));
    }
    if spec.rotation().is_some() {
        return Err(Error::invalid(format!("`rotate` does not work {place}")).with_help("remove it from the spec"));
    }
    Ok(())
}
