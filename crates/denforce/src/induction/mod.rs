//! Finds *checks*, which are terms, whose conjunction holds for exactly the acceptable events. It solves only what
//! needs solving: most rules are simply evaluated.
//!
//! # Each check is necessary
//!
//! A check comes about in one of three ways.
//!
//! - It is an invariant of a rule or an assumption.
//! - It is a *look-ahead* ([`look_ahead`]): for some admissible inputs at the next step, the best that the enforcers
//!   can do then still passes another check. [`ramps`] has one that sees as far as a deadline.
//! - It is part of the exact solution of a *subgame*, which has some of the rules ([`subgames`]).
//!
//! # Together they are sufficient
//!
//! That is proved by induction over the steps, with one strategy as the witness ([`plan`]). Most often each output just
//! takes its fallback. [`prover`] shows that the strategy's reply passes every check, for all admissible inputs, at the
//! first step and after any step that has passed them all. So after any trace of such steps the enforcers can go on
//! for ever, and no invariant is broken. Rules that demand more than invariants are always in subgames.
//!
//! The outputs of a subgame are not the strategy's. The induction covers any reply that the subgame accepts, or, if
//! that has only invariants, any such reply that cannot be moved nearer to the fallbacks ([`premises`]).
//!
//! Where the proof fails for a check, the strategy is changed, or a look-ahead is added. If neither helps, the rules in
//! question go into a subgame, and the proof starts again ([`escalation`]). At worst, one subgame has them all.
//!
//! This half does not rest on the first. So [`cautious`](crate::cautious) may add checks that are not necessary.
//!
//! # Assumptions
//!
//! Inputs are admissible if the assumptions can still be met after them. Assumptions are *simple* if they are
//! invariants that read no output of their step, and can be met for ever after any step that meets them. The same
//! induction shows that, with the inputs as the enforcers' to choose. Inputs are then admissible just if they meet the
//! invariants. All other assumptions are in subgames.
//!
//! Whether any first event passes the checks is left to the caller.

mod adversary;
mod assumptions;
mod attempts;
mod bounds;
mod check;
mod escalation;
mod frame;
mod goals;
mod look_ahead;
mod monotone;
mod plan;
mod premises;
mod prover;
mod ramps;
mod reply;
mod revise;
mod seek;
mod state;
mod strengthen;
mod subgames;
mod subsets;
#[cfg(test)]
mod tests;
mod validity;

pub(crate) use self::assumptions::{needs_only_invariants, with_linked_assumptions};
pub(crate) use self::attempts::{Proof, prove, prove_sufficient};
pub(crate) use self::check::{Check, Origin};
pub(crate) use self::escalation::Alternative;
pub(crate) use self::reply::{Account, Aim, Reply};
pub(crate) use self::subgames::{Patience, Solution, Subgame};
