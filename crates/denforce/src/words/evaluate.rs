//! The value of a term. This is the definition of each operation.

use rustc_hash::FxHashMap;

use super::graph::Graph;
use super::node::{Node, Term, nearest_index};
use crate::limits::deeper;

impl Node {
    /// Its value, given those of its operands. It is no leaf. `value` is not asked for those that do not matter.
    ///
    /// Arithmetic wraps around, which gives the true result wherever that is within the term's range.
    #[inline]
    pub fn evaluate(&self, mut value: impl FnMut(Term) -> i64) -> i64 {
        match *self {
            Self::Constant(constant) => constant,
            Self::Sum(ref addends, constant) => {
                addends.iter().fold(constant, |sum, &(term, factor)| sum.wrapping_add(value(term).wrapping_mul(factor)))
            }
            Self::AtLeast(term, least) => (value(term) >= least).into(),
            Self::Equals(term, constant) => (value(term) == constant).into(),
            Self::And(ref all) => all.iter().all(|&term| value(term) == 1).into(),
            Self::Choice([condition, then, otherwise]) => {
                let chosen = if value(condition) == 1 { then } else { otherwise };
                value(chosen)
            }
            Self::Max([a, b]) => value(a).max(value(b)),
            Self::Product([a, b]) => value(a).wrapping_mul(value(b)),
            Self::Quotient(term, divisor) => value(term).div_euclid(divisor),
            Self::Bit(term, place) => value(term) >> place & 1,
            Self::Table(index, ref entries) => entries.at(value(index)),
            Self::Select(index, ref entries) => {
                let chosen = entries[nearest_index(value(index), entries.len())];
                value(chosen)
            }
            Self::Diagram(ref diagram, ref leaves) => diagram.holds(|position| value(leaves[position]) == 1).into(),
            Self::Event { .. } | Self::Latch(_) | Self::Tap { .. } | Self::Variable(_) | Self::Parameter(_) => {
                unreachable!("a leaf has no operands")
            }
        }
    }
}

/// Values for some leaves, and for the terms that were asked for.
#[derive(Clone, Default)]
pub(crate) struct Evaluation(FxHashMap<Term, i64>);

impl Evaluation {
    /// These must be all values that will be given.
    pub fn of(leaves: impl IntoIterator<Item = (Term, i64)>) -> Self {
        Self(leaves.into_iter().collect())
    }

    /// A leaf without a value gets the one of its range that is nearest to 0.
    pub fn value(&mut self, graph: &Graph, term: Term) -> i64 {
        self.value_with(graph, term, &|leaf| graph.range(leaf).clamp(0))
    }

    /// A leaf without a value gets that of `leaf`.
    pub fn value_with(&mut self, graph: &Graph, term: Term, leaf: &dyn Fn(Term) -> i64) -> i64 {
        let positive = term.positive();
        if let Some(&known) = self.0.get(&positive) {
            return term.value(known);
        }
        let node = graph.node(positive);
        let value = if node.is_leaf() {
            leaf(positive)
        } else {
            deeper(|| node.evaluate(|operand| self.value_with(graph, operand, leaf)))
        };
        self.0.insert(positive, value);
        term.value(value)
    }

    /// The terms that have been given or worked out so far, with their values.
    pub fn known(&self) -> impl Iterator<Item = (Term, i64)> {
        self.0.iter().map(|(&term, &value)| (term, value))
    }

    pub fn holds(&mut self, graph: &Graph, term: Term) -> bool {
        self.value(graph, term) == 1
    }
}
