//! A step of the precheck.

use std::sync::Arc;

use denforce_runtime::lanes::{self, Vector};
use denforce_runtime::tracker::Tracker;

use super::layout::Precheck;
use crate::lanes::Store;
use crate::{Event, Result, Spec};

/// If more than one prefix in so many fails, the diagram is quicker than the walks.
const CHECKS_PER_WALK: usize = 8;

/// One run of the precheck.
#[derive(Clone)]
pub(crate) struct PrecheckStepper {
    precheck: Arc<Precheck>,
    store: Store,
    /// The store of the lanes that check the next state.
    next_store: Vec<Vector>,
    failing: Vec<u32>,
}

impl PrecheckStepper {
    pub fn new(spec: &Spec, precheck: &Arc<Precheck>) -> Self {
        let most_checks = precheck.on_move.check_count().max(precheck.on_next_state.check_count());
        Self {
            precheck: Arc::clone(precheck),
            store: Store::new(spec, &precheck.on_move),
            next_store: vec![Vector::default(); precheck.on_next_state.store_length()],
            failing: Vec::with_capacity(most_checks),
        }
    }

    /// Takes the step if the event passes. If not, the event may yet be safe, and the state is as before.
    #[inline]
    pub fn step(&mut self, spec: &Spec, proposed: &Event, emitted: &mut Event) -> Result<bool> {
        self.store.check(spec, &self.precheck.on_move, proposed, &mut self.failing)?;
        if !self.failing.is_empty() || !self.next_state_passes() {
            return Ok(false);
        }
        emitted.take_booleans(self.store.words());
        emitted.cells.copy_from_slice(&proposed.cells);
        self.store.commit(&self.precheck.on_move);
        Ok(true)
    }

    /// Works out the next state, without moving to it.
    #[inline]
    fn next_state_passes(&mut self) -> bool {
        let Precheck { on_move, on_next_state, whole_checks, .. } = &*self.precheck;
        let next_state = on_move.next_state(&mut self.store.vectors).as_flattened();
        lanes::words(&mut self.next_store)[..next_state.len()].copy_from_slice(next_state);
        on_next_state.gather(&mut self.next_store);
        on_next_state.check(&mut self.next_store, &mut self.failing);
        self.failing.len() <= whole_checks.count().div_ceil(CHECKS_PER_WALK)
            && self.failing.iter().all(|&check| whole_checks.holds(check, next_state))
    }

    /// Puts its state into the tracker.
    pub fn export(&self, tracker: &mut Tracker) {
        self.store.export(&self.precheck.state_places, tracker);
    }

    /// Takes over the tracker's state.
    pub fn import(&mut self, tracker: &Tracker) {
        self.store.import(&self.precheck.state_places, tracker);
    }
}
