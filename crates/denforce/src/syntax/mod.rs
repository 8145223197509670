//! Formulas and terms as they are written, before any name is looked up or any binder expanded.

pub(crate) mod hints;
mod lexer;
mod parser;
mod terms;
mod token;
mod tree;

pub(crate) use lexer::{Names, nanoseconds, words};
pub(crate) use parser::{Start, parse};
pub(crate) use token::{
    Binary, Comparison, Connective, Product, Shift, Token, Unary, is_keyword, is_word_char, spelling,
};
pub(crate) use tree::{Bindings, Fault, Id, Quantifier, Syntax, TotalKind, Tree, WrittenBounds};
