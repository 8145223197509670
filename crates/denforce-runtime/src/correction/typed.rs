//! The shortest path where outputs are not all Boolean.
//!
//! A set of flips has a [`Price`]: its cost, and a number that orders the values of one output in a tie. Two sets are
//! compared by cost, and then by those numbers for the earliest-declared output on which they differ. The search
//! crosses the diagram one [`Layer`] at a time.
//!
//! The bits of a Boolean, an enum or a real are adjacent in the diagram, and form one layer in which each value is
//! tried. Between such layers every output is either settled or untouched, so the argument in `mod.rs` holds as it is.
//!
//! An integer has too many values for that, and its bits may be interleaved with those of others. So each bit is a
//! layer, highest first, and the integer is *open* from its first to its last. It costs its distance from the proposed
//! value, and in a tie the nearer value is better, and then the lower. The bits not yet crossed count as proposed. The
//! first flip decides whether the integer ends above or below the proposed value, since it outweighs all lower bits
//! together. A later flip of bit `k` adds 2^k to the distance if it goes the same way, and else takes 2^k off.
//!
//! What later flips cost thus depends on the earlier ones, but only through that *sign*. If two sets reach a node with
//! the same signs, then the same later flips change each distance by the same amount in both, and the better set stays
//! better. So a node keeps a *label* for each combination of signs, with the best set for it.
//!
//! The search may flip an integer's code past the largest, which means the largest. That is never the result, as the
//! largest itself is just as safe, and nearer.

use alloc::vec::Vec;
use core::cmp::Ordering;

use super::labels::{Label, Scratch, Sign, Signs};
use super::search::{Output, Price, Search};
use super::typed_output::{Alternative, Layer, TypedOutput, TypedOutputs};
use crate::diagram::Diagram;
use crate::segment::Segment;
use crate::{Map, bits};

impl Search {
    /// As [`run`](Self::run), for outputs of any type. The segment must have all layers of each of its outputs.
    pub fn run_typed(
        &mut self,
        segment: &Segment,
        typed: &TypedOutputs,
        outputs: &[Output],
        words: &[u32],
        entries: impl IntoIterator<Item = (u32, u32)>,
    ) {
        let mut scratch = core::mem::take(&mut self.scratch);
        let Scratch { before, after, unlisted, alternatives } = &mut scratch;
        self.clear_reached(segment);
        after.clear();
        let mut pass = Pass { search: self, segment, outputs, words, labels: after, unlisted };
        for (node, set) in entries {
            pass.relax(segment.skip_fixed(node, words), Signs::ALL_EQUAL, set);
        }
        for layer in &typed.layers {
            pass.move_labels_to(before);
            let output = &typed.outputs[layer.output as usize];
            if output.is_integer {
                for label in before.iter() {
                    pass.cross_integer_bit(label, layer, output);
                }
            } else {
                output.list_alternatives(words, alternatives);
                for label in before.iter() {
                    pass.cross_alternatives(label, layer, output, alternatives);
                }
            }
        }
        for label in after.iter() {
            debug_assert!(label.signs == Signs::ALL_EQUAL, "no integer is open, so each exit has one label");
            self.best[label.node as usize] = label.set;
        }
        self.scratch = scratch;
    }

    /// The better set is the lesser.
    fn compare_typed(&self, first: u32, second: u32, outputs: &[Output]) -> Ordering {
        self.prices[first as usize].total.cmp(&self.prices[second as usize].total).then_with(|| {
            let signal = self.earliest_difference(first, second, outputs).signal;
            self.tie_of(first, signal, outputs).cmp(&self.tie_of(second, signal, outputs))
        })
    }

    /// The [`Price::tie`] of the value that a set gives a signal. The signal's last flip has it.
    fn tie_of(&self, mut set: u32, signal: u32, outputs: &[Output]) -> u64 {
        while set != Self::NO_FLIPS {
            let flips = self.sets()[set as usize];
            if outputs[flips.rank as usize].signal == signal {
                break;
            }
            set = flips.before;
        }
        self.prices[set as usize].tie
    }
}

/// One run over a segment. While it lasts, the search's `best` has the first label in each reached node's list.
struct Pass<'a> {
    search: &'a mut Search,
    segment: &'a Segment,
    outputs: &'a [Output],
    words: &'a [u32],
    /// The labels after the layer that is being crossed.
    labels: &'a mut Vec<Label>,
    unlisted: &'a mut Map<(u32, Signs), u32>,
}

impl Pass<'_> {
    /// Begins a layer, with no node reached.
    #[inline]
    fn move_labels_to(&mut self, before: &mut Vec<Label>) {
        core::mem::swap(before, self.labels);
        self.labels.clear();
        self.unlisted.clear();
        for label in before {
            bits::set(&mut self.search.reached, label.node, false);
        }
    }

    /// Where a path from `node` gets to if the bit of this rank has this value. The node need not test that bit.
    #[inline]
    fn follow(&self, node: u32, rank: u32, value: bool) -> u32 {
        if self.segment.ranks.get(node as usize) != Some(&rank) {
            return node;
        }
        self.segment.skip_fixed(self.segment.nodes[node as usize].next[usize::from(value)], self.words)
    }

    /// A flip is tried even where the path does not test the bit, as it may shorten the distance.
    fn cross_integer_bit(&mut self, label: &Label, layer: &Layer, output: &TypedOutput) {
        let proposed = bits::get(self.words, output.field.address + u32::from(layer.bit));
        let old_sign = label.signs.get(layer.slot);
        // After its last bit an integer's sign no longer matters, and labels that differ only in it are merged.
        let signs_with = |sign: Sign| label.signs.with(layer.slot, if layer.bit == 0 { Sign::EQUAL } else { sign });
        self.relax(self.follow(label.node, layer.rank, proposed), signs_with(old_sign), label.set);

        let node = self.follow(label.node, layer.rank, !proposed);
        if node == Diagram::FALSE {
            return;
        }
        let direction = if proposed { Sign::BELOW } else { Sign::ABOVE };
        let mut sign = direction;
        let mut old_distance = 0;
        if old_sign != Sign::EQUAL {
            sign = old_sign;
            let signal = self.outputs[layer.rank as usize].signal;
            old_distance = self.search.tie_of(label.set, signal, self.outputs) / 2;
        }
        let weight = 1 << layer.bit;
        let distance = if sign == direction { old_distance + weight } else { old_distance - weight };
        let cost = |distance: u64| u128::from(output.cost) * u128::from(distance);
        let price = Price {
            total: self.search.prices[label.set as usize].total + cost(distance) - cost(old_distance),
            tie: 2 * distance + u64::from(sign == Sign::ABOVE),
        };
        let kept = self.search.sets().len();
        let set = self.search.extend_priced(label.set, layer.rank, price);
        if !self.relax(node, signs_with(sign), set) {
            self.search.truncate(kept);
        }
    }

    fn cross_alternatives(&mut self, label: &Label, layer: &Layer, output: &TypedOutput, alternatives: &[Alternative]) {
        let width = output.field.width;
        // The layer's first level has the highest bit.
        let bit_at = |code: u32, level: u32| code >> (width - 1 - level) & 1 == 1;
        let proposed = alternatives[0].code;
        // Where the path skips the output, every value leads to the same node, and the proposed one is the best.
        let is_tested = self.segment.ranks.get(label.node as usize).is_some_and(|&rank| rank < layer.rank + width);
        let tried = if is_tested { alternatives } else { &alternatives[..1] };
        for (alternative, tie) in tried.iter().zip(0..) {
            let mut node = label.node;
            for level in 0..width {
                node = self.follow(node, layer.rank + level, bit_at(alternative.code, level));
            }
            if node == Diagram::FALSE {
                continue;
            }
            let total = self.search.prices[label.set as usize].total + u128::from(alternative.cost);
            let kept = self.search.sets().len();
            let mut set = label.set;
            for level in 0..width {
                if bit_at(alternative.code ^ proposed, level) {
                    set = self.search.extend_priced(set, layer.rank + level, Price { total, tie });
                }
            }
            if !self.relax(node, label.signs, set) {
                self.search.truncate(kept);
            }
        }
    }

    /// Keeps `set` in the node's label for these signs, unless that has a better one. True if it is kept.
    fn relax(&mut self, node: u32, signs: Signs, set: u32) -> bool {
        if node == Diagram::FALSE {
            return false;
        }
        let new = self.labels.len() as u32;
        let mut sibling = Label::NONE;
        if signs.are_few() {
            if bits::get(&self.search.reached, node) {
                sibling = self.search.best[node as usize];
            }
            let mut at = sibling;
            while let Some(label) = self.labels.get(at as usize) {
                if label.signs == signs {
                    return self.improve(at, set);
                }
                at = label.sibling;
            }
            bits::set(&mut self.search.reached, node, true);
            self.search.best[node as usize] = new;
        } else {
            let at = *self.unlisted.entry((node, signs)).or_insert(new);
            if at != new {
                return self.improve(at, set);
            }
        }
        self.labels.push(Label { node, set, signs, sibling });
        true
    }

    #[inline]
    fn improve(&mut self, label: u32, set: u32) -> bool {
        let label = &mut self.labels[label as usize];
        let is_better = self.search.compare_typed(set, label.set, self.outputs).is_lt();
        if is_better {
            label.set = set;
        }
        is_better
    }
}
