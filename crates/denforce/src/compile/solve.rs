//! The safety game: from which states the enforcers can keep the constraints, whatever the inputs do.

use super::bdd::{Bdd, VariableSet};
use super::fairness::{fixpoint, signals};
use super::model::Model;
use crate::Result;
use denforce_runtime::circuit::{Constraint, Demand};

/// Who picks the inputs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Inputs {
    /// Anyone: an event is acceptable if it makes no bad prefix.
    Friendly,
    /// An adversary who keeps the assumptions: an event is acceptable if it is safe.
    Hostile,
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

impl Model<'_> {
    /// Whether the empty trace is acceptable, and the states and events that keep a trace so.
    pub fn solve(&mut self, constraints: &[&Constraint], inputs: Inputs) -> Result<(bool, Bdd)> {
        let (allowed, kept) = if inputs == Inputs::Hostile && self.propositions(true).next().is_some() {
            let (game, mut winning) = self.game(constraints)?;
            // Where invariants are all there is, whoever wins stays alive.
            if constraints.iter().any(|constraint| constraint.demand != Demand::Always) {
                winning = self.alive(constraints)?;
            }
            let winning = fixpoint(winning, |winning| self.store.and(winning, &!&self.cornered(&game, winning)?))?;
            (game.allowed, winning)
        } else {
            (self.all(signals(constraints, Demand::Always))?, self.alive(constraints)?)
        };
        Ok((self.holds_at_start(&kept), self.store.and(&allowed, &self.entering(&kept)?)?))
    }

    /// The game, and the states in which the assumptions are alive.
    pub fn game(&mut self, constraints: &[&Constraint]) -> Result<(Game, Bdd)> {
        let store = self.store;
        let (inputs, outputs) = (self.propositions(true).collect(), self.propositions(false).collect());
        let assumptions: Vec<_> =
            constraints.iter().copied().filter(|c| self.spec.rules()[c.rule].is_assumption()).collect();
        let assumed = self.alive(&assumptions)?;
        let admissible =
            store.and_exists(&self.all(signals(&assumptions, Demand::Always))?, &self.entering(&assumed)?, &outputs)?;
        Ok((Game { allowed: self.all(signals(constraints, Demand::Always))?, admissible, inputs, outputs }, assumed))
    }

    /// The states and admissible inputs to which no reply leads into `states`.
    pub fn cornering(&self, game: &Game, states: &Bdd) -> Result<Bdd> {
        let answered = self.store.and_exists(&game.allowed, &self.entering(states)?, &game.outputs)?;
        self.store.and(&game.admissible, &!&answered)
    }

    /// The states from which the inputs can force the enforcers out of `states` in one step.
    pub fn cornered(&self, game: &Game, states: &Bdd) -> Result<Bdd> {
        self.store.exists(&self.cornering(game, states)?, &game.inputs)
    }
}
