//! The `mesh` algorithm at one component.
//!
//! Each step, a node tells its neighbours what it wants and what its plan is. Every party of a shared
//! rule that has heard the others finds the same *keepers*: the parties that may emit what they want,
//! whichever of the two the others emit. Any other party, and any that has not heard, follows its plan.

mod joint;
mod message;
mod node;
mod verdict;

use alloc::sync::Arc;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

pub use self::node::{MeshNode, Objection, Saved, Scratch};
use crate::codec::Port;
use crate::diagram::Diagram;
use crate::group::Group;
use crate::stepper::{Literal, Stepper};

/// All that one component holds.
#[derive(Serialize, Deserialize)]
pub struct Share {
    pub own: Arc<Own>,
    /// In the order of the rules.
    pub seats: Vec<Membership>,
    /// In the order of the neighbours.
    pub links: Vec<Link>,
    /// The cells of the outputs that give way together. Any other output always has its wanted value.
    pub clusters: Vec<Vec<u32>>,
    pub yielding: Arc<Yielding>,
}

/// A component's own rules and its fallback. Components of one shape share it.
#[derive(Serialize, Deserialize)]
pub struct Own {
    pub port: Port,
    pub rules: Group,
    pub stepper: Stepper,
    /// The words of its registers, each with the largest value that it can hold.
    pub state: Vec<(usize, u32)>,
    pub fallbacks: Vec<Fallback>,
}

/// How a component gives way: the outputs that shared rules read take the plan's values, and the
/// others stay as near to the proposal as its own rules then allow.
#[derive(Serialize, Deserialize)]
pub struct Yielding {
    pub exposed: Vec<u32>,
    /// Its own rules, with those outputs fixed; none if the plan leaves no choice.
    pub rules: Option<Group>,
}

/// An output's cell is `base`, plus each part whose literal holds.
#[derive(Serialize, Deserialize)]
pub struct Fallback {
    pub cell: u32,
    pub base: u64,
    pub parts: Vec<(Literal, u64)>,
}

/// A component's place in one shared rule.
#[derive(Serialize, Deserialize)]
pub struct Membership {
    pub pact: Arc<SharedRule>,
    pub side: u32,
    /// By index in the spec.
    pub rule: u32,
    /// None if the rule reads none of its outputs.
    pub cluster: Option<u32>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Link {
    pub neighbour: usize,
    /// A hash of all that the two must agree on.
    pub fingerprint: [u8; 16],
    /// The seats that the neighbour has a part in, each with the neighbour's side.
    pub seats: Vec<(u32, u32)>,
}

/// A shared rule, solved. Rules of one shape among components of the same shapes share it.
#[derive(Serialize, Deserialize)]
pub struct SharedRule {
    /// For each party, in declaration order.
    pub sides: Vec<Side>,
    /// The states and events after which the rule is still backed.
    pub keeps: Diagram,
    /// For each of its nodes, the side whose output it tests, or [`SharedRule::FIXED`].
    pub choosers: Vec<u32>,
    /// For a shared assumption, the states and inputs that keep it.
    pub admits: Option<Diagram>,
    pub joint: Option<Joint>,
    /// The length of the event, and of the whole array.
    pub event_words: usize,
    pub words: usize,
}

impl SharedRule {
    pub const FIXED: u32 = u32::MAX;
}

/// One party's part in a pact. It steps the registers that read its signals alone.
#[derive(Serialize, Deserialize)]
pub struct Side {
    pub port: Port,
    pub stepper: Stepper,
    pub state: Vec<(usize, u32)>,
    /// What it tells the others: inputs and state bits, and outputs both as wanted and as planned.
    pub shown: Vec<u32>,
    pub outputs: Vec<u32>,
    /// The bits that the joint registers read, which it tells of recent steps.
    pub feeds: Vec<u32>,
    /// The last node of `keeps` that tests one of its outputs.
    pub last_node: u32,
}

/// The registers that read several parties. Each party steps them one step late, when it has all the feeds.
#[derive(Serialize, Deserialize)]
pub struct Joint {
    pub stepper: Stepper,
    pub state: Vec<(usize, u32)>,
    /// A message has the feeds of this many steps, at most 64.
    pub window: u32,
    /// After this many steps the state does not depend on what it was, if there is such a number.
    pub depth: Option<u32>,
}
