//! Chooses what runs in lanes beside a diagram.

use denforce_runtime::tracker::Tracker;

use crate::Spec;
use crate::limits::Meter;
use crate::search::CheckSet;
use crate::symbolic::game::Inputs;

/// A spec with fewer rules than this gains nothing from lanes.
const MANY_RULES: usize = 128;

/// The BDD operations that the proof may take, and what it gets on top for each rule.
const BRIEF_SEARCH: u64 = 1 << 21;
const WORK_PER_RULE: u64 = 2_000;

/// For a spec that has a diagram: the search engine's checks too, if they are soon proved exact and many are alike.
/// In lanes they pass a safe event far sooner than the diagram does.
pub(crate) fn checks_beside_diagram(spec: &Spec, tracker: &Tracker, meter: &Meter) -> Option<CheckSet> {
    if spec.rules().len() < MANY_RULES {
        return None;
    }
    let meter = meter.with_total_work(BRIEF_SEARCH + WORK_PER_RULE * spec.rules().len() as u64);
    let check_set = CheckSet::solve(spec, tracker, Inputs::Adversarial, &meter).ok()?.ok()?;
    let are_alike = 8 * check_set.shapes().len() <= check_set.checks.len();
    are_alike.then_some(check_set)
}
