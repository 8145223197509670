//! The obligations that are still open at the end of a trace.

use crate::{Rule, Spec};

/// Of the rules and assumptions whose registers say that they wait after `steps` steps, the rules that do.
pub(crate) fn waiting(spec: &Spec, rules: Vec<usize>, steps: u64) -> Vec<&Rule> {
    if steps == 0 {
        return Vec::new();
    }
    let rules = rules.into_iter().map(|rule| &spec.rules()[rule]);
    rules.filter(|rule| !rule.is_assumption()).collect()
}
