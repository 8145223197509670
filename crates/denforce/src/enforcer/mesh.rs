//! `mesh` in one process.

use denforce_runtime::tracker::Tracker;

use crate::mesh::{LosslessMesh, Network};
use crate::protocol::Note;
use crate::step::Reasons;
use crate::{Event, Result, Spec};

#[derive(Clone)]
pub(super) struct MeshEnforcer {
    pub network: Network,
    /// Whether the messages count as passed.
    pub is_simulated: bool,
    /// If there is a shortcut it has the state, and the tracker stays at the start.
    pub shortcut: Option<LosslessMesh>,
    pub tracker: Result<Tracker>,
}

impl MeshEnforcer {
    pub fn step(
        &mut self,
        spec: &Spec,
        step: u64,
        proposed: &Event,
        (emitted, reasons): (&mut Event, &mut Reasons),
        notes: Option<&mut Vec<Note>>,
    ) -> Result<()> {
        if !proposed.cells.is_empty() || self.shortcut.is_none() {
            spec.check_values(proposed)?;
        }
        if let Some(shortcut) = &mut self.shortcut {
            return shortcut.step(spec, &mut self.network, step, proposed, (emitted, reasons));
        }
        self.network.step(spec, step, proposed, (emitted, reasons), notes)?;
        self.tracker.iter_mut().try_for_each(|tracker| spec.put(emitted, tracker).map(|()| tracker.advance()))
    }

    pub fn tracker(&self) -> Result<Tracker> {
        let mut tracker = self.tracker.clone()?;
        self.shortcut.iter().for_each(|shortcut| shortcut.export(&mut tracker));
        Ok(tracker)
    }

    pub fn reset(&mut self) {
        self.shortcut.as_mut().map_or_else(|| self.network.reset(), LosslessMesh::reset);
        self.tracker.iter_mut().for_each(Tracker::reset);
    }
}
