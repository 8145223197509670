//! Costs that are expressions, worked out at each step.
//!
//! Costs do not bear on which events are safe, so they have a circuit of their own that no solver sees. There is one
//! for each component, since a cost reads its owner's signals alone. It reads no output of the same step, so the costs
//! are known before the event is corrected. Its registers then step on the emitted event.

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::Malformed;
use crate::codec::Port;
use crate::free::Memory;
use crate::stepper::{Literal, Stepper};

/// No cost is more. A million of these still add up within 64 bits.
pub const MAX_COST: u64 = 1_000_000_000_000;

/// One output's cost: `constant` plus each part whose literal holds, over the `denominator`.
#[derive(Serialize, Deserialize)]
pub struct CostTerm {
    /// The output, by declaration order.
    pub signal: u32,
    pub constant: i128,
    pub parts: Vec<(Literal, i128)>,
    /// Positive, and divides the sum.
    pub denominator: i128,
}

/// The costs of one component.
#[derive(Serialize, Deserialize)]
pub struct CostCircuit {
    pub port: Port,
    pub stepper: Stepper,
    /// The words of its registers, each with the largest value that it can hold.
    pub state: Vec<(usize, u32)>,
    /// In the order of their signals.
    pub terms: Vec<CostTerm>,
}

/// Follows a trace through a [`CostCircuit`]. All `cells` are those of the component's signals.
#[derive(Clone)]
pub struct CostTracker {
    circuit: Arc<CostCircuit>,
    words: Vec<u32>,
    memory: Memory,
}

impl CostTerm {
    fn value(&self, words: &[u32]) -> u64 {
        let mut sum = self.constant;
        for (literal, weight) in &self.parts {
            sum += weight * i128::from(literal.read(words));
        }
        if self.denominator != 1 {
            sum /= self.denominator;
        }
        sum.clamp(1, MAX_COST.into()) as u64
    }
}

impl CostTracker {
    pub fn new(circuit: Arc<CostCircuit>) -> Self {
        Self { words: vec![0; circuit.stepper.words()], memory: Memory::new(&circuit.port.codec.free), circuit }
    }

    /// Each output with its cost at the step that is proposed. It takes no step.
    pub fn costs<'a>(&'a mut self, cells: &[u64]) -> impl Iterator<Item = (u32, u64)> + use<'a> {
        self.circuit.port.load(cells, &mut self.memory, &mut self.words);
        self.circuit.stepper.evaluate(&mut self.words);
        self.circuit.terms.iter().map(|term| (term.signal, term.value(&self.words)))
    }

    /// Whether the costs read the past. If not, there is no need to [`advance`](Self::advance).
    pub fn has_memory(&self) -> bool {
        !self.circuit.state.is_empty() || !self.circuit.port.codec.free.results.is_empty()
    }

    /// Ends a step, with what was emitted.
    pub fn advance(&mut self, cells: &[u64]) {
        self.circuit.port.load(cells, &mut self.memory, &mut self.words);
        self.circuit.stepper.step(&mut self.words);
        self.memory.advance();
    }

    /// The state as it was after the last finished step.
    pub fn save(&self) -> Vec<u32> {
        self.memory.save(&self.circuit.state, &self.words)
    }

    pub fn restore(&mut self, saved: &[u32]) -> Result<(), Malformed> {
        self.memory.restore(&self.circuit.state, saved, &mut self.words)
    }

    /// Goes back to the start of a trace.
    pub fn reset(&mut self) {
        self.words.fill(0);
        self.memory.reset();
    }
}
