//! Algorithm 3 of the paper, and its local variant, at one component.
//!
//! Component 0 starts each step with the initial log. The log then goes to the first component that has a proposition
//! left in it, until none has. The last one tells all the others: under `global` the whole log, from which each picks
//! the same entry, and under `local`, where each has chosen already, only the next formula.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::decision;
use super::log::{CorrectionLog, Entry, Observation};
use super::obligations::{Future, Obligations, disjunction};
use super::pair::{self, Pair};
use super::show::Show;
use super::tdnf::tdnf;
use crate::limits::Meter;
use crate::role::{Role, StepContext, Verdict};
use crate::wire::{decode, encode, ensure, malformed};
use crate::{Algorithm, Budget, Result, Spec};

/// The caches are emptied at these sizes, so that memory stays flat.
const MAX_CACHED_FUTURES: usize = 1 << 15;
const MAX_CACHED_LOG_BYTES: usize = 64 << 20;
/// An encoded log is taken to be this many times smaller than [`CorrectionLog::bytes`] says.
const ENCODED_LOG_RATIO: usize = 16;

#[derive(Serialize, Deserialize)]
enum Payload {
    Log(CorrectionLog),
    NextFormula(Vec<Future>),
}

#[derive(Clone)]
pub(crate) struct Rewriter {
    spec: Spec,
    obligations: Arc<Obligations>,
    /// `Global` or `Local`.
    algorithm: Algorithm,
    component: usize,
    /// φ at this step: a disjunction, which is never empty, and has shorter futures first.
    formula: Vec<Future>,
    /// The own propositions that it evaluated in this step. All others keep their observed value.
    evaluated: Vec<Observation>,
    /// The event that `local` chose here in this step.
    chosen: Vec<u32>,
    meter: Meter,
    /// Caches, which change no result.
    satisfiable: FxHashMap<Future, bool>,
    initial_logs: FxHashMap<Vec<Future>, CorrectionLog>,
    initial_log_bytes: usize,
}

impl Role for Rewriter {
    fn peers(&self) -> Vec<usize> {
        (0..self.spec.components().len()).filter(|&other| other != self.component).collect()
    }

    fn begin(&mut self, context: &mut StepContext) -> Result<Option<Verdict>> {
        self.evaluated.clear();
        let is_true = self.formula[0].is_empty();
        if is_true {
            if self.component == 0 {
                context.note_shared("Formula", || {
                    vec!["true: nothing is left to enforce, and no message is sent".to_owned()]
                });
            }
            return Ok(Some(Verdict::Emit(context.cells.clone())));
        }
        if self.component > 0 {
            return Ok(None);
        }
        self.meter.restart();
        let log = self.initial_log(context)?;
        self.evaluate(log, context)
    }

    fn receive(&mut self, _from: usize, payload: &[u8], context: &mut StepContext) -> Result<Option<Verdict>> {
        self.meter.restart();
        match decode(payload)? {
            Payload::Log(log) => self.take_log(log, context),
            Payload::NextFormula(formula) => {
                ensure(self.algorithm == Algorithm::Local)?;
                let chosen = self.chosen.clone();
                self.conclude(&chosen, formula, context).map(Some)
            }
        }
    }

    fn save(&self) -> Vec<u8> {
        encode(&self.formula)
    }

    fn restore(&mut self, saved: &[u8]) -> Result<()> {
        self.set_formula(decode(saved)?)
    }

    fn duplicate(&self) -> Box<dyn Role> {
        Box::new(self.clone())
    }
}

impl Rewriter {
    pub fn new(
        spec: &Spec,
        obligations: Arc<Obligations>,
        algorithm: Algorithm,
        budget: Budget,
        component: usize,
    ) -> Self {
        debug_assert!(matches!(algorithm, Algorithm::Global | Algorithm::Local));
        let meter = Meter::start(budget);
        meter.enter(format!("`{algorithm}` was exploring a step; its cost is exponential, unlike that of `compiled`"));
        Self {
            formula: vec![obligations.initial.clone()],
            spec: spec.clone(),
            obligations,
            algorithm,
            component,
            evaluated: Vec::new(),
            chosen: Vec::new(),
            meter,
            satisfiable: FxHashMap::default(),
            initial_logs: FxHashMap::default(),
            initial_log_bytes: 0,
        }
    }

    fn show(&self) -> Show<'_> {
        Show { spec: &self.spec, obligations: &self.obligations }
    }

    /// Step 1: `[∅ ↦ (encode(DNF(rwT(φ))), 0)]`.
    fn initial_log(&mut self, context: &mut StepContext) -> Result<CorrectionLog> {
        if !self.initial_logs.contains_key(&self.formula) {
            let log = CorrectionLog::initial(pair::encode(tdnf(&self.obligations, &self.formula, &self.meter)?));
            if self.initial_log_bytes > MAX_CACHED_LOG_BYTES.min(self.meter.memory_bytes() / 4) {
                self.initial_logs = FxHashMap::default();
                self.initial_log_bytes = 0;
            }
            self.initial_log_bytes += log.bytes();
            self.initial_logs.insert(self.formula.clone(), log);
        }
        let log = self.initial_logs[&self.formula].clone();
        let show = self.show();
        context.note_shared("Rules", || vec![format!("φ = {}", show.spelled_out(&show.obligations.initial))]);
        context.note_shared("Formula", || show.formula(&self.formula));
        context.note_shared("Expansion", || show.expansion(&self.formula));
        context.note_shared("TDNF", || show.tdnf(&log.entries[0].pairs));
        context.note_shared("Initial log", || show.log(&log));
        Ok(log)
    }

    fn take_log(&mut self, log: CorrectionLog, context: &mut StepContext) -> Result<Option<Verdict>> {
        ensure(self.is_well_formed(&log))?;
        match self.next_enforcer(&log) {
            Some(next) if next == self.component && self.evaluated.is_empty() => self.evaluate(log, context),
            // Step 5, which under `global` every enforcer repeats on the same log.
            None if self.algorithm == Algorithm::Global => {
                let chosen = decision::global(&log).ok_or_else(malformed)?;
                self.conclude(&chosen.event, next_formula(chosen), context).map(Some)
            }
            _ => Err(malformed()),
        }
    }

    /// Steps 2 to 4: evaluation, reduction, communication.
    fn evaluate(&mut self, log: CorrectionLog, context: &mut StepContext) -> Result<Option<Verdict>> {
        let observed = self.observations(&log, context);
        let mut log = log.update(&observed, &self.meter)?;
        context.note("Evaluation", || self.show().log(&log));
        log.reduce(|future| self.is_satisfiable(future));
        context.note("Reduction", || self.show().log(&log));
        // The formula is satisfiable, so only a log that no enforcer made can lose all its entries.
        ensure(!log.entries.is_empty())?;
        context.log_entries = log.entries.len();
        self.evaluated = observed;

        if self.algorithm == Algorithm::Local {
            let chosen = decision::local(&log).expect("the log has an entry").clone();
            context.note("Decision", || vec![self.show().event(&chosen)]);
            self.chosen.clone_from(&chosen.event);
            log.entries = vec![chosen];
        }
        match self.next_enforcer(&log) {
            Some(next) => {
                context.send([next], &Payload::Log(log));
                Ok(None)
            }
            None => self.decide_and_broadcast(log, context).map(Some),
        }
    }

    /// `AP_i ∩ apr`, with the proposed values.
    fn observations(&self, log: &CorrectionLog, context: &StepContext) -> Vec<Observation> {
        let remaining = log.remaining();
        let mut observed = Vec::new();
        for (&signal, &cell) in context.signals().iter().zip(&context.cells) {
            let proposition = signal as u32;
            if remaining.binary_search(&proposition).is_ok() {
                observed.push(Observation {
                    proposition,
                    value: cell != 0,
                    cost: self.spec.propositions()[signal].cost(),
                });
            }
        }
        observed
    }

    /// Step 5, at the enforcer that completed the log.
    fn decide_and_broadcast(&mut self, log: CorrectionLog, context: &mut StepContext) -> Result<Verdict> {
        let chosen = decision::global(&log).expect("the log has an entry");
        let event = chosen.event.clone();
        let formula = next_formula(chosen);
        let peers = self.peers();
        if self.algorithm == Algorithm::Local {
            context.send(peers, &Payload::NextFormula(formula.clone()));
        } else {
            let decision = self.show().event(chosen);
            self.meter.check((log.bytes() / ENCODED_LOG_RATIO).saturating_mul(peers.len()))?;
            context.send(peers, &Payload::Log(log));
            context.note_shared("Decision (all)", || vec![decision]);
        }
        context.note_shared("Next formula", || self.show().formula(&formula));
        self.conclude(&event, formula, context)
    }

    /// The enforcer of smallest index that can make progress.
    fn next_enforcer(&self, log: &CorrectionLog) -> Option<usize> {
        log.remaining().into_iter().map(|index| self.spec.propositions()[index as usize].component()).min()
    }

    /// Ends the step: the propositions that were evaluated here take their values from `event`.
    fn conclude(&mut self, event: &[u32], next_formula: Vec<Future>, context: &StepContext) -> Result<Verdict> {
        self.set_formula(next_formula)?;
        let mut cells = context.cells.clone();
        for Observation { proposition, .. } in self.evaluated.drain(..) {
            let position = context.signals().partition_point(|&signal| signal < proposition as usize);
            cells[position] = u64::from(event.contains(&proposition));
        }
        Ok(Verdict::Emit(cells))
    }

    /// The formula may be from a message or a file. It must be satisfiable, or the next step would have no event.
    fn set_formula(&mut self, formula: Vec<Future>) -> Result<()> {
        ensure(!formula.is_empty())?;
        for future in &formula {
            ensure(self.obligations.contains(future) && self.is_satisfiable(future))?;
        }
        self.formula = formula;
        Ok(())
    }

    fn is_satisfiable(&mut self, future: &Future) -> bool {
        if let Some(&known) = self.satisfiable.get(future) {
            return known;
        }
        if self.satisfiable.len() >= MAX_CACHED_FUTURES {
            self.satisfiable.clear();
        }
        let is_satisfiable = self.obligations.is_satisfiable(future);
        self.satisfiable.insert(future.clone(), is_satisfiable);
        is_satisfiable
    }

    /// Whether a log from a message is reduced, and has only numbers that are in range.
    fn is_well_formed(&self, log: &CorrectionLog) -> bool {
        let is_proposition = |index: u32| (index as usize) < self.spec.propositions().len();
        let is_good_entry = |entry: &Entry| !entry.pairs.is_empty() && entry.event.iter().copied().all(is_proposition);
        let is_good_pair = |pair: &Pair| {
            pair.present.is_some() && pair.propositions().all(is_proposition) && self.obligations.contains(&pair.future)
        };
        log.entries.iter().all(is_good_entry) && log.pairs().all(is_good_pair)
    }
}

/// The disjunction of the entry's future obligations.
fn next_formula(entry: &Entry) -> Vec<Future> {
    disjunction(entry.pairs.iter().map(|pair| pair.future.clone()))
}
