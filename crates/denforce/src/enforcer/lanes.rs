//! `compiled` on checks that run in lanes: the search engine's, or a [precheck](crate::precheck) of the diagram.
//!
//! Lanes pass a safe event sooner than a diagram does, but a repair takes longer the more checks fail. So where the
//! spec has a diagram too, that takes over while many fail. A hand-over cannot show in the output: both give the one
//! cheapest safe event, and both run the same circuit, whose state is copied across between two steps.
//!
//! A precheck repairs nothing, so the diagram takes every step that it does not pass.

use denforce_runtime::correction::Priorities;
use denforce_runtime::tracker::Tracker;

use super::diagram::DiagramEnforcer;
use crate::fast_path::FastPath;
use crate::limits::Meter;
use crate::precheck::PrecheckStepper;
use crate::search::{CheckStepper, Repaired};
use crate::{Event, Program, Result, Spec};

/// The diagram takes over when more than this fraction of the checks fails.
const MANY_BROKEN: f32 = 1.0 / 128.0;
/// It hands back after this many safe events in a row.
const CALM_STEPS: u32 = 32;

/// Each event that a precheck passes earns it a credit, up to this many. With enough credit it takes the state back
/// straight after a step of the diagram, so that a rare hand-over costs one step, and frequent ones are not repeated.
const MOST_CREDIT: u32 = 64;
/// What that costs after an event that proved safe, and after one that was corrected.
const PRICE_IF_SAFE: u32 = 4;
const PRICE_IF_CORRECTED: u32 = 32;

#[derive(Clone)]
pub(super) struct LaneEnforcer {
    stepper: Stepper,
    /// Always 0 for exact checks.
    credit: u32,
    /// For a repair that needs the solver.
    meter: Meter,
    /// It has no table, so its tracker is never stale while it is active.
    diagram: Option<DiagramEnforcer>,
    pub active: Active,
}

#[derive(Clone)]
#[expect(clippy::large_enum_variant, reason = "the whole enforcer is boxed, and a step is spared a pointer")]
enum Stepper {
    Exact(CheckStepper),
    Precheck(PrecheckStepper),
}

impl Stepper {
    fn export(&self, tracker: &mut Tracker) {
        match self {
            Self::Exact(stepper) => stepper.export(tracker),
            Self::Precheck(stepper) => stepper.export(tracker),
        }
    }

    fn import(&mut self, tracker: &Tracker) {
        match self {
            Self::Exact(stepper) => stepper.import(tracker),
            Self::Precheck(stepper) => stepper.import(tracker),
        }
    }
}

/// Which of the two has the current state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Active {
    Lanes,
    Diagram { safe_in_a_row: u32 },
}

impl LaneEnforcer {
    /// A precheck needs the `diagram`.
    pub fn new(program: &Program, lanes: FastPath, diagram: Option<DiagramEnforcer>) -> Self {
        debug_assert!(diagram.as_ref().is_none_or(|diagram| diagram.table.is_none()));
        let meter = Meter::start(program.budget());
        meter.enter("searching for the cheapest correction of a step");
        meter.suspect("too many linked rules are broken at once: `--algorithm mesh` takes a bounded time for any step");
        let stepper = match lanes {
            FastPath::Exact(lanes) => Stepper::Exact(CheckStepper::new(&lanes)),
            FastPath::Precheck(precheck) => Stepper::Precheck(PrecheckStepper::new(program.spec(), &precheck)),
        };
        Self { stepper, credit: 0, meter, diagram, active: Active::Lanes }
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
            match self.step_in_lanes(spec, proposed, emitted, priorities)? {
                Repaired::Yes => return Ok(true),
                Repaired::Impossible(_) => return Ok(false),
                Repaired::TooHard => {}
            }
        }
        self.step_on_diagram(spec, proposed, emitted, priorities)
    }

    /// `TooHard` leaves the step to the diagram.
    #[inline]
    fn step_in_lanes(
        &mut self,
        spec: &Spec,
        proposed: &Event,
        emitted: &mut Event,
        priorities: &Priorities,
    ) -> Result<Repaired> {
        let stepper = match &mut self.stepper {
            Stepper::Exact(stepper) => stepper,
            Stepper::Precheck(precheck) => {
                if !precheck.step(spec, proposed, emitted)? {
                    return Ok(Repaired::TooHard);
                }
                self.credit = MOST_CREDIT.min(self.credit + 1);
                return Ok(Repaired::Yes);
            }
        };
        let fraction_broken = stepper.check(proposed)?;
        let solver_meter = match self.diagram {
            Some(_) if fraction_broken > MANY_BROKEN => return Ok(Repaired::TooHard),
            // The diagram is quicker than the solver.
            Some(_) => None,
            None => Some(&mut self.meter),
        };
        stepper.finish(proposed, emitted, priorities, solver_meter)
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
        let price = if safe_in_a_row > 0 { PRICE_IF_SAFE } else { PRICE_IF_CORRECTED };
        let has_credit = self.credit >= price;
        self.credit = self.credit.saturating_sub(price);
        if safe_in_a_row < CALM_STEPS && !has_credit {
            self.active = Active::Diagram { safe_in_a_row };
        } else {
            self.stepper.import(&diagram.tracker);
            self.active = Active::Lanes;
        }
        Ok(has_safe_event)
    }

    /// Whether the precheck would take the next step on this event.
    #[cfg(test)]
    pub fn precheck_passes(&self, spec: &Spec, proposed: &Event) -> bool {
        let Stepper::Precheck(precheck) = &self.stepper else { panic!("it has no precheck") };
        self.active == Active::Lanes && precheck.clone().step(spec, proposed, &mut proposed.clone()).unwrap()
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
