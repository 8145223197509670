//! What a session hands to its driver.

use crate::role::Message;
use crate::{Result, Value};

/// What a [`Session`](super::Session) asks its driver to do. Each must be done before the next.
#[derive(Debug)]
#[non_exhaustive]
pub enum Action {
    /// Replace the saved state with these bytes, atomically and durably. All that a session saves start with
    /// the same bytes, its share of the program, which a store need write only once.
    Save(Vec<u8>),
    /// Try to deliver this. It may be lost, repeated or overtaken, but not altered.
    Send(Message),
    /// Emit a step, and then call [`Session::confirm`](super::Session::confirm).
    Emit(Decided),
    /// Tell the operator.
    Warn(String),
    /// The session is over.
    Finish(Result<Ending>),
}

/// A step that all linked nodes agree on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Decided {
    /// Counted from 1.
    pub step: u64,
    /// The corrected values of the component's propositions; false for a signal that is not Boolean.
    pub values: Vec<bool>,
    /// The corrected values of its signals, of any type.
    pub typed_values: Vec<Value>,
    /// As given to [`Session::propose`](super::Session::propose).
    pub memo: Vec<u8>,
}

/// A clean end.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Ending {
    /// The last step that was decided.
    pub steps: u64,
    /// The component whose trace ended first, if this node's own had not ended.
    pub cut_short_by: Option<usize>,
}
