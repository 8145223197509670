//! Following the registers that several parties feed, through gaps in what is heard.

use alloc::vec;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::{Joint, SharedRule};
use crate::bits;

/// If the registers have at most this many states, all are followed after a gap, until they meet.
pub const MOST_GUESSES: u64 = 64;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Knowledge {
    Known,
    /// Started from zero after a gap, it is right after this many more steps.
    After(u32),
    /// A bit for each state that it may be in; 0 if there are too many.
    Among(u64),
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct JointEstimator {
    /// The state is that before this step.
    at: u64,
    state: Vec<u32>,
    knowledge: Knowledge,
    /// For each side: the step of its last message, and for each of its feeds the steps before that, the latest in bit 0.
    pub histories: Vec<(u64, Vec<u64>)>,
}

impl Joint {
    /// How many states the registers have, if that is few enough to follow them all.
    pub fn guesses(&self) -> Option<u64> {
        self.state.iter().try_fold(1, |count, &(_, largest)| {
            Some(count * (u64::from(largest) + 1)).filter(|&count| count <= MOST_GUESSES)
        })
    }
}

impl JointEstimator {
    pub fn new(pact: &SharedRule, joint: &Joint) -> Self {
        let histories = pact.sides.iter().map(|side| (1, vec![0; side.feeds.len()])).collect();
        Self { at: 1, state: vec![0; joint.state.len()], knowledge: Knowledge::Known, histories }
    }

    /// Whether a saved one can be of this pact, before `step`.
    pub fn fits(&self, pact: &SharedRule, joint: &Joint, step: u64) -> bool {
        let fits = |(side, (sent, feeds)): (&super::Side, &(u64, Vec<u64>))| {
            side.feeds.len() == feeds.len() && (1..=step).contains(sent)
        };
        (self.state.len(), self.histories.len()) == (joint.state.len(), pact.sides.len())
            && self.state.iter().zip(&joint.state).all(|(value, (_, largest))| value <= largest)
            && pact.sides.iter().zip(&self.histories).all(fits)
            && self.at >= 1
    }

    /// Takes the state before `step` from `words`.
    pub fn adopt(&mut self, joint: &Joint, step: u64, words: &[u32]) {
        joint.state.iter().zip(&mut self.state).for_each(|(&(word, _), value)| *value = words[word]);
        self.histories.iter_mut().for_each(|history| history.0 = step);
        (self.at, self.knowledge) = (step, Knowledge::Known);
    }

    /// Whether a gap has left it with no state, and only luck can bring one back.
    pub fn is_lost(&self) -> bool {
        matches!(self.knowledge, Knowledge::Among(_))
    }

    /// Steps as far as all feeds are known. If that is up to `step` and the state is known, it is put in `words`.
    pub fn catch_up(
        &mut self,
        pact: &SharedRule,
        joint: &Joint,
        step: u64,
        words: &mut [u32],
        scratch: &mut Vec<u32>,
    ) -> bool {
        let sent = || self.histories.iter().map(|history| history.0);
        let (first, end) = (sent().max().unwrap_or(1).saturating_sub(joint.window.into()), sent().min().unwrap_or(1));
        if self.at < first {
            let all = joint.guesses().map_or(0, |count| u64::MAX >> (64 - count));
            (self.at, self.knowledge) = (first, joint.depth.map_or(Knowledge::Among(all), Knowledge::After));
            self.state.fill(0);
        }
        scratch.clear();
        scratch.resize(pact.words, 0);
        while self.at < end {
            for (side, (sent, feeds)) in pact.sides.iter().zip(&self.histories) {
                side.feeds
                    .iter()
                    .zip(feeds)
                    .for_each(|(&address, feed)| bits::set(scratch, address, feed >> (sent - 1 - self.at) & 1 == 1));
            }
            self.knowledge = match self.knowledge {
                Knowledge::Among(states) => self.step_all(joint, states, scratch),
                Knowledge::After(steps @ 2..) => (self.step(joint, scratch), Knowledge::After(steps - 1)).1,
                Knowledge::After(_) | Knowledge::Known => (self.step(joint, scratch), Knowledge::Known).1,
            };
            self.at += 1;
        }
        joint.state.iter().zip(&self.state).for_each(|(&(word, _), &value)| words[word] = value);
        self.at == step && self.knowledge == Knowledge::Known
    }

    fn step(&mut self, joint: &Joint, scratch: &mut [u32]) {
        joint.state.iter().zip(&self.state).for_each(|(&(word, _), &value)| scratch[word] = value);
        joint.stepper.step(scratch);
        joint.state.iter().zip(&mut self.state).for_each(|(&(word, _), value)| *value = scratch[word]);
    }

    fn step_all(&mut self, joint: &Joint, states: u64, scratch: &mut [u32]) -> Knowledge {
        let mut next = 0_u64;
        for mut number in (0..MOST_GUESSES).filter(|number| states >> number & 1 == 1) {
            for (value, &(_, largest)) in self.state.iter_mut().zip(&joint.state) {
                (*value, number) = ((number % (u64::from(largest) + 1)) as u32, number / (u64::from(largest) + 1));
            }
            self.step(joint, scratch);
            next |= 1
                << self
                    .state
                    .iter()
                    .zip(&joint.state)
                    .rfold(0, |number, (&value, &(_, largest))| number * (u64::from(largest) + 1) + u64::from(value));
        }
        if next.is_power_of_two() { Knowledge::Known } else { Knowledge::Among(next) }
    }
}
