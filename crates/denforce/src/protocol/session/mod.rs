//! One node's life, free of I/O: handshake, heartbeats, resending, saving, and leaving.

mod frame;
mod rounds;
mod saved;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use self::frame::{Body, Cause, End, Fault, Frame, Status, Unreadable};
use self::rounds::{Outgoing, Rounds};
use self::saved::{Owner, Peer, Standing};
use super::Message;
use crate::{Error, ErrorKind, Program, Result};

/// How long a node that gives up stays to say why, and how long one that was told of the end waits
/// to see whether its own input ends there too.
const GRACE: Duration = Duration::from_millis(400);

/// What a [`Session`] asks its driver to do. Each must be done before the next.
#[derive(Debug)]
#[non_exhaustive]
pub enum Action {
    /// Replace the saved state with these bytes, atomically and durably.
    Save(Vec<u8>),
    /// Try to deliver this. It may be lost, repeated or overtaken, but not altered.
    Send(Message),
    /// Emit a step, and then call [`Session::confirm`].
    Emit(Decided),
    /// Tell the operator.
    Warn(String),
    /// The session is over.
    Finish(Result<Ending>),
}

/// A step that all linked nodes agree on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Decided {
    /// Counted from 1.
    pub step: u64,
    /// The corrected values of the component's propositions.
    pub values: Vec<bool>,
    /// As given to [`Session::propose`].
    pub memo: Vec<u8>,
}

/// A clean end.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Ending {
    /// The last step that was decided.
    pub steps: u64,
    /// The component whose trace ended first, if this node's own had not ended.
    pub cut_short_by: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Input {
    Open,
    Ended,
    Failed,
}

/// A [`LocalEnforcer`](super::LocalEnforcer) made reliable.
///
/// Feed it with [`propose`](Self::propose), [`receive`](Self::receive) and [`tick`](Self::tick),
/// and after each call drain [`poll`](Self::poll). It emits only what was agreed: on any doubt it
/// waits, and after the timeout it fails.
pub struct Session {
    program: Program,
    component: usize,
    owner: Owner,
    timeout: Duration,
    is_durable: bool,
    rounds: Rounds,
    standing: Standing,
    input: Input,
    /// How long each peer has been silent, and which were heard since this process started.
    silence: BTreeMap<usize, Duration>,
    heard: BTreeSet<usize>,
    since_heartbeat: Duration,
    /// The time since it finished or gave up.
    lingered: Duration,
    alarm: Option<(usize, Fault)>,
    failure: Option<Error>,
    warned_about: BTreeSet<usize>,
    /// These wait until the state that they reveal is saved.
    actions: VecDeque<Action>,
    has_announced_finish: bool,
    is_over: bool,
}

impl Session {
    /// A larger frame is dropped.
    pub const MAX_FRAME_BYTES: usize = 16 << 20;

    /// A session that keeps nothing across a restart. `identity` must be random.
    ///
    /// # Panics
    /// If the spec has no component of that index.
    pub fn new(program: &Program, component: usize, identity: u64, timeout: Duration) -> Self {
        let rounds = Rounds::new(program, component);
        let name = program.spec().components()[component].name().to_owned();
        Self {
            program: program.clone(),
            component,
            owner: Owner {
                component: name,
                algorithm: program.algorithm().name().to_owned(),
                fingerprint: program.fingerprint(),
            },
            timeout,
            is_durable: false,
            standing: Standing {
                identity,
                peers: rounds.peers().iter().map(|&peer| (peer, Peer::default())).collect(),
                ..Standing::default()
            },
            silence: rounds.peers().iter().map(|&peer| (peer, Duration::ZERO)).collect(),
            rounds,
            input: Input::Open,
            heard: BTreeSet::new(),
            since_heartbeat: timeout,
            lingered: Duration::ZERO,
            alarm: None,
            failure: None,
            warned_about: BTreeSet::new(),
            actions: VecDeque::new(),
            has_announced_finish: false,
            is_over: false,
        }
    }

    /// Makes a new session ask for its state to be saved, and resume from the last that was. It
    /// may then emit its last step again, with the same values.
    ///
    /// # Errors
    /// If the state is damaged, or belongs to another spec, component or algorithm.
    pub fn durable(mut self, saved: Option<&[u8]>) -> Result<Self> {
        self.is_durable = true;
        let Some(bytes) = saved else { return Ok(self) };
        let (standing, progress) = saved::read(bytes, &self.owner)?;
        if !standing.peers.keys().eq(self.rounds.peers()) || standing.end.is_some_and(|end| !self.is_component(end.by))
        {
            return Err(saved::damaged());
        }
        let again = progress.unconfirmed.clone().map(|(values, memo)| Decided { step: progress.done, values, memo });
        self.rounds
            .restore(progress)
            .map_err(|error| if error.kind() == ErrorKind::Invalid { saved::damaged() } else { error })?;
        self.standing = standing;
        self.actions.extend(again.map(Action::Emit));
        self.work();
        Ok(self)
    }

    /// The components that it exchanges frames with, in rising order.
    pub fn peers(&self) -> &[usize] {
        self.rounds.peers()
    }

    /// How many frames were malformed, oversized, stale or repeated.
    pub fn dropped(&self) -> u64 {
        self.rounds.dropped
    }

    /// How often [`tick`](Self::tick) should be called.
    pub fn tick_interval(&self) -> Duration {
        (self.timeout / 10).clamp(Duration::from_millis(1), Duration::from_millis(25))
    }

    /// The step that it wants values for, if it is ready for some.
    pub fn wanted_step(&self) -> Option<u64> {
        let is_busy = self.rounds.has_proposal() || self.rounds.progress.unconfirmed.is_some();
        (!is_busy && self.input == Input::Open).then_some(self.rounds.progress.done + 1)
    }

    /// Proposes the values of the component's propositions for the [wanted step](Self::wanted_step).
    /// `memo` comes back with the decision, even after a restart.
    pub fn propose(&mut self, values: &[bool], memo: Vec<u8>) -> Result<()> {
        if self.wanted_step().is_none() {
            return Err(Error::invalid("the session is not ready for another step"));
        }
        self.rounds.propose(values, memo)?;
        self.work();
        Ok(())
    }

    /// Says that the last [`Action::Emit`] has been carried out.
    pub fn confirm(&mut self) {
        self.rounds.progress.unconfirmed = None;
        self.work();
    }

    /// Says that no more values will be proposed: because the trace is over, or because of `error`.
    pub fn end_input(&mut self, error: Option<Error>) {
        self.input = if error.is_some() { Input::Failed } else { Input::Ended };
        self.failure = self.failure.take().or(error);
        self.work();
    }

    /// Takes a frame that the transport vouches is from the node of component `from`.
    pub fn receive(&mut self, from: usize, bytes: &[u8]) {
        let is_acceptable =
            bytes.len() <= Self::MAX_FRAME_BYTES && self.is_component(from) && from != self.component && !self.is_over;
        let known = self.standing.peers.get(&from).and_then(|peer| peer.identity);
        match if is_acceptable { Frame::decode(bytes) } else { Err(Unreadable::Noise) } {
            Ok(Frame { identity, body: Body::Data { step, index, payload } }) if known == Some(identity) => {
                self.hear(from);
                self.rounds.accept(from, step, index, payload);
            }
            Ok(Frame { identity, body: Body::Status(status) }) => self.take_status(from, identity, &status),
            Ok(Frame { identity: sender, body: Body::Refusal { identity, fault } })
                if identity == self.standing.identity && known.is_none_or(|known| known == sender) =>
            {
                self.give_up(if fault == Fault::Claimed { self.component } else { from }, fault);
            }
            Err(Unreadable::Version(version)) => self.refuse(from, None, Fault::Version(version)),
            Ok(_) | Err(Unreadable::Noise) => self.rounds.dropped += 1,
        }
        self.work();
    }

    /// Lets time pass. A long gap means that this node was not running, so it counts for little.
    pub fn tick(&mut self, elapsed: Duration) {
        let elapsed = elapsed.min(self.tick_interval() * 8);
        self.silence.values_mut().for_each(|silence| *silence += elapsed);
        self.since_heartbeat += elapsed;
        if self.alarm.is_some() || self.is_finished() {
            self.lingered += elapsed;
        }
        let is_overdue = |&(peer, silence): &(&usize, &Duration)| {
            *silence > self.timeout && !(self.is_finished() && self.standing.peers[peer].is_finished)
        };
        if let Some((&peer, _)) = self.silence.iter().find(is_overdue) {
            self.give_up(peer, if self.heard.contains(&peer) { Fault::Lost } else { Fault::Missing });
        }
        let is_settled = self.heard.len() == self.silence.len() && self.alarm.is_none();
        if self.since_heartbeat
            >= if is_settled { (self.timeout / 10).min(Duration::from_millis(200)) } else { Duration::ZERO }
        {
            self.announce();
        }
        self.work();
    }

    /// The next thing to do.
    pub fn poll(&mut self) -> Option<Action> {
        if let Some(Action::Finish(outcome)) = self.actions.front() {
            // The next run starts where this one stopped, and ends in its own way.
            let completed = outcome.is_ok().then_some(self.rounds.progress.done);
            self.rounds.is_unsaved |= self.standing.end.take().is_some() || self.standing.completed != completed;
            self.standing.completed = completed;
            self.standing.peers.values_mut().for_each(|peer| (peer.is_finished, peer.saw_finished) = (false, false));
        }
        if self.is_durable && self.rounds.is_unsaved && !self.actions.is_empty() {
            self.rounds.is_unsaved = false;
            return Some(Action::Save(saved::write(&self.owner, &self.standing, &self.rounds.progress)));
        }
        self.actions.pop_front()
    }

    fn is_component(&self, index: usize) -> bool {
        index < self.program.spec().components().len()
    }

    fn name(&self, component: usize) -> &str {
        self.program.spec().components()[component].name()
    }

    fn hear(&mut self, peer: usize) {
        self.silence.insert(peer, Duration::ZERO);
        self.heard.insert(peer);
    }

    fn send(&mut self, to: usize, body: Body) {
        if !self.is_over {
            self.actions.push_back(Action::Send(Message {
                to,
                bytes: Frame { identity: self.standing.identity, body }.encode(),
            }));
        }
    }

    fn send_data(&mut self, Outgoing { to, step, index, payload }: Outgoing) {
        self.send(to, Body::Data { step, index, payload });
    }

    fn send_status(&mut self, to: usize) {
        let peer = self.standing.peers[&to];
        let status = Status {
            algorithm: self.owner.algorithm.clone(),
            fingerprint: self.owner.fingerprint,
            knows: peer.identity,
            done: self.rounds.progress.done,
            received: self.rounds.received_from(to),
            end: self.standing.end,
            is_finished: self.is_finished(),
            saw_finished: peer.is_finished,
            alarm: self.alarm,
        };
        self.send(to, Body::Status(status));
    }

    fn announce(&mut self) {
        self.since_heartbeat = Duration::ZERO;
        self.peers().to_vec().into_iter().for_each(|peer| self.send_status(peer));
    }

    fn take_status(&mut self, from: usize, identity: u64, status: &Status) {
        if status.algorithm != self.owner.algorithm {
            return self.refuse(from, Some(identity), Fault::Algorithm);
        }
        if status.fingerprint != self.owner.fingerprint {
            return self.refuse(from, Some(identity), Fault::Program);
        }
        let is_sensible = status.end.is_none_or(|end| self.is_component(end.by))
            && status.alarm.is_none_or(|(by, _)| self.is_component(by));
        let Some(&before) = self.standing.peers.get(&from).filter(|_| is_sensible) else {
            return self.rounds.dropped += 1;
        };
        if before.identity.is_some_and(|known| known != identity) {
            return self.refuse(from, Some(identity), Fault::Claimed);
        }
        if status.knows.is_some_and(|known| known != self.standing.identity) {
            return self.give_up(self.component, Fault::Claimed);
        }

        let is_news = !self.heard.contains(&from);
        self.hear(from);
        let is_finished = before.is_finished || status.is_finished;
        let peer =
            Peer { identity: Some(identity), is_finished, saw_finished: before.saw_finished || status.saw_finished };
        self.standing.peers.insert(from, peer);
        self.rounds.is_unsaved |= peer != before;
        status.end.into_iter().for_each(|end| self.end(end));
        if peer != before || is_news {
            self.send_status(from);
        }
        self.rounds.resend(from, status.done, status.received).into_iter().for_each(|message| self.send_data(message));
        if let Some((culprit, fault)) = status.alarm {
            self.give_up(culprit, fault);
        }
    }

    /// A bad peer ends the run only if no good one was accepted in its place.
    fn refuse(&mut self, from: usize, identity: Option<u64>, fault: Fault) {
        self.rounds.dropped += 1;
        if let Some(identity) = identity {
            self.send(from, Body::Refusal { identity, fault });
        }
        if self.standing.peers.get(&from).is_some_and(|peer| peer.identity.is_none()) {
            self.give_up(from, fault);
        } else if self.warned_about.insert(from) {
            self.actions.push_back(Action::Warn(format!("refused a node: {}", fault.describe(self.name(from)))));
        }
    }

    fn give_up(&mut self, culprit: usize, fault: Fault) {
        if self.alarm.is_none() {
            (self.alarm, self.lingered) = (Some((culprit, fault)), Duration::ZERO);
            self.announce();
        }
    }

    fn end(&mut self, end: End) {
        if self.standing.end.is_none_or(|known| end.after < known.after) {
            (self.standing.end, self.rounds.is_unsaved) = (Some(end), true);
            self.announce();
        }
    }

    fn end_here(&mut self, cause: Cause) {
        self.end(End { after: self.rounds.progress.done, by: self.component, cause });
    }

    fn is_at_end(&self) -> bool {
        self.standing.end.is_some_and(|end| self.rounds.progress.done >= end.after)
    }

    fn is_finished(&self) -> bool {
        self.is_at_end() && !self.is_emitting()
    }

    fn is_emitting(&self) -> bool {
        self.rounds.progress.unconfirmed.is_some() && self.input != Input::Failed
    }

    /// Does all that the last call made possible.
    fn work(&mut self) {
        if self.is_over {
            return;
        }
        let is_greeted = self.standing.peers.values().all(|peer| peer.identity.is_some());
        if is_greeted && self.alarm.is_none() && !self.is_at_end() && self.rounds.progress.unconfirmed.is_none() {
            let outcome = self.rounds.advance();
            std::mem::take(&mut self.rounds.fresh).into_iter().for_each(|message| self.send_data(message));
            match outcome {
                Ok(decided) => self.actions.extend(decided.map(Action::Emit)),
                Err(error) if error.kind() == ErrorKind::AssumptionBroken => self.end_here(Cause::AssumptionBroken),
                Err(error) => {
                    self.failure = Some(error);
                    self.end_here(Cause::Failed);
                }
            }
        }
        if self.input != Input::Open && !self.rounds.has_proposal() {
            self.end_here(if self.input == Input::Failed { Cause::Failed } else { Cause::InputEnded });
        }
        if self.is_finished() != self.has_announced_finish {
            self.has_announced_finish = self.is_finished();
            self.announce();
        }
        if let Some(outcome) = self.outcome() {
            self.announce();
            self.actions.push_back(Action::Finish(outcome));
            self.is_over = true;
        }
    }

    /// How the session ends, once it may.
    fn outcome(&self) -> Option<Result<Ending>> {
        if self.is_emitting() {
            return None;
        }
        let steps = self.rounds.progress.done;
        if let Some((culprit, fault)) = self.alarm {
            let error = || {
                self.failure.clone().unwrap_or_else(|| Error::new(ErrorKind::Peer, fault.describe(self.name(culprit))))
            };
            return (self.lingered >= GRACE).then(|| Err(error()));
        }
        let end = self.standing.end.filter(|_| self.is_at_end())?;
        // A peer that has finished needs nothing more from this node but to hear the same.
        let is_released = |(index, peer): (&usize, &Peer)| {
            peer.is_finished && (peer.saw_finished || self.silence[index] > self.timeout)
        };
        let was_done_before =
            self.input == Input::Ended && self.standing.completed == Some(steps) && !self.rounds.has_proposal();
        let is_input_unknown = self.wanted_step().is_some() && self.lingered < GRACE;
        if !was_done_before && (is_input_unknown || !self.standing.peers.iter().all(is_released)) {
            return None;
        }
        Some(match (self.failure.clone(), end.cause) {
            (Some(error), _) => Err(error),
            (None, Cause::InputEnded) => {
                let is_cut_short =
                    (self.input == Input::Open || self.rounds.has_proposal()) && end.by != self.component;
                Ok(Ending { steps, cut_short_by: is_cut_short.then_some(end.by) })
            }
            (None, Cause::AssumptionBroken) => {
                let group = self.program.0.groups.iter().find(|group| group.chain.contains(&self.component));
                Err(self.program.broken_assumption(steps + 1, group.map_or(&[], |group| &group.rules), false))
            }
            (None, Cause::Failed) => Err(Error::new(
                ErrorKind::Peer,
                format!("peer `{}` stopped on an error after step {steps}", self.name(end.by)),
            )),
        })
    }
}
