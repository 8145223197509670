//! The syntax trees of all of a spec's expressions.

use std::ops::Range;

use super::token::{Binary, Comparison, Connective, Product, Shift, Unary};
use crate::Error;

/// Bytes of [`Tree::text`].
pub(crate) type Span = Range<usize>;

/// An error and the text that it is about.
pub(crate) struct Fault {
    pub error: Error,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Id(u32);

/// The bounds of an operator or a window, either of which may be left out.
pub(crate) type WrittenBounds = [Option<Id>; 2];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Quantifier {
    All,
    Any,
    Sum,
}

/// What a window adds up: numbers, or the steps at which a formula holds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TotalKind {
    Sum,
    Count,
}

#[derive(Default)]
pub(crate) struct Bindings {
    /// Each name, and what it ranges over.
    pub names: Vec<(Box<str>, Id)>,
    pub condition: Option<Id>,
}

pub(crate) enum Syntax {
    Truth(bool),
    Integer(i128),
    Decimal(f64),
    /// In nanoseconds.
    Duration(i128),
    /// It may have dots.
    Name(Box<str>),
    Quoted(Box<str>),
    Field(Id, Box<str>),
    Index(Id, Id),
    Call(Box<str>, Box<[Id]>),
    Not(Id),
    And(Box<[Id]>),
    Or(Box<[Id]>),
    Connective(Connective, Id, Id),
    Shift(Shift, Option<Id>, Id),
    Unary(Unary, WrittenBounds, Id),
    Binary(Binary, WrittenBounds, Id, Id),
    Compare(Comparison, Id, Id),
    /// What is subtracted is negated.
    Add(Box<[Id]>),
    Negate(Id),
    Product(Product, Id, Id),
    Binder(Quantifier, Box<Bindings>, Id),
    /// What follows a family's `for`.
    Bindings(Box<Bindings>),
    /// `A to B`, and what follows its `by`.
    Range(Id, Id, Option<Id>),
    List(Box<[Id]>),
    /// `t in …`
    Member(Id, Id),
    /// `sum[a,b](t)` or `count[a,b](f)`.
    Total(TotalKind, WrittenBounds, Id),
}

impl Syntax {
    pub fn operands(&self) -> Vec<Id> {
        let bound = |bindings: &Bindings| {
            bindings.names.iter().map(|name| name.1).chain(bindings.condition).collect::<Vec<_>>()
        };
        match *self {
            Self::Truth(_)
            | Self::Integer(_)
            | Self::Decimal(_)
            | Self::Duration(_)
            | Self::Name(_)
            | Self::Quoted(_) => Vec::new(),
            Self::Field(f, _) | Self::Not(f) | Self::Negate(f) => vec![f],
            Self::Index(f, g)
            | Self::Connective(_, f, g)
            | Self::Compare(_, f, g)
            | Self::Product(_, f, g)
            | Self::Member(f, g) => vec![f, g],
            Self::Range(low, high, step) => [low, high].into_iter().chain(step).collect(),
            Self::Call(_, ref all)
            | Self::And(ref all)
            | Self::Or(ref all)
            | Self::Add(ref all)
            | Self::List(ref all) => all.to_vec(),
            Self::Shift(_, count, f) => count.into_iter().chain([f]).collect(),
            Self::Unary(_, bounds, f) | Self::Total(_, bounds, f) => bounds.into_iter().flatten().chain([f]).collect(),
            Self::Binary(_, bounds, f, g) => bounds.into_iter().flatten().chain([f, g]).collect(),
            Self::Binder(_, ref bindings, body) => [bound(bindings), vec![body]].concat(),
            Self::Bindings(ref bindings) => bound(bindings),
        }
    }
}

/// Being flat, it is dropped without recursion.
#[derive(Default)]
pub(crate) struct Tree {
    /// All that was parsed, with a line end after each expression.
    pub text: String,
    nodes: Vec<(Syntax, Span)>,
}

impl Tree {
    pub(super) fn add(&mut self, syntax: Syntax, span: Span) -> Id {
        self.nodes.push((syntax, span));
        Id(self.nodes.len() as u32 - 1)
    }

    pub fn syntax(&self, id: Id) -> &Syntax {
        &self.nodes[id.0 as usize].0
    }

    pub fn span(&self, id: Id) -> Span {
        self.nodes[id.0 as usize].1.clone()
    }

    pub fn source(&self, id: Id) -> &str {
        &self.text[self.span(id)]
    }

    /// An expression and all within it.
    pub fn within(&self, id: Id) -> impl Iterator<Item = Id> {
        let mut stack = vec![id];
        std::iter::from_fn(move || {
            let id = stack.pop()?;
            stack.extend(self.syntax(id).operands());
            Some(id)
        })
    }
}
