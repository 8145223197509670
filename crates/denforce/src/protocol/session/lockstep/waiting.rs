//! What the passing of time does to a node in lockstep: heartbeats, notes to the operator, and timeouts.

use std::time::Duration;

use super::state::{LockstepProtocol, Phase};
use crate::protocol::session::action::Action;
use crate::protocol::session::frame::Fault;
use crate::text;

/// A node says for whom it waits after this long.
const LONG_WAIT: Duration = Duration::from_secs(2);
const LONGEST_HEARTBEAT_INTERVAL: Duration = Duration::from_millis(200);
/// A message is not held to be late while its receiver has been silent for this long. The silence has its own timeout.
const OUT_OF_TOUCH: Duration = Duration::from_secs(1);

impl LockstepProtocol {
    pub(super) fn advance_clocks(&mut self, elapsed: Duration) {
        self.since_heartbeat += elapsed;
        self.since_proposal += elapsed;
        if self.alarm().is_some() || self.is_finished() {
            self.lingered += elapsed;
        }
        for link in self.links.values_mut() {
            link.silence += elapsed;
            if link.silence < OUT_OF_TOUCH {
                link.delivery.tick(elapsed);
            }
        }
    }

    /// During the handshake, and while it gives up, that is at every tick.
    pub(super) fn is_heartbeat_due(&self) -> bool {
        let is_steady = self.phase == Phase::Running && self.links.values().all(|link| link.was_heard);
        !is_steady || self.since_heartbeat >= (self.timeout / 10).min(LONGEST_HEARTBEAT_INTERVAL)
    }

    pub(super) fn give_up_on_overdue_peer(&mut self) {
        if let Some((peer, fault)) = self.overdue_peer() {
            self.give_up(peer, fault);
        }
    }

    fn overdue_peer(&self) -> Option<(usize, Fault)> {
        for (&peer, link) in &self.links {
            let may_have_left = self.is_finished() && self.roster.peers[&peer].is_finished;
            if link.silence > self.timeout && !may_have_left {
                return Some((peer, if link.was_heard { Fault::Lost } else { Fault::Missing }));
            }
        }
        // Heartbeats can pass a link that a large message never does. The extra quarter lets silence be named first.
        for (&peer, link) in &self.links {
            if link.delivery.lacked_for() > self.timeout + self.timeout / 4 {
                return Some((peer, Fault::Unreachable));
            }
        }
        None
    }

    /// Names the peers that have long been silent, or else those that the step at hand has long been waiting for.
    pub(super) fn say_who_is_awaited(&mut self) {
        if self.phase != Phase::Running || self.is_at_end() {
            return;
        }
        let long = LONG_WAIT.min(self.timeout / 2);
        let silent: Vec<_> =
            self.links.iter().filter(|(_, link)| link.silence >= long).map(|(&peer, _)| peer).collect();
        let is_step_held_up = silent.is_empty() && self.rounds.has_proposal() && self.since_proposal >= long;
        let awaited = if is_step_held_up { self.rounds.awaited() } else { silent };
        if awaited.iter().all(|peer| self.reported_awaited.contains(peer)) {
            return;
        }
        let names = text::quoted_list(awaited.iter().map(|&peer| self.node_program.name(peer)));
        let warning = if is_step_held_up {
            format!("step {} is waiting for {names}; some node may still lack its row", self.rounds.done() + 1)
        } else {
            format!("waiting for {names} to answer, for up to {} s", self.timeout.as_secs_f64())
        };
        self.actions.push_back(Action::Warn(warning));
        self.reported_awaited.extend(awaited);
    }
}
