//! Finds the first step at which a trace is a *good prefix*: every continuation satisfies the spec.
//!
//! A trace is a good prefix exactly if it is a bad prefix of the negation of each conjunct of the spec. So the
//! negations are solved and followed, and the step is the one at which the last of them is ruled out.
//!
//! The negations can be far harder to solve than the rules. Then solving is put off, and the events are held back. Now
//! and then a few simple continuations are tried on the rules. If one of them violates the rules, the trace is no good
//! prefix, and so none of its prefixes is one: the events that were held back need no judging. Only if none does are
//! the negations solved after all. So the clock decides when the work is done, but not the step that is found.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;
use std::{iter, mem};

use denforce_runtime::circuit::Circuit;
use denforce_runtime::diagram::Diagram;
use denforce_runtime::tracker::Tracker;

use super::random::random_events;
use crate::checker::Checker;
use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::symbolic::Compiler;
use crate::symbolic::game::Inputs;
use crate::{Budget, Event, Result, Spec, translate};

/// How long the negations may take before they are put off.
const FIRST_TRY: Duration = Duration::from_millis(300);
/// About the words that the events which are held back may take.
const MOST_HELD_WORDS: usize = 1 << 20;
/// About the words of state that one continuation may step.
const MOST_STEPPED_WORDS: usize = 1 << 23;

/// A satisfiable negation of a conjunct.
struct Negation {
    conjunct: usize,
    /// The moves that keep it satisfiable.
    acceptable: Diagram,
}

#[derive(Clone)]
struct Solved {
    negations: Arc<[Negation]>,
    /// The indices of those that are not yet ruled out.
    open: Vec<usize>,
}

/// Wherever a method takes `rules`, that accepts the events that make no bad prefix, after all events so far.
#[derive(Clone)]
pub(super) struct GoodPrefix {
    spec: Spec,
    budget: Budget,
    /// Of the negations' circuit, after `steps` steps; or why the negations cannot be solved.
    tracker: Result<Tracker>,
    steps: u64,
    /// None while solving is put off.
    solved: Option<Solved>,
    /// While it is put off: the conjuncts whose negations broke an invariant. A state does not remember that.
    ruled_out: BTreeSet<usize>,
    /// While it is put off: the events after `steps`.
    held_back: Vec<Event>,
}

impl GoodPrefix {
    /// None if plainly no trace is one.
    pub fn new(spec: &Spec, rules: &Checker, meter: &Meter) -> Option<Self> {
        if can_be_broken_at_any_step(spec, rules) {
            return None;
        }
        let owned_spec = spec.clone();
        let tracker = meter.supervise(move |meter| {
            let (circuit, _) = translate::negated_circuit(&owned_spec, &meter)?;
            Ok(owned_spec.tracker(circuit))
        });
        let mut search = Self {
            spec: spec.clone(),
            budget: Budget { time: meter.time_left(), ..meter.budget() },
            tracker,
            steps: 0,
            solved: None,
            ruled_out: BTreeSet::new(),
            held_back: Vec::new(),
        };
        if search.solve(meter.slice(FIRST_TRY)).is_err() {
            search.catch_up(rules);
        }
        Some(search)
    }

    fn solve(&mut self, meter: Meter) -> Result<()> {
        let spec = self.spec.clone();
        let circuit = self.tracker.clone()?.circuit;
        let negations = meter.supervise(move |meter| solve_negations(&spec, &circuit, &meter))?;
        let open = (0..negations.len()).filter(|&at| !self.ruled_out.contains(&negations[at].conjunct)).collect();
        self.solved = Some(Solved { negations: negations.into(), open });
        Ok(())
    }

    pub fn step(&mut self, event: &Event, rules: &Checker) {
        if self.solved.is_some() {
            self.follow(event);
        } else if self.tracker.is_ok() {
            self.held_back.push(event.clone());
            let words_per_event = event.words().len() + event.cells.len() + 8;
            if self.held_back.len() * words_per_event >= MOST_HELD_WORDS {
                self.catch_up(rules);
            }
        }
    }

    /// Steps the negations, unless the step has been found.
    fn follow(&mut self, event: &Event) {
        if self.found().is_some() {
            return;
        }
        let Ok(tracker) = &mut self.tracker else { return };
        tracker.load(event.words(), &event.cells);
        match &mut self.solved {
            Some(Solved { negations, open }) => open.retain(|&at| negations[at].acceptable.holds(&tracker.words)),
            None => self.ruled_out.extend(tracker.circuit.broken_rules(&tracker.words)),
        }
        tracker.advance();
        self.steps += 1;
    }

    /// Follows the events that were held back. If the step may be among them, the negations are solved first.
    fn catch_up(&mut self, rules: &Checker) {
        if self.solved.is_none()
            && !self.finds_violating_continuation(rules)
            && let Err(error) = self.solve(Meter::start(self.budget))
        {
            self.tracker = Err(error);
        }
        for event in mem::take(&mut self.held_back) {
            self.follow(&event);
        }
    }

    /// Tries the default event for ever, a cycle of random events, and some of those for ever.
    fn finds_violating_continuation(&self, rules: &Checker) -> bool {
        let events: Vec<_> = random_events(&self.spec, 24).collect();
        self.is_violating(rules, iter::repeat(&self.spec.default_event()))
            || self.is_violating(rules, events.iter().cycle())
            || events.iter().step_by(4).any(|event| self.is_violating(rules, iter::repeat(event)))
    }

    fn is_violating<'e>(&self, rules: &Checker, continuation: impl Iterator<Item = &'e Event>) -> bool {
        let mut checker = rules.clone();
        for event in continuation.take(MOST_STEPPED_WORDS / (rules.size() + 16)) {
            checker.load(event);
            if !checker.accepts() {
                return true;
            }
            checker.advance();
        }
        false
    }

    /// The step, if it is known already.
    pub fn found(&self) -> Option<u64> {
        let is_found = self.solved.as_ref().is_some_and(|solved| solved.open.is_empty());
        is_found.then_some(self.steps)
    }

    /// The step, if there is one so far. This does the work that was put off.
    pub fn settle(&self, rules: &Checker) -> Result<Option<u64>> {
        if self.tracker.is_err() && self.finds_violating_continuation(rules) {
            return Ok(None);
        }
        let mut search = self.clone();
        search.catch_up(rules);
        match search.tracker {
            Ok(_) => Ok(search.found()),
            Err(error) => Err(error),
        }
    }

    pub fn reset(&mut self) {
        if let Ok(tracker) = &mut self.tracker {
            tracker.reset();
        }
        if let Some(solved) = &mut self.solved {
            solved.open = (0..solved.negations.len()).collect();
        }
        self.steps = 0;
        self.ruled_out.clear();
        self.held_back.clear();
    }
}

/// Whether some event fails a check that reads no register. That event can then follow any trace.
fn can_be_broken_at_any_step(spec: &Spec, rules: &Checker) -> bool {
    let Checker::Words { tracker, checks } = rules else { return false };
    let graph = &checks.machine.graph;
    let reads_no_register = |check: u32| {
        let cone = graph.cone(&[checks.checks[check as usize].term], |_| true);
        cone.into_iter().all(|node| graph.register_input(node).is_none())
    };
    let mut tracker = tracker.clone();
    random_events(spec, 24).any(|event| {
        tracker.load(&event);
        checks.broken(&tracker).any(reads_no_register)
    })
}

/// Solves each conjunct of a negated circuit alone, and keeps the satisfiable ones.
fn solve_negations(spec: &Spec, circuit: &Circuit, meter: &Meter) -> Result<Vec<Negation>> {
    meter.enter("finding when the rules are satisfied for good");
    // The trace need not keep a negation's invariants, so its diagram must be right in all states.
    let optimisations = Optimisations { explores_modes: false, ..Optimisations::CURRENT };
    let mut compiler = Compiler { spec, circuit, optimisations, meter };
    let mut by_conjunct = vec![Vec::new(); circuit.waits.len()];
    for constraint in &circuit.constraints {
        by_conjunct[constraint.rule].push(constraint);
    }
    let mut negations = Vec::new();
    for (conjunct, constraints) in by_conjunct.iter().enumerate() {
        let solution = compiler.solve(constraints, Inputs::Cooperative)?;
        if solution.is_feasible {
            negations.push(Negation { conjunct, acceptable: solution.acceptable });
        }
    }
    Ok(negations)
}
