//! The strategy of the induction at one step: a term for each variable.
//!
//! Each variable has a value that it *wants*, and some checks that *force* it away from that. It takes a near value
//! that passes those, given the values of their other variables. Any such terms are a strategy, as long as no variable
//! is defined through itself. So all of this is heuristic, but for that.

use rustc_hash::{FxHashMap, FxHashSet};

use super::seek::{Direction, first_from};
use crate::limits::deeper;
use crate::words::{Graph, Substitution, Support, Term};

/// What a variable wants. It only ever moves on to a later case.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Wish {
    /// Its fallback, or else its default.
    Fallback,
    /// An end of its range.
    End(Direction),
    /// Its value at the step before.
    Last,
}

#[derive(Clone)]
pub(super) struct Choice {
    pub wish: Wish,
    pub wanted: Term,
    /// Each check by its number, and as it is at this step.
    pub forcing: Vec<(usize, Term)>,
    /// The checks that forced it once, and never will again.
    pub handed_over: Vec<usize>,
    /// For a variable with few values: those that it is forced to only if no other will do, the worst last.
    pub shunned: Vec<i64>,
    /// For a variable of a subgame: the parameter that stands for the reply there.
    pub given: Option<Term>,
}

#[derive(Default)]
pub(super) struct Plan {
    choices: FxHashMap<Term, Choice>,
    /// By variable: those that it helps to force.
    dependents: FxHashMap<Term, Vec<Term>>,
    values: FxHashMap<Term, Term>,
    replies: Substitution,
}

impl Plan {
    pub fn choice(&self, variable: Term) -> &Choice {
        &self.choices[&variable]
    }

    pub fn set(&mut self, graph: &Graph, variable: Term, choice: Choice) {
        let helpers = |choice: &Choice| {
            let all = choice.forcing.iter().flat_map(|&(_, check)| graph.variables(check));
            FxHashSet::from_iter(all.filter(|&other| other != variable))
        };
        for other in self.choices.get(&variable).map(helpers).unwrap_or_default() {
            self.dependents.entry(other).or_default().retain(|&dependent| dependent != variable);
        }
        for other in helpers(&choice) {
            self.dependents.entry(other).or_default().push(variable);
        }
        self.choices.insert(variable, choice);
        for affected in self.affected_by(variable) {
            self.values.remove(&affected);
        }
        self.replies = Substitution::default();
    }

    /// The variables whose values depend on this one's, and itself.
    pub fn affected_by(&self, variable: Term) -> Vec<Term> {
        let mut affected = vec![variable];
        let mut seen = FxHashSet::from_iter([variable]);
        let mut next = 0;
        while let Some(&variable) = affected.get(next) {
            next += 1;
            affected.extend(
                self.dependents.get(&variable).into_iter().flatten().filter(|&&dependent| seen.insert(dependent)),
            );
        }
        affected
    }

    /// Whether a check can force a variable without defining it through itself.
    pub fn can_force(&self, graph: &Graph, variable: Term, check: Term) -> bool {
        let affected = self.affected_by(variable);
        graph.variables(check).iter().all(|other| *other == variable || !affected.contains(other))
    }

    /// A term's value if each variable follows the plan.
    pub fn reply(&mut self, graph: &mut Graph, term: Term) -> Term {
        for variable in graph.variables(term) {
            self.settle(graph, variable);
        }
        let values = &self.values;
        self.replies.apply(graph, term, &mut |graph, node| {
            if graph.support(node) == Support::None { Some(node) } else { values.get(&node).copied() }
        })
    }

    /// The same, but one variable stays as it is.
    pub fn reply_of_others(&mut self, graph: &mut Graph, term: Term, kept: Term) -> Term {
        for variable in graph.variables(term).into_iter().filter(|&variable| variable != kept) {
            self.settle(graph, variable);
        }
        Substitution::default().apply(graph, term, &mut |graph, node| match graph.support(node) {
            Support::None => Some(node),
            Support::One(variable) if variable == kept => Some(node),
            _ => self.values.get(&node).copied(),
        })
    }

    fn settle(&mut self, graph: &mut Graph, variable: Term) {
        if self.values.contains_key(&variable) {
            return;
        }
        let Choice { wanted, forcing, given, shunned, .. } = self.choices[&variable].clone();
        let value = given.unwrap_or_else(|| {
            let all: Vec<_> =
                forcing.iter().map(|&(_, check)| deeper(|| self.reply_of_others(graph, check, variable))).collect();
            let condition = graph.and(all);
            if shunned.is_empty() {
                near_value(graph, variable, wanted, condition)
            } else {
                least_shunned(graph, variable, wanted, condition, &shunned)
            }
        });
        self.values.insert(variable, value);
    }
}

/// The first value from the wanted one upwards that meets the condition, or else the first downwards.
fn near_value(graph: &mut Graph, variable: Term, wanted: Term, condition: Term) -> Term {
    if condition == Term::TRUE {
        return wanted;
    }
    let range = graph.range(variable);
    let seek = |graph: &mut Graph, direction| first_from(graph, condition, variable, wanted, direction);
    match graph.as_constant(wanted) {
        Some(value) if value == range.low => seek(graph, Direction::Up),
        Some(value) if value == range.high => seek(graph, Direction::Down),
        _ => {
            let [above, below] = [Direction::Up, Direction::Down].map(|direction| seek(graph, direction));
            let holds_above = graph.with_value(condition, variable, above);
            graph.choice(holds_above, above, below)
        }
    }
}

/// The wanted value if it meets the condition, or else the first of all that does, with the `shunned` last.
fn least_shunned(graph: &mut Graph, variable: Term, wanted: Term, condition: Term, shunned: &[i64]) -> Term {
    let others = graph.range(variable).values().filter(|value| !shunned.contains(value));
    let mut values: Vec<_> = others.chain(shunned.iter().copied()).map(|value| graph.constant(value)).collect();
    values.insert(0, wanted);
    let mut chosen = wanted;
    for value in values.into_iter().rev() {
        let holds = graph.with_value(condition, variable, value);
        chosen = graph.choice(holds, value, chosen);
    }
    chosen
}
