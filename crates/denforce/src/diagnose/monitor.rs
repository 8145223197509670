//! Watching a trace without changing it.

use std::sync::Arc;

use crate::compile::oracle::{Oracle, minimal};
use crate::compile::solve::Inputs;
use crate::compile::{Choices, Compiler, logic};
use crate::limits::Meter;
use crate::{Budget, Event, Result, Rule, Spec};
use denforce_runtime::diagram::Diagram;
use denforce_runtime::{group::Group, tracker::Tracker};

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
    groups: Vec<Group>,
    /// A good prefix is a bad prefix of the negation of every conjunct.
    negations: Result<Negations>,
}

struct Negations {
    tracker: Tracker,
    all: Vec<Diagram>,
    /// Those that the trace can still satisfy.
    open: Vec<usize>,
}

impl Monitor {
    /// A monitor at the start of a trace. The spec need not be enforceable.
    pub fn new(spec: &Spec, budget: Budget) -> Result<Self> {
        let (meter, owned) = (Meter::start(budget), spec.clone());
        let (tracker, groups) = meter.supervise(move |meter| {
            let meter = &meter;
            let tracker = owned.tracker(logic::circuit(&owned, Choices::CURRENT, meter)?);
            let groups = Compiler { spec: &owned, circuit: &tracker.circuit, choices: Choices::CURRENT, meter }
                .groups(Inputs::Friendly)?
                .ok();
            Ok((tracker, groups))
        })?;
        let (is_satisfiable, owned) = (groups.is_some(), spec.clone());
        let negations = meter.supervise(move |meter| Negations::new(&owned, meter, is_satisfiable));
        let (spec, groups) = (spec.clone(), groups.unwrap_or_default());
        let mut monitor = Self { spec, budget, steps: 0, verdict: Verdict::Inconclusive, tracker, groups, negations };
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
        let is_dead = |group: &&Group| !group.accepts(&self.tracker.words);
        let mut suspects: Vec<_> =
            self.groups.iter().filter(is_dead).flat_map(|group| group.rules.iter().copied()).collect();
        if suspects.is_empty() {
            self.tracker.advance();
            if let Ok(Negations { tracker, all, open }) = &mut self.negations {
                self.spec.put(event, tracker)?;
                open.retain(|&negation| all[negation].holds(&tracker.words));
                tracker.advance();
            }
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
        if let Ok(Negations { tracker, all, open }) = &mut self.negations {
            tracker.reset();
            *open = (0..all.len()).collect();
        }
    }

    /// The verdict so far.
    ///
    /// # Errors
    /// [`Limit`](crate::ErrorKind::Limit) if there was no violation, and the budget did not suffice
    /// to tell "satisfied" from "inconclusive".
    pub fn verdict(&self) -> Result<&Verdict> {
        match (&self.verdict, &self.negations) {
            (Verdict::Inconclusive, Err(error)) => Err(error.clone()),
            (verdict, _) => Ok(verdict),
        }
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
        if self.negations.as_ref().is_ok_and(|negations| negations.open.is_empty()) {
            self.verdict = Verdict::Satisfied { step: self.steps };
        }
    }

    /// If narrowing down the suspects runs out of budget, all of them are named.
    fn violate(&mut self, suspects: Vec<usize>) {
        let (spec, tracker, step, all) = (self.spec.clone(), self.tracker.clone(), self.steps, suspects.clone());
        let rules = Meter::start(self.budget).supervise(move |meter| {
            let mut oracle = Oracle::new(&spec, tracker.circuit.clone(), meter);
            let mut is_violated = |rules: &[usize]| match step {
                0 => Ok(!oracle.is_feasible(rules, Inputs::Friendly)?),
                _ => Ok(!oracle.accepts(rules, Inputs::Friendly, &tracker.words)?),
            };
            let mut alone = Vec::new();
            for &rule in &all {
                alone.extend(is_violated(&[rule])?.then_some(rule));
            }
            if alone.is_empty() { minimal(&all, is_violated) } else { Ok(alone) }
        });
        self.verdict = Verdict::Violated { step, rules: rules.unwrap_or(suspects) };
    }
}

impl Negations {
    fn new(spec: &Spec, meter: Meter, are_needed: bool) -> Result<Self> {
        let (circuit, rules) = logic::negated_circuit(spec, &meter)?;
        let oracle = Oracle::new(spec, Arc::new(circuit), meter);
        let circuit = oracle.circuit.clone();
        let mut open = Vec::new();
        for (part, &rule) in rules.iter().enumerate().filter(|_| are_needed) {
            oracle.meter.enter(format!("finding when {} is satisfied for good", spec.rule_list([rule])));
            let constraints = oracle.constraints_of(&circuit, &[part]);
            let solution = Compiler { spec, circuit: &circuit, choices: Choices::CURRENT, meter: &oracle.meter }
                .solve(&constraints, Inputs::Friendly)?;
            open.extend(solution.is_feasible.then_some(solution.acceptable));
        }
        Ok(Self {
            tracker: Tracker::new(circuit, spec.encoding().codec.clone()),
            open: (0..open.len()).collect(),
            all: open,
        })
    }
}
