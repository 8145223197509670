//! Looks for small units of rules whose conjunction accepts exactly the events that all rules together accept.
//!
//! The outputs are split into *blocks*. A *unit* is the rules about one block, or about one set of blocks, with the
//! assumptions on its inputs (`blocks.rs`). Every rule and assumption is in some unit. Each unit is a safety game of
//! its own, small enough for BDDs. The claim is that an event is acceptable just if every unit accepts it.
//!
//! # What a unit demands is necessary
//!
//! A strategy that keeps all rules also keeps those of a unit. So an event that is acceptable to the whole is
//! acceptable to the unit, provided that the unit's adversary is no stronger than the real one. It could be, since a
//! unit leaves out assumptions as well as rules. So wherever an input is linked to an assumption that is left out, the
//! unit counts that input as *cooperative*: the enforcers may choose it, and can choose what the real adversary might
//! have played. For the other inputs the unit has all assumptions that bear on them. This half needs no proof at
//! compile time, and it shows that the whole is infeasible if one unit is.
//!
//! # What all units demand is sufficient
//!
//! This half can fail: each unit may be able to go on alone, but only by choices that contradict another's. It is
//! proved by induction over the steps, with one strategy as the witness. The strategy gives each output a *candidate*
//! value, such as its fallback or its last value, and each block makes the best correction of its candidates that its
//! own rules accept. A block's reply depends on nothing outside its own rules and candidates, so it is the same in
//! every unit.
//!
//! The strategy *serves* a unit if the unit accepts its reply in every state that events acceptable to the unit can
//! reach, and to all inputs that the unit's assumptions admit (`induction.rs`). Here no input is cooperative, so the
//! unit faces at least the real adversary. Now suppose that it serves every unit, and take a trace whose events all
//! units accept. Each unit is then in such a state, so all accept the strategy's one reply, and the longer trace is of
//! the same kind. The enforcers can thus go on for ever without breaking an invariant of any unit, and so of any rule.
//!
//! # Fairness
//!
//! With eventualities that is not enough, since each unit may be able to meet its own only at the expense of another's.
//! A trace is no bad prefix if one continuation meets them all. So if any unit has an eventuality, the induction also
//! shows of each unit that one particular continuation meets its eventualities and assumptions: the strategy's, with
//! every bit of every input 0. That is the same continuation in all units.
//!
//! # The opening
//!
//! If all inputs are cooperative, the question is only whether a trace can be continued, and the strategy need not work
//! at the first step, where rules often ask for something special. The induction then starts after any first event that
//! all units accept. Whether there is such an event is left to the caller, who gets these units as the *opening*.
//!
//! # Assumptions that are linked widely
//!
//! The induction relies on the adversary always having an admissible move. Linked assumptions are normally kept
//! together, so that one unit sees to that. A set too large for this is first cut into units by the same proof, with
//! everything cooperative. An event that those units accept then leaves the assumptions satisfiable.
//!
//! # The search for a proof
//!
//! At first each output is a block of its own. Where a unit is not served, other candidates are tried, and then its
//! blocks are merged, so that its rules become a block's own (`prover.rs`). The search may fail, but what it proves is
//! true.

mod blocks;
mod candidate;
mod induction;
mod links;
mod prover;
#[cfg(test)]
mod tests;
mod unit;

use self::blocks::Blocks;
use self::induction::Finding;
use self::prover::{Failure, Prover};
pub(super) use self::unit::{Block, Unit};
use crate::limits::Meter;
use crate::symbolic::game::Inputs;
use crate::{ErrorKind, Result, Spec};

/// The BDD operations that one unit may take.
const MOST_EFFORT: u64 = 1 << 25;

pub(super) enum Outcome {
    Proved(Proof),
    /// These rules alone cannot be kept.
    Infeasible(Vec<usize>),
    /// No strategy was found that serves the unit of these rules.
    Unproved(Vec<usize>),
}

pub(super) struct Proof {
    pub units: Vec<Unit>,
    /// Units that must accept some first event in common, or else the spec is unsatisfiable. It is often empty.
    pub opening: Vec<Unit>,
}

/// `rules` are some of the spec's rules and assumptions.
pub(super) fn prove(spec: &Spec, rules: &[usize], inputs: Inputs, meter: &Meter) -> Result<Outcome> {
    let mut blocks = Blocks::new(spec, rules, inputs);
    let mut opening = Vec::new();
    let widely_linked = blocks.widely_linked_assumptions();
    if !widely_linked.is_empty() {
        let outcome = prove(spec, &widely_linked, Inputs::Cooperative, meter)?;
        let Outcome::Proved(proof) = outcome else { return Ok(outcome) };
        for unit in proof.units {
            blocks.add_bundle(unit.scope.rules);
        }
        opening = proof.opening;
    }

    let mut prover = Prover::new(blocks, meter.capped(MOST_EFFORT));
    loop {
        let units = prover.blocks.units();
        let findings = match prover.judge_all(&units) {
            Ok(findings) => findings,
            Err(Failure { unit, error }) if error.kind() == ErrorKind::Limit => {
                return give_up(spec, &units[unit], meter);
            }
            Err(failure) => return Err(failure.error),
        };
        let mut unserved = Vec::new();
        let mut has_any_eventuality = false;
        let mut needs_opening = false;
        for (unit, finding) in units.iter().zip(findings) {
            match finding {
                Finding::Infeasible => return Ok(Outcome::Infeasible(unit.scope.rules.clone())),
                Finding::Unserved => unserved.push(unit),
                Finding::Served { at_start, has_eventualities } => {
                    has_any_eventuality |= has_eventualities;
                    needs_opening |= !at_start;
                }
            }
        }
        if let Some(&first) = unserved.first() {
            if !prover.merge_blocks(unserved, &units) {
                return Ok(Outcome::Unproved(first.scope.rules.clone()));
            }
        } else if has_any_eventuality && !prover.checks_fairness {
            prover.checks_fairness = true;
        } else {
            if needs_opening {
                debug_assert!(inputs == Inputs::Cooperative, "against an adversary, the first step is served too");
                opening.clone_from(&units);
            }
            return Ok(Outcome::Proved(Proof { units, opening }));
        }
    }
}

/// A unit that takes too much effort or memory leaves the proof unfinished. Only running out of time is an error.
fn give_up(spec: &Spec, unit: &Unit, meter: &Meter) -> Result<Outcome> {
    let rules = unit.scope.rules.clone();
    meter.enter(format!("proving the search exact for {}", spec.rule_list(rules.iter().copied())));
    meter.suspect("these rules must be planned for together: let a rule that forces an output give way to the others");
    meter.check_time()?;
    Ok(Outcome::Unproved(rules))
}
