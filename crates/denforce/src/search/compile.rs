//! From a spec to its checks: the proof finds the units, and each is then solved over the circuit of the whole spec.
//!
//! Only the conjunction of the checks matters. So the check of a unit with several blocks may be wrong wherever the own
//! rules of one of those blocks are broken, as the check of that block then fails. That often makes it far smaller.

use denforce_runtime::circuit::{Circuit, Constraint};
use denforce_runtime::tracker::Tracker;

use super::check_set::CheckSet;
use super::proof::{self, Block, Outcome, Unit};
use super::repair::{Goal, Repaired, repair};
use crate::bdd::Bdd;
use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::symbolic::Compiler;
use crate::symbolic::cache::SolutionCache;
use crate::symbolic::game::Inputs;
use crate::symbolic::model::Model;
use crate::{Result, Spec};

/// Why there are no checks. Each case has the rules in question.
pub(crate) enum Obstacle {
    /// No trace is acceptable.
    Infeasible(Vec<usize>),
    /// No proof was found, which says nothing about the rules.
    Unproved(Vec<usize>),
}

impl CheckSet {
    /// `tracker` is at the start of a trace.
    pub fn solve(spec: &Spec, tracker: &Tracker, inputs: Inputs, meter: &Meter) -> Result<Result<Self, Obstacle>> {
        let all_rules = Vec::from_iter(0..spec.rules().len());
        let proof = match proof::prove(spec, &all_rules, inputs, meter)? {
            Outcome::Proved(proof) => proof,
            Outcome::Infeasible(rules) => return Ok(Err(Obstacle::Infeasible(rules))),
            Outcome::Unproved(rules) => return Ok(Err(Obstacle::Unproved(rules))),
        };
        if !proof.opening.is_empty() {
            let opening = Self::of_units(spec, tracker, &proof.opening, Inputs::Cooperative, meter)?;
            if !opening.has_first_event(tracker, meter)? {
                return Ok(Err(Obstacle::Infeasible(opening.rules_of(0..opening.checks.len() as u32))));
            }
            // With cooperative inputs the opening has all units, which need not be solved again.
            if inputs == Inputs::Cooperative {
                return Ok(Ok(opening));
            }
        }
        Self::of_units(spec, tracker, &proof.units, inputs, meter).map(Ok)
    }

    fn of_units(spec: &Spec, tracker: &Tracker, units: &[Unit], inputs: Inputs, meter: &Meter) -> Result<Self> {
        let mut compiler = Compiler { spec, circuit: &tracker.circuit, optimisations: Optimisations::CURRENT, meter };
        let mut cache = SolutionCache::default();
        let mut checks = Vec::new();
        for unit in units {
            meter.enter(format!("solving {}", spec.rule_list(unit.scope.rules.iter().copied().take(3))));
            let constraints: Vec<_> =
                unit.scope.rules.iter().flat_map(|&rule| constraints_of(&tracker.circuit, rule)).collect();
            let granted = if unit.blocks.len() > 1 { &unit.blocks[..] } else { &[] };
            // Two units have one solution only if the same constraints are granted.
            let mut tag = Vec::new();
            for block in granted {
                tag.extend(constraints.iter().map(|constraint| usize::from(is_own(constraint, block))));
            }
            let solve = |model: &mut Model| solve_unit(model, &constraints, granted, inputs);
            let check = cache.solve(&mut compiler, &constraints, (&unit.scope.cooperative, &tag), solve)?;
            checks.push(check.expect("the proof found every unit feasible"));
        }
        Ok(Self::new(spec, checks, units.iter().map(|unit| unit.scope.rules.clone()).collect()))
    }

    fn has_first_event(&self, tracker: &Tracker, meter: &Meter) -> Result<bool> {
        meter.enter("looking for a first event that keeps the assumptions and rules");
        // Few checks fail on random values, where nearly all might on equal ones.
        let mut rng = fastrand::Rng::with_seed(0);
        let mut words = tracker.words.clone();
        words[..tracker.circuit.state.start].fill_with(|| rng.u32(..));
        Ok(repair(self, &mut words, Goal::Any(&|_| true), meter)? == Repaired::Yes)
    }
}

/// A circuit's constraints are in the order of their rules.
fn constraints_of(circuit: &Circuit, rule: usize) -> &[Constraint] {
    let start = circuit.constraints.partition_point(|constraint| constraint.rule < rule);
    let end = circuit.constraints.partition_point(|constraint| constraint.rule <= rule);
    &circuit.constraints[start..end]
}

fn is_own(constraint: &Constraint, block: &Block) -> bool {
    block.scope.rules.contains(&constraint.rule)
}

/// What the constraints accept, wherever the own rules of the `granted` blocks can still be met.
fn solve_unit(
    model: &mut Model,
    constraints: &[&Constraint],
    granted: &[Block],
    inputs: Inputs,
) -> Result<Option<Bdd>> {
    let Some(acceptable) = model.acceptable(constraints, inputs)? else { return Ok(None) };
    if granted.is_empty() {
        return Ok(Some(acceptable));
    }
    let mut care_sets = Vec::new();
    for block in granted {
        let own: Vec<_> = constraints.iter().copied().filter(|constraint| is_own(constraint, block)).collect();
        let (_, satisfiable) = model.solve(&own, Inputs::Cooperative)?;
        care_sets.push(satisfiable);
    }
    model.simplified(&acceptable, &model.store.and_all(care_sets)?).map(Some)
}
