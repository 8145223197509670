//! The safety game of rules `G(trigger -> goal)` with long bounds, by listing its states.
//!
//! A trigger looks only at the past. A goal is one temporal operator, whose operands look only at the past. The state
//! has, for each temporal operator, the set of the ages at which something happened that still matters.

use super::bounded::{Bounded, Temporal};
use super::{Game, Reachable};

pub struct Response {
    pub trigger: Bounded,
    pub goal: Bounded,
}

/// A bit for each age, in steps.
type Ages = u64;

/// One step of all rules. The operators are visited in the same order at each step.
struct Step<'a> {
    event: u32,
    before: &'a [Ages],
    after: Vec<Ages>,
}

impl Step<'_> {
    /// The ages of the operator at hand, a step older. There are none at the start.
    fn aged(&self) -> Ages {
        self.before.get(self.after.len()).map_or(0, |ages| ages << 1)
    }

    /// The value of a past formula at this step.
    fn value(&mut self, formula: &Bounded) -> bool {
        match formula {
            Bounded::Literal { signal, value } => (self.event >> signal & 1 == 1) == *value,
            // Both operands are always visited.
            Bounded::And(f, g) => self.value(f) & self.value(g),
            Bounded::Or(f, g) => self.value(f) | self.value(g),
            Bounded::Temporal(since) => {
                assert!(since.is_past());
                // The ages of the steps with `g` since which `f` has held.
                let [f, g] = self.operands(since);
                let ages = if f { self.aged() } else { 0 } | Ages::from(g);
                let within = ages & window(since);
                // Of those within the bounds, the youngest stays there longest.
                self.remember(since, ages & !within | youngest(within));
                (within != 0) != since.is_dual()
            }
        }
    }

    /// Whether the rule survives this step.
    fn keeps(&mut self, rule: &Response) -> bool {
        let is_triggered = self.value(&rule.trigger);
        let until = match &rule.goal {
            Bounded::Temporal(until) if !until.is_past() => until,
            past => return self.value(past) || !is_triggered,
        };
        // The ages of the triggers whose goals are still open.
        let [f, g] = self.operands(until);
        let ages = self.aged() | Ages::from(is_triggered);
        let within = ages & window(until);
        let early = ages & !within;
        if until.is_dual() {
            // The `U` must never be fulfilled, and cannot be once `f` fails. The youngest ban lasts longest.
            self.remember(until, if f { early | youngest(within) } else { 0 });
            !g || within == 0
        } else {
            // The oldest deadline comes first, and what meets it meets the others.
            let open = if g { early } else { early | oldest(within) };
            self.remember(until, open);
            (f || open == 0) && open >> until.high == 0
        }
    }

    /// The values of the operands of the `U` or `S` that an operator stands for, or is the dual of.
    fn operands(&mut self, temporal: &Temporal) -> [bool; 2] {
        let f = temporal.f.as_ref().is_none_or(|f| self.value(f) != temporal.is_dual());
        [f, self.value(&temporal.g) != temporal.is_dual()]
    }

    /// What has reached the upper bound is of no more use.
    fn remember(&mut self, temporal: &Temporal, ages: Ages) {
        self.after.push(ages & ((1 << temporal.high) - 1));
    }
}

fn window(temporal: &Temporal) -> Ages {
    (2 << temporal.high) - (1 << temporal.low)
}

fn youngest(ages: Ages) -> Ages {
    ages & ages.wrapping_neg()
}

fn oldest(ages: Ages) -> Ages {
    ages.checked_ilog2().map_or(0, |age| 1 << age)
}

/// None if it has more than `most_states`.
pub fn game(rules: &[Response], propositions: usize, inputs: u32, most_states: usize) -> Option<Game> {
    // The state is `None` once a rule is violated.
    let successor = |state: &Option<Vec<Ages>>, event| {
        let mut step = Step { event, before: state.as_ref()?, after: Vec::new() };
        rules.iter().all(|rule| step.keeps(rule)).then_some(step.after)
    };
    let Reachable { states, next } = Reachable::new(Some(Vec::new()), propositions, most_states, successor)?;
    Some(Game::solve(next, states.iter().map(Option::is_some).collect(), &vec![true; states.len()], inputs))
}
