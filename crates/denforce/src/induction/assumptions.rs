//! The linked sets of assumptions, and which rules or assumptions demand no more than their invariants.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::escalation::Alternative;
use super::prover::Attempt;
use super::state::{Prover, Task};
use super::validity::{Validity, Verdict};
use crate::limits::Meter;
use crate::symbolic::game::Inputs;
use crate::words::{Graph, Substitution, System, Term};
use crate::{Result, Spec};

/// Whether the invariants are shown to be all that a spec demands: some first event keeps them, and after any step that
/// does, in any state, they can be kept for ever.
pub(crate) fn needs_only_invariants(spec: &Spec, meter: &Meter) -> Result<bool> {
    let mut system = System::new(spec, meter)?;
    let rules = Vec::from_iter(0..spec.rules().len());
    let mut validity = Validity::default();
    if !unproved_without_look_ahead(spec, &system, &rules, &mut validity, meter)?.is_empty() {
        return Ok(false);
    }
    let graph = &mut system.graph;
    let all = graph.and(system.demands.iter().flat_map(|demands| demands.invariants.iter().copied()));
    let is_register = |graph: &Graph, node: Term| graph.register_input(node).is_some();
    let at_start =
        Substitution::default().apply(graph, all, &mut |graph, node| is_register(graph, node).then_some(Term::FALSE));
    Ok(matches!(validity.decide(graph, !at_start, &[], meter)?, Verdict::Refuted(_)))
}

/// The rules that stand in the way of a proof that, after any step which keeps the invariants of all, those can be kept
/// for ever. The proof holds for each set of the rules that has none of these and shares no signal with the rest.
fn unproved_without_look_ahead(
    spec: &Spec,
    system: &System,
    rules: &[usize],
    validity: &mut Validity,
    meter: &Meter,
) -> Result<BTreeSet<usize>> {
    let mut unproved = BTreeSet::from_iter(rules.iter().copied().filter(|&rule| system.demands[rule].has_more));
    let mut system = system.clone();
    let task = Task {
        spec,
        rules,
        hard: &unproved,
        imported: &Default::default(),
        inputs: Inputs::Cooperative,
        looks_ahead: false,
        alternative: Alternative::None,
        unrolled: &BTreeMap::new(),
        rivals: &BTreeSet::new(),
    };
    if let Attempt::Unproved(more) = Prover::new(&task, &mut system, validity, meter)?.run()? {
        unproved.extend(more.causes);
    }
    system.graph.check_ranges()?;
    Ok(unproved)
}

/// Some rules, with each set of linked assumptions that shares a signal with them, in rising order.
pub(crate) fn with_linked_assumptions(spec: &Spec, rules: &[usize]) -> Vec<usize> {
    let signals = BTreeSet::from_iter(rules.iter().flat_map(|&rule| spec.signals_of(rule)));
    let shares_a_signal =
        |&assumption: &usize| spec.signals_of(assumption).iter().any(|signal| signals.contains(signal));
    let linked = linked_assumptions(spec).into_iter().filter(|set| set.iter().any(shares_a_signal));
    BTreeSet::from_iter(linked.flatten().chain(rules.iter().copied())).into_iter().collect()
}

/// The smallest sets of assumptions that share no signal.
pub(super) fn linked_assumptions(spec: &Spec) -> Vec<Vec<usize>> {
    let assumptions: Vec<_> = (0..spec.rules().len()).filter(|&rule| spec.rules()[rule].is_assumption()).collect();
    let mut links = UnionFind::new(assumptions.len());
    let mut first_readers = FxHashMap::default();
    for (number, &assumption) in assumptions.iter().enumerate() {
        for signal in spec.signals_of(assumption) {
            links.union(*first_readers.entry(signal).or_insert(number), number);
        }
    }
    let mut sets = IndexMap::<_, Vec<_>, FxBuildHasher>::default();
    for (number, assumption) in assumptions.into_iter().enumerate() {
        sets.entry(links.find_mut(number)).or_default().push(assumption);
    }
    sets.into_values().collect()
}

/// All assumptions of each set that has one which is not simple.
pub(super) fn assumptions_not_simple(
    spec: &Spec,
    system: &System,
    sets: &[Vec<usize>],
    validity: &mut Validity,
    meter: &Meter,
) -> Result<Vec<usize>> {
    if sets.is_empty() {
        return Ok(Vec::new());
    }
    let unproved = unproved_without_look_ahead(spec, system, &sets.concat(), validity, meter)?;
    let reads_output =
        |rule: usize| system.demands[rule].invariants.iter().any(|&term| system.graph.reads_output(term));
    let is_simple = |&rule: &usize| !unproved.contains(&rule) && !reads_output(rule);
    Ok(sets.iter().filter(|set| !set.iter().all(is_simple)).flatten().copied().collect())
}
