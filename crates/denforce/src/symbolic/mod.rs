//! Solves a circuit's constraints with BDDs: which events are acceptable in which states of its registers.
//!
//! A *state* is a value of all registers, and a *move* is a state together with an event. Registers are deterministic,
//! so each move leads to one state. Sets of states and sets of moves are both BDDs. Read in this order:
//!
//! 1. [`model`] has the circuit as BDDs, made by [`gates`] and [`registers`], and gives the preimage of a set of
//!    states.
//! 2. [`fairness`] and [`liveness`] find the *live* states, from which some infinite trace meets the constraints.
//! 3. [`game`] finds the live states in which the enforcers can stay, whatever the inputs do. A move is safe if it
//!    breaks no invariant and leads to such a state.
//! 4. [`freeze`] and [`solution`] turn the safe moves into the runtime's plain data. [`compiler`] is the way in.
//!
//! Three techniques serve long timers, and none changes what an enforcer emits: [`leaps`] pass many steps at once,
//! [`modes`] leave out states that cannot occur, and [`race`] picks among variable orders.
//!
//! For `mesh` and for the search engine's proof, [`strategy`] gives a plan as a relation, and [`backing`] decides
//! whether plans keep a shared rule. [`play`] follows a single run, to show it to the user. For `cautious`,
//! [`attractor`] says how soon a goal can be forced.

pub(crate) mod advice;
mod arithmetic;
pub(crate) mod attractor;
pub(crate) mod backing;
pub(crate) mod cache;
mod compiler;
mod constraints;
mod credit;
mod deviation;
mod fairness;
pub(crate) mod freeze;
pub(crate) mod game;
mod gates;
mod leaps;
mod liveness;
pub(crate) mod model;
mod modes;
pub(crate) mod play;
mod powers;
mod products;
mod race;
mod registers;
#[cfg(test)]
mod registers_tests;
mod satisfiability;
mod shortcuts;
#[cfg(test)]
mod shortcuts_tests;
mod simplify;
mod solution;
pub(crate) mod strategy;
#[cfg(test)]
mod strategy_tests;
#[cfg(test)]
mod tests;
mod threshold;

pub(crate) use self::compiler::{Compiler, cases};
pub(crate) use self::constraints::rules_of;
pub(crate) use self::satisfiability::Satisfiability;
pub(crate) use self::solution::Solution;
