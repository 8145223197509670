//! Laws for a disjunction of a long bounded goal and one that has no end, as in `G p | f U[15,45] g`.
//! A machine for that would have a state for each set of open windows.

use super::ltl::{Ltl, Operator, View};
use super::obligations::Splitter;
use super::timeshift::advanced;
use crate::Result;
use crate::formula::Bounds;
use crate::limits::deeper;

impl Splitter<'_> {
    /// `F a | F b` is `F(a | b)`, and likewise with equal bounds.
    pub(super) fn merge_eventualities(&mut self, options: &mut Vec<Ltl>) {
        let mut goals = std::collections::BTreeMap::<_, Vec<_>>::new();
        for option in std::mem::take(options) {
            match self.ltl.view(option) {
                View::Until(bounds, Ltl::TRUE, goal) if self.ltl.is_past(goal) => {
                    goals.entry(bounds).or_default().push(goal)
                }
                _ => options.push(option),
            }
        }
        for (bounds, goals) in goals {
            let goal = self.ltl.or(goals);
            options.push(self.ltl.until(bounds, Ltl::TRUE, goal));
        }
    }

    /// Requires `bounded | endless`, if the latter is a `U` or an `R` over the past.
    pub(super) fn escape(&mut self, trigger: Ltl, bounded: Ltl, endless: Ltl) -> Result<bool> {
        let Operator::Until(Bounds::NONE, f, g) = *self.ltl.node(endless) else { return Ok(false) };
        let applies = self.ltl.is_past(f) && self.ltl.is_past(g) && self.ltl.horizon(bounded).is_some();
        if applies {
            self.or_else(trigger, bounded, endless, [f, g])?;
        }
        Ok(applies)
    }

    /// Requires `goal | endless`, where `endless` is `f U g` or its negation.
    fn or_else(&mut self, trigger: Ltl, goal: Ltl, endless: Ltl, [f, g]: [Ltl; 2]) -> Result<()> {
        let lead = self.ltl.lead(goal);
        // Then `endless` is `G !g`, and the first `g` takes that way out from all triggers before it.
        let is_always = endless.is_negated() && f == Ltl::TRUE;
        match self.ltl.view(goal) {
            View::And(all) => {
                return all.into_iter().try_for_each(|goal| deeper(|| self.or_else(trigger, goal, endless, [f, g])));
            }
            // After the lead the goal is required outright if a `g` has come meanwhile, and else the choice is as it
            // was.
            _ if lead > 0 && is_always => {
                let (later, recently) =
                    (advanced(self.ltl, lead, goal), self.ltl.since(Bounds::up_to(lead - 1), Ltl::TRUE, g));
                self.found.waits.push(self.ltl.since(Bounds::up_to(lead - 1), Ltl::TRUE, trigger));
                let (due, has_ended) = (self.ltl.previous(lead, trigger), self.ltl.previous(1, recently));
                let bound = self.ltl.and([due, has_ended]);
                self.require(bound, later);
                return deeper(|| self.or_else(due, later, endless, [f, g]));
            }
            View::Until(bounds, hold, target) if bounds.low > 0 && hold != Ltl::TRUE => {
                let (before, after) = (
                    self.ltl.release(Bounds::up_to(bounds.low - 1), Ltl::FALSE, hold),
                    self.ltl.until(bounds.after(bounds.low), hold, target),
                );
                let after = self.ltl.next(bounds.low, after);
                return [before, after].into_iter().try_for_each(|goal| self.or_else(trigger, goal, endless, [f, g]));
            }
            View::Until(Bounds { low: 0, high: Some(deadline) }, hold, target)
                if is_always && self.ltl.is_past(hold) && self.ltl.is_past(target) =>
            {
                // The oldest open trigger fails first, and if any has lost its escape then that one has.
                let (pending, overdue) =
                    (self.unmet_for(0, trigger, target), self.unmet_for(deadline, trigger, target));
                let (let_go, ends) = (self.ltl.and([pending, !hold]), self.ltl.and([pending, g]));
                let (fails, is_bound) = (self.ltl.or([let_go, overdue]), self.unmet_for(0, ends, target));
                self.found.waits.push(is_bound);
                self.require(fails, !is_bound);
                self.require(fails, endless);
                return Ok(());
            }
            _ => {}
        }
        // Once the bounded goal is decided, the other is either decided too or as open as it was.
        let steps = self.ltl.horizon(goal).expect("it is bounded");
        let (held, window) = (self.hindsight.after(self.ltl, steps, goal)?, Bounds::up_to(steps));
        let has_come = if f == Ltl::TRUE {
            self.ltl.since(window, f, g)
        } else {
            self.hindsight.after(self.ltl, steps, endless.positive())?
        };
        let still = [!self.ltl.since(window, Ltl::TRUE, !f), endless.positive()];
        let either = [has_come, self.ltl.and(still)];
        let (lasting, whole) = (self.ltl.or(either).negated_if(endless.is_negated()), self.ltl.or([goal, endless]));
        let later = self.ltl.or([held, lasting]);
        self.postpone(trigger, whole, steps, later)
    }
}
