//! Contact with the neighbours: greetings, heartbeats, and for how long each is awaited.

use std::time::Duration;

use super::skew::Notice;
use super::{Action, MeshProtocol};
use crate::protocol::Message;
use crate::protocol::session::frame::{self, Body, Fault, Frame, Heartbeat, Unreadable};
use crate::wire::VERSION;
use crate::{Error, ErrorKind};

/// Less silence than this is no sign of anything.
const SHORTEST_ABSENCE: Duration = Duration::from_millis(100);

impl MeshProtocol {
    pub(super) fn name(&self, link: usize) -> &str {
        self.node_program.assignment.spec.components()[self.peers[link]].name()
    }

    pub(super) fn frame(&self, body: Body) -> Vec<u8> {
        Frame { identity: self.progress.identity, body }.encode()
    }

    pub(super) fn send(&mut self, link: usize, bytes: Vec<u8>) {
        // A message does for a heartbeat, but not for a greeting.
        let (absence, neighbour) = (self.absence(), &mut self.neighbours[link]);
        if neighbour.knows_us && neighbour.silence < absence {
            neighbour.quiet = Duration::ZERO;
        }
        self.actions.push_back(Action::Send(Message { to: self.peers[link], bytes }));
    }

    pub(super) fn send_heartbeat(&mut self, link: usize) {
        let heartbeat = Heartbeat {
            fingerprint: self.role.node.share.links[link].fingerprint,
            knows: self.progress.identities[link],
            step: self.step(),
            is_waiting: self.progress.proposal.is_some() && !self.role.node.is_heard[link],
            is_starting: self.step() == 1
                || self.progress.proposal.is_some()
                    && (0..self.peers.len()).any(|other| other != link && self.is_starting(other)),
            is_finished: self.ending.is_some(),
        };
        self.neighbours[link].quiet = Duration::ZERO;
        self.send(link, self.frame(Body::Heartbeat(heartbeat)));
    }

    /// A node that waits for a missing neighbour holds up its others, so that wait must end before their deadlines do.
    pub(super) fn absence(&self) -> Duration {
        (self.deadline / 2).max(SHORTEST_ABSENCE)
    }

    /// Whether the neighbour's message may be late only because the nodes do not all start at once.
    fn is_starting(&self, link: usize) -> bool {
        let (neighbour, is_unheard) = (&self.neighbours[link], self.neighbours[link].step == 0);
        let is_first = self.step() == 1 || self.neighbours.iter().all(|other| other.step == 0);
        let is_there = neighbour.silence < self.absence().max(Duration::from_secs(1));
        // Only one that is behind can hold this node up, so that no nodes wait for each other in a circle.
        let is_held_up = neighbour.is_starting && is_there && neighbour.step < self.step().max(2);
        !self.role.node.is_heard[link]
            && self.age < self.timeout
            && if is_unheard { is_first && self.missed_until == 0 } else { is_held_up }
    }

    /// Whether the step at hand should go on waiting for this neighbour.
    pub(super) fn awaits(&self, link: usize) -> bool {
        let neighbour = &self.neighbours[link];
        if self.role.node.is_heard[link]
            || neighbour.step > self.step() + 1
            || neighbour.is_finished && neighbour.step <= self.step()
        {
            return false;
        }
        let patience = match (neighbour.is_lagging, neighbour.has_moved) {
            (false, _) => self.deadline,
            // It is catching up, and never would unless this node held back.
            (true, true) => self.deadline / 2,
            (true, false) => Duration::ZERO,
        };
        self.is_starting(link) || self.waited < patience && neighbour.silence < self.absence()
    }

    pub(super) fn take_frame(&mut self, from: usize, bytes: &[u8]) {
        let Some(link) = self.role.node.share.link_to(from).filter(|_| bytes.len() <= frame::MAX_BYTES) else {
            return self.dropped += 1;
        };
        let known = self.progress.identities[link];
        match Frame::decode(bytes) {
            Ok(Frame { identity, body: Body::Mesh(message) }) if known == Some(identity) => {
                match postcard::take_from_bytes::<(u8, u64)>(&message) {
                    Ok(((VERSION, step), body)) => self.take_message(link, step, body),
                    _ => self.dropped += 1,
                }
            }
            Ok(Frame { identity, body: Body::Heartbeat(heartbeat) }) => self.take_heartbeat(link, identity, &heartbeat),
            Ok(Frame { identity, body: Body::Status(_) }) => self.refuse(link, Some(identity), Fault::Algorithm),
            Ok(Frame { identity: sender, body: Body::Refusal { identity, fault } })
                if identity == self.progress.identity && known.is_none_or(|known| known == sender) =>
            {
                self.fall_out(link, fault, fault == Fault::Claimed);
            }
            Err(Unreadable::Version(version)) => self.refuse(link, None, Fault::Version(version)),
            Ok(_) | Err(Unreadable::Noise) => self.dropped += 1,
        }
    }

    fn take_message(&mut self, link: usize, step: u64, body: &[u8]) {
        self.meet(link, step, true);
        self.neighbours[link].skew.had_row(step, self.age);
        self.neighbours[link].is_starting &= step < self.step();
        let is_kept = step >= self.step() && self.neighbours[link].keep(step, body);
        self.dropped += u64::from(!is_kept);
    }

    fn take_heartbeat(&mut self, link: usize, identity: u64, heartbeat: &Heartbeat) {
        if heartbeat.fingerprint != self.role.node.share.links[link].fingerprint {
            return self.refuse(link, Some(identity), Fault::Program);
        }
        if self.progress.identities[link].is_some_and(|known| known != identity) {
            return self.refuse(link, Some(identity), Fault::Claimed);
        }
        if heartbeat.knows.is_some_and(|known| known != self.progress.identity) {
            return self.fall_out(link, Fault::Claimed, true);
        }
        let (is_new, knew_us) =
            (self.progress.identities[link].replace(identity).is_none(), self.neighbours[link].knows_us);
        self.is_unsaved |= is_new;
        if is_new || !knew_us && heartbeat.knows.is_some() {
            self.send_heartbeat(link);
        }
        self.meet(link, heartbeat.step, heartbeat.knows.is_some());
        let neighbour = &mut self.neighbours[link];
        neighbour.skew.had_row(heartbeat.step.saturating_sub(1), self.age);
        (neighbour.is_starting, neighbour.is_finished) = (heartbeat.is_starting, heartbeat.is_finished);
        let lacking = neighbour
            .sent
            .iter()
            .flatten()
            .find(|sent| sent.0 == heartbeat.step && heartbeat.is_waiting && knew_us)
            .cloned();
        lacking.into_iter().for_each(|(_, bytes)| self.send(link, bytes));
    }

    fn meet(&mut self, link: usize, step: u64, knows_us: bool) {
        if self.neighbours.iter().all(|neighbour| neighbour.step == 0) {
            // The network is up only now, so the others have not been silent yet.
            self.neighbours.iter_mut().for_each(|neighbour| neighbour.silence = Duration::ZERO);
            self.waited = Duration::ZERO;
        }
        // Neighbours in touch are never more than a step apart.
        if self.neighbours[link].step == 0 && step > self.step() + 1 && self.age < self.timeout {
            self.missed_until = self.missed_until.max(step - 1);
        }
        self.neighbours[link].reaches(step);
        if knows_us && !std::mem::replace(&mut self.neighbours[link].knows_us, true) {
            self.neighbours[link].sent.clone().into_iter().flatten().for_each(|(_, bytes)| self.send(link, bytes));
        }
    }

    fn refuse(&mut self, link: usize, identity: Option<u64>, fault: Fault) {
        self.dropped += 1;
        identity.into_iter().for_each(|identity| self.send(link, self.frame(Body::Refusal { identity, fault })));
        self.fall_out(link, fault, false);
    }

    /// That ends a node that has not begun. One that is running goes on, as without that neighbour.
    fn fall_out(&mut self, link: usize, fault: Fault, is_own_fault: bool) {
        let own = self.node_program.assignment.spec.components()[self.node_program.assignment.component].name();
        let text = fault.describe(if is_own_fault { own } else { self.name(link) });
        if is_own_fault && !self.neighbours[link].knows_us
            || self.step() == 1 && self.progress.identities[link].is_none()
        {
            self.end(Err(Error::new(ErrorKind::Peer, text)));
        } else if !std::mem::replace(&mut self.neighbours[link].was_refused, true) {
            self.actions.push_back(Action::Warn(format!("refused a node: {text}")));
        }
    }

    /// When the row of the step at hand has come.
    pub(super) fn report_skew(&mut self) {
        let step = self.step();
        for link in 0..self.neighbours.len() {
            let Some(notice) = self.neighbours[link].skew.observe(step, self.age) else { continue };
            let name = self.name(link);
            self.actions.push_back(Action::Warn(match notice {
                Notice::InStepAgain => format!("step {step}: this node is in step with `{name}` again"),
                Notice::Apart(lead) => format!(
                    "step {step}: this node {} `{name}` by {} step{}, so their actuators act on different steps and \
                     may break a rule together; the controllers must share a clock",
                    if lead > 0 { "leads" } else { "lags" },
                    lead.unsigned_abs(),
                    if lead.abs() == 1 { "" } else { "s" },
                ),
            }));
        }
    }

    /// After a step that was decided with or without each neighbour.
    pub(super) fn take_attendance(&mut self, step: u64, heard: &[bool]) {
        for (link, &is_heard) in heard.iter().enumerate() {
            let (absence, neighbour) = (self.absence(), &mut self.neighbours[link]);
            let is_gone = neighbour.is_finished
                || neighbour.step == 0
                || neighbour.silence >= absence
                || neighbour.is_lagging && !neighbour.has_moved;
            let is_away = !is_heard && (neighbour.is_reported || is_gone && neighbour.step <= step);
            (neighbour.is_lagging, neighbour.has_moved) = (!is_heard && neighbour.step < step, false);
            if std::mem::replace(&mut neighbour.is_reported, is_away) != is_away {
                let name = self.name(link);
                self.actions.push_back(Action::Warn(match is_away {
                    true => {
                        format!("step {step}: `{name}` is away; what the two share follows the plan until it is back")
                    }
                    false => format!("step {step}: `{name}` is back"),
                }));
            }
        }
    }
}
