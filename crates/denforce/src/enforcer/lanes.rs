//! `compiled` on the search engine's checks, which run in lanes.
//!
//! Lanes pass a safe event sooner than a diagram does, but a repair takes longer the more checks fail. So where the
//! spec has a diagram too, that takes over while many fail. A hand-over cannot show in the output: both give the one
//! cheapest safe event, and both run the same circuit, whose state is copied across between two steps.

use std::sync::Arc;

use denforce_runtime::correction::Priorities;
use denforce_runtime::tracker::Tracker;

use super::diagram::DiagramEnforcer;
use crate::limits::Meter;
use crate::search::{CheckLanes, CheckStepper, Repaired};
use crate::{Event, Program, Result, Spec};

/// The diagram takes over when more than this fraction of the checks fails.
const MANY_BROKEN: f32 = 1.0 / 128.0;
/// It hands back after this many safe events in a row.
const CALM_STEPS: u32 = 32;

#[derive(Clone)]
pub(super) struct LaneEnforcer {
    stepper: CheckStepper,
    /// For a repair that needs the solver.
    meter: Meter,
    /// It has no table, so its tracker is never stale while it is active.
    diagram: Option<DiagramEnforcer>,
    pub active: Active,
}

/// Which of the two has the current state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Active {
    Lanes,
    Diagram { safe_in_a_row: u32 },
}

impl LaneEnforcer {
    pub fn new(program: &Program, lanes: &Arc<CheckLanes>, diagram: Option<DiagramEnforcer>) -> Self {
        debug_assert!(diagram.as_ref().is_none_or(|diagram| diagram.table.is_none()));
        let meter = Meter::start(program.budget());
        meter.enter("searching for the cheapest correction of a step");
        meter.suspect("too many linked rules are broken at once: `--algorithm mesh` takes a bounded time for any step");
        Self { stepper: CheckStepper::new(lanes), meter, diagram, active: Active::Lanes }
    }

    /// Takes a step. False if no event is safe, and then the state is as before.
    #[inline]
    pub fn step(
        &mut self,
        spec: &Spec,
        proposed: &Event,
        emitted: &mut Event,
        priorities: &Priorities,
    ) -> Result<bool> {
        if self.active == Active::Lanes {
            match self.step_in_lanes(proposed, emitted, priorities)? {
                Repaired::Yes => return Ok(true),
                Repaired::Impossible(_) => return Ok(false),
                Repaired::TooHard => {}
            }
        }
        self.step_on_diagram(spec, proposed, emitted, priorities)
    }

    /// `TooHard` leaves the step to the diagram.
    #[inline]
    fn step_in_lanes(&mut self, proposed: &Event, emitted: &mut Event, priorities: &Priorities) -> Result<Repaired> {
        let fraction_broken = self.stepper.check(proposed)?;
        let solver_meter = match self.diagram {
            Some(_) if fraction_broken > MANY_BROKEN => return Ok(Repaired::TooHard),
            // The diagram is quicker than the solver.
            Some(_) => None,
            None => Some(&mut self.meter),
        };
        self.stepper.finish(proposed, emitted, priorities, solver_meter)
    }

    #[inline]
    fn step_on_diagram(
        &mut self,
        spec: &Spec,
        proposed: &Event,
        emitted: &mut Event,
        priorities: &Priorities,
    ) -> Result<bool> {
        let diagram = self.diagram.as_mut().expect("with the solver, no repair is too hard");
        let safe_before = match self.active {
            Active::Diagram { safe_in_a_row } => safe_in_a_row,
            Active::Lanes => {
                self.stepper.export(&mut diagram.tracker);
                0
            }
        };
        let has_safe_event = diagram.step(spec, proposed, emitted, priorities)?;
        let safe_in_a_row = if emitted == proposed { safe_before + 1 } else { 0 };
        if safe_in_a_row < CALM_STEPS {
            self.active = Active::Diagram { safe_in_a_row };
        } else {
            self.stepper.import(&diagram.tracker);
            self.active = Active::Lanes;
        }
        Ok(has_safe_event)
    }

    /// Puts the current state in a tracker.
    pub fn export(&self, tracker: &mut Tracker) {
        match (self.active, &self.diagram) {
            (Active::Diagram { .. }, Some(diagram)) => tracker.clone_from(&diagram.tracker),
            _ => self.stepper.export(tracker),
        }
    }

    /// Goes on from a tracker's state.
    pub fn import(&mut self, tracker: &Tracker) {
        self.stepper.import(tracker);
        self.active = Active::Lanes;
    }
}
