//! What a session hands to its driver.

use std::time::Duration;

use crate::protocol::local::{truths, values_of};
use crate::role::{Message, StepContext};
use crate::{Error, Result, Value};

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

impl Decided {
    pub(super) fn new(context: &StepContext, step: u64, cells: &[u64], memo: Vec<u8>) -> Self {
        let typed_values = values_of(context, cells);
        Self { step, values: truths(&typed_values), typed_values, memo }
    }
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

/// One way to run an enforcer on a network. The methods are those of [`Session`](super::Session).
pub(super) trait Protocol: Send {
    /// From here on it asks for its state to be saved. `progress` is from the last that was.
    fn keep_state(&mut self, progress: Option<&[u8]>) -> Result<()>;
    fn set_deadline(&mut self, _deadline: Duration) {}

    fn peers(&self) -> &[usize];
    fn dropped(&self) -> u64;
    fn tick_interval(&self) -> Duration;
    fn wanted_step(&self) -> Option<u64>;
    fn propose(&mut self, cells: Vec<u64>, memo: Vec<u8>);
    fn confirm(&mut self);
    fn end_input(&mut self, error: Option<Error>);
    fn receive(&mut self, from: usize, bytes: &[u8]);
    fn tick(&mut self, elapsed: Duration);
    fn poll(&mut self) -> Option<Action>;
}
