//! Competing deadlines for `cautious`: in place of the set of safe states, which is too large, a witness for one state.
//!
//! 1. [`deadlines`](crate::translate::deadlines) finds the constraints that only wait for a *goal*. The others are the *base*, and are solved exactly.
//! 2. [`game`] works out, in the base's game, in how many steps each goal can be forced from each state. The *gap* from one
//!    goal to another is the most of that, over all safe moves that meet the first.
//! 3. At a step, [`check`] passes an event that the base accepts if it finds a [`Tour`](crate::timetable::Tour) from the
//!    state after it.
//!
//! # Why it is sound
//!
//! A tour counts on nothing from the inputs but the assumptions, and takes every request to come at once, and again as
//! soon as it is served. Suppose that one starts from a state. Then all admissible inputs have a reply that the base
//! accepts, and that meets the first goal or brings it one step nearer. That breaks no deadline, as the tour is in time.
//! In the second case the same tour starts from the next state, and in the first case its rest does, by the definition of
//! the gaps. So the enforcers can go on for ever, and that same run meets each goal infinitely often, which covers the
//! goals that have no deadline. It is checked at compile time that a tour starts from the first state.
//!
//! The enforcer keeps its last tour and always tries that, so a step never depends on the luck of a search.

mod check;
mod game;

pub(crate) use self::check::{TourCheck, TourGoal, TourTimer};
pub(crate) use self::game::{TourGame, Toured, solve};
