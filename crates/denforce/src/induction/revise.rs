//! Changes the plan where it fails a check. Each variable can be changed in only a few ways, and never back, so the
//! changes end.

use super::frame::{Frame, Moment};
use super::monotone::helpful_directions;
use super::plan::{Choice, Plan, Wish};
use crate::words::{Evaluation, Graph, Term};

/// No more variables of a check are tried as the one that it forces.
const MOST_TRIED: usize = 8;

/// Each method returns the variables that it has changed.
pub(super) struct Revision<'a> {
    pub graph: &'a mut Graph,
    pub frame: &'a Frame,
    pub plan: &'a mut Plan,
    /// The check, by its number and as it is at the frame's step.
    pub number: usize,
    pub check: Term,
}

type Changes = Vec<(Term, Choice)>;

impl Revision<'_> {
    /// The first change with which the check passes in the example, and so do those that force the changed variables.
    pub fn to_pass(&mut self, example: &mut Evaluation) -> Vec<Term> {
        let mut options = self.forcings();
        options.extend([self.ends(), self.holds(|_| true)]);
        for changes in options.into_iter().filter(|changes| !changes.is_empty()) {
            let mut checks = vec![self.check];
            checks.extend(changes.iter().flat_map(|(_, choice)| &choice.forcing).map(|&(_, check)| check));
            let before = self.apply(changes);
            let passes = |&check: &Term| {
                let reply = self.plan.reply(self.graph, check);
                example.holds(self.graph, reply)
            };
            if checks.iter().all(passes) {
                return before.into_iter().map(|(variable, _)| variable).collect();
            }
            self.apply(before);
        }
        Vec::new()
    }

    /// For a check that is too wide for an example.
    pub fn towards_helpful_ends(&mut self) -> Vec<Term> {
        let changes = self.ends();
        self.apply(changes).into_iter().map(|(variable, _)| variable).collect()
    }

    /// Variables that another check has sent to the end that harms this one stay where they are instead.
    pub fn hold_if_torn(&mut self) -> Vec<Term> {
        let helpful = helpful_directions(self.graph, self.check);
        let is_torn = |variable: Term| match (self.plan.choice(variable).wish, helpful[&variable]) {
            (Wish::End(wanted), Some(helpful)) => wanted != helpful,
            _ => false,
        };
        let changes = self.holds(is_torn);
        self.apply(changes).into_iter().map(|(variable, _)| variable).collect()
    }

    /// Returns the changes that undo these.
    fn apply(&mut self, changes: Changes) -> Changes {
        let mut before = Vec::new();
        for (variable, choice) in changes {
            before.push((variable, self.plan.choice(variable).clone()));
            self.plan.set(self.graph, variable, choice);
        }
        before
    }

    /// The variables of the check that are the plan's to choose.
    fn choices(&self) -> impl Iterator<Item = (Term, Choice)> {
        let all =
            self.graph.variables(self.check).into_iter().map(|variable| (variable, self.plan.choice(variable).clone()));
        all.filter(|(_, choice)| choice.given.is_none())
    }

    /// The check forces one variable. Those that nothing forces yet come first.
    fn forcings(&self) -> Vec<Changes> {
        let is_new = |choice: &Choice| choice.forcing.iter().all(|&(number, _)| number != self.number);
        let mut choices: Vec<_> = self.choices().filter(|(_, choice)| is_new(choice)).collect();
        choices.sort_by_key(|(_, choice)| choice.forcing.len());
        choices.truncate(MOST_TRIED);
        choices.retain(|&(variable, _)| self.plan.can_force(self.graph, variable, self.check));
        for (_, choice) in &mut choices {
            choice.forcing.push((self.number, self.check));
        }
        choices.into_iter().map(|change| vec![change]).collect()
    }

    /// Each variable that still wants its fallback wants the end of its range that helps the check.
    fn ends(&mut self) -> Changes {
        let helpful = helpful_directions(self.graph, self.check);
        let mut changes = Vec::new();
        for (variable, choice) in Vec::from_iter(self.choices()) {
            let (Wish::Fallback, Some(direction)) = (choice.wish, helpful[&variable]) else { continue };
            let wanted = self.graph.constant(direction.end(self.graph.range(variable)));
            if wanted != choice.wanted {
                changes.push((variable, Choice { wish: Wish::End(direction), wanted, ..choice }));
            }
        }
        changes
    }

    /// Some variables want their last values.
    fn holds(&self, is_held: impl Fn(Term) -> bool) -> Changes {
        let can_hold = |(variable, choice): &(Term, Choice)| {
            self.frame.moment == Moment::Next && choice.wish != Wish::Last && is_held(*variable)
        };
        let held = |(variable, choice): (Term, Choice)| {
            (variable, Choice { wish: Wish::Last, wanted: self.frame.leaves[&variable], ..choice })
        };
        self.choices().filter(can_hold).map(held).collect()
    }
}
