//! For long, narrow diagrams: six levels at a time, by table.
//!
//! The diagram is cut into segments of six levels, the *stages*. A stage's table has a row for each node at which a
//! path can enter it and each value of its six bits. The row gives the exit that the proposed event takes, and the best
//! flips to each exit. Stages of one shape share a table, so a regular system of any length stays in the processor's
//! cache.
//!
//! The rows are filled by [`Search::run`]. Two paths that enter and leave a stage at the same nodes can be exchanged
//! within any whole path, so only the better can be part of the best. Joining the rows stage by stage is then the same
//! dynamic program as the reference, with longer edges.

use alloc::vec;
use alloc::vec::Vec;

use super::search::{Output, Search};
use crate::diagram::DecisionNode;
use crate::segment::{Cuts, Segment};
use crate::{Map, bits};

const LEVELS: usize = 6;
/// A smaller diagram is as quickly walked node by node.
const FEWEST_NODES: usize = 32;
/// The nodes of a cut are the bits of a `u128`. A wider diagram's tables would be too large anyway.
const WIDEST_CUT: usize = 128;
const MOST_ROWS: usize = 1 << 18;
/// In place of an exit: the path ends in "false".
const NO_EXIT: u8 = u8::MAX;

struct Stage {
    /// By level. A short last stage repeats its last address.
    addresses: [u32; LEVELS],
    first_row: u32,
    /// The rank of its first output. The others follow without a gap.
    first_rank: u32,
}

impl Stage {
    /// The row for the values in `words`, on entering at the first node of the cut.
    #[inline(always)]
    fn row(&self, words: &[u32]) -> usize {
        let key = self.addresses.iter().rfold(0, |key, &address| key << 1 | usize::from(bits::get(words, address)));
        self.first_row as usize + key
    }

    /// The label's flips as one set.
    #[inline]
    fn set_of(&self, label: Label, search: &mut Search, outputs: &[Output]) -> u32 {
        let mut set = label.earlier;
        for output in members(label.flips.into()) {
            set = search.extend(set, self.first_rank + output as u32, outputs);
        }
        set
    }

    #[inline]
    fn is_better(&self, label: Label, other: Label, search: &mut Search, outputs: &[Output]) -> bool {
        if label.cost != other.cost {
            return label.cost < other.cost;
        }
        let kept = search.sets().len();
        let set = self.set_of(label, search, outputs);
        let other_set = self.set_of(other, search, outputs);
        let wins = search.wins_tie(set, other_set, outputs);
        search.truncate(kept);
        wins
    }
}

/// All that a stage's table depends on.
#[derive(PartialEq, Eq, Hash)]
struct Shape {
    /// Its addresses are levels, and its ranks count from 0.
    segment: Segment,
    entries: Vec<u32>,
    /// Their signals are numbered from 0, in the order of declaration.
    outputs: Vec<Output>,
}

impl Shape {
    /// `outputs` are those from `first_rank` on. A bit with a rank beyond them counts as fixed.
    fn new(cuts: &Cuts, index: usize, stage: &Stage, outputs: &[Output]) -> Self {
        let level_of = |address: u32| stage.addresses.iter().take_while(|&&other| other != address).count() as u32;
        let (mut segment, entries) = cuts.segment(index, level_of);
        let mut count = 0;
        for rank in segment.ranks.iter_mut().filter(|rank| **rank != Segment::FIXED) {
            *rank -= stage.first_rank;
            if (*rank as usize) < outputs.len() {
                count = *rank as usize + 1;
            } else {
                *rank = Segment::FIXED;
            }
        }
        let own = &outputs[..count];
        let renumbered = |output: &Output| {
            let earlier = own.iter().filter(|other| other.signal < output.signal);
            Output { signal: earlier.count() as u32, cost: output.cost }
        };
        Self { segment, entries, outputs: own.iter().map(renumbered).collect() }
    }
}

/// The best path through a stage from one entry to one exit.
#[derive(Clone, Copy)]
struct Path {
    cost: u64,
    exit: u8,
    /// A bit for each of the stage's outputs.
    flips: u8,
}

/// The best path found from the root to one exit of a stage.
#[derive(Clone, Copy, Default)]
struct Label {
    cost: u64,
    /// The set of the flips in earlier stages.
    earlier: u32,
    flips: u8,
}

#[derive(Default)]
pub(crate) struct Stages {
    stages: Vec<Stage>,
    /// By row: the exit that the proposed event takes.
    exits: Vec<u8>,
    /// By row: where its paths start in `paths`. One more entry ends the last row.
    first_paths: Vec<u32>,
    paths: Vec<Path>,
    /// How many sets of flips a search can need.
    pub most_sets: usize,
}

impl Stages {
    /// `outputs` are the diagram's, if they are all Boolean. With none, the tables only tell which events are safe.
    /// None if tables do not suit the diagram.
    pub fn new(safe: &Segment, root: u32, outputs: &[Output]) -> Option<Self> {
        if safe.nodes.len() < FEWEST_NODES {
            return None;
        }
        let levels: Vec<_> = safe.levels().collect();
        let cuts = Cuts::new(safe, root, stage_starts(&levels), WIDEST_CUT)?;

        let mut tables = Self { first_paths: vec![0], ..Self::default() };
        let mut first_rows = Map::default();
        let mut first_rank = 0;
        for (index, levels) in levels.chunks(LEVELS).enumerate() {
            let addresses = core::array::from_fn(|level| levels[level.min(levels.len() - 1)][0].address);
            let mut stage = Stage { addresses, first_row: 0, first_rank };
            let shape = Shape::new(&cuts, index, &stage, &outputs[first_rank as usize..]);
            // Outputs that no level tests leave gaps in the ranks, and a path has no room for those.
            if shape.outputs.len() > LEVELS {
                return None;
            }
            first_rank += shape.outputs.len() as u32;
            // Each exit gets a set, and breaking a tie takes two more for a while.
            tables.most_sets += (shape.segment.exits + 2) * shape.outputs.len();
            stage.first_row = *first_rows.entry(shape).or_insert_with_key(|shape| tables.tabulate(shape));
            tables.stages.push(stage);
            if tables.exits.len() > MOST_ROWS {
                return None;
            }
        }
        Some(tables)
    }

    /// Adds the rows of a shape, and returns the first.
    fn tabulate(&mut self, shape: &Shape) -> u32 {
        let first_row = self.exits.len() as u32;
        let mut search = Search::new(shape.segment.size());
        for &entry in &shape.entries {
            for values in 0..1 << LEVELS {
                search.clear();
                search.run(&shape.segment, &shape.outputs, &[values], [(entry, Search::NO_FLIPS)]);
                let mut proposed_exit = NO_EXIT;
                for (exit, set) in search.frontier(&shape.segment) {
                    if set == Search::NO_FLIPS {
                        proposed_exit = exit as u8;
                    }
                    let flips = search.ranks(set).map(|rank| 1 << rank).sum();
                    self.paths.push(Path { cost: search.cost(set), exit: exit as u8, flips });
                }
                self.exits.push(proposed_exit);
                self.first_paths.push(self.paths.len() as u32);
            }
        }
        first_row
    }

    /// Whether the event in `words` is safe.
    #[inline]
    pub fn holds(&self, words: &[u32]) -> bool {
        let mut entry = 0;
        for stage in &self.stages {
            entry = self.exits[stage.row(words) + (usize::from(entry) << LEVELS)];
            if entry == NO_EXIT {
                return false;
            }
        }
        true
    }

    /// The best set of flips, if there is any. `outputs` are those that the tables were made for.
    pub fn cheapest(&self, search: &mut Search, outputs: &[Output], words: &[u32]) -> Option<u32> {
        // The nodes of the cut that are reached, and the best set at each. The first cut has only the root.
        let mut frontier: u128 = 1;
        let mut sets = [Search::NO_FLIPS; WIDEST_CUT];
        let mut labels = [Label::default(); WIDEST_CUT];
        for stage in &self.stages {
            let first_row = stage.row(words);
            let mut reached = 0;
            for entry in members(frontier) {
                let row = first_row + (entry << LEVELS);
                let earlier = sets[entry];
                for path in &self.paths[self.first_paths[row] as usize..self.first_paths[row + 1] as usize] {
                    let label = Label { cost: search.cost(earlier) + path.cost, earlier, flips: path.flips };
                    // The remainder changes nothing, and spares a bounds check.
                    let best = &mut labels[usize::from(path.exit) % WIDEST_CUT];
                    let exit = 1 << path.exit;
                    if reached & exit == 0 || stage.is_better(label, *best, search, outputs) {
                        *best = label;
                    }
                    reached |= exit;
                }
            }
            for exit in members(reached) {
                sets[exit] = stage.set_of(labels[exit], search, outputs);
            }
            frontier = reached;
        }
        // The last cut has only "true".
        (frontier != 0).then_some(sets[0])
    }
}

/// The first node of each stage, and then the number of nodes.
fn stage_starts(levels: &[&[DecisionNode]]) -> Vec<usize> {
    let mut starts = vec![0];
    let mut nodes = 0;
    for stage in levels.chunks(LEVELS) {
        nodes += stage.iter().map(|level| level.len()).sum::<usize>();
        starts.push(nodes);
    }
    starts
}

/// The set bits, in rising order.
#[inline(always)]
fn members(mut set: u128) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
}
