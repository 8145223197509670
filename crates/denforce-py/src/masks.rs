//! The allowed values of a signal as a mask: a byte for each value of its type, in order.

use std::collections::HashSet;

use denforce::{Enforcer, Proposition, Restrictions, Result, Type, Value};

pub fn mask(enforcer: &Enforcer, signal: &Proposition, given: &[(&str, Value)]) -> Result<Vec<u8>> {
    let allowed = enforcer.allowed(signal.name(), given.iter().cloned())?;
    Ok(as_mask(signal.kind(), &allowed))
}

/// A mask for each of the `outputs`, with the others within the restrictions. Its own restriction may be ignored.
///
/// A question with restrictions needs the solver, and two quick ones often settle it. With the other outputs free, a
/// mask can only be too wide. With them fixed to an event within the restrictions, it can only be too narrow.
pub fn masks_within(
    enforcer: &Enforcer,
    outputs: &[&Proposition],
    given: &[(&str, Value)],
    restrictions: &Restrictions,
) -> Result<Vec<Vec<u8>>> {
    let example = example_outputs(enforcer, given, restrictions)?;
    let mut masks = Vec::new();
    for output in outputs {
        let name = output.name();
        if let Some(example) = &example {
            let others = example.iter().filter(|(other, _)| *other != name);
            let narrowest = enforcer.allowed(name, given.iter().chain(others).cloned())?;
            if narrowest == enforcer.allowed(name, given.iter().cloned())? {
                masks.push(as_mask(output.kind(), &narrowest));
                continue;
            }
        }
        let allowed = enforcer.allowed_within(name, given.iter().cloned(), restrictions)?;
        masks.push(as_mask(output.kind(), &allowed));
    }
    Ok(masks)
}

/// The outputs that are not given, with their values in some safe event within the restrictions.
fn example_outputs<'a>(
    enforcer: &'a Enforcer,
    given: &[(&str, Value)],
    restrictions: &Restrictions,
) -> Result<Option<Vec<(&'a str, Value)>>> {
    let spec = enforcer.program().spec();
    let mut proposed = spec.default_event();
    for (name, value) in given {
        spec.set_value(&mut proposed, spec.index_of(name)?, value.clone())?;
    }
    let Some(event) = enforcer.nearest_safe(&proposed, restrictions)? else { return Ok(None) };
    let given: HashSet<&str> = given.iter().map(|(name, _)| *name).collect();
    let mut outputs = Vec::new();
    for (index, signal) in spec.propositions().iter().enumerate() {
        if !signal.is_input() && !given.contains(signal.name()) {
            outputs.push((signal.name(), spec.value(&event, index)));
        }
    }
    Ok(Some(outputs))
}

/// `allowed` is in the order of the type, which has few enough values to list.
fn as_mask(kind: &Type, allowed: &[Value]) -> Vec<u8> {
    let mut allowed = allowed.iter().peekable();
    let mut is_next = |value: Value| u8::from(allowed.next_if_eq(&&value).is_some());
    match *kind {
        Type::Enum(ref names) => names.iter().map(|name| is_next(Value::Name(name.clone()))).collect(),
        Type::Integer { low, high } => (low..=high).map(|number| is_next(Value::Integer(number))).collect(),
        Type::Stepped(steps) => (0..=steps.last_index()).map(|index| is_next(steps.value(index))).collect(),
        _ => vec![is_next(Value::Bool(false)), is_next(Value::Bool(true))],
    }
}
