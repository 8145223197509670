//! How far the enforcers can move a term, at best: interval arithmetic whose ends are terms.
//!
//! Each variable is limited by some conditions, which every acceptable event meets. The bound on a term reads no
//! variable, and no acceptable event takes the term further. So where the upper bound on a check is false, no
//! acceptable event passes the check.

use rustc_hash::FxHashMap;

use super::monotone::move_operands;
use super::seek::{Direction, first, has_few_values};
use crate::limits::deeper;
use crate::words::{Graph, Node, Support, Term};

/// What limits a variable.
#[derive(Clone, Default)]
pub(super) struct Limits {
    pub conditions: Vec<Term>,
    /// Further conditions on it alone. They are left out for the variables of the term that is bounded, where they seldom
    /// bind and would hide which inputs do harm.
    pub own: Vec<Term>,
    /// Whether the other variables of those conditions may be limited in turn. That must never lead in a circle.
    pub is_chained: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct View {
    /// A variable that stays as it is.
    kept: Option<Term>,
    /// Whether the other variables keep to their limits, or only to their ranges.
    is_limited: bool,
}

pub(super) struct Bounds<'a> {
    limits: &'a mut dyn FnMut(&mut Graph, Term) -> Limits,
    /// By variable, and whether its own conditions count: a condition on it alone that its limits imply.
    allowed: FxHashMap<(Term, bool), Term>,
    done: FxHashMap<(Term, Direction, View), Term>,
}

impl<'a> Bounds<'a> {
    pub fn new(limits: &'a mut dyn FnMut(&mut Graph, Term) -> Limits) -> Self {
        Self { limits, allowed: FxHashMap::default(), done: FxHashMap::default() }
    }

    pub fn bound(&mut self, graph: &mut Graph, term: Term, direction: Direction) -> Term {
        self.bound_in(graph, term, direction, View { kept: None, is_limited: true })
    }

    fn allowed(&mut self, graph: &mut Graph, variable: Term, view: View) -> Term {
        if !view.is_limited {
            return Term::TRUE;
        }
        let key = (variable, view.kept.is_some());
        if let Some(&known) = self.allowed.get(&key) {
            return known;
        }
        let Limits { mut conditions, own, is_chained } = (self.limits)(graph, variable);
        if view.kept.is_some() {
            conditions.extend(own);
        }
        let own_view = View { kept: Some(variable), is_limited: is_chained };
        let all: Vec<_> =
            conditions.into_iter().map(|condition| self.bound_in(graph, condition, Direction::Up, own_view)).collect();
        let allowed = graph.and(all);
        self.allowed.insert(key, allowed);
        allowed
    }

    fn bound_in(&mut self, graph: &mut Graph, term: Term, direction: Direction, view: View) -> Term {
        let support = graph.support(term);
        if support == Support::None || view.kept.is_some_and(|kept| support == Support::One(kept)) {
            return term;
        }
        let key = (term.positive(), direction.reversed_if(term.is_negated()), view);
        if !self.done.contains_key(&key) {
            let mut bound = deeper(|| self.new_bound(graph, key.0, key.1, view));
            if graph.is_truth(term) {
                bound = graph.at_least(bound, 1);
            }
            self.done.insert(key, bound);
        }
        self.done[&key].negated_if(term.is_negated())
    }

    fn new_bound(&mut self, graph: &mut Graph, term: Term, direction: Direction, view: View) -> Term {
        if let Support::One(variable) = graph.support(term) {
            if variable == term {
                let allowed = self.allowed(graph, variable, view);
                return first(graph, allowed, variable, direction.reversed());
            }
            if has_few_values(graph, variable) {
                return self.best_of_values(graph, term, variable, direction, view);
            }
        }
        let mut bound = |graph: &mut Graph, operand: Term, way: Direction| self.bound_in(graph, operand, way, view);
        if let Some(moved) = move_operands(graph, term, direction, &mut bound) {
            return moved;
        }
        match graph.node(term).clone() {
            Node::Choice([condition, then, otherwise]) => {
                let [may_hold, must_hold] = [Direction::Up, Direction::Down].map(|way| bound(graph, condition, way));
                let [then, otherwise] = [then, otherwise].map(|branch| bound(graph, branch, direction));
                let either = direction.further(graph, then, otherwise);
                let unless_certain =
                    if may_hold == must_hold { otherwise } else { graph.choice(may_hold, either, otherwise) };
                graph.choice(must_hold, then, unless_certain)
            }
            Node::Product(both) if both.iter().all(|&factor| graph.range(factor).low >= 0) => {
                let [a, b] = both.map(|factor| bound(graph, factor, direction));
                let [a, b] = [a, b].map(|factor| graph.max(factor, Term::FALSE));
                graph.product(a, b)
            }
            Node::Diagram(diagram, leaves) => {
                let choices = graph.choices_of(&diagram.0, &mut |_, position| leaves[position]);
                bound(graph, choices, direction)
            }
            _ => graph.constant(direction.end(graph.range(term))),
        }
    }

    /// For a term of one variable with few values. If none of those is allowed, any bound is true.
    fn best_of_values(
        &mut self,
        graph: &mut Graph,
        term: Term,
        variable: Term,
        direction: Direction,
        view: View,
    ) -> Term {
        let allowed = self.allowed(graph, variable, view);
        let worst = graph.constant(direction.reversed().end(graph.range(term)));
        let mut best = worst;
        for value in graph.range(variable).values() {
            let value = graph.constant(value);
            let [is_allowed, with_value] = [allowed, term].map(|term| graph.with_value(term, variable, value));
            let reached = graph.choice(is_allowed, with_value, worst);
            best = direction.further(graph, best, reached);
        }
        best
    }
}
