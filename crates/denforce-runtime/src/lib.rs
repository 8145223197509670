//! What runs at each step of denforce: a solved program as plain data,
//! and the code that steps it. It knows nothing of formulas, BDDs, files or clocks.
//!
//! This is the inside of the `denforce` crate, which pins its version. Use that crate: nothing here
//! is a stable interface. Whatever can be deserialized is part of the saved state's format.
#![no_std]
#![doc(hidden)]

extern crate alloc;

pub mod bits;
pub mod circuit;
pub mod codec;
pub mod diagram;
pub mod free;
pub mod group;
pub mod lanes;
pub mod mesh;
pub mod search;
pub mod segment;
mod stages;
pub mod stepper;
pub mod table;
pub mod token;
pub mod tracker;
pub mod typed;

type Map<K, V> = hashbrown::HashMap<K, V, rustc_hash::FxBuildHasher>;

/// A message or a saved state that this program cannot have written.
#[derive(Debug)]
pub struct Malformed;

fn ensure(holds: bool) -> Result<(), Malformed> {
    if holds { Ok(()) } else { Err(Malformed) }
}
