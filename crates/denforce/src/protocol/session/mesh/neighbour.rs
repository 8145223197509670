//! What a node of `mesh` knows of one neighbour. None of it is saved.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::skew::Skew;

/// Of the messages for steps that are still to come, so many of the newest are kept.
const MOST_RECEIVED: usize = 64;
/// A neighbour that is in touch is at this node's step, or at the one before.
const MOST_SENT: usize = 2;

#[derive(Default)]
pub(super) struct Neighbour {
    /// Whether it has said, since this process started, that it accepts this node.
    pub has_accepted_us: bool,
    /// The latest step that it is known to have reached; 0 until it is met.
    pub step: u64,
    pub pace: Pace,
    /// As it last said in a heartbeat.
    pub is_starting: bool,
    pub is_finished: bool,
    /// The time since anything came from it.
    pub silence: Duration,
    /// The time since it was sent a heartbeat, or a frame that does for one.
    pub since_heartbeat: Duration,
    pub skew: Skew,
    /// What the operator was last told: that it is away, and that a node was refused on this link.
    pub is_reported_away: bool,
    pub is_refusal_reported: bool,
    /// Whole frames, oldest first, each with its step.
    sent: VecDeque<(u64, Vec<u8>)>,
    /// The payloads of its messages, by step.
    received: BTreeMap<u64, Vec<u8>>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Pace {
    /// It had reached this node's last step when that was decided.
    #[default]
    InStep,
    /// It had not, and has reached no later step since.
    Stalled,
    /// It had not, but has moved on since.
    CatchingUp,
}

impl Neighbour {
    /// Whether it has been in touch since this process started.
    pub fn was_met(&self) -> bool {
        self.step > 0
    }

    pub fn tick(&mut self, elapsed: Duration) {
        self.silence += elapsed;
        self.since_heartbeat += elapsed;
    }

    /// Takes a sign that it is there, and has reached `step`.
    pub fn hear(&mut self, step: u64) {
        self.silence = Duration::ZERO;
        if step > self.step {
            self.step = step;
            if self.pace == Pace::Stalled {
                self.pace = Pace::CatchingUp;
            }
        }
    }

    /// Called when this node has decided `step`.
    pub fn judge_pace(&mut self, step: u64) {
        self.pace = if self.step < step { Pace::Stalled } else { Pace::InStep };
    }

    pub fn keep_sent(&mut self, step: u64, frame: Vec<u8>) {
        if self.sent.len() == MOST_SENT {
            self.sent.pop_front();
        }
        self.sent.push_back((step, frame));
    }

    pub fn sent_for(&self, step: u64) -> Option<Vec<u8>> {
        self.sent.iter().find(|(sent_step, _)| *sent_step == step).map(|(_, frame)| frame.clone())
    }

    pub fn all_sent(&self) -> Vec<Vec<u8>> {
        self.sent.iter().map(|(_, frame)| frame.clone()).collect()
    }

    /// False if it has that message already.
    pub fn keep_received(&mut self, step: u64, payload: &[u8]) -> bool {
        let is_new = self.received.insert(step, payload.to_vec()).is_none();
        if self.received.len() > MOST_RECEIVED {
            self.received.pop_first();
        }
        is_new
    }

    /// The payload of its message for a step, if that has come. Any for earlier steps are dropped.
    pub fn take(&mut self, step: u64) -> Option<Vec<u8>> {
        while self.received.first_key_value().is_some_and(|(&first, _)| first < step) {
            self.received.pop_first();
        }
        self.received.remove(&step)
    }
}
