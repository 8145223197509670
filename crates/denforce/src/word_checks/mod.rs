//! The engine `words`: a spec's checks as terms over whole numbers, which each step simply evaluates.
//!
//! [`induction`](crate::induction) finds the checks and proves them exact. [`checks`] lays them out, and
//! [`repair`] finds the best correction of an event that fails some. Under `cautious`, [`tours`] extends that search,
//! [`paths`] speeds it up, and [`plan`] does without it.

mod checks;
mod paths;
mod plan;
mod questions;
mod repair;
mod tours;

pub(crate) use self::checks::{PackedChecks, WordChecks};
pub(crate) use self::questions::possible_codes;
pub(crate) use self::repair::{PermittedCodes, WordRepair};
