//! The obligations that are still open at the end of a trace.

use denforce_runtime::tracker::Tracker;

use crate::{Rule, Spec};

/// The rules, without assumptions, that still wait for something after `steps` steps.
pub(crate) fn waiting<'a>(spec: &'a Spec, tracker: &Tracker, steps: u64) -> Vec<&'a Rule> {
    if steps == 0 {
        return Vec::new();
    }
    let rules = tracker.circuit.waiting_rules(&tracker.words).into_iter().map(|rule| &spec.rules()[rule]);
    rules.filter(|rule| !rule.is_assumption()).collect()
}
