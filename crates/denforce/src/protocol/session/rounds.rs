//! Exactly-once, in-order delivery to one enforcer, step by step.
//!
//! No step is decided until every linked node has decided the one before. So a decision proves that
//! the messages of all earlier steps have arrived, and only two steps' messages are ever kept.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::frame::Payload;
use super::{Decided, Session};
use crate::protocol::LocalEnforcer;
use crate::{Algorithm, Error, ErrorKind, Program, Result};

/// `Ready` or `Go`, a log, and a final broadcast.
const MAX_MESSAGES_PER_STEP: u8 = 3;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Outgoing {
    pub to: usize,
    pub step: u64,
    pub index: u8,
    pub payload: Payload,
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
    pub unconfirmed: Option<(Vec<bool>, Vec<u8>)>,
    /// The values and memo of the next step.
    proposal: Option<(Vec<bool>, Vec<u8>)>,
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
    /// The step and index of the first message that each peer lacked when it last reported.
    missed: BTreeMap<usize, Option<(u64, u8)>>,
}

impl Rounds {
    pub fn new(program: &Program, component: usize) -> Self {
        let enforcer = program.local_enforcer(component);
        Self {
            progress: Progress { enforcer: enforcer.save(), ..Progress::default() },
            is_unsaved: true,
            fresh: Vec::new(),
            dropped: 0,
            peers: enforcer.peers(),
            enforcer,
            component,
            has_barrier: program.algorithm() != Algorithm::Compiled,
            is_open: false,
            has_begun: false,
            sent: Vec::new(),
            inbox: BTreeMap::new(),
            missed: BTreeMap::new(),
        }
    }

    pub fn peers(&self) -> &[usize] {
        &self.peers
    }

    pub fn restore(&mut self, mut progress: Progress) -> Result<()> {
        let fits = |(values, _): &(Vec<bool>, Vec<u8>)| values.len() == self.enforcer.propositions().len();
        crate::protocol::ensure(
            progress.done < u64::MAX / 2 && progress.proposal.iter().chain(&progress.unconfirmed).all(fits),
        )?;
        self.enforcer.restore(progress.done, &progress.enforcer)?;
        let taken = std::mem::take(&mut progress.taken);
        self.progress = progress;
        if !taken.is_empty() {
            crate::protocol::ensure(
                self.has_proposal() && taken.len() <= self.peers.len() * usize::from(MAX_MESSAGES_PER_STEP),
            )?;
            self.open()?;
            taken.into_iter().try_for_each(|(from, payload)| self.take(from, payload))?;
        }
        Ok(())
    }

    pub fn has_proposal(&self) -> bool {
        self.progress.proposal.is_some()
    }

    pub fn propose(&mut self, values: &[bool], memo: Vec<u8>) -> Result<()> {
        self.enforcer.check_length(values)?;
        (self.progress.proposal, self.is_unsaved) = (Some((values.to_vec(), memo)), true);
        Ok(())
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

    /// What to send again to a peer that is this far. A message that is missed once may just be on
    /// its way, so it takes two reports in a row.
    pub fn resend(&mut self, peer: usize, done: u64, received: u8) -> Vec<Outgoing> {
        let is_needed = |message: &&Outgoing| {
            message.to == peer && message.step.checked_sub(1) == Some(done) && message.index >= received
        };
        let lacking = self.progress.kept.iter().chain(&self.sent).filter(is_needed);
        let first = lacking.clone().next().map(|message| (message.step, message.index));
        if self.missed.insert(peer, first) == Some(first) { lacking.cloned().collect() } else { Vec::new() }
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
            if let Some(values) = self.enforcer.poll_decision() {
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
            Payload::Ready | Payload::Go => return Err(crate::protocol::malformed()),
        }
        self.progress.taken.push((from, payload));
        self.is_unsaved = true;
        Ok(())
    }

    fn begin(&mut self) -> Result<()> {
        self.has_begun = true;
        self.enforcer.propose(&self.progress.proposal.as_ref().expect("a step is opened by its proposal").0)?;
        self.collect()
    }

    fn collect(&mut self) -> Result<()> {
        while let Some(message) = self.enforcer.poll_message() {
            if message.bytes.len() + 64 > Session::MAX_FRAME_BYTES {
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

    fn close(&mut self, values: Vec<bool>) -> Decided {
        let (_, memo) = self.progress.proposal.take().expect("a decision follows a proposal");
        let done = self.progress.done + 1;
        let (enforcer, kept, unconfirmed) =
            (self.enforcer.save(), std::mem::take(&mut self.sent), Some((values.clone(), memo.clone())));
        self.progress = Progress { done, enforcer, kept, unconfirmed, proposal: None, taken: Vec::new() };
        (self.is_open, self.has_begun, self.is_unsaved) = (false, false, true);
        self.inbox.retain(|&(step, ..), _| step > done);
        Decided { step: done, values, memo }
    }
}
