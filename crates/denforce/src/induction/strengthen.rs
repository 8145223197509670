//! Adds look-aheads to the checks, and finds out by the same bounds that a spec cannot be kept.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::bounds::Bounds;
use super::check::{Check, Origin, split};
use super::escalation::Alternative;
use super::look_ahead::{Layout, LookAhead, Survival};
use super::seek::Direction;
use super::state::{FIRST, NEXT, Prover};
use super::validity::Verdict;
use crate::Result;
use crate::words::{Evaluation, Term};

/// How many steps a look-ahead may see. A narrow check that needs more is better off in a subgame.
const NARROW_DEPTH: u32 = 1;
const WIDE_DEPTH: u32 = 48;
const UNROLLED_DEPTH: u32 = 400;
/// Of one check.
const MOST_LOOK_AHEADS: usize = 8;
/// The nodes that a look-ahead may have, for each of its parts.
const MOST_NODES_PER_PART: usize = 600;
const NODES_PER_UNROLLED_STEP: usize = 40;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Width {
    Narrow,
    Wide,
}

impl Prover<'_> {
    /// Adds a look-ahead for the check. If that is narrow, it must be one that the example fails.
    pub(super) fn look_ahead(&mut self, number: usize, width: Width, mut example: Option<&mut Evaluation>) -> bool {
        let image = self.steps[NEXT].frame.image(self.graph, self.checks[number].term);
        let grounds = self.steps[NEXT].grounds(self.graph, number, image);
        let depth = 1 + grounds.iter().map(|&check| self.checks[check].origin.depth()).max().unwrap_or(0);
        let subject = self.subject(number);
        let is_unrolled = self.task.unrolled.contains_key(&subject);
        let follows_plan = is_unrolled && self.task.alternative == Alternative::LookAheadsUnderPlan;
        let most_depth = match width {
            _ if is_unrolled => UNROLLED_DEPTH,
            Width::Wide => WIDE_DEPTH,
            Width::Narrow => NARROW_DEPTH,
        };
        if depth > most_depth || self.witnesses.get(&number).is_some_and(|known| known.len() >= MOST_LOOK_AHEADS) {
            return false;
        }
        let Some((layout, survival)) = self.survival(NEXT, number, follows_plan) else { return false };
        let mut harmful = self.harmful_inputs.get(&number).map(|inputs| Evaluation::of(inputs.clone()));
        let model = harmful.as_mut().or(example.as_deref_mut());
        let Some(found) = layout.look_ahead(self.graph, &self.steps[NEXT].frame, &survival, model) else {
            return false;
        };
        let LookAhead { term, witness, mut attack } = found;
        let known = self.witnesses.entry(number).or_default();
        let is_of_use = match example {
            Some(example) if width == Width::Narrow => !example.holds(self.graph, term),
            _ => !known.iter().any(|known| known.parts == witness.parts),
        };
        let most_nodes = (MOST_NODES_PER_PART + NODES_PER_UNROLLED_STEP * usize::from(is_unrolled) * depth as usize)
            * witness.parts.len();
        if !is_of_use || follows_plan && term == Term::FALSE || self.graph.cone(&[term], |_| true).len() > most_nodes {
            return false;
        }
        known.push(witness);

        let mut rules = self.rules_of(&grounds);
        let mut switched = None;
        if !follows_plan && rules.iter().filter(|&&rule| !self.is_assumed(rule)).count() > 1 {
            let survival = self.switched_survival(&grounds);
            let holds = attack.apply(self.graph, survival);
            // The switches must not bring in an input that the attack leaves open.
            if self.steps[NEXT].frame.unknowns_of(self.graph, holds).is_empty() {
                switched = Some(self.graph.implies(attack.is_admissible, holds));
            }
        }
        rules.extend(attack.assumptions);
        let causes = self.causes(NEXT, number);
        for term in split(self.graph, term) {
            if !self.known_terms.contains(&term) {
                self.look_ahead_causes.insert(self.checks.len(), causes.clone());
                self.look_ahead_subjects.insert(self.checks.len(), subject);
                self.add_check(Check {
                    term,
                    origin: if follows_plan { Origin::Unrolled(depth) } else { Origin::LookAhead(depth) },
                    rules: Vec::from_iter(rules.clone()),
                    switched,
                });
            }
        }
        true
    }

    /// None if it reads an input that no attack may set. A subgame's reply is no term, so a part that reads one has its
    /// bound even if it `follows_plan`.
    fn survival(&mut self, at: usize, number: usize, follows_plan: bool) -> Option<(Layout, Survival)> {
        let step = &mut self.steps[at];
        let layout = Layout::new(self.graph, &mut step.frame, self.checks[number].term);
        let parts = layout.images(self.graph, &mut step.frame);
        let mut replies = FxHashMap::default();
        if follows_plan {
            for (_, &image) in parts.iter().collect::<BTreeSet<_>>() {
                let reply = step.plan.reply(self.graph, image);
                replies.extend((!step.replies.are_read_by(self.graph, reply)).then_some((image, reply)));
            }
        }
        let mut limits = |_: &mut _, variable| step.limits(variable, |_, image| Some(image));
        let mut bounds = Bounds::new(&mut limits);
        let survival = layout.survival(self.graph, &parts, |graph, image, way| {
            replies.get(&image).copied().unwrap_or_else(|| bounds.bound(graph, image, way))
        });
        let is_barred = |unknown: &Term| self.barred.contains(&step.frame.leaves[unknown]);
        (!step.frame.unknowns_of(self.graph, survival.term).iter().any(is_barred)).then_some((layout, survival))
    }

    /// As the survival of the first of some checks, where each counts only if the switches of its rules are on.
    fn switched_survival(&mut self, grounds: &IndexSet<usize, FxBuildHasher>) -> Term {
        let mut images = FxHashMap::default();
        for &check in grounds {
            let switched = self.switched(check);
            images.insert(check, self.steps[NEXT].frame.image(self.graph, switched));
        }
        let mut limits =
            |_: &mut _, variable| self.steps[NEXT].limits(variable, |check, _| images.get(&check).copied());
        Bounds::new(&mut limits).bound(self.graph, images[&grounds[0]], Direction::Up)
    }

    fn switched(&mut self, number: usize) -> Term {
        let Check { term, rules, switched, .. } = self.checks[number].clone();
        let mut options = vec![term];
        for rule in rules {
            if !self.is_assumed(rule) {
                options.push(!self.switch(rule));
            }
        }
        switched.unwrap_or_else(|| self.graph.or(options))
    }

    fn rules_of(&self, checks: &IndexSet<usize, FxBuildHasher>) -> BTreeSet<usize> {
        checks.iter().flat_map(|&check| self.checks[check].rules.iter().copied()).collect()
    }

    /// The rules of a check, and of those that move its variables.
    pub(super) fn causes(&mut self, at: usize, number: usize) -> BTreeSet<usize> {
        let image = self.steps[at].frame.image(self.graph, self.checks[number].term);
        let mut rules = BTreeSet::new();
        for check in self.steps[at].causes(self.graph, number, image).checks {
            match self.look_ahead_causes.get(&check) {
                Some(causes) => rules.extend(causes),
                None => rules.extend(&self.checks[check].rules),
            }
        }
        rules
    }

    /// If some admissible inputs surely leave no reply that passes the check at the first step: the rules that show it.
    pub(super) fn conflict_at_start(&mut self, number: usize) -> Result<Option<Vec<usize>>> {
        if self.checks.iter().any(|check| matches!(check.origin, Origin::Unrolled(_))) {
            return Ok(None);
        }
        let Some((_, survival)) = self.survival(FIRST, number, false) else { return Ok(None) };
        let step = &mut self.steps[FIRST];
        let unknowns = step.frame.unknowns_of(self.graph, survival.term);
        if step.frame.sets_on(&unknowns).iter().any(|set| !set.is_small()) {
            return Ok(None);
        }
        // If the other assumptions cannot be met along with these inputs, they cannot be met at all.
        let verdict =
            self.validity.decide(self.graph, survival.term, &step.frame.assumptions_on(&unknowns), self.meter)?;
        let image = step.frame.image(self.graph, self.checks[number].term);
        let grounds = step.grounds(self.graph, number, image);
        Ok(matches!(verdict, Verdict::Refuted(_)).then(|| self.rules_of(&grounds).into_iter().collect()))
    }
}
