//! From a spec's formulas and terms to [`Ltl`](super::ltl::Ltl) over the bits of the event.
//!
//! [`Lowering`] is one recursive descent, with its methods in a file for each kind of node. Nothing is approximated:
//! a number is a weighted sum of truth values over a constant denominator, and a comparison is a threshold on that sum.

mod arithmetic;
mod atoms;
mod choices;
mod code;
mod comparisons;
mod cost;
mod derived;
mod fallback;
mod logic;
mod lookups;
mod lowering;
mod number;
mod quantity;
mod windows;

pub(super) use self::atoms::Need;
pub(crate) use self::cost::WeightedSum;
pub(crate) use self::fallback::FallbackValue;
pub(super) use self::lowering::Lowering;
