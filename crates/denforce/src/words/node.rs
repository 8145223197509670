//! One operation of a term.

use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Not;
use std::sync::Arc;

use denforce_runtime::diagram::Diagram;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

/// A node of a [`Graph`](super::Graph), or the negation of one. It sorts after its operands.
///
/// Every term is a whole number. A truth value is one that is always 0 or 1, and only that may be negated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Term(u32);

impl Term {
    pub const FALSE: Self = Self(0);
    pub const TRUE: Self = Self(1);

    pub fn of_node(index: usize) -> Self {
        Self((index as u32) << 1)
    }

    #[inline]
    pub fn index(self) -> usize {
        (self.0 >> 1) as usize
    }

    #[inline]
    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn positive(self) -> Self {
        Self(self.0 & !1)
    }

    pub fn negated_if(self, negate: bool) -> Self {
        Self(self.0 ^ u32::from(negate))
    }

    /// Its value, given that of its node.
    #[inline(always)]
    pub fn value(self, of_node: i64) -> i64 {
        of_node ^ i64::from(self.0 & 1)
    }
}

impl Not for Term {
    type Output = Self;

    fn not(self) -> Self {
        self.negated_if(true)
    }
}

/// The whole numbers from `low` to `high`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Range {
    pub low: i64,
    pub high: i64,
}

impl Range {
    pub const TRUTH: Self = Self { low: 0, high: 1 };

    pub fn point(value: i64) -> Self {
        Self { low: value, high: value }
    }

    pub fn up_to(high: i64) -> Self {
        Self { low: 0, high }
    }

    /// One less than the number of its values.
    pub fn span(self) -> u64 {
        self.high.abs_diff(self.low)
    }

    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn clamp(self, value: i64) -> i64 {
        value.clamp(self.low, self.high)
    }

    pub fn values(self) -> std::ops::RangeInclusive<i64> {
        self.low..=self.high
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Node {
    Constant(i64),
    /// The code in these bits of the event: of a signal, or of a free comparison.
    Event {
        address: u32,
        width: u32,
    },
    Latch(u32),
    /// A delay line's source, `delay` steps ago. That is at least 1.
    Tap {
        line: u32,
        delay: u32,
    },
    /// An unknown that is to be chosen.
    Variable(u32),
    /// An unknown that is given.
    Parameter(u32),
    /// Each operand times its factor, plus a constant. The operands are distinct, sorted and not negated.
    Sum(Box<[(Term, i64)]>, i64),
    AtLeast(Term, i64),
    Equals(Term, i64),
    And(Box<[Term]>),
    /// The condition, the value if that holds, and the value if not.
    Choice([Term; 3]),
    Max([Term; 2]),
    Product([Term; 2]),
    /// Rounded down. The divisor is positive.
    Quotient(Term, i64),
    /// The bit at this place of a number that is never negative.
    Bit(Term, u32),
    /// The entry at an index, from 0. An index outside the entries stands for the nearer end.
    Table(Term, Entries),
    /// As `Table`, with terms for its entries.
    Select(Term, Box<[Term]>),
    /// Whether the path through a diagram ends in "true". In place of addresses it has positions among these terms.
    Diagram(SharedDiagram, Box<[Term]>),
}

impl Node {
    pub fn operands(&self) -> SmallVec<[Term; 4]> {
        match self {
            Self::Constant(_) | Self::Event { .. } | Self::Latch(_) | Self::Tap { .. } => SmallVec::new(),
            Self::Variable(_) | Self::Parameter(_) => SmallVec::new(),
            Self::Sum(addends, _) => addends.iter().map(|&(operand, _)| operand).collect(),
            Self::AtLeast(operand, _) | Self::Equals(operand, _) | Self::Quotient(operand, _) => smallvec![*operand],
            Self::Bit(operand, _) | Self::Table(operand, _) => smallvec![*operand],
            Self::And(all) | Self::Diagram(_, all) => SmallVec::from_slice(all),
            Self::Choice(all) => SmallVec::from_slice(all),
            Self::Max(both) | Self::Product(both) => SmallVec::from_slice(both),
            Self::Select(index, entries) => std::iter::once(*index).chain(entries.iter().copied()).collect(),
        }
    }

    /// The same operation on other operands, which must be in the same order.
    pub(super) fn renumbered(&self, new: impl Fn(Term) -> Term) -> Self {
        let all = |terms: &[Term]| terms.iter().map(|&term| new(term)).collect();
        match *self {
            Self::Sum(ref addends, constant) => {
                Self::Sum(addends.iter().map(|&(term, factor)| (new(term), factor)).collect(), constant)
            }
            Self::AtLeast(term, least) => Self::AtLeast(new(term), least),
            Self::Equals(term, value) => Self::Equals(new(term), value),
            Self::And(ref terms) => Self::And(all(terms)),
            Self::Choice(terms) => Self::Choice(terms.map(new)),
            Self::Max(terms) => Self::Max(terms.map(new)),
            Self::Product(terms) => Self::Product(terms.map(new)),
            Self::Quotient(term, divisor) => Self::Quotient(new(term), divisor),
            Self::Bit(term, place) => Self::Bit(new(term), place),
            Self::Table(index, ref entries) => Self::Table(new(index), entries.clone()),
            Self::Select(index, ref entries) => Self::Select(new(index), all(entries)),
            Self::Diagram(ref diagram, ref leaves) => Self::Diagram(diagram.clone(), all(leaves)),
            Self::Constant(_) | Self::Event { .. } | Self::Latch(_) | Self::Tap { .. } => self.clone(),
            Self::Variable(_) | Self::Parameter(_) => self.clone(),
        }
    }

    /// Whether the order of its operands does not matter.
    pub fn is_commutative(&self) -> bool {
        matches!(self, Self::Sum(..) | Self::And(_) | Self::Max(_) | Self::Product(_))
    }

    /// A number for each kind of node.
    pub fn kind(&self) -> i64 {
        match self {
            Self::Constant(_) => 0,
            Self::Event { .. } => 1,
            Self::Latch(_) => 2,
            Self::Tap { .. } => 3,
            Self::Variable(_) => 4,
            Self::Parameter(_) => 5,
            Self::Sum(..) => 6,
            Self::AtLeast(..) => 7,
            Self::Equals(..) => 8,
            Self::And(_) => 9,
            Self::Choice(_) => 10,
            Self::Max(_) => 11,
            Self::Product(_) => 12,
            Self::Quotient(..) => 13,
            Self::Bit(..) => 14,
            Self::Table(..) => 15,
            Self::Select(..) => 16,
            Self::Diagram(..) => 17,
        }
    }

    /// Whether its value comes from outside the graph.
    pub fn is_leaf(&self) -> bool {
        matches!(self, Self::Event { .. } | Self::Latch(_) | Self::Tap { .. } | Self::Variable(_) | Self::Parameter(_))
    }
}

/// The constants of a table. They are hashed once, as a table may be long and is often copied.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Entries {
    pub hash: u64,
    pub values: Arc<Vec<i64>>,
}

impl Entries {
    pub fn new(values: Vec<i64>) -> Self {
        Self { hash: FxBuildHasher.hash_one(&values), values: Arc::new(values) }
    }

    #[inline]
    pub fn at(&self, index: i64) -> i64 {
        self.values[nearest_index(index, self.values.len())]
    }

    /// The least and the greatest entry at some indices.
    pub fn range_at(&self, indices: Range) -> Range {
        let [first, last] = [indices.low, indices.high].map(|index| nearest_index(index, self.values.len()));
        self.values[first..=last]
            .iter()
            .fold(Range::point(self.values[first]), |range, &entry| range.hull(Range::point(entry)))
    }
}

impl Hash for Entries {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.hash.hash(state);
    }
}

pub(super) fn nearest_index(index: i64, entries: usize) -> usize {
    index.clamp(0, entries as i64 - 1) as usize
}

/// It is equal only to its own clones.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SharedDiagram(pub Arc<Diagram>);

impl SharedDiagram {
    /// Follows the path. `test` gives the value at a position.
    pub fn holds(&self, mut test: impl FnMut(usize) -> bool) -> bool {
        let mut at = self.0.root;
        while let Some(node) = self.0.nodes.get(at as usize) {
            at = node.next[usize::from(test(node.address as usize))];
        }
        at != Diagram::FALSE
    }
}

impl PartialEq for SharedDiagram {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for SharedDiagram {}

impl Hash for SharedDiagram {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.nodes.len().hash(state);
    }
}
