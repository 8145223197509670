//! Reading a spec: from a TOML file, or from one formula.

mod components;
mod costs;
mod definitions;
mod document;
mod file;
#[cfg(test)]
mod formula_tests;
mod inline;
mod members;
mod options;

pub use inline::FormulaSpec;
pub use options::SpecOptions;
