//! Consecutive levels of a diagram, and cutting a diagram into such segments.
//!
//! The *cut* before a segment has every node that an edge from an earlier segment leads to, whether that node is in
//! this segment or a later one. All that a path needs to remember at a cut is which of those nodes it is at.

use alloc::vec;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::bits;
use crate::diagram::{DecisionNode, Diagram};

/// The numbers after the last node are its exits.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Segment {
    pub nodes: Vec<DecisionNode>,
    /// For each node, the rank of the output bit that it tests, or [`Segment::FIXED`].
    pub ranks: Vec<u32>,
    pub exits: usize,
}

impl Segment {
    /// In place of a rank: the bit cannot be flipped.
    pub const FIXED: u32 = u32::MAX;

    /// The number of nodes and exits.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.nodes.len() + self.exits
    }

    /// The nodes of each level.
    pub fn levels(&self) -> impl Iterator<Item = &[DecisionNode]> {
        self.nodes.chunk_by(|a, b| a.address == b.address)
    }

    /// Follows the fixed bits in `words` to a node that tests an output, an exit or "false".
    #[inline]
    pub(crate) fn skip_fixed(&self, mut at: u32, words: &[u32]) -> u32 {
        while self.ranks.get(at as usize) == Some(&Self::FIXED) {
            let node = &self.nodes[at as usize];
            at = node.next[usize::from(bits::get(words, node.address))];
        }
        at
    }
}

/// A whole diagram, cut into segments.
pub struct Cuts<'a> {
    whole: &'a Segment,
    /// The first node of each segment, and then the number of nodes.
    starts: Vec<usize>,
    /// The nodes of the cut before each segment, in rising order. One more cut has only "true".
    cuts: Vec<Vec<u32>>,
}

impl<'a> Cuts<'a> {
    /// `starts` has the first node of each segment, and then the number of nodes. None if a cut has more than `widest`.
    pub fn new(whole: &'a Segment, root: u32, starts: Vec<usize>, widest: usize) -> Option<Self> {
        // A node is in each cut from the first that an edge to it crosses, up to the one before its own segment.
        let mut first_cuts = vec![usize::MAX; whole.nodes.len() + 1];
        first_cuts[root as usize] = 0;
        for (segment, ends) in starts.windows(2).enumerate() {
            for next in whole.nodes[ends[0]..ends[1]].iter().flat_map(|node| node.next) {
                if next != Diagram::FALSE {
                    first_cuts[next as usize] = first_cuts[next as usize].min(segment + 1);
                }
            }
        }
        let mut cuts = vec![Vec::new(); starts.len()];
        for (node, first_cut) in first_cuts.into_iter().enumerate() {
            let own_segment = starts.partition_point(|&start| start <= node) - 1;
            for cut in cuts[..=own_segment].iter_mut().skip(first_cut) {
                if cut.len() >= widest {
                    return None;
                }
                cut.push(node as u32);
            }
        }
        Some(Self { whole, starts, cuts })
    }

    pub fn nodes(&self, segment: usize) -> &'a [DecisionNode] {
        &self.whole.nodes[self.starts[segment]..self.starts[segment + 1]]
    }

    /// One segment with its addresses changed, and its *entries*: where in it each node of the cut before it is. Its
    /// exits are in the order of the next segment's entries.
    pub fn segment(&self, index: usize, address: impl Fn(u32) -> u32) -> (Segment, Vec<u32>) {
        let start = self.starts[index];
        let end = self.starts[index + 1];
        let exits = &self.cuts[index + 1];
        let renumber = |node: u32| match node {
            Diagram::FALSE => node,
            _ if (node as usize) < end => node - start as u32,
            _ => (end - start + exits.partition_point(|&exit| exit < node)) as u32,
        };
        let moved =
            |node: &DecisionNode| DecisionNode { address: address(node.address), next: node.next.map(renumber) };
        let segment = Segment {
            nodes: self.nodes(index).iter().map(moved).collect(),
            ranks: self.whole.ranks[start..end].to_vec(),
            exits: exits.len(),
        };
        let entries = self.cuts[index].iter().map(|&node| renumber(node)).collect();
        (segment, entries)
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::correction::Search;
    use crate::group::search_for;
    use crate::testing::random_boolean_group;

    /// Cuts before random levels. Some segments are empty.
    fn random_starts(rng: &mut Rng, whole: &Segment) -> Vec<usize> {
        let mut starts = vec![0];
        let mut nodes = 0;
        for level in whole.levels() {
            while rng.u32(..3) == 0 {
                starts.push(nodes);
            }
            nodes += level.len();
        }
        starts.push(nodes);
        starts
    }

    #[test]
    fn a_search_from_segment_to_segment_finds_what_one_over_the_whole_finds() {
        let mut corrected = 0;
        for seed in 0..300 {
            let mut rng = Rng::with_seed(seed);
            let group = random_boolean_group(&mut rng, 12, 12, 6);
            let starts = random_starts(&mut rng, &group.safe);
            let cuts = Cuts::new(&group.safe, group.root, starts.clone(), usize::MAX).unwrap();
            let proposed = rng.u32(..);

            let mut search = Search::new(group.safe.size());
            let mut frontier = vec![(0, Search::NO_FLIPS)];
            for index in 0..starts.len() - 1 {
                let (segment, entries) = cuts.segment(index, |address| address + 32);
                let entered = frontier.iter().map(|&(node, set)| (entries[node as usize], set));
                search.run(&segment, &group.outputs, &[0, proposed], entered);
                frontier = search.frontier(&segment).collect();
            }
            let flip = |event: u32, rank: u32| event ^ 1 << group.addresses[rank as usize];
            let found = frontier.first().map(|&(_, set)| search.ranks(set).fold(proposed, flip));

            let mut words = [proposed];
            assert_eq!(found, group.correct(&mut search_for([&group]), &mut words).then_some(words[0]));
            corrected += usize::from(words[0] != proposed);
        }
        assert!(corrected > 100, "{corrected}");
    }

    #[test]
    fn a_cut_counts_the_edges_that_pass_a_segment() {
        let nodes = [[1, 2], [2, 3], [3, Diagram::FALSE]].into_iter().zip(0..);
        let nodes = nodes.map(|(next, address)| DecisionNode { address, next }).collect();
        let whole = Segment { nodes, ranks: vec![Segment::FIXED; 3], exits: 1 };
        let cuts = Cuts::new(&whole, 0, vec![0, 1, 2, 3], 2).unwrap();
        assert_eq!(cuts.cuts, [vec![0], vec![1, 2], vec![2, 3], vec![3]]);
        assert!(Cuts::new(&whole, 0, vec![0, 1, 2, 3], 1).is_none());
    }
}
