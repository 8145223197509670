//! Outputs of any type: where their bits are, what their values cost, and the order of those values in a tie.

use alloc::sync::Arc;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::bits;
use crate::codec::{Coding, Field, nearest_real};

/// An output of any type. A Boolean counts as an enum of two values.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TypedOutput {
    pub field: Field,
    pub is_integer: bool,
    /// Of any change, or for an integer of each unit of distance.
    pub cost: u64,
    /// For an enum with a table of costs, that of each value.
    pub costs: Option<Arc<[u64]>>,
}

/// The levels that the search crosses at once: one bit of an integer, or all bits of any other output.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Layer {
    /// The output, by position in [`TypedOutputs`].
    pub output: u32,
    /// Of its highest bit; any others follow.
    pub rank: u32,
    /// For an integer: which of its bits this is.
    pub bit: u8,
    /// For an integer: where the two bits of its sign are in a label. Integers that are open together have different
    /// slots.
    pub slot: u8,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TypedOutputs {
    pub outputs: Vec<TypedOutput>,
    /// In level order.
    pub layers: Vec<Layer>,
}

/// One value that an output other than an integer may take.
#[derive(Clone, Copy)]
pub struct Alternative {
    pub code: u32,
    pub cost: u64,
}

impl TypedOutput {
    /// Lists every value, from the best in a tie to the worst. The first is the one proposed in `words`. Then come an
    /// enum's as they are declared, or a real's classes by their distance.
    pub fn list_alternatives(&self, words: &[u32], alternatives: &mut Vec<Alternative>) {
        let proposed = self.field.code_in(words);
        let changed_to = |code: u32| {
            let cost = self.costs.as_ref().map_or(self.cost, |costs| costs[code as usize]);
            Alternative { code, cost }
        };
        alternatives.clear();
        alternatives.push(Alternative { code: proposed, cost: 0 });
        if let Coding::Real { cuts, exact: Some(word) } = &self.field.coding {
            let value = f64::from_bits(bits::join(&words[*word as usize..]));
            alternatives.extend(other_classes(cuts, proposed, value).map(changed_to));
        } else {
            alternatives.extend((0..=self.field.largest()).filter(|&code| code != proposed).map(changed_to));
        }
    }
}

/// The classes of a real besides `class`, which is that of `value`. The nearest comes first, and of two as near the
/// lower.
pub fn other_classes(cuts: &[f64], class: u32, value: f64) -> impl Iterator<Item = u32> {
    let largest = cuts.len() as u32;
    // The classes from `lowest` to `highest` have been listed.
    let mut lowest = class;
    let mut highest = class;
    let distance_down = move |class: u32| exact_difference(value, nearest_real(cuts, class, value));
    let distance_up = move |class: u32| exact_difference(nearest_real(cuts, class, value), value);
    (0..largest).map(move |_| {
        if highest >= largest || lowest > 0 && distance_down(lowest - 1) <= distance_up(highest + 1) {
            lowest -= 1;
            lowest
        } else {
            highest += 1;
            highest
        }
    })
}

/// A number as the nearest float, and what is left over. The derived order is that of the numbers.
#[derive(PartialEq, PartialOrd)]
struct Exact {
    rounded: f64,
    error: f64,
}

/// `a - b` without rounding, by Knuth's two-sum.
fn exact_difference(a: f64, b: f64) -> Exact {
    let rounded = a - b;
    let subtracted = a - rounded;
    Exact { rounded, error: (a - (rounded + subtracted)) + (subtracted - b) }
}
