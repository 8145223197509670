//! A play in which the inputs beat the enforcers.

use rustc_hash::FxHashSet;

use crate::Result;
use crate::compile::bdd::{Bdd};
use crate::compile::model::Model;
use crate::compile::order::Variable;
use crate::runtime::circuit::Constraint;

/// One step of a trap. Propositions that the conflict does not involve are left out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TrapStep {
    /// The inputs, by index, with their values.
    pub inputs: Vec<(usize, bool)>,
    /// The outputs that hold out longest; `None` at the last step, where all choices break a rule.
    pub reply: Option<Vec<(usize, bool)>>,
}

/// The shortest play against the best defence. It is empty if the inputs cannot win, or if the
/// constraints are unsatisfiable whatever the inputs are.
pub(super) fn play(model: &mut Model, constraints: &[&Constraint]) -> Result<Vec<TrapStep>> {
    let store = model.store;
    let (game, _) = model.game(constraints)?;
    // From `layers[k]`, the enforcers can hold out for k more steps.
    let mut layers = vec![model.alive(constraints)?];
    while let Some(last) = layers.last().filter(|last| model.holds_at_start(last)) {
        let next = store.and(last, &!&model.cornered(&game, last)?)?;
        if next == *last {
            return Ok(Vec::new());
        }
        layers.push(next);
    }
    layers.pop();

    let mut steps = Vec::new();
    let mut state: Vec<_> = model.next.iter().map(|&(variable, _)| (variable, false)).collect();
    while let Some(layer) = layers.pop() {
        let choose = |options: &Bdd, known: &[(u32, bool)], inputs: bool| -> Result<Option<Vec<_>>> {
            let options = store.restrict(options, &store.cube(known.iter().copied())?)?;
            let chosen = options.example();
            Ok((!options.is_false())
                .then(|| model.propositions(inputs).map(|variable| (variable, chosen.contains(&variable))).collect()))
        };
        let inputs =
            choose(&model.cornering(&game, &layer)?, &state, true)?.expect("the state is not in the next layer");
        let known = [&state[..], &inputs].concat();
        // The state is in this layer, so some reply leads into the one below, if there is one.
        let reply = match layers.last() {
            Some(below) => choose(&store.and(&game.allowed, &model.entering(below)?)?, &known, false)?,
            None => None,
        };
        let ones: FxHashSet<_> = known
            .iter()
            .chain(reply.iter().flatten())
            .filter(|(_, value)| *value)
            .map(|&(variable, _)| variable)
            .collect();
        state = model
            .next
            .iter()
            .map(|(variable, next)| (*variable, next.holds(|variable| ones.contains(&variable))))
            .collect();
        steps.push(TrapStep { inputs: by_index(model, &inputs), reply: reply.map(|reply| by_index(model, &reply)) });
    }
    Ok(steps)
}

fn by_index(model: &Model, values: &[(u32, bool)]) -> Vec<(usize, bool)> {
    let index = |&(variable, value): &(u32, bool)| match model.order[variable as usize] {
        Variable::Bit(index) => (index as usize, value),
        Variable::Guess(_) => unreachable!("only propositions are chosen"),
    };
    let mut values: Vec<_> = values.iter().map(index).collect();
    values.sort_unstable();
    values
}
