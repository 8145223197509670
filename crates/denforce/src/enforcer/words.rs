//! `compiled` on the engine `words`, and `cautious`: a step evaluates all checks, and repairs the event if any fails.

use std::collections::BTreeSet;
use std::sync::Arc;

use denforce_runtime::correction::Priorities;

use crate::induction::{Check, Origin};
use crate::limits::Meter;
use crate::role::Note;
use crate::search::{Goal, Repaired};
use crate::word_checks::{WordChecks, WordRepair};
use crate::words::WordTracker;
use crate::{Budget, Event, Result, Spec};

/// What the search of one step may take under `cautious`.
const STEP_WORK: u64 = 1 << 21;

#[derive(Clone)]
pub(super) struct WordEnforcer {
    pub checks: Arc<WordChecks>,
    pub tracker: WordTracker,
    /// It is restarted for each repair.
    pub meter: Meter,
    pub step_work: u64,
}

impl WordEnforcer {
    pub fn new(checks: &Arc<WordChecks>, budget: Budget) -> Self {
        let meter = Meter::start(budget);
        meter.enter("searching for the cheapest correction of a step");
        meter.suspect("too many linked rules are broken at once: use `--algorithm cautious`, whose steps always end");
        Self { checks: checks.clone(), tracker: checks.tracker(), meter, step_work: STEP_WORK }
    }

    /// Takes a step. False if no event is safe, and then the state is as before.
    pub fn step(
        &mut self,
        spec: &Spec,
        proposed: &Event,
        emitted: &mut Event,
        priorities: &Priorities,
    ) -> Result<bool> {
        spec.check_event(proposed)?;
        if !self.tracker.load(proposed) {
            spec.check_refused(proposed, &self.tracker.state.memory)?;
        }
        emitted.cells.copy_from_slice(&proposed.cells);
        if !self.checks.advance_if_accepted(&mut self.tracker) {
            if !self.correct(proposed, priorities)? {
                return Ok(false);
            }
            assert!(self.checks.advance_if_accepted(&mut self.tracker), "a correction is accepted");
            spec.encoding().codec.decode(&self.tracker.event, &mut emitted.cells);
        }
        emitted.take_booleans(&self.tracker.event);
        Ok(true)
    }

    /// The checks that a proposal fails, for an explanation.
    pub fn objections(&mut self, spec: &Spec, proposed: &Event) -> Option<Note> {
        if spec.check_event(proposed).is_err() || !self.tracker.load(proposed) {
            return None;
        }
        let (checks, tracker) = (&self.checks, &self.tracker);
        let line = |check: u32| {
            let Check { origin, rules, .. } = &checks.checks[check as usize];
            let rules = spec.rule_list(rules.iter().copied());
            match origin {
                Origin::Invariant | Origin::Implied => format!("it breaks {rules}"),
                Origin::LookAhead(_) | Origin::Subgame(_) => format!("it is not safe for {rules}"),
                Origin::Unrolled(_) => format!("after it, the plan might break {rules}"),
            }
        };
        let mut lines: Vec<_> = BTreeSet::from_iter(checks.broken(tracker).map(line)).into_iter().collect();
        if lines.is_empty() {
            let rules = checks.rules_without_tour(tracker);
            lines.extend(
                (!rules.is_empty()).then(|| format!("no tour is found that meets {} in time", spec.rule_list(rules))),
            );
        }
        (!lines.is_empty()).then(|| Note::new("Checks".to_owned(), lines))
    }

    fn correct(&mut self, proposed: &Event, priorities: &Priorities) -> Result<bool> {
        self.meter.restart();
        let mut search = |meter: &Meter| {
            let repair = WordRepair::new(&self.checks, Goal::Cheapest(priorities), &[], meter);
            repair.run(&mut self.tracker).map(|outcome| outcome == Repaired::Yes)
        };
        if self.checks.reply.is_none() {
            return search(&self.meter);
        }
        let untimed = self.meter.untimed();
        search(&self.meter.counted(self.step_work)).or_else(|_| {
            untimed.check_time()?;
            self.tracker.load(proposed);
            self.checks.follow_plan(&mut self.tracker, &untimed)
        })
    }
}
