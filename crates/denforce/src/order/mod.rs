//! The variable order of the diagrams. It bears on their size alone, so all of this is heuristic.
//!
//! A diagram is small if variables that a rule relates are close to each other. The order is static, and is found in
//! three stages:
//!
//! 1. [`vertices`] and [`support`] make the *rule graph*. Its vertices are the signals, and it has an edge for each set
//!    of signals that a small part of a rule reads.
//! 2. [`hypergraph`] puts the vertices in a line that few edges cross at any point.
//! 3. [`placement`] puts each register and guess beside the signals that it reads. For long timers no one way is
//!    best, so [`timers`] offers a few layouts, and the solver tries them all.
//!
//! The order must be the same on every machine. With the default layout it must also stay that of release 1 for the
//! specs that release 1 took: see [`compat`](crate::compat).

pub(crate) mod hypergraph;
mod placement;
mod support;
pub(crate) mod timers;
mod vertices;

pub(crate) use self::placement::{Order, Variable};
