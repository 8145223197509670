//! The rules behind an event that the engine `words` does not accept.
//!
//! Each check knows the rules that it follows from. Of a subgame's, a minimal set is found by solving subsets of them,
//! and of a look-ahead's by turning off their switches.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::forbidding::minimal_forbidding_set;
use crate::Result;
use crate::conflict::{Oracle, minimal_subset};
use crate::induction::Origin;
use crate::limits::Meter;
use crate::symbolic::game::Inputs;
use crate::word_checks::WordChecks;
use crate::words::WordTracker;

pub(super) struct WordBlame {
    pub checks: Arc<WordChecks>,
    inputs: Inputs,
    /// By subgame.
    oracles: FxHashMap<usize, Oracle>,
}

impl WordBlame {
    /// `inputs` are those that the checks were solved for.
    pub fn new(checks: Arc<WordChecks>, inputs: Inputs) -> Self {
        Self { checks, inputs, oracles: FxHashMap::default() }
    }

    /// The rules that the event in the tracker violates each alone, or else a minimal set that forbids it.
    pub fn rules_behind(&mut self, tracker: &WordTracker, meter: &Meter) -> Result<Vec<usize>> {
        let checks = self.checks.clone();
        let broken: Vec<_> = checks.broken(tracker).collect();
        if broken.is_empty() {
            return Ok(checks.rules_without_tour(tracker));
        }
        let mut violated = BTreeSet::from_iter(checks.broken_rules(tracker));
        for &check in &broken {
            let own = &checks.checks[check as usize];
            if let Origin::Subgame(subgame) = own.origin
                && self.can_be_solved(subgame, &own.rules)
            {
                let alone =
                    |oracle: &mut Oracle, rules: Vec<usize>, words: &[u32]| oracle.violated_alone(&rules, words);
                violated.extend(self.ask_subgame(subgame, &own.rules, tracker, meter, alone)?);
            }
        }
        let Some(&check) = broken
            .iter()
            .min_by_key(|&&check| checks.checks[check as usize].rules.len())
            .filter(|_| violated.is_empty())
        else {
            return Ok(violated.into_iter().collect());
        };

        let own = &checks.checks[check as usize];
        let inputs = self.inputs;
        if let Origin::Subgame(subgame) = own.origin
            && self.can_be_solved(subgame, &own.rules)
        {
            return self.ask_subgame(subgame, &own.rules, tracker, meter, |oracle, rules, words| match inputs {
                Inputs::Adversarial => minimal_forbidding_set(oracle, rules, words),
                Inputs::Cooperative => minimal_subset(&rules, |some| Ok(!oracle.accepts(some, inputs, words)?)),
            });
        }
        let mut rules = own.rules.clone();
        rules.retain(|&rule| inputs == Inputs::Cooperative || !checks.machine.spec.rules()[rule].is_assumption());
        let forbid = |some: &[usize]| checks.fails_with_only(check, some, tracker) == Some(true);
        if forbid(&rules) { minimal_subset(&rules, |some| Ok(forbid(some))) } else { Ok(rules) }
    }

    /// Rules that have deadlines in a tour are too much to solve exactly.
    fn can_be_solved(&self, subgame: usize, rules: &[usize]) -> bool {
        let goals = self.checks.subgames[subgame].tour.iter().flat_map(|&tour| &self.checks.tours[tour].goals);
        goals.flat_map(|goal| &goal.rules).all(|rule| rules.binary_search(rule).is_err())
    }

    /// A minimal set of assumptions that the inputs in the tracker break, whatever the outputs are.
    pub fn broken_assumptions(&mut self, tracker: &WordTracker, meter: &Meter) -> Result<Vec<usize>> {
        let checks = self.checks.clone();
        let is_assumption = |&rule: &usize| checks.machine.spec.rules()[rule].is_assumption();
        let is_fixed = |&check: &u32| {
            let check = &checks.checks[check as usize];
            matches!(check.origin, Origin::Invariant | Origin::Implied)
                && !checks.machine.graph.reads_output(check.term)
        };
        if let Some(broken) = checks.rules_of(checks.broken(tracker).filter(is_fixed)).into_iter().find(is_assumption) {
            return Ok(vec![broken]);
        }
        for (number, subgame) in checks.subgames.iter().enumerate() {
            let assumptions: Vec<_> = subgame.rules.iter().copied().filter(is_assumption).collect();
            let broken = self.ask_subgame(number, &assumptions, tracker, meter, |oracle, all, words| {
                let mut are_broken = |some: &[usize]| Ok(!oracle.has_reply(some, Inputs::Cooperative, words)?);
                if are_broken(&all)? { minimal_subset(&all, are_broken) } else { Ok(Vec::new()) }
            })?;
            if !broken.is_empty() {
                return Ok(broken);
            }
        }
        Ok(Vec::new())
    }

    /// Puts a question about some of a subgame's rules, whose answer is some of its rules too. Within the question
    /// they have their numbers in the subgame.
    fn ask_subgame(
        &mut self,
        number: usize,
        rules: &[usize],
        tracker: &WordTracker,
        meter: &Meter,
        question: impl FnOnce(&mut Oracle, Vec<usize>, &[u32]) -> Result<Vec<usize>>,
    ) -> Result<Vec<usize>> {
        let subgame = &self.checks.subgames[number];
        if !self.oracles.contains_key(&number) {
            let spec = self.checks.machine.spec.with_only(&subgame.rules)?;
            self.oracles.insert(number, Oracle::new(&spec, subgame.circuit.clone(), meter.clone()));
        }
        let oracle = self.oracles.get_mut(&number).expect("it has just been made");
        oracle.meter = meter.clone();
        let own = rules.iter().filter_map(|rule| subgame.rules.binary_search(rule).ok()).collect();
        let answer = question(oracle, own, &self.checks.words_of(subgame, tracker))?;
        Ok(answer.into_iter().map(|rule| subgame.rules[rule]).collect())
    }
}
