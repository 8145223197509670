//! Formulas and terms after expansion: over signals and constants alone, shared, and typed.

mod printer;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use serde::{Deserialize, Serialize};

pub(crate) use crate::syntax::{Binary, Comparison, Connective, Shift, Unary};

/// A node of [`Formulas`]. Equal formulas have equal ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Formula(u32);

impl Formula {
    /// The node that was added after `earlier` others.
    pub fn numbered(earlier: usize) -> Self {
        Self(earlier as u32)
    }

    pub fn index(self) -> u32 {
        self.0
    }
}

/// Inclusive offsets in steps; no `high` is no limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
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

/// What a node stands for. Arithmetic on two sorts of numbers gives the later one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Sort {
    Truth,
    Whole,
    /// Whole signals with decimal constants.
    Fraction,
    Real,
    Enum,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Function {
    Add,
    Negate,
    Multiply,
    Divide,
    Modulo,
    Abs,
    Min,
    Max,
    If,
    /// Of a term, and of what stands for it at step 1.
    Previous,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Node {
    Constant(bool),
    /// A Boolean signal, by index in declaration order.
    Proposition(u32),
    Not(Formula),
    And(Box<[Formula]>),
    Or(Box<[Formula]>),
    Connective(Connective, Formula, Formula),
    /// Repeated the given number of times.
    Shift(Shift, u32, Formula),
    Unary(Unary, Bounds, Formula),
    Binary(Binary, Bounds, Formula, Formula),
    Compare(Comparison, Formula, Formula),
    /// Any other signal.
    Signal(u32, Sort),
    Integer(i128),
    /// The bits of a float.
    Decimal(u64),
    /// An enum's value.
    Name(Box<str>),
    /// `step % k`
    Step(u32),
    Apply(Function, Box<[Formula]>),
}

impl Node {
    pub fn operands(&self) -> Vec<Formula> {
        match *self {
            Self::Constant(_) | Self::Proposition(_) | Self::Signal(..) | Self::Step(_) => Vec::new(),
            Self::Integer(_) | Self::Decimal(_) | Self::Name(_) => Vec::new(),
            Self::Not(f) | Self::Shift(_, _, f) | Self::Unary(_, _, f) => vec![f],
            Self::And(ref all) | Self::Or(ref all) | Self::Apply(_, ref all) => all.to_vec(),
            Self::Connective(_, f, g) | Self::Binary(_, _, f, g) | Self::Compare(_, f, g) => vec![f, g],
        }
    }

    /// The same operator on other operands.
    pub fn map(&self, mut map: impl FnMut(Formula) -> Formula) -> Self {
        match *self {
            Self::Constant(_) | Self::Proposition(_) | Self::Signal(..) | Self::Step(_) => self.clone(),
            Self::Integer(_) | Self::Decimal(_) | Self::Name(_) => self.clone(),
            Self::Compare(comparison, f, g) => Self::Compare(comparison, map(f), map(g)),
            Self::Apply(function, ref all) => Self::Apply(function, all.iter().copied().map(map).collect()),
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
                | Self::Apply(Function::Previous, _)
                | Self::Step(_)
        )
    }

    pub fn is_temporal(&self) -> bool {
        matches!(self, Self::Shift(..) | Self::Unary(..) | Self::Binary(..))
    }

    /// Whether it is of plain LTL, and not of a term or a comparison.
    pub fn is_plain(&self) -> bool {
        self.is_temporal()
            || matches!(
                self,
                Self::Constant(_)
                    | Self::Proposition(_)
                    | Self::Not(_)
                    | Self::And(_)
                    | Self::Or(_)
                    | Self::Connective(..)
            )
    }

    pub fn signal(&self) -> Option<u32> {
        match *self {
            Self::Proposition(index) | Self::Signal(index, _) => Some(index),
            _ => None,
        }
    }

    /// A constant number, as a float.
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Integer(number) => Some(number as f64),
            Self::Decimal(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }
}

/// The nodes of many formulas, shared. Being flat, it is dropped without recursion.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Formulas {
    nodes: IndexSet<Node, FxBuildHasher>,
    /// Each node's sort, and whether it has a future operator.
    facts: Vec<(Sort, bool)>,
}

impl Formulas {
    pub fn add(&mut self, node: Node) -> Formula {
        let (index, is_new) = self.nodes.insert_full(node);
        if is_new {
            let node = &self.nodes[index];
            let widest = |operands: &[Formula]| operands.iter().map(|&f| self.sort(f)).max().unwrap_or(Sort::Whole);
            let sort = match node {
                Node::Signal(_, sort) => *sort,
                Node::Integer(_) | Node::Step(_) => Sort::Whole,
                Node::Decimal(_) => Sort::Fraction,
                Node::Name(_) => Sort::Enum,
                Node::Apply(Function::If, all) => widest(&all[1..]),
                Node::Apply(Function::Previous, all) => widest(all),
                Node::Apply(_, all) => widest(all).max(Sort::Whole),
                _ => Sort::Truth,
            };
            let has_future =
                node.is_temporal() && !node.is_past() || node.operands().iter().any(|&f| self.has_future(f));
            self.facts.push((sort, has_future));
        }
        Formula(index as u32)
    }

    pub fn sort(&self, formula: Formula) -> Sort {
        self.facts[formula.0 as usize].0
    }

    pub fn has_future(&self, formula: Formula) -> bool {
        self.facts[formula.0 as usize].1
    }

    /// All nodes, each after its operands.
    pub fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter()
    }

    pub fn node(&self, formula: Formula) -> &Node {
        &self.nodes[formula.0 as usize]
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The distinct subformulas, outermost and leftmost first.
    pub fn subformulas(&self, formula: Formula) -> impl Iterator<Item = &Node> {
        self.within(vec![formula])
    }

    /// The same for several formulas, from the last one back.
    pub fn within(&self, mut stack: Vec<Formula>) -> impl Iterator<Item = &Node> {
        let mut seen = FxHashSet::default();
        std::iter::from_fn(move || {
            let next = std::iter::from_fn(|| stack.pop()).find(|&formula| seen.insert(formula))?;
            let node = self.node(next);
            stack.extend(node.operands().iter().rev());
            Some(node)
        })
    }

    /// The signals of a formula, in order of first appearance.
    pub fn signals(&self, formula: Formula) -> impl Iterator<Item = u32> {
        self.subformulas(formula).filter_map(Node::signal)
    }

    /// What a term can take its value from: the ends of its `if`s and `prev`s.
    pub fn sources(&self, term: Formula) -> Vec<Formula> {
        let (mut sources, mut seen, mut stack) = (Vec::new(), FxHashSet::default(), vec![term]);
        while let Some(term) = stack.pop() {
            match self.node(term) {
                _ if !seen.insert(term) => {}
                Node::Apply(Function::If, all) => stack.extend(all[1..].iter().rev()),
                Node::Apply(Function::Previous, all) => stack.extend(all.iter().rev()),
                _ => sources.push(term),
            }
        }
        sources
    }

    /// If a comparison is of one real signal, now or earlier, with a constant: that term and signal, how it compares, and with what.
    pub fn real_test(
        &self,
        comparison: Comparison,
        left: Formula,
        right: Formula,
    ) -> Option<(Formula, u32, Comparison, f64)> {
        let (term, comparison, limit) = match self.node(right).number() {
            Some(limit) => (left, comparison, limit),
            None => (right, comparison.mirrored(), self.node(left).number()?),
        };
        let mut inner = term;
        while let Node::Apply(Function::Previous, all) = self.node(inner) {
            inner = all[0];
        }
        match *self.node(inner) {
            Node::Signal(signal, Sort::Real) => Some((term, signal, comparison, limit)),
            _ => None,
        }
    }
}
