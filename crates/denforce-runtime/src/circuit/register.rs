//! The kinds of register, which hold all that a circuit remembers of the trace.
//!
//! [`Stepper`](crate::stepper::Stepper) defines how each kind steps.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::gate::Wire;
use crate::bits;

/// Which start a timer counts from, when it is started while running.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Keeps {
    /// It ignores the later start, and stays at its limit once it gets there.
    Oldest,
    /// It starts again from 1, and stops one step after it has reached its limit.
    Newest,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Register {
    /// A shift register; bit 0 is the newest.
    Shift { source: Wire, length: u32 },
    /// The steps since `start`, that one included, while `hold` has lasted; 0 when stopped.
    Timer { keeps: Keeps, hold: Wire, start: Wire, limit: u32 },
    /// A deterministic automaton. It holds the number of its state.
    Machine { inputs: Box<[Wire]>, transitions: Transitions },
    /// The number of earlier steps, modulo the period.
    Cycle { period: u32 },
    /// Set to `limit` by `start`, and then one less at each step while `hold` lasts; 0 when stopped. Unlike
    /// a timer, it runs out by plain subtraction, which keeps diagrams over several of them narrow.
    Countdown { hold: Wire, start: Wire, limit: u32 },
    /// A delay whose step takes the same time however long it is. Its bit 0 is the source [`ring_delay`] steps ago, and
    /// no other bit may be read. [`ring`](crate::ring) has the layout.
    Ring { source: Wire, words: u32 },
}

/// The steps by which a ring of so many words delays its source.
pub fn ring_delay(words: u32) -> u32 {
    32 * words + 1
}

impl Register {
    /// In bits.
    pub fn width(&self) -> u32 {
        match self {
            Self::Shift { length, .. } => *length,
            Self::Timer { limit, .. } | Self::Countdown { limit, .. } => bits::width(*limit),
            Self::Machine { transitions, .. } => bits::width(transitions.roots.len() as u32 - 1),
            Self::Cycle { period } => bits::width(period - 1),
            Self::Ring { words, .. } => 32 * (words + 1),
        }
    }

    /// No word of it is ever larger.
    pub fn largest(&self) -> u32 {
        match self {
            Self::Shift { .. } | Self::Ring { .. } => u32::MAX,
            Self::Timer { limit, .. } | Self::Countdown { limit, .. } => *limit,
            Self::Machine { transitions, .. } => transitions.roots.len() as u32 - 1,
            Self::Cycle { period } => period - 1,
        }
    }

    pub fn inputs(&self) -> Vec<Wire> {
        match self {
            Self::Shift { source, .. } | Self::Ring { source, .. } => vec![*source],
            Self::Timer { hold, start, .. } | Self::Countdown { hold, start, .. } => vec![*hold, *start],
            Self::Machine { inputs, .. } => inputs.to_vec(),
            Self::Cycle { .. } => Vec::new(),
        }
    }

    /// In the order of [`inputs`](Self::inputs).
    pub fn inputs_mut(&mut self) -> Vec<&mut Wire> {
        match self {
            Self::Shift { source, .. } | Self::Ring { source, .. } => vec![source],
            Self::Timer { hold, start, .. } | Self::Countdown { hold, start, .. } => vec![hold, start],
            Self::Machine { inputs, .. } => inputs.iter_mut().collect(),
            Self::Cycle { .. } => Vec::new(),
        }
    }
}

/// A decision tree for each state, with shared branches. A branch comes after those it leads to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Transitions {
    pub roots: Vec<Target>,
    pub branches: Vec<Branch>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Target {
    State(u32),
    Branch(u32),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Branch {
    /// The input that it tests, by position among the machine's.
    pub input: u32,
    /// For false and for true.
    pub next: [Target; 2],
}
