//! For small specs: one table from state and event to flips and next state.
//!
//! A step is a function of the state and of the event's mentioned bits, so its result can be remembered. The table is
//! filled as the trace visits it, like a lazy DFA, with results that the caller worked out by
//! [`Group::correct`](crate::group::Group::correct) and the stepper. So it costs nothing at start-up, and works for any
//! spec that meets few states in practice. All its memory is reserved at the start.

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

const MAX_MENTIONED: usize = 12;
const MAX_COLUMNS: usize = 1 << MAX_MENTIONED;
const MAX_STATE_WORDS: usize = 24;
const MAX_ENTRIES: usize = 1 << 21;
const MAX_STATES: usize = 1 << 15;
/// No row starts at 0, so no entry that is known has this value.
const UNKNOWN: u32 = 0;

type State = [u32; MAX_STATE_WORDS];

pub struct Table {
    /// A row for each state, after one that is unused, and a column for each value of the mentioned bits. An entry is
    /// the start of the next state's row, with the flips in its low bits, packed like a column.
    entries: Vec<u32>,
    /// The start of the present state's row.
    row: u32,
    /// The number of columns, which is a power of two, less one.
    column_mask: u32,
    /// For each byte of an event and each value of it, the bits that it adds to the column.
    gather: Arc<[[u16; 256]; 4]>,
    /// The event of each column.
    scatter: Arc<[u32; MAX_COLUMNS]>,
    /// In the order of their rows.
    states: IndexSet<State, FxBuildHasher>,
}

impl Table {
    /// A table in the state of all zeros, if the spec is small enough. `mentioned` has the addresses
    /// of the event's bits that the rules read, in rising order.
    pub fn new(mentioned: &[usize], state_words: usize) -> Option<Self> {
        let is_in_one_word = mentioned.iter().all(|&address| address < 32);
        if !is_in_one_word || mentioned.len() > MAX_MENTIONED || state_words > MAX_STATE_WORDS {
            return None;
        }
        let mut gather = Box::new([[0; 256]; 4]);
        let mut scatter = Box::new([0; MAX_COLUMNS]);
        for (bit, &address) in mentioned.iter().enumerate() {
            for (byte, column) in gather[address / 8].iter_mut().enumerate() {
                *column |= (byte as u16 >> (address % 8) & 1) << bit;
            }
            for lower_bits in 0..1 << bit {
                scatter[1 << bit | lower_bits] = 1 << address | scatter[lower_bits];
            }
        }
        Some(Self::empty(1 << mentioned.len(), gather.into(), scatter.into()))
    }

    fn empty(columns: usize, gather: Arc<[[u16; 256]; 4]>, scatter: Arc<[u32; MAX_COLUMNS]>) -> Self {
        let rows = (MAX_ENTRIES / columns).min(MAX_STATES);
        let mut states = IndexSet::with_capacity_and_hasher(rows, FxBuildHasher);
        states.insert(State::default());
        Self {
            entries: vec![UNKNOWN; rows * columns],
            row: columns as u32,
            column_mask: columns as u32 - 1,
            gather,
            scatter,
            states,
        }
    }

    /// A table in this state that has learnt nothing.
    pub fn restarted(&self, state: &[u32]) -> Self {
        let mut table = Self::empty(self.columns() as usize, self.gather.clone(), self.scatter.clone());
        table.row = table.row_of(state);
        table
    }

    #[inline(always)]
    fn columns(&self) -> u32 {
        self.column_mask + 1
    }

    #[inline(always)]
    fn column(&self, event: u32) -> u32 {
        let bytes = event.to_le_bytes();
        u32::from((0..4).fold(0, |column, byte| column | self.gather[byte][usize::from(bytes[byte])]))
    }

    /// The start of a state's row. A new state gets the next one.
    #[inline]
    fn row_of(&mut self, words: &[u32]) -> u32 {
        let mut state = State::default();
        state[..words.len()].copy_from_slice(words);
        let (index, _) = self.states.insert_full(state);
        (index as u32 + 1) * self.columns()
    }

    /// Takes a step, if it has been taken before, and returns the flips.
    #[inline(always)]
    pub fn step(&mut self, event: u32) -> Option<u32> {
        let entry = self.entries[(self.row | self.column(event)) as usize];
        if entry == UNKNOWN {
            return None;
        }
        self.row = entry & !self.column_mask;
        // The remainder changes nothing, and spares a bounds check.
        Some(self.scatter[(entry & self.column_mask) as usize % MAX_COLUMNS])
    }

    /// Goes back to the state of all zeros, and keeps what it has learnt.
    pub fn reset(&mut self) {
        self.row = self.columns();
    }

    /// Goes to any state, and keeps what it has learnt. False if the table is full, and so useless.
    #[inline]
    pub fn go_to(&mut self, words: &[u32]) -> bool {
        self.row = self.row_of(words);
        (self.row as usize) < self.entries.len()
    }

    /// The present state, padded with zeros.
    #[inline]
    pub fn state(&self) -> &[u32] {
        &self.states[(self.row / self.columns()) as usize - 1]
    }

    /// Takes a step that was worked out, and remembers it if its `flips` are given.
    /// False if there is no row left for the next state. The table must then be dropped.
    #[inline]
    pub fn learn(&mut self, event: u32, flips: Option<u32>, next_state: &[u32]) -> bool {
        let at = (self.row | self.column(event)) as usize;
        let has_room = self.go_to(next_state);
        self.entries[at] = flips.map_or(UNKNOWN, |flips| self.row | self.column(flips));
        has_room
    }
}

/// Copying megabytes would cost more than learning them again.
impl Clone for Table {
    fn clone(&self) -> Self {
        self.restarted(self.state())
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::correction::Output;
    use crate::group::search_for;
    use crate::testing::{group_of, random_diagram};

    #[test]
    fn what_it_remembers_is_what_the_shortest_path_finds() {
        const MENTIONED: [u32; 4] = [0, 9, 18, 31];
        let mut remembered_corrections = 0;
        for seed in 0..20 {
            let mut rng = Rng::with_seed(seed);
            let safe = random_diagram(&mut rng, &[32, 0, 9, 33, 18, 31], 3, 5);
            let outputs = MENTIONED.map(|address| (address, Output { signal: address, cost: 1 }));
            let group = group_of(safe, outputs.to_vec(), None);
            let mut search = search_for([&group]);
            let mut table = Table::new(&MENTIONED.map(|address| address as usize), 1).unwrap();
            let mut state = 0;
            for _ in 0..500 {
                let event = rng.u32(..);
                let mut words = [event, state];
                if !group.correct(&mut search, &mut words) {
                    table.reset();
                    state = 0;
                    continue;
                }
                // The state is a shift register of the first output.
                state = (state << 1 | words[0] & 1) & 3;
                match table.step(event) {
                    Some(flips) => {
                        assert_eq!(event ^ flips, words[0]);
                        remembered_corrections += usize::from(flips != 0);
                    }
                    None => assert!(table.learn(event, Some(event ^ words[0]), &[state])),
                }
                assert_eq!(table.state()[0], state);
            }
        }
        assert!(remembered_corrections > 1_000, "{remembered_corrections}");
    }

    #[test]
    fn it_forgets_a_step_without_flips_and_a_copy_keeps_only_the_state() {
        let mut table = Table::new(&[0], 1).unwrap();
        table.learn(0, None, &[7]);
        table.learn(0, Some(1), &[7]);
        let mut copy = table.clone();
        assert_eq!((copy.state()[0], copy.step(0)), (7, None));
        assert_eq!(table.step(0), Some(1));
        table.reset();
        assert_eq!(table.step(0), None);
    }

    #[test]
    fn it_says_when_it_is_full() {
        let mut table = Table::new(&Vec::from_iter(0..MAX_MENTIONED), 1).unwrap();
        let first_without_row = (1..).find(|&state| !table.learn(0, Some(0), &[state]));
        assert_eq!(first_without_row, Some((MAX_ENTRIES / MAX_COLUMNS - 1) as u32));
    }

    #[test]
    fn a_large_spec_gets_none() {
        assert!(Table::new(&Vec::from_iter(0..=MAX_MENTIONED), 1).is_none());
        assert!(Table::new(&[32], 1).is_none());
        assert!(Table::new(&[0], MAX_STATE_WORDS + 1).is_none());
    }
}
