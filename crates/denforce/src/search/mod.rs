//! The search engine: exact corrections for systems that are too wide for one diagram.
//!
//! 1. [`blocks`] cuts the rules into small units, and [`proof`] shows that together they are exact.
//! 2. Each unit becomes a *check*, a small diagram on the circuit of the whole spec.
//! 3. At a step all checks run in lanes, and [`repair`] searches around those that fail.

mod blocks;
mod clauses;
mod induction;
mod maxsat;
mod proof;
mod repair;
mod sat;
mod small;
mod stepper;
mod totalizer;

use std::sync::Arc;

use denforce_runtime::circuit::Constraint;
use denforce_runtime::lanes::BoundDiagram;
use denforce_runtime::tracker::Tracker;

use self::blocks::Unit;
use self::proof::Outcome;
pub(crate) use self::repair::{Goal, Repair, Repaired};
pub(crate) use self::stepper::{CheckLanes, CheckStepper};
use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::symbolic::Compiler;
use crate::symbolic::cache::SolutionCache;
use crate::symbolic::game::Inputs;
use crate::{Result, Spec};

/// Checks whose conjunction is "the event is acceptable".
pub(crate) struct CheckSet {
    pub spec: Spec,
    pub checks: Vec<BoundDiagram>,
    /// By check: its rules and assumptions, and the signals that it reads in the event.
    pub rules: Vec<Vec<usize>>,
    signals: Vec<Vec<u32>>,
    /// By signal: the checks that read it, those with fewest outputs first.
    readers: Vec<Vec<u32>>,
}

/// Why there are no checks. Each case has the rules in question.
pub(crate) enum Obstacle {
    Infeasible(Vec<usize>),
    Unproved(Vec<usize>),
}

impl CheckSet {
    pub fn solve(spec: &Spec, tracker: &Tracker, inputs: Inputs, meter: &Meter) -> Result<Result<Self, Obstacle>> {
        let proof = match proof::prove(spec, &Vec::from_iter(0..spec.rules().len()), inputs, meter)? {
            Outcome::Proved(proof) => proof,
            Outcome::Hopeless(rules) => return Ok(Err(Obstacle::Infeasible(rules))),
            Outcome::Unproved(rules) => return Ok(Err(Obstacle::Unproved(rules))),
        };
        if !proof.opening.is_empty() {
            let opening = Self::of_units(spec, tracker, &proof.opening, Inputs::Cooperative, meter)?;
            if !opening.has_first_event(tracker, meter)? {
                return Ok(Err(Obstacle::Infeasible(opening.rules_of(0..opening.checks.len() as u32))));
            }
            if inputs == Inputs::Cooperative {
                return Ok(Ok(opening));
            }
        }
        Self::of_units(spec, tracker, &proof.units, inputs, meter).map(Ok)
    }

    fn of_units(spec: &Spec, tracker: &Tracker, units: &[Unit], inputs: Inputs, meter: &Meter) -> Result<Self> {
        let (all, mut alike, mut checks) = (&tracker.circuit.constraints, SolutionCache::default(), Vec::new());
        let of_rule = |&rule: &usize| {
            &all[all.partition_point(|other| other.rule < rule)..all.partition_point(|other| other.rule <= rule)]
        };
        let mut compiler = Compiler { spec, circuit: &tracker.circuit, optimisations: Optimisations::CURRENT, meter };
        for unit in units {
            meter.enter(format!("solving {}", spec.rule_list(unit.scope.rules.iter().copied().take(3))));
            let constraints: Vec<&Constraint> = unit.scope.rules.iter().flat_map(of_rule).collect();
            // The blocks' own rules have checks of their own, so this one may take them for granted.
            let blocks = if unit.blocks.len() > 1 { &unit.blocks[..] } else { &[] };
            let is_own = |constraint: &Constraint, block: usize| blocks[block].0.rules.contains(&constraint.rule);
            let tag = (0..blocks.len())
                .flat_map(|block| constraints.iter().map(move |constraint| usize::from(is_own(constraint, block))));
            let check =
                alike.solve(&mut compiler, &constraints, (&unit.scope.cooperative, &Vec::from_iter(tag)), |model| {
                    let Some(acceptable) = model.acceptable(&constraints, inputs)? else { return Ok(None) };
                    let own = |block| {
                        model
                            .solve(
                                &Vec::from_iter(
                                    constraints.iter().copied().filter(|constraint| is_own(constraint, block)),
                                ),
                                Inputs::Cooperative,
                            )
                            .map(|own| own.1)
                    };
                    let granted = (0..blocks.len()).map(own).collect::<Result<Vec<_>>>()?;
                    if granted.is_empty() {
                        Ok(Some(acceptable))
                    } else {
                        model.simplified(&acceptable, &model.store.and_all(granted)?).map(Some)
                    }
                })?;
            checks.push(check.expect("the proof found every unit feasible"));
        }
        Ok(Self::new(spec, checks, units.iter().map(|unit| unit.scope.rules.clone()).collect()))
    }

    pub fn new(spec: &Spec, checks: Vec<BoundDiagram>, rules: Vec<Vec<usize>>) -> Self {
        let (encoding, mut readers) = (spec.encoding(), vec![Vec::new(); spec.propositions().len()]);
        let signals_of = |check: &BoundDiagram| {
            let mut signals: Vec<_> = check
                .leaves
                .iter()
                .filter(|&&leaf| (leaf as usize) < encoding.bits)
                .map(|&leaf| encoding.signal_at(leaf) as u32)
                .collect();
            signals.sort_unstable();
            signals.dedup();
            signals
        };
        let signals: Vec<_> = checks.iter().map(signals_of).collect();
        signals
            .iter()
            .zip(0..)
            .for_each(|(read, check)| read.iter().for_each(|&signal| readers[signal as usize].push(check)));
        let outputs: Vec<_> = signals
            .iter()
            .map(|read| read.iter().filter(|&&signal| !spec.propositions()[signal as usize].is_input()).count())
            .collect();
        readers.iter_mut().for_each(|checks| checks.sort_by_key(|&check| outputs[check as usize]));
        Self { spec: spec.clone(), checks, rules, signals, readers }
    }

    fn has_first_event(&self, tracker: &Tracker, meter: &Meter) -> Result<bool> {
        meter.enter("looking for a first event that keeps the assumptions and rules");
        // Few checks fail on random values, where nearly all might on equal ones.
        let (mut words, mut rng) = (tracker.words.clone(), fastrand::Rng::with_seed(0));
        words[..tracker.circuit.state.start].fill_with(|| rng.u32(..));
        self.can_accept(&mut words, &|_| true, meter)
    }

    /// The checks that fail on the state and event in a tracker's words.
    pub fn broken<'a>(&'a self, words: &'a [u32]) -> impl Iterator<Item = u32> + 'a {
        (0..).zip(&self.checks).filter(|(_, check)| !check.holds(words)).map(|(number, _)| number)
    }

    /// Whether some values at the addresses that are free make the event in a tracker's words acceptable.
    pub fn can_accept(&self, words: &mut [u32], is_free: &dyn Fn(u32) -> bool, meter: &Meter) -> Result<bool> {
        let broken = Vec::from_iter(self.broken(words));
        Ok(Repair::new(self).run(self, &self.checks, words, &broken, Goal::Any(is_free), Some(meter))? == Repaired::Yes)
    }

    pub fn rules_of(&self, checks: impl IntoIterator<Item = u32>) -> Vec<usize> {
        let rules = checks.into_iter().flat_map(|check| self.rules[check as usize].iter().copied());
        std::collections::BTreeSet::from_iter(rules).into_iter().collect()
    }

    /// The checks of each diagram.
    pub fn shapes(&self) -> Vec<Vec<u32>> {
        let mut shapes = indexmap::IndexMap::<_, Vec<_>, rustc_hash::FxBuildHasher>::default();
        (0..)
            .zip(&self.checks)
            .for_each(|(number, check)| shapes.entry(Arc::as_ptr(&check.diagram)).or_default().push(number));
        shapes.into_values().collect()
    }
}
