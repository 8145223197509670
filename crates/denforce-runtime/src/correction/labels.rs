//! What the typed search keeps at the nodes that it has reached.

use alloc::vec::Vec;

use super::typed_output::Alternative;
use crate::Map;

/// How an integer compares with its proposed value, going by the bits that have been crossed.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Sign(u64);

impl Sign {
    pub const EQUAL: Self = Self(0);
    pub const BELOW: Self = Self(1);
    pub const ABOVE: Self = Self(2);
}

/// The sign of each open integer, in two bits from its slot on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Signs(u64);

impl Signs {
    pub const ALL_EQUAL: Self = Self(0);

    #[inline]
    pub fn get(self, slot: u8) -> Sign {
        Sign(self.0 >> slot & 3)
    }

    #[inline]
    pub fn with(self, slot: u8, sign: Sign) -> Self {
        Self(self.0 & !(3 << slot) | sign.0 << slot)
    }

    /// Whether only the first three slots are in use. A node has at most 27 such labels, which a list can hold.
    #[inline]
    pub fn are_few(self) -> bool {
        self.0 >> 6 == 0
    }
}

/// The best set of flips that reaches a node with these signs.
#[derive(Clone, Copy)]
pub(super) struct Label {
    pub node: u32,
    pub set: u32,
    pub signs: Signs,
    /// The next label in the node's list, or [`Label::NONE`].
    pub sibling: u32,
}

impl Label {
    pub const NONE: u32 = u32::MAX;
}

#[derive(Clone, Default)]
pub(super) struct Scratch {
    /// The labels before the layer that is being crossed, and after it.
    pub before: Vec<Label>,
    pub after: Vec<Label>,
    /// The positions in `after` of the labels that are in no list, by node and signs.
    pub unlisted: Map<(u32, Signs), u32>,
    pub alternatives: Vec<Alternative>,
}

impl Scratch {
    pub fn reserve(&mut self, labels: usize, alternatives: usize) {
        self.before.reserve(labels);
        self.after.reserve(labels);
        self.alternatives.reserve(alternatives);
    }
}
