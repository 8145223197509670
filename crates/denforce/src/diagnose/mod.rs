//! Answers to "why?": checking a spec, monitoring a trace, and the rules behind a correction.
//!
//! All of it solves subsets of one circuit, so every answer refers to the same registers.

mod auditor;
mod blame;
mod check;
mod monitor;
mod scope;
mod trap;
mod warnings;

use std::time::Duration;

pub use auditor::Auditor;
pub use check::{Check, Size, check};
pub use monitor::{Monitor, Verdict};
pub use scope::misplaced_always;
pub use trap::TrapStep;
pub use warnings::{Warning, WarningKind};

use self::blame::Oracle;
use crate::compile::logic;
use crate::compile::solve::Inputs;
use crate::limits::Meter;
use crate::runtime::Tracker;
use crate::{Error, ErrorKind, Program, Result, Rule, Spec};

/// A diagnosis that nobody asked for must not hold up the verdict for long.
const BRIEF: Duration = Duration::from_secs(3);

/// The error for a spec that is not enforceable.
pub(crate) fn refusal(spec: &Spec, meter: &Meter) -> Error {
    let owned = spec.clone();
    let conflict = meter.slice(BRIEF).supervise(move |meter| {
        let circuit = logic::circuit(&owned, &meter)?;
        Oracle::new(&owned, circuit.into(), meter).conflict()
    });
    let reason = match conflict.as_deref() {
        Ok(&[rule]) => format!(": {} cannot be kept", spec.rule_list([rule])),
        Ok(rules) => format!(": {} cannot all be kept", spec.rule_list(rules.iter().copied())),
        Err(_) => String::new(),
    };
    Error::new(ErrorKind::Unenforceable, format!("the spec is not enforceable{reason}"))
        .with_help("`denforce check` shows why")
}

/// A minimal set of assumptions, among `rules`, that the inputs in the tracker break.
pub(crate) fn broken_assumptions(program: &Program, tracker: Tracker, mut rules: Vec<usize>) -> Result<Vec<usize>> {
    let spec = program.spec().clone();
    rules.retain(|&rule| spec.rules()[rule].is_assumption());
    if rules.len() == 1 {
        return Ok(rules);
    }
    Meter::start(program.0.budget).slice(BRIEF).supervise(move |meter| {
        let mut oracle = Oracle::new(&spec, tracker.circuit.clone(), meter);
        blame::minimal(&rules, |rules| Ok(!oracle.has_reply(rules, Inputs::Friendly, &tracker.words)?))
    })
}

/// The rules that still wait for something after `steps` steps.
pub(crate) fn waiting<'a>(spec: &'a Spec, tracker: &Tracker, steps: u64) -> Vec<&'a Rule> {
    let rules = if steps == 0 { Vec::new() } else { tracker.circuit.waiting_rules(&tracker.words) };
    rules.into_iter().map(|rule| &spec.rules()[rule]).filter(|rule| !rule.is_assumption()).collect()
}
