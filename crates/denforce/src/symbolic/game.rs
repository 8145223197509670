//! The safety game: which moves the enforcers can make and still keep the constraints, whatever the inputs do.
//!
//! At each step the adversary picks *admissible* inputs: those with which some outputs avoid a bad prefix of the
//! assumptions. The enforcers see them, and reply with outputs. They lose if the trace becomes a bad prefix of the
//! rules and assumptions together, which is when a move breaks an invariant or leads to a state that is not
//! [live](super::liveness).
//!
//! The *winning region* is the largest set of live states in which every admissible input has a reply that keeps the
//! invariants and stays in the set. It is the greatest fixpoint of the controllable predecessors. From inside it the
//! enforcers can stay inside for ever. From a state that the fixpoint removes in its round `k`, the adversary can force
//! a bad prefix within `k` steps. So the moves that keep the invariants and lead into the region are exactly the safe
//! events of `docs/guarantees.md`, and allowing them all is the most permissive strategy.
//!
//! The enforcers need never bring about what a rule waits for without a deadline. They only keep it possible, and so
//! this is a safety game even for rules of liveness.

use denforce_runtime::circuit::{Constraint, Demand};

use super::constraints::{wires_of, wires_with};
use super::leaps::{Fixpoints, Game, Graph};
use super::model::Model;
use crate::Result;
use crate::bdd::{Bdd, Store, VariableSet};
use crate::cone::linked_by_signal;

/// Each part that is solved apart costs a pass over all variables.
const MOST_PARTS: usize = 256;

/// Who picks the inputs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Inputs {
    /// Anyone: an event is acceptable if it makes no bad prefix.
    Cooperative,
    /// An adversary who keeps the assumptions: an event is acceptable if it is safe.
    Adversarial,
}

/// The game of the enforcers against an adversary who picks the inputs.
pub(crate) struct SafetyGame<'a> {
    store: &'a Store,
    /// The moves that break no invariant.
    pub allowed: Bdd,
    /// The states in which the assumptions alone are live.
    assumptions_live: Bdd,
    /// Over the state and the inputs.
    admissible: Bdd,
    inputs: VariableSet,
    outputs: VariableSet,
}

impl SafetyGame<'_> {
    /// The states with admissible inputs to which none of these moves is an allowed reply.
    pub fn unanswered(&self, moves: &Bdd) -> Result<Bdd> {
        let answered = self.store.and_exists(&self.allowed, moves, &self.outputs)?;
        self.store.and_not(&self.admissible, &answered)
    }
}

impl Game for SafetyGame<'_> {
    fn controllable_predecessors(&self, moves: &Bdd) -> Result<Bdd> {
        Ok(!&self.store.exists(&self.unanswered(moves)?, &self.inputs)?)
    }

    fn losing_moves(&self, wanted: &Bdd) -> Result<Bdd> {
        self.store.and(&self.unanswered(wanted)?, &self.allowed)
    }
}

impl<'a> Model<'a> {
    /// Whether the empty trace is acceptable, and the moves that keep a trace so. With [modes](super::modes), those may
    /// be wrong in states that no trace reaches without breaking an invariant.
    pub fn solve(&mut self, constraints: &[&Constraint], inputs: Inputs) -> Result<(bool, Bdd)> {
        let mut is_feasible = true;
        let mut each_acceptable = Vec::new();
        for part in self.independent_parts(constraints) {
            self.focus_on(&wires_of(&part));
            let allowed = self.allowed_moves(&part)?;
            let states = self.acceptable_states(&part, &allowed, inputs)?;
            is_feasible &= self.holds_at_start(&states);
            each_acceptable.push(self.store.and(&allowed, &self.preimage(&states)?)?);
        }
        self.focus_on(&wires_of(constraints));
        Ok((is_feasible, self.store.and_all(each_acceptable)?))
    }

    /// The moves of [`solve`](Self::solve); none if the empty trace is not acceptable.
    pub fn acceptable(&mut self, constraints: &[&Constraint], inputs: Inputs) -> Result<Option<Bdd>> {
        let (is_feasible, acceptable) = self.solve(constraints, inputs)?;
        Ok(is_feasible.then_some(acceptable))
    }

    /// The moves that break none of the invariants among the constraints.
    pub fn allowed_moves(&mut self, constraints: &[&Constraint]) -> Result<Bdd> {
        self.gates.conjunction(&wires_with(constraints, Demand::Always))
    }

    /// Recovers the winning region from the `safe` moves, in one round.
    pub fn winning_region_of(&mut self, constraints: &[&Constraint], safe: &Bdd) -> Result<Bdd> {
        let game = self.safety_game(constraints)?;
        self.store.and(&game.controllable_predecessors(safe)?, &game.assumptions_live)
    }

    /// Long timers are dear together, so constraints that share no signal are then solved apart. No choice in one part
    /// bears on another, so a move is acceptable for all exactly if it is for each.
    fn independent_parts<'c>(&self, constraints: &[&'c Constraint]) -> Vec<Vec<&'c Constraint>> {
        if self.has_long_timers() {
            let parts = linked_by_signal(self.spec, constraints.iter().copied());
            if parts.len() <= MOST_PARTS {
                return parts;
            }
        }
        vec![constraints.to_vec()]
    }

    /// The winning region, or the live states if no adversary has a say.
    fn acceptable_states(&mut self, constraints: &[&Constraint], allowed: &Bdd, inputs: Inputs) -> Result<Bdd> {
        let reachable = self.reachable_superset(allowed)?;
        let mut addresses = constraints.iter().flat_map(|constraint| &constraint.addresses);
        let reads_an_input = addresses.any(|&address| self.spec.signal_at(address).is_input());
        let states = if inputs == Inputs::Adversarial && reads_an_input {
            self.winning_region(constraints, &reachable)?
        } else {
            self.live_states(constraints, &reachable)?
        };
        if reachable.is_true() {
            return Ok(states);
        }
        // The states that cannot occur go whichever way gives the smaller diagram.
        let restricted = self.store.restrict(&states, &reachable)?;
        Ok(if restricted.size() <= states.size() { restricted } else { states })
    }

    fn winning_region(&mut self, constraints: &[&Constraint], reachable: &Bdd) -> Result<Bdd> {
        let game = self.safety_game(constraints)?;
        // While the assumptions are live, some input is admissible, so a winning play goes on for ever. If invariants
        // are all there is, that play shows its states to be live, and the fixpoint for those can be spared.
        let candidates = if constraints.iter().all(|constraint| constraint.demand == Demand::Always) {
            game.assumptions_live.clone()
        } else {
            self.live_states(constraints, reachable)?
        };
        Fixpoints::new(self).winning(self.store.and(&candidates, reachable)?, &game)
    }

    pub fn safety_game(&mut self, constraints: &[&Constraint]) -> Result<SafetyGame<'a>> {
        let store = self.store;
        let inputs = self.input_variables().collect();
        let outputs = self.output_variables().collect();
        let mut assumptions = constraints.to_vec();
        assumptions.retain(|constraint| self.spec.rules()[constraint.rule].is_assumption());
        let assumptions_live = self.live_states(&assumptions, &store.constant(true))?;
        let assumed = self.allowed_moves(&assumptions)?;
        let admissible = store.and_exists(&assumed, &self.preimage(&assumptions_live)?, &outputs)?;
        let allowed = self.allowed_moves(constraints)?;
        Ok(SafetyGame { store, allowed, assumptions_live, admissible, inputs, outputs })
    }

    /// The plain rounds of the fixpoint from the states `kept`: see [`Fixpoints::rounds_until_start_is_lost`].
    pub fn rounds_until_start_is_lost(&self, kept: Bdd, game: &SafetyGame) -> Result<Vec<Bdd>> {
        Fixpoints::new(self).rounds_until_start_is_lost(kept, game)
    }

    /// Whether some trace of `moves`, from the start, can be followed by a move in `goal`.
    pub fn can_happen(&self, moves: &Bdd, goal: &Bdd) -> Result<bool> {
        let choices = &self.read_variables().collect();
        Fixpoints::new(self).is_reachable(self.store.exists(goal, choices)?, &Graph { moves, choices })
    }
}
