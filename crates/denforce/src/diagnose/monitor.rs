//! Watching a trace without changing it.

use std::sync::OnceLock;

use super::good_prefix::GoodPrefix;
use super::waiting::waiting;
use super::word_blame::WordBlame;
use crate::checker::Checker;
use crate::compat::Optimisations;
use crate::conflict::{Oracle, minimal_subset};
use crate::engine::{self, Suspects};
use crate::limits::Meter;
use crate::symbolic::game::Inputs;
use crate::{Budget, Engine, Event, Result, Rule, Spec, translate};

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
    /// None if the spec is unsatisfiable.
    watch: Option<Watch>,
    /// The verdict, once the steps that `good_prefix` has put off are judged.
    settled: OnceLock<Result<Verdict>>,
}

struct Watch {
    /// It accepts the events that make no bad prefix.
    checker: Checker,
    /// None if no trace is a good prefix.
    good_prefix: Option<GoodPrefix>,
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
        let mut monitor = Self {
            spec: spec.clone(),
            budget,
            steps: 0,
            verdict: Verdict::Inconclusive,
            watch: None,
            settled: OnceLock::new(),
        };
        match engine::solve(spec, Inputs::Cooperative, engine, Optimisations::CURRENT, &meter)? {
            Ok(checker) => {
                monitor.watch = Some(Watch { good_prefix: GoodPrefix::new(spec, &checker, &meter), checker });
                monitor.check_satisfied();
            }
            Err(suspects) => {
                monitor.verdict = Verdict::Violated { step: 0, rules: unsatisfiable_rules(spec, &suspects, budget) }
            }
        }
        Ok(monitor)
    }

    /// Takes the next event, and says whether the verdict is now final. Later events are ignored.
    pub fn step(&mut self, event: &Event) -> Result<bool> {
        self.spec.check_event(event)?;
        let (Verdict::Inconclusive, Some(Watch { checker, good_prefix })) = (&self.verdict, &mut self.watch) else {
            return Ok(true);
        };
        checker.load_step(&self.spec, event)?;
        self.steps += 1;
        self.settled.take();
        if checker.accepts() {
            checker.advance();
            if let Some(good_prefix) = good_prefix {
                good_prefix.step(event, checker);
            }
            self.check_satisfied();
        } else {
            self.verdict =
                Verdict::Violated { step: self.steps, rules: violated_rules(&self.spec, checker.clone(), self.budget) };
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
        self.settled.take();
        if let Some(Watch { checker, good_prefix }) = &mut self.watch {
            checker.reset();
            if let Some(good_prefix) = good_prefix {
                good_prefix.reset();
            }
        }
    }

    /// The verdict so far.
    ///
    /// # Errors
    /// [`Limit`](crate::ErrorKind::Limit) if there was no violation, and the budget did not suffice
    /// to tell "satisfied" from "inconclusive".
    pub fn verdict(&self) -> Result<&Verdict> {
        let (Verdict::Inconclusive, Some(Watch { checker, good_prefix: Some(good_prefix) })) =
            (&self.verdict, &self.watch)
        else {
            return Ok(&self.verdict);
        };
        let settle = || match good_prefix.settle(checker)? {
            Some(step) => Ok(Verdict::Satisfied { step }),
            None => Ok(Verdict::Inconclusive),
        };
        self.settled.get_or_init(settle).as_ref().map_err(Clone::clone)
    }

    /// The rules that still wait for something: an open `F`, `U` or `X`.
    pub fn waiting(&self) -> Vec<&Rule> {
        match (&self.verdict, &self.watch) {
            (Verdict::Inconclusive, Some(watch)) => waiting(&self.spec, watch.checker.waiting_rules(), self.steps),
            _ => Vec::new(),
        }
    }

    fn check_satisfied(&mut self) {
        if let Some(step) = self.watch.as_ref().and_then(|watch| watch.good_prefix.as_ref()?.found()) {
            self.verdict = Verdict::Satisfied { step };
        }
    }
}

/// The rules that are unsatisfiable alone, or else a minimal set that is so together. If that runs out of budget, all
/// that were looked at are named.
fn unsatisfiable_rules(spec: &Spec, suspects: &Suspects, budget: Budget) -> Vec<usize> {
    let whole = || (spec.clone(), Vec::from_iter(0..spec.rules().len()));
    let (spec, numbers) = suspects.excerpt(spec).ok().flatten().unwrap_or_else(whole);
    let found = Meter::start(budget).supervise(move |meter| {
        let circuit = translate::circuit(&spec, Optimisations::CURRENT, &meter)?;
        let mut oracle = Oracle::new(&spec, circuit.into(), meter);
        let all = Vec::from_iter(0..spec.rules().len());
        let alone = oracle.unsatisfiable_alone(&all)?;
        if !alone.is_empty() {
            return Ok(alone);
        }
        minimal_subset(&all, |rules| Ok(!oracle.is_feasible(rules, Inputs::Cooperative)?))
    });
    match found {
        Ok(rules) => rules.into_iter().map(|rule| numbers[rule]).collect(),
        Err(_) => numbers,
    }
}

/// The rules that the event in the checker violates alone, or else a minimal set that it violates together. If that
/// runs out of budget, all suspects are named.
fn violated_rules(spec: &Spec, checker: Checker, budget: Budget) -> Vec<usize> {
    let meter = Meter::start(budget);
    let (tracker, safe_set) = match checker {
        Checker::Bits { tracker, safe_set } => (tracker, safe_set),
        Checker::Words { tracker, checks } => {
            let suspects = checks.rules_of(checks.broken(&tracker));
            let mut blame = WordBlame::new(checks, Inputs::Cooperative);
            return meter.supervise(move |meter| blame.rules_behind(&tracker, &meter)).unwrap_or(suspects);
        }
    };
    let mut suspects = safe_set.objectors(&tracker.words).concat();
    suspects.sort_unstable();
    suspects.dedup();
    let spec = spec.clone();
    let among = suspects.clone();
    let found = meter.supervise(move |meter| {
        let mut oracle = Oracle::new(&spec, tracker.circuit.clone(), meter);
        let alone = oracle.violated_alone(&among, &tracker.words)?;
        if !alone.is_empty() {
            return Ok(alone);
        }
        minimal_subset(&among, |rules| Ok(!oracle.accepts(rules, Inputs::Cooperative, &tracker.words)?))
    });
    found.unwrap_or(suspects)
}
