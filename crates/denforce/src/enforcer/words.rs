//! `compiled` on the engine `words`: a step evaluates all checks, and repairs the event if any fails.

use std::sync::Arc;

use denforce_runtime::correction::Priorities;

use crate::limits::Meter;
use crate::search::{Goal, Repaired};
use crate::word_checks::{WordChecks, WordRepair};
use crate::words::WordTracker;
use crate::{Budget, Event, Result, Spec};

#[derive(Clone)]
pub(super) struct WordEnforcer {
    pub checks: Arc<WordChecks>,
    pub tracker: WordTracker,
    /// It is restarted for each repair.
    pub meter: Meter,
}

impl WordEnforcer {
    pub fn new(checks: &Arc<WordChecks>, budget: Budget) -> Self {
        let meter = Meter::start(budget);
        meter.enter("searching for the cheapest correction of a step");
        meter.suspect("too many linked rules are broken at once");
        Self { checks: checks.clone(), tracker: checks.tracker(), meter }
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
        if !self.checks.accepts(&self.tracker) {
            self.meter.restart();
            if WordRepair::new(&self.checks, Goal::Cheapest(priorities), &[], &self.meter).run(&mut self.tracker)?
                != Repaired::Yes
            {
                return Ok(false);
            }
            spec.encoding().codec.decode(&self.tracker.event, &mut emitted.cells);
        }
        emitted.take_booleans(&self.tracker.event);
        self.tracker.advance();
        Ok(true)
    }
}
