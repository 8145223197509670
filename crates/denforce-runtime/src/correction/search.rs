//! The working memory of a search: sets of flips, and the best set at each node.

use alloc::vec;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::labels::Scratch;
use super::typed_output::TypedOutputs;
use crate::bits;
use crate::segment::Segment;

/// A bit of an output, listed by *rank*: its position in level order.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Output {
    /// The signal, by declaration order.
    pub signal: u32,
    pub cost: u64,
}

/// A set of flips, as a linked list from the highest rank down. Sets are known by number, and share their tails.
#[derive(Clone, Copy)]
pub struct Flips {
    /// The set without this flip.
    pub before: u32,
    pub rank: u32,
    /// Of the whole set, if all outputs are Boolean. Otherwise the set has a [`Price`].
    pub cost: u64,
}

/// What the order on corrections needs to know of a set of flips, where outputs are not all Boolean.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Price {
    /// The cost of the whole set.
    pub total: u128,
    /// Orders the values of the output that was flipped last. Lower is better, and 0 is the proposed value.
    pub tie: u64,
}

/// The earliest-declared output on which two sets of flips differ.
pub(super) struct Difference {
    /// `u32::MAX` if the sets are equal.
    pub signal: u32,
    /// For a Boolean output: whether it is the second set that flips it.
    pub is_in_second: bool,
}

/// Working memory, sized once so that a search allocates nothing.
#[derive(Clone)]
pub struct Search {
    sets: Vec<Flips>,
    /// By set, where outputs are not all Boolean.
    pub(crate) prices: Vec<Price>,
    pub(super) scratch: Scratch,
    /// One bit for each node or exit that was reached and not yet left.
    pub(super) reached: Vec<u32>,
    /// The best set of flips at each of those.
    pub(super) best: Vec<u32>,
}

impl Search {
    /// The empty set.
    pub const NO_FLIPS: u32 = 0;

    /// For segments of up to `size` nodes and exits.
    pub fn new(size: usize) -> Self {
        let mut search = Self {
            sets: vec![Flips { before: Self::NO_FLIPS, rank: 0, cost: 0 }],
            prices: vec![Price::default()],
            scratch: Scratch::default(),
            reached: Vec::new(),
            best: Vec::new(),
        };
        search.reserve_nodes(size);
        search
    }

    /// Makes room for a Boolean search over so many nodes and exits, which adds at most one set for each.
    pub(crate) fn reserve_nodes(&mut self, size: usize) {
        let size = size.max(self.best.len());
        self.reached.resize(bits::words_for(size), 0);
        self.best.resize(size, 0);
        self.reserve_sets(size + 2);
    }

    pub(crate) fn reserve_sets(&mut self, sets: usize) {
        self.sets.reserve(sets);
    }

    /// Makes room for a typed search. This is an estimate: more than two interleaved integers can need more, which is
    /// then allocated once.
    pub(crate) fn reserve_typed(&mut self, segment: &Segment, typed: &TypedOutputs) {
        let enumerated = typed.outputs.iter().filter(|output| !output.is_integer);
        let values = enumerated.map(|output| output.field.largest() as usize + 1).max().unwrap_or(0);
        // Each of two integers has one of three signs.
        let labels = 9 * segment.size().min(1 << 16);
        let sets = 2 * labels + 8 * (values + typed.layers.len());
        self.reserve_nodes(segment.size());
        self.reserve_sets(sets);
        self.prices.reserve(sets);
        self.scratch.reserve(labels, values);
    }

    /// Forgets all sets but the empty one.
    pub fn clear(&mut self) {
        self.truncate(1);
    }

    /// Forgets all but the first `kept` sets.
    #[inline]
    pub fn truncate(&mut self, kept: usize) {
        self.sets.truncate(kept);
        self.prices.truncate(kept);
    }

    #[inline]
    pub fn sets(&self) -> &[Flips] {
        &self.sets
    }

    /// The cost of a set, where all outputs are Boolean.
    #[inline]
    pub fn cost(&self, set: u32) -> u64 {
        self.sets[set as usize].cost
    }

    /// The cost of a set, for outputs of any type.
    pub fn total(&self, set: u32) -> u128 {
        self.prices.get(set as usize).map_or(self.cost(set).into(), |price| price.total)
    }

    /// The set `before` with one more flip, of a higher rank.
    #[inline]
    pub fn extend(&mut self, before: u32, rank: u32, outputs: &[Output]) -> u32 {
        self.push(Flips { before, rank, cost: self.cost(before) + outputs[rank as usize].cost })
    }

    /// As [`extend`](Self::extend), where outputs are not all Boolean.
    pub(crate) fn extend_priced(&mut self, before: u32, rank: u32, price: Price) -> u32 {
        debug_assert_eq!(self.prices.len(), self.sets.len(), "every set has a price");
        self.prices.push(price);
        self.push(Flips { before, rank, cost: 0 })
    }

    #[inline]
    fn push(&mut self, flips: Flips) -> u32 {
        debug_assert!(self.highest_rank(flips.before) < Some(flips.rank), "ranks rise within a set");
        self.sets.push(flips);
        self.sets.len() as u32 - 1
    }

    #[inline]
    fn highest_rank(&self, set: u32) -> Option<u32> {
        if set == Self::NO_FLIPS { None } else { Some(self.sets[set as usize].rank) }
    }

    /// The ranks in a set, highest first.
    pub fn ranks(&self, mut set: u32) -> impl Iterator<Item = u32> {
        core::iter::from_fn(move || {
            let rank = self.highest_rank(set)?;
            set = self.sets[set as usize].before;
            Some(rank)
        })
    }

    /// The order of declaration is not that of the ranks, so this merges both lists, down to the tail that they share.
    #[inline]
    pub(super) fn earliest_difference(&self, mut first: u32, mut second: u32, outputs: &[Output]) -> Difference {
        let mut earliest = Difference { signal: u32::MAX, is_in_second: false };
        while first != second {
            let first_rank = self.highest_rank(first);
            let second_rank = self.highest_rank(second);
            if first_rank != second_rank
                && let Some(rank) = first_rank.max(second_rank)
                && outputs[rank as usize].signal < earliest.signal
            {
                let signal = outputs[rank as usize].signal;
                earliest = Difference { signal, is_in_second: second_rank > first_rank };
            }
            if first_rank >= second_rank {
                first = self.sets[first as usize].before;
            }
            if second_rank >= first_rank {
                second = self.sets[second as usize].before;
            }
        }
        earliest
    }

    #[inline]
    pub(super) fn clear_reached(&mut self, segment: &Segment) {
        self.reached[..bits::words_for(segment.size())].fill(0);
    }

    /// The exits that the last run reached, counted from 0, each with its best flips.
    pub fn frontier(&self, segment: &Segment) -> impl Iterator<Item = (u32, u32)> {
        let first = segment.nodes.len();
        let reached = (first..segment.size()).filter(|&exit| bits::get(&self.reached, exit as u32));
        reached.map(move |exit| ((exit - first) as u32, self.best[exit]))
    }
}
