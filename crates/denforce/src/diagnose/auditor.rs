//! The rules behind each correction.

use crate::compile::oracle::{Oracle, minimal};
use crate::compile::solve::Inputs;
use crate::limits::Meter;
use crate::{Budget, Program, Result, Step};
use denforce_runtime::tracker::Tracker;

/// Follows an enforcer's steps and names the rules behind each correction.
///
/// It solves sets of rules as it needs them, so it is much slower than the enforcer, which is why
/// it is separate. Each step has the program's budget.
pub struct Auditor {
    tracker: Tracker,
    oracle: Oracle,
    budget: Budget,
}

impl Auditor {
    /// An auditor at the start of a trace.
    ///
    /// # Errors
    /// For the paper's algorithms, [`Limit`](crate::ErrorKind::Limit) if the rules are too large to follow.
    pub fn new(program: &Program) -> Result<Self> {
        let (tracker, budget) = (program.engine().tracker()?, program.budget());
        Ok(Self { oracle: Oracle::new(program.spec(), tracker.circuit.clone(), Meter::start(budget)), tracker, budget })
    }

    /// Takes the next step; it must be given every one. Returns indices into
    /// [`Spec::rules`](crate::Spec::rules): none if nothing was flipped; else the rules that the
    /// proposed event breaks at once; else a minimal set of rules that together forbid it.
    pub fn follow(&mut self, step: Step) -> Result<Vec<usize>> {
        self.oracle.spec.put(step.proposed(), &mut self.tracker)?;
        let rules = if step.is_corrected() { self.blame(step) } else { Ok(Vec::new()) };
        self.oracle.spec.put(step.emitted(), &mut self.tracker)?;
        self.tracker.advance();
        rules
    }

    /// Goes back to the start of a trace, as [`Enforcer::reset`](crate::Enforcer::reset) does.
    pub fn reset(&mut self) {
        self.tracker.reset();
    }

    fn blame(&mut self, step: Step) -> Result<Vec<usize>> {
        let (oracle, words) = (&mut self.oracle, &self.tracker.words);
        oracle.meter = Meter::start(self.budget);
        oracle.meter.enter("finding the rules behind a correction");

        // The emitted event is safe, so only a rule that reads a flipped value can break at once.
        let mut broken = Vec::new();
        for rule in oracle.readers_of(step.flips()) {
            if !oracle.accepts(&[rule], Inputs::Friendly, words)? {
                broken.push(rule);
            }
        }
        if !broken.is_empty() {
            return Ok(broken);
        }

        let (rules, assumptions) = oracle.by_kind(oracle.rules_near(step.flips()));
        if !oracle.accepts(&assumptions, Inputs::Friendly, words)? {
            return minimal(&assumptions, |some| Ok(!oracle.accepts(some, Inputs::Friendly, words)?));
        }
        minimal(&rules, |some| {
            Ok(!oracle.accepts(&oracle.with_assumptions(some, &assumptions), Inputs::Hostile, words)?)
        })
    }
}
