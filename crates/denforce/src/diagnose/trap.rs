//! A play in which the inputs beat the enforcers.

use rustc_hash::FxHashSet;

use crate::compile::bdd::Bdd;
use crate::compile::model::Model;
use crate::compile::order::Variable;
use crate::{Result, Type, Value};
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

/// The signals and free comparisons that some bits belong to, with their values.
fn values(model: &Model, bits: &[(usize, bool)]) -> Vec<(String, Value)> {
    let (spec, encoding) = (model.spec, model.spec.encoding());
    let (mut words, mut signals, mut free) =
        (vec![0; model.circuit.state.start], std::collections::BTreeSet::new(), Vec::new());
    for &(address, value) in bits {
        denforce_runtime::bits::set(&mut words, address as u32, value);
        match encoding.free.iter().find(|free| *free.1 == address as u32) {
            Some((&comparison, _)) => free.push((spec.show_free(comparison), Value::Bool(value))),
            None => _ = signals.insert(encoding.signal_at(address as u32)),
        }
    }
    let named = signals.into_iter().map(|index| {
        let signal = &spec.propositions()[index];
        let value = match encoding.field(index) {
            Some(field) if *signal.kind() == Type::Real => Value::Real(example(field, field.code_in(&words))),
            Some(field) => signal.kind().value(field.nearest(field.code_in(&words), 0)),
            None => Value::Bool(denforce_runtime::bits::get(&words, index as u32)),
        };
        (signal.name().to_owned(), value)
    });
    named.chain(free).collect()
}

/// A number of a real's class that is short to write.
fn example(field: &denforce_runtime::codec::Field, class: u32) -> f64 {
    let nearest = |number: f64| f64::from_bits(field.nearest(class, number.to_bits()));
    let (edge, scales) = (nearest(0.0), (0..12).map(|digits| 10_f64.powi(digits)));
    scales
        .flat_map(|scale| [(edge * scale).ceil() / scale, (edge * scale).floor() / scale])
        .find(|&round| round.is_finite() && nearest(round) == round)
        .unwrap_or(edge)
        + 0.0
}

fn by_address(model: &Model, values: &[(u32, bool)]) -> Vec<(usize, bool)> {
    let index = |&(variable, value): &(u32, bool)| match model.order.variables[variable as usize] {
        Variable::Bit(index) => (index as usize, value),
        Variable::Guess(_) => unreachable!("only propositions are chosen"),
    };
    let mut values: Vec<_> = values.iter().map(index).collect();
    values.sort_unstable();
    values
}
