//! A step of the search engine: all checks in lanes, and a repair if any fails.

use std::sync::Arc;

use denforce_runtime::lanes::{BoundDiagram, Lanes};
use denforce_runtime::tracker::Tracker;

use super::{CheckSet, Goal, Repair, Repaired};
use crate::lanes::{Planner, Store};
use crate::limits::Meter;
use crate::{Event, Result};

/// The checks and the registers, laid out.
pub(crate) struct CheckLanes {
    pub check_set: Arc<CheckSet>,
    lanes: Lanes,
    places: Vec<u32>,
    /// The checks, with their leaves in the store.
    placed: Vec<BoundDiagram>,
}

#[derive(Clone)]
pub(crate) struct CheckStepper {
    course: Arc<CheckLanes>,
    store: Store,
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
        planner.finish().map(|(lanes, places)| Self { check_set, lanes, places, placed })
    }
}

impl CheckStepper {
    pub fn new(course: &Arc<CheckLanes>) -> Self {
        let (store, broken) =
            (Store::new(&course.check_set.spec, &course.lanes), Vec::with_capacity(course.placed.len()));
        Self { course: course.clone(), store, broken, repair: Repair::new(&course.check_set) }
    }

    /// Takes the event, and returns the share of the checks that it breaks.
    #[inline]
    pub fn check(&mut self, proposed: &Event) -> Result<f32> {
        self.store.check(&self.course.check_set.spec, &self.course.lanes, proposed, &mut self.broken)?;
        Ok(self.broken.len() as f32 / self.course.placed.len().max(1) as f32)
    }

    /// Ends the step that was checked, unless it says otherwise. Large groups need the `meter`, which is restarted.
    #[inline]
    pub fn finish(&mut self, proposed: &Event, emitted: &mut Event, meter: Option<&mut Meter>) -> Result<Repaired> {
        let CheckLanes { check_set, lanes, placed, .. } = &*self.course;
        if !self.broken.is_empty() {
            let meter = meter.map(|meter| (meter.restart(), &*meter).1);
            match self.repair.run(check_set, placed, self.store.words(), &self.broken, Goal::Cheapest, meter)? {
                Repaired::Yes => {
                    self.repair.touched.iter().for_each(|&address| lanes.refresh(&mut self.store.blocks, address))
                }
                failure => return Ok(failure),
            }
        }
        emitted.take_booleans(self.store.words());
        emitted.cells.copy_from_slice(&proposed.cells);
        if !self.broken.is_empty() && !emitted.cells.is_empty() {
            let (encoding, words) = (check_set.spec.encoding(), self.store.words());
            for field in self.repair.touched.iter().filter_map(|&address| encoding.field_at(address)) {
                emitted.cells[field.cell as usize] =
                    field.nearest(field.code_in(words), proposed.cells[field.cell as usize]);
            }
        }
        self.store.advance(lanes);
        Ok(Repaired::Yes)
    }

    pub fn export(&self, tracker: &mut Tracker) {
        self.store.export(&self.course.places, tracker);
    }

    pub fn import(&mut self, tracker: &Tracker) {
        self.store.import(&self.course.places, tracker);
    }
}
