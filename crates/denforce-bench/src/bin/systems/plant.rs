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
    /// The inputs that an assumption mentions, but for reals.
    assumed: Vec<usize>,
}

impl Plant {
    pub fn new(spec: &Spec) -> Self {
        let assumptions = spec.rules().iter().filter(|rule| rule.is_assumption());
        let text: String = assumptions.map(|assumption| assumption.formula() + " ").collect();
        let is_assumed = |&index: &usize| {
            let signal = &spec.propositions()[index];
            signal.is_input() && *signal.kind() != Type::Real && text.contains(signal.name())
        };
        Self {
            spec: spec.clone(),
            rng: Rng::with_seed(1),
            assumed: (0..spec.propositions().len()).filter(is_assumed).collect(),
        }
    }

    /// The event after `last`, whose inputs keep the assumptions. `wrong` is the share of random outputs.
    pub fn propose(&mut self, enforcer: &Enforcer, last: Option<&Event>, wrong: f64) -> Result<Event> {
        let spec = self.spec.clone();
        let mut event = last.cloned().unwrap_or_else(|| spec.default_event());
        for (index, signal) in spec.propositions().iter().enumerate() {
            let is_random =
                if signal.is_input() { last.is_none() || self.rng.f64() < JUMP } else { self.rng.f64() < wrong };
            if is_random && (last.is_none() || !self.assumed.contains(&index)) {
                spec.set_value(&mut event, index, self.random(signal.kind()))?;
            } else if signal.is_input() && !self.assumed.contains(&index) {
                let value = self.wander(signal.kind(), spec.value(&event, index));
                spec.set_value(&mut event, index, value)?;
            }
        }
        // Each assumed input takes any value that fits the others. Until they all fit, the later ones are left open.
        let mut open = self.assumed.clone();
        for &input in &self.assumed {
            open.retain(|&other| other != input);
            let name = spec.propositions()[input].name();
            let given = |open: &[usize]| {
                let all = self.assumed.iter().filter(|&other| *other != input && !open.contains(other));
                Vec::from_iter(all.map(|&other| (spec.propositions()[other].name(), spec.value(&event, other))))
            };
            let mut allowed = enforcer.allowed(name, given(&[]))?;
            if allowed.is_empty() {
                allowed = enforcer.allowed(name, given(&open))?;
            }
            if let Some(value) = self.rng.choice(allowed) {
                spec.set_value(&mut event, input, value)?;
            }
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
