//! One enforcer for each component, free of I/O.
//!
//! [`LocalEnforcer`] is the algorithm: it assumes that every message arrives once. [`Session`] runs
//! it over a network that loses, repeats and reorders messages, between nodes that crash.

mod itinerary;
mod local;
mod session;
mod simulator;
mod station;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use itinerary::Itinerary;
pub(crate) use local::{Desk, Role, Verdict};
pub use local::{LocalEnforcer, Message, Note};
pub use session::{Action, Decided, Ending, Session};
pub(crate) use simulator::Simulator;
pub use simulator::Traffic;

use crate::{Error, Result};

/// The first byte of every message. It changes whenever their format or meaning does.
const VERSION: u8 = 1;

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("plain data can be written to memory")
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    match postcard::take_from_bytes(bytes) {
        Ok((value, [])) => Ok(value),
        _ => Err(malformed()),
    }
}

pub(crate) fn malformed() -> Error {
    Error::invalid("the message is malformed")
}

/// Fails unless a check on a decoded message holds.
pub(crate) fn ensure(holds: bool) -> Result<()> {
    if holds { Ok(()) } else { Err(malformed()) }
}
