//! Logs in long format: one signal's value on each row, in any order.
//!
//! Any later row may be the earliest, so the whole log is read and sorted first. Then each step is made as a row
//! with a column for each signal, and from there on it is a row like any other.

mod samples;
mod steps;

pub(super) use samples::open;
pub(super) use steps::LongSteps;
