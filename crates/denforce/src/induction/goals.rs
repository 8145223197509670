//! The ways in which a check is shown to hold under the plan: by one question to the solvers, part by part, or with the
//! help of a lemma.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::frame::Moment;
use super::look_ahead::{Layout, Witness};
use super::seek::has_few_values;
use super::state::{FIRST, NEXT, Prover, Step};
use super::validity::Verdict;
use crate::Result;
use crate::symbolic::game::Inputs;
use crate::words::{Graph, Substitution, Support, Term};

/// With more parts than this that may be worse than their best, the solver is not asked about the whole.
const MOST_OPEN_PARTS: usize = 4;
const MOST_CASES: usize = 200;

impl Prover<'_> {
    /// Whether a goal that reads no variable holds at a step.
    pub(super) fn decide(&mut self, at: usize, goal: Term) -> Result<Verdict> {
        if goal == Term::TRUE {
            return Ok(Verdict::Valid);
        }
        let Step { frame, plan, replies, .. } = &mut self.steps[at];
        let mut premises = replies.about(self.graph, frame, plan, &self.checks, goal);
        if self.task.inputs == Inputs::Adversarial {
            let read = self.graph.and(premises.iter().copied().chain([goal]));
            premises.splice(
                ..0,
                frame.assumptions_on(&frame.unknowns_of(self.graph, if premises.is_empty() { goal } else { read })),
            );
        }
        self.decide_from(at, goal, premises)
    }

    /// The same, from these premises about the step and all facts about the step before.
    fn decide_from(&mut self, at: usize, goal: Term, mut premises: Vec<Term>) -> Result<Verdict> {
        let Step { frame, replies, .. } = &self.steps[at];
        premises.extend(self.facts.about(self.graph, frame, premises.iter().copied().chain([goal]), replies));
        self.validity.decide(self.graph, goal, &premises, self.meter)
    }

    pub(super) fn holds_part_by_part(&mut self, at: usize, number: usize) -> Result<bool> {
        let layout = Layout::new(self.graph, &mut self.steps[at].frame, self.checks[number].term);
        let own = layout.own_witness(self.graph);
        if at == NEXT {
            // The earlier look-aheads of a check have been replaced by the last.
            let last = self.witnesses.get(&number).and_then(|all| all.last()).cloned();
            if let Some(last) = last
                && self.is_no_worse_than(&last, Some(number))?
            {
                return Ok(true);
            }
            if self.is_no_worse_than(&own, None)? {
                return Ok(true);
            }
        }
        Ok(self.holds_by_cases(at, &layout, &own) || self.holds_with_parts_at_best(at, &layout, &own)?)
    }

    /// Tries each value of the few conditions that many parts depend on, such as a power cut. In each case, the ranges
    /// of the terms alone must show that the check holds.
    fn holds_by_cases(&mut self, at: usize, layout: &Layout, own: &Witness) -> bool {
        let Step { frame, plan, .. } = &mut self.steps[at];
        let mut readers = BTreeMap::<Term, usize>::new();
        let (goal, _) = layout.with_parts(self.graph, |graph, part, _| {
            let image = frame.image(graph, part);
            let reply = plan.reply(graph, image);
            let weight = if graph.support(image) == Support::None { own.parts.len() } else { 1 };
            for leaf in graph.cone(&[reply], |_| true) {
                if graph.node(leaf).is_leaf() && has_few_values(graph, leaf) {
                    *readers.entry(leaf).or_default() += weight;
                }
            }
            reply
        });
        let mut shared: Vec<_> = readers.into_iter().filter(|&(_, count)| 2 * count > own.parts.len()).collect();
        shared.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let shared: Vec<_> = shared.into_iter().map(|(leaf, _)| leaf).collect();
        let mut cases_left = MOST_CASES;
        is_true_in_all_cases(self.graph, goal, &shared, &mut cases_left)
    }

    /// Puts in each part's best value where the plan is shown to reach that, and asks the solver about what is left.
    fn holds_with_parts_at_best(&mut self, at: usize, layout: &Layout, own: &Witness) -> Result<bool> {
        let mut values = FxHashMap::default();
        let mut open_parts = 0;
        for &(part, direction, _) in &own.parts {
            let Step { frame, plan, .. } = &mut self.steps[at];
            let image = frame.image(self.graph, part);
            let mut value = plan.reply(self.graph, image);
            if self.graph.support(image) != Support::None {
                let best = self.graph.constant(direction.end(self.graph.range(image)));
                let is_best = direction.reaches(self.graph, value, best);
                if matches!(self.decide(at, is_best)?, Verdict::Valid) {
                    value = best;
                } else {
                    open_parts += 1;
                }
            }
            if open_parts > MOST_OPEN_PARTS {
                return Ok(false);
            }
            values.insert((part, direction), value);
        }
        let (goal, _) = layout.with_parts(self.graph, |_, part, direction| values[&(part, direction)]);
        Ok(matches!(self.decide(at, goal)?, Verdict::Valid))
    }

    /// For the witness of a check's look-ahead, this notes the inputs with which each part does worse. The next attack
    /// on the check follows those.
    fn is_no_worse_than(&mut self, witness: &Witness, of_look_ahead: Option<usize>) -> Result<bool> {
        let mut goals = self.graph.conjuncts(witness.guard);
        for &(part, direction, value) in &witness.parts {
            let Step { frame, plan, .. } = &mut self.steps[NEXT];
            let image = frame.image(self.graph, part);
            let reply = plan.reply(self.graph, image);
            goals.push(direction.reaches(self.graph, reply, value));
        }
        let mut holds = true;
        for goal in goals {
            match (self.decide(NEXT, goal)?, of_look_ahead) {
                (Verdict::Valid, _) => {}
                (Verdict::Refuted(example), Some(number)) => {
                    holds = false;
                    let frame = &self.steps[NEXT].frame;
                    let inputs = example.known().filter(|(term, _)| frame.leaves.contains_key(term));
                    self.harmful_inputs.entry(number).or_default().extend(inputs);
                }
                _ => return Ok(false),
            }
        }
        Ok(holds)
    }

    /// Tries the lemma that the fallbacks would pass the check at every step. Its own induction may take it for granted
    /// at the step before, whatever was emitted then. So it can show what the emitted events alone do not, such as that
    /// a robot which never drives into a wall is not in one.
    pub(super) fn add_lemma(&mut self, number: usize, variables: &[Term]) -> Result<bool> {
        let term = self.checks[number].term;
        let Step { frame, plan, .. } = &self.steps[NEXT];
        let is_moved = |&variable: &Term| {
            let choice = plan.choice(variable);
            self.graph.reads_output(frame.leaves[&variable]) && (!choice.forcing.is_empty() || choice.given.is_some())
        };
        if !self.graph.reads_output(term) || variables.iter().any(is_moved) || !self.tried_lemmas.insert(number) {
            return Ok(false);
        }
        let lemma = Substitution::default().apply(self.graph, term, &mut |graph, node| {
            if graph.reads_output(node) { self.fallbacks.get(&node).copied() } else { Some(node) }
        });
        for at in [FIRST, NEXT] {
            let frame = &mut self.steps[at].frame;
            let goal = frame.image(self.graph, lemma);
            let mut premises = frame.assumptions_on(&frame.unknowns_of(self.graph, goal));
            if frame.moment == Moment::Next {
                premises.push(lemma);
            }
            if !matches!(self.decide_from(at, goal, premises)?, Verdict::Valid) {
                return Ok(false);
            }
        }
        self.facts.add(self.graph, lemma, &[]);
        Ok(true)
    }
}

fn is_true_in_all_cases(graph: &mut Graph, goal: Term, leaves: &[Term], cases_left: &mut usize) -> bool {
    let Some((&leaf, others)) = leaves.split_first().filter(|_| graph.as_constant(goal).is_none()) else {
        return goal == Term::TRUE;
    };
    graph.range(leaf).values().all(|value| {
        let Some(fewer) = cases_left.checked_sub(1) else { return false };
        *cases_left = fewer;
        let value = graph.constant(value);
        let case = Substitution::default().apply(graph, goal, &mut |_, node| (node == leaf).then_some(value));
        is_true_in_all_cases(graph, case, others, cases_left)
    })
}
