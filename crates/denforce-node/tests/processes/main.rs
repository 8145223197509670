//! Tests with real `denforce-node` processes, on loopback.
#![cfg(unix)]

mod addresses;
mod cluster;
mod endurance;
mod faults;
mod mesh;
mod relay;
mod running;
mod security;
