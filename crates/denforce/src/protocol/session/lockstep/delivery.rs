//! When to send a message again.
//!
//! A peer's report that it lacks a message proves little: on a slow link the message is still on its way. A small one
//! is simply sent again, with exponential back-off. Copies of a large one would clog the link, so it is followed by
//! numbered probes, and is sent again only when a probe that left after it has arrived without it.

use std::time::Duration;

use super::rounds::Outgoing;

const LARGE_BYTES: usize = 1 << 10;
const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const LONGEST_BACKOFF: Duration = Duration::from_millis(800);
const PROBE_INTERVAL: Duration = Duration::from_millis(100);

/// The frame in which a peer said what it has.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Report {
    Status,
    /// The answer to this probe.
    Echo(u64),
}

pub(super) enum Remedy {
    Wait,
    Probe(u64),
    Resend,
}

/// How the messages to one peer are getting on.
#[derive(Default)]
pub(super) struct Delivery {
    /// The step and index of the first message that the peer lacked at its last status.
    first_lacking: Option<(u64, u8)>,
    /// For how long it has lacked that one. The next remedy is due when this reaches `due_at`.
    lacked_for: Duration,
    due_at: Duration,
    backoff: Duration,
    next_probe: u64,
    /// The first probe that left after the message last did.
    first_later_probe: u64,
}

impl Delivery {
    pub fn tick(&mut self, elapsed: Duration) {
        if self.first_lacking.is_some() {
            self.lacked_for += elapsed;
        }
    }

    pub fn lacked_for(&self) -> Duration {
        self.lacked_for
    }

    /// What to do about the messages that the peer lacks, by its report.
    pub fn remedy(&mut self, report: Report, lacking: &[&Outgoing]) -> Remedy {
        let first = lacking.first().map(|message| (message.step, message.index));
        if first.is_none() || first != self.first_lacking {
            // An echo of an old probe may have been overtaken, so only a status counts as progress.
            if report == Report::Status {
                self.watch(first);
            }
            return Remedy::Wait;
        }
        let is_large = lacking.iter().map(|message| message.size()).sum::<usize>() > LARGE_BYTES;
        match report {
            Report::Echo(probe) if probe < self.first_later_probe => Remedy::Wait,
            Report::Echo(_) => self.resend(),
            Report::Status if self.lacked_for < self.due_at => Remedy::Wait,
            Report::Status if is_large => self.probe(),
            Report::Status => {
                self.backoff = (2 * self.backoff).min(LONGEST_BACKOFF);
                self.resend()
            }
        }
    }

    /// Starts the clock for another message, or for none.
    fn watch(&mut self, first_lacking: Option<(u64, u8)>) {
        self.first_lacking = first_lacking;
        self.lacked_for = Duration::ZERO;
        self.due_at = FIRST_BACKOFF;
        self.backoff = FIRST_BACKOFF;
        self.first_later_probe = self.next_probe;
    }

    fn probe(&mut self) -> Remedy {
        let probe = self.next_probe;
        self.next_probe += 1;
        self.due_at = self.lacked_for + PROBE_INTERVAL;
        Remedy::Probe(probe)
    }

    fn resend(&mut self) -> Remedy {
        self.due_at = self.lacked_for + self.backoff;
        self.first_later_probe = self.next_probe;
        Remedy::Resend
    }
}
