//! The interface that the two protocols have in common.

use std::time::Duration;

use super::action::Action;
use super::row::Row;
use crate::{Error, Result};

/// One way to run an enforcer on a network. The methods without a comment are those of [`Session`](super::Session).
pub(super) trait Protocol: Send {
    /// From here on it asks for its state to be saved. `progress` is from the last state that was, if there is one.
    fn keep_state(&mut self, progress: Option<&[u8]>) -> Result<()>;

    /// Only `mesh` has a deadline.
    fn set_deadline(&mut self, _deadline: Duration) {}

    fn peers(&self) -> &[usize];
    fn dropped(&self) -> u64;
    fn tick_interval(&self) -> Duration;
    fn wanted_step(&self) -> Option<u64>;
    fn propose(&mut self, row: Row);
    fn confirm(&mut self);
    fn end_input(&mut self, error: Option<Error>);
    fn receive(&mut self, from: usize, bytes: &[u8]);
    fn tick(&mut self, elapsed: Duration);
    fn poll(&mut self) -> Option<Action>;
}
