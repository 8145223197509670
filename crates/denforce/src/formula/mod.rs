//! Formulas and terms after expansion: over signals and constants alone, shared, and typed.

mod extent;
mod node;
mod printer;
mod table;

pub(crate) use self::extent::Extent;
pub(crate) use self::node::{Bounds, Decimal, Entry, Formula, Function, Node, Sort, Span};
pub(crate) use self::table::{Derived, Formulas, RealTest};
pub(crate) use crate::syntax::{Binary, Comparison, Connective, Shift, Unary};
