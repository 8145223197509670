//! From syntax trees to formulas: looks names up, expands definitions and binders, works out what
//! is constant, and checks the types.
//!
//! [`Expander`] is one recursive descent. Its methods are in a file for each kind of expression.

mod arithmetic;
mod binders;
mod calls;
mod compare;
mod constants;
mod decimals;
mod definitions;
mod expander;
mod float_sets;
mod logic;
mod lookups;
mod meaning;
mod names;
mod own;
mod reals;

pub(crate) use self::expander::{Expander, OpenNames};
pub(crate) use self::meaning::{Collection, Datum, Definition, Definitions, Meaning, Scope};
