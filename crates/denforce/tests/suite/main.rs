//! Tests of the public API, in one binary to save linking time.

mod allocation;
mod cases;
mod diagnosis;
mod faults;
mod field_traces;
mod guarantees;
mod hostile;
mod language;
mod layers;
mod sessions;
mod spec_files;
mod support;
mod timers;
mod traces;
mod typed;
mod upgrades;
