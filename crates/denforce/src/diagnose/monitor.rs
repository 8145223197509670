//! Watching a trace without changing it.

use std::sync::OnceLock;

use denforce_runtime::tracker::Tracker;

use super::good_prefix::GoodPrefix;
use super::waiting::waiting;
use crate::compat::Optimisations;
use crate::conflict::{Oracle, minimal_subset};
use crate::engine::{self, Solved};
use crate::limits::Meter;
use crate::safe_set::SafeSet;
use crate::symbolic::game::Inputs;
use crate::{Budget, Engine, Event, Result, Rule, Spec};

/// What a trace says about the rules and assumptions together.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Some continuations satisfy them and some do not.
    Inconclusive,
    /// No continuation satisfies them.
    #[non_exhaustive]
    Violated {
        /// The first step at which that is so; 0 if the spec is unsatisfiable.
        step: u64,
        /// Indices into [`Spec::rules`]: those that are violated alone, or else a minimal set.
        rules: Vec<usize>,
    },
    /// Every continuation satisfies them.
    #[non_exhaustive]
    Satisfied {
        /// The first step at which that is so; 0 if the spec is always true.
        step: u64,
    },
}

/// Finds the first step at which a trace is a bad prefix or a good one.
pub struct Monitor {
    spec: Spec,
    budget: Budget,
    steps: u64,
    verdict: Verdict,
    tracker: Tracker,
    /// The moves that make no bad prefix.
    safe_set: SafeSet,
    /// None if the spec is unsatisfiable.
    good_prefix: Option<GoodPrefix>,
    /// The verdict, once the steps that `good_prefix` has put off are judged.
    settled: OnceLock<Result<Verdict>>,
}

impl Monitor {
    /// A monitor at the start of a trace. The spec need not be enforceable.
    pub fn new(spec: &Spec, budget: Budget) -> Result<Self> {
        Self::solve(spec, None, budget)
    }

    /// As [`new`](Self::new), on one engine where that picks one.
    pub fn on(spec: &Spec, engine: Engine, budget: Budget) -> Result<Self> {
        Self::solve(spec, Some(engine), budget)
    }

    fn solve(spec: &Spec, engine: Option<Engine>, budget: Budget) -> Result<Self> {
        let meter = Meter::start(budget);
        let Solved { tracker, safe_set } =
            engine::solve(spec, Inputs::Cooperative, engine, Optimisations::CURRENT, &meter)?;
        let mut monitor = Self {
            spec: spec.clone(),
            budget,
            steps: 0,
            verdict: Verdict::Inconclusive,
            tracker,
            safe_set: SafeSet::Diagrams([].into()),
            good_prefix: None,
            settled: OnceLock::new(),
        };
        if let Ok(safe_set) = safe_set {
            monitor.good_prefix = Some(GoodPrefix::new(spec, safe_set.clone(), &monitor.tracker, &meter));
            monitor.safe_set = safe_set;
            monitor.check_satisfied();
        } else {
            monitor.note_violation((0..spec.rules().len()).collect());
        }
        Ok(monitor)
    }

    /// Takes the next event, and says whether the verdict is now final. Later events are ignored.
    pub fn step(&mut self, event: &Event) -> Result<bool> {
        self.spec.check_event(event)?;
        if self.verdict != Verdict::Inconclusive {
            return Ok(true);
        }
        self.spec.put_step(event, &mut self.tracker)?;
        self.steps += 1;
        self.settled.take();
        let objectors = self.safe_set.objectors(&self.tracker.words);
        if objectors.is_empty() {
            self.tracker.advance();
            if let Some(good_prefix) = &mut self.good_prefix {
                good_prefix.step(event, &self.tracker);
            }
            self.check_satisfied();
        } else {
            let mut suspects = objectors.concat();
            suspects.sort_unstable();
            suspects.dedup();
            self.note_violation(suspects);
        }
        Ok(self.verdict != Verdict::Inconclusive)
    }

    /// Goes back to the start of a trace.
    pub fn reset(&mut self) {
        if matches!(self.verdict, Verdict::Violated { step: 0, .. } | Verdict::Satisfied { step: 0 }) {
            return;
        }
        self.steps = 0;
        self.verdict = Verdict::Inconclusive;
        self.tracker.reset();
        self.settled.take();
        if let Some(good_prefix) = &mut self.good_prefix {
            good_prefix.reset();
        }
    }

    /// The verdict so far.
    ///
    /// # Errors
    /// [`Limit`](crate::ErrorKind::Limit) if there was no violation, and the budget did not suffice
    /// to tell "satisfied" from "inconclusive".
    pub fn verdict(&self) -> Result<&Verdict> {
        let (Verdict::Inconclusive, Some(good_prefix)) = (&self.verdict, &self.good_prefix) else {
            return Ok(&self.verdict);
        };
        let settle = || match good_prefix.settle(&self.tracker)? {
            Some(step) => Ok(Verdict::Satisfied { step }),
            None => Ok(Verdict::Inconclusive),
        };
        self.settled.get_or_init(settle).as_ref().map_err(Clone::clone)
    }

    /// The rules that still wait for something: an open `F`, `U` or `X`.
    pub fn waiting(&self) -> Vec<&Rule> {
        if self.verdict == Verdict::Inconclusive { waiting(&self.spec, &self.tracker, self.steps) } else { Vec::new() }
    }

    fn check_satisfied(&mut self) {
        if let Some(step) = self.good_prefix.as_ref().and_then(GoodPrefix::found) {
            self.verdict = Verdict::Satisfied { step };
        }
    }

    /// If narrowing down the suspects runs out of budget, all of them are named.
    fn note_violation(&mut self, suspects: Vec<usize>) {
        let step = self.steps;
        let spec = self.spec.clone();
        let tracker = self.tracker.clone();
        let among = suspects.clone();
        let rules = Meter::start(self.budget).supervise(move |meter| {
            let mut oracle = Oracle::new(&spec, tracker.circuit.clone(), meter);
            if step == 0 {
                unsatisfiable_rules(&mut oracle, &among)
            } else {
                violated_rules(&mut oracle, &among, &tracker.words)
            }
        });
        self.verdict = Verdict::Violated { step, rules: rules.unwrap_or(suspects) };
    }
}

/// The suspects that are unsatisfiable alone, or else a minimal set that is so together.
fn unsatisfiable_rules(oracle: &mut Oracle, suspects: &[usize]) -> Result<Vec<usize>> {
    let alone = oracle.unsatisfiable_alone(suspects)?;
    if !alone.is_empty() {
        return Ok(alone);
    }
    minimal_subset(suspects, |rules| Ok(!oracle.is_feasible(rules, Inputs::Cooperative)?))
}

/// The suspects that the event in `words` violates alone, or else a minimal set that it violates together.
fn violated_rules(oracle: &mut Oracle, suspects: &[usize], words: &[u32]) -> Result<Vec<usize>> {
    let alone = oracle.violated_alone(suspects, words)?;
    if !alone.is_empty() {
        return Ok(alone);
    }
    minimal_subset(suspects, |rules| Ok(!oracle.accepts(rules, Inputs::Cooperative, words)?))
}
