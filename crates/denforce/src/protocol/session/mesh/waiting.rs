//! For how long a node of `mesh` waits for each neighbour. Nothing here bears on whether the rules hold.

use std::time::Duration;

use super::neighbour::{Neighbour, Pace};
use super::state::MeshProtocol;

/// Less silence than this is no sign of anything.
const SHORTEST_ABSENCE: Duration = Duration::from_millis(100);
/// The same for a neighbour that is starting, whose links may not all be up.
const SHORTEST_ABSENCE_AT_START: Duration = Duration::from_secs(1);
const LONGEST_HEARTBEAT_INTERVAL: Duration = Duration::from_millis(200);
const GREETING_INTERVAL: Duration = Duration::from_millis(20);

impl MeshProtocol {
    /// A neighbour that is silent for this long is away. A node that waits for it holds up its other neighbours, so
    /// that wait must end well before their deadlines do.
    pub(super) fn absence(&self) -> Duration {
        (self.deadline / 2).max(SHORTEST_ABSENCE)
    }

    pub(super) fn is_heartbeat_due(&self, link: usize) -> bool {
        let neighbour = &self.neighbours[link];
        let interval = if neighbour.has_accepted_us {
            (self.absence() / 4).min(LONGEST_HEARTBEAT_INTERVAL)
        } else {
            GREETING_INTERVAL
        };
        neighbour.since_heartbeat >= interval
    }

    /// Whether the step at hand should go on waiting for a neighbour.
    pub(super) fn awaits(&self, link: usize) -> bool {
        let neighbour = &self.neighbours[link];
        // It keeps only its last two messages.
        let is_too_far_ahead = neighbour.step > self.step() + 1;
        let has_stopped_before = neighbour.is_finished && neighbour.step <= self.step();
        if self.is_heard(link) || is_too_far_ahead || has_stopped_before {
            return false;
        }
        let longest_wait = match neighbour.pace {
            Pace::InStep => self.deadline,
            // It would never catch up unless this node held back.
            Pace::CatchingUp => self.deadline / 2,
            Pace::Stalled => Duration::ZERO,
        };
        let is_expected = self.waited < longest_wait && neighbour.silence < self.absence();
        is_expected || self.may_be_starting(link)
    }

    /// Whether a neighbour's message may be late only because the nodes do not all start at once.
    pub(super) fn may_be_starting(&self, link: usize) -> bool {
        if self.is_heard(link) || self.age >= self.timeout {
            return false;
        }
        let neighbour = &self.neighbours[link];
        if !neighbour.was_met() {
            // It is awaited unless there are signs that the network is running without it.
            return self.missed_until == 0 && (self.step() == 1 || !self.has_met_any());
        }
        let is_in_touch = neighbour.silence < self.absence().max(SHORTEST_ABSENCE_AT_START);
        // Past step 1, only a neighbour that is behind can hold this node up, so these waits form no cycle.
        let is_behind = neighbour.step == 1 || neighbour.step < self.step();
        neighbour.is_starting && is_in_touch && is_behind
    }

    /// A neighbour that is still at this node's last step may yet ask for the message of that step.
    pub(super) fn may_leave(&self) -> bool {
        let may_ask = |neighbour: &Neighbour| {
            neighbour.step == self.step() - 1 && !neighbour.is_finished && neighbour.silence < self.absence()
        };
        self.waited >= self.deadline || !self.neighbours.iter().any(may_ask)
    }
}
