//! The findings for a spec that the engine `words` has solved. Such a spec may be far too large for one circuit in
//! bits, so each diagnosis gets only the rules that it has a doubt about.

use std::sync::Arc;

use super::diagnosis::{Diagnoses, Purpose};
use super::findings::{Check, Size};
use super::forced::warn_of_forced_outputs;
use super::random::random_events;
use super::templates::first_instances;
use super::vacuity::warn_of_vacuous_rules;
use super::warning::{Warning, WarningKind};
use crate::checker::Checker;
use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::safe_set::SafeSet;
use crate::symbolic::game::Inputs;
use crate::word_checks::WordChecks;
use crate::words::{Node, Term};
use crate::{Engine, Result, Spec, engine, translate};

/// The random trace is as long as it takes to evaluate so many terms, within these bounds.
const SIMULATED_TERMS: usize = 20_000_000;
const FEWEST_STEPS: usize = 24;
const MOST_STEPS: usize = 2_000;
/// Forced outputs are looked for if the spec has no more signals than this, and a diagram within this work.
const FEW_SIGNALS: usize = 40;
const BRIEF_DIAGRAM: u64 = 1 << 19;
/// The work of deciding whether one rule can be broken.
const GLANCE_AT_RULE: u64 = 1 << 18;

pub(super) fn word_findings(spec: &Spec, checks: &WordChecks, meter: Meter) -> Check {
    let graph = &checks.machine.graph;
    let diagram_nodes = |node: usize| match graph.node(Term::of_node(node)) {
        Node::Diagram(diagram, _) => Some((Arc::as_ptr(&diagram.0), diagram.0.nodes.len())),
        _ => None,
    };
    let diagrams = std::collections::BTreeMap::from_iter((0..graph.len()).filter_map(diagram_nodes));
    let size = Size { nodes: diagrams.values().sum(), state_bits: checks.machine.state_bits(), max_message_bytes: 0 };
    let mut warnings = vacuous_rules(spec, checks, &meter).unwrap_or_default();
    warnings.extend(forced_outputs(spec, &meter));
    Check {
        is_enforceable: true,
        is_conflict_minimal: true,
        engine: Some(Engine::Words),
        size: Some(size),
        searched_outputs: checks.most_linked_outputs(),
        warnings,
        ..Check::default()
    }
}

fn vacuous_rules(spec: &Spec, checks: &WordChecks, meter: &Meter) -> Result<Vec<Warning>> {
    let mut is_broken = vec![false; spec.rules().len()];
    let mut tracker = checks.tracker();
    for event in random_events(spec, (SIMULATED_TERMS / checks.machine.graph.len()).clamp(FEWEST_STEPS, MOST_STEPS)) {
        tracker.load(&event);
        for rule in checks.broken_rules(&tracker) {
            is_broken[rule] = true;
        }
        tracker.advance();
    }
    let meter = meter.slice(Purpose::Warnings.time(meter));
    let mut warnings = Vec::new();
    for (rule, _) in first_instances(spec).filter(|&(rule, _)| !is_broken[rule]) {
        if meter.time_left().is_zero() {
            break;
        }
        let excerpt = spec.with_only(&[rule])?;
        let Ok(circuit) = translate::circuit(&excerpt, Optimisations::CURRENT, &meter) else { continue };
        let mut diagnoses = Diagnoses::new(&excerpt, Arc::new(circuit), meter.with_total_work(GLANCE_AT_RULE));
        diagnoses.run(Purpose::Warnings, warn_of_vacuous_rules);
        // A rule that takes long to break, as a day's budget does, is hardly one that is always true.
        warnings.extend(diagnoses.warnings.into_iter().filter(|warning| warning.kind() != WarningKind::Incomplete));
    }
    Ok(warnings)
}

fn forced_outputs(spec: &Spec, meter: &Meter) -> Vec<Warning> {
    if spec.propositions().len() > FEW_SIGNALS {
        return Vec::new();
    }
    let brief = meter.slice(Purpose::Warnings.time(meter)).with_total_work(BRIEF_DIAGRAM);
    let outcome = engine::solve(spec, Inputs::Adversarial, Some(Engine::Diagram), Optimisations::CURRENT, &brief);
    let Ok(Ok(Checker::Bits { tracker, safe_set: SafeSet::Diagrams(groups) })) = outcome else { return Vec::new() };
    let mut diagnoses = Diagnoses::new(spec, tracker.circuit.clone(), meter.clone());
    diagnoses.run(Purpose::Warnings, move |oracle, report| warn_of_forced_outputs(&tracker, &groups, oracle, report));
    diagnoses.warnings
}
