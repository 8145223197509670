//! For small specs: one table from state and event to flips and next state.
//!
//! It is filled as the trace visits it, so it costs nothing at start-up and works for any spec that
//! meets few states in practice. All its memory is reserved at the start.

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

const MAX_MENTIONED: usize = 12;
const MAX_STATE_WORDS: usize = 24;
const MAX_ENTRIES: usize = 1 << 21;
const MAX_STATES: usize = 1 << 15;

type State = [u32; MAX_STATE_WORDS];

pub struct Table {
    /// A row for each state and a column for each event. An entry is the offset of the next row,
    /// with the column of the flips in its low bits; 0 if not yet known. Row 0 is unused.
    entries: Vec<u32>,
    row: u32,
    column_mask: u32,
    /// What each byte of an event adds to its column, which has only the mentioned propositions.
    gather: Arc<[[u16; 256]; 4]>,
    /// The event of a column.
    scatter: Arc<[u32; 1 << MAX_MENTIONED]>,
    states: IndexSet<State, FxBuildHasher>,
}

impl Table {
    /// A table in the state of all zeros, if the spec is small enough. `mentioned` has the addresses
    /// of the event's bits that the rules read, in rising order.
    pub fn new(mentioned: &[usize], state_words: usize) -> Option<Self> {
        if mentioned.last().is_some_and(|&last| last >= 32)
            || mentioned.len() > MAX_MENTIONED
            || state_words > MAX_STATE_WORDS
        {
            return None;
        }
        let (mut gather, mut scatter) = (Box::new([[0; 256]; 4]), Box::new([0; 1 << MAX_MENTIONED]));
        for (bit, &index) in mentioned.iter().enumerate() {
            (0..256).for_each(|byte| gather[index / 8][byte] |= (byte as u16 >> (index % 8) & 1) << bit);
            (0..1 << bit).for_each(|column| scatter[1 << bit | column] = 1 << index | scatter[column]);
        }
        Some(Self::empty(1 << mentioned.len(), gather.into(), scatter.into()))
    }

    fn empty(columns: usize, gather: Arc<[[u16; 256]; 4]>, scatter: Arc<[u32; 1 << MAX_MENTIONED]>) -> Self {
        let rows = (MAX_ENTRIES / columns).min(MAX_STATES);
        let mut states = IndexSet::with_capacity_and_hasher(rows, FxBuildHasher);
        states.insert(State::default());
        Self {
            entries: vec![0; rows * columns],
            row: columns as u32,
            column_mask: columns as u32 - 1,
            gather,
            scatter,
            states,
        }
    }

    /// A table in this state that has learnt nothing.
    pub fn restarted(&self, state: &[u32]) -> Self {
        let mut table = Self::empty(self.column_mask as usize + 1, self.gather.clone(), self.scatter.clone());
        table.learn(0, None, state);
        table
    }

    #[inline(always)]
    fn column(&self, event: u32) -> u32 {
        let bytes = event.to_le_bytes();
        u32::from((0..4).fold(0, |column, byte| column | self.gather[byte][usize::from(bytes[byte])]))
    }

    /// Takes a step, if it has been taken before, and returns the flips.
    #[inline(always)]
    pub fn step(&mut self, event: u32) -> Option<u32> {
        let entry = self.entries[(self.row | self.column(event)) as usize];
        (entry != 0).then(|| {
            self.row = entry & !self.column_mask;
            self.scatter[(entry & self.column_mask) as usize % (1 << MAX_MENTIONED)]
        })
    }

    /// Goes back to the state of all zeros, and keeps what it has learnt.
    pub fn reset(&mut self) {
        self.row = self.column_mask + 1;
    }

    /// Goes to any state, and keeps what it has learnt. False if the table is full, and so useless.
    #[inline]
    pub fn go_to(&mut self, words: &[u32]) -> bool {
        let mut state = State::default();
        state[..words.len()].copy_from_slice(words);
        self.row = (self.states.insert_full(state).0 as u32 + 1) * (self.column_mask + 1);
        (self.row as usize) < self.entries.len()
    }

    #[inline]
    pub fn state(&self) -> &[u32] {
        &self.states[(self.row / (self.column_mask + 1)) as usize - 1]
    }

    /// Takes a step that was worked out, and records it if its `flips` are given.
    /// False if the table is full, and so useless.
    #[inline]
    pub fn learn(&mut self, event: u32, flips: Option<u32>, next_state: &[u32]) -> bool {
        let at = (self.row | self.column(event)) as usize;
        let has_room = self.go_to(next_state);
        self.entries[at] = flips.map_or(0, |flips| self.row | self.column(flips));
        has_room
    }
}

/// Copying megabytes would cost more than learning them again.
impl Clone for Table {
    fn clone(&self) -> Self {
        self.restarted(self.state())
    }
}
