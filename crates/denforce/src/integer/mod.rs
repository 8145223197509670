//! An exact solver for separable integer programs, with a lexicographic tie-break.
//!
//! A variable ranges over some *pieces*, which are intervals. On each piece its cost, its *rank* in the tie-break and
//! its addend in each row are affine. A row demands that its addends reach some total. That covers weighted sums, gaps
//! such as "0, or 6 to 32", clauses, and tables.
//!
//! 1. [`parts`] narrows the [`program`] by its rows alone, and splits it into parts that share no row.
//! 2. A part whose rows are all clauses goes to the solvers for those, through [`clausal`].
//! 3. Any other is solved by branch and bound, in [`search`]. [`simplex`] solves each node's linear relaxation, and
//!    [`branching`] splits the node.
//!
//! # Why it is exact
//!
//! The simplex method computes in floats, and nothing that it says is believed. Its solution is only a suggestion,
//! which is checked in whole numbers. Its multipliers are rounded to whole numbers, and [`domains`] then works out the
//! Lagrangian bound for those, which is a true bound for any multipliers that are not negative. So rounding can cost
//! time, but cannot change the result. That is why no library does this: those that build without a C++ compiler give
//! no multipliers, and their answers could be checked for feasibility but not for optimality.

mod branching;
mod clausal;
mod cliques;
mod domains;
mod parts;
mod program;
mod search;
mod simplex;
#[cfg(test)]
mod tests;

pub(crate) use self::parts::solve;
pub(crate) use self::program::{Addend, Affine, Piece, Program, Row};
pub(crate) use self::search::{Aim, Effort, Outcome};
