//! Tries the induction again and again, with more subgames or deeper look-aheads, until it holds.

use std::collections::{BTreeMap, BTreeSet};

use super::assumptions::{assumptions_not_simple, linked_assumptions};
use super::check::Check;
use super::escalation::{Alternative, Escalation};
use super::prover::Attempt;
use super::reply::Reply;
use super::state::{Prover, Task};
use super::subgames::{Imported, Patience, Solver, Subgame, Subgames, has_wide_output};
use super::validity::Validity;
use crate::limits::Meter;
use crate::symbolic::game::Inputs;
use crate::tours::TourCheck;
use crate::words::{System, Term, WORK_PER_NODE};
use crate::{Result, Spec};

/// What the attempts that unroll may take together: for exact checks, and in the first two tactics of `cautious`.
const DEEP_WORK: u64 = 1 << 21;
const UNROLLING_WORK: u64 = 1 << 26;
/// What each of those two may take in all.
const TACTIC_WORK: u64 = 1 << 27;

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
type Outcome = Result<Proof, Vec<usize>>;

pub(crate) fn prove(
    spec: &Spec,
    system: &System,
    inputs: Inputs,
    alternative: Alternative,
    solver: Solver,
    meter: &Meter,
) -> Result<Outcome> {
    debug_assert!(alternative != Alternative::LookAheadsUnderPlan);
    let tactic =
        Tactic { alternative, patience: Patience::Glance, unrolling_work: DEEP_WORK, rivals: &BTreeSet::new() };
    Attempts::new(spec, system, inputs, solver, meter)?.run(tactic, meter)
}

/// The same against an adversary, but the checks need not be necessary.
///
/// A subgame hides its outputs from the plan, and so draws further rules in. So at first only small ones are made. Next,
/// all rules around competing deadlines go into one at once, as subgames that grow by a few deadlines at a time are each
/// solved in vain. That may be too many, so the last tactic does neither. Where the second is likely to
/// succeed, the first gets only the work `before_tours`.
pub(crate) fn prove_sufficient(
    spec: &Spec,
    system: &System,
    before_tours: u64,
    solver: Solver,
    meter: &Meter,
) -> Result<Outcome> {
    let mut attempts = Attempts::new(spec, system, Inputs::Adversarial, solver, meter)?;
    let last = Tactic {
        alternative: Alternative::LookAheadsUnderPlan,
        patience: Patience::Brief,
        unrolling_work: u64::MAX,
        rivals: &BTreeSet::new(),
    };
    let has_deadline =
        |&rule: &usize| !system.demands[rule].deadlines.is_empty() && !spec.rules()[rule].is_assumption();
    let deadlines = &BTreeSet::from_iter((0..spec.rules().len()).filter(has_deadline));
    let is_for_tours = deadlines.len() > 1 && !deadlines.iter().any(|&rule| has_wide_output(spec, rule));
    let work = if is_for_tours { before_tours } else { TACTIC_WORK };
    let mut limited = vec![(Tactic { patience: Patience::Glance, unrolling_work: UNROLLING_WORK, ..last }, work)];
    if deadlines.len() > 1 {
        limited.push((Tactic { rivals: deadlines, unrolling_work: UNROLLING_WORK, ..last }, TACTIC_WORK));
    }
    for (tactic, work) in limited {
        if let Some(outcome) = meter.unless_given_up(attempts.run(tactic, &meter.with_total_work(work)))? {
            return Ok(outcome);
        }
    }
    attempts.run(last, meter)
}

#[derive(Clone, Copy)]
struct Tactic<'a> {
    /// For a subgame that is not solved with this much patience.
    alternative: Alternative,
    patience: Patience,
    unrolling_work: u64,
    /// See [`Task::rivals`].
    rivals: &'a BTreeSet<usize>,
}

/// What the attempts at one proof share.
struct Attempts<'a> {
    spec: &'a Spec,
    system: &'a System,
    inputs: Inputs,
    /// The rules and assumptions that must be in subgames, and the linked sets of assumptions.
    hard: BTreeSet<usize>,
    assumptions: Vec<Vec<usize>>,
    validity: Validity,
    subgames: Subgames<'a>,
}

impl<'a> Attempts<'a> {
    fn new(spec: &'a Spec, system: &'a System, inputs: Inputs, solver: Solver<'a>, meter: &Meter) -> Result<Self> {
        let mut validity = Validity::default();
        let mut hard = BTreeSet::from_iter((0..spec.rules().len()).filter(|&rule| system.demands[rule].has_more));
        let mut assumptions = Vec::new();
        if inputs == Inputs::Adversarial {
            assumptions = linked_assumptions(spec);
            hard.extend(assumptions_not_simple(spec, system, &assumptions, &mut validity, meter)?);
        }
        Ok(Self { spec, system, inputs, hard, assumptions, validity, subgames: Subgames::new(spec, inputs, solver) })
    }

    fn run(&mut self, tactic: Tactic, meter: &Meter) -> Result<Outcome> {
        let Tactic { alternative, patience, unrolling_work, rivals } = tactic;
        let Self { spec, inputs, ref assumptions, .. } = *self;
        let mut escalation = Escalation::new(self.hard.clone(), alternative);
        let for_unrolling = meter.with_total_work(unrolling_work);
        let rules = &Vec::from_iter(0..spec.rules().len());
        loop {
            self.subgames.try_briefly(self.system, &mut escalation, patience, assumptions, meter)?;
            let Escalation { hard, unrolled, .. } = &escalation;
            let mut system = self.system.clone();
            let imported = match self.subgames.import(&mut system, hard, assumptions, meter)? {
                Ok(imported) => imported,
                Err(suspects) => return Ok(Err(suspects)),
            };
            let task = Task {
                spec,
                rules,
                hard,
                imported: &imported,
                inputs,
                looks_ahead: true,
                alternative,
                unrolled,
                rivals,
            };
            let own_meter = if unrolled.is_empty() { meter } else { &for_unrolling };
            let mut prover = Prover::new(&task, &mut system, &mut self.validity, own_meter)?;
            let attempt = prover.run();
            own_meter.spend(WORK_PER_NODE * prover.graph.len() as u64);
            let attempt = if unrolled.is_empty() { Some(attempt?) } else { meter.unless_given_up(attempt)? };
            match attempt {
                Some(Attempt::Proved) => {
                    let reply = (alternative == Alternative::LookAheadsUnderPlan).then(|| prover.reply());
                    let Prover { checks, switches, .. } = prover;
                    system.graph.check_ranges()?;
                    let Imported { subgames, tours, .. } = imported;
                    return Ok(Ok(Proof { system, checks, subgames, switches, tours, reply }));
                }
                Some(Attempt::Infeasible(suspects)) => return system.graph.check_ranges().map(|()| Err(suspects)),
                Some(Attempt::Unproved(unproved)) => escalation.after(unproved),
                None => {
                    meter.check_work()?;
                    escalation.stop_unrolling();
                }
            }
        }
    }
}
