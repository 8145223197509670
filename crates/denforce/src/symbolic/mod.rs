//! From a spec to flat data. This is the only module that builds BDDs.
//!
//! 1. [`logic`] turns the rules into a circuit: latches, counters, shift registers and, where
//!    nothing simpler will do, explicit machines; and constraints on their signals.
//! 2. [`order`] picks a variable order from the rule graph, for each group of linked components.
//! 3. [`fairness`] and [`solve`] find the states from which the constraints can be kept, whatever the inputs do.
//! 4. "The event leads to such a state" is frozen as the group's diagram.

pub(crate) mod advice;
pub(crate) mod backing;
pub(crate) mod cache;
mod fairness;
pub(crate) mod game;
mod leaps;
pub(crate) mod model;
mod modes;
pub(crate) mod play;
mod products;
mod race;
mod simplify;
mod solution;
pub(crate) mod strategy;
mod threshold;

use serde::{Deserialize, Serialize};

use self::game::Inputs;
use self::model::{Model, with_model};
pub(crate) use self::solution::Solution;
use crate::compat::Optimisations;
use crate::cone::linked;
use crate::formula::{Formula, Formulas};
use crate::limits::Meter;
use crate::order::hypergraph;
use crate::translate;
use crate::{Result, Spec};
use denforce_runtime::circuit::{Circuit, Constraint, Gate};
use denforce_runtime::diagram::Diagram;
use denforce_runtime::group::Group;

/// A spec with its circuit, and the means to solve any part of it.
pub(crate) struct Compiler<'a> {
    pub spec: &'a Spec,
    pub circuit: &'a Circuit,
    pub optimisations: Optimisations,
    pub meter: &'a Meter,
}

impl<'a> Compiler<'a> {
    pub fn with_model<T: Send>(
        &mut self,
        constraints: &[&Constraint],
        work: impl Fn(&mut Model) -> Result<T> + Sync,
    ) -> Result<T> {
        let roots: Vec<_> = constraints.iter().map(|constraint| constraint.wire).collect();
        with_model(self.meter, self.spec, self.circuit, &roots, self.optimisations, work)
    }

    pub fn solve(&mut self, constraints: &[&Constraint], inputs: Inputs) -> Result<Solution> {
        self.with_model(constraints, |model| {
            let (is_feasible, acceptable) = model.solve(constraints, inputs)?;
            Solution::new(model, is_feasible, &acceptable)
        })
    }

    /// The constraints of each group of linked components.
    pub fn partition(&self) -> Vec<Vec<&'a Constraint>> {
        linked(&self.circuit.constraints, |index| self.spec.signal_at(index).component())
    }

    /// Whether the signals can be put in a line that few rules cross anywhere.
    pub fn is_narrow(&self) -> bool {
        let signals = |constraint: &Constraint| {
            constraint.addresses.iter().map(|&address| self.spec.encoding().signal_at(address)).collect()
        };
        let graph =
            hypergraph::Hypergraph::new(self.spec.propositions().len(), self.circuit.constraints.iter().map(signals));
        graph.cost(&graph.arrange()) <= 256.0 * self.spec.propositions().len() as f64
    }

    /// Solves one group; `None` if it cannot be enforced.
    pub fn group(&mut self, constraints: &[&Constraint], inputs: Inputs) -> Result<Option<Group>> {
        let rules = rules_of(constraints);
        self.meter.enter(format!("solving {}", self.spec.rule_list(rules.iter().copied())));
        self.meter.suspect(advice::likely(self.spec, self.circuit, constraints));
        let solution = self.solve(constraints, inputs)?;
        Ok(solution.is_feasible.then(|| solution.into_group(self.spec, rules)))
    }

    /// Solves every group, or returns the constraints of the first that cannot be enforced.
    pub fn groups(&mut self, inputs: Inputs) -> Result<Result<Vec<Group>, Vec<&'a Constraint>>> {
        let mut groups = Vec::new();
        for constraints in self.partition() {
            match self.group(&constraints, inputs)? {
                // What depends on no proposition needs no enforcer.
                Some(group) => groups.extend(Some(group).filter(|group| !group.chain.is_empty())),
                None => return Ok(Err(constraints)),
            }
        }
        Ok(Ok(groups))
    }
}

/// The rules of some constraints, in order.
pub(crate) fn rules_of(constraints: &[&Constraint]) -> Vec<usize> {
    let mut rules: Vec<_> = constraints.iter().map(|constraint| constraint.rule).collect();
    rules.sort_unstable();
    rules.dedup();
    rules
}

/// Decides, for any set of the given future formulas, whether their conjunction is satisfiable.
#[derive(Serialize, Deserialize)]
pub(crate) struct Satisfiability {
    fair: Diagram,
    /// For each formula, the bit that promises it.
    addresses: Vec<u32>,
    words: usize,
}

impl Satisfiability {
    pub fn new(
        spec: &Spec,
        formulas: &Formulas,
        candidates: &[Formula],
        optimisations: Optimisations,
        meter: &Meter,
    ) -> Result<Self> {
        let (circuit, latches) = translate::tableau_circuit(spec, formulas, candidates, optimisations, meter)?;
        meter.enter("finding which obligations can be met together");
        let fair = with_model(meter, spec, &circuit, &latches, optimisations, |model| {
            let fair = model.fair(&[], &model.store.constant(true), &model.cone.guesses)?;
            model.freeze(&fair)
        })?;
        let address = |&latch| match *circuit.gate(latch) {
            Gate::Tap { register, .. } => circuit.address(register, 0),
            _ => unreachable!("a guess's latch is a line"),
        };
        let addresses: Vec<_> = latches.iter().map(address).collect();
        Ok(Self { fair, words: circuit.state.end + circuit.registers.len(), addresses })
    }

    /// Promising less never hurts, so the formulas that are not in the set are left unpromised.
    pub fn holds(&self, formulas: impl IntoIterator<Item = u32>) -> bool {
        let mut words = vec![0; self.words];
        formulas
            .into_iter()
            .for_each(|formula| denforce_runtime::bits::set(&mut words, self.addresses[formula as usize], true));
        self.fair.holds(&words)
    }
}

/// A comparison of Boolean signals at one step, as a diagram over them.
pub(crate) fn cases(spec: &Spec, comparison: Formula, meter: &Meter) -> Result<Diagram> {
    let (circuit, probes) = translate::probe_circuit(spec, &[comparison], meter)?;
    with_model(meter, spec, &circuit, &probes, Optimisations::CURRENT, |model| {
        model.signal(probes[0]).and_then(|holds| model.freeze(&holds))
    })
}
