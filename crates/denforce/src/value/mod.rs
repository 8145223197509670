//! The types of signals, and their values.

mod kind;
mod scalar;
mod steps;

pub use self::kind::Type;
pub use self::scalar::Value;
pub use self::steps::Steps;
