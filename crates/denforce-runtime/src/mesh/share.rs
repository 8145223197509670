//! One component's share of a solved spec, as plain data. It is part of the saved state's format.

use alloc::sync::Arc;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::joint::Joint;
use super::message;
use crate::bits;
use crate::codec::Port;
use crate::diagram::Diagram;
use crate::group::Group;
use crate::stepper::{Literal, Stepper};

/// All that one component holds.
#[derive(Serialize, Deserialize)]
pub struct Share {
    pub own: Arc<Own>,
    /// In the order of the rules.
    pub memberships: Vec<Membership>,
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
    /// The cells of the outputs that shared rules read.
    pub exposed: Vec<u32>,
    /// Its own rules, with the exposed outputs fixed. None if that leaves nothing to choose.
    pub rules: Option<Group>,
}

/// An output's fallback value: its cell is `base`, plus each part whose literal holds.
#[derive(Serialize, Deserialize)]
pub struct Fallback {
    pub cell: u32,
    pub base: u64,
    pub parts: Vec<(Literal, u64)>,
}

/// A component's part in one shared rule.
#[derive(Serialize, Deserialize)]
pub struct Membership {
    pub shared: Arc<SharedRule>,
    /// Which of the rule's parties the component is.
    pub party: u32,
    /// The rule's index in the spec.
    pub rule: u32,
    /// The cluster of the component's outputs that the rule reads, if it reads any.
    pub cluster: Option<u32>,
}

/// What a component has to do with one neighbour.
#[derive(Clone, Serialize, Deserialize)]
pub struct Link {
    pub neighbour: usize,
    /// A hash of all that the two must agree on.
    pub fingerprint: [u8; 16],
    /// The rules that the two share, in the order of the rules, which is also their order in a message.
    pub rules: Vec<LinkedRule>,
}

/// A rule that a component shares with a neighbour.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct LinkedRule {
    /// An index into the component's memberships.
    pub membership: u32,
    /// Which of the rule's parties the neighbour is.
    pub neighbour_party: u32,
}

/// A shared rule, solved. Rules of one shape among components of the same shapes share it.
#[derive(Serialize, Deserialize)]
pub struct SharedRule {
    /// In declaration order.
    pub parties: Vec<Party>,
    /// The states and events after which the rule is still backed. It is right only for events that are safe for each
    /// party's own rules, as all wanted, planned and emitted events are.
    pub keeps: Diagram,
    /// For each node of `keeps`, the party whose output it tests, or [`SharedRule::FIXED`].
    pub output_owners: Vec<u32>,
    /// For a shared assumption, the states and inputs that keep it.
    pub admits: Option<Diagram>,
    pub joint: Option<Joint>,
    /// The length of the event, and of the whole array that the diagrams and steppers work on.
    pub event_words: usize,
    pub words: usize,
}

/// What one party contributes to a shared rule.
#[derive(Serialize, Deserialize)]
pub struct Party {
    pub port: Port,
    /// Steps the registers that read no other party's signals.
    pub stepper: Stepper,
    /// The words of those registers, each with the largest value that it can hold.
    pub state: Vec<(usize, u32)>,
    /// The addresses of its inputs and state bits that the diagrams test.
    pub fixed_bits: Vec<u32>,
    /// The addresses of its outputs that the diagrams test. A message has them both as wanted and as planned.
    pub outputs: Vec<u32>,
    /// The addresses of its bits that the joint registers read. A message has their values at recent steps.
    pub joint_inputs: Vec<u32>,
    /// The last node of [`SharedRule::keeps`] that tests one of its outputs.
    pub last_node: u32,
}

impl Share {
    /// The index of the link to a component, if that is a neighbour.
    pub fn link_to(&self, neighbour: usize) -> Option<usize> {
        self.links.binary_search_by_key(&neighbour, |link| link.neighbour).ok()
    }

    /// No message that it sends in the first 2^35 steps has more bytes.
    pub fn largest_message(&self) -> usize {
        const VERSION_BYTES: usize = 1;
        const STEP_BYTES: usize = 5;
        let size = |link| VERSION_BYTES + STEP_BYTES + self.bits_sent(link).div_ceil(8) + message::CHECKSUM_BYTES;
        self.links.iter().map(size).max().unwrap_or(0)
    }

    /// The bits in the body of its own messages on a link.
    pub fn bits_sent(&self, link: &Link) -> usize {
        let memberships = link.rules.iter().map(|linked| &self.memberships[linked.membership as usize]);
        memberships.map(|membership| membership.shared.message_bits(membership.party)).sum()
    }

    /// The bits in the body of the neighbour's messages on a link.
    pub fn bits_received(&self, link: &Link) -> usize {
        let bits = |linked: &LinkedRule| {
            self.memberships[linked.membership as usize].shared.message_bits(linked.neighbour_party)
        };
        link.rules.iter().map(bits).sum()
    }
}

impl Membership {
    pub fn own_party(&self) -> &Party {
        &self.shared.parties[self.party as usize]
    }
}

impl Link {
    /// Whether the neighbour is a party to the rule of this membership.
    pub fn shares(&self, membership: usize) -> bool {
        self.rules.iter().any(|linked| linked.membership as usize == membership)
    }
}

impl SharedRule {
    /// The owner of a node that tests an input or a state bit, which nobody chooses.
    pub const FIXED: u32 = u32::MAX;

    /// The bits that a party sends about this rule at each step.
    fn message_bits(&self, party: u32) -> usize {
        let party = &self.parties[party as usize];
        let window = self.joint.as_ref().map_or(0, |joint| joint.window as usize);
        party.fixed_bits.len() + 2 * party.outputs.len() + window * party.joint_inputs.len()
    }
}

impl Party {
    /// Whether the rule can tell what this party wants from its plan.
    #[inline]
    pub(super) fn departs_from_plan(&self, wanted: &[u32], planned: &[u32]) -> bool {
        self.outputs.iter().any(|&address| bits::get(wanted, address) != bits::get(planned, address))
    }
}
