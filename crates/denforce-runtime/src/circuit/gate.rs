//! The combinational part of a circuit.

use alloc::boxed::Box;
use core::ops::Not;

use serde::{Deserialize, Serialize};

/// The output of a gate, or its negation. A gate's inputs come before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Wire(u32);

impl Wire {
    pub const TRUE: Self = Self(0);
    pub const FALSE: Self = Self(1);

    pub fn of_gate(gate: usize) -> Self {
        Self((gate as u32) << 1)
    }

    pub fn gate(self) -> usize {
        (self.0 >> 1) as usize
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn negated_if(self, negate: bool) -> Self {
        Self(self.0 ^ u32::from(negate))
    }
}

impl Not for Wire {
    type Output = Self;

    fn not(self) -> Self {
        self.negated_if(true)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Gate {
    True,
    /// The bit of the event at this address.
    EventBit(u32),
    /// A free choice about the future. Guesses exist only while solving.
    Guess(u32),
    /// Bit `delay - 1` of a shift register, a ring or a cycle. In a shift register, that is its source `delay` steps
    /// ago.
    Tap {
        register: u32,
        delay: u32,
    },
    /// Whether the number in a register is at least `value`.
    AtLeast {
        register: u32,
        value: u32,
    },
    /// The option that a machine's state picks.
    Select {
        register: u32,
        options: Box<[Wire]>,
    },
    And(Box<[Wire]>),
    /// Whether the weights of the true inputs add up to at least `least`. Every comparison of numbers is one or two
    /// of these.
    Threshold {
        inputs: Box<[Wire]>,
        weights: Box<[u128]>,
        least: u128,
    },
}

impl Gate {
    /// The register that it reads directly.
    pub fn register(&self) -> Option<u32> {
        match *self {
            Self::Tap { register, .. } | Self::AtLeast { register, .. } | Self::Select { register, .. } => {
                Some(register)
            }
            _ => None,
        }
    }

    pub fn inputs(&self) -> &[Wire] {
        match self {
            Self::And(inputs) | Self::Threshold { inputs, .. } | Self::Select { options: inputs, .. } => inputs,
            _ => &[],
        }
    }
}
