//! The one place that chooses an engine for `compiled`.
//!
//! Both engines are exact, so the choice bears on speed alone. Which is quicker cannot be read off a spec, so they are
//! tried in turn: the diagram briefly, then the search engine, and then the diagram with all that is left of the
//! budget.
//!
//! An attempt is given up after a count of BDD operations, and never by the clock. So a spec gets the same engine on
//! every machine that has the memory for it. Running out of time ends the whole compilation.

use std::sync::{Arc, OnceLock};

use denforce_runtime::tracker::Tracker;

use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::safe_set::SafeSet;
use crate::search::{CheckSet, Obstacle};
use crate::symbolic::advice::have_many_deadlines;
use crate::symbolic::game::Inputs;
use crate::symbolic::{Compiler, rules_of};
use crate::{Engine, Error, ErrorKind, Result, Spec, translate};

/// A spec that mentions no more signals than this gains nothing from being cut into units.
const FEW_SIGNALS: usize = 12;
const MANY_CONSTRAINTS: usize = 3_000;

/// The work that each attempt may take. About ten million operations are a second.
const BRIEF_DIAGRAM: u64 = 1 << 20;
const UNLIKELY_SEARCH: u64 = 1 << 24;
const FULL_SEARCH: u64 = 1 << 28;
/// What a long spec gets on top, for each constraint or rule.
const WORK_PER_PART: u64 = 2_000;

const WAY_OUT: &str = "give those outputs a `fallback`, and use `--algorithm mesh`, which needs no such proof; this says nothing about whether the rules can be kept";

/// If no trace is acceptable, some rules and assumptions among which is the reason.
pub(crate) type Outcome = Result<SafeSet, Vec<usize>>;

pub(crate) struct Solved {
    /// At the start of a trace.
    pub tracker: Tracker,
    pub safe_set: Outcome,
}

/// Solves a spec on the given engine, or else on the one that suits it.
pub(crate) fn solve(
    spec: &Spec,
    inputs: Inputs,
    engine: Option<Engine>,
    optimisations: Optimisations,
    meter: &Meter,
) -> Result<Solved> {
    let spec = spec.clone();
    // The solver's thread is abandoned when time is up, so what it found out by then is kept outside it.
    let unproved = Arc::new(OnceLock::new());
    let shared_unproved = unproved.clone();
    let solved = meter.supervise(move |meter| {
        let tracker = spec.tracker(translate::circuit(&spec, optimisations, &meter)?);
        let problem = Problem { spec: &spec, tracker: &tracker, inputs, optimisations, unproved: &shared_unproved };
        let safe_set = match engine {
            Some(Engine::Diagram) => problem.by_diagram(&meter)?,
            Some(Engine::Search) => problem.by_search(&meter)?,
            None => problem.by_either(&meter)?,
        };
        Ok(Solved { tracker, safe_set })
    });
    solved.map_err(|error| match (engine, unproved.get()) {
        (None, Some(reason)) => error.with_context(format_args!("and {reason}, so only `--algorithm mesh` is left")),
        _ => error,
    })
}

struct Problem<'a> {
    spec: &'a Spec,
    tracker: &'a Tracker,
    inputs: Inputs,
    optimisations: Optimisations,
    /// Why the search engine gave up, if it did.
    unproved: &'a OnceLock<String>,
}

impl Problem<'_> {
    fn by_either(&self, meter: &Meter) -> Result<Outcome> {
        if self.spec.propositions().iter().filter(|signal| signal.is_mentioned).count() <= FEW_SIGNALS {
            return self.by_diagram(meter);
        }
        let circuit = &self.tracker.circuit;
        let is_long = circuit.constraints.len() > MANY_CONSTRAINTS;
        let extra_work = WORK_PER_PART * circuit.constraints.len() as u64;

        let first_try = match (self.compiler(meter).is_narrow(), is_long) {
            (true, _) => Some(BRIEF_DIAGRAM + extra_work),
            (false, false) => Some(BRIEF_DIAGRAM),
            (false, true) => None,
        };
        if let Some(work) = first_try
            && let Some(outcome) = unless_at_limit(self.by_diagram(&meter.capped(work)))?
        {
            return Ok(outcome);
        }

        // Among few rules, many deadlines mostly compete. No proof is found then, and the diagram needs the time.
        let is_unlikely = !is_long && have_many_deadlines(circuit.registers.iter());
        let work = if is_unlikely { UNLIKELY_SEARCH } else { FULL_SEARCH + extra_work };
        let searched = self.by_search(&meter.with_total_work(work));
        if meter.time_left().is_zero() {
            // The error names the phase in which the time ran out.
            return searched;
        }
        match unless_at_limit(searched)? {
            Some(outcome) => Ok(outcome),
            None => self.by_diagram(meter),
        }
    }

    fn compiler<'m>(&'m self, meter: &'m Meter) -> Compiler<'m> {
        Compiler { spec: self.spec, circuit: &self.tracker.circuit, optimisations: self.optimisations, meter }
    }

    fn by_diagram(&self, meter: &Meter) -> Result<Outcome> {
        Ok(match self.compiler(meter).groups(self.inputs)? {
            Ok(groups) => Ok(SafeSet::Diagrams(groups.into())),
            Err(constraints) => Err(rules_of(&constraints)),
        })
    }

    fn by_search(&self, meter: &Meter) -> Result<Outcome> {
        match CheckSet::solve(self.spec, self.tracker, self.inputs, meter)? {
            Ok(check_set) => Ok(Ok(SafeSet::Checks(Arc::new(check_set)))),
            Err(Obstacle::Infeasible(rules)) => Ok(Err(rules)),
            Err(Obstacle::Unproved(rules)) => {
                let reason = format!("the search engine cannot prove itself exact for {}", self.spec.rule_list(rules));
                Err(Error::limit(self.unproved.get_or_init(|| reason)).with_help(WAY_OUT))
            }
        }
    }
}

/// None if the attempt was given up.
fn unless_at_limit(attempt: Result<Outcome>) -> Result<Option<Outcome>> {
    match attempt {
        Err(error) if error.kind() == ErrorKind::Limit => Ok(None),
        result => result.map(Some),
    }
}
