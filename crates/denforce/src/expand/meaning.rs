//! What an expression can stand for while it is expanded, and what gives names a meaning.

use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::formula::Formula;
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

/// The front of some signals' names: a family, one of its members, or an array.
#[derive(Default)]
pub(crate) struct Front {
    pub is_member: bool,
    /// What a binder ranges over: the indices that follow the front's name, as in `[2][3]`.
    pub elements: Vec<Rc<str>>,
}

#[derive(Clone)]
pub(crate) enum Meaning<'a> {
    Bool(bool),
    Integer(i128),
    Decimal(f64),
    /// An enum's value.
    Name(Rc<str>),
    /// What varies with the trace.
    Term(Formula),
    /// By declaration order.
    Front(usize),
    /// A name that an index or a field has yet to complete.
    Path(String),
    /// A list or a table, with the parameters of its definition.
    Data(&'a Datum, Scope<'a>),
}

/// The names that binders and parameters have bound, innermost first.
#[derive(Clone, Default)]
pub(crate) struct Scope<'a>(Option<Rc<(&'a str, Meaning<'a>, Scope<'a>)>>);

impl<'a> Scope<'a> {
    pub fn with(&self, name: &'a str, meaning: Meaning<'a>) -> Self {
        Self(Some(Rc::new((name, meaning, self.clone()))))
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = (&'a str, &Meaning<'a>)> {
        std::iter::successors(self.0.as_ref(), |entry| entry.2.0.as_ref()).map(|entry| (entry.0, &entry.1))
    }

    pub(super) fn get(&self, name: &str) -> Option<&Meaning<'a>> {
        self.entries().find(|entry| entry.0 == name).map(|entry| entry.1)
    }
}
