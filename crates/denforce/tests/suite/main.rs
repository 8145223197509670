//! Tests of the public API, in one binary to save linking time.

mod allocation;
mod cases;
mod diagnosis;
mod engines;
mod faults;
mod field_traces;
mod generated_c;
mod generated_c_builds;
mod guarantees;
mod hostile;
mod language;
mod layers;
mod logs;
mod mesh;
mod mesh_faults;
mod priorities;
mod quantities;
mod restrictions;
mod sessions;
mod spec_files;
mod support;
mod timers;
mod traces;
mod transfer;
mod typed;
mod upgrades;
