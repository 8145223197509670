//! Solvers for clauses: the cheapest solution with a lexicographic tie-break, and plain satisfiability.
//!
//! [`branch_and_bound`] solves a small [`problem`] without allocating, and [`maxsat`] any other.

mod branch_and_bound;
pub(crate) mod maxsat;
mod problem;
mod sat;
mod totalizer;

pub(crate) use self::branch_and_bound::{Answer, BranchAndBound};
pub(crate) use self::problem::{Clauses, Literal};
pub(crate) use self::sat::Sat;
