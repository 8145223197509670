//! Whether a spec is enforceable, and why not.

use std::collections::BTreeSet;
use std::sync::{Arc, mpsc};

use denforce_runtime::circuit::Circuit;
use denforce_runtime::group::Group;
use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::assumptions::warn_of_unsatisfiable_assumptions;
use super::diagnosis::{Diagnoses, Purpose};
use super::findings::{Check, Size};
use super::forced::warn_of_forced_outputs;
use super::lint::{lint, waits_for_sensors};
use super::plans::{Breach, plans};
use super::trap::find_trap;
use super::vacuity::warn_of_vacuous_rules;
use super::warning::{Warning, WarningKind};
use super::way::way;
use super::word_findings::word_findings;
use crate::cautious::{self, Exactness};
use crate::checker::Checker;
use crate::compat::Optimisations;
use crate::conflict::find_conflict;
use crate::engine::{self, Suspects};
use crate::limits::Meter;
use crate::mesh::{Mesh, Refusal};
use crate::program::offering_others;
use crate::safe_set::SafeSet;
use crate::search::CheckSet;
use crate::symbolic::game::Inputs;
use crate::token::TokenRoute;
use crate::{Algorithm, Budget, Engine, ErrorKind, Program, Result, Spec, translate};

/// Decides whether a spec is enforceable, and diagnoses it.
///
/// # Errors
/// [`Limit`](crate::ErrorKind::Limit) if the budget does not suffice for the verdict. A diagnosis
/// that runs out of budget only adds a warning.
pub fn check(spec: &Spec, budget: Budget) -> Result<Check> {
    check_with(spec, Algorithm::Compiled, None, budget)
}

/// As [`check`], for any algorithm. `engine` forces one on `compiled`.
///
/// # Errors
/// As [`check`]; and [`Invalid`](crate::ErrorKind::Invalid) if the algorithm does not take such a spec.
pub fn check_with(spec: &Spec, algorithm: Algorithm, engine: Option<Engine>, budget: Budget) -> Result<Check> {
    let meter = Meter::start(budget);
    let mut check = match algorithm {
        Algorithm::Mesh => check_mesh(spec, meter)?,
        Algorithm::Compiled => {
            check_compiled(spec, engine, meter.clone()).map_err(|error| offering_others(error, spec, &meter))?
        }
        Algorithm::Cautious => check_cautious(spec, meter)?,
        // These take fewer specs than `compiled` does, but of those they can enforce the same.
        Algorithm::Global | Algorithm::Local => match Program::compile_with(spec, algorithm, budget) {
            Err(error) if error.kind() != ErrorKind::Unenforceable => return Err(error),
            _ => check_compiled(spec, engine, meter)?,
        },
    };
    check.free_comparisons = spec.encoding().free.keys().map(|&free| spec.show_free(free)).collect();
    check.warnings.splice(..0, [lint(spec), waits_for_sensors(spec)].concat());
    Ok(check)
}

fn check_compiled(spec: &Spec, engine: Option<Engine>, meter: Meter) -> Result<Check> {
    let (tracker, safe_set) = match engine::solve(spec, Inputs::Adversarial, engine, Optimisations::CURRENT, &meter)? {
        Ok(Checker::Bits { tracker, safe_set }) => (tracker, safe_set),
        Ok(Checker::Words { checks, .. }) => {
            return Ok(Check { groups: linked_components(spec), ..word_findings(spec, &checks, meter) });
        }
        Err(suspects) => return Ok(Check { groups: linked_components(spec), ..check_refused(spec, suspects, meter)? }),
    };
    let circuit = tracker.circuit.clone();
    let mut diagnoses = Diagnoses::new(spec, circuit.clone(), meter);
    let mut check =
        Check { is_enforceable: true, is_conflict_minimal: true, engine: Some(safe_set.engine()), ..Check::default() };
    diagnoses.run(Purpose::Warnings, warn_of_vacuous_rules);
    match safe_set {
        SafeSet::Checks(check_set) => {
            check.groups = linked_components(spec);
            check.searched_outputs = check_set.most_linked_outputs();
            check.size = Some(size_of_checks(&circuit, &check_set));
        }
        SafeSet::Diagrams(groups) => {
            check.groups = groups.iter().map(|group| group.chain.to_vec()).collect();
            check.size = Some(size_of_groups(spec, &circuit, &groups));
            diagnoses.run(Purpose::Warnings, move |oracle, report| {
                warn_of_forced_outputs(&tracker, &groups, oracle, report)
            });
        }
    }
    check.warnings = diagnoses.warnings;
    Ok(check)
}

fn check_cautious(spec: &Spec, meter: Meter) -> Result<Check> {
    let check = match cautious::solve(spec, Exactness::USUAL, &meter)? {
        Ok(checks) => {
            Check { engine: None, searched_outputs: 0, way: way(spec, &checks), ..word_findings(spec, &checks, meter) }
        }
        Err(suspects) => check_refused(spec, suspects, meter)?,
    };
    Ok(Check { groups: linked_components(spec), ..check })
}

fn check_refused(spec: &Spec, suspects: Suspects, meter: Meter) -> Result<Check> {
    let diagnoses = |spec| {
        let circuit = translate::circuit(spec, Optimisations::CURRENT, &meter)?;
        Ok(Diagnoses::new(spec, Arc::new(circuit), meter.clone()))
    };
    let Some((excerpt, rules)) = suspects.excerpt(spec)? else {
        return Ok(explain_refusal(diagnoses(spec)?, suspects.rules));
    };
    let check = explain_refusal(diagnoses(&excerpt)?, Vec::from_iter(0..rules.len()));
    Ok(in_whole_spec(check, spec, &excerpt, &rules))
}

/// The findings for a spec that is not enforceable. The reason is among the `suspects`.
fn explain_refusal(mut diagnoses: Diagnoses, suspects: Vec<usize>) -> Check {
    let (sender, conflicts_on_the_way) = mpsc::channel();
    let among = Some(suspects.clone());
    let minimal = diagnoses.run(Purpose::Conflict, move |oracle, _| {
        find_conflict(oracle, among, |rules| drop(sender.send(rules.to_vec())))
    });
    let mut check = Check::default();
    if let Some(conflict) = minimal {
        check.conflict = conflict.clone();
        check.is_conflict_minimal = true;
        check.trap = diagnoses.run(Purpose::Trap, move |oracle, _| find_trap(oracle, &conflict)).unwrap_or_default();
    } else {
        check.conflict = conflicts_on_the_way.try_iter().min_by_key(Vec::len).unwrap_or(suspects);
        check.conflict.sort_unstable();
        let text = "the conflict was not minimised: some of its rules may have no part in it";
        diagnoses.warnings.push(Warning::new(WarningKind::Incomplete, text.to_owned()));
    }
    diagnoses.run(Purpose::Warnings, warn_of_unsatisfiable_assumptions);
    diagnoses.run(Purpose::Warnings, warn_of_vacuous_rules);
    check.warnings = diagnoses.warnings;
    check
}

fn check_mesh(spec: &Spec, meter: Meter) -> Result<Check> {
    match Mesh::solve(spec, &meter)? {
        Ok(mesh) => Ok(Check {
            is_enforceable: true,
            is_conflict_minimal: true,
            groups: mesh.groups(),
            size: Some(size_of_mesh(&mesh)),
            plans: plans(spec, &mesh),
            warnings: warnings_under_mesh(spec, meter),
            ..Check::default()
        }),
        Err(Refusal::Unbacked(breach)) => Ok(Check {
            conflict: vec![breach.rule],
            is_conflict_minimal: true,
            breach: Some(Breach::new(spec, breach)),
            ..Check::default()
        }),
        Err(Refusal::Own(excerpt, rules)) => {
            Ok(in_whole_spec(check_compiled(&excerpt, None, meter)?, spec, &excerpt, &rules))
        }
    }
}

/// The findings for an excerpt, in the indices of the whole spec. `rules` has the index there of each of the excerpt's
/// rules.
fn in_whole_spec(mut check: Check, spec: &Spec, excerpt: &Spec, rules: &[usize]) -> Check {
    check.groups.clear();
    for rule in &mut check.conflict {
        *rule = rules[*rule];
    }
    for step in &mut check.trap {
        for (signal, _) in step.inputs.iter_mut().chain(step.reply.iter_mut().flatten()) {
            *signal = spec.find(excerpt.propositions()[*signal].name()).expect("an excerpt keeps the names");
        }
    }
    check
}

/// `mesh` builds no circuit of the whole spec. If that is too dear, there are no warnings that need it.
fn warnings_under_mesh(spec: &Spec, meter: Meter) -> Vec<Warning> {
    let owned_spec = spec.clone();
    let translate = move |meter| translate::circuit(&owned_spec, Optimisations::CURRENT, &meter);
    let Ok(circuit) = meter.slice(Purpose::Warnings.time(&meter)).supervise(translate) else { return Vec::new() };
    let mut diagnoses = Diagnoses::new(spec, Arc::new(circuit), meter);
    diagnoses.run(Purpose::Warnings, warn_of_vacuous_rules);
    diagnoses.warnings
}

fn size_of_groups(spec: &Spec, circuit: &Arc<Circuit>, groups: &[Group]) -> Size {
    Size {
        nodes: groups.iter().map(|group| group.safe.nodes.len()).sum(),
        state_bits: bits_of(circuit, circuit.running_registers()),
        max_message_bytes: TokenRoute::new(spec, circuit, groups).largest_message(),
    }
}

/// Checks that share a diagram count its nodes once.
fn size_of_checks(circuit: &Circuit, check_set: &CheckSet) -> Size {
    let nodes_of = |checks: &Vec<u32>| check_set.checks[checks[0] as usize].diagram.nodes.len();
    Size {
        nodes: check_set.shapes().iter().map(nodes_of).sum(),
        state_bits: bits_of(circuit, circuit.running_registers()),
        max_message_bytes: 0,
    }
}

/// The instances of one outline share their diagram, but each has its own state.
fn size_of_mesh(mesh: &Mesh) -> Size {
    let max_message_bytes = mesh.shares.iter().map(|share| share.largest_message()).max().unwrap_or(0);
    let mut size = Size { nodes: 0, state_bits: 0, max_message_bytes };
    let mut counted = FxHashSet::default();
    for own in &mesh.own_shapes {
        size.state_bits += bits_of(&own.circuit, own.registers.iter().copied());
        if counted.insert(Arc::as_ptr(own).addr()) {
            size.nodes += own.solution.acceptable.nodes.len();
        }
    }
    for shared in mesh.shared_shapes.iter().flatten() {
        size.state_bits += bits_of(&shared.circuit, shared.registers.iter().copied());
        if counted.insert(Arc::as_ptr(shared).addr()) {
            size.nodes += shared.rule.keeps.nodes.len();
        }
    }
    size
}

fn bits_of(circuit: &Circuit, registers: impl Iterator<Item = u32>) -> usize {
    registers.map(|register| circuit.register(register).width() as usize).sum()
}

/// In the order of their first rules.
fn linked_components(spec: &Spec) -> Vec<Vec<usize>> {
    let owners =
        |rule| Vec::from_iter(spec.signals_of(rule).into_iter().map(|signal| spec.propositions()[signal].component()));
    let by_rule: Vec<_> = (0..spec.rules().len()).map(owners).collect();
    let mut links = UnionFind::new(spec.components().len());
    for owners in &by_rule {
        for &owner in owners {
            links.union(owners[0], owner);
        }
    }
    let mut groups = IndexMap::<_, BTreeSet<_>, FxBuildHasher>::default();
    for owner in by_rule.into_iter().flatten() {
        groups.entry(links.find_mut(owner)).or_default().insert(owner);
    }
    groups.into_values().map(Vec::from_iter).collect()
}
