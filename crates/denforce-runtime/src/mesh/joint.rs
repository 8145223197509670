//! The registers of a shared rule that read several parties' signals, and how soon they forget their state.
//!
//! A shift register is overwritten after as many steps as it is long, and a timer that restarts, or a countdown, has
//! run out after its limit. So if such a register is given the right inputs for that long, it ends with the right
//! value, whatever it started with. No register reads itself or a later one, so the delays add up along the longest
//! chain of registers that read each other. That sum is the *depth*.
//!
//! A timer that counts from its oldest start does not run out by itself. But in a rule whose memory is bounded it
//! counts towards a deadline, and the real trace meets every deadline. So the real timer is stopped within its limit,
//! and from then on a copy with the same inputs agrees with it, provided that the copy was not running while the real
//! one stood still. A copy that was given wrong inputs may be. It is therefore set to zero once more, at the moment
//! when its inputs have become right: see [`Restart`].
//!
//! An explicit machine, and an oldest-start timer in any other rule, may remember for ever.

use alloc::vec;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::bits;
use crate::stepper::{Literal, Stepper, Timer};

/// If the registers have at most this many states, all of them are followed after a gap. A set of states is one `u64`.
const MOST_STATES: u64 = 64;

/// The joint registers. Each party steps its own copy one step late, when it has heard what all parties emitted.
#[derive(Serialize, Deserialize)]
pub struct Joint {
    pub stepper: Stepper,
    /// The words of the registers, each with the largest value that it can hold.
    pub state: Vec<(usize, u32)>,
    /// A message has the registers' inputs at this many recent steps, at most 64.
    pub window: u32,
    /// After this many steps the state does not depend on what it was, if there is such a number.
    pub depth: Option<u32>,
}

/// A deadline timer that is set to zero once more while the registers recover from a gap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Restart {
    pub word: u32,
    /// When: so many steps of the depth are still to go. It is never 0.
    pub steps_left: u32,
}

impl Joint {
    /// The depth of some registers, if each of their oldest-start timers counts towards a deadline.
    pub fn depth_of(stepper: &Stepper) -> Option<u32> {
        if !stepper.machines.is_empty() || !stepper.cycles.is_empty() {
            return None;
        }
        Depths::new(stepper).by_word.into_iter().max()
    }

    /// One for each deadline timer that reads other joint registers.
    pub fn restarts(&self) -> Vec<Restart> {
        let Some(depth) = self.depth else { return Vec::new() };
        if self.stepper.oldest_timers.is_empty() {
            return Vec::new();
        }
        let depths = Depths::new(&self.stepper);
        let mut restarts = Vec::new();
        for timer in &self.stepper.oldest_timers {
            let inputs_depth = depths.of_inputs(timer);
            if (1..depth).contains(&inputs_depth) {
                restarts.push(Restart { word: timer.word, steps_left: depth - inputs_depth });
            }
        }
        restarts
    }

    /// How many states the registers have, if that is few enough to follow them all.
    pub fn state_count(&self) -> Option<u64> {
        let mut count = 1;
        for &(_, largest) in &self.state {
            count *= u64::from(largest) + 1;
            if count > MOST_STATES {
                return None;
            }
        }
        Some(count)
    }
}

/// For each register and gate, the steps after which its value is right. The registers' inputs are right at once.
struct Depths {
    by_word: Vec<u32>,
}

impl Depths {
    fn new(stepper: &Stepper) -> Self {
        let mut depths = Self { by_word: vec![0; stepper.words()] };
        // A stepper lists its parts by kind, so one pass may not reach the end of a chain. No chain is a circle.
        loop {
            let before = depths.by_word.clone();
            depths.update_gates(stepper);
            depths.update_registers(stepper);
            if depths.by_word == before {
                return depths;
            }
        }
    }

    fn update_gates(&mut self, stepper: &Stepper) {
        for gate in &stepper.comparisons {
            self.by_word[gate.result as usize] = self.by_word[gate.word as usize];
        }
        for gate in &stepper.conjunctions {
            self.by_word[gate.result as usize] = self.deepest(gate.inputs);
        }
        for gate in &stepper.thresholds {
            self.by_word[gate.result as usize] = self.deepest(gate.inputs.iter().map(|&(input, _)| input));
        }
    }

    fn update_registers(&mut self, stepper: &Stepper) {
        for timer in stepper.oldest_timers.iter().chain(&stepper.newest_timers).chain(&stepper.countdowns) {
            self.by_word[timer.word as usize] = self.of_inputs(timer).saturating_add(timer.limit);
        }
        for line in &stepper.lines {
            let length = 32 * (line.last - line.first) + bits::width(line.mask);
            let depth = self.deepest([line.source]).saturating_add(length);
            self.by_word[line.first as usize..=line.last as usize].fill(depth);
        }
    }

    fn of_inputs(&self, timer: &Timer) -> u32 {
        self.deepest([timer.hold, timer.start])
    }

    fn deepest(&self, literals: impl IntoIterator<Item = Literal>) -> u32 {
        literals.into_iter().map(|literal| self.by_word[literal.address() as usize / 32]).max().unwrap_or(0)
    }
}
