//! When to send a message again, and when to give up on a link that never delivers it.
//!
//! A peer's report that it lacks a message proves little: on a slow link the message is still on its
//! way. A small one is simply sent again, ever more rarely. A large one is followed by probes, and is
//! sent again only when a probe that left after it has arrived without it.

use std::time::Duration;

const LARGE_BYTES: usize = 1 << 10;
const FIRST_PATIENCE: Duration = Duration::from_millis(100);
const MOST_PATIENCE: Duration = Duration::from_millis(800);

pub(super) enum Remedy {
    Wait,
    Probe(u64),
    Resend,
}

/// Of the messages to one peer.
#[derive(Default)]
pub(super) struct Delivery {
    /// The step and index of the first that it lacked when it last reported.
    lacking: Option<(u64, u8)>,
    /// How long it has lacked that one, while it was heard.
    pub overdue: Duration,
    resend_at: Duration,
    patience: Duration,
    probes: u64,
    /// The first probe that left after the message last did.
    first_telling_probe: u64,
}

impl Delivery {
    pub fn tick(&mut self, elapsed: Duration) {
        self.overdue += if self.lacking.is_some() { elapsed } else { Duration::ZERO };
    }

    /// Takes a report: the first message that is lacking, and the size of all. `probe` is the one that it answers.
    pub fn report(&mut self, lacking: Option<(u64, u8)>, bytes: usize, probe: Option<u64>) -> Remedy {
        if lacking.is_none() || lacking != self.lacking {
            // An answer to an old probe says nothing new, and may have been overtaken.
            if probe.is_none() {
                let (probes, patience) = (self.probes, FIRST_PATIENCE);
                *self = Self {
                    lacking,
                    overdue: Duration::ZERO,
                    resend_at: patience,
                    patience,
                    probes,
                    first_telling_probe: probes,
                };
            }
            return Remedy::Wait;
        }
        match probe {
            Some(probe) if probe >= self.first_telling_probe => {}
            None if self.overdue >= self.resend_at && bytes <= LARGE_BYTES => {
                self.patience = (2 * self.patience).min(MOST_PATIENCE)
            }
            None if self.overdue >= self.resend_at => {
                (self.probes, self.resend_at) = (self.probes + 1, self.overdue + FIRST_PATIENCE);
                return Remedy::Probe(self.probes - 1);
            }
            _ => return Remedy::Wait,
        }
        (self.resend_at, self.first_telling_probe) = (self.overdue + self.patience, self.probes);
        Remedy::Resend
    }
}
