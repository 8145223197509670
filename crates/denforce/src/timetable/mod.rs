//! Periodic scheduling with sequence-dependent set-up times: in which order some *goals* can all be met in time, for
//! ever. It knows only numbers. [`tours`](crate::tours) says what they mean for a spec.
//!
//! - The *gap* from one goal to another is the most steps that it takes to meet the second after the first.
//! - A goal's *period* is the most steps that may pass from meeting it to meeting it again.
//! - A goal is *due* at the last step at which it may first be met.
//!
//! [`Timetable::slack`] alone decides whether a [`Tour`] will do. [`search()`] only makes suggestions.

mod search;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use self::search::{Effort, rearrangements, search};
pub(crate) use self::table::{NEVER, Timetable, Tour};
