//! One look-ahead for all the steps until a deadline, where its goal is about numbers that ramp.
//!
//! Let the deadline's timer run, with k steps left, and let the adversary hold the inputs at fixed values. A *ramp* is a
//! check that then lets an output move by at most r in a step, and so by at most r k in all. If the goal is false even
//! with each output that far in the way that helps, it is false at each of those steps, and the deadline is missed. So
//! the contrary is necessary. That needs a goal which reads no register, and inputs on which nothing is assumed.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::check::{Check, Origin, split};
use super::escalation::Alternative;
use super::monotone::{Parts, helpful_directions};
use super::seek::{Direction, first};
use super::state::{NEXT, Prover};
use super::validity::Verdict;
use crate::Result;
use crate::words::{DeadlineTerms, Evaluation, Graph, Node, Substitution, Term};

/// Of one deadline, each against other inputs.
const MOST_ATTACKS: usize = 4;

#[derive(Clone, Copy)]
struct Ramp {
    rate: i64,
    rule: usize,
}

impl Prover<'_> {
    /// Adds such a look-ahead for each deadline that bears on a check which the example fails. False if none is new.
    pub(super) fn look_ahead_to_deadlines(
        &mut self,
        number: usize,
        image: Term,
        example: &mut Evaluation,
    ) -> Result<bool> {
        // Such a check can make the proof dearer than a subgame would, so the attempt that has only those does without.
        if self.task.alternative == Alternative::None {
            return Ok(false);
        }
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
                    self.look_ahead_to(rule, deadline, example)?;
                }
            }
        }
        Ok(self.checks.len() > known)
    }

    fn look_ahead_to(&mut self, rule: usize, deadline: DeadlineTerms, example: &mut Evaluation) -> Result<()> {
        let DeadlineTerms { timer, limit, goal, start } = deadline;
        // By leaf. An input that the goal reads is at its worst, and any other is as in the example.
        let mut inputs = FxHashMap::default();
        let mut outputs = Vec::new();
        for (leaf, helpful) in helpful_directions(self.graph, goal) {
            match (self.graph.node(leaf), helpful) {
                (Node::Event { .. }, _) if self.graph.reads_output(leaf) => outputs.push(leaf),
                (Node::Event { .. }, Some(way)) => inputs.extend([(leaf, way.reversed().end(self.graph.range(leaf)))]),
                (Node::Event { .. }, None) => {}
                _ => return Ok(()),
            }
        }
        outputs.sort_unstable();
        let mut ramps = FxHashMap::default();
        for output in outputs {
            self.find_ramps(output, &inputs, example, &mut ramps)?;
        }
        let attacked_goal = self.steps[NEXT].frame.image(self.graph, goal);
        let Some(attacked_goal) = self.attacked(attacked_goal, &inputs, example).filter(|_| !ramps.is_empty()) else {
            return Ok(());
        };

        let rules = BTreeSet::from_iter(ramps.values().map(|ramp| ramp.rule).chain([rule]));
        let switches: FxHashMap<_, _> = rules.iter().map(|&rule| (rule, self.switch(rule))).collect();
        let (graph, leaves) = (&mut *self.graph, &self.steps[NEXT].frame.leaves);
        let steps_left = graph.sum([(timer, -1)], limit.into());
        let is_running = graph.at_least(timer, 1);
        let is_open = graph.or([is_running, start]);
        let [[is_excused, is_in_reach], switched] = [None, Some(&switches)].map(|switches| {
            let is_on = |rule: usize| switches.map_or(Term::TRUE, |switches| switches[&rule]);
            let mut furthest = |graph: &mut Graph, part: Term, way: Direction| {
                let end = graph.constant(way.end(graph.range(part)));
                let Some((&output, ramp)) = leaves.get(&part).and_then(|leaf| Some((leaf, ramps.get(&(*leaf, way))?)))
                else {
                    return end;
                };
                let moved = graph.sum([(output, 1), (steps_left, (ramp.rate * way.sign()).into())], 0);
                graph.choice(is_on(ramp.rule), moved, end)
            };
            let is_in_reach = Parts::new(&|_| false).replace(graph, attacked_goal, Direction::Up, &mut furthest);
            [graph.or([!is_on(rule), !is_open]), is_in_reach]
        });
        let switched = graph.or(switched.into_iter().chain([goal]));
        // Outputs that meet the goal are mostly in reach too. Without that part of the excuse, each has a check of its own.
        let excuse = graph.or([is_excused, goal]);
        let without_outputs =
            Parts::new(&|_| false).replace(graph, excuse, Direction::Down, &mut |graph, part, way| {
                if graph.reads_output(part) { graph.constant(way.end(graph.range(part))) } else { part }
            });
        let [mut term, simpler] = [excuse, without_outputs].map(|excuse| graph.or([excuse, is_in_reach]));
        if let Verdict::Valid = self.validity.decide(self.graph, simpler, &[term], self.meter)? {
            term = simpler;
        }
        for term in split(self.graph, term) {
            if term != Term::TRUE && !self.known_terms.contains(&term) {
                self.look_ahead_subjects.insert(self.checks.len(), rule);
                let rules = Vec::from_iter(rules.iter().copied());
                self.add_check(Check { term, origin: Origin::LookAhead(0), rules, switched: Some(switched) });
            }
        }
        Ok(())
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

    /// Notes the slowest ramp of an output in each way, among the invariants on it alone. A rate is read off at the far
    /// end of the range, and then proved for all of it.
    fn find_ramps(
        &mut self,
        output: Term,
        inputs: &FxHashMap<Term, i64>,
        example: &mut Evaluation,
        ramps: &mut FxHashMap<(Term, Direction), Ramp>,
    ) -> Result<()> {
        let variable = self.steps[NEXT].frame.image(self.graph, output);
        let range = self.graph.range(output);
        for (number, image) in self.steps[NEXT].own_checks(variable).to_vec() {
            let Some(image) = self.attacked(image, inputs, example).filter(|_| range.span() > 1) else { continue };
            for way in [Direction::Up, Direction::Down] {
                let from = way.reversed().end(range);
                let furthest = first(self.graph, image, variable, way.reversed());
                let rate = (Evaluation::of([(output, from)]).value(self.graph, furthest) - from) * way.sign();
                let is_slower = ramps.get(&(output, way)).map_or(range.span() as i64, |known| known.rate) > rate;
                let limit = self.graph.plus(output, rate * way.sign());
                let is_within = way.reaches(self.graph, limit, variable);
                if is_slower
                    && matches!(self.validity.decide(self.graph, is_within, &[image], self.meter)?, Verdict::Valid)
                {
                    ramps.insert((output, way), Ramp { rate, rule: self.checks[number].rules[0] });
                }
            }
        }
        Ok(())
    }
}
