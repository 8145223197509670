//! One attempt at the induction: shows for each check that the plan passes it. `mod.rs` has the whole argument.
//!
//! Whenever a variable's value in the plan changes, each check that reads it is proved again. So at the end all checks
//! have been proved for one plan.

use rustc_hash::FxHashSet;

use super::check::Origin;
use super::escalation::{Unproved, Unrolling};
use super::revise::Revision;
use super::state::{FIRST, NEXT, Prover, Step};
use super::strengthen::Width;
use super::validity::Verdict;
use crate::Result;
use crate::words::{Evaluation, Term};

/// A check on more variables is *wide*, and is first proved part by part.
const NARROW: usize = 4;
/// A check on more variables than this is put to a solver only if little of it is left under the plan.
const MOST_SOLVED_VARIABLES: usize = 8;
const MOST_SOLVED_NODES: usize = 2_000;

const FORCED: &str = "other rules may force outputs against it: let those give way to it";

pub(super) enum Attempt {
    Proved,
    /// No trace is acceptable to these rules and assumptions.
    Infeasible(Vec<usize>),
    Unproved(Unproved),
}

impl Prover<'_> {
    pub(super) fn run(&mut self) -> Result<Attempt> {
        let mut unproved = Unproved::default();
        let mut given_up = FxHashSet::default();
        let mut contested = FxHashSet::default();
        // Only the next step adds checks, so it comes first.
        for at in [NEXT, FIRST] {
            while let Some((_, number)) = self.steps[at].queue.pop_first() {
                self.meter.check(self.graph.bytes())?;
                self.graph.check_ranges()?;
                let image = self.steps[at].frame.image(self.graph, self.checks[number].term);
                let variables = self.graph.variables(image);
                let leaves: Vec<_> = variables.iter().map(|variable| self.steps[at].frame.leaves[variable]).collect();
                // Those variables will be a subgame's, which may make all the difference.
                let can_wait = self.task.looks_ahead && leaves.iter().any(|leaf| given_up.contains(leaf));
                let is_contested = variables.len() <= NARROW && leaves.iter().any(|leaf| contested.contains(leaf));
                if !is_contested && (can_wait || self.prove(at, number, image, &variables)?) {
                    continue;
                }
                if at == FIRST
                    && let Some(rules) = self.conflict_at_start(number)?
                {
                    return Ok(Attempt::Infeasible(rules));
                }
                let rules = self.causes(at, number);
                if is_contested || rules.intersection(self.task.rivals).nth(1).is_some() {
                    contested.extend(leaves.iter().copied());
                }
                unproved.culprits.insert(self.subject(number));
                unproved.causes.extend(rules.into_iter().filter(|&rule| !self.is_assumed(rule)));
                given_up.extend(leaves);
            }
        }
        Ok(if unproved.causes.is_empty() { Attempt::Proved } else { Attempt::Unproved(unproved) })
    }

    /// True if the plan passes the check, or if something has been changed and the check is in the queue again.
    fn prove(&mut self, at: usize, number: usize, image: Term, variables: &[Term]) -> Result<bool> {
        let goal = self.steps[at].plan.reply(self.graph, image);
        if goal == Term::TRUE {
            return Ok(true);
        }
        let rules = self.checks[number].rules.iter().copied().take(3);
        self.meter.enter(format!("looking for a way to keep {}", self.task.spec.rule_list(rules)));
        self.meter.suspect(FORCED);
        let width = if variables.len() > NARROW { Width::Wide } else { Width::Narrow };
        if width == Width::Wide && self.holds_part_by_part(at, number)? {
            return Ok(true);
        }
        let has_tried_all_else = at == FIRST || self.witnesses.contains_key(&number);
        let is_small = || self.graph.cone(&[goal], |_| true).len() <= MOST_SOLVED_NODES;
        let mut example = None;
        // A wide look-ahead mostly needs one more, and a solver would take long to say so.
        let is_in_chain = width == Width::Wide && self.checks[number].origin.depth() > 1;
        if variables.len() <= MOST_SOLVED_VARIABLES && !is_in_chain || has_tried_all_else && is_small() {
            match self.decide(at, goal)? {
                Verdict::Valid => return Ok(true),
                Verdict::Refuted(found) => example = Some(found),
                Verdict::Undecided if width == Width::Narrow && self.holds_part_by_part(at, number)? => {
                    return Ok(true);
                }
                Verdict::Undecided => {}
            }
        }
        let looks_ahead = at == NEXT && self.task.looks_ahead;
        let may_hold = at == NEXT && (width == Width::Wide || example.is_none());
        let keeps_plan = self.task.unrolled.get(&self.subject(number)) == Some(&Unrolling::AtOnce);
        let has_changed = looks_ahead && width == Width::Narrow && self.add_lemma(number, variables)?
            || looks_ahead
                && example
                    .as_mut()
                    .map_or(Ok(false), |example| self.look_ahead_to_deadlines(number, image, example))?
            || looks_ahead && keeps_plan && self.look_ahead(number, width, example.as_mut())
            || self.revise(at, number, image, example.as_mut())
            || looks_ahead && self.look_ahead(number, width, example.as_mut())
            || may_hold && self.hold(at, number, image);
        if has_changed {
            self.steps[at].queue.insert((variables.len(), number));
        }
        Ok(has_changed)
    }

    fn revise(&mut self, at: usize, number: usize, image: Term, example: Option<&mut Evaluation>) -> bool {
        let Step { frame, plan, resistance, .. } = &mut self.steps[at];
        let mut revision = Revision { graph: self.graph, frame, plan, resistance, number, check: image };
        let changed = match example {
            Some(example) if self.checks[number].origin == Origin::LookAhead(0) => revision.head_for_goal(example),
            Some(example) => revision.mend(example),
            None => revision.towards_helpful_ends(),
        };
        self.requeue(at, &changed)
    }

    fn hold(&mut self, at: usize, number: usize, image: Term) -> bool {
        let Step { frame, plan, resistance, .. } = &mut self.steps[at];
        let changed = Revision { graph: self.graph, frame, plan, resistance, number, check: image }.hold_if_torn();
        self.requeue(at, &changed)
    }

    /// False if no variable has changed.
    fn requeue(&mut self, at: usize, changed: &[Term]) -> bool {
        let Step { plan, queue, readers, .. } = &mut self.steps[at];
        for affected in changed.iter().flat_map(|&variable| plan.affected_by(variable)) {
            queue.extend(readers.get(&affected).into_iter().flatten());
        }
        !changed.is_empty()
    }
}
