//! Finds the step from which every continuation satisfies a spec.
//!
//! That is a bad prefix of the negation of each conjunct, which can be far harder to solve than the
//! rules. Then it is put off, and one violating continuation shows that there is no such step yet.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use denforce_runtime::diagram::Diagram;

use denforce_runtime::tracker::Tracker;

use super::warnings::random_events;
use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::safe_set::SafeSet;
use crate::symbolic::Compiler;
use crate::symbolic::game::Inputs;
use crate::translate;
use crate::{Budget, Event, Result, Spec};

/// How long the negations may take before they are put off.
const BRIEF: Duration = Duration::from_millis(300);
/// The words of state that the tried continuations may step in all.
const MOST_WORK: usize = 1 << 26;

/// Each by its number among the conjuncts.
type Negations = Arc<[(usize, Diagram)]>;

#[derive(Clone)]
pub(super) struct GoodPrefix {
    spec: Spec,
    safe_set: SafeSet,
    budget: Budget,
    /// The negations' circuit, after `steps` steps.
    tracker: Result<Tracker>,
    steps: u64,
    /// What keeps each negation satisfiable, unless that is put off; and those that still are.
    solved: Option<(Negations, Vec<usize>)>,
    /// The negations whose invariants were broken while it was put off.
    broken: BTreeSet<usize>,
    /// The events after `steps`, while it is put off.
    unjudged: Vec<Event>,
}

impl GoodPrefix {
    /// `rules` is on the circuit of `exact`, and is at the start.
    pub fn new(spec: &Spec, safe_set: SafeSet, rules: &Tracker, meter: &Meter) -> Self {
        let owned = spec.clone();
        let tracker = meter.supervise(move |meter| {
            translate::negated_circuit(&owned, &meter).map(|(circuit, _)| owned.tracker(circuit))
        });
        let budget = Budget { time: meter.time_left(), ..meter.budget() };
        let mut search = Self {
            spec: spec.clone(),
            safe_set,
            budget,
            tracker,
            steps: 0,
            solved: None,
            broken: BTreeSet::new(),
            unjudged: Vec::new(),
        };
        if search.solve(meter.slice(BRIEF)).is_err() {
            search.catch_up(rules);
        }
        search
    }

    fn solve(&mut self, meter: Meter) -> Result<()> {
        let (spec, circuit) = (self.spec.clone(), self.tracker.clone()?.circuit);
        let negations = meter.supervise(move |meter| {
            meter.enter("finding when the rules are satisfied for good");
            let mut compiler = Compiler {
                spec: &spec,
                circuit: &circuit,
                optimisations: Optimisations { explores_modes: false, ..Optimisations::CURRENT },
                meter: &meter,
            };
            let mut parts = vec![Vec::new(); circuit.waits.len()];
            circuit.constraints.iter().for_each(|constraint| parts[constraint.rule].push(constraint));
            parts.iter().map(|part| compiler.solve(part, Inputs::Cooperative)).collect::<Result<Vec<_>>>()
        })?;
        let open: Arc<[_]> = negations
            .into_iter()
            .enumerate()
            .filter(|(_, negation)| negation.is_feasible)
            .map(|(part, negation)| (part, negation.acceptable))
            .collect();
        self.solved = Some((open.clone(), (0..open.len()).filter(|&at| !self.broken.contains(&open[at].0)).collect()));
        Ok(())
    }

    /// `rules` has taken the event.
    pub fn step(&mut self, event: &Event, rules: &Tracker) {
        if self.solved.is_some() {
            self.follow(event);
        } else if self.tracker.is_ok() {
            self.unjudged.push(event.clone());
            if self.unjudged.len() * (event.words().len() + event.cells.len() + 8) >= 1 << 20 {
                self.catch_up(rules);
            }
        }
    }

    fn follow(&mut self, event: &Event) {
        let (false, Ok(tracker)) = (self.found().is_some(), &mut self.tracker) else { return };
        tracker.load(event.words(), &event.cells);
        match &mut self.solved {
            Some((negations, open)) => open.retain(|&negation| negations[negation].1.holds(&tracker.words)),
            // A state does not remember that an invariant was broken.
            None => self.broken.extend(tracker.circuit.broken_rules(&tracker.words)),
        }
        tracker.advance();
        self.steps += 1;
    }

    fn catch_up(&mut self, rules: &Tracker) {
        if self.solved.is_none()
            && !self.can_be_violated(rules)
            && let Err(error) = self.solve(Meter::start(self.budget))
        {
            self.tracker = Err(error);
        }

        std::mem::take(&mut self.unjudged).iter().for_each(|event| self.follow(event));
    }

    fn can_be_violated(&self, rules: &Tracker) -> bool {
        let events: Vec<_> = random_events(&self.spec, 24).collect();
        let most = MOST_WORK / 8 / (rules.words.len() + 16);
        let is_violating = |continuation: &mut dyn Iterator<Item = &Event>| {
            let mut tracker = rules.clone();
            continuation.take(most).any(|event| {
                tracker.load(event.words(), &event.cells);
                let is_violated = !self.safe_set.accepts(&tracker.words);
                tracker.advance();
                is_violated
            })
        };
        is_violating(&mut std::iter::repeat(&self.spec.default_event()))
            || is_violating(&mut events.iter().cycle())
            || events.iter().step_by(4).any(|event| is_violating(&mut std::iter::repeat(event)))
    }

    /// The step, if it is known already.
    pub fn found(&self) -> Option<u64> {
        self.solved.as_ref().filter(|(_, open)| open.is_empty()).map(|_| self.steps)
    }

    /// The step, if there is one so far.
    pub fn settle(&self, rules: &Tracker) -> Result<Option<u64>> {
        if self.tracker.is_err() && self.can_be_violated(rules) {
            return Ok(None);
        }
        let mut search = self.clone();
        search.catch_up(rules);
        search.tracker.as_ref().map(|_| search.found()).map_err(Clone::clone)
    }

    pub fn reset(&mut self) {
        self.tracker.iter_mut().for_each(Tracker::reset);
        self.solved.iter_mut().for_each(|(negations, open)| *open = (0..negations.len()).collect());
        (self.steps, self.unjudged, self.broken) = Default::default();
    }
}
