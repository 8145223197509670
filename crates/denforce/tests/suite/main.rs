//! Tests of the public API, in one binary to save linking time.

mod allocation;
mod cases;
mod diagnosis;
mod faults;
mod guarantees;
mod hostile;
mod sessions;
mod spec_files;
mod support;
mod traces;
