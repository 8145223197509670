//! Makes truth values and choices, simplified.

use denforce_runtime::diagram::Diagram;
use rustc_hash::FxHashMap;

use super::graph::Graph;
use super::node::{Entries, Node, Range, SharedDiagram, Term, nearest_index};
use crate::limits::deeper;

/// A conjunction of more terms is not merged into those that read it, since it may be shared widely.
const MOST_MERGED: usize = 3;

impl Graph {
    pub fn and(&mut self, operands: impl IntoIterator<Item = Term>) -> Term {
        let mut all = Vec::new();
        for operand in operands {
            debug_assert!(self.is_truth(operand) || self.check_ranges().is_err());
            match self.node(operand) {
                _ if operand == Term::TRUE => {}
                _ if operand == Term::FALSE => return Term::FALSE,
                Node::And(inner) if !operand.is_negated() && inner.len() <= MOST_MERGED => all.extend_from_slice(inner),
                _ => all.push(operand),
            }
        }
        all.sort_unstable();
        all.dedup();
        match all[..] {
            [] => Term::TRUE,
            [only] => only,
            _ if all.windows(2).any(|pair| pair[0] == !pair[1]) => Term::FALSE,
            _ => self.add(Node::And(all.into()), Range::TRUTH),
        }
    }

    pub fn or(&mut self, operands: impl IntoIterator<Item = Term>) -> Term {
        !self.and(operands.into_iter().map(|operand| !operand))
    }

    pub fn implies(&mut self, condition: Term, consequence: Term) -> Term {
        self.or([!condition, consequence])
    }

    /// The terms whose conjunction it is, none of them a conjunction.
    pub fn conjuncts(&self, term: Term) -> Vec<Term> {
        let mut conjuncts = Vec::new();
        let mut seen = rustc_hash::FxHashSet::default();
        let mut stack = vec![term];
        while let Some(term) = stack.pop() {
            match self.node(term) {
                _ if term == Term::TRUE || !seen.insert(term) => {}
                Node::And(all) if !term.is_negated() => stack.extend(all.iter().rev()),
                _ => conjuncts.push(term),
            }
        }
        conjuncts
    }

    pub fn disjuncts(&self, term: Term) -> Vec<Term> {
        self.conjuncts(!term).into_iter().map(|conjunct| !conjunct).collect()
    }

    pub fn choice(&mut self, condition: Term, then: Term, otherwise: Term) -> Term {
        if condition == Term::TRUE || then == otherwise {
            return then;
        }
        if condition.is_negated() || condition == Term::FALSE {
            return self.choice(!condition, otherwise, then);
        }
        if self.is_truth(then) && self.is_truth(otherwise) {
            match (then, otherwise) {
                (Term::TRUE, _) => return self.or([condition, otherwise]),
                (Term::FALSE, _) => return self.and([!condition, otherwise]),
                (_, Term::TRUE) => return self.or([!condition, then]),
                (_, Term::FALSE) => return self.and([condition, then]),
                _ => {}
            }
        }
        if let (Some(then), Some(otherwise)) = (self.as_constant(then), self.as_constant(otherwise)) {
            return self.sum([(condition, i128::from(then) - i128::from(otherwise))], otherwise.into());
        }
        let range = self.range(then).hull(self.range(otherwise));
        self.add(Node::Choice([condition, then, otherwise]), range)
    }

    pub fn table(&mut self, index: Term, entries: Entries) -> Term {
        let range = entries.range_at(self.range(index));
        self.add(Node::Table(index, entries), range)
    }

    pub fn select(&mut self, index: Term, entries: Vec<Term>) -> Term {
        let indices = self.range(index);
        let [first, last] = [indices.low, indices.high].map(|index| nearest_index(index, entries.len()));
        let possible = &entries[first..=last];
        if possible.iter().all(|&entry| entry == possible[0]) {
            return possible[0];
        }
        if let Some(constants) = entries.iter().map(|&entry| self.as_constant(entry)).collect() {
            return self.table(index, Entries::new(constants));
        }
        let range = possible.iter().fold(self.range(possible[0]), |range, &entry| range.hull(self.range(entry)));
        self.add(Node::Select(index, entries.into()), range)
    }

    pub fn diagram(&mut self, diagram: SharedDiagram, leaves: Vec<Term>) -> Term {
        let mut is_decided = true;
        let holds = diagram.holds(|position| {
            is_decided &= self.as_constant(leaves[position]).is_some();
            leaves[position] == Term::TRUE
        });
        if is_decided {
            return Term::FALSE.negated_if(holds);
        }
        self.add(Node::Diagram(diagram, leaves.into()), Range::TRUTH)
    }

    /// A diagram as choices. `leaf` is asked only for the positions that some path tests.
    pub fn choices_of(&mut self, diagram: &Diagram, leaf: &mut dyn FnMut(&mut Self, usize) -> Term) -> Term {
        self.choices_from(diagram, diagram.root, leaf, &mut FxHashMap::default())
    }

    fn choices_from(
        &mut self,
        diagram: &Diagram,
        at: u32,
        leaf: &mut dyn FnMut(&mut Self, usize) -> Term,
        done: &mut FxHashMap<u32, Term>,
    ) -> Term {
        let Some(node) = diagram.nodes.get(at as usize) else { return Term::TRUE.negated_if(at == Diagram::FALSE) };
        if let Some(&term) = done.get(&at) {
            return term;
        }
        let condition = leaf(self, node.address as usize);
        let mut branch = |graph: &mut Self, value: usize| {
            let is_excluded = graph.as_constant(condition) == Some(1 - value as i64);
            if is_excluded { Term::FALSE } else { deeper(|| graph.choices_from(diagram, node.next[value], leaf, done)) }
        };
        let then = branch(self, 1);
        let otherwise = branch(self, 0);
        let term = self.choice(condition, then, otherwise);
        done.insert(at, term);
        term
    }
}
