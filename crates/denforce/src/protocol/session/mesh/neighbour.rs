//! What a node of `mesh` knows of one neighbour.

use std::collections::BTreeMap;
use std::time::Duration;

use super::skew::Skew;

/// Of the messages for steps that are still to come, so many of the newest are kept.
const MOST_AHEAD: usize = 64;

#[derive(Default)]
pub(super) struct Neighbour {
    /// Whether it has said, since this process started, that it accepts this node.
    pub knows_us: bool,
    /// The latest step that it is known to have reached; 0 until it is heard.
    pub step: u64,
    pub is_starting: bool,
    pub is_finished: bool,
    /// The time since anything came from it, and since anything went to it.
    pub silence: Duration,
    pub quiet: Duration,
    /// Whether it missed the last deadline, and whether it has reached a later step since.
    pub is_lagging: bool,
    pub has_moved: bool,
    /// Whether the operator was last told that it is away, and whether of a node that was refused in its name.
    pub is_reported: bool,
    pub was_refused: bool,
    /// Whole frames, with their steps: the one before the last that was sent, and the last.
    pub sent: [Option<(u64, Vec<u8>)>; 2],
    pub skew: Skew,
    /// The bodies of its messages, by step.
    inbox: BTreeMap<u64, Vec<u8>>,
}

impl Neighbour {
    pub fn reaches(&mut self, step: u64) {
        self.has_moved |= step > self.step;
        (self.step, self.silence) = (self.step.max(step), Duration::ZERO);
    }

    /// False if it has that message already.
    pub fn keep(&mut self, step: u64, body: &[u8]) -> bool {
        let is_new = self.inbox.insert(step, body.to_vec()).is_none();
        if self.inbox.len() > MOST_AHEAD {
            self.inbox.pop_first();
        }
        is_new
    }

    pub fn take(&mut self, step: u64) -> Option<Vec<u8>> {
        while self.inbox.first_entry().filter(|entry| *entry.key() < step).map(|entry| entry.remove()).is_some() {}
        self.inbox.remove(&step)
    }
}
