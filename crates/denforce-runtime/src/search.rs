//! The cheapest correction, as a shortest path through the diagram.
//!
//! State bits and inputs are fixed; leaving an output's observed branch costs a flip. Each node
//! keeps only its best way in. That is sound because the order on corrections (cost, then the
//! earliest-declared difference) is not changed by adding the same later flips to both.

use alloc::vec;
use alloc::vec::Vec;
use serde::{Deserialize, Serialize};

use crate::bits;
use crate::diagram::Diagram;
use crate::segment::Segment;
use crate::typed::{Price, Scratch, TypedOutputs};

/// A bit of an output, listed by *rank*: its position in level order.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Output {
    /// The signal, by declaration order.
    pub proposition: u32,
    pub cost: u64,
}

/// A set of flips: its last flip, and the set before that. Sets share what they have in common.
#[derive(Clone, Copy)]
pub struct Flips {
    pub before: u32,
    pub rank: u32,
    pub cost: u64,
}

/// Working memory, sized once so that a search allocates nothing.
#[derive(Clone)]
pub struct Search {
    sets: Vec<Flips>,
    /// For each set, where outputs are not all Boolean.
    pub(crate) prices: Vec<Price>,
    pub(crate) scratch: Scratch,
    pub(crate) crowded: crate::Map<(u32, u64), u32>,
    /// One bit for each node or exit that was reached and not yet left.
    pub(crate) reached: Vec<u32>,
    /// The best set of flips at each of those.
    pub(crate) best: Vec<u32>,
}

impl Search {
    pub const NO_FLIPS: u32 = 0;

    /// For segments of up to `size` nodes and exits.
    pub fn new(size: usize) -> Self {
        let (sets, prices) = (vec![Flips { before: 0, rank: 0, cost: 0 }], vec![Price::default()]);
        let mut search = Self {
            sets,
            prices,
            scratch: Scratch::default(),
            crowded: crate::Map::default(),
            reached: Vec::new(),
            best: Vec::new(),
        };
        search.reserve(size, 0);
        search
    }

    pub(crate) fn reserve(&mut self, size: usize, sets: usize) {
        let size = size.max(self.best.len());
        self.reached.resize(bits::words_for(size), 0);
        self.best.resize(size, 0);
        self.sets.reserve(sets.max(size + 2));
    }

    /// Several integers that are interleaved can need more, which is then allocated once.
    pub(crate) fn reserve_for(&mut self, segment: &Segment, dials: &TypedOutputs) {
        let values = dials
            .dials
            .iter()
            .filter(|dial| !dial.is_integer)
            .map(|dial| dial.field.largest() as usize + 1)
            .max()
            .unwrap_or(0);
        let ways = 9 * (segment.nodes.len() + segment.exits).min(1 << 16);
        let sets = 2 * ways + 8 * (values + dials.turns.len());
        self.reserve(segment.nodes.len() + segment.exits, sets);
        self.prices.reserve(sets);
        self.scratch.reserve(ways, values);
    }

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
    pub fn cost(&self, set: u32) -> u64 {
        self.sets[set as usize].cost
    }

    /// As [`cost`](Self::cost), for outputs of any type.
    pub fn total(&self, set: u32) -> u128 {
        self.prices.get(set as usize).map_or(self.cost(set).into(), |price| price.total)
    }

    pub(crate) fn extend_priced(&mut self, before: u32, rank: u32, price: Price) -> u32 {
        self.prices.push(price);
        self.sets.push(Flips { before, rank, cost: 0 });
        self.sets.len() as u32 - 1
    }

    pub fn sets(&self) -> &[Flips] {
        &self.sets
    }

    /// The set `before` with one more flip, of a higher rank.
    #[inline]
    pub fn extend(&mut self, before: u32, rank: u32, outputs: &[Output]) -> u32 {
        self.sets.push(Flips { before, rank, cost: self.cost(before) + outputs[rank as usize].cost });
        self.sets.len() as u32 - 1
    }

    /// The ranks in a set, highest first.
    pub fn ranks(&self, mut set: u32) -> impl Iterator<Item = u32> {
        core::iter::from_fn(move || {
            let flips = (set != Self::NO_FLIPS).then(|| self.sets[set as usize])?;
            set = flips.before;
            Some(flips.rank)
        })
    }

    /// Crosses the segment from the given nodes, each with its flips so far.
    pub fn run(
        &mut self,
        segment: &Segment,
        outputs: &[Output],
        words: &[u32],
        entries: impl IntoIterator<Item = (u32, u32)>,
    ) {
        self.reached[..bits::words_for(segment.nodes.len() + segment.exits)].fill(0);
        for (node, set) in entries {
            self.offer(settle(segment, node, words), set, outputs);
        }
        for word in 0..segment.nodes.len().div_ceil(32) {
            while self.reached[word] != 0 {
                let at = word * 32 + self.reached[word].trailing_zeros() as usize;
                let Some(node) = segment.nodes.get(at) else { return };
                self.reached[word] &= self.reached[word] - 1;
                let observed = usize::from(bits::get(words, node.address));
                let set = self.best[at];
                self.offer(settle(segment, node.next[observed], words), set, outputs);
                let other = settle(segment, node.next[1 - observed], words);
                if other != Diagram::FALSE {
                    let flipped = self.extend(set, segment.ranks[at], outputs);
                    self.offer(other, flipped, outputs);
                }
            }
        }
    }

    /// The exits that the last run reached, counted from 0, each with its best flips.
    pub fn frontier(&self, segment: &Segment) -> impl Iterator<Item = (u32, u32)> {
        let first = segment.nodes.len();
        let reached = (first..first + segment.exits).filter(|&exit| bits::get(&self.reached, exit as u32));
        reached.map(move |exit| ((exit - first) as u32, self.best[exit]))
    }

    #[inline]
    fn offer(&mut self, node: u32, set: u32, outputs: &[Output]) {
        if node != Diagram::FALSE
            && (!bits::get(&self.reached, node) || self.beats(set, self.best[node as usize], outputs))
        {
            bits::set(&mut self.reached, node, true);
            self.best[node as usize] = set;
        }
    }

    #[inline]
    fn beats(&self, challenger: u32, holder: u32, outputs: &[Output]) -> bool {
        let costs = self.cost(challenger).cmp(&self.cost(holder));
        costs.is_lt() || costs.is_eq() && self.wins_tie(challenger, holder, outputs)
    }

    /// Whether the earliest-declared output on which the sets differ is flipped by the holder.
    pub fn wins_tie(&self, challenger: u32, holder: u32, outputs: &[Output]) -> bool {
        self.earliest_difference(challenger, holder, outputs).1
    }

    /// That output, and whether it is the holder that flips it.
    #[inline]
    pub(crate) fn earliest_difference(&self, mut challenger: u32, mut holder: u32, outputs: &[Output]) -> (u32, bool) {
        let last = |set: u32| (set != Self::NO_FLIPS).then(|| self.sets[set as usize].rank);
        let (mut earliest, mut wins) = (u32::MAX, false);
        while challenger != holder {
            let (ours, theirs) = (last(challenger), last(holder));
            if let Some(rank) = ours.max(theirs).filter(|_| ours != theirs)
                && outputs[rank as usize].proposition < earliest
            {
                (earliest, wins) = (outputs[rank as usize].proposition, theirs > ours);
            }
            if ours >= theirs {
                challenger = self.sets[challenger as usize].before;
            }
            if theirs >= ours {
                holder = self.sets[holder as usize].before;
            }
        }
        (earliest, wins)
    }
}

/// Follows the fixed bits to the next choice, an exit or "false".
#[inline]
pub(crate) fn settle(segment: &Segment, mut at: u32, words: &[u32]) -> u32 {
    while segment.ranks.get(at as usize) == Some(&Segment::FIXED) {
        let node = &segment.nodes[at as usize];
        at = node.next[usize::from(bits::get(words, node.address))];
    }
    at
}
