//! The cheapest correction of an event, as a shortest path through the diagram of the safe events.
//!
//! # The order on corrections
//!
//! Of two corrections the cheaper is better. If they cost the same, the earliest-declared output on which they differ
//! decides: the proposed value is best, and the other values of that output have an order of their own (see
//! `typed.rs`). So no two different corrections are equally good, and the best one does not depend on the order of the
//! levels.
//!
//! # The shortest path
//!
//! A safe event is a path from the root to "true". At a node that tests the state or an input, the path must take the
//! branch that the bit has. At a node that tests an output it may take the other branch, which *flips* that bit. The
//! diagram is acyclic, so one pass over the nodes in level order finds the best path, by dynamic programming: each node
//! keeps only the best set of flips that reaches it.
//!
//! That loses nothing. Take two sets of flips that reach one node. Whatever flips lead on from there to "true" complete
//! both, and are on outputs that neither has touched. Adding them to both raises both costs by the same amount, and
//! does not change the outputs on which the two differ. So the better set stays better, and the worse one is no part of
//! the best path. `boolean.rs` is just that. `typed.rs` adapts it to outputs of several bits.
//!
//! The pass can pause after any level and go on elsewhere, from the *frontier*: the nodes reached so far, each with its
//! best set. That is how the token shares the work out, and how `stages.rs` tabulates it.
//!
//! # The reference
//!
//! [`Search::run`] and [`Search::run_typed`], behind [`Group::correct`](crate::group::Group::correct), are the
//! reference for the cheapest correction, and are tested against brute force. Every other way to it is tested against
//! them: the stage tables here, the learnt [`table`](crate::table), and the search engine's branch and bound and
//! MaxSAT.
//!
//! Costs and the order of declaration are arguments of each search. The stage tables and the learnt table have them
//! built in, and hold only while those stay the same. `priorities.rs` is for where they do not.

mod boolean;
mod labels;
mod priorities;
mod search;
mod stages;
#[cfg(test)]
mod tests;
mod typed;
mod typed_output;

pub use self::priorities::{Objective, Priorities};
pub use self::search::{Flips, Output, Price, Search};
pub(crate) use self::stages::Stages;
pub use self::typed_output::{Alternative, Layer, TypedOutput, TypedOutputs, other_classes};
