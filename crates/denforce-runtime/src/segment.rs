//! Consecutive levels of a diagram, and cutting a diagram into such segments.

use alloc::vec;
use alloc::vec::Vec;
use serde::{Deserialize, Serialize};

use crate::diagram::{DecisionNode, Diagram};

/// The numbers after the last node are its exits.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Segment {
    pub nodes: Vec<DecisionNode>,
    /// For each node, the rank of the output that it tests, or [`Segment::FIXED`].
    pub ranks: Vec<u32>,
    pub exits: usize,
}

impl Segment {
    pub const FIXED: u32 = u32::MAX;

    /// The nodes of each level.
    pub fn levels(&self) -> impl Iterator<Item = &[DecisionNode]> {
        self.nodes.chunk_by(|a, b| a.address == b.address)
    }
}

/// A whole diagram, cut into segments.
pub struct Cuts<'a> {
    whole: &'a Segment,
    /// The first node of each segment, and then the number of nodes.
    starts: Vec<usize>,
    /// The nodes on edges that lead into each segment or past it, and then "true".
    crossing: Vec<Vec<u32>>,
}

impl<'a> Cuts<'a> {
    /// `None` if more than `widest` nodes cross a cut.
    pub fn new(whole: &'a Segment, root: u32, starts: Vec<usize>, widest: usize) -> Option<Self> {
        let segment_of = |node: usize| starts.partition_point(|&start| start <= node) - 1;
        let mut first_cut = vec![usize::MAX; whole.nodes.len() + 1];
        first_cut[root as usize] = 0;
        for (segment, ends) in starts.windows(2).enumerate() {
            let targets =
                whole.nodes[ends[0]..ends[1]].iter().flat_map(|node| node.next).filter(|&next| next != Diagram::FALSE);
            targets.for_each(|next| first_cut[next as usize] = first_cut[next as usize].min(segment + 1));
        }
        let mut crossing = vec![Vec::new(); starts.len()];
        for (node, first) in first_cut.into_iter().enumerate() {
            for cut in crossing.iter_mut().take(segment_of(node) + 1).skip(first) {
                (cut.len() < widest).then(|| cut.push(node as u32))?;
            }
        }
        Some(Self { whole, starts, crossing })
    }

    pub fn nodes(&self, segment: usize) -> &'a [DecisionNode] {
        &self.whole.nodes[self.starts[segment]..self.starts[segment + 1]]
    }

    /// One segment with its addresses changed, and where in it each node of its incoming cut is. Its
    /// exits are in the order of the next segment's entries.
    pub fn segment(&self, index: usize, address: impl Fn(u32) -> u32) -> (Segment, Vec<u32>) {
        let (start, end, exits) = (self.starts[index], self.starts[index + 1], &self.crossing[index + 1]);
        let renumber = |node: u32| match node {
            Diagram::FALSE => node,
            _ if (node as usize) < end => node - start as u32,
            _ => (end - start + exits.partition_point(|&exit| exit < node)) as u32,
        };
        let nodes = self
            .nodes(index)
            .iter()
            .map(|node| DecisionNode { address: address(node.address), next: node.next.map(renumber) });
        let segment =
            Segment { nodes: nodes.collect(), ranks: self.whole.ranks[start..end].to_vec(), exits: exits.len() };
        (segment, self.crossing[index].iter().map(|&node| renumber(node)).collect())
    }
}
