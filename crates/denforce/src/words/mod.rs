//! A spec as a word-level transition system: terms over whole numbers, with latches and delay lines for their memory.
//!
//! The circuit of [`translate`](crate::translate) has every number in bits, which a BDD needs. Here a sum stays a sum,
//! so evaluating it takes one addition for each operand, however finely the numbers are stepped.
//!
//! 1. [`graph`] holds the terms, which [`logic`] and [`arithmetic`] make and simplify, and [`substitute`] rewrites.
//! 2. [`system`] makes them from a spec. The temporal operators are translated as for the other engines, and
//!    [`import`] takes over that circuit. Only comparisons of numbers are kept out of it, for [`lower`].
//! 3. [`tracker`] follows a trace, by the operations of a [`tape`] on a [`state`]. [`evaluate`] is their reference.

mod arithmetic;
mod evaluate;
mod event;
mod graph;
mod import;
mod logic;
mod lower;
mod node;
mod state;
mod substitute;
mod system;
mod tape;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod tracker;

pub(crate) use self::arithmetic::product_bounds;
pub(crate) use self::evaluate::Evaluation;
pub(crate) use self::event::{event_bit, event_code};
pub(crate) use self::graph::{Graph, Support};
pub(crate) use self::import::{Importer, Imports};
pub(crate) use self::node::{Entries, Node, Range, SharedDiagram, Term};
pub(crate) use self::substitute::{Copier, Substitution};
pub(crate) use self::system::{DeadlineTerms, Demands, System, WORK_PER_NODE, code_of};
pub(crate) use self::tracker::{Machine, WordState, WordTracker};
