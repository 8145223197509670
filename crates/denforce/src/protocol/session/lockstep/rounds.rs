//! Exactly-once, in-order delivery to one enforcer, step by step.
//!
//! No step is decided until every linked node has decided the one before. So a decision proves that
//! the messages of all earlier steps have arrived, and only two steps' messages are ever kept.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::program::Assignment;
use crate::protocol::LocalEnforcer;
use crate::protocol::session::action::Decided;
use crate::protocol::session::frame::{self, Payload};
use crate::wire::{ensure, malformed};
use crate::{Algorithm, Error, ErrorKind, Result};

/// `Ready` or `Go`, a log, and a final broadcast.
const MAX_MESSAGES_PER_STEP: u8 = 3;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Outgoing {
    pub to: usize,
    pub step: u64,
    pub index: u8,
    pub payload: Payload,
}

impl Outgoing {
    pub fn len(&self) -> usize {
        if let Payload::Enforcer(bytes) = &self.payload { bytes.len() } else { 0 }
    }
}

/// All that is needed to resume. The enforcer is deterministic, so the step at hand is replayed.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Progress {
    pub done: u64,
    /// As it was after step `done`.
    enforcer: Vec<u8>,
    /// The messages of step `done`, which a peer may still lack.
    kept: Vec<Outgoing>,
    /// The result of step `done`, until it is known to be emitted.
    pub unconfirmed: Option<(Vec<u64>, Vec<u8>)>,
    /// The cells and memo of the next step. A cell of 0 or 1 is encoded as format 1 encoded a `bool`.
    pub proposal: Option<(Vec<u64>, Vec<u8>)>,
    /// The messages of the next step that were taken, in order.
    taken: Vec<(usize, Payload)>,
}

pub(super) struct Rounds {
    pub progress: Progress,
    /// Whether `progress` has changed since it was saved.
    pub is_unsaved: bool,
    /// Messages to send for the first time.
    pub fresh: Vec<Outgoing>,
    pub dropped: u64,
    enforcer: LocalEnforcer,
    component: usize,
    peers: Vec<usize>,
    has_barrier: bool,
    /// The step at hand: whether it was opened, whether the enforcer has begun, and what was sent.
    is_open: bool,
    has_begun: bool,
    sent: Vec<Outgoing>,
    /// By step, sender and index.
    inbox: BTreeMap<(u64, usize, u8), Payload>,
}

impl Rounds {
    pub fn new(assignment: &Assignment) -> Self {
        let enforcer = LocalEnforcer::new(assignment);
        Self {
            progress: Progress { enforcer: enforcer.save(), ..Progress::default() },
            is_unsaved: true,
            fresh: Vec::new(),
            dropped: 0,
            peers: enforcer.peers(),
            enforcer,
            component: assignment.component,
            has_barrier: assignment.algorithm != Algorithm::Compiled,
            is_open: false,
            has_begun: false,
            sent: Vec::new(),
            inbox: BTreeMap::new(),
        }
    }

    pub fn peers(&self) -> &[usize] {
        &self.peers
    }

    pub fn restore(&mut self, mut progress: Progress) -> Result<()> {
        let (spec, signals) = (&self.enforcer.context.spec, self.enforcer.context.signals());
        let fits = |(cells, _): &(Vec<u64>, Vec<u8>)| {
            cells.len() == signals.len()
                && signals.iter().zip(cells).all(|(&index, &cell)| spec.propositions()[index].kind().has_cell(cell))
        };
        ensure(progress.done < u64::MAX / 2 && progress.proposal.iter().chain(&progress.unconfirmed).all(fits))?;
        self.enforcer.restore(progress.done, &progress.enforcer)?;
        let taken = std::mem::take(&mut progress.taken);
        self.progress = progress;
        if !taken.is_empty() {
            ensure(self.has_proposal() && taken.len() <= self.peers.len() * usize::from(MAX_MESSAGES_PER_STEP))?;
            self.open()?;
            taken.into_iter().try_for_each(|(from, payload)| self.take(from, payload))?;
        }
        Ok(())
    }

    pub fn has_proposal(&self) -> bool {
        self.progress.proposal.is_some()
    }

    pub fn propose(&mut self, cells: Vec<u64>, memo: Vec<u8>) {
        (self.progress.proposal, self.is_unsaved) = (Some((cells, memo)), true);
    }

    /// The last decision, unless it is known to be emitted.
    pub fn unconfirmed(&self) -> Option<Decided> {
        self.progress
            .unconfirmed
            .as_ref()
            .map(|(cells, memo)| Decided::new(&self.enforcer.context, self.progress.done, cells, memo.clone()))
    }

    /// The peers that the step at hand may be waiting for.
    pub fn awaited(&self) -> Vec<usize> {
        match (self.has_barrier && !self.has_begun, self.component) {
            (true, 0) => self.peers.iter().copied().filter(|&peer| self.taken_from(peer) == 0).collect(),
            (true, _) => vec![0],
            (false, _) => self.enforcer.awaited(),
        }
    }

    /// Buffers a message, unless it is stale, repeated or too far ahead.
    pub fn accept(&mut self, from: usize, step: u64, index: u8, payload: Payload) {
        let is_awaited = match step.checked_sub(self.progress.done) {
            Some(1) => index >= self.taken_from(from),
            Some(2) => true,
            _ => false,
        };
        if is_awaited && index < MAX_MESSAGES_PER_STEP && !self.inbox.contains_key(&(step, from, index)) {
            self.inbox.insert((step, from, index), payload);
        } else {
            self.dropped += 1;
        }
    }

    fn taken_from(&self, peer: usize) -> u8 {
        self.progress.taken.iter().filter(|(from, _)| *from == peer).count() as u8
    }

    /// How many of a peer's messages for the step at hand have arrived, with no gap.
    pub fn received_from(&self, peer: usize) -> u8 {
        let is_absent = |&index: &u8| !self.inbox.contains_key(&(self.progress.done + 1, peer, index));
        (self.taken_from(peer)..MAX_MESSAGES_PER_STEP).find(is_absent).unwrap_or(MAX_MESSAGES_PER_STEP)
    }

    /// The messages that a peer which is this far lacks.
    pub fn lacking(&self, peer: usize, done: u64, received: u8) -> impl Iterator<Item = &Outgoing> + Clone {
        let is_needed = move |message: &&Outgoing| {
            message.to == peer && message.step.checked_sub(1) == Some(done) && message.index >= received
        };
        self.progress.kept.iter().chain(&self.sent).filter(is_needed)
    }

    /// Works on the step at hand as far as the messages allow.
    pub fn advance(&mut self) -> Result<Option<Decided>> {
        if !self.has_proposal() {
            return Ok(None);
        }
        if !self.is_open {
            self.open()?;
        }
        loop {
            if let Some(values) = self.enforcer.poll_cells() {
                return Ok(Some(self.close(values?)));
            }
            let is_next = |&(&(step, from, index), payload): &(&(u64, usize, u8), &Payload)| {
                step == self.progress.done + 1
                    && index == self.taken_from(from)
                    && (self.has_begun || !matches!(payload, Payload::Enforcer(_)))
            };
            let Some((&key, _)) = self.inbox.iter().find(is_next) else { return Ok(None) };
            let payload = self.inbox.remove(&key).expect("it was just found");
            match self.take(key.1, payload) {
                Err(error) if error.kind() == ErrorKind::Invalid => self.dropped += 1,
                other => other?,
            }
        }
    }

    fn open(&mut self) -> Result<()> {
        self.is_open = true;
        if !self.has_barrier || self.peers.is_empty() {
            return self.begin();
        }
        if self.component != 0 {
            self.send(0, Payload::Ready);
        }
        Ok(())
    }

    fn take(&mut self, from: usize, payload: Payload) -> Result<()> {
        let is_at_barrier = !self.has_begun && self.taken_from(from) == 0;
        match &payload {
            Payload::Enforcer(bytes) => {
                self.enforcer.receive(from, bytes)?;
                self.collect()?;
            }
            Payload::Ready if is_at_barrier && self.component == 0 => {
                if self.progress.taken.len() + 1 == self.peers.len() {
                    self.peers.clone().into_iter().for_each(|peer| self.send(peer, Payload::Go));
                    self.begin()?;
                }
            }
            Payload::Go if is_at_barrier && from == 0 => self.begin()?,
            Payload::Ready | Payload::Go => return Err(malformed()),
        }
        self.progress.taken.push((from, payload));
        self.is_unsaved = true;
        Ok(())
    }

    fn begin(&mut self) -> Result<()> {
        self.has_begun = true;
        self.enforcer.propose_cells(&self.progress.proposal.as_ref().expect("a step is opened by its proposal").0)?;
        self.collect()
    }

    fn collect(&mut self) -> Result<()> {
        while let Some(message) = self.enforcer.poll_message() {
            if message.bytes.len() + 64 > frame::MAX_BYTES {
                return Err(Error::limit("a message is past the limit of 16 MiB")
                    .with_help("`--algorithm compiled` sends small ones"));
            }
            self.send(message.to, Payload::Enforcer(message.bytes));
        }
        Ok(())
    }

    fn send(&mut self, to: usize, payload: Payload) {
        let index = self.sent.iter().filter(|earlier| earlier.to == to).count() as u8;
        let message = Outgoing { to, step: self.progress.done + 1, index, payload };
        self.fresh.push(message.clone());
        self.sent.push(message);
    }

    fn close(&mut self, values: Vec<u64>) -> Decided {
        let (_, memo) = self.progress.proposal.take().expect("a decision follows a proposal");
        let done = self.progress.done + 1;
        let (enforcer, kept, unconfirmed) =
            (self.enforcer.save(), std::mem::take(&mut self.sent), Some((values.clone(), memo.clone())));
        self.progress = Progress { done, enforcer, kept, unconfirmed, proposal: None, taken: Vec::new() };
        (self.is_open, self.has_begun, self.is_unsaved) = (false, false, true);
        self.inbox.retain(|&(step, ..), _| step > done);
        Decided::new(&self.enforcer.context, done, &values, memo)
    }
}
