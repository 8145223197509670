//! Formulas as written: the syntax tree, its parser and its printer.

mod lexer;
mod parser;
mod printer;
#[cfg(test)]
mod tests;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

pub(crate) use lexer::{Names, is_keyword, words};
pub(crate) use parser::{SyntaxError, parse};

/// A node of [`Formulas`]. Equal formulas have equal ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Formula(u32);

impl Formula {
    pub fn index(self) -> u32 {
        self.0
    }
}

/// Inclusive offsets in steps; no `high` is no limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Bounds {
    pub low: u32,
    pub high: Option<u32>,
}

impl Bounds {
    pub const NONE: Self = Self { low: 0, high: None };

    pub fn up_to(high: u32) -> Self {
        Self { low: 0, high: Some(high) }
    }

    /// The bounds as seen `steps` later, which must not be past the high bound.
    pub fn after(self, steps: u32) -> Self {
        Self { low: self.low.saturating_sub(steps), high: self.high.map(|high| high - steps) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Connective {
    Implies,
    Iff,
    Xor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Shift {
    Next,
    Yesterday,
    WeakYesterday,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Eventually,
    Always,
    Once,
    Historically,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Until,
    Release,
    WeakUntil,
    StrongRelease,
    Since,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    Constant(bool),
    /// By index in declaration order.
    Proposition(u32),
    Not(Formula),
    And(Box<[Formula]>),
    Or(Box<[Formula]>),
    Connective(Connective, Formula, Formula),
    /// Repeated the given number of times.
    Shift(Shift, u32, Formula),
    Unary(Unary, Bounds, Formula),
    Binary(Binary, Bounds, Formula, Formula),
}

impl Node {
    pub fn operands(&self) -> Vec<Formula> {
        match *self {
            Self::Constant(_) | Self::Proposition(_) => Vec::new(),
            Self::Not(f) | Self::Shift(_, _, f) | Self::Unary(_, _, f) => vec![f],
            Self::And(ref all) | Self::Or(ref all) => all.to_vec(),
            Self::Connective(_, f, g) | Self::Binary(_, _, f, g) => vec![f, g],
        }
    }

    /// The same operator on other operands.
    pub fn map(&self, mut map: impl FnMut(Formula) -> Formula) -> Self {
        match *self {
            Self::Constant(_) | Self::Proposition(_) => self.clone(),
            Self::Not(f) => Self::Not(map(f)),
            Self::And(ref all) => Self::And(all.iter().copied().map(map).collect()),
            Self::Or(ref all) => Self::Or(all.iter().copied().map(map).collect()),
            Self::Connective(connective, f, g) => Self::Connective(connective, map(f), map(g)),
            Self::Shift(shift, steps, f) => Self::Shift(shift, steps, map(f)),
            Self::Unary(operator, bounds, f) => Self::Unary(operator, bounds, map(f)),
            Self::Binary(operator, bounds, f, g) => Self::Binary(operator, bounds, map(f), map(g)),
        }
    }

    pub fn is_past(&self) -> bool {
        matches!(
            self,
            Self::Shift(Shift::Yesterday | Shift::WeakYesterday, ..)
                | Self::Unary(Unary::Once | Unary::Historically, ..)
                | Self::Binary(Binary::Since, ..)
        )
    }
}

/// The nodes of many formulas, shared. Being flat, it is dropped without recursion.
#[derive(Clone, Default)]
pub(crate) struct Formulas {
    nodes: IndexSet<Node, FxBuildHasher>,
}

impl Formulas {
    pub fn add(&mut self, node: Node) -> Formula {
        Formula(self.nodes.insert_full(node).0 as u32)
    }

    pub fn node(&self, formula: Formula) -> &Node {
        &self.nodes[formula.0 as usize]
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The distinct subformulas, outermost and leftmost first.
    pub fn subformulas(&self, formula: Formula) -> impl Iterator<Item = &Node> {
        let mut seen = FxHashSet::default();
        let mut stack = vec![formula];
        std::iter::from_fn(move || {
            let next = std::iter::from_fn(|| stack.pop()).find(|&formula| seen.insert(formula))?;
            let node = self.node(next);
            stack.extend(node.operands().iter().rev());
            Some(node)
        })
    }

    /// The propositions of a formula, in order of first appearance.
    pub fn propositions(&self, formula: Formula) -> impl Iterator<Item = u32> {
        self.subformulas(formula).filter_map(|node| match *node {
            Node::Proposition(index) => Some(index),
            _ => None,
        })
    }
}
