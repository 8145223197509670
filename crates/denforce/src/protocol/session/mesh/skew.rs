//! Whether a neighbour takes its steps at the same time as this node.
//!
//! The rules hold on the rows joined by step number. They hold in the plant only while the nodes act on the same step
//! at about the same time, and nothing but their controllers' clocks sees to that. So a lasting skew is reported.

use std::time::Duration;

/// A change counts once it has lasted this long and this many steps. A lost message or a slow moment does not.
const SETTLING_TIME: Duration = Duration::from_secs(1);
const SETTLING_STEPS: u32 = 3;
const REMINDER: Duration = Duration::from_secs(5);

/// What the operator should be told.
pub(super) enum Notice {
    /// This node is so many steps ahead of the neighbour; behind, if that is negative.
    Apart(i64),
    InStepAgain,
}

#[derive(Default)]
pub(super) struct Skew {
    /// The latest step whose row the neighbour is known to have had.
    their_step: u64,
    /// When that last rose.
    moved_at: Duration,
    /// While the two count as apart: when that was last reported.
    reported_at: Option<Duration>,
    change: Option<Change>,
}

/// A time in which the two have been otherwise than was last reported: apart, or in step again.
struct Change {
    since: Duration,
    steps: u32,
}

impl Skew {
    pub fn had_row(&mut self, step: u64, now: Duration) {
        if step > self.their_step {
            self.their_step = step;
            self.moved_at = now;
        }
    }

    /// Called when this node gets its row for `step`. A neighbour that is in step has had that row, or the one before.
    pub fn observe(&mut self, step: u64, now: Duration) -> Option<Notice> {
        let lead = match step.checked_signed_diff(self.their_step).unwrap_or(-1) {
            ahead @ 1.. => ahead - 1,
            behind => behind,
        };
        let is_apart = lead != 0;
        if is_apart == self.reported_at.is_some() {
            self.change = None;
        } else {
            let change = self.change.get_or_insert(Change { since: now, steps: 0 });
            change.steps += 1;
            // A neighbour that takes no steps is away, which is reported as such.
            let keeps_moving = self.moved_at >= change.since + SETTLING_TIME;
            if keeps_moving && change.steps >= SETTLING_STEPS {
                self.change = None;
                self.reported_at = is_apart.then_some(now);
                return Some(if is_apart { Notice::Apart(lead) } else { Notice::InStepAgain });
            }
        }
        let is_due = self.reported_at.is_some_and(|reported_at| self.moved_at >= reported_at + REMINDER);
        if is_due && is_apart {
            self.reported_at = Some(now);
            return Some(Notice::Apart(lead));
        }
        None
    }
}
