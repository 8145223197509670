//! The frames that a node of `mesh` sends and takes: messages, heartbeats, and refusals.
//!
//! The first heartbeats are the handshake. A node accepts the first identity that shows the link's fingerprint, and
//! says so in its own heartbeats. It holds its messages back until the neighbour has said the same.

use std::time::Duration;

use super::state::{MeshProtocol, Phase};
use crate::protocol::session::action::{Action, Ending};
use crate::protocol::session::frame::{Body, Fault, Frame, Heartbeat, Unreadable};
use crate::role::Message;
use crate::wire::{Header, VERSION, split_message};
use crate::{Error, ErrorKind, Result};

/// Sending.
impl MeshProtocol {
    fn frame(&self, body: Body) -> Vec<u8> {
        Frame { identity: self.progress.identity, body }.encode()
    }

    fn send(&mut self, link: usize, bytes: Vec<u8>) {
        // Any frame does for a heartbeat, but not for a greeting, which a neighbour that was away may need.
        let absence = self.absence();
        let neighbour = &mut self.neighbours[link];
        if neighbour.has_accepted_us && neighbour.silence < absence {
            neighbour.since_heartbeat = Duration::ZERO;
        }
        self.actions.push_back(Action::Send(Message { to: self.peers[link], bytes }));
    }

    /// Sends the message of the step at hand, and keeps it for a neighbour that lacks it.
    pub(super) fn send_message(&mut self, link: usize) {
        let step = self.step();
        let frame = self.frame(Body::Mesh(self.role.message(link).bytes));
        self.neighbours[link].keep_sent(step, frame.clone());
        if self.neighbours[link].has_accepted_us {
            self.send(link, frame);
        }
    }

    pub(super) fn send_heartbeat(&mut self, link: usize) {
        let is_deciding = self.progress.proposal.is_some();
        let is_held_up = is_deciding && self.links().any(|other| other != link && self.may_be_starting(other));
        let heartbeat = Heartbeat {
            fingerprint: self.role.node.share.links[link].fingerprint,
            knows: self.progress.neighbour_identities[link],
            step: self.step(),
            is_waiting: is_deciding && !self.is_heard(link),
            is_starting: self.step() == 1 || is_held_up,
            is_finished: self.is_finished(),
        };
        self.neighbours[link].since_heartbeat = Duration::ZERO;
        self.send(link, self.frame(Body::Heartbeat(heartbeat)));
    }

    /// Stops taking steps, and tells the neighbours. The first outcome counts.
    pub(super) fn leave(&mut self, outcome: Result<Ending>) {
        if self.is_finished() {
            return;
        }
        self.phase = Phase::Leaving(outcome);
        self.waited = Duration::ZERO;
        self.is_unsaved = true;
        for link in self.links() {
            self.send_heartbeat(link);
        }
    }
}

/// Receiving.
impl MeshProtocol {
    pub(super) fn take_frame(&mut self, from: usize, bytes: &[u8]) {
        let Some(link) = self.role.node.share.link_to(from) else {
            self.dropped += 1;
            return;
        };
        match Frame::decode(bytes) {
            Ok(Frame { identity, body }) => self.take_body(link, identity, body),
            Err(Unreadable::Version(version)) => self.refuse(link, None, Fault::Version(version)),
            Err(Unreadable::Noise) => self.dropped += 1,
        }
    }

    fn take_body(&mut self, link: usize, sender: u64, body: Body) {
        let accepted = self.progress.neighbour_identities[link];
        let is_accepted = accepted == Some(sender);
        // A second claimant of a component must not be able to end this node.
        let may_refuse = is_accepted || accepted.is_none();
        match body {
            Body::Mesh(message) if is_accepted => self.take_message(link, &message),
            Body::Heartbeat(heartbeat) => self.take_heartbeat(link, sender, &heartbeat),
            Body::Status(_) => self.refuse(link, Some(sender), Fault::Algorithm),
            Body::Refusal { identity, fault } if may_refuse && identity == self.progress.identity => match fault {
                Fault::Claimed => self.take_claim_on_own_component(link),
                _ => self.take_fault_of_neighbour(link, fault),
            },
            _ => self.dropped += 1,
        }
    }

    fn take_message(&mut self, link: usize, message: &[u8]) {
        let Ok((Header { version: VERSION, step }, payload)) = split_message(message) else {
            self.dropped += 1;
            return;
        };
        self.hear(link, step);
        // Messages go only to an identity that was accepted.
        self.learn_of_acceptance(link);

        let own_step = self.step();
        let neighbour = &mut self.neighbours[link];
        neighbour.skew.had_row(step, self.age);
        if step < own_step {
            self.dropped += 1;
            return;
        }
        neighbour.is_starting = false;
        let is_new = neighbour.keep_received(step, payload);
        if !is_new {
            self.dropped += 1;
        }
    }

    fn take_heartbeat(&mut self, link: usize, sender: u64, heartbeat: &Heartbeat) {
        let accepted = self.progress.neighbour_identities[link];
        if heartbeat.fingerprint != self.role.node.share.links[link].fingerprint {
            self.refuse(link, Some(sender), Fault::Program);
        } else if accepted.is_some_and(|accepted| accepted != sender) {
            self.refuse(link, Some(sender), Fault::Claimed);
        } else if heartbeat.knows.is_some_and(|accepted| accepted != self.progress.identity) {
            self.take_claim_on_own_component(link);
        } else {
            self.accept_heartbeat(link, sender, heartbeat);
        }
    }

    fn accept_heartbeat(&mut self, link: usize, sender: u64, heartbeat: &Heartbeat) {
        let is_new = self.progress.neighbour_identities[link].is_none();
        if is_new {
            self.progress.neighbour_identities[link] = Some(sender);
            self.is_unsaved = true;
        }
        let had_accepted_us = self.neighbours[link].has_accepted_us;
        let accepts_us = heartbeat.knows.is_some();
        // Each step of the handshake is answered at once.
        if is_new || (accepts_us && !had_accepted_us) {
            self.send_heartbeat(link);
        }
        self.hear(link, heartbeat.step);
        if accepts_us {
            self.learn_of_acceptance(link);
        }

        let neighbour = &mut self.neighbours[link];
        neighbour.skew.had_row(heartbeat.step.saturating_sub(1), self.age);
        neighbour.is_starting = heartbeat.is_starting;
        neighbour.is_finished = heartbeat.is_finished;
        // One that has accepted this node only now was just sent all that is kept.
        if heartbeat.is_waiting
            && had_accepted_us
            && let Some(frame) = neighbour.sent_for(heartbeat.step)
        {
            self.send(link, frame);
        }
    }

    /// Notes a sign that a neighbour is there, and has reached `step`.
    fn hear(&mut self, link: usize, step: u64) {
        if !self.has_met_any() {
            // The network is up only now, so the others have not been silent yet.
            for neighbour in &mut self.neighbours {
                neighbour.silence = Duration::ZERO;
            }
            self.waited = Duration::ZERO;
        }
        // Neighbours in touch are never more than a step apart. So this one went on while this node was down.
        if !self.neighbours[link].was_met() && step > self.step() + 1 && self.age < self.timeout {
            self.missed_until = self.missed_until.max(step - 1);
        }
        self.neighbours[link].hear(step);
    }

    /// Sends the messages that were held back until the neighbour accepted this node.
    fn learn_of_acceptance(&mut self, link: usize) {
        if self.neighbours[link].has_accepted_us {
            return;
        }
        self.neighbours[link].has_accepted_us = true;
        for frame in self.neighbours[link].all_sent() {
            self.send(link, frame);
        }
    }

    /// Turns a node away. One whose `identity` could not be read gets no answer.
    fn refuse(&mut self, link: usize, identity: Option<u64>, fault: Fault) {
        self.dropped += 1;
        if let Some(identity) = identity {
            self.send(link, self.frame(Body::Refusal { identity, fault }));
        }
        self.take_fault_of_neighbour(link, fault);
    }

    fn take_fault_of_neighbour(&mut self, link: usize, fault: Fault) {
        let reason = fault.describe(self.neighbour_name(link));
        self.end_or_warn(link, reason);
    }

    /// The neighbour knows this node's component under another identity. Unless it has accepted this node too, this is
    /// the second claimant, and must not run.
    fn take_claim_on_own_component(&mut self, link: usize) {
        let reason = Fault::Claimed.describe(self.node_program.name(self.context.component));
        if self.neighbours[link].has_accepted_us {
            self.end_or_warn(link, reason);
        } else {
            self.leave(Err(Error::new(ErrorKind::Peer, reason)));
        }
    }

    /// A refusal ends a node that has not begun. One that is running goes on, as it does without that neighbour.
    fn end_or_warn(&mut self, link: usize, reason: String) {
        if self.step() == 1 && self.progress.neighbour_identities[link].is_none() {
            self.leave(Err(Error::new(ErrorKind::Peer, reason)));
        } else if !self.neighbours[link].is_refusal_reported {
            self.neighbours[link].is_refusal_reported = true;
            self.actions.push_back(Action::Warn(format!("refused a node: {reason}")));
        }
    }
}
