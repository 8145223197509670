//! In how many steps the enforcers can force a move of some set, while they keep winning a safety game.
//!
//! Layer k of the *attractor* has the states in which all admissible inputs have an allowed reply that is in the set, or
//! leads to layer k - 1. Layer 0 is empty.

use denforce_runtime::circuit::{Constraint, Wire};

use super::game::{Inputs, SafetyGame};
use super::leaps::Game;
use super::model::Model;
use crate::Result;
use crate::bdd::Bdd;

/// A safety game that has been won.
pub(crate) struct Arena<'a> {
    game: SafetyGame<'a>,
    /// The safe moves.
    pub safe: Bdd,
    /// Winning states. They may be narrowed, as long as the start is among them.
    pub states: Bdd,
}

pub(crate) struct Attractor {
    /// The moves of the set that lead to a state of the arena.
    pub arrivals: Bdd,
    /// From layer 1 on: its states, and the moves that lead there. Each has all of the one before.
    pub layers: Vec<(Bdd, Bdd)>,
}

impl Attractor {
    /// Those of its last layer.
    pub fn states(&self) -> &Bdd {
        &self.layers.last().expect("layer 1 is always there").0
    }
}

impl<'a> Model<'a> {
    /// None if the game is lost at the start.
    pub fn arena(&mut self, constraints: &[&Constraint]) -> Result<Option<Arena<'a>>> {
        let Some(safe) = self.acceptable(constraints, Inputs::Adversarial)? else { return Ok(None) };
        let game = self.safety_game(constraints)?;
        let winning = self.winning_region_of(constraints, &safe)?;
        let states = self.store.and(&winning, &self.reachable_superset(&game.allowed)?)?;
        Ok(Some(Arena { game, safe, states }))
    }

    /// The moves on which a wire is true.
    pub fn moves_of(&mut self, wire: Wire) -> Result<Bdd> {
        self.gates.wire(wire)
    }

    /// Its layers, but no more than `most`.
    pub fn attractor(&self, arena: &Arena, moves: &Bdd, most: usize) -> Result<Attractor> {
        let store = self.store;
        let arrivals = store.and(moves, &self.preimage(&arena.states)?)?;
        let mut layers: Vec<(Bdd, Bdd)> = Vec::new();
        loop {
            let helpful = layers.last().map_or(Ok(arrivals.clone()), |(_, inwards)| store.or(&arrivals, inwards))?;
            let helpful = store.and(&helpful, &arena.safe)?;
            let states = store.and(&arena.states, &arena.game.controllable_predecessors(&helpful)?)?;
            if layers.last().is_some_and(|(last, _)| *last == states) {
                break;
            }
            let is_whole = states == arena.states;
            let inwards = self.preimage(&states)?;
            layers.push((states, inwards));
            if is_whole || layers.len() >= most {
                break;
            }
        }
        Ok(Attractor { arrivals, layers })
    }
}
