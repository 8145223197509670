//! From a spec to flat data. This is the only module that builds BDDs.
//!
//! 1. [`logic`] turns the rules into a circuit: latches, counters, shift registers and, where
//!    nothing simpler will do, explicit machines; and constraints on their signals.
//! 2. [`order`] picks a variable order from the rule graph, for each group of linked components.
//! 3. [`fairness`] and [`solve`] find the states from which the constraints can be kept, whatever the inputs do.
//! 4. "The event leads to such a state" is frozen as the group's diagram.

mod arrange;
pub(crate) mod bdd;
pub(crate) mod cone;
mod fairness;
pub(crate) mod logic;
pub(crate) mod model;
pub(crate) mod order;
pub(crate) mod solve;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use self::cone::linked;
use self::model::{Model, with_model};
use self::order::Variable;
use self::solve::Inputs;
use crate::limits::Meter;
use crate::formula::{Formula, Formulas};
use crate::runtime::Group;
use crate::runtime::circuit::{Circuit, Constraint, Gate};
use crate::runtime::diagram::Diagram;
use crate::{Result, Spec};

/// A spec with its circuit, and the means to solve any part of it.
pub(crate) struct Compiler<'a> {
    pub spec: &'a Spec,
    pub circuit: &'a Circuit,
    pub meter: &'a Meter,
}

/// Some constraints, solved.
pub(crate) struct Solution {
    /// Whether the empty trace is acceptable.
    pub is_feasible: bool,
    /// The states and events that keep a trace acceptable.
    pub acceptable: Diagram,
    /// The components, in the order of the diagram's levels.
    chain: Vec<usize>,
}

impl<'a> Compiler<'a> {
    pub fn with_model<T>(
        &mut self,
        constraints: &[&Constraint],
        work: impl FnMut(&mut Model) -> Result<T>,
    ) -> Result<T> {
        let roots: Vec<_> = constraints.iter().map(|constraint| constraint.signal).collect();
        with_model(self.meter, self.spec, self.circuit, &roots, work)
    }

    pub fn solve(&mut self, constraints: &[&Constraint], inputs: Inputs) -> Result<Solution> {
        self.with_model(constraints, |model| {
            let (is_feasible, acceptable) = model.solve(constraints, inputs)?;
            let acceptable = model.freeze(&if is_feasible { acceptable } else { model.store.constant(false) })?;
            let owners = model.order.iter().filter_map(|&variable| match variable {
                Variable::Bit(address) => model.spec.propositions().get(address as usize).map(|p| p.component()),
                Variable::Guess(_) => None,
            });
            let chain = owners.collect::<IndexSet<_, FxBuildHasher>>().into_iter().collect();
            Ok(Solution { is_feasible, acceptable, chain })
        })
    }

    /// The constraints of each group of linked components.
    pub fn partition(&self) -> Vec<Vec<&'a Constraint>> {
        linked(&self.circuit.constraints, |index| self.spec.propositions()[index as usize].component())
    }

    /// Solves one group; `None` if it cannot be enforced.
    pub fn group(&mut self, constraints: &[&Constraint], inputs: Inputs) -> Result<Option<Group>> {
        let rules = rules_of(constraints);
        self.meter.enter(format!("solving {}", self.spec.rule_list(rules.iter().copied())));
        let Solution { is_feasible, acceptable, chain } = self.solve(constraints, inputs)?;
        Ok(is_feasible.then(|| Group::new(self.spec, chain, rules, acceptable)))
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
pub(crate) struct Satisfiability {
    fair: Diagram,
    /// For each formula, the bit that promises it.
    addresses: Vec<u32>,
    words: usize,
}

impl Satisfiability {
    pub fn new(spec: &Spec, formulas: &Formulas, candidates: &[Formula], meter: &Meter) -> Result<Self> {
        let (circuit, latches) = logic::tableau_circuit(spec, formulas, candidates, meter)?;
        meter.enter("finding which obligations can be met together");
        let fair = with_model(meter, spec, &circuit, &latches, |model| {
            let fair = model.fair(&[], &model.cone.guesses)?;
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
        formulas.into_iter().for_each(|formula| crate::bits::set(&mut words, self.addresses[formula as usize], true));
        self.fair.holds(&words)
    }
}
