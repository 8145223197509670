//! The one place that chooses an engine for `compiled`.
//!
//! All engines are exact, so the choice bears on speed alone. The diagram and the search engine see every number as
//! bits, and are the quickest for specs that are small or have no arithmetic. The engine `words` does not mind how wide
//! the numbers are or who owns them, and leaves to the other two only the rules that need a fixpoint.
//!
//! | the spec | is tried on |
//! |---|---|
//! | small, with no arithmetic | the diagram |
//! | small, with arithmetic | the diagram very briefly unless it has a long window, `words` very briefly, the diagram briefly, `words` at length, then the diagram |
//! | large, with no arithmetic | the diagram briefly, the search engine briefly, `words` briefly, then the first two at length |
//! | large, with arithmetic | `words` briefly, the other two briefly, `words` at length, then the other two |
//!
//! An attempt is given up after a count of operations, and never by the clock. So a spec gets the same engine on
//! every machine that has the memory for it. Only the last attempt has no such limit, so none can use up the time
//! that a later one needs. Running out of time ends the whole compilation.

use std::sync::{Arc, OnceLock};

use denforce_runtime::tracker::Tracker;

use crate::checker::Checker;
use crate::compat::Optimisations;
use crate::formula::{Formula, Node, Sort};
use crate::induction::{self, Alternative, Patience, Solution};
use crate::limits::Meter;
use crate::safe_set::SafeSet;
use crate::search::{CheckSet, Obstacle};
use crate::symbolic::advice::have_many_deadlines;
use crate::symbolic::game::Inputs;
use crate::symbolic::{Compiler, rules_of};
use crate::word_checks::WordChecks;
use crate::words::System;
use crate::{Engine, Error, Result, Spec, translate};

/// A spec that mentions no more signals than this gains nothing from being cut into units.
const FEW_SIGNALS: usize = 12;
/// Up to this length, a window has so few states that the enforcer's table holds them.
const TABULATED_WINDOW: u32 = 8;
const MANY_CONSTRAINTS: usize = 3_000;

/// The work that each attempt may take. About ten million operations are a second.
const GLANCE_AT_DIAGRAM: u64 = 1 << 17;
const GLANCE_AT_WORDS: u64 = 1 << 22;
const BRIEF_DIAGRAM: u64 = 1 << 20;
const BRIEF_SEARCH: u64 = 1 << 24;
const BRIEF_WORDS: u64 = 1 << 24;
const GLANCE_AT_SUBGAME: u64 = 1 << 19;
const FULL_WORDS: u64 = 1 << 27;
const FULL_SEARCH: u64 = 1 << 28;
/// What a long spec gets on top, for each constraint or rule.
const WORK_PER_PART: u64 = 2_000;
const WORDS_WORK_PER_RULE: u64 = 20_000;
/// A comparison of signals with no more bits than this is as good as plain logic.
const FEW_BITS: u32 = 6;

const WAY_OUT: &str = "give those outputs a `fallback`, and use `--algorithm mesh`, which needs no such proof; this says nothing about whether the rules can be kept";

/// Why no trace is acceptable.
pub(crate) struct Suspects {
    /// Some rules and assumptions among which is the reason.
    pub rules: Vec<usize>,
    /// Whether the whole spec is likely to be too much for a diagram, so that a diagnosis should keep to those.
    pub is_rest_too_large: bool,
}

impl Suspects {
    /// If a diagnosis should keep to these rules: a spec of them and of the assumptions that are linked to them, with
    /// the number that each of its rules has in the whole.
    pub fn excerpt(&self, spec: &Spec) -> Result<Option<(Spec, Vec<usize>)>> {
        if !self.is_rest_too_large {
            return Ok(None);
        }
        let rules = induction::with_linked_assumptions(spec, &self.rules);
        Ok(Some((spec.with_only(&rules)?, rules)))
    }
}

/// At the start of a trace.
pub(crate) type Outcome = Result<Checker, Suspects>;

/// Solves a spec on the given engine, or else on the one that suits it.
pub(crate) fn solve(
    spec: &Spec,
    inputs: Inputs,
    engine: Option<Engine>,
    optimisations: Optimisations,
    meter: &Meter,
) -> Result<Outcome> {
    supervised(spec, inputs, optimisations, meter, move |problem, meter| match engine {
        Some(Engine::Diagram) => problem.by_diagram(meter),
        Some(Engine::Search) => problem.by_search(meter),
        Some(Engine::Words) => problem.by_words(Alternative::DeepLookAheads, None, meter),
        None if optimisations == Optimisations::RELEASE_1 => problem.in_bits(meter),
        None => problem.by_any(meter),
    })
}

/// As [`solve`], on the diagram or the search engine.
pub(crate) fn solve_in_bits(spec: &Spec, inputs: Inputs, meter: &Meter) -> Result<Outcome> {
    supervised(spec, inputs, Optimisations::CURRENT, meter, |problem, meter| problem.in_bits(meter))
}

fn supervised(
    spec: &Spec,
    inputs: Inputs,
    optimisations: Optimisations,
    meter: &Meter,
    work: impl FnOnce(&Problem, &Meter) -> Result<Outcome> + Send + 'static,
) -> Result<Outcome> {
    let spec = spec.clone();
    meter
        .supervise(move |meter| work(&Problem { spec: &spec, inputs, optimisations, tracker: OnceLock::new() }, &meter))
}

/// Whether a rule has a window, or does more with many bits than to compare a signal with a constant.
pub(crate) fn has_arithmetic(spec: &Spec) -> bool {
    let formulas = spec.formulas();
    let is_number = |term| !matches!(formulas.sort(term), Sort::Real | Sort::Enum);
    let is_plain = |a, b| formulas.node(a).signal().is_some() && formulas.node(b).number().is_some();
    let is_wide = |terms: Vec<Formula>| {
        let bits = |node: &Node| match *node {
            Node::Window(..) | Node::Derived(..) => FEW_BITS + 1,
            _ => node.signal().map_or(0, |signal| spec.code_of(signal as usize).1),
        };
        formulas.within(terms).map(bits).sum::<u32>() > FEW_BITS
    };
    formulas.within(spec.rules().iter().map(|rule| rule.root()).collect()).any(|node| match *node {
        Node::Compare(_, left, right) if is_plain(left, right) || is_plain(right, left) => false,
        Node::Compare(_, left, right) => is_number(left) && is_number(right) && is_wide(vec![left, right]),
        Node::Lookup(index, _) => is_number(index) && is_wide(node.operands()),
        _ => false,
    })
}

struct Problem<'a> {
    spec: &'a Spec,
    inputs: Inputs,
    optimisations: Optimisations,
    /// Of the circuit in bits, once that is needed.
    tracker: OnceLock<Tracker>,
}

/// Returns the outcome of an attempt, unless it was given up.
macro_rules! attempt {
    ($result:expr, $meter:expr) => {
        if let Some(outcome) = $meter.unless_given_up($result)? {
            return Ok(outcome);
        }
    };
}

impl Problem<'_> {
    fn by_any(&self, meter: &Meter) -> Result<Outcome> {
        if has_arithmetic(self.spec) {
            if self.is_small() && !self.has_long_window() {
                attempt!(self.by_diagram(&meter.with_total_work(GLANCE_AT_DIAGRAM)), meter);
            }
            let for_rules = WORDS_WORK_PER_RULE * self.spec.rules().len() as u64;
            let brief = if self.is_small() { GLANCE_AT_WORDS } else { BRIEF_WORDS };
            attempt!(self.by_words(Alternative::DeepLookAheads, Some([brief, for_rules]), meter), meter);
            attempt!(self.briefly_in_bits(meter), meter);
            attempt!(self.by_words(Alternative::None, Some([FULL_WORDS, for_rules]), meter), meter);
            return self.at_length_in_bits(meter);
        }
        if self.is_small() {
            return self.by_diagram(meter);
        }
        attempt!(self.briefly_in_bits(meter), meter);
        if !self.has_competing_deadlines(meter)? {
            attempt!(self.by_words(Alternative::None, Some([BRIEF_WORDS, self.extra_work(meter)?]), meter), meter);
        }
        self.at_length_in_bits(meter)
    }

    fn in_bits(&self, meter: &Meter) -> Result<Outcome> {
        if self.is_small() {
            return self.by_diagram(meter);
        }
        attempt!(self.briefly_in_bits(meter), meter);
        self.at_length_in_bits(meter)
    }

    fn briefly_in_bits(&self, meter: &Meter) -> Result<Outcome> {
        if self.is_small() {
            return self.by_diagram(&meter.capped(BRIEF_SEARCH));
        }
        let extra_work = self.extra_work(meter)?;
        if self.compiler(meter)?.is_narrow() {
            attempt!(self.by_diagram(&meter.capped(BRIEF_DIAGRAM + extra_work)), meter);
        } else if !self.is_long(meter)? {
            attempt!(self.by_diagram(&meter.capped(BRIEF_DIAGRAM)), meter);
        }
        self.by_search(&meter.with_total_work(BRIEF_SEARCH + extra_work))
    }

    fn at_length_in_bits(&self, meter: &Meter) -> Result<Outcome> {
        if !self.is_small() && !self.has_competing_deadlines(meter)? {
            attempt!(self.by_search(&meter.with_total_work(FULL_SEARCH + self.extra_work(meter)?)), meter);
        }
        self.by_diagram(meter)
    }

    fn is_small(&self) -> bool {
        self.spec.propositions().iter().filter(|signal| signal.is_mentioned).count() <= FEW_SIGNALS
    }

    /// In bits, a window's step takes longer the more bits its total has. In words it does not.
    fn has_long_window(&self) -> bool {
        let roots = self.spec.rules().iter().map(|rule| rule.root()).collect();
        self.spec
            .formulas()
            .within(roots)
            .any(|node| matches!(node, Node::Window(span, _) if span.len() > TABULATED_WINDOW))
    }

    fn is_long(&self, meter: &Meter) -> Result<bool> {
        Ok(self.tracker(meter)?.circuit.constraints.len() > MANY_CONSTRAINTS)
    }

    fn extra_work(&self, meter: &Meter) -> Result<u64> {
        Ok(WORK_PER_PART * self.tracker(meter)?.circuit.constraints.len() as u64)
    }

    /// Among few rules, many deadlines mostly compete. No proof is found then, and the diagram needs the time.
    fn has_competing_deadlines(&self, meter: &Meter) -> Result<bool> {
        Ok(!self.is_long(meter)? && have_many_deadlines(self.tracker(meter)?.circuit.registers.iter()))
    }

    fn tracker(&self, meter: &Meter) -> Result<&Tracker> {
        if let Some(tracker) = self.tracker.get() {
            return Ok(tracker);
        }
        let circuit = translate::circuit(self.spec, self.optimisations, meter)?;
        Ok(self.tracker.get_or_init(|| self.spec.tracker(circuit)))
    }

    fn compiler<'m>(&'m self, meter: &'m Meter) -> Result<Compiler<'m>> {
        Ok(Compiler {
            spec: self.spec,
            circuit: &self.tracker(meter)?.circuit,
            optimisations: self.optimisations,
            meter,
        })
    }

    fn outcome(&self, safe_set: Result<SafeSet, Vec<usize>>, meter: &Meter) -> Result<Outcome> {
        Ok(match safe_set {
            Ok(safe_set) => Ok(Checker::Bits { tracker: self.tracker(meter)?.clone(), safe_set }),
            Err(rules) => Err(Suspects { rules, is_rest_too_large: false }),
        })
    }

    fn by_diagram(&self, meter: &Meter) -> Result<Outcome> {
        let safe_set = match self.compiler(meter)?.groups(self.inputs)? {
            Ok(groups) => Ok(SafeSet::Diagrams(groups.into())),
            Err(constraints) => Err(rules_of(&constraints)),
        };
        self.outcome(safe_set, meter)
    }

    fn by_search(&self, meter: &Meter) -> Result<Outcome> {
        let safe_set = match CheckSet::solve(self.spec, self.tracker(meter)?, self.inputs, meter)? {
            Ok(check_set) => Ok(SafeSet::Checks(Arc::new(check_set))),
            Err(Obstacle::Infeasible(rules)) => Err(rules),
            Err(Obstacle::Unproved(rules)) => {
                let reason = format!("the search engine cannot prove itself exact for {}", self.spec.rule_list(rules));
                return Err(Error::limit(reason).with_help(WAY_OUT));
            }
        };
        self.outcome(safe_set, meter)
    }

    /// `work` is what the attempt may take, and what its proof may take on top for the number of rules. The search for a
    /// first event gets no more for them, as it may be hopeless.
    fn by_words(&self, alternative: Alternative, work: Option<[u64; 2]>, whole: &Meter) -> Result<Outcome> {
        let [work, for_rules] = work.unwrap_or([u64::MAX, 0]);
        let [meter, for_first_event] = &[work + for_rules, work].map(|work| whole.with_total_work(work));
        let system = System::new(self.spec, meter)?;
        let solve_subgame = |spec: &Spec, patience, meter: &Meter| {
            let problem =
                Problem { spec, inputs: self.inputs, optimisations: self.optimisations, tracker: OnceLock::new() };
            let outcome = match patience {
                Patience::Full => problem.in_bits(meter),
                _ => problem.by_diagram(&meter.with_total_work(GLANCE_AT_SUBGAME)),
            };
            Ok(match outcome? {
                Ok(Checker::Bits { tracker, safe_set }) => {
                    Ok(Solution { circuit: tracker.circuit, checks: safe_set.checks(), tours: None })
                }
                Ok(Checker::Words { .. }) => unreachable!("it was solved in bits"),
                Err(suspects) => Err(suspects.rules),
            })
        };
        let checks = match induction::prove(self.spec, &system, self.inputs, alternative, &solve_subgame, meter)? {
            Ok(proof) => WordChecks::with_first_event(self.spec, proof, self.inputs, for_first_event)?,
            Err(rules) => Err(rules),
        };
        Ok(match checks {
            Ok(checks) => Ok(Checker::Words { tracker: checks.tracker(), checks: Arc::new(checks) }),
            Err(rules) => Err(Suspects { rules, is_rest_too_large: !self.is_small() || has_arithmetic(self.spec) }),
        })
    }
}
