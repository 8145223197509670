//! Chooses what runs in lanes beside a diagram. Lanes pass a safe event far sooner than the diagram does.
//!
//! The search engine's checks come first, as they are exact and so can also repair an event. Where they are not soon
//! proved exact, a [precheck](crate::precheck) may still pass most safe events.

use std::sync::Arc;

use denforce_runtime::group::Group;
use denforce_runtime::tracker::Tracker;

use crate::Spec;
use crate::limits::Meter;
use crate::precheck::Precheck;
use crate::search::{CheckLanes, CheckSet};
use crate::symbolic::game::Inputs;

/// A spec with fewer rules than this gains nothing from lanes.
const MANY_RULES: usize = 128;

/// The BDD operations that each of the two attempts may take, and what it gets on top for each rule.
const BRIEF_WORK: u64 = 1 << 21;
const PROOF_WORK_PER_RULE: u64 = 2_000;
const PRECHECK_WORK_PER_RULE: u64 = 6_000;

#[derive(Clone)]
pub(crate) enum FastPath {
    Exact(Arc<CheckLanes>),
    Precheck(Arc<Precheck>),
}

impl FastPath {
    /// `tracker` is at the start of a trace. A fast path is optional, so a limit is no error.
    pub fn find(spec: &Spec, tracker: &Tracker, groups: &[Group], meter: &Meter) -> Option<Self> {
        if spec.rules().len() < MANY_RULES {
            return None;
        }
        let attempt =
            |work_per_rule: u64| meter.with_total_work(BRIEF_WORK + work_per_rule * spec.rules().len() as u64);
        if let Some(lanes) = exact_checks(spec, tracker, &attempt(PROOF_WORK_PER_RULE)) {
            return Some(Self::Exact(Arc::new(lanes)));
        }
        let precheck = Precheck::new(spec, &tracker.circuit, groups, &attempt(PRECHECK_WORK_PER_RULE)).ok()??;
        Some(Self::Precheck(Arc::new(precheck)))
    }
}

/// The search engine's checks, if they are proved exact and many are alike.
fn exact_checks(spec: &Spec, tracker: &Tracker, meter: &Meter) -> Option<CheckLanes> {
    let check_set = CheckSet::solve(spec, tracker, Inputs::Adversarial, meter).ok()?.ok()?;
    let are_alike = 8 * check_set.shapes().len() <= check_set.checks.len();
    if !are_alike {
        return None;
    }
    CheckLanes::new(Arc::new(check_set), tracker, meter).ok()
}
