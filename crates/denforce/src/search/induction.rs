//! Whether one strategy always has a reply that a unit accepts.
//!
//! The strategy gives each output a guess, which its block's own rules then correct. It is the same in
//! every unit. So if it serves each of them, it serves all together, and their conjunction is winning.

use std::collections::BTreeMap;

use denforce_runtime::circuit::{Circuit, Constraint, Demand, Wire};

use super::blocks::Scope;
use crate::bdd::VariableSet;
use crate::compat::Optimisations;
use crate::formula::{Formula, Function, Node, Shift, Sort};
use crate::limits::Meter;
use crate::spec::Parts;
use crate::symbolic::game::Inputs;
use crate::symbolic::model::{Model, with_model};
use crate::translate::{self, FallbackValue};
use crate::{Result, Spec, Type};

/// In the order in which they are tried.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Candidate {
    /// The declared fallback, or else the type's default.
    Fallback,
    Last,
    True,
}

impl Candidate {
    pub fn all_for(kind: &Type) -> &'static [Self] {
        match kind {
            Type::Bool => &[Self::Fallback, Self::Last, Self::True],
            Type::Real => &[Self::Fallback],
            _ => &[Self::Fallback, Self::Last],
        }
    }

    fn term(self, parts: &mut Parts, output: u32) -> Option<Formula> {
        let (formulas, kind) = (&mut parts.formulas, &parts.declared.propositions[output as usize].kind);
        let (signal, default) = match (self, kind) {
            (Self::Fallback, _) => return parts.fallbacks.get(&output).copied(),
            (Self::True, _) => return Some(formulas.add(Node::Constant(true))),
            (_, Type::Bool) => {
                let signal = formulas.add(Node::Proposition(output));
                return Some(formulas.add(Node::Shift(Shift::Yesterday, 1, signal)));
            }
            (_, Type::Enum(names)) => (Node::Signal(output, Sort::Enum), Node::Name((*names[0]).into())),
            _ => (Node::Signal(output, Sort::Whole), Node::Integer((kind.default_cell() as i64).into())),
        };
        let operands = [signal, default].map(|node| formulas.add(node));
        Some(formulas.add(Node::Apply(Function::Previous, operands.into())))
    }
}

/// A unit by positions in its excerpt.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct UnitShape {
    pub scope: Scope,
    pub blocks: Vec<(Scope, Vec<usize>)>,
    /// The outputs whose declared fallbacks count.
    pub declared: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Finding {
    /// Even alone, the unit cannot be enforced.
    Hopeless,
    Unserved,
    /// With cooperative inputs the first step need not be served, as any first event that all units accept will do.
    Served {
        at_start: bool,
        has_eventualities: bool,
    },
}

pub(super) struct InductionStep<'a> {
    pub cast: &'a UnitShape,
    pub inputs: Inputs,
    /// Whether to show that the strategy meets every eventuality, with all inputs at their lowest.
    pub is_fair: bool,
}

impl InductionStep<'_> {
    /// `guesses` are for the blocks' outputs, in order.
    pub fn run(&self, mut parts: Parts, guesses: &[Candidate], meter: &Meter) -> Result<Finding> {
        parts.fallbacks.retain(|&output, _| self.cast.declared.contains(&(output as usize)));
        let outputs = self.cast.blocks.iter().flat_map(|block| &block.1).map(|&output| output as u32);
        let terms: BTreeMap<_, _> = outputs
            .zip(guesses)
            .filter_map(|(output, guess)| Some((output, guess.term(&mut parts, output)?)))
            .collect();
        parts.fallbacks = terms;
        if self.inputs == Inputs::Cooperative {
            parts.declared.propositions.iter_mut().for_each(|signal| signal.is_input = false);
            parts.rules.iter_mut().for_each(|rule| rule.is_assumption = false);
        }
        let spec = Spec::new(parts);
        let (circuit, wishes) = translate::circuit_with_fallbacks(&spec, meter)?;
        let roots: Vec<_> = circuit
            .constraints
            .iter()
            .map(|constraint| constraint.wire)
            .chain(wishes.iter().flat_map(FallbackValue::probes))
            .collect();
        with_model(meter, &spec, &circuit, &roots, Optimisations::CURRENT, |model| self.judge(model, &wishes, &roots))
    }

    fn judge(&self, model: &mut Model, wishes: &[FallbackValue<Wire>], roots: &[Wire]) -> Result<Finding> {
        let (store, spec, circuit) = (model.store, model.spec, model.circuit);
        let all = constraints(circuit, |_| true);
        model.cooperative.clone_from(&self.cast.scope.cooperative);
        let Some(safe) = model.acceptable(&all, Inputs::Adversarial)? else { return Ok(Finding::Hopeless) };

        // Where the enforcers choose everything, the strategy takes each free comparison to be false.
        let is_free = |&(_, address): &(u32, u32)| {
            self.inputs == Inputs::Cooperative && spec.encoding().free.values().any(|&free| free == address)
        };
        let mut plans =
            vec![store.cube(model.event_variables().filter(is_free).map(|(variable, _)| (variable, false)))?];
        for (scope, outputs) in &self.cast.blocks {
            model.cooperative.clone_from(&scope.cooperative);
            let wishes: Vec<_> = wishes.iter().filter(|wish| outputs.contains(&wish.output)).collect();
            let Some(conduct) = model.strategy(&constraints(circuit, |rule| scope.rules.contains(&rule)), &wishes)?
            else {
                return Ok(Finding::Hopeless);
            };
            plans.push(conduct.plan);
        }
        model.cooperative.clear();
        let plans = store.and_all(plans)?;
        let variables = |inputs: bool| {
            Vec::from_iter(
                model
                    .event_variables()
                    .filter(|&(_, address)| spec.signal_at(address).is_input() == inputs)
                    .map(|event| event.0),
            )
        };
        let (inputs, outputs) = (variables(true), VariableSet::from_iter(variables(false)));
        let (_, assumed) =
            model.solve(&constraints(circuit, |rule| spec.rules()[rule].is_assumption()), Inputs::Cooperative)?;
        let (admissible, served) = (store.exists(&assumed, &outputs)?, store.and_exists(&plans, &safe, &outputs)?);
        let mut failing = store.and_exists(&admissible, &!&served, &inputs.iter().copied().collect())?;

        model.focus_on(roots);
        let has_eventualities = all.iter().any(|constraint| constraint.demand == Demand::InfinitelyOften)
            || model.cone.guesses.iter().any(|&guess| circuit.justifications[guess as usize].often != Wire::TRUE);
        if self.is_fair && (has_eventualities || !assumed.is_true()) {
            model.only_events = store.and(&plans, &store.cube(inputs.iter().map(|&input| (input, false)))?)?;
            failing = store.or(&failing, &!&model.alive(&all, &store.constant(true))?)?;
        }
        let at_start = !model.holds_at_start(&failing);
        let fails = !at_start && self.inputs == Inputs::Adversarial
            || model.can_happen(&safe, &store.and(&safe, &model.preimage(&failing)?)?)?;
        Ok(if fails { Finding::Unserved } else { Finding::Served { at_start, has_eventualities } })
    }
}

fn constraints(circuit: &Circuit, is_wanted: impl Fn(usize) -> bool) -> Vec<&Constraint> {
    circuit.constraints.iter().filter(|constraint| is_wanted(constraint.rule)).collect()
}
