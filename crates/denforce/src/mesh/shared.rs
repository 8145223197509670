//! A shared rule, solved.
//!
//! Plans are deterministic, so the states in which the rule is backed are one greatest fixpoint over its excerpt, in
//! which only the inputs move (see [`backing`](crate::symbolic::backing)). This module sets that problem up.

use std::collections::BTreeSet;
use std::sync::Arc;

use denforce_runtime::circuit::{Circuit, Constraint, Demand, Wire};
use denforce_runtime::diagram::Diagram;
use denforce_runtime::mesh::SharedRule;
use denforce_runtime::stepper::Stepper;
use serde::{Deserialize, Serialize};

use super::distribution::{Distribution, JointMemory};
use super::own::{EventBit, event_bits};
use super::ownership::costs_in_plans;
use crate::compat::Optimisations;
use crate::formula::{Bounds, Formula, Node, Unary};
use crate::limits::Meter;
use crate::spec::excerpt::Excerpt;
use crate::symbolic::advice;
use crate::symbolic::backing::{self, Run};
use crate::symbolic::model::with_model;
use crate::translate::{self, FallbackValue};
use crate::wire::encode;
use crate::{Result, Spec};

/// The index of the shared rule in its excerpt.
const SHARED_RULE: usize = 0;

/// What all shared rules of one outline share.
#[derive(Serialize, Deserialize)]
pub(crate) struct SharedShape {
    /// By address.
    pub event: Vec<EventBit>,
    pub circuit: Circuit,
    /// What the parties run, and a hash of it.
    pub rule: Arc<SharedRule>,
    pub digest: [u8; 32],
    /// By party: the cells of the outputs that the rule reads.
    pub exposed: Vec<Vec<u32>>,
    /// By party: the cells of all its signals in the excerpt.
    pub cells: Vec<Vec<u32>>,
    /// The registers of all parties, and what steps them where every signal is known.
    pub registers: Vec<u32>,
    pub stepper: Stepper,
    /// The states and events that break no assumption and, if each party wants its part of the event, are robust for
    /// all parties. None if that was too dear to find.
    pub all_keep: Option<Diagram>,
}

pub(super) enum Solved<T> {
    Backed(T),
    /// With the run that shows it.
    Unbacked(Run),
}

/// The excerpt's constraints, by the part that they play.
struct Problem<'a> {
    /// Each party's own constraints and fallback values, which make its plan.
    parties: Vec<backing::Party<'a>>,
    /// Empty for a shared assumption, which counts as a rule that is always true.
    rule: Vec<&'a Constraint>,
    /// The shared ones.
    assumptions: Vec<&'a Constraint>,
}

struct Diagrams {
    keeps: Diagram,
    all_keep: Option<Diagram>,
    admits: Option<Diagram>,
}

impl SharedShape {
    /// `spec` is the `excerpt` as a spec of its own.
    pub(super) fn solve(spec: &Spec, excerpt: &Excerpt, meter: &Meter) -> Result<Solved<Self>> {
        let (circuit, fallback_values) = translate::circuit_with_plans(spec, &costs_in_plans(spec), meter)?;
        let problem = Problem::new(spec, &circuit, &fallback_values);
        meter.enter(format!("checking that the plans keep {}", spec.rule_list([SHARED_RULE])));
        meter.suspect(advice::PARTIES);
        let mut roots = Vec::from_iter(circuit.constraints.iter().map(|constraint| constraint.wire));
        roots.extend(fallback_values.iter().flat_map(FallbackValue::probes));

        let solved = with_model(meter, spec, &circuit, &roots, Optimisations::CURRENT, |model| {
            let backing = match model.back(&problem.parties, &problem.rule, &problem.assumptions)? {
                Ok(backing) => backing,
                Err(run) => return Ok(Solved::Unbacked(run)),
            };
            let is_assumption = spec.rules()[SHARED_RULE].is_assumption();
            Ok(Solved::Backed(Diagrams {
                keeps: model.freeze(&backing.keeps)?,
                all_keep: backing.robust.map(|all_keep| model.freeze(&all_keep)).transpose()?,
                admits: if is_assumption { Some(model.freeze(&backing.admits)?) } else { None },
            }))
        })?;
        Ok(match solved {
            Solved::Backed(diagrams) => {
                let memory = problem.joint_memory(spec);
                Solved::Backed(Self::new(spec, circuit, excerpt, diagrams, memory))
            }
            Solved::Unbacked(run) => Solved::Unbacked(run),
        })
    }

    fn new(spec: &Spec, circuit: Circuit, excerpt: &Excerpt, diagrams: Diagrams, memory: JointMemory) -> Self {
        let cell = |signal: usize| {
            let (_, _, cell) = excerpt.signals[signal];
            cell
        };
        let distribution = Distribution::new(spec, &circuit, &diagrams.keeps, diagrams.admits.as_ref());
        let rule = distribution.shared_rule(diagrams.keeps, diagrams.admits, memory, cell);
        let registers = distribution.registers();
        let stepper = distribution.stepper(&registers);

        let mut exposed = Vec::new();
        let mut cells = Vec::new();
        for (party, component) in rule.parties.iter().zip(spec.components()) {
            exposed.push(party.outputs.iter().map(|&address| cell(spec.encoding().signal_at(address))).collect());
            cells.push(component.propositions().iter().map(|&signal| cell(signal)).collect());
        }
        Self {
            event: event_bits(spec),
            circuit,
            digest: *blake3::hash(&encode(&rule)).as_bytes(),
            rule: Arc::new(rule),
            exposed,
            cells,
            registers,
            stepper,
            all_keep: diagrams.all_keep,
        }
    }
}

impl<'a> Problem<'a> {
    fn new(spec: &Spec, circuit: &'a Circuit, fallback_values: &'a [FallbackValue<Wire>]) -> Self {
        let owners = Vec::from_iter(spec.rules().iter().map(|rule| sole_party(spec, rule.root())));
        let mut own = vec![Vec::new(); spec.components().len()];
        let mut rule = Vec::new();
        let mut assumptions = Vec::new();
        for constraint in &circuit.constraints {
            let is_assumption = spec.rules()[constraint.rule].is_assumption();
            if constraint.rule == SHARED_RULE && !is_assumption {
                rule.push(constraint);
            }
            match owners[constraint.rule] {
                Some(party) => own[party].push(constraint),
                None if is_assumption => assumptions.push(constraint),
                None => {}
            }
        }
        let mut values = vec![Vec::new(); spec.components().len()];
        for value in fallback_values {
            values[spec.propositions()[value.output].component()].push(value);
        }
        Self { parties: own.into_iter().zip(values).collect(), rule, assumptions }
    }

    /// The translation makes an oldest-start timer for an operator with no upper bound, and for a deadline. The first
    /// test rules out the former among the joint registers. The second makes sure that each deadline is an invariant,
    /// and not one option of a disjunction, which could be missed.
    fn joint_memory(&self, spec: &Spec) -> JointMemory {
        let mut roots = spec.rules().iter().map(|rule| rule.root());
        let is_bounded = roots.all(|root| sole_party(spec, root).is_some() || has_bounded_memory(spec, root));
        let are_invariants = self.rule.iter().chain(&self.assumptions).all(|each| each.demand == Demand::Always);
        if is_bounded && are_invariants { JointMemory::Bounded } else { JointMemory::Unbounded }
    }
}

/// The party that has all of a formula's signals, if there is one.
fn sole_party(spec: &Spec, formula: Formula) -> Option<usize> {
    let mut parties = spec.formulas().signals(formula).map(|signal| spec.propositions()[signal as usize].component());
    let first = parties.next().unwrap_or(0);
    parties.all(|party| party == first).then_some(first)
}

/// Whether every operator with no upper bound is either an outer `G`, or one party's memory of its own past.
fn has_bounded_memory(spec: &Spec, root: Formula) -> bool {
    let formulas = spec.formulas();
    // Each formula comes with whether only `&`, `G` and shifts in time are above it.
    let mut stack = vec![(root, true)];
    let mut seen = BTreeSet::new();
    while let Some((formula, is_at_top)) = stack.pop() {
        let node = formulas.node(formula);
        let is_outer = is_at_top && matches!(node, Node::And(_) | Node::Unary(Unary::Always, ..) | Node::Shift(..));
        let is_unbounded = matches!(
            node,
            Node::Unary(_, Bounds { high: None, .. }, _) | Node::Binary(_, Bounds { high: None, .. }, ..)
        );
        if is_unbounded && !is_outer && (formulas.has_future(formula) || sole_party(spec, formula).is_none()) {
            return false;
        }
        for operand in node.operands() {
            if seen.insert((operand, is_outer)) {
                stack.push((operand, is_outer));
            }
        }
    }
    true
}
