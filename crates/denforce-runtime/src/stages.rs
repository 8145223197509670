//! For long, narrow diagrams: six levels at a time, by table.
//!
//! A stage's table gives, for each way in and each value of its bits, the cheapest flips to each
//! way out. Stages that look alike share a table, so a regular system of any length stays in the
//! processor's cache. The tables are filled by [`Search`], so both find the same corrections.

use crate::Map;
use alloc::vec;
use alloc::vec::Vec;

use crate::bits;
use crate::search::{Output, Search};
use crate::segment::{Cuts, Segment};

const LEVELS: usize = 6;
/// A smaller diagram is as quickly walked node by node; a wider one's tables would be too large.
const FEWEST_NODES: usize = 32;
const WIDEST_CUT: usize = 128;
const MOST_ROWS: usize = 1 << 18;
const DEAD: u8 = u8::MAX;

struct Stage {
    addresses: [u32; LEVELS],
    first_row: u32,
    first_rank: u32,
}

#[derive(Clone, Copy)]
struct Move {
    cost: u64,
    exit: u8,
    /// A bit for each of the stage's outputs.
    flips: u8,
}

#[derive(Default)]
pub(crate) struct Stages {
    stages: Vec<Stage>,
    /// By row: the exit that the unchanged event takes, and where the row's moves start.
    observed: Vec<u8>,
    first_moves: Vec<u32>,
    moves: Vec<Move>,
    /// How many sets of flips a search can need.
    pub most_sets: usize,
}

/// The best way found into one node of a cut: earlier flips, and those of the last stage.
#[derive(Clone, Copy, Default)]
struct Label {
    cost: u64,
    set: u32,
    flips: u8,
}

impl Stage {
    #[inline(always)]
    fn row(&self, words: &[u32]) -> usize {
        let key = self.addresses.iter().rfold(0, |key, &address| key << 1 | usize::from(bits::get(words, address)));
        self.first_row as usize + key
    }
}

impl Stages {
    pub fn new(safe: &Segment, root: u32, outputs: &[Output]) -> Option<Self> {
        if safe.nodes.len() < FEWEST_NODES {
            return None;
        }
        let levels: Vec<_> = safe.levels().collect();
        let mut starts = vec![0];
        levels.chunks(LEVELS).for_each(|stage| {
            starts.push(starts[starts.len() - 1] + stage.iter().map(|level| level.len()).sum::<usize>())
        });
        let cuts = Cuts::new(safe, root, starts, WIDEST_CUT)?;

        let (mut all, mut shapes, mut first_rank) =
            (Self { first_moves: vec![0], ..Self::default() }, Map::default(), 0);
        for (index, stage) in levels.chunks(LEVELS).enumerate() {
            let addresses = core::array::from_fn(|level| stage[level.min(stage.len() - 1)][0].address);
            let (mut segment, entries) =
                cuts.segment(index, |address| addresses.iter().take_while(|&&other| other != address).count() as u32);
            segment.ranks.iter_mut().filter(|rank| **rank != Segment::FIXED).for_each(|rank| *rank -= first_rank);
            let count = segment.ranks.iter().rfind(|&&rank| rank != Segment::FIXED).map_or(0, |last| last + 1);
            // Of the outputs, only their costs and their order of declaration matter.
            let own = &outputs[first_rank as usize..][..count as usize];
            let earlier =
                |output: &Output| own.iter().filter(|other| other.proposition < output.proposition).count() as u32;
            let outputs: Vec<_> = own.iter().map(|output| Output { proposition: earlier(output), ..*output }).collect();
            all.most_sets += (segment.exits + 2) * outputs.len();
            let first_row = *shapes
                .entry((segment, entries, outputs))
                .or_insert_with_key(|(segment, entries, outputs)| all.tabulate(segment, entries, outputs));
            all.stages.push(Stage { addresses, first_row, first_rank });
            first_rank += count;
            if all.observed.len() > MOST_ROWS {
                return None;
            }
        }
        Some(all)
    }

    fn tabulate(&mut self, segment: &Segment, entries: &[u32], outputs: &[Output]) -> u32 {
        let (first_row, mut search) = (self.observed.len() as u32, Search::new(segment.nodes.len() + segment.exits));
        for (&entry, key) in entries.iter().flat_map(|entry| (0..1 << LEVELS).map(move |key| (entry, key))) {
            search.clear();
            search.run(segment, outputs, &[key], [(entry, Search::NO_FLIPS)]);
            let first = self.moves.len();
            self.moves.extend(search.frontier(segment).map(|(exit, set)| Move {
                cost: search.cost(set),
                exit: exit as u8,
                flips: search.ranks(set).map(|rank| 1 << rank).sum(),
            }));
            self.observed.push(self.moves[first..].iter().find(|free| free.flips == 0).map_or(DEAD, |free| free.exit));
            self.first_moves.push(self.moves.len() as u32);
        }
        first_row
    }

    /// Whether the event in `words` is safe.
    #[inline]
    pub fn holds(&self, words: &[u32]) -> bool {
        let mut at = 0;
        self.stages.iter().all(|stage| {
            at = self.observed[stage.row(words) + (usize::from(at) << LEVELS)];
            at != DEAD
        })
    }

    /// The cheapest set of flips, if there is any.
    pub fn cheapest(&self, search: &mut Search, outputs: &[Output], words: &[u32]) -> Option<u32> {
        let (mut sets, mut ways) = ([Search::NO_FLIPS; WIDEST_CUT], [Label::default(); WIDEST_CUT]);
        let mut frontier: u128 = 1;
        for stage in &self.stages {
            let (row, mut reached) = (stage.row(words), 0);
            let spell_out = |search: &mut Search, way: Label| {
                members(way.flips.into())
                    .fold(way.set, |set, flip| search.extend(set, stage.first_rank + flip as u32, outputs))
            };
            for entry in members(frontier) {
                let (row, set) = (row + (entry << LEVELS), sets[entry]);
                for step in &self.moves[self.first_moves[row] as usize..self.first_moves[row + 1] as usize] {
                    let way = Label { cost: search.cost(set) + step.cost, set, flips: step.flips };
                    let (held, bit) = (&mut ways[usize::from(step.exit) % WIDEST_CUT], 1 << step.exit);
                    let mut wins_tie = || {
                        let kept = search.sets().len();
                        let [challenger, holder] = [way, *held].map(|way| spell_out(search, way));
                        let wins = search.wins_tie(challenger, holder, outputs);
                        search.truncate(kept);
                        wins
                    };
                    if reached & bit == 0 || way.cost < held.cost || way.cost == held.cost && wins_tie() {
                        *held = way;
                    }
                    reached |= bit;
                }
            }
            members(reached).for_each(|exit| sets[exit] = spell_out(search, ways[exit]));
            frontier = reached;
        }
        (frontier != 0).then_some(sets[0])
    }
}

#[inline(always)]
fn members(mut set: u128) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
}
