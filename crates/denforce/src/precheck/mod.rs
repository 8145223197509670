//! A sufficient test of safety that runs in lanes, for a spec that has a diagram but no exact local checks.
//!
//! Look-ahead can reach any distance. On a line of junctions with deadlines, a run of requests that are all due in two
//! steps must be served alternately, so whether both its ends may be due in one step depends on the parity of its
//! length. No window of fixed size decides that. But long runs are rare, so the *precheck* passes the events that
//! windows show to be safe, and leaves all others to the diagram.
//!
//! # Method
//!
//! A move is safe if it keeps the invariants and leads into the winning region `W`. Each invariant becomes a check on
//! the move. `W` is cut into checks on the next state, which read far fewer bits than they would on the move.
//!
//! 1. The registers are split into *sites*, which are put in order ([`windows`]). Let `W(i)` be `W` with the registers
//!    of all sites after `i` set to 0. With every register at 0 it holds, as that is the start. So `W` holds if each
//!    `W(i - 1)` implies `W(i)`.
//! 2. The check of site `i` says that this implication holds for all values of the registers outside a *window* around
//!    the site. It is worked out for one window of each shape, and copied to the others ([`checks`]).
//! 3. The nearest bits of a window mostly decide its check. So the lanes evaluate a *prefix*, which holds if the check
//!    holds whatever the further bits are, and the whole check is walked only where that fails ([`prefix`]).
//!
//! # Why it is sound
//!
//! Nothing rests on the choice of sites and windows, nor on the copies being right. For each group, [`checks`] verifies
//! two implications with BDDs, over all states and events: the checks on the next state imply `W`, and a move into `W`
//! that passes the checks on the move is accepted by the group's diagram. If either fails, there is no precheck. A
//! prefix implies its check, as it is a universal quantification of it.
//!
//! So the diagram would emit unchanged any event that passes. The precheck never rejects or corrects an event, and
//! leaves the state as it was unless the event passes ([`stepper`]).

mod checks;
mod layout;
mod prefix;
mod stepper;
mod windows;

pub(crate) use self::layout::Precheck;
pub(crate) use self::stepper::PrecheckStepper;
