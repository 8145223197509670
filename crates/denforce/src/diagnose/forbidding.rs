//! A minimal set of rules that forbids an event.

use crate::Result;
use crate::conflict::{Oracle, RulesByKind, minimal_subset};
use crate::symbolic::game::Inputs;

/// The `suspects` together forbid the event in `words`. Gives a minimal set of their assumptions of which it makes a
/// bad prefix; or else a minimal set of their rules for which it is not safe, under all those assumptions.
pub(super) fn minimal_forbidding_set(oracle: &mut Oracle, suspects: Vec<usize>, words: &[u32]) -> Result<Vec<usize>> {
    let RulesByKind { rules, assumptions } = oracle.by_kind(suspects);
    if !oracle.accepts(&assumptions, Inputs::Cooperative, words)? {
        return minimal_subset(&assumptions, |some| Ok(!oracle.accepts(some, Inputs::Cooperative, words)?));
    }
    minimal_subset(&rules, |some| {
        let with_assumptions = oracle.with_assumptions(some, &assumptions);
        Ok(!oracle.accepts(&with_assumptions, Inputs::Adversarial, words)?)
    })
}
