//! The frames that a node in lockstep sends and takes: the handshake, statuses, and refusals.

use std::time::Duration;

use super::delivery::{Remedy, Report};
use super::rounds::{Outgoing, Rounds};
use super::state::{LockstepProtocol, Peer, Phase};
use crate::protocol::session::action::Action;
use crate::protocol::session::frame::{Alarm, Body, Cause, End, Fault, Frame, Status, Unreadable};
use crate::protocol::session::saved::Preamble;
use crate::role::Message;

/// How a peer's program compares with this node's.
enum ProgramMatch {
    Same,
    /// The peer may still change to this node's program.
    Undecided,
    Different,
}

/// Sending.
impl LockstepProtocol {
    fn send(&mut self, to: usize, body: Body) {
        debug_assert!(self.phase != Phase::Over, "nothing may follow the last action");
        let bytes = Frame { identity: self.roster.identity, body }.encode();
        self.actions.push_back(Action::Send(Message { to, bytes }));
    }

    pub(super) fn send_data(&mut self, Outgoing { to, step, index, payload }: Outgoing) {
        self.send(to, Body::Data { step, index, payload });
    }

    fn send_status(&mut self, to: usize) {
        let peer = self.roster.peers[&to];
        let status = Status {
            algorithm: self.node_program.assignment.algorithm.name().to_owned(),
            fingerprint: self.node_program.fingerprint,
            knows: peer.identity,
            done: self.rounds.done(),
            received: self.rounds.received_from(to),
            end: self.roster.end,
            is_finished: self.is_finished(),
            saw_finished: peer.is_finished,
            alarm: self.alarm(),
        };
        self.send(to, Body::Status(status));
    }

    /// Sends a status to every peer.
    pub(super) fn announce(&mut self) {
        self.since_heartbeat = Duration::ZERO;
        for peer in self.rounds.peers().to_vec() {
            self.send_status(peer);
        }
    }

    /// Announces that this node will decide no further step.
    pub(super) fn end_here(&mut self, cause: Cause) {
        self.learn_of_end(End { after: self.rounds.done(), by: self.component(), cause });
    }

    /// The earliest end counts, and is passed on.
    fn learn_of_end(&mut self, end: End) {
        if self.roster.end.is_none_or(|known| end.after < known.after) {
            self.roster.end = Some(end);
            self.rounds.is_unsaved = true;
            self.announce();
        }
    }

    /// The first fault counts, and is passed on.
    pub(super) fn give_up(&mut self, culprit: usize, fault: Fault) {
        if self.phase == Phase::Running {
            self.phase = Phase::GivingUp(Alarm { culprit, fault });
            self.lingered = Duration::ZERO;
            self.announce();
        }
    }
}

/// Receiving.
impl LockstepProtocol {
    pub(super) fn take_frame(&mut self, from: usize, bytes: &[u8]) {
        if !self.is_component(from) || from == self.component() {
            self.rounds.dropped += 1;
            return;
        }
        match Frame::decode(bytes) {
            Ok(Frame { identity, body }) => self.take_body(from, identity, body),
            Err(Unreadable::Version(version)) => self.refuse(from, None, Fault::Version(version)),
            Err(Unreadable::Noise) => self.rounds.dropped += 1,
        }
    }

    fn take_body(&mut self, from: usize, sender: u64, body: Body) {
        let accepted = self.roster.peers.get(&from).and_then(|peer| peer.identity);
        let is_accepted = accepted == Some(sender);
        // A second claimant of a component must not be able to end the run.
        let may_refuse = is_accepted || accepted.is_none();
        match body {
            Body::Status(status) => self.take_status(from, sender, &status),
            Body::Data { step, index, payload } if is_accepted => {
                self.hear(from);
                self.rounds.accept(from, step, index, payload);
            }
            Body::Probe(probe) if is_accepted => {
                let echo = Body::Echo { probe, done: self.rounds.done(), received: self.rounds.received_from(from) };
                self.send(from, echo);
            }
            Body::Echo { probe, done, received } if is_accepted => {
                self.resend_lost(from, done, received, Report::Echo(probe));
            }
            Body::Refusal { identity, fault } if may_refuse && identity == self.roster.identity => {
                let culprit = if fault == Fault::Claimed { self.component() } else { from };
                self.give_up(culprit, fault);
            }
            Body::Heartbeat(_) => self.refuse(from, Some(sender), Fault::Algorithm),
            _ => self.rounds.dropped += 1,
        }
    }

    fn hear(&mut self, peer: usize) {
        let link = self.links.get_mut(&peer).expect("only a peer is accepted");
        link.was_heard = true;
        link.silence = Duration::ZERO;
    }

    fn take_status(&mut self, from: usize, sender: u64, status: &Status) {
        if !self.check_handshake(from, sender, status) {
            return;
        }
        let is_first = !self.links[&from].was_heard;
        self.hear(from);

        // Statuses can overtake each other, so what one has said stays said.
        let before = self.roster.peers[&from];
        let peer = Peer {
            identity: Some(sender),
            is_finished: before.is_finished || status.is_finished,
            saw_finished: before.saw_finished || status.saw_finished,
        };
        if peer != before {
            self.roster.peers.insert(from, peer);
            self.rounds.is_unsaved = true;
        }
        if let Some(end) = status.end {
            self.learn_of_end(end);
        }
        if peer != before || is_first {
            self.send_status(from);
        }
        self.resend_lost(from, status.done, status.received, Report::Status);
        if let Some(Alarm { culprit, fault }) = status.alarm {
            self.give_up(culprit, fault);
        }
    }

    /// Whether a status is from a node that is accepted, or can be. If not, that has been dealt with.
    fn check_handshake(&mut self, from: usize, sender: u64, status: &Status) -> bool {
        if status.algorithm != self.node_program.assignment.algorithm.name() {
            self.refuse(from, Some(sender), Fault::Algorithm);
            return false;
        }
        match self.match_program(from, status.fingerprint) {
            ProgramMatch::Same => {}
            ProgramMatch::Undecided => return false,
            ProgramMatch::Different => {
                self.refuse(from, Some(sender), Fault::Program);
                return false;
            }
        }
        let names_only_components = status.end.is_none_or(|end| self.is_component(end.by))
            && status.alarm.is_none_or(|alarm| self.is_component(alarm.culprit));
        if !names_only_components || !self.roster.peers.contains_key(&from) {
            self.rounds.dropped += 1;
            return false;
        }
        if self.roster.peers[&from].identity.is_some_and(|accepted| accepted != sender) {
            self.refuse(from, Some(sender), Fault::Claimed);
            return false;
        }
        if status.knows.is_some_and(|accepted| accepted != self.roster.identity) {
            self.give_up(self.component(), Fault::Claimed);
            return false;
        }
        true
    }

    /// All but the first test is only for saved states of [release 1](crate::protocol::session::release_1).
    fn match_program(&mut self, from: usize, fingerprint: [u8; 16]) -> ProgramMatch {
        if fingerprint == self.node_program.fingerprint || self.adopt_release_1(fingerprint) {
            ProgramMatch::Same
        } else if self.origin.may_be_adopted(self.rounds.done()) && self.is_unaccepted_peer(from) {
            ProgramMatch::Undecided
        } else {
            ProgramMatch::Different
        }
    }

    /// Changes to the program of release 1, if that has this fingerprint and no peer was accepted yet.
    fn adopt_release_1(&mut self, fingerprint: [u8; 16]) -> bool {
        if self.roster.peers.values().any(|peer| peer.identity.is_some()) {
            return false;
        }
        let Some(adopted) = self.origin.adopt(&self.node_program.assignment, fingerprint, self.timeout) else {
            return false;
        };
        let mut rounds = Rounds::new(&adopted.assignment);
        // The driver has its links to the present peers, and cannot change them.
        if rounds.peers() != self.rounds.peers() {
            return false;
        }
        rounds.progress.proposal = self.rounds.progress.proposal.take();
        if self.preamble.is_some() {
            self.preamble = Some(Preamble::new(&adopted).expect("every component has a share of a diagram"));
        }
        self.rounds = rounds;
        self.node_program = adopted;
        true
    }

    /// Acts on a peer's report of how far it is: `done` steps, and `received` messages of the next.
    fn resend_lost(&mut self, peer: usize, done: u64, received: u8, report: Report) {
        let lacking = self.rounds.lacking(peer, done, received);
        let link = self.links.get_mut(&peer).expect("only a peer is accepted");
        match link.delivery.remedy(report, &lacking) {
            Remedy::Wait => {}
            Remedy::Probe(probe) => self.send(peer, Body::Probe(probe)),
            Remedy::Resend => {
                let copies: Vec<_> = lacking.into_iter().cloned().collect();
                for message in copies {
                    self.send_data(message);
                }
            }
        }
    }

    /// Turns a node away. That ends the run only if no good node was accepted in its place. One whose `identity` could
    /// not be read gets no answer.
    fn refuse(&mut self, from: usize, identity: Option<u64>, fault: Fault) {
        self.rounds.dropped += 1;
        if let Some(identity) = identity {
            self.send(from, Body::Refusal { identity, fault });
        }
        if self.is_unaccepted_peer(from) {
            self.give_up(from, fault);
        } else if self.reported_refused.insert(from) {
            let reason = fault.describe(self.node_program.name(from));
            self.actions.push_back(Action::Warn(format!("refused a node: {reason}")));
        }
    }
}
