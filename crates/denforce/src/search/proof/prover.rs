//! The search for candidates that serve all units, and for the blocks to merge where there are none.
//!
//! All of this is heuristic but for one thing: the findings that are returned must all be for the same candidates. So
//! whenever an output's candidate changes, every unit with that output is judged again. A candidate is only ever
//! replaced by a later one, so that ends.

use std::collections::VecDeque;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::blocks::Blocks;
use super::candidate::Candidate;
use super::induction::{Finding, InductionStep, UnitShape};
use super::unit::{Block, Scope, Unit};
use crate::limits::Meter;
use crate::spec::excerpt::Outline;
use crate::{Error, Result};

/// In outputs.
const LARGEST_BLOCK: usize = 16;
/// For a unit with up to this many outputs, every combination of candidates is tried.
const FEW_OUTPUTS: usize = 4;

pub(super) struct Prover<'a> {
    pub blocks: Blocks<'a>,
    pub checks_fairness: bool,
    meter: Meter,
    /// Units that differ only in their names have one shape, and are judged once.
    shapes: IndexSet<(Outline, UnitShape), FxBuildHasher>,
    findings: FxHashMap<Question, Finding>,
    /// By signal: the strategy so far.
    candidates: Vec<Candidate>,
}

/// All that a finding depends on.
#[derive(PartialEq, Eq, Hash)]
struct Question {
    shape: usize,
    candidates: Vec<Candidate>,
    checks_fairness: bool,
}

/// A unit that could not be judged, by its position.
pub(super) struct Failure {
    pub unit: usize,
    pub error: Error,
}

impl<'a> Prover<'a> {
    pub fn new(blocks: Blocks<'a>, meter: Meter) -> Self {
        Self {
            blocks,
            checks_fairness: false,
            meter,
            shapes: IndexSet::default(),
            findings: FxHashMap::default(),
            candidates: Vec::new(),
        }
    }

    /// Chooses the candidates afresh, and returns a finding for each unit. It stops at the first that is infeasible.
    pub fn judge_all(&mut self, units: &[Unit]) -> Result<Vec<Finding>, Failure> {
        let signals = self.blocks.spec.propositions().len();
        self.candidates = vec![Candidate::Fallback; signals];
        let mut units_by_output = vec![Vec::new(); signals];
        let mut shapes = Vec::new();
        for (index, unit) in units.iter().enumerate() {
            self.meter.check_time().map_err(|error| Failure { unit: index, error })?;
            for output in unit.outputs() {
                units_by_output[output].push(index);
            }
            shapes.push(self.shape(unit));
        }

        let mut findings = vec![Finding::Unserved; units.len()];
        let mut queue = VecDeque::from_iter(0..units.len());
        let mut is_queued = vec![true; units.len()];
        while let Some(index) = queue.pop_front() {
            is_queued[index] = false;
            let unit = &units[index];
            let mut candidates: Vec<_> = unit.outputs().map(|output| self.candidates[output]).collect();
            findings[index] =
                self.serve(unit, shapes[index], &mut candidates).map_err(|error| Failure { unit: index, error })?;
            if findings[index] == Finding::Infeasible {
                break;
            }
            for (output, candidate) in unit.outputs().zip(candidates) {
                if self.candidates[output] == candidate {
                    continue;
                }
                debug_assert!(self.candidates[output] < candidate, "the search would not end");
                self.candidates[output] = candidate;
                for &affected in &units_by_output[output] {
                    if !is_queued[affected] {
                        is_queued[affected] = true;
                        queue.push_back(affected);
                    }
                }
            }
        }
        Ok(findings)
    }

    /// Judges the unit on its outputs' `candidates`. If they do not serve it, they are replaced by the first that do.
    fn serve(&mut self, unit: &Unit, shape: usize, candidates: &mut Vec<Candidate>) -> Result<Finding> {
        let finding = self.judge(unit, shape, candidates)?;
        if finding != Finding::Unserved {
            return Ok(finding);
        }
        for replacement in self.replacements(unit) {
            let finding = self.judge(unit, shape, &replacement)?;
            if finding != Finding::Unserved {
                *candidates = replacement;
                return Ok(finding);
            }
        }
        Ok(Finding::Unserved)
    }

    /// Combinations of candidates for the unit's outputs, each the present one or a later. The earliest come first.
    fn replacements(&self, unit: &Unit) -> Vec<Vec<Candidate>> {
        let options_for = |output: usize| {
            let all = Candidate::all_for(self.blocks.spec.propositions()[output].kind());
            &all[all.partition_point(|&candidate| candidate < self.candidates[output])..]
        };
        let options: Vec<_> = unit.outputs().map(options_for).collect();
        let wherever_possible =
            |wanted: Candidate| options.iter().map(|own| if own.contains(&wanted) { wanted } else { own[0] }).collect();
        let mut replacements = if options.len() <= FEW_OUTPUTS {
            combinations(&options)
        } else {
            vec![wherever_possible(Candidate::Last), wherever_possible(Candidate::True)]
        };
        replacements.sort_by_key(|candidates| {
            let latest = candidates.iter().max().copied();
            let sum: usize = candidates.iter().map(|&candidate| candidate as usize).sum();
            (latest, sum)
        });
        replacements
    }

    fn judge(&mut self, unit: &Unit, shape: usize, candidates: &[Candidate]) -> Result<Finding> {
        let question = Question { shape, candidates: candidates.to_vec(), checks_fairness: self.checks_fairness };
        if let Some(&finding) = self.findings.get(&question) {
            return Ok(finding);
        }
        let (outline, shape) = &self.shapes[shape];
        let step = InductionStep { unit: shape, inputs: self.blocks.inputs, checks_fairness: self.checks_fairness };
        let finding = step.run(unit.excerpt().parts(self.blocks.spec, outline)?, candidates, &self.meter)?;
        self.findings.insert(question, finding);
        Ok(finding)
    }

    /// The number of the unit's shape.
    fn shape(&mut self, unit: &Unit) -> usize {
        let excerpt = unit.excerpt();
        let rule_positions = FxHashMap::from_iter(unit.scope.rules.iter().zip(0..));
        let positions =
            |signals: &[usize]| Vec::from_iter(signals.iter().filter_map(|&signal| excerpt.position(signal)));
        let renumbered = |scope: &Scope| Scope {
            rules: scope.rules.iter().map(|rule| rule_positions[rule]).collect(),
            cooperative: positions(&scope.cooperative),
        };
        let block = |block: &Block| Block { scope: renumbered(&block.scope), outputs: positions(&block.outputs) };
        let with_fallback: Vec<_> =
            unit.outputs().filter(|&output| self.blocks.uses_declared_fallback(output)).collect();
        let shape = UnitShape {
            scope: renumbered(&unit.scope),
            blocks: unit.blocks.iter().map(block).collect(),
            with_fallback: positions(&with_fallback),
        };
        let (number, _) = self.shapes.insert_full((excerpt.outline(self.blocks.spec), shape));
        number
    }

    /// Merges the blocks of some of the unserved units, each block at most once. False if none can be merged.
    pub fn merge_blocks<'u>(&mut self, unserved: Vec<&'u Unit>, all: &'u [Unit]) -> bool {
        // A block that is not served even alone is merged with those that it has rules with.
        let single_blocks = unserved.iter().filter(|unit| unit.blocks.len() == 1);
        let unserved_alone: FxHashSet<_> = single_blocks.flat_map(|unit| unit.outputs()).collect();
        let mut mergeable = unserved;
        mergeable.extend(all.iter().filter(|unit| unit.outputs().any(|output| unserved_alone.contains(&output))));
        mergeable.retain(|unit| unit.blocks.len() > 1 && unit.outputs().count() <= LARGEST_BLOCK);

        // Merging within components comes first, as it keeps the units of a regular system small and of one shape.
        let owner = |output: usize| self.blocks.spec.propositions()[output].component();
        let has_one_owner =
            |unit: &&Unit| unit.outputs().all(|output| owner(output) == owner(unit.blocks[0].outputs[0]));
        if mergeable.iter().any(has_one_owner) {
            mergeable.retain(has_one_owner);
        }

        let mut merged = FxHashSet::default();
        for unit in mergeable {
            if unit.outputs().all(|output| !merged.contains(&output)) {
                merged.extend(unit.outputs());
                self.blocks.merge(unit);
            }
        }
        !merged.is_empty()
    }
}

/// Each way to take one from each list, in lexicographic order.
fn combinations(options: &[&[Candidate]]) -> Vec<Vec<Candidate>> {
    let mut all = vec![Vec::new()];
    for own in options {
        let mut longer = Vec::new();
        for start in &all {
            longer.extend(own.iter().map(|&candidate| [&start[..], &[candidate]].concat()));
        }
        all = longer;
    }
    all
}
