//! One signal's values over the steps, in the form that the page's script reads.

use base64::prelude::{BASE64_STANDARD, Engine};
use denforce::{Type, Value};
use serde_json::json;

/// The values of a signal that is not Boolean, as floats. An enum's value is its position.
pub struct Series {
    kind: Type,
    emitted: Vec<u8>,
    /// Only those that were changed.
    proposed: Vec<u8>,
}

impl Series {
    /// None for a Boolean, which takes a bit for each step.
    pub fn of(kind: &Type) -> Option<Self> {
        (*kind != Type::Bool).then(|| Self { kind: kind.clone(), emitted: Vec::new(), proposed: Vec::new() })
    }

    pub fn push_emitted(&mut self, value: &Value) {
        self.emitted.extend(self.float(value).to_le_bytes());
    }

    pub fn push_changed(&mut self, proposed: &Value) {
        self.proposed.extend(self.float(proposed).to_le_bytes());
    }

    fn float(&self, value: &Value) -> f64 {
        match (value, &self.kind) {
            (Value::Name(name), Type::Enum(names)) => names.iter().position(|known| known == name).unwrap_or(0) as f64,
            (Value::Integer(number), _) => *number as f64,
            (Value::Real(number), _) => *number,
            _ => 0.0,
        }
    }

    /// Adds the values and their type to the signal's object.
    pub fn describe(&self, signal: &mut serde_json::Value) {
        signal["emitted"] = BASE64_STANDARD.encode(&self.emitted).into();
        signal["proposed"] = BASE64_STANDARD.encode(&self.proposed).into();
        match &self.kind {
            Type::Enum(names) => signal["values"] = json!(names),
            Type::Integer { .. } => signal["step"] = 1.into(),
            Type::Stepped(steps) => {
                signal["step"] = (steps.step_units() as f64 / 10_f64.powi(steps.places() as i32)).into();
                signal["places"] = steps.places().into();
            }
            _ => {}
        }
    }
}
