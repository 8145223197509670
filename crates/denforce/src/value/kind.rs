//! The types of signals.
//!
//! Inside the library a value is held in a *cell* of 64 bits: a Boolean's 0 or 1, an enum's position, an integer
//! itself, the number of a stepped value, or a real's bits.

use std::fmt;
use std::sync::Arc;

use super::scalar::Value;
use super::steps::Steps;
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
    /// A 64-bit float that is a number. Only an input's may be infinite.
    Real,
    /// One of some evenly spaced numbers.
    Stepped(Steps),
}

impl Type {
    /// False, the first name, or the number nearest to 0.
    pub fn default_value(&self) -> Value {
        self.value(self.default_cell())
    }

    pub(crate) fn default_cell(&self) -> u64 {
        match *self {
            Self::Integer { low, high } => 0.clamp(low, high) as u64,
            Self::Stepped(steps) => steps.nearest(0.0).into(),
            _ => 0,
        }
    }

    /// For an integer or a stepped number, its lowest and highest cell. A change to such a signal costs by the distance
    /// between the cells.
    #[inline]
    pub(crate) fn cell_range(&self) -> Option<(i64, i64)> {
        match *self {
            Self::Integer { low, high } => Some((low, high)),
            Self::Stepped(steps) => Some((0, steps.last_index().into())),
            _ => None,
        }
    }

    pub(crate) fn value(&self, cell: u64) -> Value {
        match self {
            Self::Bool => Value::Bool(cell != 0),
            Self::Enum(names) => Value::Name(names[cell as usize].clone()),
            Self::Integer { .. } => Value::Integer(cell as i64),
            Self::Real => Value::Real(f64::from_bits(cell)),
            Self::Stepped(steps) => steps.value(cell as u32),
        }
    }

    pub(crate) fn has_cell(&self, cell: u64) -> bool {
        match self {
            Self::Bool => cell < 2,
            Self::Enum(names) => cell < names.len() as u64,
            Self::Integer { low, high } => (*low..=*high).contains(&(cell as i64)),
            Self::Real => !f64::from_bits(cell).is_nan(),
            Self::Stepped(steps) => cell <= steps.last_index().into(),
        }
    }

    /// A whole number may stand for a real or a truth value, and a real that is whole for an integer. A
    /// number between two stepped values stands for the nearer.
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
            (Self::Stepped(steps), &Value::Integer(number)) => steps.index_of(number as f64).map(u64::from),
            (Self::Stepped(steps), &Value::Real(number)) => steps.index_of(number).map(u64::from),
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
            Self::Stepped(steps) => {
                (format!("a number from {} to {}", steps.show(0), steps.show(steps.last_index())), None)
            }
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
            Self::Stepped(steps) => steps.fmt(f),
        }
    }
}
