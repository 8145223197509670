//! Algorithm 3 of the paper, and its local variant, at one component.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::decision;
use super::log::{CorrectionLog, Entry, Observation};
use super::obligations::{Future, Obligations, disjunction};
use super::pair;
use super::show::Show;
use super::tdnf::tdnf;
use crate::limits::Meter;
use crate::role::{Role, StepContext, Verdict};
use crate::wire::{decode, encode, ensure, malformed};
use crate::{Budget, Result, Spec};

/// The caches are emptied at these sizes, so that memory stays flat.
const MAX_CACHED_FUTURES: usize = 1 << 15;
const MAX_CACHED_LOG_BYTES: usize = 64 << 20;

#[derive(Serialize, Deserialize)]
enum Payload {
    Log(CorrectionLog),
    NextFormula(Vec<Future>),
}

#[derive(Clone)]
pub(crate) struct Rewriter {
    spec: Spec,
    obligations: Arc<Obligations>,
    is_local: bool,
    component: usize,
    /// φ at this step: a disjunction.
    formula: Vec<Future>,
    /// The own propositions that it evaluated in this step. All others keep their observed value.
    evaluated: Vec<Observation>,
    /// The event that `local` chose here in this step.
    chosen: Vec<u32>,
    meter: Meter,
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
        if self.formula[0].is_empty() {
            if self.component == 0 {
                context.note_shared("Formula", || {
                    vec!["true: nothing is left to enforce, and no message is sent".to_owned()]
                });
            }
            return Ok(Some(context.flipping([])));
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
        match (decode(payload)?, self.is_local) {
            (Payload::Log(log), is_local) => {
                ensure(self.is_well_formed(&log))?;
                match self.next_enforcer(&log) {
                    Some(next) if next == self.component && self.evaluated.is_empty() => self.evaluate(log, context),
                    None if !is_local => {
                        let chosen = decision::global(&log).ok_or_else(malformed)?;
                        self.conclude(&chosen.event, next_formula(chosen)).map(|flips| Some(context.flipping(flips)))
                    }
                    _ => Err(malformed()),
                }
            }
            (Payload::NextFormula(formula), true) => {
                self.conclude(&self.chosen.clone(), formula).map(|flips| Some(context.flipping(flips)))
            }
            (Payload::NextFormula(_), false) => Err(malformed()),
        }
    }

    fn save(&self) -> Vec<u8> {
        encode(&self.formula)
    }

    fn restore(&mut self, saved: &[u8]) -> Result<()> {
        self.conclude(&[], decode(saved)?).map(drop)
    }

    fn duplicate(&self) -> Box<dyn Role> {
        Box::new(self.clone())
    }
}

impl Rewriter {
    pub fn new(spec: &Spec, obligations: Arc<Obligations>, is_local: bool, budget: Budget, component: usize) -> Self {
        let meter = Meter::start(budget);
        meter.enter(format!(
            "`{}` was exploring a step; its cost is exponential, unlike that of `compiled`",
            if is_local { "local" } else { "global" }
        ));
        Self {
            formula: vec![obligations.initial.clone()],
            spec: spec.clone(),
            obligations,
            is_local,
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
                (self.initial_logs, self.initial_log_bytes) = Default::default();
            }
            self.initial_log_bytes += log.bytes();
            self.initial_logs.insert(self.formula.clone(), log);
        }
        let (log, show) = (self.initial_logs[&self.formula].clone(), self.show());
        context.note_shared("Rules", || vec![format!("φ = {}", show.spelled_out(&show.obligations.initial))]);
        context.note_shared("Formula", || show.formula(&self.formula));
        context.note_shared("Expansion", || show.expansion(&self.formula));
        context.note_shared("TDNF", || show.tdnf(&log.entries[0].pairs));
        context.note_shared("Initial log", || show.log(&log));
        Ok(log)
    }

    /// Steps 2 to 4: evaluation, reduction, communication.
    fn evaluate(&mut self, log: CorrectionLog, context: &mut StepContext) -> Result<Option<Verdict>> {
        let (spec, remaining) = (&self.spec, log.remaining());
        let own = spec.components()[self.component].propositions().iter().zip(&context.cells);
        let own = own.map(|(&index, &value)| Observation {
            proposition: index as u32,
            value: value != 0,
            cost: spec.propositions()[index].cost(),
        });
        let observed: Vec<_> = own.filter(|own| remaining.binary_search(&own.proposition).is_ok()).collect();

        let mut log = log.update(&observed, &self.meter)?;
        context.note("Evaluation", || self.show().log(&log));
        log.reduce(|future| self.is_satisfiable(future));
        context.note("Reduction", || self.show().log(&log));
        ensure(!log.entries.is_empty())?;
        context.log_entries = log.entries.len();
        self.evaluated = observed;

        if self.is_local {
            let chosen = decision::local(&log).ok_or_else(malformed)?.clone();
            context.note("Decision", || vec![self.show().event(&chosen)]);
            self.chosen.clone_from(&chosen.event);
            log.entries = vec![chosen];
        }
        if let Some(next) = self.next_enforcer(&log) {
            context.send([next], &Payload::Log(log));
            return Ok(None);
        }

        // Step 5, which under `global` every enforcer repeats on the same log.
        let chosen = decision::global(&log).ok_or_else(malformed)?;
        let (event, formula, peers) = (chosen.event.clone(), next_formula(chosen), self.peers());
        if self.is_local {
            context.send(peers, &Payload::NextFormula(formula.clone()));
        } else {
            let decision = self.show().event(chosen);
            self.meter.check((log.bytes() / 16).saturating_mul(peers.len()))?;
            context.send(peers, &Payload::Log(log));
            context.note_shared("Decision (all)", || vec![decision]);
        }
        context.note_shared("Next formula", || self.show().formula(&formula));
        self.conclude(&event, formula).map(|flips| Some(context.flipping(flips)))
    }

    /// The enforcer of smallest index that can make progress.
    fn next_enforcer(&self, log: &CorrectionLog) -> Option<usize> {
        log.remaining().into_iter().map(|index| self.spec.propositions()[index as usize].component()).min()
    }

    fn conclude(&mut self, event: &[u32], formula: Vec<Future>) -> Result<Vec<u32>> {
        let is_sound = |future: &Future| self.obligations.contains(future) && self.is_satisfiable(future);
        ensure(!formula.is_empty() && formula.iter().all(is_sound))?;
        self.formula = formula;
        let flipped = self.evaluated.drain(..).filter(|own| event.contains(&own.proposition) != own.value);
        Ok(flipped.map(|own| own.proposition).collect())
    }

    fn is_satisfiable(&mut self, future: &Future) -> bool {
        if let Some(&known) = self.satisfiable.get(future) {
            return known;
        }
        if self.satisfiable.len() >= MAX_CACHED_FUTURES {
            self.satisfiable.clear();
        }
        *self.satisfiable.entry(future.clone()).or_insert(self.obligations.is_satisfiable(future))
    }

    fn is_well_formed(&self, log: &CorrectionLog) -> bool {
        let propositions = self.spec.propositions().len() as u32;
        log.entries.iter().all(|entry| !entry.pairs.is_empty() && entry.event.iter().all(|&index| index < propositions))
            && log.pairs().all(|pair| {
                pair.present.is_some()
                    && pair.propositions().all(|index| index < propositions)
                    && self.obligations.contains(&pair.future)
            })
    }
}

/// The disjunction of the entry's future obligations.
fn next_formula(entry: &Entry) -> Vec<Future> {
    disjunction(entry.pairs.iter().map(|pair| pair.future.clone()))
}
