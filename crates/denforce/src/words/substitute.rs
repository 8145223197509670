//! Makes a term again with other terms in place of some of its parts, and so simplifies it anew.

use rustc_hash::FxHashMap;

use super::graph::{Graph, Support};
use super::node::{Node, Term, nearest_index};
use crate::limits::deeper;

impl Graph {
    /// The same operation on other operands. The node may be of another graph, and is no leaf. `operand` is not asked
    /// for those that no longer matter.
    pub fn rebuild(&mut self, node: &Node, operand: &mut dyn FnMut(&mut Self, Term) -> Term) -> Term {
        match *node {
            Node::Constant(value) => self.constant(value),
            Node::Sum(ref addends, constant) => {
                let addends: Vec<_> =
                    addends.iter().map(|&(term, factor)| (operand(self, term), factor.into())).collect();
                self.sum(addends, constant.into())
            }
            Node::AtLeast(term, least) => {
                let term = operand(self, term);
                self.at_least(term, least.into())
            }
            Node::Equals(term, value) => {
                let term = operand(self, term);
                self.equals(term, value.into())
            }
            Node::And(ref all) => {
                let mut conjuncts = Vec::new();
                for &term in all {
                    match operand(self, term) {
                        Term::FALSE => return Term::FALSE,
                        conjunct => conjuncts.push(conjunct),
                    }
                }
                self.and(conjuncts)
            }
            Node::Choice([condition, then, otherwise]) => match operand(self, condition) {
                Term::TRUE => operand(self, then),
                Term::FALSE => operand(self, otherwise),
                condition => {
                    let [then, otherwise] = [then, otherwise].map(|term| operand(self, term));
                    self.choice(condition, then, otherwise)
                }
            },
            Node::Max(both) => {
                let [a, b] = both.map(|term| operand(self, term));
                self.max(a, b)
            }
            Node::Product(both) => {
                let [a, b] = both.map(|term| operand(self, term));
                self.product(a, b)
            }
            Node::Quotient(term, divisor) => {
                let term = operand(self, term);
                self.quotient(term, divisor)
            }
            Node::Bit(term, place) => {
                let term = operand(self, term);
                self.bit(term, place)
            }
            Node::Table(index, ref entries) => {
                let index = operand(self, index);
                self.table(index, entries.clone())
            }
            Node::Select(index, ref entries) => {
                let index = operand(self, index);
                let indices = self.range(index);
                let [first, last] = [indices.low, indices.high].map(|index| nearest_index(index, entries.len()));
                let entries = entries[first..=last].iter().map(|&entry| operand(self, entry)).collect();
                let index = self.plus(index, -(first as i64));
                self.select(index, entries)
            }
            Node::Diagram(ref diagram, ref leaves) => {
                let leaves = leaves.iter().map(|&leaf| operand(self, leaf)).collect();
                self.diagram(diagram.clone(), leaves)
            }
            Node::Event { .. } | Node::Latch(_) | Node::Tap { .. } | Node::Variable(_) | Node::Parameter(_) => {
                unreachable!("a leaf has no operands")
            }
        }
    }

    /// The term with a value in place of one variable.
    pub fn with_value(&mut self, term: Term, variable: Term, value: Term) -> Term {
        Substitution::default().apply(self, term, &mut |graph, node| {
            if node == variable { Some(value) } else { (graph.support(node) == Support::None).then_some(node) }
        })
    }
}

/// Remembers what has been made of each node, so it must always be applied with the same replacements.
#[derive(Clone, Default)]
pub(crate) struct Substitution(FxHashMap<Term, Term>);

impl Substitution {
    /// `replace` is asked about each node, from the top down. It gives what stands for the node, or none to have the
    /// node made again from its operands. A leaf then stays.
    pub fn apply(
        &mut self,
        graph: &mut Graph,
        term: Term,
        replace: &mut dyn FnMut(&mut Graph, Term) -> Option<Term>,
    ) -> Term {
        let positive = term.positive();
        if let Some(&done) = self.0.get(&positive) {
            return done.negated_if(term.is_negated());
        }
        let mut result = match replace(graph, positive) {
            Some(replacement) => replacement,
            None if graph.node(positive).is_leaf() => positive,
            None => {
                let node = graph.node(positive).clone();
                deeper(|| graph.rebuild(&node, &mut |graph, operand| self.apply(graph, operand, replace)))
            }
        };
        // A replacement may have a wider range than what it stands for, and only a truth value can be negated.
        if graph.is_truth(positive) {
            result = graph.at_least(result, 1);
        }
        self.0.insert(positive, result);
        result.negated_if(term.is_negated())
    }
}

/// Copies terms into another graph. A diagram becomes choices, on the paths that are left.
#[derive(Default)]
pub(crate) struct Copier(FxHashMap<Term, Term>);

impl Copier {
    /// As [`Substitution::apply`]. `replace` is given the target graph, and must replace every leaf.
    pub fn copy(
        &mut self,
        source: &Graph,
        target: &mut Graph,
        term: Term,
        replace: &mut dyn FnMut(&mut Graph, Term) -> Option<Term>,
    ) -> Term {
        let positive = term.positive();
        if let Some(&done) = self.0.get(&positive) {
            return done.negated_if(term.is_negated());
        }
        if let Some(replacement) = replace(target, positive) {
            return replacement.negated_if(term.is_negated());
        }
        let result = deeper(|| match source.node(positive) {
            Node::Diagram(diagram, leaves) => target
                .choices_of(&diagram.0, &mut |target, position| self.copy(source, target, leaves[position], replace)),
            node => target.rebuild(node, &mut |target, operand| self.copy(source, target, operand, replace)),
        });
        self.0.insert(positive, result);
        result.negated_if(term.is_negated())
    }
}
