//! One look-ahead for all the steps until a deadline, where its goal is about numbers that ramp.
//!
//! Let the deadline's timer run, with k steps left, and let the adversary hold the inputs at fixed values. A *ramp* is a
//! check that then lets an output move by at most r in a step, and so by at most r k in all. If the goal is false even
//! with each output that far in the way that helps, it is false at each of those steps, and the deadline is missed. So
//! the contrary is necessary. That needs a goal which reads no register, and inputs on which nothing is assumed.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::check::{Check, Origin, split};
use super::monotone::{Parts, helpful_directions};
use super::seek::Direction;
use super::state::{NEXT, Prover};
use crate::words::{DeadlineTerms, Evaluation, Graph, Node, Substitution, Term};

/// Of one deadline, each against other inputs.
const MOST_ATTACKS: usize = 4;

#[derive(Clone, Copy)]
struct Ramp {
    rate: i128,
    rule: usize,
}

impl Prover<'_> {
    /// Adds such a look-ahead for each deadline that bears on a check which the example fails. False if none is new.
    pub(super) fn look_ahead_to_deadlines(&mut self, number: usize, image: Term, example: &mut Evaluation) -> bool {
        let known = self.checks.len();
        let causes = self.steps[NEXT].causes(self.graph, number, image).checks;
        for rule in BTreeSet::from_iter(causes.into_iter().map(|check| self.subject(check))) {
            if self.task.hard.contains(&rule) || self.task.spec.rules()[rule].is_assumption() {
                continue;
            }
            for deadline in self.demands[rule].deadlines.clone() {
                let attacks = self.deadline_attacks.entry(deadline.timer).or_default();
                *attacks += 1;
                if *attacks <= MOST_ATTACKS {
                    self.look_ahead_to(rule, deadline, example);
                }
            }
        }
        self.checks.len() > known
    }

    fn look_ahead_to(&mut self, rule: usize, deadline: DeadlineTerms, example: &mut Evaluation) -> Option<()> {
        let DeadlineTerms { timer, limit, goal, start } = deadline;
        // By leaf. An input that the goal reads is at its worst, and any other is as in the example.
        let mut inputs = FxHashMap::default();
        let mut outputs = Vec::new();
        for (leaf, helpful) in helpful_directions(self.graph, goal) {
            match (self.graph.node(leaf), helpful) {
                (Node::Event { .. }, _) if self.graph.reads_output(leaf) => outputs.push(leaf),
                (Node::Event { .. }, Some(way)) => inputs.extend([(leaf, way.reversed().end(self.graph.range(leaf)))]),
                (Node::Event { .. }, None) => {}
                _ => return None,
            }
        }
        outputs.sort_unstable();
        let mut ramps = FxHashMap::default();
        for output in outputs {
            self.find_ramps(output, &inputs, example, &mut ramps);
        }
        let attacked_goal = self.steps[NEXT].frame.image(self.graph, goal);
        let attacked_goal = self.attacked(attacked_goal, &inputs, example).filter(|_| !ramps.is_empty())?;

        let rules = BTreeSet::from_iter(ramps.values().map(|ramp| ramp.rule).chain([rule]));
        let switches: FxHashMap<_, _> = rules.iter().map(|&rule| (rule, self.switch(rule))).collect();
        let (graph, leaves) = (&mut *self.graph, &self.steps[NEXT].frame.leaves);
        let steps_left = graph.sum([(timer, -1)], limit.into());
        let is_running = graph.at_least(timer, 1);
        let is_open = graph.or([is_running, start]);
        let [term, switched] = [None, Some(&switches)].map(|switches| {
            let is_on = |rule: usize| switches.map_or(Term::TRUE, |switches| switches[&rule]);
            let mut furthest = |graph: &mut Graph, part: Term, way: Direction| {
                let end = graph.constant(way.end(graph.range(part)));
                let Some((&output, ramp)) = leaves.get(&part).and_then(|leaf| Some((leaf, ramps.get(&(*leaf, way))?)))
                else {
                    return end;
                };
                let moved = graph.sum([(output, 1), (steps_left, ramp.rate * i128::from(way.sign()))], 0);
                graph.choice(is_on(ramp.rule), moved, end)
            };
            let is_in_reach = Parts::new(&|_| false).replace(graph, attacked_goal, Direction::Up, &mut furthest);
            graph.or([!is_on(rule), !is_open, goal, is_in_reach])
        });
        for term in split(self.graph, term) {
            if term != Term::TRUE && !self.known_terms.contains(&term) {
                self.look_ahead_subjects.insert(self.checks.len(), rule);
                let rules = Vec::from_iter(rules.iter().copied());
                self.add_check(Check { term, origin: Origin::LookAhead(0), rules, switched: Some(switched) });
            }
        }
        Some(())
    }

    /// A term of the next step with its inputs fixed. None if the adversary may not be free to hold those.
    fn attacked(&mut self, term: Term, inputs: &FxHashMap<Term, i64>, example: &mut Evaluation) -> Option<Term> {
        let frame = &self.steps[NEXT].frame;
        let mut unknowns = frame.unknowns_of(self.graph, term);
        unknowns.retain(|unknown| self.graph.reads_input(frame.leaves[unknown]));
        let is_the_adversarys = |unknown: &Term| {
            matches!(self.graph.node(*unknown), Node::Parameter(_)) && !self.barred.contains(&frame.leaves[unknown])
        };
        if !unknowns.iter().all(is_the_adversarys) || !frame.sets_on(&unknowns).is_empty() {
            return None;
        }
        Some(Substitution::default().apply(self.graph, term, &mut |graph, node| {
            unknowns.binary_search(&node).ok()?;
            let value = inputs.get(&frame.leaves[&node]).copied().unwrap_or_else(|| example.value(graph, node));
            Some(graph.constant(value))
        }))
    }

    /// Notes the slowest ramp of an output in each way, among the invariants on it alone.
    fn find_ramps(
        &mut self,
        output: Term,
        inputs: &FxHashMap<Term, i64>,
        example: &mut Evaluation,
        ramps: &mut FxHashMap<(Term, Direction), Ramp>,
    ) {
        let variable = self.steps[NEXT].frame.image(self.graph, output);
        for (number, image) in self.steps[NEXT].own_checks(variable).to_vec() {
            let Some(image) = self.attacked(image, inputs, example).filter(|_| !self.graph.is_truth(output)) else {
                continue;
            };
            for (way, rate) in
                self.graph.conjuncts(image).into_iter().filter_map(|term| as_ramp(self.graph, term, variable, output))
            {
                let ramp = Ramp { rate, rule: self.checks[number].rules[0] };
                let slowest = ramps.entry((output, way)).or_insert(ramp);
                *slowest = std::cmp::min_by_key(*slowest, ramp, |ramp| ramp.rate);
            }
        }
    }
}

/// The way and the rate, if a term just says that `next` lies no further than that from `last`.
fn as_ramp(graph: &Graph, term: Term, next: Term, last: Term) -> Option<(Direction, i128)> {
    let Node::AtLeast(number, least) = *graph.node(term) else { return None };
    let linear = graph.linear(number);
    let factor_of = |leaf: Term| linear.addends.iter().find(|&&(addend, _)| addend == leaf).map(|&(_, factor)| factor);
    let sign = factor_of(next).filter(|&sign| sign.abs() == 1 && factor_of(last) == Some(-sign))?;
    // It says that `sign` times the change is at least `bound`, or else below that.
    let bound = i128::from(least) - linear.constant;
    let rate = if term.is_negated() { bound - 1 } else { -bound };
    (linear.addends.len() == 2 && rate >= 0).then(|| (Direction::Up.reversed_if((sign > 0) != term.is_negated()), rate))
}
