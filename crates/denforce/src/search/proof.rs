//! Looks for units whose conjunction is exactly what the rules together allow.
//!
//! A unit leaves rules out, which only helps the enforcers, so what it demands is necessary. That it is also enough is
//! shown by induction with a guessed strategy. Where that fails, other guesses are tried, and then larger blocks.

use std::collections::VecDeque;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::blocks::{Blocks, Scope, Unit};
use super::induction::{Candidate, Finding, InductionStep, UnitShape};
use crate::limits::Meter;
use crate::spec::excerpt::{Excerpt, Outline};
use crate::symbolic::game::Inputs;
use crate::{ErrorKind, Result, Spec};

const LARGEST_BLOCK: usize = 16;
/// For a unit with up to this many outputs, every combination of guesses is tried.
const FEW_OUTPUTS: usize = 4;
const MOST_EFFORT: u64 = 1 << 25;

pub(super) enum Outcome {
    Proved(Proof),
    /// These rules alone cannot be kept.
    Hopeless(Vec<usize>),
    Unproved(Vec<usize>),
}

pub(super) struct Proof {
    pub units: Vec<Unit>,
    /// Units that must have a first event in common, or the spec is unsatisfiable.
    pub opening: Vec<Unit>,
}

pub(super) fn prove(spec: &Spec, rules: &[usize], inputs: Inputs, meter: &Meter) -> Result<Outcome> {
    let ((mut blocks, wide), mut opening) = (Blocks::new(spec, rules, inputs), Vec::new());
    // Which inputs are admissible is a question of the same kind, with everything cooperative.
    if !wide.is_empty() {
        let outcome = prove(spec, &wide, Inputs::Cooperative, meter)?;
        let Outcome::Proved(proof) = outcome else { return Ok(outcome) };
        proof.units.into_iter().for_each(|unit| blocks.add(unit.scope.rules));
        opening = proof.opening;
    }
    let (shapes, findings) = Default::default();
    let mut prover =
        Prover { blocks, meter: meter.capped(MOST_EFFORT), is_fair: false, shapes, findings, guesses: Vec::new() };
    loop {
        let units = prover.blocks.units();
        let findings = match prover.judge_all(&units) {
            Ok(findings) => findings,
            Err((unit, error)) if error.kind() == ErrorKind::Limit => {
                let rules = units[unit].scope.rules.clone();
                meter.enter(format!("proving the search exact for {}", spec.rule_list(rules.iter().copied())));
                meter.suspect(
                    "these rules must plan ahead together: give a schedule as `fallback` and use `--algorithm mesh`",
                );
                return meter.check_time().map(|()| Outcome::Unproved(rules));
            }
            Err((_, error)) => return Err(error),
        };
        let with = |finding: Finding| {
            units.iter().zip(&findings).filter(move |(_, found)| **found == finding).map(|(unit, _)| unit)
        };
        if let Some(unit) = with(Finding::Hopeless).next() {
            return Ok(Outcome::Hopeless(unit.scope.rules.clone()));
        }
        if let Some(first) = with(Finding::Unserved).next() {
            if !prover.widen(with(Finding::Unserved).collect(), &units) {
                return Ok(Outcome::Unproved(first.scope.rules.clone()));
            }
        } else if !prover.is_fair
            && findings.iter().any(|finding| matches!(finding, Finding::Served { has_eventualities: true, .. }))
        {
            prover.is_fair = true;
        } else {
            if findings.iter().any(|finding| matches!(finding, Finding::Served { at_start: false, .. })) {
                opening.clone_from(&units);
            }
            return Ok(Outcome::Proved(Proof { units, opening }));
        }
    }
}

struct Prover<'a> {
    blocks: Blocks<'a>,
    meter: Meter,
    is_fair: bool,
    shapes: IndexSet<(Outline, UnitShape), FxBuildHasher>,
    findings: FxHashMap<(usize, Vec<Candidate>, bool), Finding>,
    /// By signal. A guess is only ever replaced by a later one, so the search ends.
    guesses: Vec<Candidate>,
}

fn excerpt(unit: &Unit) -> Excerpt {
    Excerpt { signals: unit.signals.iter().map(|&signal| (signal, 0, 0)).collect(), rules: unit.scope.rules.clone() }
}

fn outputs(unit: &Unit) -> impl Iterator<Item = usize> {
    unit.blocks.iter().flat_map(|block| block.1.iter().copied())
}

impl Prover<'_> {
    /// Fails with the unit that could not be solved.
    fn judge_all(&mut self, units: &[Unit]) -> Result<Vec<Finding>, (usize, crate::Error)> {
        let spec = self.blocks.spec;
        self.guesses = vec![Candidate::Fallback; spec.propositions().len()];
        let (mut readers, mut shapes) = (vec![Vec::new(); self.guesses.len()], Vec::new());
        for (index, unit) in units.iter().enumerate() {
            self.meter.check_time().map_err(|error| (index, error))?;
            outputs(unit).for_each(|output| readers[output].push(index));
            shapes.push(self.shape(unit));
        }
        let (mut findings, mut queue) = (vec![Finding::Unserved; units.len()], VecDeque::from_iter(0..units.len()));
        let mut is_queued = vec![true; units.len()];
        while let Some(index) = queue.pop_front() {
            is_queued[index] = false;
            let (unit, outputs) = (&units[index], Vec::from_iter(outputs(&units[index])));
            for guesses in self.candidates(&outputs) {
                findings[index] = self.judge(unit, shapes[index], &guesses).map_err(|error| (index, error))?;
                match findings[index] {
                    Finding::Hopeless => return Ok(findings),
                    Finding::Unserved => continue,
                    Finding::Served { .. } => {}
                }
                for (&output, guess) in outputs.iter().zip(guesses) {
                    if std::mem::replace(&mut self.guesses[output], guess) != guess {
                        queue.extend(
                            readers[output].iter().filter(|&&unit| !std::mem::replace(&mut is_queued[unit], true)),
                        );
                    }
                }
                break;
            }
        }
        Ok(findings)
    }

    fn shape(&mut self, unit: &Unit) -> usize {
        let (excerpt, rules) = (excerpt(unit), FxHashMap::from_iter(unit.scope.rules.iter().zip(0..)));
        let positions =
            |signals: &[usize]| Vec::from_iter(signals.iter().filter_map(|&signal| excerpt.position(signal)));
        let scope = |scope: &Scope| Scope {
            rules: scope.rules.iter().map(|rule| rules[rule]).collect(),
            cooperative: positions(&scope.cooperative),
        };
        let cast = UnitShape {
            scope: scope(&unit.scope),
            blocks: unit.blocks.iter().map(|(own, outputs)| (scope(own), positions(outputs))).collect(),
            declared: positions(&Vec::from_iter(
                outputs(unit).filter(|output| self.blocks.fallbacks.contains_key(output)),
            )),
        };
        self.shapes.insert_full((excerpt.outline(self.blocks.spec), cast)).0
    }

    /// The present guesses first, and then the others, by how little they change.
    fn candidates(&self, outputs: &[usize]) -> impl Iterator<Item = Vec<Candidate>> + use<> {
        let later = |&output: &usize| {
            Candidate::all_for(self.blocks.spec.propositions()[output].kind())
                .iter()
                .copied()
                .filter(|&guess| guess >= self.guesses[output])
                .collect()
        };
        let options: Vec<Vec<Candidate>> = outputs.iter().map(later).collect();
        let present = options.iter().map(|own| own[0]).collect();
        std::iter::once(present).chain(std::iter::once(options).flat_map(|options: Vec<Vec<Candidate>>| {
            let extend = |all: Vec<Vec<Candidate>>, own: &Vec<Candidate>| {
                all.iter().flat_map(|some| own.iter().map(move |&guess| [&some[..], &[guess]].concat())).collect()
            };
            let uniform = |wanted: Candidate| {
                options.iter().map(|own| if own.contains(&wanted) { wanted } else { own[0] }).collect()
            };
            let mut all = if options.len() <= FEW_OUTPUTS {
                options.iter().fold(vec![Vec::new()], extend)
            } else {
                [Candidate::Last, Candidate::True].map(uniform).into()
            };
            all.sort_by_key(|guesses| {
                (guesses.iter().max().copied(), guesses.iter().map(|&guess| guess as usize).sum::<usize>())
            });
            all
        }))
    }

    fn judge(&mut self, unit: &Unit, shape: usize, guesses: &[Candidate]) -> Result<Finding> {
        let (key, spec) = ((shape, guesses.to_vec(), self.is_fair), self.blocks.spec);
        if let Some(&finding) = self.findings.get(&key) {
            return Ok(finding);
        }
        let (outline, cast) = &self.shapes[shape];
        let trial = InductionStep { cast, inputs: self.blocks.inputs, is_fair: self.is_fair };
        let finding = trial.run(excerpt(unit).parts(spec, outline)?, guesses, &self.meter)?;
        Ok(*self.findings.entry(key).or_insert(finding))
    }

    /// Joins the blocks of some units that failed, each block once. False if none can be joined.
    fn widen<'u>(&mut self, mut failed: Vec<&'u Unit>, all: &'u [Unit]) -> bool {
        // A block that fails alone is joined with those that it has rules with.
        let alone: FxHashSet<_> =
            failed.iter().filter(|unit| unit.blocks.len() == 1).flat_map(|unit| outputs(unit)).collect();
        failed.extend(all.iter().filter(|unit| outputs(unit).any(|output| alone.contains(&output))));
        failed.retain(|unit| unit.blocks.len() > 1 && outputs(unit).count() <= LARGEST_BLOCK);
        let owner = |output: usize| self.blocks.spec.propositions()[output].component();
        let is_local = |unit: &&Unit| outputs(unit).all(|output| owner(output) == owner(unit.blocks[0].1[0]));
        if failed.iter().any(is_local) {
            failed.retain(is_local);
        }
        let mut joined = FxHashSet::default();
        for unit in failed {
            if outputs(unit).all(|output| !joined.contains(&output)) {
                joined.extend(outputs(unit).inspect(|&output| _ = self.blocks.sets.union(unit.blocks[0].1[0], output)));
            }
        }
        !joined.is_empty()
    }
}
