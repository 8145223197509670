//! Following one run through a model, and telling it in the user's values.

use rustc_hash::FxHashSet;

use super::bdd::Bdd;
use super::model::Model;
use super::order::Variable;
use crate::{Result, Type, Value};

/// Variables with their values.
pub(crate) type Choice = Vec<(u32, bool)>;

impl Model<'_> {
    pub fn start(&self) -> Choice {
        self.next.iter().map(|&(variable, _)| (variable, false)).collect()
    }

    /// Values for the inputs, or for the outputs, that are among the `options` with those that are `known`.
    pub fn choose(&self, options: &Bdd, known: &[(u32, bool)], inputs: bool) -> Result<Option<Choice>> {
        let options = self.store.restrict(options, &self.store.cube(known.iter().copied())?)?;
        let chosen = options.example();
        Ok((!options.is_false())
            .then(|| self.propositions(inputs).map(|variable| (variable, chosen.contains(&variable))).collect()))
    }

    /// The state after a state and an event.
    pub fn after(&self, known: &[(u32, bool)]) -> Choice {
        let ones: FxHashSet<_> = known.iter().filter(|(_, value)| *value).map(|&(variable, _)| variable).collect();
        self.next.iter().map(|(variable, next)| (*variable, next.holds(|variable| ones.contains(&variable)))).collect()
    }
}

/// The signals and free comparisons that some bits belong to, with their values.
pub(crate) fn values(model: &Model, bits: &[(usize, bool)]) -> Vec<(String, Value)> {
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

pub(crate) fn by_address(model: &Model, values: &[(u32, bool)]) -> Vec<(usize, bool)> {
    let index = |&(variable, value): &(u32, bool)| match model.order.variables[variable as usize] {
        Variable::Bit(index) => (index as usize, value),
        Variable::Guess(_) => unreachable!("only propositions are chosen"),
    };
    let mut values: Vec<_> = values.iter().map(index).collect();
    values.sort_unstable();
    values
}
