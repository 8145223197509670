//! The search engine: exact corrections for systems that are too large for one diagram.
//!
//! 1. [`proof`] cuts the rules into small *units*, and proves that an event is acceptable just if every unit accepts
//!    it.
//! 2. [`compile`] turns each unit into a *check*, a small diagram over the circuit of the whole spec.
//! 3. At a step, [`stepper`] runs all checks in lanes, and [`repair`] searches for the best correction around those
//!    that fail.
//!
//! *Acceptable* means safe if the inputs are adversarial, and no bad prefix if they are cooperative. Where the proof
//! fails the engine is not used, so it never gives another answer than the diagram would.

mod check_set;
mod compile;
mod proof;
mod repair;
mod stepper;

pub(crate) use self::check_set::CheckSet;
pub(crate) use self::compile::Obstacle;
pub(crate) use self::repair::{Goal, Repaired, repair};
pub(crate) use self::stepper::{CheckLanes, CheckStepper};
