//! `compiled` in lanes. Where there is a diagram too, it takes over while many checks fail, as it is then the quicker.

use std::sync::Arc;

use denforce_runtime::tracker::Tracker;

use super::diagram::DiagramEnforcer;
use crate::limits::Meter;
use crate::program::Core;
use crate::search::CheckLanes;
use crate::search::CheckStepper;
use crate::search::Repaired;
use crate::{Event, Program, Result};

/// The diagram takes over when more than this share of the checks fails, and hands back after so many safe events.
const MANY_BROKEN: f32 = 1.0 / 128.0;
const CALM_STEPS: u32 = 32;

#[derive(Clone)]
pub(super) struct LaneEnforcer {
    sweep: CheckStepper,
    meter: Meter,
    direct: Option<DiagramEnforcer>,
    /// While the diagram has the state: the safe events in a row.
    calm: Option<u32>,
}

impl LaneEnforcer {
    pub fn new(program: &Program, course: &Arc<CheckLanes>, direct: Option<DiagramEnforcer>) -> Self {
        let meter = Meter::start(program.budget());
        meter.enter("searching for the cheapest correction of a step");
        meter.suspect("too many linked rules are broken at once: `--algorithm mesh` takes a bounded time for any step");
        Self { sweep: CheckStepper::new(course), meter, direct, calm: None }
    }

    /// False if no event is safe.
    #[inline]
    pub fn step(&mut self, program: &Program, proposed: &Event, emitted: &mut Event) -> Result<bool> {
        if self.calm.is_none() && (self.sweep.check(proposed)? <= MANY_BROKEN || self.direct.is_none()) {
            match self.sweep.finish(proposed, emitted, self.direct.is_none().then_some(&mut self.meter))? {
                Repaired::TooHard => {}
                outcome => return Ok(outcome == Repaired::Yes),
            }
        }
        let (Some(direct), Core::Diagram(diagrams)) = (&mut self.direct, program.core()) else {
            unreachable!("without a diagram, the search ends each step")
        };
        let calm = self.calm.get_or_insert_with(|| (self.sweep.export(&mut direct.tracker), 0).1);
        let is_safe = direct.take(program.spec(), diagrams, proposed, emitted)?;
        *calm = if emitted == proposed { *calm + 1 } else { 0 };
        if self.calm.take_if(|calm| *calm >= CALM_STEPS).is_some() {
            self.sweep.import(&direct.tracker);
        }
        Ok(is_safe)
    }

    pub fn export(&self, tracker: &mut Tracker) {
        match self.direct.as_ref().filter(|_| self.calm.is_some()) {
            Some(direct) => tracker.clone_from(&direct.tracker),
            None => self.sweep.export(tracker),
        }
    }

    pub fn import(&mut self, tracker: &Tracker) {
        self.calm = None;
        self.sweep.import(tracker);
    }
}
