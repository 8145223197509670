//! The rules as plain data: gates, registers, and what is demanded of their wires.
//!
//! A step's values live in one array of words: first the event, then the registers, each starting
//! a word of its own. A bit's position in that array is its *address*. All registers start at zero.
//!
//! The inputs of a register mostly read registers with lower numbers. Only the running totals of windows, and derived
//! signals that read their own past, feed back.

mod gate;
mod register;

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use serde::{Deserialize, Serialize};

pub use self::gate::{Gate, Wire};
pub use self::register::{Branch, Keeps, Register, Target, Transitions, ring_delay};
use crate::bits;

/// When the wire of a constraint must be true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Demand {
    Always,
    InfinitelyOften,
    /// The wire holds under some guesses that the rest of the trace justifies.
    Residual,
}

/// One part of what a rule or an assumption demands.
#[derive(Debug, Serialize, Deserialize)]
pub struct Constraint {
    pub rule: usize,
    pub demand: Demand,
    pub wire: Wire,
    /// The addresses of all that it depends on in the event, through registers and guesses too.
    pub addresses: Box<[u32]>,
}

/// What a guess commits the trace to: one wire is always true, and the other infinitely often.
#[derive(Debug, Serialize, Deserialize)]
pub struct Justification {
    pub always: Wire,
    pub often: Wire,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Circuit {
    pub gates: Vec<Gate>,
    pub registers: Vec<Register>,
    pub constraints: Vec<Constraint>,
    /// By guess.
    pub justifications: Vec<Justification>,
    /// By rule: whether it still waits for something. These depend on registers alone.
    pub waits: Vec<Wire>,
    /// The words of the registers that exist at run time. Those that latch guesses come after.
    pub state: Range<usize>,
    /// The first word of each register.
    offsets: Vec<u32>,
    /// The shift registers that latch a bit of a number, each with that bit's position. It only guides the variable
    /// order.
    #[serde(skip)]
    pub digits: Vec<(u32, u8)>,
    /// Whether a register may read one with a higher number. Only the solver asks.
    #[serde(skip)]
    pub has_feedback: bool,
}

impl Circuit {
    /// A circuit with no constraints yet.
    pub fn new(
        event_bits: usize,
        gates: Vec<Gate>,
        registers: Vec<Register>,
        justifications: Vec<Justification>,
        waits: Vec<Wire>,
    ) -> Self {
        let event_words = bits::words_for(event_bits);
        let mut circuit = Self {
            offsets: vec![0; registers.len()],
            gates,
            registers,
            constraints: Vec::new(),
            justifications,
            waits,
            state: event_words..event_words,
            digits: Vec::new(),
            has_feedback: false,
        };
        let (running, latches): (Vec<_>, Vec<_>) =
            (0..circuit.registers.len() as u32).partition(|&register| circuit.latched_guess(register).is_none());
        circuit.state.end = circuit.allocate(&running, event_words);
        circuit.allocate(&latches, circuit.state.end);
        circuit
    }

    /// Gives the registers consecutive words from `word` on, and returns the word after them.
    fn allocate(&mut self, registers: &[u32], mut word: usize) -> usize {
        for &register in registers {
            self.offsets[register as usize] = word as u32;
            word = self.words(register).end as usize;
        }
        word
    }

    pub fn gate(&self, wire: Wire) -> &Gate {
        &self.gates[wire.gate()]
    }

    pub fn register(&self, register: u32) -> &Register {
        &self.registers[register as usize]
    }

    pub fn words(&self, register: u32) -> Range<u32> {
        let start = self.offsets[register as usize];
        start..start + bits::words_for(self.register(register).width() as usize) as u32
    }

    pub fn address(&self, register: u32, bit: u32) -> u32 {
        self.offsets[register as usize] * 32 + bit
    }

    /// The addresses of a register's bits, lowest first.
    pub fn bits(&self, register: u32) -> Range<u32> {
        self.address(register, 0)..self.address(register, self.register(register).width())
    }

    /// The guess whose last value the register holds. Such a register exists only while solving.
    pub fn latched_guess(&self, register: u32) -> Option<u32> {
        match *self.register(register) {
            Register::Shift { source, .. } if let Gate::Guess(guess) = *self.gate(source) => Some(guess),
            _ => None,
        }
    }

    /// The registers that exist at run time.
    pub fn running_registers(&self) -> impl Iterator<Item = u32> {
        (0..self.registers.len() as u32).filter(|&register| self.latched_guess(register).is_none())
    }

    /// The words of some registers, each with the largest value that it can hold. The word `w` is given as `place(w)`.
    pub fn state_of(&self, registers: &[u32], place: impl Fn(u32) -> u32) -> Vec<(usize, u32)> {
        let mut state = Vec::new();
        for &register in registers {
            let largest = self.register(register).largest();
            state.extend(self.words(register).map(|word| (place(word) as usize, largest)));
        }
        state
    }

    /// The addresses that some wires read within a step. Some may come twice.
    pub fn bits_read(&self, wires: Vec<Wire>) -> Vec<u32> {
        let mut stack = wires;
        let mut seen = hashbrown::HashSet::<_, rustc_hash::FxBuildHasher>::default();
        let mut addresses = Vec::new();
        while let Some(wire) = stack.pop() {
            if !seen.insert(wire.gate()) {
                continue;
            }
            let gate = self.gate(wire);
            match *gate {
                Gate::EventBit(address) => addresses.push(address),
                Gate::Tap { register, delay } => addresses.push(self.address(register, delay - 1)),
                Gate::AtLeast { register, .. } | Gate::Select { register, .. } => addresses.extend(self.bits(register)),
                Gate::True | Gate::Guess(_) | Gate::And(_) | Gate::Threshold { .. } => {}
            }
            stack.extend(gate.inputs());
        }
        addresses
    }

    /// For each word, the running register that it is part of.
    pub fn registers_by_word(&self) -> Vec<Option<u32>> {
        let mut owners = vec![None; self.state.end];
        for register in self.running_registers() {
            for word in self.words(register) {
                owners[word as usize] = Some(register);
            }
        }
        owners
    }

    /// The registers that the bits at some addresses depend on, now or through others, in rising order.
    pub fn registers_behind(&self, addresses: impl IntoIterator<Item = u32>) -> Vec<u32> {
        let owners = self.registers_by_word();
        let mut is_needed = vec![false; self.registers.len()];
        let mut stack = Vec::from_iter(addresses);
        while let Some(address) = stack.pop() {
            if let Some(register) = owners[address as usize / 32]
                && !is_needed[register as usize]
            {
                is_needed[register as usize] = true;
                stack.extend(self.bits_read(self.register(register).inputs()));
            }
        }
        self.running_registers().filter(|&register| is_needed[register as usize]).collect()
    }

    /// The rules that still wait for something, given the event and register words.
    pub fn waiting_rules(&self, words: &[u32]) -> Vec<usize> {
        let holds = self.evaluate(words);
        (0..self.waits.len()).filter(|&rule| holds(self.waits[rule])).collect()
    }

    /// The rules with an invariant that the event in `words` breaks. Some may come twice.
    pub fn broken_rules(&self, words: &[u32]) -> impl Iterator<Item = usize> {
        let holds = self.evaluate(words);
        let invariants = self.constraints.iter().filter(|constraint| constraint.demand == Demand::Always);
        invariants.filter(move |invariant| !holds(invariant.wire)).map(|invariant| invariant.rule)
    }

    /// The value of any wire, with every guess false.
    pub fn evaluate(&self, words: &[u32]) -> impl Fn(Wire) -> bool + use<> {
        let mut values: Vec<bool> = Vec::with_capacity(self.gates.len());
        let read = |values: &[bool], wire: Wire| values[wire.gate()] != wire.is_negated();
        let number = |register: u32| words[self.words(register).start as usize];
        for gate in &self.gates {
            values.push(match *gate {
                Gate::True => true,
                Gate::EventBit(address) => bits::get(words, address),
                Gate::Guess(_) => false,
                Gate::Tap { register, delay } => {
                    self.latched_guess(register).is_none() && bits::get(words, self.address(register, delay - 1))
                }
                Gate::AtLeast { register, value } => number(register) >= value,
                Gate::Select { register, ref options } => read(&values, options[number(register) as usize]),
                Gate::And(ref inputs) => inputs.iter().all(|&input| read(&values, input)),
                Gate::Threshold { ref inputs, ref weights, least } => {
                    let counted = inputs.iter().zip(weights).filter(|&(&input, _)| read(&values, input));
                    counted.map(|(_, weight)| weight).sum::<u128>() >= least
                }
            });
        }
        move |wire| read(&values, wire)
    }
}
