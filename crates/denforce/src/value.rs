//! The types of signals, and their values.

use std::fmt;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::text::{self, clip};
use crate::{Error, Result};

/// The values that a signal can take.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// True or false.
    Bool,
    /// One of these names.
    Enum(Arc<[Arc<str>]>),
    /// A whole number in a range.
    Integer {
        /// The lowest value.
        low: i64,
        /// The highest value.
        high: i64,
    },
    /// A finite 64-bit float.
    Real,
}

/// The value of a signal at one step. It serializes as the JSON value of its type.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// Of a Boolean.
    Bool(bool),
    /// Of an enum.
    Name(Arc<str>),
    /// Of an integer.
    Integer(i64),
    /// Of a real.
    Real(f64),
}

impl Type {
    /// False, the first name, or the number nearest to 0.
    pub fn default_value(&self) -> Value {
        self.value(self.default_cell())
    }

    pub(crate) fn default_cell(&self) -> u64 {
        if let Self::Integer { low, high } = *self { 0.clamp(low, high) as u64 } else { 0 }
    }

    pub(crate) fn value(&self, cell: u64) -> Value {
        match self {
            Self::Bool => Value::Bool(cell != 0),
            Self::Enum(names) => Value::Name(names[cell as usize].clone()),
            Self::Integer { .. } => Value::Integer(cell as i64),
            Self::Real => Value::Real(f64::from_bits(cell)),
        }
    }

    pub(crate) fn has_cell(&self, cell: u64) -> bool {
        match self {
            Self::Bool => cell < 2,
            Self::Enum(names) => cell < names.len() as u64,
            Self::Integer { low, high } => (*low..=*high).contains(&(cell as i64)),
            Self::Real => f64::from_bits(cell).is_finite(),
        }
    }

    /// A whole number may stand for a real or a truth value, and a real that is whole for an integer.
    pub(crate) fn cell(&self, signal: &str, value: &Value) -> Result<u64> {
        let cell = match (self, value) {
            (Self::Bool, &Value::Bool(value)) => Some(value.into()),
            (Self::Enum(names), Value::Name(name)) => names.iter().position(|known| known == name).map(|at| at as u64),
            (Self::Bool | Self::Integer { .. }, &Value::Integer(number)) => Some(number as u64),
            (Self::Bool | Self::Integer { .. }, &Value::Real(number)) => {
                (number as i64 as f64 == number && number < i64::MAX as f64).then_some(number as i64 as u64)
            }
            (Self::Real, &Value::Integer(number)) => Some((number as f64).to_bits()),
            (Self::Real, &Value::Real(number)) => Some(number.to_bits()),
            _ => None,
        };
        cell.filter(|&cell| self.has_cell(cell)).ok_or_else(|| self.refusal(signal, &value.to_string()))
    }

    /// The error for a value that is not of this type.
    pub(crate) fn refusal(&self, signal: &str, found: &str) -> Error {
        let (what, help) = match self {
            Self::Bool => ("a truth value".to_owned(), Some("use 1/0, true/false, yes/no, on/off or T/F".to_owned())),
            Self::Enum(names) => {
                let names = names.iter().map(|name| &**name);
                (format!("one of {}", text::quoted_list(names.clone())), text::suggest(found, names))
            }
            Self::Integer { low, high } => (format!("a whole number from {low} to {high}"), None),
            Self::Real => ("a finite number".to_owned(), None),
        };
        Error::invalid(format!("`{}` is `{}`, which is not {what}", clip(signal), clip(found))).or_help(help)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool => f.write_str("bool"),
            Self::Enum(names) => write!(f, "one of {}", text::quoted_list(names.iter().map(|name| &**name))),
            Self::Integer { low, high } => write!(f, "{low} to {high}"),
            Self::Real => f.write_str("real"),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(value) => value.fmt(f),
            Self::Name(name) => f.write_str(name),
            Self::Integer(number) => number.fmt(f),
            // The shortest text that reads back as the same float, with an exponent where that is shorter.
            Self::Real(number) => write!(f, "{number:?}"),
        }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Bool(value) => value.serialize(serializer),
            Self::Name(name) => name.serialize(serializer),
            Self::Integer(number) => number.serialize(serializer),
            Self::Real(number) => number.serialize(serializer),
        }
    }
}

impl From<bool> for Value {
    fn from(value: bool) -> Self {
        Self::Bool(value)
    }
}

impl From<&str> for Value {
    fn from(name: &str) -> Self {
        Self::Name(name.into())
    }
}

impl From<i32> for Value {
    fn from(number: i32) -> Self {
        Self::Integer(number.into())
    }
}

impl From<i64> for Value {
    fn from(number: i64) -> Self {
        Self::Integer(number)
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Real(number)
    }
}
