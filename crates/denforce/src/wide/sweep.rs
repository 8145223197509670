//! A step of the search engine: all checks in lanes, and a repair if any fails.

use std::sync::Arc;

use denforce_runtime::lanes::{Instance, Lanes};
use denforce_runtime::tracker::Tracker;

use super::{Goal, Repair, Repaired, Wide};
use crate::lanes::{Planner, Store};
use crate::limits::Meter;
use crate::{Event, Result};

/// The checks and the registers, laid out.
pub(crate) struct Course {
    pub wide: Arc<Wide>,
    lanes: Lanes,
    places: Vec<u32>,
    /// The checks, with their leaves in the store.
    placed: Vec<Instance>,
}

#[derive(Clone)]
pub(crate) struct Sweep {
    course: Arc<Course>,
    store: Store,
    broken: Vec<u32>,
    repair: Repair,
}

impl Course {
    pub fn new(wide: Arc<Wide>, tracker: &Tracker, meter: &Meter) -> Result<Self> {
        let mut planner = Planner::new(&tracker.circuit, meter)?;
        for shape in wide.shapes() {
            let checks: Vec<_> = shape.iter().map(|&check| (check, &wide.checks[check as usize].leaves[..])).collect();
            planner.add_checks(&wide.checks[shape[0] as usize].diagram, &checks);
        }
        let place = |check: &Instance| Instance {
            diagram: check.diagram.clone(),
            leaves: check.leaves.iter().map(|&leaf| planner.place(leaf)).collect(),
        };
        let placed = wide.checks.iter().map(place).collect();
        planner.finish().map(|(lanes, places)| Self { wide, lanes, places, placed })
    }
}

impl Sweep {
    pub fn new(course: &Arc<Course>) -> Self {
        let (store, broken) = (Store::new(&course.wide.spec, &course.lanes), Vec::with_capacity(course.placed.len()));
        Self { course: course.clone(), store, broken, repair: Repair::new(&course.wide) }
    }

    /// Takes the event, and returns the share of the checks that it breaks.
    #[inline]
    pub fn check(&mut self, proposed: &Event) -> Result<f32> {
        self.store.check(&self.course.wide.spec, &self.course.lanes, proposed, &mut self.broken)?;
        Ok(self.broken.len() as f32 / self.course.placed.len().max(1) as f32)
    }

    /// Ends the step that was checked, unless it says otherwise. Large groups need the `meter`, which is restarted.
    #[inline]
    pub fn finish(&mut self, proposed: &Event, emitted: &mut Event, meter: Option<&mut Meter>) -> Result<Repaired> {
        let Course { wide, lanes, placed, .. } = &*self.course;
        if !self.broken.is_empty() {
            let meter = meter.map(|meter| (meter.restart(), &*meter).1);
            match self.repair.run(wide, placed, self.store.words(), &self.broken, Goal::Cheapest, meter)? {
                Repaired::Yes => {
                    self.repair.touched.iter().for_each(|&address| lanes.refresh(&mut self.store.blocks, address))
                }
                failure => return Ok(failure),
            }
        }
        emitted.take_booleans(self.store.words());
        emitted.cells.copy_from_slice(&proposed.cells);
        if !self.broken.is_empty() && !emitted.cells.is_empty() {
            let (encoding, words) = (wide.spec.encoding(), self.store.words());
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
