//! Watching a trace without changing it.

use std::sync::OnceLock;

use super::good_prefix::GoodPrefix;
use crate::compat::Optimisations;
use crate::conflict::{Oracle, minimal};
use crate::engine;
use crate::engine::Solved;
use crate::limits::Meter;
use crate::safe_set::SafeSet;
use crate::symbolic::game::Inputs;
use crate::{Budget, Engine, Event, Result, Rule, Spec};
use denforce_runtime::tracker::Tracker;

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
        let good_prefix =
            safe_set.as_ref().ok().map(|safe_set| GoodPrefix::new(spec, safe_set.clone(), &tracker, &meter));
        let (is_satisfiable, safe_set) = (safe_set.is_ok(), safe_set.unwrap_or(SafeSet::Diagrams([].into())));
        let mut monitor = Self {
            spec: spec.clone(),
            budget,
            steps: 0,
            verdict: Verdict::Inconclusive,
            tracker,
            safe_set,
            good_prefix,
            settled: OnceLock::new(),
        };
        if is_satisfiable {
            monitor.check_satisfied();
        } else {
            monitor.violate((0..monitor.spec.rules().len()).collect());
        }
        Ok(monitor)
    }

    /// Takes the next event, and says whether the verdict is now final. Later events are ignored.
    pub fn step(&mut self, event: &Event) -> Result<bool> {
        self.spec.check_event(event)?;
        if self.verdict != Verdict::Inconclusive {
            return Ok(true);
        }
        self.spec.put(event, &mut self.tracker)?;
        self.steps += 1;
        self.settled.take();
        let objectors = self.safe_set.objectors(&self.tracker.words);
        let mut suspects = objectors.concat();
        if objectors.is_empty() {
            self.tracker.advance();
            self.good_prefix.iter_mut().for_each(|good_prefix| good_prefix.step(event, &self.tracker));
            self.check_satisfied();
        } else {
            suspects.sort_unstable();
            suspects.dedup();
            self.violate(suspects);
        }
        Ok(self.verdict != Verdict::Inconclusive)
    }

    /// Goes back to the start of a trace.
    pub fn reset(&mut self) {
        if matches!(self.verdict, Verdict::Violated { step: 0, .. } | Verdict::Satisfied { step: 0 }) {
            return;
        }
        (self.steps, self.verdict) = (0, Verdict::Inconclusive);
        self.tracker.reset();
        self.settled.take();
        self.good_prefix.iter_mut().for_each(GoodPrefix::reset);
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
        let settle = || {
            good_prefix
                .settle(&self.tracker)
                .map(|step| step.map_or(Verdict::Inconclusive, |step| Verdict::Satisfied { step }))
        };
        self.settled.get_or_init(settle).as_ref().map_err(Clone::clone)
    }

    /// The rules that still wait for something: an open `F`, `U` or `X`.
    pub fn waiting(&self) -> Vec<&Rule> {
        if self.verdict == Verdict::Inconclusive {
            super::waiting(&self.spec, &self.tracker, self.steps)
        } else {
            Vec::new()
        }
    }

    fn check_satisfied(&mut self) {
        if let Some(step) = self.good_prefix.as_ref().and_then(GoodPrefix::found) {
            self.verdict = Verdict::Satisfied { step };
        }
    }

    /// If narrowing down the suspects runs out of budget, all of them are named.
    fn violate(&mut self, suspects: Vec<usize>) {
        let (spec, tracker, step, all) = (self.spec.clone(), self.tracker.clone(), self.steps, suspects.clone());
        let rules = Meter::start(self.budget).supervise(move |meter| {
            let mut oracle = Oracle::new(&spec, tracker.circuit.clone(), meter);
            let (words, mut alone) = ((step > 0).then_some(&tracker.words[..]), Vec::new());
            for &rule in &all {
                alone.extend(oracle.violates(rule, words)?.then_some(rule));
            }
            let is_violated = |rules: &[usize]| match words {
                None => Ok(!oracle.is_feasible(rules, Inputs::Cooperative)?),
                Some(words) => Ok(!oracle.accepts(rules, Inputs::Cooperative, words)?),
            };
            if alone.is_empty() { minimal(&all, is_violated) } else { Ok(alone) }
        });
        self.verdict = Verdict::Violated { step, rules: rules.unwrap_or(suspects) };
    }
}
