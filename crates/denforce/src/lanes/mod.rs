//! Lays registers and checks out in lanes, so that all of one shape step at once (bit slicing).
//!
//! 1. Each register's next value ([`registers`]) and each check's diagram becomes a [`net`] of bitwise operations,
//!    whose *leaves* are the bits that it reads. Those with equal nets are *instances* of one shape.
//! 2. [`assignment`] gives each instance a lane, and the [`planner`] puts a register's bits in that lane of the state.
//! 3. [`layout`] finds or makes, for each leaf, a plane that has each instance's bit in that instance's lane, and
//!    [`batch`] turns each net into operations on those planes.
//!
//! [`denforce_runtime::lanes`] runs the result on a [`Store`]. The operations are bitwise, so each lane computes its
//! own instance's net whichever lanes are chosen: the choice bears on speed alone. The reference for the registers is
//! [`Stepper`](denforce_runtime::stepper::Stepper), and the tests compare the lanes with it.
//!
//! A bit has a *name*, which is its address in a circuit, and a *place* in the store. In the event the two are the
//! same.

mod assignment;
mod batch;
mod layout;
mod net;
mod planner;
mod registers;
mod store;
#[cfg(test)]
mod tests;

pub(crate) use self::planner::Planner;
pub(crate) use self::store::{StatePlaces, Store};
