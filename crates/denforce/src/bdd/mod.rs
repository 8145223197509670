//! Reduced ordered binary decision diagrams (Bryant, 1986), in a fixed variable order and within the budget.
//!
//! The design is that of Brace, Rudell and Bryant (1990): complement edges, one unique table for all diagrams, and a
//! lossy cache of results. Each function has exactly one edge, so comparing functions and negating one take constant
//! time. A variable's number is its level: 0 is tested first.
//!
//! Work is measured as *effort*: one for each operation, and one for each step of its recursion that the cache could
//! not answer. Unlike time, it is the same on every machine, so the compiler may base choices on it. Only a table that
//! nears the memory limit takes more, because it is collected sooner.
//!
//! The package is hand-written, because running out of memory must be an error and never an abort. The libraries
//! allocate infallibly, and OxiDD also reserves 1 GiB of stack unless the environment says otherwise.

mod apply;
mod function;
mod store;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use self::function::Bdd;
pub(crate) use self::store::{Store, Substitution, VariableSet, with_store};
