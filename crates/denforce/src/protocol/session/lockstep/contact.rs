//! Contact with the peers: the handshake, heartbeats, and refusing those that do not belong.

use std::time::Duration;

use super::delivery::Remedy;
use super::rounds::Outgoing;
use super::rounds::Rounds;
use super::{Action, LockstepProtocol, NodeProgram, Peer, Protocol};
use crate::protocol::Message;
use crate::protocol::session::frame::{Body, Fault, Frame, Status};
use crate::{Budget, text};

/// A node says for whom it waits after this long.
const LONG_WAIT: Duration = Duration::from_secs(2);

impl LockstepProtocol {
    pub(super) fn hear(&mut self, peer: usize) {
        self.silence.insert(peer, Duration::ZERO);
        self.heard.insert(peer);
    }

    pub(super) fn send(&mut self, to: usize, body: Body) {
        if !self.is_over {
            self.actions.push_back(Action::Send(Message {
                to,
                bytes: Frame { identity: self.standing.identity, body }.encode(),
            }));
        }
    }

    pub(super) fn send_data(&mut self, Outgoing { to, step, index, payload }: Outgoing) {
        self.send(to, Body::Data { step, index, payload });
    }

    fn send_status(&mut self, to: usize) {
        let peer = self.standing.peers[&to];
        let status = Status {
            algorithm: self.node_program.assignment.algorithm.name().to_owned(),
            fingerprint: self.node_program.fingerprint,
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

    pub(super) fn announce(&mut self) {
        self.since_heartbeat = Duration::ZERO;
        self.peers().to_vec().into_iter().for_each(|peer| self.send_status(peer));
    }

    pub(super) fn take_status(&mut self, from: usize, identity: u64, status: &Status) {
        if status.algorithm != self.node_program.assignment.algorithm.name() {
            return self.refuse(from, Some(identity), Fault::Algorithm);
        }
        if status.fingerprint != self.node_program.fingerprint && !self.adopts(status.fingerprint) {
            // A peer that never saved a state has compiled anew. It either adopts this program or refuses it.
            if self.is_resumed
                && self.rounds.progress.done == 0
                && self.standing.peers.get(&from).is_some_and(|peer| peer.identity.is_none())
            {
                return;
            }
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
        self.make_up(from, status.done, status.received, None);
        if let Some((culprit, fault)) = status.alarm {
            self.give_up(culprit, fault);
        }
    }

    /// Before it has agreed on anything, a node can join peers that run what release 1 compiled.
    fn adopts(&mut self, fingerprint: [u8; 16]) -> bool {
        let is_committed = self.is_resumed || self.standing.peers.values().any(|peer| peer.identity.is_some());
        if is_committed || std::mem::replace(&mut self.has_tried_release_1, true) {
            return false;
        }
        let own = &self.node_program.assignment;
        let budget = Budget { time: own.budget.time.min(self.timeout / 2), ..own.budget };
        let Ok(Some(mut node_program)) =
            NodeProgram::of_release_1(&own.spec, own.algorithm, budget, own.component, fingerprint)
        else {
            return false;
        };
        node_program.assignment.budget = own.budget;
        let mut rounds = Rounds::new(&node_program.assignment);
        if rounds.peers() != self.rounds.peers() {
            return false;
        }
        rounds.progress.proposal = self.rounds.progress.proposal.take();
        self.preamble = self.preamble.take().and_then(|_| node_program.preamble().ok());
        (self.rounds, self.node_program) = (rounds, node_program);
        true
    }

    /// Sends again what a peer that is this far has lost.
    pub(super) fn make_up(&mut self, peer: usize, done: u64, received: u8, probe: Option<u64>) {
        let lacking = || self.rounds.lacking(peer, done, received);
        let (first, bytes) =
            (lacking().next().map(|message| (message.step, message.index)), lacking().map(Outgoing::len).sum());
        match self.deliveries.entry(peer).or_default().report(first, bytes, probe) {
            Remedy::Wait => {}
            Remedy::Probe(probe) => self.send(peer, Body::Probe(probe)),
            Remedy::Resend => {
                lacking().cloned().collect::<Vec<_>>().into_iter().for_each(|message| self.send_data(message))
            }
        }
    }

    /// Heartbeats can pass a link that a message never does.
    pub(super) fn watch_deliveries(&mut self, elapsed: Duration) {
        let heard = self.deliveries.iter_mut().filter(|(peer, _)| self.silence[peer] < Duration::from_secs(1));
        heard.for_each(|(_, delivery)| delivery.tick(elapsed));
        if let Some((&peer, _)) =
            self.deliveries.iter().find(|(_, delivery)| delivery.overdue > self.timeout + self.timeout / 4)
        {
            self.give_up(peer, Fault::Unreachable);
        }
    }

    pub(super) fn say_who_is_awaited(&mut self, elapsed: Duration) {
        self.waited += elapsed;
        let is_long = |time: Duration| time >= LONG_WAIT.min(self.timeout / 2);
        let silent: Vec<_> =
            self.silence.iter().filter(|(_, silence)| is_long(**silence)).map(|(&peer, _)| peer).collect();
        let is_held_up = silent.is_empty() && self.rounds.has_proposal() && is_long(self.waited);
        let awaited = if is_held_up { self.rounds.awaited() } else { silent };
        if self.alarm.is_some() || self.is_at_end() || awaited.iter().all(|peer| self.told_of.contains(peer)) {
            return;
        }
        let names = text::quoted_list(awaited.iter().map(|&peer| self.name(peer)));
        self.actions.push_back(Action::Warn(if is_held_up {
            format!("step {} is waiting for {names}; some node may still lack its row", self.rounds.progress.done + 1)
        } else {
            format!("waiting for {names} to answer, for up to {} s", self.timeout.as_secs_f64())
        }));
        self.told_of.extend(awaited);
    }

    /// A bad peer ends the run only if no good one was accepted in its place.
    pub(super) fn refuse(&mut self, from: usize, identity: Option<u64>, fault: Fault) {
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

    pub(super) fn give_up(&mut self, culprit: usize, fault: Fault) {
        if self.alarm.is_none() {
            (self.alarm, self.lingered) = (Some((culprit, fault)), Duration::ZERO);
            self.announce();
        }
    }
}
