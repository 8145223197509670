//! Whether some parties' plans keep a rule for ever, and if not, how they break it.

use denforce_runtime::circuit::{Constraint, Wire};

use super::game::Inputs;
use super::leaps::{Leaps, Moves};
use super::model::Model;
use super::play::Play;
use crate::bdd::{Bdd, Store, VariableSet};
use crate::translate::FallbackValue;
use crate::{Result, Value};

/// A party's own constraints, and its outputs' wishes.
pub(crate) type Party<'a> = (Vec<&'a Constraint>, Vec<&'a FallbackValue<Wire>>);

/// The values at each step of a run: the inputs, and the outputs.
pub(crate) type Run = Vec<[Vec<(String, Value)>; 2]>;

/// All are right wherever each party keeps its own rules.
pub(crate) struct Backing {
    /// The states and events after which the rule is still backed.
    pub keeps: Bdd,
    /// The states and inputs that keep the shared assumptions.
    pub admits: Bdd,
    /// Where the event is admitted, and robust if it is what each party wants; none if that is too dear to find.
    pub calm: Option<Bdd>,
}

/// The inputs move, and the plans answer.
struct Following<'a> {
    store: &'a Store,
    /// The plans' moves, on inputs that keep the assumptions.
    moves: Bdd,
    /// The moves that do not violate the rule.
    lawful: Bdd,
    events: VariableSet,
}

impl Following<'_> {
    fn failing(&self, good: &Bdd) -> Result<Bdd> {
        self.store.and(&self.moves, &!&self.store.and(&self.lawful, good)?)
    }
}

impl Moves for Following<'_> {
    fn controllable_predecessors(&self, moves: &Bdd) -> Result<Bdd> {
        Ok(!&self.store.and_exists(&self.moves, &!&self.store.and(&self.lawful, moves)?, &self.events)?)
    }

    fn doomed(&self, moves: &Bdd) -> Result<Bdd> {
        self.failing(moves)
    }
}

impl Model<'_> {
    /// If the rule is not backed at the start: a shortest run of the plans to where it is violated, or to where no
    /// inputs keep the assumptions. Each party's own rules must be enforceable.
    pub fn back(
        &mut self,
        parties: &[Party],
        rule: &[&Constraint],
        assumptions: &[&Constraint],
    ) -> Result<Result<Backing, Run>> {
        let (store, mut safe, mut plans) = (self.store, Vec::new(), Vec::new());
        for (own, wishes) in parties {
            let Some(conduct) = self.strategy(own, wishes)? else { return Ok(Err(Vec::new())) };
            safe.push(conduct.safe);
            plans.push(conduct.plan);
        }
        let (safe, each_plan, plans) = (store.and_all(safe)?, plans.clone(), store.and_all(plans)?);
        let ((is_satisfiable, lawful), (_, admits)) =
            (self.solve(rule, Inputs::Cooperative)?, self.solve(assumptions, Inputs::Cooperative)?);
        let all =
            parties.iter().flat_map(|party| &party.0).chain(rule).chain(assumptions).map(|constraint| constraint.wire);
        self.focus_on(&Vec::from_iter(
            all.chain(parties.iter().flat_map(|party| &party.1).flat_map(|wish| wish.probes())),
        ));
        let game = Following {
            store,
            moves: store.and(&plans, &admits)?,
            lawful,
            events: self.event_variables().map(|event| event.0).collect(),
        };
        let stuck = if admits.is_true() {
            store.constant(false)
        } else {
            store.xor(&store.exists(&plans, &game.events)?, &store.exists(&game.moves, &game.events)?)?
        };
        let backed = Leaps::new(self).greatest(!&stuck, &game)?;
        if !(is_satisfiable && self.holds_at_start(&backed)) {
            // The verdict stands even if the run is too long to find.
            return Ok(Err(store.trial(1 << 25, || self.breaking_run(&game, !&stuck))?.unwrap_or_default()));
        }
        let keeps = store.and(&game.lawful, &self.preimage(&backed)?)?;
        let keeps = self.simplified(&keeps, &safe)?;
        let calm =
            store.trial(1 << 22, || self.simplified(&store.and(&self.robust(&keeps, &each_plan)?, &admits)?, &safe))?;
        Ok(Ok(Backing { keeps, admits, calm }))
    }

    /// Where `keeps` holds whichever parties follow their plans. Each party is a component.
    fn robust(&self, keeps: &Bdd, plans: &[Bdd]) -> Result<Bdd> {
        plans.iter().enumerate().try_fold(keeps.clone(), |robust, (party, plan)| {
            let is_own = |&(_, address): &(u32, u32)| {
                !self.spec.signal_at(address).is_input() && self.spec.signal_at(address).component() == party
            };
            let outputs = self.event_variables().filter(is_own).map(|event| event.0).collect();
            self.store.and(&robust, &!&self.store.and_exists(plan, &!&robust, &outputs)?)
        })
    }

    fn breaking_run(&self, game: &Following, unstuck: Bdd) -> Result<Run> {
        // From `layers[k]`, the plans keep the rule for k more steps.
        let mut layers = vec![unstuck];
        while let Some(last) = layers.last().filter(|last| self.holds_at_start(last)) {
            let next = self.store.and(last, &game.controllable_predecessors(&self.preimage(last)?)?)?;
            if next == *last {
                return Ok(Vec::new());
            }
            layers.push(next);
        }
        let mut play = Play::new(self);
        let mut run = Vec::new();
        for layer in layers.iter().rev().skip(1) {
            let failing = game.failing(&self.preimage(layer)?)?;
            let inputs = play.choose_inputs(&failing)?.expect("the state is not in the next layer");
            let outputs = play.choose_outputs(&failing)?.expect("the plans answer those inputs");
            play.advance();
            run.push([inputs.values, outputs.values]);
        }
        Ok(run)
    }
}
