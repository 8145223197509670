//! Finds *checks*, which are terms, whose conjunction holds for exactly the acceptable events. It solves only what
//! needs solving: most rules are simply evaluated.
//!
//! # Each check is necessary
//!
//! A check comes about in one of three ways.
//!
//! - It is an invariant of a rule or an assumption.
//! - It is a *look-ahead* ([`look_ahead`]): for some admissible inputs at the next step, the best that the enforcers
//!   can do then still passes another check.
//! - It is part of the exact solution of a *subgame*, which has some of the rules ([`subgames`]).
//!
//! # Together they are sufficient
//!
//! That is proved by induction over the steps, with one strategy as the witness ([`plan`]). Most often each output just
//! takes its fallback. [`prover`] shows that the strategy's reply passes every check, for all admissible inputs, at the
//! first step and after any step that has passed them all. So after any trace of such steps the enforcers can go on
//! for ever, and no invariant is broken. Rules that demand more than invariants are always in subgames.
//!
//! The outputs of a subgame are not the strategy's. The induction covers any reply that the subgame accepts, or, if
//! that has only invariants, any such reply that cannot be moved nearer to the fallbacks ([`premises`]).
//!
//! Where the proof fails for a check, the strategy is changed, or a look-ahead is added. If neither helps, the rules in
//! question go into a subgame, and the proof starts again ([`escalation`]). At worst, one subgame has them all.
//!
//! This half does not rest on the first. So [`cautious`](crate::cautious) may add checks that are not necessary.
//!
//! # Assumptions
//!
//! Inputs are admissible if the assumptions can still be met after them. Assumptions are *simple* if they are
//! invariants that read no output of their step, and can be met for ever after any step that meets them. The same
//! induction shows that, with the inputs as the enforcers' to choose. Inputs are then admissible just if they meet the
//! invariants. All other assumptions are in subgames.
//!
//! Whether any first event passes the checks is left to the caller.

mod adversary;
mod bounds;
mod check;
mod escalation;
mod frame;
mod goals;
mod look_ahead;
mod monotone;
mod plan;
mod premises;
mod prover;
mod reply;
mod revise;
mod seek;
mod state;
mod strengthen;
mod subgames;
mod subsets;
#[cfg(test)]
mod tests;
mod validity;

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap};

pub(crate) use self::check::{Check, Origin};
use self::escalation::Escalation;
use self::prover::Attempt;
pub(crate) use self::reply::{Account, Aim, Reply};
use self::state::{Prover, Task};
use self::subgames::{Imported, Subgames};
pub(crate) use self::subgames::{Patience, Solution, Solver, Subgame};
use self::validity::{Validity, Verdict};
use crate::limits::Meter;
use crate::symbolic::game::Inputs;
use crate::tours::TourCheck;
use crate::words::{Graph, Substitution, System, Term, WORK_PER_NODE};
use crate::{Result, Spec};

pub(crate) struct Proof {
    /// With the terms and the registers of the checks.
    pub system: System,
    pub checks: Vec<Check>,
    pub subgames: Vec<Subgame>,
    /// By rule: the parameter that is its switch in [`Check::switched`].
    pub switches: BTreeMap<usize, Term>,
    /// Only `cautious` has these.
    pub tours: Vec<TourCheck>,
    pub reply: Option<Reply>,
}

/// The proof, or else some rules and assumptions of which no trace is acceptable.
pub(crate) fn prove(
    spec: &Spec,
    system: &System,
    inputs: Inputs,
    solver: Solver,
    meter: &Meter,
) -> Result<Result<Proof, Vec<usize>>> {
    prove_as(spec, system, inputs, false, solver, meter)
}

/// The same against an adversary, but the checks need not be necessary.
pub(crate) fn prove_sufficient(
    spec: &Spec,
    system: &System,
    solver: Solver,
    meter: &Meter,
) -> Result<Result<Proof, Vec<usize>>> {
    prove_as(spec, system, Inputs::Adversarial, true, solver, meter)
}

fn prove_as(
    spec: &Spec,
    system: &System,
    inputs: Inputs,
    is_cautious: bool,
    solver: Solver,
    meter: &Meter,
) -> Result<Result<Proof, Vec<usize>>> {
    let mut validity = Validity::default();
    let mut hard = BTreeSet::from_iter((0..spec.rules().len()).filter(|&rule| system.demands[rule].has_more));
    let mut assumptions = Vec::new();
    if inputs == Inputs::Adversarial {
        assumptions = linked_assumptions(spec);
        hard.extend(assumptions_not_simple(spec, system, &assumptions, &mut validity, meter)?);
    }
    let mut subgames = Subgames::new(spec, inputs, solver);
    let mut escalation = Escalation::new(hard, is_cautious);
    loop {
        subgames.try_briefly(system, &mut escalation, &assumptions, meter)?;
        let Escalation { hard, unrolled, .. } = &escalation;
        let mut system = system.clone();
        let imported = match subgames.import(&mut system, hard, &assumptions, meter)? {
            Ok(imported) => imported,
            Err(suspects) => return Ok(Err(suspects)),
        };
        let rules = Vec::from_iter(0..spec.rules().len());
        let task = Task { spec, rules: &rules, hard, imported: &imported, inputs, looks_ahead: true, unrolled };
        let mut prover = Prover::new(&task, &mut system, &mut validity, meter)?;
        let attempt = prover.run()?;
        meter.spend(WORK_PER_NODE * prover.graph.len() as u64);
        match attempt {
            Attempt::Proved => {
                let reply = is_cautious.then(|| prover.reply());
                let Prover { checks, switches, .. } = prover;
                system.graph.check_ranges()?;
                let Imported { subgames, tours, .. } = imported;
                return Ok(Ok(Proof { system, checks, subgames, switches, tours, reply }));
            }
            Attempt::Infeasible(suspects) => return system.graph.check_ranges().map(|()| Err(suspects)),
            Attempt::Unproved(unproved) => escalation.after(unproved),
        }
    }
}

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
        unrolled: &BTreeMap::new(),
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
fn linked_assumptions(spec: &Spec) -> Vec<Vec<usize>> {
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
fn assumptions_not_simple(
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
