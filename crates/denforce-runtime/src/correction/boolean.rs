//! The shortest path where all outputs are Boolean. The folder's `mod.rs` says why it is the best correction.

use super::search::{Output, Search};
use crate::bits;
use crate::diagram::Diagram;
use crate::segment::Segment;

impl Search {
    /// Crosses the segment from the given nodes, each with its flips so far. The result is the
    /// [`frontier`](Self::frontier).
    pub fn run(
        &mut self,
        segment: &Segment,
        outputs: &[Output],
        words: &[u32],
        entries: impl IntoIterator<Item = (u32, u32)>,
    ) {
        self.clear_reached(segment);
        for (node, set) in entries {
            self.relax(segment.skip_fixed(node, words), set, outputs);
        }
        // Edges lead to higher numbers, so the set at the lowest node that is reached can no longer improve.
        for word in 0..segment.nodes.len().div_ceil(32) {
            while self.reached[word] != 0 {
                let at = word * 32 + self.reached[word].trailing_zeros() as usize;
                // Only exits are left.
                let Some(node) = segment.nodes.get(at) else { return };
                self.reached[word] &= self.reached[word] - 1;

                let set = self.best[at];
                let proposed = usize::from(bits::get(words, node.address));
                self.relax(segment.skip_fixed(node.next[proposed], words), set, outputs);
                let other = segment.skip_fixed(node.next[1 - proposed], words);
                if other != Diagram::FALSE {
                    let flipped = self.extend(set, segment.ranks[at], outputs);
                    self.relax(other, flipped, outputs);
                }
            }
        }
    }

    /// Keeps `set` at the node, unless a better one has reached it.
    #[inline]
    fn relax(&mut self, node: u32, set: u32, outputs: &[Output]) {
        if node == Diagram::FALSE {
            return;
        }
        if !bits::get(&self.reached, node) || self.is_better(set, self.best[node as usize], outputs) {
            bits::set(&mut self.reached, node, true);
            self.best[node as usize] = set;
        }
    }

    #[inline]
    fn is_better(&self, set: u32, other: u32, outputs: &[Output]) -> bool {
        let costs = self.cost(set).cmp(&self.cost(other));
        costs.is_lt() || costs.is_eq() && self.wins_tie(set, other, outputs)
    }

    /// Whether `set` leaves alone the earliest-declared output on which the two differ.
    pub(super) fn wins_tie(&self, set: u32, other: u32, outputs: &[Output]) -> bool {
        self.earliest_difference(set, other, outputs).is_in_second
    }
}
