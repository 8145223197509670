//! Laws for a disjunction of a long bounded goal and one that has no end, as in `G p | f U[15,45] g`.
//! A machine for that would have a state for each set of open windows.

use super::demands::Splitter;
use super::terms::{Node, Term, View};
use super::timeshift::advanced;
use crate::Result;
use crate::formula::Bounds;
use crate::limits::deeper;

impl Splitter<'_> {
    /// `F a | F b` is `F(a | b)`, and likewise with equal bounds.
    pub(super) fn merge_eventualities(&mut self, options: &mut Vec<Term>) {
        let mut goals = std::collections::BTreeMap::<_, Vec<_>>::new();
        options.retain(|&option| match self.terms.view(option) {
            View::Until(bounds, Term::TRUE, goal) if self.terms.is_past(goal) => {
                (goals.entry(bounds).or_default().push(goal), false).1
            }
            _ => true,
        });
        for (bounds, goals) in goals {
            let goal = self.terms.or(goals);
            options.push(self.terms.until(bounds, Term::TRUE, goal));
        }
    }

    /// Requires `bounded | endless`, if the latter is a `U` or an `R` over the past.
    pub(super) fn escape(&mut self, trigger: Term, bounded: Term, endless: Term) -> Result<bool> {
        let Node::Until(Bounds::NONE, f, g) = *self.terms.node(endless) else { return Ok(false) };
        let applies = self.terms.is_past(f) && self.terms.is_past(g) && self.terms.horizon(bounded).is_some();
        if applies {
            self.or_else(trigger, bounded, endless, [f, g])?;
        }
        Ok(applies)
    }

    /// `endless` is `f U g` or its negation.
    fn or_else(&mut self, trigger: Term, goal: Term, endless: Term, [f, g]: [Term; 2]) -> Result<()> {
        let (lead, is_always) = (self.terms.lead(goal), endless.is_negated() && f == Term::TRUE);
        match self.terms.view(goal) {
            View::And(all) => {
                return all.into_iter().try_for_each(|goal| deeper(|| self.or_else(trigger, goal, endless, [f, g])));
            }
            _ if lead > 0 && is_always => {
                let (later, recently) =
                    (advanced(self.terms, lead, goal), self.terms.since(Bounds::up_to(lead - 1), Term::TRUE, g));
                self.found.waits.push(self.terms.since(Bounds::up_to(lead - 1), Term::TRUE, trigger));
                let (due, has_ended) = (self.terms.previous(lead, trigger), self.terms.previous(1, recently));
                let bound = self.terms.and([due, has_ended]);
                self.require(bound, later);
                return deeper(|| self.or_else(due, later, endless, [f, g]));
            }
            View::Until(bounds, hold, target) if bounds.low > 0 && hold != Term::TRUE => {
                let (before, after) = (
                    self.terms.release(Bounds::up_to(bounds.low - 1), Term::FALSE, hold),
                    self.terms.until(bounds.after(bounds.low), hold, target),
                );
                let after = self.terms.next(bounds.low, after);
                return [before, after].into_iter().try_for_each(|goal| self.or_else(trigger, goal, endless, [f, g]));
            }
            View::Until(Bounds { low: 0, high: Some(deadline) }, hold, target)
                if is_always && self.terms.is_past(hold) && self.terms.is_past(target) =>
            {
                // The oldest open trigger fails first, and if any has lost its escape then that one has.
                let (pending, overdue) =
                    (self.unmet_for(0, trigger, target), self.unmet_for(deadline, trigger, target));
                let (let_go, ends) = (self.terms.and([pending, !hold]), self.terms.and([pending, g]));
                let (fails, is_bound) = (self.terms.or([let_go, overdue]), self.unmet_for(0, ends, target));
                self.found.waits.push(is_bound);
                self.require(fails, !is_bound);
                self.require(fails, endless);
                return Ok(());
            }
            _ => {}
        }
        // Once the bounded goal is decided, the other is either decided too or as open as it was.
        let steps = self.terms.horizon(goal).expect("it is bounded");
        let (held, window) = (self.hindsight.after(self.terms, steps, goal)?, Bounds::up_to(steps));
        let has_come = if f == Term::TRUE {
            self.terms.since(window, f, g)
        } else {
            self.hindsight.after(self.terms, steps, endless.positive())?
        };
        let still = [!self.terms.since(window, Term::TRUE, !f), endless.positive()];
        let either = [has_come, self.terms.and(still)];
        let (lasting, whole) = (self.terms.or(either).negated_if(endless.is_negated()), self.terms.or([goal, endless]));
        let later = self.terms.or([held, lasting]);
        self.postpone(trigger, whole, steps, later)
    }
}
