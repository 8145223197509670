//! Binary decision diagrams as plain arrays, which are only ever walked.

use alloc::sync::Arc;
use alloc::vec;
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
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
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

/// A diagram applied to some bits. Many can share one diagram, each with bits of its own.
#[derive(Clone, Serialize, Deserialize)]
pub struct BoundDiagram {
    /// In place of addresses, its nodes have positions in `leaves`.
    pub diagram: Arc<Diagram>,
    /// The addresses of the bits that it tests.
    pub leaves: Vec<u32>,
}

impl BoundDiagram {
    /// The same function as the nodes of a diagram that tests addresses.
    pub fn of_nodes(nodes: &[DecisionNode], root: u32) -> Self {
        let mut leaves = Vec::new();
        let mut by_position = Vec::with_capacity(nodes.len());
        for level in nodes.chunk_by(|a, b| a.address == b.address) {
            by_position.extend(level.iter().map(|node| DecisionNode { address: leaves.len() as u32, next: node.next }));
            leaves.push(level[0].address);
        }
        Self { diagram: Arc::new(Diagram { nodes: by_position, root }), leaves }
    }

    /// Holds if the number in the `width` bits from `address` on is one of the `codes`, which are sorted and distinct.
    pub fn code_is_one_of(address: u32, width: u32, codes: &[u32]) -> Self {
        // A trie, highest bit first. Each node stands for the codes that share the bits above it.
        let mut nodes = Vec::new();
        let mut level = vec![codes];
        for bit in (0..width).rev() {
            let first_below = nodes.len() + level.len();
            let mut below = Vec::new();
            for codes in level {
                let (zeros, ones) = codes.split_at(codes.partition_point(|code| code >> bit & 1 == 0));
                let mut next = [Diagram::FALSE; 2];
                for (next, part) in next.iter_mut().zip([zeros, ones]) {
                    if part.is_empty() {
                        continue;
                    }
                    // Below the last level there is only "true".
                    *next = (first_below + below.len()) as u32;
                    if bit > 0 {
                        below.push(part);
                    }
                }
                nodes.push(DecisionNode { address: address + bit, next });
            }
            level = below;
        }
        Self::of_nodes(&nodes, 0)
    }

    #[inline]
    pub fn holds(&self, words: &[u32]) -> bool {
        let mut at = self.diagram.root;
        while let Some(node) = self.diagram.nodes.get(at as usize) {
            at = node.next[usize::from(bits::get(words, self.leaves[node.address as usize]))];
        }
        at != Diagram::FALSE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_set_of_codes_holds_for_just_those() {
        for set in 0..1_u32 << 8 {
            let codes = Vec::from_iter((0..8).filter(|code| set >> code & 1 == 1));
            let diagram = BoundDiagram::code_is_one_of(5, 3, &codes);
            assert_eq!(Vec::from_iter((0..8).filter(|code| diagram.holds(&[code << 5]))), codes);
        }
    }
}
