//! Exactly-once, in-order delivery to one enforcer, step by step.
//!
//! A message is known by its step, and by its index among those from its sender to its receiver in that step. The
//! enforcer is given only the next index of each sender, so copies and overtaking do no harm.
//!
//! No node decides a step until every linked node has its proposal for it, and so has decided the step before. Hence a
//! peer is never more than one step ahead or behind, and only two steps' messages are ever kept, either way.
//!
//! The token visits every component, which gives that property. The paper's algorithms can skip one, so under them a
//! step starts with a barrier: each component sends `Ready` to the coordinator, which answers all with `Go`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::program::Assignment;
use crate::protocol::LocalEnforcer;
use crate::protocol::session::action::Decided;
use crate::protocol::session::frame::{self, Payload};
use crate::protocol::session::row::Row;
use crate::wire::{ensure, malformed};
use crate::{Algorithm, Error, ErrorKind, Result};

/// From one component to another: `Ready` or `Go`, a log, and a final broadcast.
const MAX_MESSAGES_PER_STEP: u8 = 3;
/// The component that keeps the barrier.
const COORDINATOR: usize = 0;
/// More than a frame adds to a message.
const FRAME_OVERHEAD: usize = 64;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Outgoing {
    pub to: usize,
    pub step: u64,
    pub index: u8,
    pub payload: Payload,
}

impl Outgoing {
    /// In bytes, roughly.
    pub fn size(&self) -> usize {
        if let Payload::Enforcer(bytes) = &self.payload { bytes.len() } else { 0 }
    }
}

/// All that is needed to resume, and part of the saved state's format. The step at hand is replayed from it.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Progress {
    /// The steps decided.
    done: u64,
    /// The enforcer's state after step `done`.
    enforcer: Vec<u8>,
    /// The messages of step `done`, which a peer may still lack.
    kept: Vec<Outgoing>,
    /// The decision of step `done`, until it is known to be emitted.
    pub unconfirmed: Option<Row>,
    /// For the next step. There is none while a row is unconfirmed.
    pub proposal: Option<Row>,
    /// The messages of the next step that were taken, in order, each with its sender.
    taken: Vec<(usize, Payload)>,
}

/// How far the step at hand has got.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// Nothing was sent for it, even if it has a proposal.
    Unopened,
    AtBarrier,
    /// The enforcer has the proposal.
    Enforcing,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct MessageId {
    step: u64,
    from: usize,
    index: u8,
}

pub(super) struct Rounds {
    pub progress: Progress,
    /// Whether the node's state has changed since it was saved.
    pub is_unsaved: bool,
    /// Messages for the caller to send for the first time.
    pub unsent: Vec<Outgoing>,
    pub dropped: u64,
    enforcer: LocalEnforcer,
    component: usize,
    peers: Vec<usize>,
    has_barrier: bool,
    stage: Stage,
    /// The messages that the step at hand has made.
    sent: Vec<Outgoing>,
    /// Those that have come, and were not taken yet.
    inbox: BTreeMap<MessageId, Payload>,
}

impl Rounds {
    pub fn new(assignment: &Assignment) -> Self {
        let enforcer = LocalEnforcer::new(assignment);
        let peers = enforcer.peers();
        Self {
            progress: Progress { enforcer: enforcer.save(), ..Progress::default() },
            is_unsaved: true,
            unsent: Vec::new(),
            dropped: 0,
            enforcer,
            component: assignment.component,
            has_barrier: assignment.algorithm != Algorithm::Compiled && !peers.is_empty(),
            peers,
            stage: Stage::Unopened,
            sent: Vec::new(),
            inbox: BTreeMap::new(),
        }
    }

    pub fn peers(&self) -> &[usize] {
        &self.peers
    }

    /// The steps decided.
    pub fn done(&self) -> u64 {
        self.progress.done
    }

    /// Goes on from a saved state. The step at hand is replayed, which makes its messages again.
    pub fn restore(&mut self, mut progress: Progress) -> Result<()> {
        // No run gets that far, and step numbers must not overflow.
        ensure(progress.done < u64::MAX / 2)?;
        ensure(progress.proposal.is_none() || progress.unconfirmed.is_none())?;
        ensure(progress.proposal.iter().chain(&progress.unconfirmed).all(|row| row.fits(&self.enforcer.context)))?;
        self.enforcer.restore(progress.done, &progress.enforcer)?;
        let taken = std::mem::take(&mut progress.taken);
        self.progress = progress;
        if taken.is_empty() {
            return Ok(());
        }
        ensure(self.has_proposal() && taken.len() <= self.peers.len() * usize::from(MAX_MESSAGES_PER_STEP))?;
        self.open()?;
        for (from, payload) in taken {
            self.take(from, payload)?;
        }
        Ok(())
    }

    pub fn has_proposal(&self) -> bool {
        self.progress.proposal.is_some()
    }

    pub fn propose(&mut self, row: Row) {
        debug_assert!(!self.has_proposal() && self.progress.unconfirmed.is_none(), "the last step is not over");
        self.progress.proposal = Some(row);
        self.is_unsaved = true;
    }

    /// The last decision, unless it is known to be emitted.
    pub fn unconfirmed(&self) -> Option<Decided> {
        self.progress.unconfirmed.as_ref().map(|row| row.decided(&self.enforcer.context, self.done()))
    }

    /// The peers that the step at hand may be waiting for.
    pub fn awaited(&self) -> Vec<usize> {
        if !self.has_barrier || self.stage == Stage::Enforcing {
            self.enforcer.awaited()
        } else if self.component == COORDINATOR {
            self.peers.iter().copied().filter(|&peer| self.taken_from(peer) == 0).collect()
        } else {
            vec![COORDINATOR]
        }
    }

    /// Buffers a message, unless it is stale, repeated or too far ahead.
    pub fn accept(&mut self, from: usize, step: u64, index: u8, payload: Payload) {
        let is_awaited = match step.checked_sub(self.done()) {
            Some(1) => index >= self.taken_from(from),
            Some(2) => true,
            _ => false,
        };
        let id = MessageId { step, from, index };
        if is_awaited && index < MAX_MESSAGES_PER_STEP && !self.inbox.contains_key(&id) {
            self.inbox.insert(id, payload);
        } else {
            self.dropped += 1;
        }
    }

    fn taken_from(&self, peer: usize) -> u8 {
        self.progress.taken.iter().filter(|(from, _)| *from == peer).count() as u8
    }

    /// How many of a peer's messages for the step at hand have arrived, with no gap.
    pub fn received_from(&self, peer: usize) -> u8 {
        let is_absent = |&index: &u8| !self.inbox.contains_key(&MessageId { step: self.done() + 1, from: peer, index });
        (self.taken_from(peer)..MAX_MESSAGES_PER_STEP).find(is_absent).unwrap_or(MAX_MESSAGES_PER_STEP)
    }

    /// The messages that a peer lacks, if it has `done` so many steps and `received` so many messages of the next.
    pub fn lacking(&self, peer: usize, done: u64, received: u8) -> Vec<&Outgoing> {
        let is_lacking = |message: &&Outgoing| {
            message.to == peer && message.step.checked_sub(1) == Some(done) && message.index >= received
        };
        self.progress.kept.iter().chain(&self.sent).filter(is_lacking).collect()
    }

    /// Works on the step at hand, which has its proposal, as far as the messages allow.
    pub fn advance(&mut self) -> Result<Option<Decided>> {
        if self.stage == Stage::Unopened {
            self.open()?;
        }
        loop {
            if let Some(decision) = self.enforcer.poll_cells() {
                return Ok(Some(self.close(decision?)));
            }
            let Some(id) = self.next_message() else { return Ok(None) };
            let payload = self.inbox.remove(&id).expect("it is from the inbox");
            match self.take(id.from, payload) {
                // That has changed nothing, so a good message can still take its place.
                Err(error) if error.kind() == ErrorKind::Invalid => self.dropped += 1,
                other => other?,
            }
        }
    }

    /// A message of the inbox that can be taken now.
    fn next_message(&self) -> Option<MessageId> {
        for (&id, payload) in &self.inbox {
            // Another component's log can overtake the coordinator's `Go`.
            let is_early = self.stage == Stage::AtBarrier && matches!(payload, Payload::Enforcer(_));
            if id.step == self.done() + 1 && id.index == self.taken_from(id.from) && !is_early {
                return Some(id);
            }
        }
        None
    }

    fn open(&mut self) -> Result<()> {
        if !self.has_barrier {
            return self.start_enforcer();
        }
        self.stage = Stage::AtBarrier;
        if self.component != COORDINATOR {
            self.send(COORDINATOR, Payload::Ready);
        }
        Ok(())
    }

    fn take(&mut self, from: usize, payload: Payload) -> Result<()> {
        let is_for_barrier = self.stage == Stage::AtBarrier && self.taken_from(from) == 0;
        match &payload {
            Payload::Enforcer(bytes) => {
                self.enforcer.receive(from, bytes)?;
                self.collect_messages()?;
            }
            Payload::Ready if is_for_barrier && self.component == COORDINATOR => {
                // All that was taken at the barrier is one `Ready` from each of the other peers.
                let are_all_ready = self.progress.taken.len() + 1 == self.peers.len();
                if are_all_ready {
                    for peer in self.peers.clone() {
                        self.send(peer, Payload::Go);
                    }
                    self.start_enforcer()?;
                }
            }
            Payload::Go if is_for_barrier && from == COORDINATOR => self.start_enforcer()?,
            Payload::Ready | Payload::Go => return Err(malformed()),
        }
        self.progress.taken.push((from, payload));
        self.is_unsaved = true;
        Ok(())
    }

    fn start_enforcer(&mut self) -> Result<()> {
        self.stage = Stage::Enforcing;
        let proposal = self.progress.proposal.as_ref().expect("a step is opened only with its proposal");
        self.enforcer.propose_cells(&proposal.cells)?;
        self.collect_messages()
    }

    fn collect_messages(&mut self) -> Result<()> {
        while let Some(message) = self.enforcer.poll_message() {
            if message.bytes.len() + FRAME_OVERHEAD > frame::MAX_BYTES {
                return Err(Error::limit("a message is past the limit of 16 MiB")
                    .with_help("`--algorithm compiled` sends small ones"));
            }
            self.send(message.to, Payload::Enforcer(message.bytes));
        }
        Ok(())
    }

    fn send(&mut self, to: usize, payload: Payload) {
        let index = self.sent.iter().filter(|earlier| earlier.to == to).count() as u8;
        debug_assert!(index < MAX_MESSAGES_PER_STEP, "the receiver would drop it");
        let message = Outgoing { to, step: self.done() + 1, index, payload };
        self.unsent.push(message.clone());
        self.sent.push(message);
    }

    /// Ends the step with its decision. That shows that no peer still needs the messages of the step before.
    fn close(&mut self, cells: Vec<u64>) -> Decided {
        let proposal = self.progress.proposal.take().expect("a decision follows a proposal");
        let row = Row { cells, memo: proposal.memo };
        let done = self.done() + 1;
        let decided = row.decided(&self.enforcer.context, done);
        self.progress = Progress {
            done,
            enforcer: self.enforcer.save(),
            kept: std::mem::take(&mut self.sent),
            unconfirmed: Some(row),
            proposal: None,
            taken: Vec::new(),
        };
        self.is_unsaved = true;
        self.stage = Stage::Unopened;
        self.inbox.retain(|id, _| id.step > done);
        decided
    }
}
