//! One party's copy of the joint registers, and how it recovers after a gap in what the party hears.
//!
//! The registers read what all parties emitted at a step, which a party learns only from later messages. Each message
//! repeats its sender's part of that for a *window* of recent steps. So after a short outage, one message from each
//! party is enough to replay the missed steps exactly.
//!
//! After an outage longer than the window, some steps are gone for good. The copy skips them, and recovers in one of
//! two ways.
//!
//! - If the registers have a depth (see `joint`), it starts from zero, and is right after that many steps.
//! - Otherwise it follows the set of all states that the registers could be in, as in a subset construction. The real
//!   state is always in the set, so when only one is left, that is the real one. With too many states to follow, the
//!   state stays unknown.
//!
//! A party gives way until the state is known, so an estimate that may be wrong never enters a verdict.

use alloc::vec;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::joint::Joint;
use super::message::{Reader, Writer};
use super::share::{Party, SharedRule};
use crate::bits;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct JointEstimator {
    /// The estimate is of the state before this step.
    next_step: u64,
    /// A value for each word of [`Joint::state`].
    state: Vec<u32>,
    knowledge: Knowledge,
    /// By party.
    histories: Vec<History>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Knowledge {
    Known,
    /// The copy started from zero after a gap, and is right after this many more steps.
    After(u32),
    /// A bit for each state that the registers may be in, or 0 if there are too many.
    Among(u64),
}

/// What is known of one party's inputs to the joint registers.
#[derive(Clone, Serialize, Deserialize)]
struct History {
    /// The values are those of the steps before this one.
    end: u64,
    /// For each input, its value at step `end - 1 - n` in bit `n`.
    values: Vec<u64>,
}

impl JointEstimator {
    pub fn new(rule: &SharedRule, joint: &Joint) -> Self {
        let history = |party: &Party| History { end: 1, values: vec![0; party.joint_inputs.len()] };
        Self {
            next_step: 1,
            state: vec![0; joint.state.len()],
            knowledge: Knowledge::Known,
            histories: rule.parties.iter().map(history).collect(),
        }
    }

    /// Whether a saved estimator can be this rule's, before `step`.
    pub fn fits(&self, rule: &SharedRule, joint: &Joint, step: u64) -> bool {
        let history_fits = |(party, history): (&Party, &History)| {
            party.joint_inputs.len() == history.values.len() && (1..=step).contains(&history.end)
        };
        self.next_step >= 1
            && self.state.len() == joint.state.len()
            && self.state.iter().zip(&joint.state).all(|(value, (_, largest))| value <= largest)
            && self.histories.len() == rule.parties.len()
            && rule.parties.iter().zip(&self.histories).all(history_fits)
    }

    /// Takes the true state before `step` from `words`. No history before that step will be read.
    pub fn adopt(&mut self, joint: &Joint, step: u64, words: &[u32]) {
        self.take_state(joint, words);
        self.next_step = step;
        self.knowledge = Knowledge::Known;
        for history in &mut self.histories {
            history.end = step;
        }
    }

    /// Whether a gap has left the state unknown, with no bound on how long it stays so.
    pub fn is_lost(&self) -> bool {
        matches!(self.knowledge, Knowledge::Among(_))
    }

    /// Adds the step that this party has just taken, whose event and state are in `words`, to its own history.
    pub fn record(&mut self, rule: &SharedRule, party: usize, step: u64, words: &[u32]) {
        let history = &mut self.histories[party];
        for (values, &address) in history.values.iter_mut().zip(&rule.parties[party].joint_inputs) {
            *values = *values << 1 | u64::from(bits::get(words, address));
        }
        history.end = step + 1;
    }

    /// Puts a party's window into a message: each input in turn, with its latest value first.
    pub fn write_history(&self, joint: &Joint, party: usize, writer: &mut Writer) {
        for values in &self.histories[party].values {
            for age in 0..joint.window {
                writer.push(values >> age & 1 == 1);
            }
        }
    }

    /// Takes a party's window from the message that it sent at `step`.
    pub fn read_history(&mut self, joint: &Joint, party: usize, step: u64, reader: &mut Reader) {
        let history = &mut self.histories[party];
        for values in &mut history.values {
            *values = 0;
            for age in 0..joint.window {
                *values |= u64::from(reader.next_bit()) << age;
            }
        }
        history.end = step;
    }

    /// Replays the steps for which every party's history is at hand, and puts the estimate into `words`. Returns
    /// whether that is certain to be the state before `step`.
    pub fn catch_up(
        &mut self,
        rule: &SharedRule,
        joint: &Joint,
        step: u64,
        words: &mut [u32],
        scratch: &mut Vec<u32>,
    ) -> bool {
        let ends = || self.histories.iter().map(|history| history.end);
        // The steps from `first` up to `end` are in every party's window.
        let first = ends().max().unwrap_or(1).saturating_sub(joint.window.into());
        let end = ends().min().unwrap_or(1);
        if self.next_step < first {
            self.skip_to(joint, first);
        }
        let restarts = if matches!(self.knowledge, Knowledge::After(_)) { joint.restarts() } else { Vec::new() };
        scratch.clear();
        scratch.resize(rule.words, 0);
        while self.next_step < end {
            self.put_inputs(rule, joint, scratch);
            self.put_state(joint, scratch);
            for restart in &restarts {
                if self.knowledge == Knowledge::After(restart.steps_left) {
                    scratch[restart.word as usize] = 0;
                }
            }
            self.replay_step(joint, scratch);
        }
        self.put_state(joint, words);
        self.next_step == step && self.knowledge == Knowledge::Known
    }

    /// Gives up on the steps before `step`.
    fn skip_to(&mut self, joint: &Joint, step: u64) {
        self.next_step = step;
        self.state.fill(0);
        self.knowledge = match (joint.depth, joint.state_count()) {
            (Some(depth), _) => Knowledge::After(depth),
            (None, Some(count)) => Knowledge::Among(u64::MAX >> (64 - count)),
            (None, None) => Knowledge::Among(0),
        };
    }

    /// Takes the next step, whose inputs and state are in `words`.
    fn replay_step(&mut self, joint: &Joint, words: &mut [u32]) {
        if let Knowledge::Among(states) = self.knowledge {
            let successors = self.successors(joint, states, words);
            // If just one is left, it is the one that was worked out last, and so is in `self.state`.
            self.knowledge = if successors.is_power_of_two() { Knowledge::Known } else { Knowledge::Among(successors) };
        } else {
            joint.stepper.step(words);
            self.take_state(joint, words);
            self.knowledge = match self.knowledge {
                Knowledge::After(steps @ 2..) => Knowledge::After(steps - 1),
                _ => Knowledge::Known,
            };
        }
        self.next_step += 1;
    }

    /// Where the inputs in `words` lead from a set of states.
    fn successors(&mut self, joint: &Joint, states: u64, words: &mut [u32]) -> u64 {
        let mut successors = 0;
        for number in 0..u64::from(u64::BITS) {
            if states >> number & 1 == 1 {
                self.set_state_number(joint, number);
                self.put_state(joint, words);
                joint.stepper.step(words);
                self.take_state(joint, words);
                successors |= 1 << self.state_number(joint);
            }
        }
        successors
    }

    /// States are numbered in a mixed radix, with the first word as the lowest digit.
    fn state_number(&self, joint: &Joint) -> u64 {
        let mut number = 0;
        for (&value, &(_, largest)) in self.state.iter().zip(&joint.state).rev() {
            number = number * (u64::from(largest) + 1) + u64::from(value);
        }
        number
    }

    fn set_state_number(&mut self, joint: &Joint, mut number: u64) {
        for (value, &(_, largest)) in self.state.iter_mut().zip(&joint.state) {
            let radix = u64::from(largest) + 1;
            *value = (number % radix) as u32;
            number /= radix;
        }
    }

    /// Puts all parties' inputs at the next step into `words`.
    fn put_inputs(&self, rule: &SharedRule, joint: &Joint, words: &mut [u32]) {
        for (party, history) in rule.parties.iter().zip(&self.histories) {
            let age = history.end - 1 - self.next_step;
            debug_assert!(age < joint.window.into(), "steps outside a window are skipped");
            for (&address, values) in party.joint_inputs.iter().zip(&history.values) {
                bits::set(words, address, values >> age & 1 == 1);
            }
        }
    }

    fn put_state(&self, joint: &Joint, words: &mut [u32]) {
        for (&(word, _), &value) in joint.state.iter().zip(&self.state) {
            words[word] = value;
        }
    }

    fn take_state(&mut self, joint: &Joint, words: &[u32]) {
        for (&(word, _), value) in joint.state.iter().zip(&mut self.state) {
            *value = words[word];
        }
    }
}
