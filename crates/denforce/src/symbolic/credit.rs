//! Decides when a [leap](super::leaps) is tried, and how much effort it may take.
//!
//! A leap can save thousands of rounds, or cost many rounds and save none. So leaps are paid from a credit of effort.
//! Each plain round adds a quarter of its own effort, and a long leap adds what it cost and about what it saved. Where
//! leaps do not help, they therefore cost only a fixed share of the whole, after a starting credit.
//!
//! All of this bears on speed alone. It sees no set of states, and a fixpoint has the same result whichever leaps are
//! tried, skipped or given up. It counts effort and not time, so it decides the same on every machine.

/// The least number of rounds between two leaps. The first waits twice as long, since most fixpoints end by then.
const ROUNDS_BETWEEN_LEAPS: u32 = 3;
/// In rounds.
const STARTING_CREDIT: u64 = 24;
/// Added to a round's effort, so that a leap has something to work with where rounds are very cheap.
const ROUND_OVERHEAD: u64 = 2_000;
/// A leap with fewer doublings has not paid, and one with more earns no more.
const FEWEST_PAYING_DOUBLINGS: usize = 3;
const MOST_PAYING_DOUBLINGS: usize = 12;

#[derive(Default)]
pub(super) struct Credit {
    rounds_since_leap: u32,
    /// The effort that leaps may still take; none until the first is due.
    balance: Option<u64>,
    /// The least balance with which a leap is tried. After a failure it is more than that one spent.
    least_balance: u64,
    /// The effort of the last round, with its overhead.
    round: u64,
}

impl Credit {
    /// Notes a plain round. If a leap is due now, gives the effort that it may take.
    pub fn after_round(&mut self, effort: u64) -> Option<u64> {
        self.rounds_since_leap += 1;
        let wait = if self.balance.is_none() { 2 * ROUNDS_BETWEEN_LEAPS } else { ROUNDS_BETWEEN_LEAPS };
        if self.rounds_since_leap < wait {
            return None;
        }
        self.round = effort + ROUND_OVERHEAD;
        let balance = self.balance.unwrap_or(STARTING_CREDIT * self.round) + self.round / 4;
        self.balance = Some(balance);
        (balance >= self.least_balance).then_some(balance)
    }

    /// Notes a leap, which has no doublings if it failed or was given up.
    pub fn after_leap(&mut self, effort: u64, doublings: usize) {
        let balance = self.balance.expect("a leap was due");
        if doublings >= FEWEST_PAYING_DOUBLINGS {
            self.balance = Some(balance + (self.round << doublings.min(MOST_PAYING_DOUBLINGS)));
            self.least_balance = 0;
        } else {
            self.balance = Some(balance.saturating_sub(effort));
            self.least_balance = effort * 3 / 2;
        }
        self.rounds_since_leap = 0;
    }
}
