//! The fixpoints: which states are alive, and which are winning.

use super::bdd::{Attempt, Bdd, VariableSet};
use super::cone::Cone;
use super::model::Model;
use super::order::Variable;
use crate::runtime::circuit::{Constraint, Demand, Signal};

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

fn signals<'c>(constraints: &'c [&Constraint], demand: Demand) -> impl Iterator<Item = Signal> + 'c {
    constraints.iter().filter(move |constraint| constraint.demand == demand).map(|constraint| constraint.signal)
}

impl Model<'_> {
    /// Whether the empty trace is acceptable, and the states and events that keep a trace so.
    pub fn solve(&mut self, constraints: &[&Constraint], inputs: Inputs) -> Attempt<(bool, Bdd)> {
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
    pub fn game(&mut self, constraints: &[&Constraint]) -> Attempt<(Game, Bdd)> {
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
    pub fn cornering(&self, game: &Game, states: &Bdd) -> Attempt<Bdd> {
        let answered = self.store.and_exists(&game.allowed, &self.entering(states)?, &game.outputs)?;
        self.store.and(&game.admissible, &!&answered)
    }

    /// The states from which the inputs can force the enforcers out of `states` in one step.
    pub fn cornered(&self, game: &Game, states: &Bdd) -> Attempt<Bdd> {
        self.store.exists(&self.cornering(game, states)?, &game.inputs)
    }

    /// The states from which some infinite trace meets the constraints.
    pub fn alive(&mut self, constraints: &[&Constraint]) -> Attempt<Bdd> {
        let cone = Cone::of(self.circuit, constraints.iter().map(|constraint| constraint.signal));
        let fair = self.fair(constraints, &cone.guesses)?;
        let residual = self.all(signals(constraints, Demand::Residual))?;
        let latches = cone.registers.keys().filter(|&&register| self.circuit.latched_guess(register).is_some());
        let latches = VariableSet::from_iter(
            latches.map(|&register| self.variable(Variable::Bit(self.circuit.address(register, 0)))),
        );
        self.store.and_exists(&fair, &residual, &latches)
    }

    /// The states, guesses' latches included, with an infinite run that keeps every invariant and
    /// meets every recurrence again and again: the Emerson-Lei fixpoint.
    pub fn fair(&mut self, constraints: &[&Constraint], guesses: &[u32]) -> Attempt<Bdd> {
        let (store, circuit) = (self.store, self.circuit);
        let justifications = guesses.iter().map(|&guess| &circuit.justifications[guess as usize]);
        let allowed = self.all(signals(constraints, Demand::Always).chain(justifications.clone().map(|j| j.always)))?;
        let recurrences = signals(constraints, Demand::InfinitelyOften).chain(justifications.map(|j| j.often));
        let recurrences = recurrences.filter(|&signal| signal != Signal::TRUE).map(|signal| self.signal(signal));
        let recurrences = recurrences.collect::<Attempt<Vec<_>>>()?;
        if allowed.is_true() && recurrences.is_empty() {
            return Ok(allowed);
        }
        let guessed = guesses.iter().map(|&guess| self.variable(Variable::Guess(guess)));
        let choices = VariableSet::from_iter(self.propositions(true).chain(self.propositions(false)).chain(guessed));
        let before = |states: &Bdd| store.and_exists(&allowed, &self.entering(states)?, &choices);

        let mut fair = store.constant(true);
        loop {
            fair = fixpoint(fair, |fair| store.and(fair, &before(fair)?))?;
            let (unpruned, staying) = (fair.clone(), store.and(&allowed, &self.entering(&fair)?)?);
            for recurrence in &recurrences {
                let meeting = store.and(&fair, &store.and_exists(&staying, recurrence, &choices)?)?;
                let widen = |near: &Bdd| {
                    if *near == fair { Ok(fair.clone()) } else { store.or(near, &store.and(&fair, &before(near)?)?) }
                };
                fair = fixpoint(meeting, widen)?;
            }
            if fair == unpruned {
                return Ok(fair);
            }
        }
    }
}

pub(crate) fn fixpoint(mut current: Bdd, mut step: impl FnMut(&Bdd) -> Attempt<Bdd>) -> Attempt<Bdd> {
    loop {
        let next = step(&current)?;
        if next == current {
            return Ok(current);
        }
        current = next;
    }
}
