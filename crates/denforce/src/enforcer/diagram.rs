//! `compiled` in one process: a shortest path through each group's diagram, with a table in front for small specs.
//!
//! The table memoises the step function. That is sound because the flips and the next state depend only on the state
//! and on the bits of the event that the rules mention, which are its key. There is one exception. A real is corrected
//! to the nearest class, which can depend on where in its own class it lies, and such a step is not recorded.
//! Where costs or the order of the tie-break change from step to step, there is no table.

use std::sync::Arc;

use denforce_runtime::bits;
use denforce_runtime::correction::Search;
use denforce_runtime::correction::{Objective, Priorities};
use denforce_runtime::group::{Group, correct, search_for};
use denforce_runtime::table::Table;
use denforce_runtime::tracker::Tracker;

use crate::program::Diagrams;
use crate::{Event, Result, Spec, Type};

#[derive(Clone)]
pub(super) struct DiagramEnforcer {
    /// While there is a table, it has the current state, and the tracker's is stale. It is dropped once it is full.
    pub table: Option<Table>,
    pub tracker: Tracker,
    groups: Arc<[Group]>,
    search: Search,
    /// By group, for those whose priorities vary. Empty if none does.
    objectives: Vec<Option<Objective>>,
}

impl DiagramEnforcer {
    pub fn new(spec: &Spec, diagrams: &Diagrams) -> Self {
        let tracker = diagrams.tracker.clone();
        // The table takes an event as one word.
        let fits_a_word = spec.propositions().len() <= 32;
        let mut search = search_for(&*diagrams.groups);
        let mut table = None;
        let mut objectives = Vec::new();
        if spec.rotation().is_some() || !spec.cost_terms().is_empty() {
            for group in diagrams.groups.iter() {
                let varies = group.outputs.iter().any(|output| spec.has_varying_priority(output.signal));
                objectives.push(varies.then(|| group.objective(&mut search)));
            }
        } else if fits_a_word {
            table = Table::new(&mentioned_addresses(spec), tracker.state().len());
        }
        Self { table, tracker, groups: diagrams.groups.clone(), search, objectives }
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
        if proposed.is_boolean_like(emitted) && !proposed.is_empty() {
            return Ok(self.search_booleans(proposed, emitted, priorities));
        }
        spec.put_step(proposed, &mut self.tracker)?;
        Ok(self.look_up_typed(proposed, emitted) || self.search_typed(proposed, emitted, priorities))
    }

    /// For a spec of Booleans alone. There is nothing to encode, and `Enforcer::step` has asked the table already.
    #[inline]
    fn search_booleans(&mut self, proposed: &Event, emitted: &mut Event, priorities: &Priorities) -> bool {
        self.catch_up();
        bits::copy(proposed.words(), &mut self.tracker.words);
        if !self.correct(priorities) {
            return false;
        }
        bits::copy(&self.tracker.words[..proposed.words().len()], emitted.words_mut());
        self.advance(proposed.short, Some(proposed.short ^ emitted.short));
        true
    }

    /// Takes the step whose event is in the tracker, if the table knows it.
    #[inline]
    fn look_up_typed(&mut self, proposed: &Event, emitted: &mut Event) -> bool {
        let Some(table) = &mut self.table else { return false };
        let Some(flips) = table.step(self.tracker.words[0]) else { return false };
        self.tracker.words[0] ^= flips;
        self.emit_booleans_and_proposed_cells(proposed, emitted);
        if flips != 0 {
            self.tracker.codec.decode(&self.tracker.words, &mut emitted.cells);
        }
        // The table has the registers, but not the values that free comparisons remember.
        self.tracker.memory.advance();
        true
    }

    /// Works out the step whose event is in the tracker. False if no event is safe.
    #[inline(never)]
    fn search_typed(&mut self, proposed: &Event, emitted: &mut Event, priorities: &Priorities) -> bool {
        self.catch_up();
        let event = self.tracker.words[0];
        if !self.correct(priorities) {
            return false;
        }
        self.emit_booleans_and_proposed_cells(proposed, emitted);
        self.tracker.codec.decode(&self.tracker.words, &mut emitted.cells);

        let may_be_recorded = self.table.is_some()
            && self
                .groups
                .iter()
                .all(|group| group.is_same_for_class(&mut self.search, &mut self.tracker.words, event));
        let flips = event ^ self.tracker.words[0];
        self.advance(event, may_be_recorded.then_some(flips));
        true
    }

    /// Corrects the event in the tracker. False if no event is safe.
    #[inline]
    fn correct(&mut self, priorities: &Priorities) -> bool {
        let words = &mut self.tracker.words;
        if self.objectives.is_empty() {
            return correct(&self.groups, &mut self.search, words).is_ok();
        }
        self.groups.iter().zip(&mut self.objectives).all(|(group, objective)| match objective {
            Some(objective) => group.correct_by(priorities, objective, &mut self.search, words),
            None => group.correct(&mut self.search, words),
        })
    }

    #[inline]
    fn emit_booleans_and_proposed_cells(&self, proposed: &Event, emitted: &mut Event) {
        emitted.take_booleans(&self.tracker.words);
        // For a few cells, a loop is faster than a call to `memcpy`.
        for (emitted, proposed) in emitted.cells.iter_mut().zip(&proposed.cells) {
            *emitted = *proposed;
        }
    }

    /// Steps the registers on the corrected event, and lets the table follow. It records the step if `flips` are given.
    #[inline]
    fn advance(&mut self, proposed: u32, flips: Option<u32>) {
        self.tracker.advance();
        if let Some(table) = &mut self.table {
            let has_room = table.learn(proposed, flips, self.tracker.state());
            if !has_room {
                self.table = None;
            }
        }
    }

    /// Brings the tracker to the current state.
    #[inline]
    fn catch_up(&mut self) {
        if let Some(table) = &self.table {
            self.tracker.set_state(table.state());
        }
    }

    /// A copy of the tracker, in the current state.
    pub fn current_tracker(&self) -> Tracker {
        let mut tracker = self.tracker.clone();
        if let Some(table) = &self.table {
            tracker.set_state(table.state());
        }
        tracker
    }

    pub fn reset(&mut self) {
        self.tracker.reset();
        if let Some(table) = &mut self.table {
            table.reset();
        }
    }
}

/// The addresses of the event that the rules read, in rising order: Booleans, codes, and free comparisons.
fn mentioned_addresses(spec: &Spec) -> Vec<usize> {
    let mut addresses = Vec::new();
    for (index, signal) in spec.propositions().iter().enumerate() {
        if signal.is_mentioned && signal.kind == Type::Bool {
            addresses.push(index);
        }
    }
    for field in &spec.encoding().codec.fields {
        addresses.extend(field.address as usize..(field.address + field.width) as usize);
    }
    addresses.extend(spec.encoding().free.values().map(|&address| address as usize));
    addresses
}
