//! What runs at each step of denforce: a solved program as plain data,
//! and the code that steps it. It knows nothing of formulas, BDDs, files or clocks.
//!
//! A step works on one array of 32-bit words, in which a bit's position is its *address*.
//!
//! 1. [`codec`] and [`free`] turn the proposed values into the bits of the event.
//! 2. Each [`group`] walks its [`diagram`] to see whether the event is safe in the present state.
//! 3. If it is not, [`correction`] finds the cheapest flips that make it safe.
//! 4. [`stepper`] advances the registers of the [`circuit`] on the emitted event.
//!
//! [`table`] and [`lanes`] are quicker ways to the same result in one process. [`token`] shares step 3 out among the
//! components, and [`mesh`] is an algorithm of its own.
//!
//! Two things are done in several ways, and each has one reference. [`stepper::Stepper`] defines the step of a
//! register, and the shortest path in [`correction`] defines the cheapest correction.
//!
//! This is the inside of the `denforce` crate, which pins its version. Use that crate: nothing here
//! is a stable interface. Whatever can be deserialized is part of the saved state's format.
#![no_std]
#![doc(hidden)]

extern crate alloc;

pub mod bits;
pub mod circuit;
pub mod codec;
pub mod correction;
pub mod costs;
pub mod diagram;
pub mod free;
pub mod group;
pub mod lanes;
pub mod mesh;
pub mod ring;
pub mod segment;
pub mod stepper;
pub mod table;
#[cfg(test)]
mod testing;
pub mod token;
pub mod tracker;

type Map<K, V> = hashbrown::HashMap<K, V, rustc_hash::FxBuildHasher>;

/// A message or a saved state that this program cannot have written.
#[derive(Debug)]
pub struct Malformed;

fn ensure(holds: bool) -> Result<(), Malformed> {
    if holds { Ok(()) } else { Err(Malformed) }
}
