//! What a node in lockstep knows. The other files of this folder act on it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::delivery::Delivery;
use super::rounds::Rounds;
use crate::Error;
use crate::protocol::session::action::Action;
use crate::protocol::session::frame::{Alarm, End};
use crate::protocol::session::node_program::NodeProgram;
use crate::protocol::session::release_1::Origin;
use crate::protocol::session::saved::Preamble;

pub(in crate::protocol::session) struct LockstepProtocol {
    pub(super) node_program: NodeProgram,
    pub(super) origin: Origin,
    pub(super) timeout: Duration,
    /// Present if it saves its state, which is the roster and the progress of the rounds.
    pub(super) preamble: Option<Preamble>,
    pub(super) roster: Roster,
    pub(super) rounds: Rounds,

    pub(super) phase: Phase,
    pub(super) input: Input,
    /// This node's own error, which it reports in place of any other.
    pub(super) failure: Option<Error>,
    pub(super) has_announced_finish: bool,
    /// By peer.
    pub(super) links: BTreeMap<usize, Link>,

    pub(super) since_heartbeat: Duration,
    pub(super) since_proposal: Duration,
    /// The time since it finished, or since it began to give up.
    pub(super) lingered: Duration,

    /// The components that the operator was told of, as awaited and as refused. Each is named only once.
    pub(super) reported_awaited: BTreeSet<usize>,
    pub(super) reported_refused: BTreeSet<usize>,
    pub(super) actions: VecDeque<Action>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    /// Idle, deciding, emitting or finished, as the rounds and the roster say.
    Running,
    /// It decides nothing more, and stays a moment to tell its peers why.
    GivingUp(Alarm),
    /// Its last action is queued.
    Over,
}

/// Whether the driver has more rows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Input {
    Open,
    Ended,
    Failed,
}

/// Who takes part in the run, and how far they have got with ending it. It is part of the saved state's format.
#[derive(Serialize, Deserialize)]
pub(super) struct Roster {
    pub identity: u64,
    pub peers: BTreeMap<usize, Peer>,
    /// The earliest end that it knows of.
    pub end: Option<End>,
    /// The step after which an earlier run ended cleanly.
    pub completed: Option<u64>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Peer {
    /// None until it is accepted.
    pub identity: Option<u64>,
    /// Whether it has emitted its last step, and whether it knows that of this node.
    pub is_finished: bool,
    pub saw_finished: bool,
}

/// What this process has seen of a peer. None of it is saved.
#[derive(Default)]
pub(super) struct Link {
    pub was_heard: bool,
    pub silence: Duration,
    pub delivery: Delivery,
}

impl LockstepProtocol {
    pub fn new(node_program: NodeProgram, identity: u64, timeout: Duration) -> Self {
        let rounds = Rounds::new(&node_program.assignment);
        let peers = rounds.peers().iter().map(|&peer| (peer, Peer::default())).collect();
        let links = rounds.peers().iter().map(|&peer| (peer, Link::default())).collect();
        Self {
            node_program,
            origin: Origin::Compiled,
            timeout,
            preamble: None,
            roster: Roster { identity, peers, end: None, completed: None },
            rounds,
            phase: Phase::Running,
            input: Input::Open,
            failure: None,
            has_announced_finish: false,
            links,
            // The first heartbeat is due at once.
            since_heartbeat: timeout,
            since_proposal: Duration::ZERO,
            lingered: Duration::ZERO,
            reported_awaited: BTreeSet::new(),
            reported_refused: BTreeSet::new(),
            actions: VecDeque::new(),
        }
    }

    pub(super) fn component(&self) -> usize {
        self.node_program.assignment.component
    }

    pub(super) fn is_component(&self, index: usize) -> bool {
        index < self.node_program.spec().components().len()
    }

    /// Whether a component is a peer for which no node was accepted yet.
    pub(super) fn is_unaccepted_peer(&self, component: usize) -> bool {
        self.roster.peers.get(&component).is_some_and(|peer| peer.identity.is_none())
    }

    pub(super) fn alarm(&self) -> Option<Alarm> {
        if let Phase::GivingUp(alarm) = self.phase { Some(alarm) } else { None }
    }

    /// This can hold at the end too, which is how the node learns whether its own trace ends there.
    pub(super) fn wants_row(&self) -> bool {
        self.input == Input::Open && !self.rounds.has_proposal() && self.rounds.progress.unconfirmed.is_none()
    }

    /// A driver that has failed will not confirm the row.
    pub(super) fn is_emitting(&self) -> bool {
        self.rounds.progress.unconfirmed.is_some() && self.input != Input::Failed
    }

    /// Whether it has decided the last step of the run.
    pub(super) fn is_at_end(&self) -> bool {
        self.roster.end.is_some_and(|end| self.rounds.done() >= end.after)
    }

    pub(super) fn is_finished(&self) -> bool {
        self.is_at_end() && !self.is_emitting()
    }
}
