//! The `mesh` algorithm at one component, and why it keeps the rules whichever messages are lost.
//!
//! The idea of a backup plan is that of the Simplex architecture (Sha, 2001) and of model predictive shielding
//! (Bastani, 2021).
//!
//! # Words
//!
//! A rule that mentions the signals of one component is that component's *own*. Any other is *shared* among its
//! *parties*, which are *neighbours*. At each step a component has two events of its own signals:
//!
//! - what it *wants* is its proposal, corrected by its own rules;
//! - its *plan* is its fallback values, corrected in the same way. It needs to hear nobody to work that out.
//!
//! A shared rule is *backed* after a trace if its parties' plans, from there on, never violate it on any inputs that
//! keep the assumptions. The compiler accepts a spec only if each shared rule is backed at the start, and gives us the
//! diagram [`SharedRule::keeps`] of the states and events after which it is still backed.
//!
//! A step is *robust* for a set of parties if the rule stays backed whichever of them emit what they want, while all
//! other parties follow their plans.
//!
//! # A step
//!
//! Each node sends its neighbours its wanted and planned outputs, and the inputs and state bits that their rules read.
//! For each shared rule, a party that has heard all the others, and knows the rule's state, then chooses the *keepers*
//! (see `verdict`): a set of parties for which the step is robust. It may keep its wanted values only if it is a
//! keeper. Otherwise it *gives way*: the outputs that the rule reads take their planned values.
//!
//! # Why every shared rule stays backed
//!
//! By induction on the steps. Suppose that the rule is backed before a step.
//!
//! 1. If all parties follow their plans it stays backed, by the definition. So the step is robust for the empty set.
//! 2. A party joins the keepers only if the step is still robust with it. So it is robust for all the keepers.
//! 3. The keepers are a function of the rule's state and of the step's messages, and a message never changes. So all
//!    parties that choose keepers choose the same ones, and the others give way.
//! 4. Of the outputs that the rule reads, each party emits either all the wanted values or all the planned ones (see
//!    below), and only a keeper can depart from its plan. Loss decides which keepers do, and nobody learns that in
//!    time. But every such mix is one of those that 2 covers, so the rule is backed after the step.
//!
//! A backed rule has not been violated. No step of the argument needs a message to arrive, so none is acknowledged.
//!
//! # Why outputs give way in clusters
//!
//! Step 4 fails if a party emits one wanted and one planned value among the outputs that a rule reads, as that mix was
//! never checked. And a mix of wanted and planned values may break an own rule that both events keep. So two outputs
//! are in one *cluster* if one shared rule reads both, or a chain of own rules and fallbacks connects them, and a
//! cluster gives way as a whole if any of its rules demands it. For its other rules that is harmless, since a keeper
//! may always follow its plan. No own rule connects two clusters, so each can be taken from a different safe event,
//! and the result is safe too.

mod estimator;
mod joint;
mod membership;
mod message;
mod node;
mod share;
#[cfg(test)]
mod tests;
mod verdict;

pub use self::joint::{Joint, Restart};
pub use self::node::{MeshNode, Objection, Saved, Scratch, StateOf, Timing};
pub use self::share::{Fallback, Link, LinkedRule, Membership, Own, Party, Share, SharedRule, Yielding};
