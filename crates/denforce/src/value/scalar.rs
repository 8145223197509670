//! The value of a signal at one step.

use std::fmt;
use std::sync::Arc;

use serde::{Serialize, Serializer};

/// The value of a signal at one step. It serializes as the JSON value of its type.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// Of a Boolean.
    Bool(bool),
    /// Of an enum.
    Name(Arc<str>),
    /// Of an integer, or of a stepped number that is whole.
    Integer(i64),
    /// Of a real, or of a stepped number that has decimal places.
    Real(f64),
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
