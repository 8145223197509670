//! Contact with the peers: the handshake, heartbeats, and refusing those that do not belong.

use std::time::Duration;

use super::frame::{Body, Fault, Frame, Status};
use super::rounds::Outgoing;
use super::saved::Peer;
use super::{Action, Session};
use crate::protocol::Message;

impl Session {
    pub(super) fn hear(&mut self, peer: usize) {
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

    pub(super) fn send_data(&mut self, Outgoing { to, step, index, payload }: Outgoing) {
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

    pub(super) fn announce(&mut self) {
        self.since_heartbeat = Duration::ZERO;
        self.peers().to_vec().into_iter().for_each(|peer| self.send_status(peer));
    }

    pub(super) fn take_status(&mut self, from: usize, identity: u64, status: &Status) {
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
