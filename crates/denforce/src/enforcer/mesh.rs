//! `mesh` in one process.

use denforce_runtime::tracker::Tracker;

use crate::mesh::{LosslessMesh, Network};
use crate::protocol::Note;
use crate::step::Reasons;
use crate::{Event, Result, Spec};

#[derive(Clone)]
pub(super) struct MeshEnforcer {
    pub network: Network,
    /// Whether the user asked for messages, so that their traffic is reported.
    pub is_simulated: bool,
    /// If there is a shortcut, it has the current state, and the tracker stays at the start of the trace.
    pub shortcut: Option<LosslessMesh>,
    /// For diagnostics alone, so it may have run out of budget.
    pub tracker: Result<Tracker>,
}

impl MeshEnforcer {
    pub fn step(
        &mut self,
        spec: &Spec,
        step: u64,
        proposed: &Event,
        emitted: &mut Event,
        reasons: &mut Reasons,
        notes: Option<&mut Vec<Note>>,
    ) -> Result<()> {
        // The shortcut checks the event's shape itself, and that is all there is to check of Booleans.
        if !proposed.cells.is_empty() || self.shortcut.is_none() {
            spec.check_values(proposed)?;
        }
        if let Some(shortcut) = &mut self.shortcut {
            return shortcut.step(spec, &mut self.network, step, proposed, (emitted, reasons));
        }
        // The components do not look for NaN, and could not take their step back.
        if let Ok(tracker) = &mut self.tracker
            && !spec.encoding().free.is_empty()
        {
            spec.put_step(proposed, tracker)?;
        }
        self.network.step(spec, step, proposed, (emitted, reasons), notes)?;
        if let Ok(tracker) = &mut self.tracker {
            spec.put(emitted, tracker)?;
            tracker.advance();
        }
        Ok(())
    }

    /// A tracker in the current state.
    pub fn tracker(&self) -> Result<Tracker> {
        let mut tracker = self.tracker.clone()?;
        if let Some(shortcut) = &self.shortcut {
            shortcut.export(&mut tracker);
        }
        Ok(tracker)
    }

    pub fn reset(&mut self) {
        match &mut self.shortcut {
            Some(shortcut) => shortcut.reset(),
            None => self.network.reset(),
        }
        if let Ok(tracker) = &mut self.tracker {
            tracker.reset();
        }
    }
}
