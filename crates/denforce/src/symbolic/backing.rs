//! Whether a shared rule is *backed*: whether its parties' plans keep it for ever, and if not, how they break it.
//!
//! Each plan is a [relation](super::strategy) with one reply to each state and inputs, so the plans together leave the
//! enforcers no choice. What remains is a safety game in which only the inputs choose. A state is backed if the plans
//! have a move there that keeps the shared assumptions, and every such move makes no bad prefix of the rule and leads
//! to a backed state. The backed states are the greatest fixpoint of that. The first condition keeps plans from
//! "winning" by steering to where the assumptions cannot be met.
//!
//! A move *keeps* the rule if it makes no bad prefix and leads to a backed state. In a backed state the plans' move
//! keeps it. So by induction the rule is never violated, as long as the parties together emit only moves that keep it,
//! and following the plans is always a way to do so, which needs no message.

use denforce_runtime::circuit::{Constraint, Wire};

use super::constraints::wires_of;
use super::game::Inputs;
use super::leaps::{Fixpoints, Game};
use super::model::Model;
use super::play::Play;
use crate::bdd::{Bdd, Store, VariableSet};
use crate::translate::FallbackValue;
use crate::{Result, Value};

/// The verdict stands without the run that shows it, and without the robust moves, so both may be given up.
const MOST_EFFORT_FOR_RUN: u64 = 1 << 25;
const MOST_EFFORT_FOR_ROBUST: u64 = 1 << 22;

/// A party's own constraints, and its outputs' fallback values.
pub(crate) type Party<'a> = (Vec<&'a Constraint>, Vec<&'a FallbackValue<Wire>>);

/// The values at each step of a run: the inputs, and the outputs.
pub(crate) type Run = Vec<[Vec<(String, Value)>; 2]>;

/// Sets of moves. They need be right only on moves that are safe for each party's own rules.
pub(crate) struct Backing {
    /// Those after which the rule is still backed.
    pub keeps: Bdd,
    /// Those that keep the shared assumptions. It depends on no output.
    pub admits: Bdd,
    /// Those that are admitted, and robust if they are what each party wants. None if that is too dear to find.
    pub robust: Option<Bdd>,
}

/// The inputs choose, and the plans reply.
struct PlanGame<'a> {
    store: &'a Store,
    /// The plans' moves on inputs that keep the assumptions.
    planned: Bdd,
    /// The moves that make no bad prefix of the rule.
    acceptable: Bdd,
    event: VariableSet,
}

impl Game for PlanGame<'_> {
    fn controllable_predecessors(&self, moves: &Bdd) -> Result<Bdd> {
        let good = self.store.and(&self.acceptable, moves)?;
        Ok(!&self.store.and_exists(&self.planned, &!&good, &self.event)?)
    }

    /// Exactly the planned moves that violate the rule or are not `wanted`.
    fn losing_moves(&self, wanted: &Bdd) -> Result<Bdd> {
        self.store.and_not(&self.planned, &self.store.and(&self.acceptable, wanted)?)
    }
}

impl Model<'_> {
    /// The party at index `n` is the spec's component `n`, and its own rules must be enforceable.
    ///
    /// If the rule is not backed at the start, it gives a shortest run of the plans to where the rule is violated, or
    /// to where no inputs keep the assumptions. That run is empty if it is too dear to find.
    pub fn back(
        &mut self,
        parties: &[Party],
        rule: &[&Constraint],
        assumptions: &[&Constraint],
    ) -> Result<Result<Backing, Run>> {
        let store = self.store;
        let mut each_safe = Vec::new();
        let mut each_plan = Vec::new();
        for (own, fallbacks) in parties {
            let Some(strategy) = self.strategy(own, fallbacks)? else { return Ok(Err(Run::new())) };
            each_safe.push(strategy.safe);
            each_plan.push(strategy.plan);
        }
        let safe = store.and_all(each_safe)?;
        let plans = store.and_all(each_plan.iter().cloned())?;
        let (is_satisfiable, acceptable) = self.solve(rule, Inputs::Cooperative)?;
        let (_, admits) = self.solve(assumptions, Inputs::Cooperative)?;

        self.focus_on(&all_wires(parties, rule, assumptions));
        let event = self.event_variables().map(|(variable, _)| variable).collect();
        let game = PlanGame { store, planned: store.and(&plans, &admits)?, acceptable, event };
        // The states in which the plans have moves, but none that keeps the assumptions.
        let dead_ends = if admits.is_true() {
            store.constant(false)
        } else {
            store.xor(&store.exists(&plans, &game.event)?, &store.exists(&game.planned, &game.event)?)?
        };
        let backed = Fixpoints::new(self).winning(!&dead_ends, &game)?;
        if !is_satisfiable || !self.holds_at_start(&backed) {
            let run = store.trial(MOST_EFFORT_FOR_RUN, || self.breaking_run(&game, &dead_ends))?;
            return Ok(Err(run.unwrap_or_default()));
        }

        let keeps = self.simplified(&store.and(&game.acceptable, &self.preimage(&backed)?)?, &safe)?;
        let robust = store.trial(MOST_EFFORT_FOR_ROBUST, || {
            let robust = self.robust(&keeps, &each_plan)?;
            self.simplified(&store.and(&robust, &admits)?, &safe)
        })?;
        Ok(Ok(Backing { keeps, admits, robust }))
    }

    /// The moves that keep the rule whichever parties replace their outputs by their plans.
    ///
    /// After the first `n` parties, the set has the moves that keep it whichever of those do so. A move stays in the
    /// set for one more party if it is in the set both as it is and with that party on its plan.
    fn robust(&self, keeps: &Bdd, plans: &[Bdd]) -> Result<Bdd> {
        let mut robust = keeps.clone();
        for (party, plan) in plans.iter().enumerate() {
            let outputs = self.event_variables().filter_map(|(variable, address)| {
                let signal = self.spec.signal_at(address);
                (!signal.is_input() && signal.component() == party).then_some(variable)
            });
            let fails_on_plan = self.store.and_exists(plan, &!&robust, &outputs.collect())?;
            robust = self.store.and_not(&robust, &fails_on_plan)?;
        }
        Ok(robust)
    }

    fn breaking_run(&self, game: &PlanGame, dead_ends: &Bdd) -> Result<Run> {
        let rounds = Fixpoints::new(self).rounds_until_start_is_lost(!dead_ends, game)?;
        let mut play = Play::new(self);
        let mut run = Run::new();
        // The state is in this round's set but not in the next, so some planned move violates the rule or leaves the
        // set.
        for states in rounds.iter().rev() {
            let losing = game.losing_moves(&self.preimage(states)?)?;
            let inputs = play.choose_inputs(&losing)?.expect("the state is lost in the next round");
            let outputs = play.choose_outputs(&losing)?.expect("the plans reply to those inputs");
            play.advance();
            run.push([inputs.values, outputs.values]);
        }
        Ok(run)
    }
}

/// All that the game of the plans depends on.
fn all_wires(parties: &[Party], rule: &[&Constraint], assumptions: &[&Constraint]) -> Vec<Wire> {
    let mut wires = [wires_of(rule), wires_of(assumptions)].concat();
    for (own, fallbacks) in parties {
        wires.extend(wires_of(own));
        wires.extend(fallbacks.iter().flat_map(|fallback| fallback.probes()));
    }
    wires
}
