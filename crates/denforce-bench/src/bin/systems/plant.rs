//! A random plant and a careless controller, for any spec.
//!
//! Inputs wander, and now and then jump. The controller proposes what was emitted last, but gives some outputs a random
//! value.

use denforce::{Enforcer, Event, Result, Spec, Type, Value};
use fastrand::Rng;

/// At each step: that an input takes a random value, and that a Boolean one goes back to false.
const JUMP: f64 = 0.02;
const RECOVERY: f64 = 0.04;

pub struct Plant {
    spec: Spec,
    rng: Rng,
    /// By signal: whether an assumption mentions it.
    is_assumed: Vec<bool>,
}

impl Plant {
    pub fn new(spec: &Spec) -> Self {
        let assumptions = spec.rules().iter().filter(|rule| rule.is_assumption());
        let text: String = assumptions.map(|assumption| assumption.formula() + " ").collect();
        let is_assumed = spec.propositions().iter().map(|signal| text.contains(signal.name())).collect();
        Self { spec: spec.clone(), rng: Rng::with_seed(1), is_assumed }
    }

    /// The event after `last`, whose inputs keep the assumptions. `wrong` is the share of random outputs.
    pub fn propose(&mut self, enforcer: &Enforcer, last: Option<&Event>, wrong: f64) -> Result<Event> {
        let spec = self.spec.clone();
        let mut event = last.cloned().unwrap_or_else(|| spec.default_event());
        let mut given = Vec::new();
        for (index, signal) in spec.propositions().iter().enumerate() {
            let before = spec.value(&event, index);
            let mut value = if last.is_none() && signal.is_input()
                || self.rng.f64() < if signal.is_input() { JUMP } else { wrong }
            {
                self.random(signal.kind())
            } else if signal.is_input() {
                self.wander(signal.kind(), before)
            } else {
                before
            };
            if signal.is_input() && self.is_assumed[index] && *signal.kind() != Type::Real {
                let allowed = enforcer.allowed(signal.name(), given.iter().cloned())?;
                value = self.rng.choice(allowed).unwrap_or(value);
                given.push((signal.name(), value.clone()));
            }
            spec.set_value(&mut event, index, value)?;
        }
        Ok(event)
    }

    fn random(&mut self, kind: &Type) -> Value {
        match kind {
            Type::Bool => Value::Bool(self.rng.bool()),
            Type::Enum(names) => Value::Name(names[self.rng.usize(..names.len())].clone()),
            Type::Integer { low, high } => Value::Integer(self.rng.i64(*low..=*high)),
            Type::Stepped(steps) => steps.value(self.rng.u32(..=steps.last_index())),
            _ => Value::Real(40.0 * self.rng.f64() - 5.0),
        }
    }

    /// A Boolean input is mostly a fault or an alarm, so it soon goes back to false.
    fn wander(&mut self, kind: &Type, before: Value) -> Value {
        let step = self.rng.i64(-1..=1);
        match (kind, &before) {
            (Type::Bool, _) if self.rng.f64() < RECOVERY => Value::Bool(false),
            (Type::Integer { low, high }, Value::Integer(value)) => Value::Integer((value + step).clamp(*low, *high)),
            (Type::Stepped(steps), Value::Real(value)) => {
                steps.value(steps.nearest(*value).saturating_add_signed(step as i32).min(steps.last_index()))
            }
            _ => before,
        }
    }
}
