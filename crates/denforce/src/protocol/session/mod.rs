//! One node's life, free of I/O: handshake, heartbeats, resending, saving, and leaving.

mod action;
mod contact;
mod frame;
mod leaving;
mod rounds;
mod saved;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

pub use self::action::{Action, Decided, Ending};
use self::frame::{Body, Cause, Fault, Frame, Unreadable};
use self::rounds::Rounds;
use self::saved::{Owner, Peer, Standing};
use crate::{Error, ErrorKind, Program, Result};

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
        if self.is_over {
            return;
        }
        let is_acceptable = bytes.len() <= Self::MAX_FRAME_BYTES && self.is_component(from) && from != self.component;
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
}
