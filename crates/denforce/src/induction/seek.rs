//! Solves a condition for one variable, as a term over the other leaves: where, from some value on, it can first hold.
//!
//! The result may stop short, but it never passes a value at which the condition holds. So it is a true bound on all
//! such values. It is exact for a variable with few values, and for bounds that are linear in the variable.

use rustc_hash::FxHashMap;

use crate::limits::deeper;
use crate::words::{Graph, Node, Range, Support, Term};

/// A variable with no more values than this has each tried in turn.
pub(super) const FEW_VALUES: u64 = 16;
/// So many parts of a condition are looked into. Each further one is only tried at the value that has been reached.
const MOST_PARTS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Direction {
    Up,
    Down,
}

impl Direction {
    pub fn reversed_if(self, reverse: bool) -> Self {
        if (self == Self::Up) == reverse { Self::Down } else { Self::Up }
    }

    pub fn reversed(self) -> Self {
        self.reversed_if(true)
    }

    pub fn sign(self) -> i64 {
        if self == Self::Up { 1 } else { -1 }
    }

    /// The end of a range that lies this way.
    pub fn end(self, range: Range) -> i64 {
        if self == Self::Up { range.high } else { range.low }
    }

    /// The one of two numbers that lies further this way.
    pub fn further(self, graph: &mut Graph, a: Term, b: Term) -> Term {
        if self == Self::Up { graph.max(a, b) } else { graph.min(a, b) }
    }

    /// Whether `a` lies at least as far this way as `b`.
    pub fn reaches(self, graph: &mut Graph, a: Term, b: Term) -> Term {
        if self == Self::Up { graph.is_at_least(a, b) } else { graph.is_at_least(b, a) }
    }
}

pub(super) fn has_few_values(graph: &Graph, variable: Term) -> bool {
    graph.range(variable).span() < FEW_VALUES
}

/// A bound on the values at which a condition holds, which reads no other variable: the least if it is to be sought
/// upwards. It is within the variable's range.
pub(super) fn first(graph: &mut Graph, condition: Term, variable: Term, direction: Direction) -> Term {
    let start = graph.constant(direction.reversed().end(graph.range(variable)));
    first_from(graph, condition, variable, start, direction)
}

/// The same, among the values from `start` on.
pub(super) fn first_from(
    graph: &mut Graph,
    condition: Term,
    variable: Term,
    start: Term,
    direction: Direction,
) -> Term {
    let range = graph.range(variable);
    let last = graph.constant(direction.end(range));
    if has_few_values(graph, variable) {
        let mut found = last;
        for offset in 1..=range.span() as i64 {
            let value = graph.constant(direction.end(range) - direction.sign() * offset);
            let both = [direction.reaches(graph, value, start), graph.with_value(condition, variable, value)];
            let is_found = graph.and(both);
            found = graph.choice(is_found, value, found);
        }
        return found;
    }
    let mut seeker = Seeker { graph, variable, direction, last, done: FxHashMap::default() };
    // One bound may move the value into a gap of another, which a second pass gets it out of.
    let once = seeker.seek(condition, start);
    let twice = if seeker.has_gaps(condition) { seeker.seek(condition, once) } else { once };
    graph.clamp(twice, range)
}

struct Seeker<'a> {
    graph: &'a mut Graph,
    variable: Term,
    direction: Direction,
    /// The end of the range. One past it stands for a condition that cannot hold any more.
    last: Term,
    done: FxHashMap<(Term, Term), Term>,
}

impl Seeker<'_> {
    /// Whether it may hold on several intervals.
    fn has_gaps(&self, condition: Term) -> bool {
        let graph = &*self.graph;
        let has_gap = |conjunct: Term| {
            let mut options = graph.disjuncts(conjunct);
            options.retain(|&option| graph.support(option) != Support::None);
            options.len() > 1 || options.iter().any(|&option| !matches!(graph.node(option), Node::AtLeast(..)))
        };
        graph.conjuncts(condition).into_iter().any(has_gap)
    }

    fn beyond(&mut self) -> Term {
        self.graph.plus(self.last, self.direction.sign())
    }

    fn seek(&mut self, condition: Term, from: Term) -> Term {
        if let Some(&known) = self.done.get(&(condition, from)) {
            return known;
        }
        let found = deeper(|| self.seek_anew(condition, from));
        self.done.insert((condition, from), found);
        found
    }

    fn seek_anew(&mut self, condition: Term, from: Term) -> Term {
        if self.graph.support(condition) == Support::None {
            let beyond = self.beyond();
            return self.graph.choice(condition, from, beyond);
        }
        let found = if self.done.len() < MOST_PARTS { self.seek_by_parts(condition, from) } else { None };
        found.unwrap_or_else(|| {
            let holds_here = self.graph.with_value(condition, self.variable, from);
            let step = self.graph.sum([(!holds_here, self.direction.sign().into())], 0);
            self.graph.sum([(from, 1), (step, 1)], 0)
        })
    }

    fn seek_by_parts(&mut self, condition: Term, from: Term) -> Option<Term> {
        let is_negated = condition.is_negated();
        match self.graph.node(condition).clone() {
            Node::And(all) if is_negated => {
                let mut nearest = self.beyond();
                for conjunct in all {
                    let found = self.seek(!conjunct, from);
                    nearest = self.direction.reversed().further(self.graph, nearest, found);
                }
                Some(nearest)
            }
            Node::And(all) => Some(all.into_iter().fold(from, |from, conjunct| self.seek(conjunct, from))),
            Node::Choice([test, then, otherwise]) if self.graph.support(test) == Support::None => {
                let [then, otherwise] = [then, otherwise].map(|branch| self.seek(branch.negated_if(is_negated), from));
                Some(self.graph.choice(test, then, otherwise))
            }
            Node::Equals(number, value) if !is_negated => {
                let sides = [self.graph.at_least(number, value.into()), self.graph.at_most(number, value.into())];
                Some(sides.into_iter().fold(from, |from, side| self.seek(side, from)))
            }
            Node::AtLeast(number, least) => self.seek_bound(condition, number, least, from).or_else(|| {
                let unfolded = unfold(self.graph, condition, |graph, term| graph.support(term) != Support::None)?;
                Some(self.seek(unfolded, from))
            }),
            _ => None,
        }
    }

    /// For a comparison that is linear in the variable.
    fn seek_bound(&mut self, condition: Term, number: Term, least: i64, from: Term) -> Option<Term> {
        let mut linear = self.graph.linear(number);
        let position = linear.addends.iter().position(|&(term, _)| term == self.variable)?;
        let (_, factor) = linear.addends.remove(position);
        if linear.addends.iter().any(|&(term, _)| self.graph.support(term) != Support::None) {
            return None;
        }
        // The condition is `sign * (factor * variable + rest) >= 0`.
        let sign = if condition.is_negated() { -1 } else { 1 };
        let rest =
            self.graph.sum(linear.addends, linear.constant - i128::from(least) + i128::from(condition.is_negated()));
        let is_ahead = (sign * factor).signum() == self.direction.sign().into();
        if !is_ahead {
            let both = [self.graph.with_value(condition, self.variable, from), self.beyond()];
            return Some(self.graph.choice(both[0], from, both[1]));
        }
        let spare = self.graph.times(rest, sign);
        let size = self.graph.fit(factor.abs());
        let steps_back = self.graph.quotient(spare, size);
        let bound = self.graph.times(steps_back, (-self.direction.sign()).into());
        Some(self.direction.further(self.graph, from, bound))
    }
}

/// A comparison with a maximum or a choice among its addends, as connectives of comparisons without that. It takes the
/// first such addend that `matters`.
pub(super) fn unfold(graph: &mut Graph, comparison: Term, matters: impl Fn(&Graph, Term) -> bool) -> Option<Term> {
    let Node::AtLeast(number, least) = *graph.node(comparison) else { return None };
    let mut linear = graph.linear(number);
    let can_unfold = |term: Term| matches!(graph.node(term), Node::Max(_) | Node::Choice(_)) && matters(graph, term);
    let position = linear.addends.iter().position(|&(term, _)| can_unfold(term))?;
    let (term, factor) = linear.addends.remove(position);
    let rest = graph.sum(linear.addends, linear.constant);
    let with = |graph: &mut Graph, operand: Term| {
        let sum = graph.sum([(rest, 1), (operand, factor)], 0);
        graph.at_least(sum, least.into())
    };
    let unfolded = match *graph.node(term) {
        Node::Choice([condition, then, otherwise]) => {
            let [then, otherwise] = [then, otherwise].map(|branch| with(graph, branch));
            graph.choice(condition, then, otherwise)
        }
        Node::Max(both) => {
            let both = both.map(|operand| with(graph, operand));
            if factor > 0 { graph.or(both) } else { graph.and(both) }
        }
        _ => unreachable!("no other addend is unfolded"),
    };
    Some(unfolded.negated_if(comparison.is_negated()))
}
