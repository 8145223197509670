//! The life of a node whose group takes every step together: nothing is emitted until all have agreed.

mod contact;
mod delivery;
mod leaving;
mod rounds;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use self::delivery::Delivery;
use self::rounds::{Progress, Rounds};
use super::action::{Action, Protocol};
use super::frame::{self, Body, Cause, End, Fault, Frame, Unreadable};
use super::saved::{self, NodeProgram, Preamble};
use crate::{Error, ErrorKind, Result};

/// What a session knows about itself and its peers.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Standing {
    identity: u64,
    peers: BTreeMap<usize, Peer>,
    end: Option<End>,
    /// The step after which an earlier run ended cleanly.
    completed: Option<u64>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Peer {
    identity: Option<u64>,
    is_finished: bool,
    saw_finished: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Input {
    Open,
    Ended,
    Failed,
}

pub(super) struct LockstepProtocol {
    node_program: NodeProgram,
    component: usize,
    timeout: Duration,
    /// Present if it saves its state.
    preamble: Option<Preamble>,
    /// Whether it runs a program from a saved state, and whether it has tried release 1's for a peer.
    is_resumed: bool,
    has_tried_release_1: bool,
    rounds: Rounds,
    standing: Standing,
    input: Input,
    /// How long each peer has been silent, and which were heard since this process started.
    silence: BTreeMap<usize, Duration>,
    heard: BTreeSet<usize>,
    deliveries: BTreeMap<usize, Delivery>,
    since_heartbeat: Duration,
    /// How long the step at hand has been waiting, and the peers that the operator was told it waits for.
    waited: Duration,
    told_of: BTreeSet<usize>,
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

impl LockstepProtocol {
    pub fn new(node_program: NodeProgram, identity: u64, timeout: Duration) -> Self {
        let rounds = Rounds::new(&node_program.assignment);
        Self {
            component: node_program.assignment.component,
            node_program,
            timeout,
            preamble: None,
            is_resumed: false,
            has_tried_release_1: false,
            deliveries: BTreeMap::new(),
            waited: Duration::ZERO,
            told_of: BTreeSet::new(),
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
}

impl Protocol for LockstepProtocol {
    fn keep_state(&mut self, progress: Option<&[u8]>) -> Result<()> {
        self.preamble = Some(self.node_program.preamble()?);
        let Some(bytes) = progress else { return Ok(()) };
        let (standing, progress): (Standing, Progress) = saved::contents_of(bytes)?;
        if !standing.peers.keys().eq(self.rounds.peers()) || standing.end.is_some_and(|end| !self.is_component(end.by))
        {
            return Err(saved::damaged());
        }
        self.rounds
            .restore(progress)
            .map_err(|error| if error.kind() == ErrorKind::Invalid { saved::damaged() } else { error })?;
        (self.standing, self.is_resumed) = (standing, true);
        self.actions.extend(self.rounds.unconfirmed().map(Action::Emit));
        self.work();
        Ok(())
    }

    fn peers(&self) -> &[usize] {
        self.rounds.peers()
    }

    fn dropped(&self) -> u64 {
        self.rounds.dropped
    }

    fn tick_interval(&self) -> Duration {
        (self.timeout / 10).clamp(Duration::from_millis(1), Duration::from_millis(25))
    }

    fn wanted_step(&self) -> Option<u64> {
        let is_busy = self.rounds.has_proposal() || self.rounds.progress.unconfirmed.is_some();
        (!is_busy && self.input == Input::Open).then_some(self.rounds.progress.done + 1)
    }

    fn propose(&mut self, cells: Vec<u64>, memo: Vec<u8>) {
        self.rounds.propose(cells, memo);
        self.waited = Duration::ZERO;
        self.work();
    }

    fn confirm(&mut self) {
        self.rounds.progress.unconfirmed = None;
        self.work();
    }

    fn end_input(&mut self, error: Option<Error>) {
        self.input = if error.is_some() { Input::Failed } else { Input::Ended };
        self.failure = self.failure.take().or(error);
        self.work();
    }

    fn receive(&mut self, from: usize, bytes: &[u8]) {
        if self.is_over {
            return;
        }
        let is_acceptable = bytes.len() <= frame::MAX_BYTES && self.is_component(from) && from != self.component;
        let known = self.standing.peers.get(&from).and_then(|peer| peer.identity);
        match if is_acceptable { Frame::decode(bytes) } else { Err(Unreadable::Noise) } {
            Ok(Frame { identity, body: Body::Data { step, index, payload } }) if known == Some(identity) => {
                self.hear(from);
                self.rounds.accept(from, step, index, payload);
            }
            Ok(Frame { identity, body: Body::Probe(probe) }) if known == Some(identity) => self.send(
                from,
                Body::Echo { probe, done: self.rounds.progress.done, received: self.rounds.received_from(from) },
            ),
            Ok(Frame { identity, body: Body::Echo { probe, done, received } }) if known == Some(identity) => {
                self.make_up(from, done, received, Some(probe))
            }
            Ok(Frame { identity, body: Body::Status(status) }) => self.take_status(from, identity, &status),
            Ok(Frame { identity: sender, body: Body::Refusal { identity, fault } })
                if identity == self.standing.identity && known.is_none_or(|known| known == sender) =>
            {
                self.give_up(if fault == Fault::Claimed { self.component } else { from }, fault);
            }
            Ok(Frame { identity, body: Body::Heartbeat(_) }) => self.refuse(from, Some(identity), Fault::Algorithm),
            Err(Unreadable::Version(version)) => self.refuse(from, None, Fault::Version(version)),
            Ok(_) | Err(Unreadable::Noise) => self.rounds.dropped += 1,
        }
        self.work();
    }

    fn tick(&mut self, elapsed: Duration) {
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
        self.watch_deliveries(elapsed);
        self.say_who_is_awaited(elapsed);
        let is_settled = self.heard.len() == self.silence.len() && self.alarm.is_none();
        if self.since_heartbeat
            >= if is_settled { (self.timeout / 10).min(Duration::from_millis(200)) } else { Duration::ZERO }
        {
            self.announce();
        }
        self.work();
    }

    fn poll(&mut self) -> Option<Action> {
        if let Some(Action::Finish(outcome)) = self.actions.front() {
            // The next run starts where this one stopped, and ends in its own way.
            let completed = outcome.is_ok().then_some(self.rounds.progress.done);
            self.rounds.is_unsaved |= self.standing.end.take().is_some() || self.standing.completed != completed;
            self.standing.completed = completed;
            self.standing.peers.values_mut().for_each(|peer| (peer.is_finished, peer.saw_finished) = (false, false));
        }
        if let Some(preamble) = &self.preamble
            && self.rounds.is_unsaved
            && !self.actions.is_empty()
        {
            self.rounds.is_unsaved = false;
            return Some(Action::Save(preamble.state(&(&self.standing, &self.rounds.progress))));
        }
        self.actions.pop_front()
    }
}

impl LockstepProtocol {
    fn is_component(&self, index: usize) -> bool {
        index < self.node_program.assignment.spec.components().len()
    }

    fn name(&self, component: usize) -> &str {
        self.node_program.assignment.spec.components()[component].name()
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
