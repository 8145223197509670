//! Changes the plan where it fails a check. Each variable can be changed in only a few ways, and never back, so the
//! changes end.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::frame::{Frame, Moment};
use super::monotone::helpful_directions;
use super::plan::{Choice, Plan, Wish};
use super::seek::{Direction, has_few_values};
use crate::words::{Evaluation, Graph, Term};

/// No more variables of a check are tried as the one that it forces, and no more checks as one to hand over.
const MOST_TRIED: usize = 8;
const MANY_FORCINGS: usize = 3;

/// By variable: how many checks can be broken by raising it, and by lowering it.
#[derive(Default)]
pub(super) struct Resistance(FxHashMap<Term, [usize; 2]>);

impl Resistance {
    pub fn add(&mut self, graph: &Graph, check: Term) {
        let helpful = helpful_directions(graph, check);
        for variable in graph.variables(check) {
            let counts = self.0.entry(variable).or_default();
            counts[0] += usize::from(helpful[&variable] != Some(Direction::Up));
            counts[1] += usize::from(helpful[&variable] != Some(Direction::Down));
        }
    }

    pub fn against(&self, variable: Term, direction: Option<Direction>) -> usize {
        let [up, down] = self.0.get(&variable).copied().unwrap_or_default();
        direction.map_or(up.max(down), |direction| if direction == Direction::Up { up } else { down })
    }
}

/// Each method returns the variables that it has changed.
pub(super) struct Revision<'a> {
    pub graph: &'a mut Graph,
    pub frame: &'a Frame,
    pub plan: &'a mut Plan,
    pub resistance: &'a Resistance,
    /// The check, by its number and as it is at the frame's step.
    pub number: usize,
    pub check: Term,
}

type Changes = Vec<(Term, Choice)>;

impl Revision<'_> {
    /// The first change with which the check passes in the example, and so do those that force the changed variables.
    pub fn mend(&mut self, example: &mut Evaluation) -> Vec<Term> {
        let simplest = vec![self.unresisted_ends(), self.free_holds()];
        for changes in [simplest, self.shunnings(example), self.forcings(self.number, self.check)].concat() {
            if let Some(changed) = self.try_out(changes, example) {
                return changed;
            }
        }
        if let Some(changed) = self.hand_over(example) {
            return changed;
        }
        let options = [self.ends_for(self.check), self.holds(|_| true)];
        options.into_iter().find_map(|changes| self.try_out(changes, example)).unwrap_or_default()
    }

    /// For a look-ahead to a deadline. To head for the goal at once is a far simpler plan than to do so just in time.
    pub fn head_for_goal(&mut self, example: &mut Evaluation) -> Vec<Term> {
        let changes = self.ends_for(self.check);
        self.try_out(changes, example).unwrap_or_else(|| self.mend(example))
    }

    /// Keeps the changes if the check then passes in the example.
    fn try_out(&mut self, changes: Changes, example: &mut Evaluation) -> Option<Vec<Term>> {
        if changes.is_empty() {
            return None;
        }
        let mut checks = vec![self.check];
        checks.extend(changes.iter().flat_map(|(_, choice)| &choice.forcing).map(|&(_, check)| check));
        let before = self.apply(changes);
        let passes = |&check: &Term| {
            let reply = self.plan.reply(self.graph, check);
            example.holds(self.graph, reply)
        };
        if checks.iter().all(passes) {
            return Some(before.into_iter().map(|(variable, _)| variable).collect());
        }
        self.apply(before);
        None
    }

    /// A check that forces a variable into conflict with this one forces another of its variables instead.
    fn hand_over(&mut self, example: &mut Evaluation) -> Option<Vec<Term>> {
        for (variable, number, check) in self.forcings_at_work(example) {
            let mut freed = self.plan.choice(variable).clone();
            freed.forcing.retain(|&(own, _)| own != number);
            freed.handed_over.push(number);
            let before = self.apply(vec![(variable, freed)]);
            for changes in self.forcings(number, check) {
                if let Some(mut changed) = self.try_out(changes, example) {
                    changed.push(variable);
                    return Some(changed);
                }
            }
            self.apply(before);
        }
        // No one variable will do, as in "one of the fans runs". So all of them want to, and this check holds one back.
        for (variable, number, check) in self.forcings_at_work(example) {
            let mut changes = self.ends_for(check);
            let Some((_, own)) = changes.iter_mut().find(|change| change.0 == variable) else { continue };
            own.forcing.retain(|&(other, _)| other != number);
            own.handed_over.push(number);
            let is_new =
                !own.handed_over.contains(&self.number) && own.forcing.iter().all(|&(other, _)| other != self.number);
            if is_new && self.graph.variables(self.check) == [variable] {
                own.forcing.push((self.number, self.check));
            }
            if let Some(changed) = self.try_out(changes, example) {
                return Some(changed);
            }
        }
        None
    }

    /// The checks of several variables that force one which this check depends on, and which the example moves.
    fn forcings_at_work(&mut self, example: &mut Evaluation) -> Vec<(Term, usize, Term)> {
        let mut found = Vec::new();
        let mut variables = IndexSet::<_, FxBuildHasher>::from_iter(self.graph.variables(self.check));
        let mut next = 0;
        while let Some(&variable) = variables.get_index(next).filter(|_| found.len() < MOST_TRIED) {
            next += 1;
            let Choice { wanted, forcing, .. } = self.plan.choice(variable).clone();
            let reply = self.plan.reply(self.graph, variable);
            if example.value(self.graph, reply) == example.value(self.graph, wanted) {
                continue;
            }
            for (number, check) in forcing {
                let read = self.graph.variables(check);
                if read.len() > 1 {
                    found.push((variable, number, check));
                    variables.extend(read);
                }
            }
        }
        found
    }

    /// For a check that is too wide for an example. Only the variables that the fewest other checks hold back move, as
    /// they may be enough.
    pub fn towards_helpful_ends(&mut self) -> Vec<Term> {
        let helpful = helpful_directions(self.graph, self.check);
        let mut changes = self.ends_for(self.check);
        let resistance = |(variable, _): &(Term, Choice)| self.resistance.against(*variable, helpful[variable]);
        let least = changes.iter().map(resistance).min();
        changes.retain(|change| Some(resistance(change)) == least);
        self.apply(changes).into_iter().map(|(variable, _)| variable).collect()
    }

    /// Variables stay where they are instead, if another check has sent them to the end that harms this one, or if this
    /// one is about their changes.
    pub fn hold_if_torn(&mut self) -> Vec<Term> {
        let helpful = helpful_directions(self.graph, self.check);
        let is_torn = |variable: Term| match (self.plan.choice(variable).wish, helpful[&variable]) {
            (Wish::End(wanted), Some(helpful)) => wanted != helpful,
            (_, None) => helpful.contains_key(&self.frame.leaves[&variable]),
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

    /// The variables of a check that are the plan's to choose.
    fn choices(&self, check: Term) -> Changes {
        let all =
            self.graph.variables(check).into_iter().map(|variable| (variable, self.plan.choice(variable).clone()));
        all.filter(|(_, choice)| choice.given.is_none()).collect()
    }

    /// A variable that many checks force one way, and none the other, as an alarm, may as well go there for good. Each
    /// further check that forced it would have all the others proved again.
    fn unresisted_ends(&mut self) -> Changes {
        let helpful = helpful_directions(self.graph, self.check);
        let mut changes = self.ends_for(self.check);
        changes.retain(|(variable, choice)| {
            choice.forcing.len() >= MANY_FORCINGS && self.resistance.against(*variable, helpful[variable]) == 0
        });
        changes
    }

    /// A check on outputs alone stays true if they all stay as they are, and they can if only ramps move them. To force
    /// one by the others instead would make a chain through all neighbours.
    fn free_holds(&mut self) -> Changes {
        let leaves =
            self.graph.cone(&[self.check], |_| true).into_iter().filter(|&node| self.graph.node(node).is_leaf());
        let variables = self.graph.variables(self.check);
        if self.frame.moment == Moment::First || variables.len() < 2 || leaves.count() > variables.len() {
            return Vec::new();
        }
        for variable in variables {
            let Choice { forcing, given, .. } = self.plan.choice(variable).clone();
            let last = self.frame.leaves[&variable];
            if given.is_some()
                || forcing.iter().any(|&(_, check)| self.graph.with_value(check, variable, last) != Term::TRUE)
            {
                return Vec::new();
            }
        }
        let changes = self.holds(|_| true);
        if changes.iter().all(|(_, choice)| !choice.forcing.is_empty()) { changes } else { Vec::new() }
    }

    /// A variable that the example forces to one of several other values shuns that one.
    fn shunnings(&mut self, example: &mut Evaluation) -> Vec<Changes> {
        let mut options = Vec::new();
        for (variable, mut choice) in self.choices(self.check) {
            let reply = self.plan.reply(self.graph, variable);
            let value = example.value(self.graph, reply);
            let has_choice = self.graph.range(variable).span() > 1 && has_few_values(self.graph, variable);
            if has_choice && value != example.value(self.graph, choice.wanted) && !choice.shunned.contains(&value) {
                choice.shunned.push(value);
                options.push(vec![(variable, choice)]);
            }
        }
        options.truncate(MOST_TRIED);
        options
    }

    /// A check forces one variable. Those that the fewest other checks hold back come first.
    fn forcings(&self, number: usize, check: Term) -> Vec<Changes> {
        let helpful = helpful_directions(self.graph, check);
        let mut choices = self.choices(check);
        choices.retain(|(_, choice)| {
            !choice.handed_over.contains(&number) && choice.forcing.iter().all(|&(own, _)| own != number)
        });
        choices.sort_by_key(|(variable, choice)| {
            (self.resistance.against(*variable, helpful[variable]), choice.forcing.len())
        });
        choices.truncate(MOST_TRIED);
        choices.retain(|&(variable, _)| self.plan.can_force(self.graph, variable, check));
        for (_, choice) in &mut choices {
            choice.forcing.push((number, check));
        }
        choices.into_iter().map(|change| vec![change]).collect()
    }

    /// Each variable that still wants its fallback wants the end of its range that helps a check.
    fn ends_for(&mut self, check: Term) -> Changes {
        let helpful = helpful_directions(self.graph, check);
        let mut changes = Vec::new();
        for (variable, choice) in self.choices(check) {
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
        let mut changes = self.choices(self.check);
        changes.retain(|(variable, choice)| {
            self.frame.moment == Moment::Next && choice.wish != Wish::Last && is_held(*variable)
        });
        for (variable, choice) in &mut changes {
            choice.wish = Wish::Last;
            choice.wanted = self.frame.leaves[variable];
        }
        changes
    }
}
