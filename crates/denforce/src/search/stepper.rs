//! A step of the search engine: all checks in lanes, and a repair if any fails.

use std::sync::Arc;

use denforce_runtime::correction::Priorities;
use denforce_runtime::diagram::BoundDiagram;
use denforce_runtime::lanes::Lanes;
use denforce_runtime::tracker::Tracker;

use super::check_set::CheckSet;
use super::repair::{Goal, Problem, Repair, Repaired};
use crate::lanes::{Planner, StatePlaces, Store};
use crate::limits::Meter;
use crate::{Event, Result};

/// The checks and the registers, laid out in lanes.
pub(crate) struct CheckLanes {
    pub check_set: Arc<CheckSet>,
    lanes: Lanes,
    places: StatePlaces,
    /// The checks, with their leaves in the store.
    placed: Vec<BoundDiagram>,
}

/// One run of the search engine.
#[derive(Clone)]
pub(crate) struct CheckStepper {
    layout: Arc<CheckLanes>,
    store: Store,
    /// The checks that the proposed event breaks.
    broken: Vec<u32>,
    repair: Repair,
}

impl CheckLanes {
    pub fn new(check_set: Arc<CheckSet>, tracker: &Tracker, meter: &Meter) -> Result<Self> {
        let mut planner = Planner::new(&tracker.circuit, meter)?;
        for shape in check_set.shapes() {
            let checks: Vec<_> =
                shape.iter().map(|&check| (check, &check_set.checks[check as usize].leaves[..])).collect();
            planner.add_checks(&check_set.checks[shape[0] as usize].diagram, &checks);
        }
        let place = |check: &BoundDiagram| BoundDiagram {
            diagram: check.diagram.clone(),
            leaves: check.leaves.iter().map(|&leaf| planner.place(leaf)).collect(),
        };
        let placed = check_set.checks.iter().map(place).collect();
        let (lanes, places) = planner.finish()?;
        Ok(Self { check_set, lanes, places: StatePlaces::new(&tracker.circuit, &places), placed })
    }
}

impl CheckStepper {
    pub fn new(layout: &Arc<CheckLanes>) -> Self {
        Self {
            layout: layout.clone(),
            store: Store::new(&layout.check_set.spec, &layout.lanes),
            broken: Vec::with_capacity(layout.placed.len()),
            repair: Repair::new(&layout.check_set),
        }
    }

    /// Takes the event, and returns the fraction of the checks that it breaks.
    #[inline]
    pub fn check(&mut self, proposed: &Event) -> Result<f32> {
        self.store.check(&self.layout.check_set.spec, &self.layout.lanes, proposed, &mut self.broken)?;
        Ok(self.broken.len() as f32 / self.layout.placed.len().max(1) as f32)
    }

    /// Corrects the event that was checked, and takes the step if the result is [`Repaired::Yes`]. A large cluster of
    /// broken checks needs the `meter`, which is restarted for each step.
    #[inline]
    pub fn finish(
        &mut self,
        proposed: &Event,
        emitted: &mut Event,
        priorities: &Priorities,
        meter: Option<&mut Meter>,
    ) -> Result<Repaired> {
        let is_broken = !self.broken.is_empty();
        if is_broken {
            let outcome = self.correct(priorities, meter)?;
            if outcome != Repaired::Yes {
                return Ok(outcome);
            }
        }
        emitted.take_booleans(self.store.words());
        emitted.cells.copy_from_slice(&proposed.cells);
        if is_broken && !emitted.cells.is_empty() {
            self.decode_changes(proposed, emitted);
        }
        self.store.advance(&self.layout.lanes);
        Ok(Repaired::Yes)
    }

    /// Repairs the event in the store, and its copies in the lanes.
    fn correct(&mut self, priorities: &Priorities, mut meter: Option<&mut Meter>) -> Result<Repaired> {
        if let Some(meter) = &mut meter {
            meter.restart();
        }
        let CheckLanes { check_set, lanes, placed, .. } = &*self.layout;
        let problem = Problem { check_set, checks: placed, goal: Goal::Cheapest(priorities), meter: meter.as_deref() };
        let outcome = self.repair.run(&problem, self.store.words(), &self.broken)?;
        if outcome == Repaired::Yes {
            for &address in self.repair.touched() {
                lanes.refresh(&mut self.store.vectors, address);
            }
        }
        Ok(outcome)
    }

    fn decode_changes(&mut self, proposed: &Event, emitted: &mut Event) {
        let encoding = self.layout.check_set.spec.encoding();
        let words = self.store.words();
        for field in self.repair.touched().iter().filter_map(|&address| encoding.field_at(address)) {
            let cell = field.cell as usize;
            emitted.cells[cell] = field.nearest(field.code_in(words), proposed.cells[cell]);
        }
    }

    /// Puts its state into the tracker.
    pub fn export(&self, tracker: &mut Tracker) {
        self.store.export(&self.layout.places, tracker);
    }

    /// Takes over the tracker's state.
    pub fn import(&mut self, tracker: &Tracker) {
        self.store.import(&self.layout.places, tracker);
    }
}
