//! Follows a trace through all of a circuit's registers: [`load`](Tracker::load) an event, correct it in place if need
//! be, and [`advance`](Tracker::advance).

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use crate::circuit::Circuit;
use crate::codec::Codec;
use crate::free::Memory;
use crate::stepper::Stepper;
use crate::{Malformed, bits};

#[derive(Clone)]
pub struct Tracker {
    pub circuit: Arc<Circuit>,
    pub codec: Arc<Codec>,
    /// The event, the registers, and the stepper's scratch space.
    pub words: Vec<u32>,
    pub memory: Memory,
    stepper: Arc<Stepper>,
}

impl Tracker {
    pub fn new(circuit: Arc<Circuit>, codec: Arc<Codec>) -> Self {
        let stepper = Stepper::new(&circuit, circuit.running_registers().collect(), |word| word, circuit.state.end);
        let memory = Memory::new(&codec.free);
        Self { words: vec![0; stepper.words()], circuit, codec, memory, stepper: Arc::new(stepper) }
    }

    /// Takes the Boolean signals' bits, and a cell for each signal unless all are Boolean. False if
    /// a value is outside its type, or a free comparison is NaN.
    #[inline]
    pub fn load(&mut self, booleans: &[u32], cells: &[u64]) -> bool {
        bits::copy(booleans, &mut self.words);
        self.codec.encode(cells, &mut self.memory, &mut self.words)
    }

    /// Steps the registers on the event that is loaded.
    #[inline]
    pub fn advance(&mut self) {
        self.stepper.step(&mut self.words);
        self.memory.advance();
    }

    /// The words of the registers.
    #[inline]
    pub fn state(&self) -> &[u32] {
        &self.words[self.circuit.state.clone()]
    }

    /// Any words beyond those of the registers are ignored.
    #[inline]
    pub fn set_state(&mut self, state: &[u32]) {
        let words = self.circuit.state.clone();
        self.words[words.clone()].copy_from_slice(&state[..words.len()]);
    }

    pub fn save(&self) -> Vec<u32> {
        self.memory.save(&self.state_words(), &self.words)
    }

    pub fn restore(&mut self, saved: &[u32]) -> Result<(), Malformed> {
        self.memory.restore(&self.state_words(), saved, &mut self.words)
    }

    fn state_words(&self) -> Vec<(usize, u32)> {
        self.circuit.state_of(&Vec::from_iter(self.circuit.running_registers()), |word| word)
    }

    /// Goes back to the start of a trace.
    pub fn reset(&mut self) {
        self.words.fill(0);
        self.memory.reset();
    }
}
