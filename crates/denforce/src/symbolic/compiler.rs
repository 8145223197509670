//! Solves sets of a circuit's constraints, each in a model of its own.

use denforce_runtime::circuit::{Circuit, Constraint};
use denforce_runtime::diagram::Diagram;
use denforce_runtime::group::Group;

use super::advice;
use super::constraints::{rules_of, wires_of};
use super::game::Inputs;
use super::model::{Model, with_model};
use super::solution::Solution;
use crate::compat::Optimisations;
use crate::cone::linked;
use crate::formula::Formula;
use crate::limits::Meter;
use crate::order::hypergraph::Hypergraph;
use crate::{Result, Spec, translate};

/// A rule graph is narrow if its diagram is estimated at no more nodes than this for each signal.
const NARROW: f64 = 256.0;

/// A spec with its circuit, and the means to solve any part of it.
pub(crate) struct Compiler<'a> {
    pub spec: &'a Spec,
    pub circuit: &'a Circuit,
    pub optimisations: Optimisations,
    pub meter: &'a Meter,
}

impl<'a> Compiler<'a> {
    /// With all optimisations.
    pub fn new(spec: &'a Spec, circuit: &'a Circuit, meter: &'a Meter) -> Self {
        Self { spec, circuit, optimisations: Optimisations::CURRENT, meter }
    }

    /// [`with_model`] for all that some constraints depend on.
    pub fn with_model<T: Send>(
        &self,
        constraints: &[&Constraint],
        work: impl Fn(&mut Model) -> Result<T> + Sync,
    ) -> Result<T> {
        with_model(self.meter, self.spec, self.circuit, &wires_of(constraints), self.optimisations, work)
    }

    pub fn solve(&mut self, constraints: &[&Constraint], inputs: Inputs) -> Result<Solution> {
        self.with_model(constraints, |model| {
            let acceptable = model.acceptable(constraints, inputs)?;
            Solution::new(model, acceptable.as_ref())
        })
    }

    /// The constraints of each group of linked components.
    pub fn partition(&self) -> Vec<Vec<&'a Constraint>> {
        linked(&self.circuit.constraints, |address| self.spec.signal_at(address).component())
    }

    /// Whether the signals can be put in a line that few rules cross anywhere.
    pub fn is_narrow(&self) -> bool {
        let signals = self.spec.propositions().len();
        let edge = |constraint: &Constraint| {
            constraint.addresses.iter().map(|&address| self.spec.encoding().signal_at(address)).collect()
        };
        let graph = Hypergraph::new(signals, self.circuit.constraints.iter().map(edge));
        graph.cost(&graph.arrange()) <= NARROW * signals as f64
    }

    /// Solves every group, or returns the constraints of the first that cannot be enforced.
    pub fn groups(&mut self, inputs: Inputs) -> Result<Result<Vec<Group>, Vec<&'a Constraint>>> {
        let mut groups = Vec::new();
        for constraints in self.partition() {
            let rules = rules_of(&constraints);
            self.meter.enter(format!("solving {}", self.spec.rule_list(rules.iter().copied())));
            self.meter.suspect(advice::likely(self.circuit, &constraints));
            let solution = self.solve(&constraints, inputs)?;
            if !solution.is_feasible {
                return Ok(Err(constraints));
            }
            let group = solution.into_group(self.spec, rules);
            // What depends on no signal needs no enforcer.
            if !group.chain.is_empty() {
                groups.push(group);
            }
        }
        Ok(Ok(groups))
    }
}

/// A comparison of Boolean signals at one step, as a diagram over them.
pub(crate) fn cases(spec: &Spec, comparison: Formula, meter: &Meter) -> Result<Diagram> {
    let (circuit, probes) = translate::probe_circuit(spec, &[comparison], meter)?;
    with_model(meter, spec, &circuit, &probes, Optimisations::CURRENT, |model| {
        let holds = model.gates.wire(probes[0])?;
        model.freeze(&holds)
    })
}
