//! A play in which the inputs beat the enforcers.

use crate::compile::model::Model;
use crate::compile::play::{by_address, values};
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
    /// The inputs of all types, and the free comparisons, by name.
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
    let mut state = model.start();
    while let Some(layer) = layers.pop() {
        let inputs =
            model.choose(&model.cornering(&game, &layer)?, &state, true)?.expect("the state is not in the next layer");
        let known = [&state[..], &inputs].concat();
        // The state is in this layer, so some reply leads into the one below, if there is one.
        let reply = match layers.last() {
            Some(below) => model.choose(&store.and(&game.allowed, &model.entering(below)?)?, &known, false)?,
            None => None,
        };
        state = model.after(&[&known[..], reply.as_deref().unwrap_or_default()].concat());
        let (inputs, reply) = (by_address(model, &inputs), reply.map(|reply| by_address(model, &reply)));
        let booleans = |bits: &Vec<(usize, bool)>| {
            bits.iter().copied().filter(|bit| bit.0 < model.spec.propositions().len()).collect()
        };
        steps.push(TrapStep {
            inputs: booleans(&inputs),
            reply: reply.as_ref().map(booleans),
            input_values: values(model, &inputs),
            reply_values: reply.map(|reply| values(model, &reply)),
        });
    }
    Ok(steps)
}
