//! The safety game: from which states the enforcers can keep the constraints, whatever the inputs do.

use super::fairness::signals;
use super::leaps::{Leaps, Moves};
use super::model::Model;
use crate::Result;
use crate::bdd::{Bdd, Store, VariableSet};
use crate::cone::linked;
use denforce_runtime::circuit::{Constraint, Demand};

/// Each part costs a pass over all variables.
const MOST_PARTS: usize = 256;

/// Who picks the inputs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Inputs {
    /// Anyone: an event is acceptable if it makes no bad prefix.
    Cooperative,
    /// An adversary who keeps the assumptions: an event is acceptable if it is safe.
    Adversarial,
}

/// The game of the enforcers against the inputs.
pub(crate) struct Game {
    /// The states and events that break no invariant.
    pub allowed: Bdd,
    /// The states and inputs that the assumptions permit.
    admissible: Bdd,
    inputs: VariableSet,
    outputs: VariableSet,
}

impl Game {
    /// The states and admissible inputs to which none of these moves is an allowed reply.
    fn unanswered(&self, store: &Store, moves: &Bdd) -> Result<Bdd> {
        store.and(&self.admissible, &!&store.and_exists(&self.allowed, moves, &self.outputs)?)
    }
}

impl Moves for (&Store, &Game) {
    fn controllable_predecessors(&self, moves: &Bdd) -> Result<Bdd> {
        let (store, game) = *self;
        Ok(!&store.exists(&game.unanswered(store, moves)?, &game.inputs)?)
    }

    fn doomed(&self, moves: &Bdd) -> Result<Bdd> {
        let (store, game) = *self;
        store.and(&game.unanswered(store, moves)?, &game.allowed)
    }
}

impl Model<'_> {
    /// Whether the empty trace is acceptable, and the states and events that keep a trace so.
    pub fn solve(&mut self, constraints: &[&Constraint], inputs: Inputs) -> Result<(bool, Bdd)> {
        // Timers are dear together, so parts that share no signal are solved apart.
        let mut parts = vec![constraints.to_vec()];
        if self.has_long_timers() {
            parts = Some(linked(constraints.iter().copied(), |address| self.spec.encoding().signal_at(address)))
                .filter(|parts| parts.len() <= MOST_PARTS)
                .unwrap_or(parts);
        }
        let solved = parts.iter().map(|part| self.solve_part(part, inputs)).collect::<Result<Vec<_>>>()?;
        self.focus_on(&Vec::from_iter(constraints.iter().map(|constraint| constraint.wire)));
        Ok((solved.iter().all(|part| part.0), self.store.and_all(solved.into_iter().map(|part| part.1))?))
    }

    /// As [`solve`](Self::solve), but none if the empty trace is not acceptable.
    pub fn acceptable(&mut self, constraints: &[&Constraint], inputs: Inputs) -> Result<Option<Bdd>> {
        self.solve(constraints, inputs).map(|(is_feasible, acceptable)| is_feasible.then_some(acceptable))
    }

    fn solve_part(&mut self, constraints: &[&Constraint], inputs: Inputs) -> Result<(bool, Bdd)> {
        self.focus_on(&Vec::from_iter(constraints.iter().map(|constraint| constraint.wire)));
        let allowed = self.all(signals(constraints, Demand::Always))?;
        let reachable = self.reachable(&allowed)?;
        let is_input = |&address: &u32| self.spec.signal_at(address).is_input();
        let kept = if inputs == Inputs::Adversarial
            && constraints.iter().flat_map(|constraint| &constraint.addresses).any(is_input)
        {
            let (game, mut winning) = self.game(constraints)?;
            // Where invariants are all there is, whoever wins stays alive.
            if constraints.iter().any(|constraint| constraint.demand != Demand::Always) {
                winning = self.alive(constraints, &reachable)?;
            }
            Leaps::new(self).greatest(self.store.and(&winning, &reachable)?, &(self.store, &game))?
        } else {
            self.alive(constraints, &reachable)?
        };
        // The states that cannot occur go whichever way is smaller.
        let kept = if reachable.is_true() {
            kept
        } else {
            [self.store.restrict(&kept, &reachable)?, kept].into_iter().min_by_key(Bdd::size).expect("there are two")
        };
        Ok((self.holds_at_start(&kept), self.store.and(&allowed, &self.preimage(&kept)?)?))
    }

    /// Whether some trace of `moves` can be followed by a step in `goal`.
    pub fn can_happen(&self, moves: &Bdd, goal: &Bdd) -> Result<bool> {
        let (store, events) =
            (self.store, VariableSet::from_iter(self.propositions(true).chain(self.propositions(false))));
        let (before, is_reached) =
            (|entering: &Bdd| store.and_exists(moves, entering, &events), |near: &Bdd| self.holds_at_start(near));
        Leaps::new(self)
            .least(store.exists(goal, &events)?, &store.constant(true), moves, before, is_reached)
            .map(|near| is_reached(&near))
    }

    /// The game, and the states in which the assumptions are alive.
    pub fn game(&mut self, constraints: &[&Constraint]) -> Result<(Game, Bdd)> {
        let store = self.store;
        let (inputs, outputs) = (self.propositions(true).collect(), self.propositions(false).collect());
        let assumptions: Vec<_> =
            constraints.iter().copied().filter(|c| self.spec.rules()[c.rule].is_assumption()).collect();
        let assumed = self.alive(&assumptions, &store.constant(true))?;
        let admissible =
            store.and_exists(&self.all(signals(&assumptions, Demand::Always))?, &self.preimage(&assumed)?, &outputs)?;
        Ok((Game { allowed: self.all(signals(constraints, Demand::Always))?, admissible, inputs, outputs }, assumed))
    }

    /// The states and admissible inputs to which no reply leads into `states`.
    pub fn cornering(&self, game: &Game, states: &Bdd) -> Result<Bdd> {
        game.unanswered(self.store, &self.preimage(states)?)
    }

    /// The states from which the inputs can force the enforcers out of `states` in one step.
    pub fn cornered(&self, game: &Game, states: &Bdd) -> Result<Bdd> {
        self.store.exists(&self.cornering(game, states)?, &game.inputs)
    }
}
