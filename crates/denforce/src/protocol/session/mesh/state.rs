//! What a node of `mesh` knows. The other files of this folder act on it.
//!
//! A *link* is a neighbour's index among this node's neighbours.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::neighbour::Neighbour;
use crate::mesh::MeshRole;
use crate::protocol::session::action::{Action, Ending};
use crate::protocol::session::node_program::NodeProgram;
use crate::protocol::session::row::Row;
use crate::protocol::session::saved::Preamble;
use crate::role::{Role, StepContext};
use crate::{Error, Result};

/// For a spec with no period.
const DEFAULT_DEADLINE: Duration = Duration::from_secs(1);

pub(in crate::protocol::session) struct MeshProtocol {
    pub(super) node_program: NodeProgram,
    pub(super) context: StepContext,
    pub(super) timeout: Duration,
    pub(super) deadline: Duration,
    /// Present if it saves its state, which is the progress and the role's state.
    pub(super) preamble: Option<Preamble>,
    pub(super) progress: Progress,
    pub(super) role: MeshRole,
    pub(super) is_unsaved: bool,

    pub(super) phase: Phase,
    /// By link: the component, and what is known of its node.
    pub(super) peers: Vec<usize>,
    pub(super) neighbours: Vec<Neighbour>,
    /// The steps up to this one took place without this node.
    pub(super) missed_until: u64,

    /// The time since this process started.
    pub(super) age: Duration,
    /// The time since the step at hand began, or since the node began to leave.
    pub(super) waited: Duration,

    /// The shared rules whose state the operator was last told is lost.
    pub(super) reported_lost_rules: Vec<u32>,
    pub(super) dropped: u64,
    pub(super) actions: VecDeque<Action>,
}

pub(super) enum Phase {
    /// Idle, deciding or emitting, as the progress says.
    Running,
    /// It finishes the step at hand, and then leaves. The error is why the input ended, if there was one.
    InputEnded(Option<Error>),
    /// It takes no more steps, and stays while a neighbour may ask for its last message.
    Leaving(Result<Ending>),
    /// Its last action is queued.
    Over,
}

/// Part of the saved state's format.
#[derive(Serialize, Deserialize)]
pub(super) struct Progress {
    pub identity: u64,
    /// By link; none until a node is accepted there.
    pub neighbour_identities: Vec<Option<u64>>,
    /// For the step at hand. Its messages may have been sent.
    pub proposal: Option<Row>,
    /// The decision of the last step, until it is known to be emitted.
    pub unconfirmed: Option<Row>,
}

impl MeshProtocol {
    pub fn new(role: MeshRole, node_program: NodeProgram, identity: u64, timeout: Duration) -> Self {
        let peers = role.peers();
        let spec = node_program.spec();
        Self {
            context: StepContext::new(spec, node_program.assignment.component),
            deadline: spec.period().map_or(DEFAULT_DEADLINE, |period| period / 2),
            node_program,
            timeout,
            preamble: None,
            progress: Progress {
                identity,
                neighbour_identities: vec![None; peers.len()],
                proposal: None,
                unconfirmed: None,
            },
            role,
            is_unsaved: true,
            phase: Phase::Running,
            neighbours: peers.iter().map(|_| Neighbour::default()).collect(),
            peers,
            missed_until: 0,
            age: Duration::ZERO,
            waited: Duration::ZERO,
            reported_lost_rules: Vec::new(),
            dropped: 0,
            actions: VecDeque::new(),
        }
    }

    /// The step at hand.
    pub(super) fn step(&self) -> u64 {
        self.role.node.step
    }

    pub(super) fn links(&self) -> Range<usize> {
        0..self.peers.len()
    }

    pub(super) fn neighbour_name(&self, link: usize) -> &str {
        self.node_program.name(self.peers[link])
    }

    /// Whether the algorithm has a neighbour's message for the step at hand.
    pub(super) fn is_heard(&self, link: usize) -> bool {
        self.role.node.is_heard[link]
    }

    /// Whether any neighbour has been in touch since this process started.
    pub(super) fn has_met_any(&self) -> bool {
        self.neighbours.iter().any(Neighbour::was_met)
    }

    /// Whether the neighbours took the step at hand without this node.
    pub(super) fn has_missed_step(&self) -> bool {
        self.step() <= self.missed_until
    }

    pub(super) fn is_between_steps(&self) -> bool {
        self.progress.proposal.is_none() && self.progress.unconfirmed.is_none()
    }

    /// Whether it will take no more steps.
    pub(super) fn is_finished(&self) -> bool {
        matches!(self.phase, Phase::Leaving(_) | Phase::Over)
    }
}
