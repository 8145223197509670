//! A play in which the inputs beat the enforcers.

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
    /// The inputs of all types, and the free comparisons, by name. A comparison's signals are left out if no values were
    /// found that give it its truth value; the solver takes it for free, so there may be none.
    pub input_values: Vec<(String, Value)>,
    /// The reply's outputs of all types, by name.
    pub reply_values: Option<Vec<(String, Value)>>,
}

// A signal's value is never NaN.
impl Eq for TrapStep {}

/// The shortest play against the best defence. It is empty if the inputs cannot win, or if the
/// constraints are unsatisfiable whatever the inputs are.
pub(super) fn play(model: &mut Model, constraints: &[&Constraint]) -> Result<Vec<TrapStep>> {
    let store = model.store;
    let (game, _) = model.game(constraints)?;
    // From `layers[k]`, the enforcers can hold out for k more steps.
    let mut layers = vec![model.alive(constraints, &store.constant(true))?];
    while let Some(last) = layers.last().filter(|last| model.holds_at_start(last)) {
        let next = store.and(last, &!&model.cornered(&game, last)?)?;
        if next == *last {
            return Ok(Vec::new());
        }
        layers.push(next);
    }
    layers.pop();

    let mut steps = Vec::new();
    let mut play = Play::new(model);
    while let Some(layer) = layers.pop() {
        let inputs = play.choose_inputs(&model.cornering(&game, &layer)?)?.expect("the state is not in the next layer");
        // The state is in this layer, so some reply leads into the one below, if there is one.
        let reply = match layers.last() {
            Some(below) => play.choose_outputs(&store.and(&game.allowed, &model.preimage(below)?)?)?,
            None => None,
        };
        play.advance();
        let (reply, reply_values) = reply.map(|reply| (reply.booleans, reply.values)).unzip();
        steps.push(TrapStep { inputs: inputs.booleans, reply, input_values: inputs.values, reply_values });
    }
    Ok(steps)
}
