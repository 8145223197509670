//! What an expression can stand for while it is expanded, and what gives names a meaning.

use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::formula::{Decimal, Formula};
use crate::syntax::Id;

/// An entry of `[let]`, or a part of one.
pub(crate) enum Datum {
    /// Numbers and truth values are expressions too.
    Expression(Id),
    List(Vec<Datum>),
    Table(IndexMap<String, Datum, FxBuildHasher>),
}

pub(crate) struct Definition {
    pub parameters: Vec<String>,
    pub body: Datum,
}

pub(crate) type Definitions = IndexMap<String, Definition, FxBuildHasher>;

/// What some signals' names start with: a family, one of its members, or an array.
#[derive(Default)]
pub(crate) struct Collection {
    pub is_member: bool,
    /// What a binder ranges over: the indices that follow the collection's name, as in `[2][3]`.
    pub elements: Vec<Rc<str>>,
}

#[derive(Clone)]
pub(crate) enum Meaning<'a> {
    Bool(bool),
    Integer(i128),
    Decimal(Decimal),
    /// An enum's value.
    Name(Rc<str>),
    /// What varies with the trace.
    Term(Formula),
    /// By declaration order.
    Collection(usize),
    /// A name that an index or a field has yet to complete.
    Path(String),
    /// A list or a table, with the parameters of its definition.
    Data(&'a Datum, Scope<'a>),
    /// What an index that varies picks, while that is no value yet, as in `car[k]` or `wall[y]`.
    Choice(Rc<Choice<'a>>),
}

pub(crate) struct Choice<'a> {
    pub index: Formula,
    /// For each value of the index that has an entry: that value, and the entry. There is at least one.
    pub options: Vec<(Formula, Meaning<'a>)>,
}

/// A formula, or its value if that is known.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Truth {
    Known(bool),
    Formula(Formula),
}

impl From<Truth> for Meaning<'_> {
    fn from(truth: Truth) -> Self {
        match truth {
            Truth::Known(value) => Self::Bool(value),
            Truth::Formula(formula) => Self::Term(formula),
        }
    }
}

/// The names that binders and parameters have bound, innermost first.
#[derive(Clone, Default)]
pub(crate) struct Scope<'a>(Option<Rc<Bound<'a>>>);

struct Bound<'a> {
    name: &'a str,
    meaning: Meaning<'a>,
    outer: Scope<'a>,
}

impl<'a> Scope<'a> {
    pub fn with(&self, name: &'a str, meaning: Meaning<'a>) -> Self {
        Self(Some(Rc::new(Bound { name, meaning, outer: self.clone() })))
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = (&'a str, &Meaning<'a>)> {
        let all = std::iter::successors(self.0.as_ref(), |bound| bound.outer.0.as_ref());
        all.map(|bound| (bound.name, &bound.meaning))
    }

    pub(super) fn get(&self, name: &str) -> Option<&Meaning<'a>> {
        self.entries().find(|(bound, _)| *bound == name).map(|(_, meaning)| meaning)
    }
}
