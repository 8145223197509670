//! The shortcut for `compiled` in one process: the diagrams at once, and a table in front of them.

use denforce_runtime::bits;
use denforce_runtime::group::{correct, search_for};
use denforce_runtime::search::Search;
use denforce_runtime::table::Table;
use denforce_runtime::tracker::Tracker;

use crate::program::Diagrams;
use crate::{Event, Result, Spec, Type};

#[derive(Clone)]
pub(super) struct DiagramEnforcer {
    /// While there is a table, it has the current state, and the tracker's is stale.
    pub table: Option<Table>,
    pub tracker: Tracker,
    search: Search,
}

impl DiagramEnforcer {
    pub fn new(spec: &Spec, diagrams: &Diagrams) -> Self {
        let (encoding, tracker) = (spec.encoding(), diagrams.tracker.clone());
        let booleans =
            spec.propositions().iter().zip(0..).filter(|(signal, _)| signal.is_mentioned && signal.kind == Type::Bool);
        let codes = encoding.codec.fields.iter().flat_map(|field| field.address..field.address + field.width);
        let mentioned = booleans.map(|(_, address)| address).chain(codes).chain(encoding.free.values().copied());
        let mentioned: Vec<_> = mentioned.map(|address| address as usize).collect();
        let table = Table::new(&mentioned, tracker.state().len()).filter(|_| spec.propositions().len() <= 32);
        Self { table, tracker, search: search_for(&*diagrams.groups) }
    }

    /// The tracker, in the current state.
    #[inline]
    pub fn caught_up(&mut self) -> &mut Tracker {
        if let Some(table) = &self.table {
            self.tracker.set_state(table.state());
        }
        &mut self.tracker
    }

    /// Takes a step. False if no event is safe.
    #[inline]
    pub fn take(&mut self, spec: &Spec, diagrams: &Diagrams, proposed: &Event, emitted: &mut Event) -> Result<bool> {
        if proposed.is_boolean_like(emitted) && !proposed.is_empty() {
            return Ok(self.step_booleans(diagrams, proposed, emitted));
        }
        spec.put(proposed, &mut self.tracker).map(|()| self.step(diagrams, proposed, emitted))
    }

    /// On the event that is in the tracker.
    #[inline]
    fn step(&mut self, diagrams: &Diagrams, proposed: &Event, emitted: &mut Event) -> bool {
        let event = self.tracker.words[0];
        if let Some(flips) = self.table.as_mut().and_then(|table| table.step(event)) {
            self.tracker.words[0] ^= flips;
            self.emit(proposed, emitted, flips != 0);
            self.tracker.memory.advance();
            return true;
        }
        self.work_out(diagrams, proposed, emitted)
    }

    /// With no other types there is nothing to encode, and the caller has asked the table.
    #[inline]
    fn step_booleans(&mut self, diagrams: &Diagrams, proposed: &Event, emitted: &mut Event) -> bool {
        bits::copy(proposed.words(), &mut self.caught_up().words);
        let Self { table, tracker, search } = self;
        if correct(&diagrams.groups, search, &mut tracker.words).is_err() {
            return false;
        }
        bits::copy(&tracker.words[..proposed.words().len()], emitted.words_mut());
        tracker.advance();
        table.take_if(|table| !table.learn(proposed.short, Some(proposed.short ^ emitted.short), tracker.state()));
        true
    }

    #[inline]
    fn emit(&self, proposed: &Event, emitted: &mut Event, may_differ: bool) {
        emitted.take_booleans(&self.tracker.words);
        // For a few cells, a loop is faster than a call to `memcpy`.
        emitted.cells.iter_mut().zip(&proposed.cells).for_each(|(emitted, proposed)| *emitted = *proposed);
        if may_differ {
            self.tracker.codec.decode(&self.tracker.words, &mut emitted.cells);
        }
    }

    #[inline(never)]
    fn work_out(&mut self, diagrams: &Diagrams, proposed: &Event, emitted: &mut Event) -> bool {
        let event = self.caught_up().words[0];
        if correct(&diagrams.groups, &mut self.search, &mut self.tracker.words).is_err() {
            return false;
        }
        self.emit(proposed, emitted, true);
        let Self { table, tracker, search } = self;
        let is_general = table.is_some()
            && diagrams.groups.iter().all(|group| group.is_same_for_class(search, &mut tracker.words, event));
        let flips = is_general.then_some(event ^ tracker.words[0]);
        tracker.advance();
        table.take_if(|table| !table.learn(event, flips, tracker.state()));
        true
    }

    pub fn reset(&mut self) {
        self.tracker.reset();
        self.table.iter_mut().for_each(Table::reset);
    }
}
