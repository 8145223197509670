//! The step of the induction for one unit: whether the strategy serves it. `mod.rs` has the whole argument.
//!
//! The unit becomes a small spec, with the candidates as its fallbacks. With BDDs, this finds the states in which the
//! strategy fails, and then searches backwards from them along the events that the unit accepts. The unit is served if
//! that search does not reach the initial state.

use std::collections::BTreeMap;

use denforce_runtime::circuit::{Circuit, Constraint, Demand, Wire};

use super::candidate::Candidate;
use super::unit::{Block, Scope};
use crate::bdd::{Bdd, VariableSet};
use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::spec::Parts;
use crate::symbolic::advice;
use crate::symbolic::game::Inputs;
use crate::symbolic::model::{Model, with_model};
use crate::translate::{self, FallbackValue};
use crate::{Result, Spec};

/// A unit, with its rules and signals numbered as in its excerpt.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct UnitShape {
    pub scope: Scope,
    pub blocks: Vec<Block>,
    /// The outputs whose declared fallbacks are used.
    pub with_fallback: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Finding {
    /// Even alone, the unit cannot be enforced.
    Infeasible,
    /// These candidates do not serve it.
    Unserved,
    Served {
        /// Whether it is served in the initial state too. With adversarial inputs it always is.
        at_start: bool,
        has_eventualities: bool,
    },
}

pub(super) struct InductionStep<'a> {
    pub unit: &'a UnitShape,
    pub inputs: Inputs,
    /// Whether to show also that the strategy meets every eventuality and assumption when all inputs are 0.
    pub checks_fairness: bool,
}

impl InductionStep<'_> {
    /// `parts` are those of the unit's excerpt, and `candidates` are for its blocks' outputs, in order.
    pub fn run(&self, parts: Parts, candidates: &[Candidate], meter: &Meter) -> Result<Finding> {
        let spec = self.spec(parts, candidates);
        let (circuit, wanted) = translate::circuit_with_fallbacks(&spec, meter)?;
        meter.enter(format!("solving {}", spec.rule_list(0..spec.rules().len())));
        meter.suspect(advice::likely(&circuit, &Vec::from_iter(&circuit.constraints)));
        let mut roots: Vec<_> = circuit.constraints.iter().map(|constraint| constraint.wire).collect();
        roots.extend(wanted.iter().flat_map(FallbackValue::probes));
        with_model(meter, &spec, &circuit, &roots, Optimisations::CURRENT, |model| self.judge(model, &wanted, &roots))
    }

    fn spec(&self, mut parts: Parts, candidates: &[Candidate]) -> Spec {
        parts.fallbacks.retain(|&output, _| self.unit.with_fallback.contains(&(output as usize)));
        let outputs = self.unit.blocks.iter().flat_map(|block| &block.outputs);
        let mut terms = BTreeMap::new();
        for (&output, candidate) in outputs.zip(candidates) {
            if let Some(term) = candidate.term(&mut parts, output as u32) {
                terms.insert(output as u32, term);
            }
        }
        parts.fallbacks = terms;
        if self.inputs == Inputs::Cooperative {
            for signal in &mut parts.declared.propositions {
                signal.is_input = false;
            }
            for rule in &mut parts.rules {
                rule.is_assumption = false;
            }
        }
        Spec::new(parts)
    }

    fn judge(&self, model: &mut Model, wanted: &[FallbackValue<Wire>], roots: &[Wire]) -> Result<Finding> {
        let store = model.store;
        let spec = model.spec;
        let all = constraints(model.circuit, |_| true);

        // This is what the unit's check will accept. If all inputs are cooperative, its spec has none left.
        model.cooperative.clone_from(&self.unit.scope.cooperative);
        let Some(acceptable) = model.acceptable(&all, Inputs::Adversarial)? else { return Ok(Finding::Infeasible) };
        let Some(strategy) = self.strategy(model, wanted)? else { return Ok(Finding::Infeasible) };

        // The states in which the strategy has no acceptable reply to some admissible inputs, none of them cooperative.
        model.cooperative.clear();
        let inputs = event_variables(model, |address| spec.signal_at(address).is_input());
        let outputs = VariableSet::from_iter(event_variables(model, |address| !spec.signal_at(address).is_input()));
        let assumptions = constraints(model.circuit, |rule| spec.rules()[rule].is_assumption());
        let (_, assumed) = model.solve(&assumptions, Inputs::Cooperative)?;
        let admissible = store.exists(&assumed, &outputs)?;
        let answered = store.and_exists(&strategy, &acceptable, &outputs)?;
        let mut failing = store.and_exists(&admissible, &!&answered, &inputs.iter().copied().collect())?;

        model.focus_on(roots);
        let has_eventualities = has_eventualities(model, &all);
        // In a unit with only invariants and no assumption, every run of the strategy will do.
        if self.checks_fairness && (has_eventualities || !assumed.is_true()) {
            let all_inputs_zero = store.cube(inputs.iter().map(|&input| (input, false)))?;
            model.witness_moves = store.and(&strategy, &all_inputs_zero)?;
            let live = model.live_states(&all, &store.constant(true))?;
            failing = store.or(&failing, &!&live)?;
        }

        let at_start = !model.holds_at_start(&failing);
        if !at_start && self.inputs == Inputs::Adversarial {
            return Ok(Finding::Unserved);
        }
        let into_failing = store.and(&acceptable, &model.preimage(&failing)?)?;
        if model.can_happen(&acceptable, &into_failing)? {
            return Ok(Finding::Unserved);
        }
        Ok(Finding::Served { at_start, has_eventualities })
    }

    /// The states and events in which the outputs are the strategy's reply. None if a block's own rules are infeasible.
    fn strategy(&self, model: &mut Model, wanted: &[FallbackValue<Wire>]) -> Result<Option<Bdd>> {
        let store = model.store;
        // Where the enforcers choose everything, they choose the free comparisons too, and take each to be false.
        let free = &model.spec.encoding().free;
        let is_chosen = |address: u32| self.inputs == Inputs::Cooperative && free.values().any(|&free| free == address);
        let chosen = event_variables(model, is_chosen);
        let mut replies = vec![store.cube(chosen.into_iter().map(|variable| (variable, false)))?];
        for Block { scope, outputs } in &self.unit.blocks {
            model.cooperative.clone_from(&scope.cooperative);
            let own = constraints(model.circuit, |rule| scope.rules.contains(&rule));
            let wanted: Vec<_> = wanted.iter().filter(|value| outputs.contains(&value.output)).collect();
            let Some(strategy) = model.strategy(&own, &wanted)? else { return Ok(None) };
            replies.push(strategy.plan);
        }
        store.and_all(replies).map(Some)
    }
}

/// The constraints of some rules.
fn constraints(circuit: &Circuit, is_wanted: impl Fn(usize) -> bool) -> Vec<&Constraint> {
    circuit.constraints.iter().filter(|constraint| is_wanted(constraint.rule)).collect()
}

/// The variables of some addresses in the event.
fn event_variables(model: &Model, is_wanted: impl Fn(u32) -> bool) -> Vec<u32> {
    model.event_variables().filter(|&(_, address)| is_wanted(address)).map(|(variable, _)| variable).collect()
}

fn has_eventualities(model: &Model, constraints: &[&Constraint]) -> bool {
    let must_recur = |&guess: &u32| model.circuit.justifications[guess as usize].often != Wire::TRUE;
    constraints.iter().any(|constraint| constraint.demand == Demand::InfinitelyOften)
        || model.cone.guesses.iter().any(must_recur)
}
