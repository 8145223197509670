//! The cheapest correction where outputs are not all Boolean.
//!
//! An enum's or a real's bits are adjacent in the diagram, so each of its values is tried in one
//! turn. An integer's bits may be interleaved with others', highest first, and each is a turn. After
//! its first flip the side of the proposed number is settled, and from there the distance adds up
//! bit by bit. So each node keeps its best way in for each *signs*: the sides of the open integers.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::cmp::Ordering;

use hashbrown::hash_map::Entry;
use serde::{Deserialize, Serialize};

use crate::bits;
use crate::codec::{Coding, Field, nearest_real};
use crate::diagram::Diagram;
use crate::search::{Output, Search, settle};
use crate::segment::Segment;

/// An output, of any type.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TypedOutput {
    pub field: Field,
    pub is_integer: bool,
    pub cost: u64,
    /// For an enum with a table of costs, that of each value.
    pub costs: Option<Arc<[u64]>>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Layer {
    pub dial: u32,
    /// Of its highest bit; any others follow.
    pub rank: u32,
    /// For an integer: which bit, and where in a signs its two bits are.
    pub bit: u8,
    pub slot: u8,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TypedOutputs {
    pub dials: Vec<TypedOutput>,
    pub turns: Vec<Layer>,
}

/// Goes with a set of flips.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Price {
    pub total: u128,
    /// Orders the values of the output that was flipped last; 0 is the proposed one. An integer's
    /// is twice its distance, plus one if it went up.
    pub tie: u64,
}

const NONE: u32 = u32::MAX;
const BELOW: u64 = 1;
const ABOVE: u64 = 2;

#[derive(Clone, Copy)]
struct Label {
    node: u32,
    set: u32,
    signs: u64,
    /// Another way to the same node.
    sibling: u32,
}

/// One value for an output that is set in one turn.
#[derive(Clone, Copy)]
pub struct Alternative {
    pub code: u32,
    pub cost: u64,
    tie: u64,
}

#[derive(Clone, Default)]
pub(crate) struct Scratch {
    ways: Vec<Label>,
    next: Vec<Label>,
    settings: Vec<Alternative>,
}

impl Scratch {
    pub fn reserve(&mut self, ways: usize, settings: usize) {
        self.ways.reserve(ways);
        self.next.reserve(ways);
        self.settings.reserve(settings);
    }
}

impl TypedOutput {
    /// Every value, given the proposed one, in the order that ties go by.
    pub fn list(&self, words: &[u32], settings: &mut Vec<Alternative>) {
        let (proposed, largest) = (self.field.code_in(words), self.field.largest());
        settings.clear();
        settings.push(Alternative { code: proposed, cost: 0, tie: 0 });
        let push = |code: u32| {
            let cost = self.costs.as_ref().map_or(self.cost, |costs| costs[code as usize]);
            settings.push(Alternative { code, cost, tie: settings.len() as u64 });
        };
        let Coding::Real { cuts, exact: Some(word) } = &self.field.coding else {
            return (0..=largest).filter(|&code| code != proposed).for_each(push);
        };
        let value = f64::from_bits(u64::from(words[*word as usize]) | u64::from(words[*word as usize + 1]) << 32);
        other_classes(cuts, proposed, value).for_each(push);
    }
}

/// The classes of a real besides that of `value`, nearest first, and of two as near the lower.
pub fn other_classes(cuts: &[f64], class: u32, value: f64) -> impl Iterator<Item = u32> {
    let (mut down, mut up, largest) = (class, class, cuts.len() as u32);
    (0..largest).map(move |_| {
        let goes_down = up >= largest
            || down > 0
                && difference(value, nearest_real(cuts, down - 1, value))
                    <= difference(nearest_real(cuts, up + 1, value), value);
        (down, up) = if goes_down { (down - 1, up) } else { (down, up + 1) };
        if goes_down { down } else { up }
    })
}

/// `a - b` exactly: rounded, and what the rounding lost.
fn difference(a: f64, b: f64) -> (f64, f64) {
    let rounded = a - b;
    let taken = a - rounded;
    (rounded, (a - (rounded + taken)) + (taken - b))
}

impl Search {
    /// As [`run`](Self::run), for outputs of any type.
    pub fn run_typed(
        &mut self,
        segment: &Segment,
        dials: &TypedOutputs,
        outputs: &[Output],
        words: &[u32],
        entries: impl IntoIterator<Item = (u32, u32)>,
    ) {
        let mut scratch = core::mem::take(&mut self.scratch);
        let Scratch { ways, next, settings } = &mut scratch;
        self.reached[..bits::words_for(segment.nodes.len() + segment.exits)].fill(0);
        next.clear();
        for (node, set) in entries {
            self.offer_way(next, settle(segment, node, words), 0, set, outputs);
        }
        for turn in &dials.turns {
            core::mem::swap(ways, next);
            next.clear();
            self.crowded.clear();
            ways.iter().for_each(|way| bits::set(&mut self.reached, way.node, false));
            let dial = &dials.dials[turn.dial as usize];
            let follow = |node: u32, rank: u32, value: bool| match segment.ranks.get(node as usize) {
                Some(&tested) if tested == rank => {
                    settle(segment, segment.nodes[node as usize].next[usize::from(value)], words)
                }
                _ => node,
            };
            if dial.is_integer {
                ways.iter().for_each(|way| self.turn_bit(next, way, turn, dial, outputs, words, follow));
            } else {
                dial.list(words, settings);
                for way in ways.iter() {
                    let is_tested =
                        segment.ranks.get(way.node as usize).is_some_and(|&rank| rank < turn.rank + dial.field.width);
                    let settings = if is_tested { &settings[..] } else { &settings[..1] };
                    self.turn_whole(next, way, turn.rank, dial.field.width, settings, outputs, follow);
                }
            }
        }
        next.iter().for_each(|way| self.best[way.node as usize] = way.set);
        self.scratch = scratch;
    }

    #[expect(clippy::too_many_arguments, reason = "the parts of one loop")]
    fn turn_bit(
        &mut self,
        next: &mut Vec<Label>,
        way: &Label,
        turn: &Layer,
        dial: &TypedOutput,
        outputs: &[Output],
        words: &[u32],
        follow: impl Fn(u32, u32, bool) -> u32,
    ) {
        let (proposed, side) = (bits::get(words, dial.field.address + u32::from(turn.bit)), way.signs >> turn.slot & 3);
        let signs = |side: u64| way.signs & !(3 << turn.slot) | if turn.bit == 0 { 0 } else { side << turn.slot };
        self.offer_way(next, follow(way.node, turn.rank, proposed), signs(side), way.set, outputs);
        let node = follow(way.node, turn.rank, !proposed);
        if node == Diagram::FALSE {
            return;
        }
        let direction = if proposed { BELOW } else { ABOVE };
        let (before, side) = match side {
            0 => (0, direction),
            _ => (self.tie_of(way.set, outputs[turn.rank as usize].proposition, outputs) / 2, side),
        };
        let distance = if side == direction { before + (1 << turn.bit) } else { before - (1 << turn.bit) };
        let cost = u128::from(dial.cost);
        let total = self.prices[way.set as usize].total + cost * u128::from(distance) - cost * u128::from(before);
        let kept = self.prices.len();
        let set = self.extend_priced(way.set, turn.rank, Price { total, tie: 2 * distance + u64::from(side == ABOVE) });
        if !self.offer_way(next, node, signs(side), set, outputs) {
            self.truncate(kept);
        }
    }

    #[expect(clippy::too_many_arguments, reason = "the parts of one loop")]
    fn turn_whole(
        &mut self,
        next: &mut Vec<Label>,
        way: &Label,
        rank: u32,
        width: u32,
        settings: &[Alternative],
        outputs: &[Output],
        follow: impl Fn(u32, u32, bool) -> u32,
    ) {
        let is_set = |code: u32, position: u32| code >> (width - 1 - position) & 1 == 1;
        for setting in settings {
            let node = (0..width).fold(way.node, |node, at| follow(node, rank + at, is_set(setting.code, at)));
            if node == Diagram::FALSE {
                continue;
            }
            let price =
                Price { total: self.prices[way.set as usize].total + u128::from(setting.cost), tie: setting.tie };
            let (kept, flipped) =
                (self.prices.len(), (0..width).filter(|&at| is_set(setting.code ^ settings[0].code, at)));
            let set = flipped.fold(way.set, |set, at| self.extend_priced(set, rank + at, price));
            if !self.offer_way(next, node, way.signs, set, outputs) {
                self.truncate(kept);
            }
        }
    }

    /// Says whether it is the best way so far. While a turn lasts, `best` has each node's first way.
    fn offer_way(&mut self, ways: &mut Vec<Label>, node: u32, signs: u64, set: u32, outputs: &[Output]) -> bool {
        if node == Diagram::FALSE {
            return false;
        }
        let sibling = if bits::get(&self.reached, node) { self.best[node as usize] } else { NONE };
        let mut at = sibling;
        // With four integers open, a node has too many ways to go through one by one.
        if signs >> 6 != 0 {
            match self.crowded.entry((node, signs)) {
                Entry::Occupied(known) => at = *known.get(),
                Entry::Vacant(place) => (_, at) = (place.insert(ways.len() as u32), NONE),
            }
        }
        while let Some(way) = ways.get_mut(at as usize) {
            if way.signs == signs {
                let wins = self.compare(set, way.set, outputs).is_lt();
                way.set = if wins { set } else { way.set };
                return wins;
            }
            at = way.sibling;
        }
        if signs >> 6 == 0 {
            bits::set(&mut self.reached, node, true);
            self.best[node as usize] = ways.len() as u32;
        }
        ways.push(Label { node, set, signs, sibling });
        true
    }

    fn compare(&self, a: u32, b: u32, outputs: &[Output]) -> Ordering {
        self.prices[a as usize].total.cmp(&self.prices[b as usize].total).then_with(|| {
            let (signal, _) = self.earliest_difference(a, b, outputs);
            self.tie_of(a, signal, outputs).cmp(&self.tie_of(b, signal, outputs))
        })
    }

    fn tie_of(&self, mut set: u32, signal: u32, outputs: &[Output]) -> u64 {
        while set != Self::NO_FLIPS && outputs[self.sets()[set as usize].rank as usize].proposition != signal {
            set = self.sets()[set as usize].before;
        }
        self.prices[set as usize].tie
    }
}
