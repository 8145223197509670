//! Gates and registers as operations on an array of words.
//!
//! The `step` functions here are the definition of each kind of register. They use arithmetic in place of branches,
//! which the processor could not predict.

use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::circuit::{Target, Transitions};
use crate::ring;

/// A bit's address times two, plus one if it is negated.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Literal(u32);

impl Literal {
    pub(super) fn at(address: u32) -> Self {
        Self(address << 1)
    }

    /// The lowest bit of a word.
    pub(super) fn in_word(word: u32) -> Self {
        Self::at(word * 32)
    }

    pub(super) fn negated(self) -> Self {
        Self(self.0 ^ 1)
    }

    pub fn address(self) -> u32 {
        self.0 >> 1
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    /// 1 if it is true, and else 0.
    #[inline(always)]
    pub fn read(self, words: &[u32]) -> u32 {
        (words[(self.0 >> 6) as usize] >> (self.0 >> 1 & 31) ^ self.0) & 1
    }
}

/// Compares a word with a constant. Like every gate, it writes 0 or 1 to the word `result`.
#[derive(Serialize, Deserialize)]
pub struct Comparison {
    pub word: u32,
    pub at_least: u32,
    pub result: u32,
}

impl Comparison {
    #[inline(always)]
    pub(super) fn evaluate(&self, words: &mut [u32]) {
        words[self.result as usize] = u32::from(words[self.word as usize] >= self.at_least);
    }
}

#[derive(Serialize, Deserialize)]
pub struct Conjunction {
    pub inputs: [Literal; 2],
    pub result: u32,
}

impl Conjunction {
    #[inline(always)]
    pub(super) fn evaluate(&self, words: &mut [u32]) {
        words[self.result as usize] = self.inputs[0].read(words) & self.inputs[1].read(words);
    }
}

/// Whether the weights of the true inputs add up to at least `least`.
#[derive(Serialize, Deserialize)]
pub struct Threshold {
    /// How many conjunctions come before it.
    pub after: usize,
    pub inputs: Vec<(Literal, u128)>,
    pub least: u128,
    pub result: u32,
}

impl Threshold {
    #[inline(always)]
    pub(super) fn evaluate(&self, words: &mut [u32]) {
        let sum: u128 = self.inputs.iter().map(|(input, weight)| weight * u128::from(input.read(words))).sum();
        words[self.result as usize] = u32::from(sum >= self.least);
    }
}

/// A timer or a countdown. It is running while its word is not 0.
#[derive(Serialize, Deserialize)]
pub struct Timer {
    pub word: u32,
    pub hold: Literal,
    pub start: Literal,
    pub limit: u32,
}

impl Timer {
    /// If it is running and held, it counts up, but no further than its limit. Otherwise it is 1 on a start, and else
    /// 0.
    #[inline(always)]
    pub(super) fn step_keeping_oldest(&self, words: &mut [u32]) {
        let held = words[self.word as usize] * self.hold.read(words);
        let increment = u32::from(held != 0) | self.start.read(words);
        words[self.word as usize] = (held + increment).min(self.limit);
    }

    /// It is 1 on a start. Otherwise it counts up if it is running, held and below its limit, and else it is 0.
    #[inline(always)]
    pub(super) fn step_keeping_newest(&self, words: &mut [u32]) {
        let count = words[self.word as usize];
        let start = self.start.read(words);
        let is_running_below_limit = count.wrapping_sub(1) < self.limit - 1;
        let counts = u32::from(is_running_below_limit) & self.hold.read(words) & !start;
        words[self.word as usize] = (count + 1) * counts + start;
    }

    /// It is at its limit on a start. Otherwise it counts down if it is running and held, and else it is 0.
    #[inline(always)]
    pub(super) fn step_down(&self, words: &mut [u32]) {
        let left = words[self.word as usize].saturating_sub(1) * self.hold.read(words);
        words[self.word as usize] = left.max(self.limit * self.start.read(words));
    }
}

#[derive(Serialize, Deserialize)]
pub struct Machine {
    pub word: u32,
    pub inputs: Vec<Literal>,
    pub transitions: Transitions,
}

impl Machine {
    /// It goes to the state at which the inputs leave its present state's decision tree.
    #[inline(always)]
    pub(super) fn step(&self, words: &mut [u32]) {
        let mut target = self.transitions.roots[words[self.word as usize] as usize];
        words[self.word as usize] = loop {
            match target {
                Target::State(state) => break state,
                Target::Branch(branch) => {
                    let branch = &self.transitions.branches[branch as usize];
                    target = branch.next[self.inputs[branch.input as usize].read(words) as usize];
                }
            }
        };
    }
}

/// A shift register or a ring, in the words from `first` to `last`. Saved states hold this, which is why the two share
/// it.
#[derive(Serialize, Deserialize)]
pub struct Line {
    pub first: u32,
    pub last: u32,
    /// The bits of the last word that are in use. It is 0 for a ring.
    pub mask: u32,
    pub source: Literal,
}

impl Line {
    pub fn is_ring(&self) -> bool {
        self.mask == 0
    }

    /// Each bit moves up by one, the highest is dropped, and the source becomes bit 0.
    #[inline(always)]
    pub(super) fn step(&self, words: &mut [u32]) {
        let mut carry = self.source.read(words);
        if self.first < self.last && self.is_ring() {
            return ring::step(&mut words[self.first as usize..=self.last as usize], carry == 1);
        }
        for word in self.first..self.last {
            let old = words[word as usize];
            words[word as usize] = old << 1 | carry;
            carry = old >> 31;
        }
        words[self.last as usize] = (words[self.last as usize] << 1 | carry) & self.mask;
    }
}

/// A cycle counts up, modulo its period.
#[inline(always)]
pub(super) fn step_cycle(count: &mut u32, period: u32) {
    *count = if *count + 1 < period { *count + 1 } else { 0 };
}
