//! Where a graph's registers keep their values.
//!
//! A state is an array of 64-bit words: one for each latch, and then each delay line. A line is a ring buffer, whose
//! first word is the position of its oldest value. The values follow, each in no more bits than its range needs.

use serde::{Deserialize, Serialize};

use super::node::Range;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Ring {
    /// Its first word.
    start: usize,
    /// In values.
    length: u32,
    /// The bits of one value.
    width: u32,
    low: i64,
}

impl Ring {
    pub fn new(start: usize, length: u32, range: Range) -> Self {
        Self { start, length, width: (u64::BITS - range.span().leading_zeros()).max(1), low: range.low }
    }

    /// The word after its last. A value is read as two words, so it has one to spare.
    pub fn end(&self) -> usize {
        self.start + 2 + self.bits().div_ceil(64)
    }

    pub fn words(&self) -> std::ops::Range<usize> {
        self.start..self.end()
    }

    /// Of all its values.
    pub fn bits(&self) -> usize {
        self.length as usize * self.width as usize
    }

    /// A saved state is not trusted to hold a position that exists.
    #[inline]
    fn oldest(&self, state: &[u64]) -> u32 {
        (state[self.start] as u32).min(self.length - 1)
    }

    /// The word in which the value at a position begins, and its first bit there.
    #[inline]
    fn place(&self, position: u32) -> (usize, u32) {
        let bit = position as usize * self.width as usize;
        (self.start + 1 + bit / 64, bit as u32 % 64)
    }

    /// The stored bits are 0 for the value 0, which is what a line starts with.
    #[inline]
    fn zero(&self) -> u64 {
        self.low.unsigned_abs()
    }

    #[inline]
    fn mask(&self) -> u64 {
        u64::MAX >> (64 - self.width)
    }

    /// The value that was pushed `delay` steps ago. That is from 1 to the length.
    #[inline]
    pub fn read(&self, state: &[u64], delay: u32) -> i64 {
        let oldest = self.oldest(state);
        let position = if oldest >= delay { oldest - delay } else { oldest + self.length - delay };
        let (word, shift) = self.place(position);
        let both = u128::from(state[word + 1]) << 64 | u128::from(state[word]);
        let stored = (both >> shift) as u64 & self.mask();
        self.low.wrapping_add((stored ^ self.zero()) as i64)
    }

    #[inline]
    pub fn push(&self, state: &mut [u64], value: i64) {
        let position = self.oldest(state);
        let (word, shift) = self.place(position);
        let stored = (value.wrapping_sub(self.low) as u64 ^ self.zero()) & self.mask();
        let both = u128::from(state[word + 1]) << 64 | u128::from(state[word]);
        let both = both & !(u128::from(self.mask()) << shift) | u128::from(stored) << shift;
        state[word] = both as u64;
        state[word + 1] = (both >> 64) as u64;
        state[self.start] = if position + 1 < self.length { u64::from(position) + 1 } else { 0 };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_tap_gives_the_value_of_that_many_steps_ago() {
        let mut rng = fastrand::Rng::with_seed(0);
        for range in [Range::TRUTH, Range { low: -5, high: 17 }, Range { low: -(1 << 60), high: 1 << 60 }] {
            for length in [1, 7, 70] {
                let ring = Ring::new(3, length, range);
                let mut state = vec![0; ring.end()];
                let mut history = vec![0; length as usize];
                for _ in 0..200 {
                    for delay in 1..=length {
                        assert_eq!(ring.read(&state, delay), history[history.len() - delay as usize]);
                    }
                    history.push(rng.i64(range.values()));
                    ring.push(&mut state, history[history.len() - 1]);
                }
                assert_eq!(state[..3], [0; 3]);
            }
        }
    }
}
