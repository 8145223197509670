//! A frozen binary decision diagram.

use alloc::vec::Vec;
use serde::{Deserialize, Serialize};

use crate::bits;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct DecisionNode {
    /// The bit that it tests.
    pub address: u32,
    /// Where false and true lead.
    pub next: [u32; 2],
}

/// The nodes are in level order, so every edge leads to a higher number. "True" is the number
/// after the last node.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Diagram {
    pub nodes: Vec<DecisionNode>,
    pub root: u32,
}

impl Diagram {
    pub const FALSE: u32 = u32::MAX;

    /// The addresses that it tests, in level order.
    pub fn support(&self) -> impl Iterator<Item = u32> {
        self.nodes.chunk_by(|a, b| a.address == b.address).map(|level| level[0].address)
    }

    pub fn holds(&self, words: &[u32]) -> bool {
        walk(&self.nodes, self.root, words) != Self::FALSE
    }
}

/// Follows the values in `words` until the path leaves the nodes.
#[inline]
pub fn walk(nodes: &[DecisionNode], mut at: u32, words: &[u32]) -> u32 {
    while let Some(node) = nodes.get(at as usize) {
        at = node.next[usize::from(bits::get(words, node.address))];
    }
    at
}
