//! A play in which the inputs beat the enforcers.
//!
//! It is read off the rounds of the safety game's fixpoint. A state's rank is the last round that still has it, which
//! is the number of steps for which the enforcers can hold out from there. The inputs always force the rank down, and
//! the enforcers always reply so that it goes down by just one. So the play is the shortest against the best defence.

use crate::conflict::Oracle;
use crate::symbolic::model::Model;
use crate::symbolic::play::Play;
use crate::{Result, Value};
use denforce_runtime::circuit::Constraint;

/// One step of a trap. Propositions that the conflict does not involve are left out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TrapStep {
    /// The Boolean inputs, by index, with their values.
    pub inputs: Vec<(usize, bool)>,
    /// The outputs that hold out longest; `None` at the last step, where all choices break a rule.
    pub reply: Option<Vec<(usize, bool)>>,
    /// The inputs of all types, and the free comparisons, by name. A comparison's signals are left out if no values
    /// were found that give it its truth value; the solver takes it for free, so there may be none.
    pub input_values: Vec<(String, Value)>,
    /// The reply's outputs of all types, by name.
    pub reply_values: Option<Vec<(String, Value)>>,
}

// A signal's value is never NaN.
impl Eq for TrapStep {}

/// It is empty if the inputs cannot win, or if the rules in `conflict` are unsatisfiable whatever the inputs are.
pub(super) fn find_trap(oracle: &Oracle, conflict: &[usize]) -> Result<Vec<TrapStep>> {
    oracle.meter.enter("looking for inputs that show the trap");
    let rules = oracle.by_kind(conflict.iter().copied()).rules;
    let constraints = oracle.constraints_of(&oracle.with_assumptions(&rules, &oracle.all_assumptions()));
    oracle.compiler().with_model(&constraints, |model| shortest_play(model, &constraints))
}

fn shortest_play(model: &mut Model, constraints: &[&Constraint]) -> Result<Vec<TrapStep>> {
    let store = model.store;
    let game = model.safety_game(constraints)?;
    let live = model.live_states(constraints, &store.constant(true))?;
    let mut rounds = model.rounds_until_start_is_lost(live, &game)?;

    let mut steps = Vec::new();
    let mut play = Play::new(model);
    while let Some(states) = rounds.pop() {
        let forcing = game.unanswered(&model.preimage(&states)?)?;
        let inputs = play.choose_inputs(&forcing)?.expect("the state is lost in the next round");
        // The state is in this round's set, so some reply leads into that of the round before, if there is one.
        let reply = match rounds.last() {
            Some(earlier) => play.choose_outputs(&store.and(&game.allowed, &model.preimage(earlier)?)?)?,
            None => None,
        };
        play.advance();
        let (reply, reply_values) = reply.map(|reply| (reply.booleans, reply.values)).unzip();
        steps.push(TrapStep { inputs: inputs.booleans, reply, input_values: inputs.values, reply_values });
    }
    Ok(steps)
}
