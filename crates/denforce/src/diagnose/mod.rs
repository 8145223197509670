//! Answers to "why?": checking a spec, monitoring a trace, and the rules behind a correction.
//!
//! All of it solves subsets of one circuit, so every answer refers to the same registers.

mod auditor;

mod check;
mod each_rule;
mod good_prefix;
mod monitor;
mod plans;
mod scope;
mod trap;
mod warning;
mod warnings;

pub use auditor::Auditor;
pub use check::{Check, Size, check, check_with};
pub use each_rule::RuleMonitor;
pub use monitor::{Monitor, Verdict};
pub use plans::{Breach, Plan, PlannedStep};
pub use scope::misplaced_always;
pub use trap::TrapStep;
pub use warning::{Warning, WarningKind};
pub use warnings::lint;

use crate::conflict::{BRIEF, Oracle, minimal};

use crate::symbolic::game::Inputs;

use crate::{Program, Result, Rule, Spec};
use denforce_runtime::tracker::Tracker;

/// A minimal set of assumptions, among `rules`, that the inputs in the tracker break.
pub(crate) fn broken_assumptions(program: &Program, tracker: Tracker, mut rules: Vec<usize>) -> Result<Vec<usize>> {
    let spec = program.spec().clone();
    rules.retain(|&rule| spec.rules()[rule].is_assumption());
    if rules.len() == 1 {
        return Ok(rules);
    }
    program.meter().slice(BRIEF).supervise(move |meter| {
        let mut oracle = Oracle::new(&spec, tracker.circuit.clone(), meter);
        minimal(&rules, |rules| Ok(!oracle.has_reply(rules, Inputs::Cooperative, &tracker.words)?))
    })
}

/// The rules that still wait for something after `steps` steps.
pub(crate) fn waiting<'a>(spec: &'a Spec, tracker: &Tracker, steps: u64) -> Vec<&'a Rule> {
    let rules = if steps == 0 { Vec::new() } else { tracker.circuit.waiting_rules(&tracker.words) };
    rules.into_iter().map(|rule| &spec.rules()[rule]).filter(|rule| !rule.is_assumption()).collect()
}
