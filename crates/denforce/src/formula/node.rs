//! One operator of a formula or a term.
//!
//! A saved state knows its spec by a hash of these nodes. So new variants go at the end, and the old ones never change.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::ratio::{self, Ratio};
use crate::syntax::{Binary, Comparison, Connective, Shift, Unary};

/// A node of [`Formulas`](super::Formulas). Equal formulas have equal ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Formula(u32);

impl Formula {
    /// The node that was added after `earlier` others.
    pub fn numbered(earlier: usize) -> Self {
        Self(earlier as u32)
    }

    pub fn index(self) -> u32 {
        self.0
    }
}

/// Inclusive offsets in steps; no `high` is no limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Bounds {
    pub low: u32,
    pub high: Option<u32>,
}

impl Bounds {
    pub const NONE: Self = Self { low: 0, high: None };

    pub fn up_to(high: u32) -> Self {
        Self { low: 0, high: Some(high) }
    }

    /// The bounds as seen `steps` later, which must not be past the high bound.
    pub fn after(self, steps: u32) -> Self {
        Self { low: self.low.saturating_sub(steps), high: self.high.map(|high| high - steps) }
    }
}

/// The steps of a window: from `oldest` to `newest` steps ago, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Span {
    pub newest: u32,
    pub oldest: u32,
}

impl Span {
    pub fn len(self) -> u32 {
        self.oldest - self.newest + 1
    }
}

/// What a node stands for. Arithmetic on two sorts of numbers gives the greater one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Sort {
    Truth,
    Whole,
    /// Whole signals with decimal constants. `expand/decimals.rs` says when it means what float arithmetic gives.
    Fraction,
    Real,
    Enum,
    /// It has a decimal signal, or a decimal that a signal looks up, and so its constants are exact. It ranks below
    /// `Real`.
    Exact,
}

impl Ord for Sort {
    fn cmp(&self, other: &Self) -> Ordering {
        const RISING: [Sort; 6] = [Sort::Truth, Sort::Whole, Sort::Fraction, Sort::Exact, Sort::Real, Sort::Enum];
        let rank = |sort: &Self| RISING.iter().position(|known| known == sort);
        rank(self).cmp(&rank(other))
    }
}

impl PartialOrd for Sort {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A constant that is not whole, in both of its readings.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Decimal {
    /// The bits of what float arithmetic makes of it.
    bits: u64,
    /// What exact arithmetic makes of it, unless that overflows or is no fraction.
    #[serde(skip)]
    exact: Option<Box<Ratio>>,
    /// Whether `%` of a decimal went into it, which only float arithmetic allows.
    #[serde(skip)]
    pub has_remainder: bool,
}

impl Decimal {
    pub fn new(float: f64, exact: Option<Ratio>) -> Self {
        Self { bits: float.to_bits(), exact: exact.map(Box::new), has_remainder: false }
    }

    pub fn as_written(float: f64) -> Self {
        Self::new(float, ratio::as_written(float))
    }

    pub fn float(&self) -> f64 {
        f64::from_bits(self.bits)
    }

    pub fn exact(&self) -> Option<Ratio> {
        self.exact.as_deref().copied()
    }
}

/// What a lookup gives for one value of its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// A whole number, or an enum's value.
    pub key: Formula,
    pub value: Formula,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Function {
    Add,
    Negate,
    Multiply,
    Divide,
    Modulo,
    Abs,
    Min,
    Max,
    If,
    /// Of a term, and of what stands for it at step 1.
    Previous,
    /// These are worked out in floats alone.
    SquareRoot,
    Power,
    Exponential,
    Logarithm,
    Sine,
    Cosine,
}

impl Function {
    /// The functions that are worked out in floats alone, with their names.
    pub const OF_FLOATS: [(Self, &str); 6] = [
        (Self::SquareRoot, "sqrt"),
        (Self::Power, "pow"),
        (Self::Exponential, "exp"),
        (Self::Logarithm, "ln"),
        (Self::Sine, "sin"),
        (Self::Cosine, "cos"),
    ];

    /// Its name, if it is one of those.
    pub fn float_name(self) -> Option<&'static str> {
        Self::OF_FLOATS.iter().find(|(function, _)| *function == self).map(|&(_, name)| name)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Node {
    Constant(bool),
    /// A Boolean signal, by index in declaration order.
    Proposition(u32),
    Not(Formula),
    And(Box<[Formula]>),
    Or(Box<[Formula]>),
    Connective(Connective, Formula, Formula),
    /// Repeated the given number of times.
    Shift(Shift, u32, Formula),
    Unary(Unary, Bounds, Formula),
    Binary(Binary, Bounds, Formula, Formula),
    Compare(Comparison, Formula, Formula),
    /// Any other signal.
    Signal(u32, Sort),
    Integer(i128),
    Decimal(Decimal),
    /// An enum's value.
    Name(Box<str>),
    /// `step % k`
    Step(u32),
    Apply(Function, Box<[Formula]>),
    /// The entry whose key the index equals. With no such entry, a comparison that reads it is false, and so is a truth
    /// value.
    Lookup(Formula, Box<[Entry]>),
    /// The total of a term over some past steps.
    Window(Span, Formula),
    /// A derived signal, by its number in the table.
    Derived(u32, Sort),
}

impl Node {
    pub fn operands(&self) -> Vec<Formula> {
        match *self {
            Self::Constant(_) | Self::Proposition(_) | Self::Signal(..) | Self::Step(_) => Vec::new(),
            Self::Integer(_) | Self::Decimal(_) | Self::Name(_) | Self::Derived(..) => Vec::new(),
            Self::Not(f) | Self::Shift(_, _, f) | Self::Unary(_, _, f) | Self::Window(_, f) => vec![f],
            Self::Lookup(index, ref entries) => {
                [index].into_iter().chain(entries.iter().flat_map(|entry| [entry.key, entry.value])).collect()
            }
            Self::And(ref all) | Self::Or(ref all) | Self::Apply(_, ref all) => all.to_vec(),
            Self::Connective(_, f, g) | Self::Binary(_, _, f, g) | Self::Compare(_, f, g) => vec![f, g],
        }
    }

    /// The same operator on other operands.
    pub fn map(&self, mut map: impl FnMut(Formula) -> Formula) -> Self {
        match *self {
            Self::Constant(_) | Self::Proposition(_) | Self::Signal(..) | Self::Step(_) => self.clone(),
            Self::Integer(_) | Self::Decimal(_) | Self::Name(_) | Self::Derived(..) => self.clone(),
            Self::Window(span, f) => Self::Window(span, map(f)),
            Self::Lookup(index, ref entries) => {
                let index = map(index);
                Self::Lookup(
                    index,
                    entries.iter().map(|entry| Entry { key: map(entry.key), value: map(entry.value) }).collect(),
                )
            }
            Self::Compare(comparison, f, g) => Self::Compare(comparison, map(f), map(g)),
            Self::Apply(function, ref all) => Self::Apply(function, all.iter().copied().map(map).collect()),
            Self::Not(f) => Self::Not(map(f)),
            Self::And(ref all) => Self::And(all.iter().copied().map(map).collect()),
            Self::Or(ref all) => Self::Or(all.iter().copied().map(map).collect()),
            Self::Connective(connective, f, g) => Self::Connective(connective, map(f), map(g)),
            Self::Shift(shift, steps, f) => Self::Shift(shift, steps, map(f)),
            Self::Unary(operator, bounds, f) => Self::Unary(operator, bounds, map(f)),
            Self::Binary(operator, bounds, f, g) => Self::Binary(operator, bounds, map(f), map(g)),
        }
    }

    pub fn is_past(&self) -> bool {
        matches!(
            self,
            Self::Shift(Shift::Yesterday | Shift::WeakYesterday, ..)
                | Self::Unary(Unary::Once | Unary::Historically, ..)
                | Self::Binary(Binary::Since, ..)
                | Self::Apply(Function::Previous, _)
                | Self::Step(_)
                | Self::Window(..)
        )
    }

    /// Whether it reads the operand at this position only at earlier steps.
    pub fn reads_earlier(&self, position: usize) -> bool {
        match *self {
            Self::Shift(_, steps, _) => steps > 0,
            Self::Unary(_, bounds, _) => bounds.low > 0,
            Self::Binary(_, bounds, ..) => bounds.low > 0 && position == 1,
            Self::Apply(Function::Previous, _) => position == 0,
            Self::Window(span, _) => span.newest > 0,
            _ => false,
        }
    }

    pub fn is_temporal(&self) -> bool {
        matches!(self, Self::Shift(..) | Self::Unary(..) | Self::Binary(..))
    }

    /// Whether it is of plain LTL, and not of a term or a comparison.
    pub fn is_plain(&self) -> bool {
        self.is_temporal()
            || matches!(
                self,
                Self::Constant(_)
                    | Self::Proposition(_)
                    | Self::Not(_)
                    | Self::And(_)
                    | Self::Or(_)
                    | Self::Connective(..)
            )
    }

    pub fn signal(&self) -> Option<u32> {
        match *self {
            Self::Proposition(index) | Self::Signal(index, _) => Some(index),
            _ => None,
        }
    }

    /// A constant number, as a float.
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Integer(number) => Some(number as f64),
            Self::Decimal(ref decimal) => Some(decimal.float()),
            _ => None,
        }
    }

    /// A constant number, exactly.
    pub fn exact(&self) -> Option<Ratio> {
        match *self {
            Self::Integer(number) => Some(number.into()),
            Self::Decimal(ref decimal) => decimal.exact(),
            _ => None,
        }
    }
}
