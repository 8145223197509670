//! Advances registers by one step, as a few tight loops over arrays of like operations.
//!
//! This is the reference for what a register does: `operations.rs` defines each kind's step. The lanes, the BDD model
//! and the generated C say the same in their own terms. The lanes are tested against it bit for bit, through
//! [`Tracker`](crate::tracker::Tracker).
//!
//! All registers step at once, so each must see the others' old values, although they are updated in place. The gates
//! are therefore evaluated first, each into a scratch word. Only the bits of the event, of shift registers and of
//! cycles are read where they are. So the cycles step last, and before them the shift registers, from the highest
//! number down, since a register mostly reads those with lower numbers. Where one reads a higher one, that bit is
//! copied first.

mod builder;
mod operations;
#[cfg(test)]
mod tests;

use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

pub use self::operations::{Comparison, Conjunction, Line, Literal, Machine, Threshold, Timer};

#[derive(Default, Serialize, Deserialize)]
pub struct Stepper {
    pub comparisons: Vec<Comparison>,
    pub conjunctions: Vec<Conjunction>,
    pub thresholds: Vec<Threshold>,
    pub oldest_timers: Vec<Timer>,
    pub newest_timers: Vec<Timer>,
    pub countdowns: Vec<Timer>,
    pub machines: Vec<Machine>,
    /// The shift registers and rings. Each comes before those that it reads.
    pub lines: Vec<Line>,
    /// The word and period of each.
    pub cycles: Vec<(u32, u32)>,
    words: u32,
}

impl Stepper {
    /// The length of the array that it works on.
    pub fn words(&self) -> usize {
        self.words as usize
    }

    /// The word that is always 0. Those before it are the event and the registers, and each after it is one gate's
    /// result.
    pub fn zero(&self) -> u32 {
        self.words - 1 - (self.comparisons.len() + self.conjunctions.len() + self.thresholds.len()) as u32
    }

    /// Works out the gates, and changes no register.
    #[inline]
    pub fn evaluate(&self, words: &mut [u32]) {
        for comparison in &self.comparisons {
            comparison.evaluate(words);
        }
        // Conjunctions and thresholds may read each other, so they keep the order in which they were made.
        let mut done = 0;
        for threshold in &self.thresholds {
            for conjunction in &self.conjunctions[done..threshold.after] {
                conjunction.evaluate(words);
            }
            done = threshold.after;
            threshold.evaluate(words);
        }
        for conjunction in &self.conjunctions[done..] {
            conjunction.evaluate(words);
        }
    }

    /// Steps the registers on the event in `words`.
    pub fn step(&self, words: &mut [u32]) {
        self.evaluate(words);
        for timer in &self.oldest_timers {
            timer.step_keeping_oldest(words);
        }
        for timer in &self.newest_timers {
            timer.step_keeping_newest(words);
        }
        for countdown in &self.countdowns {
            countdown.step_down(words);
        }
        for machine in &self.machines {
            machine.step(words);
        }
        for shift_register in &self.lines {
            shift_register.step(words);
        }
        for &(word, period) in &self.cycles {
            operations::step_cycle(&mut words[word as usize], period);
        }
    }
}
