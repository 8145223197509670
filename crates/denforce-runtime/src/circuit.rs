//! The rules as plain data: gates, registers, and what is demanded of their signals.
//!
//! A step's values live in one array of words: first the event, then the registers, each starting
//! a word of its own. A bit's position in that array is its *address*. All registers start at zero.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;
use core::ops::{Not, Range};

use serde::{Deserialize, Serialize};

use crate::bits;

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
    EventBit(u32),
    /// A free choice about the future. Guesses exist only while solving.
    Guess(u32),
    /// A line's source, `delay` steps ago; in any register, the bit `delay - 1`.
    Tap {
        register: u32,
        delay: u32,
    },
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
    /// Whether the weights of the true inputs add up to at least `least`. Every comparison of numbers is one or two of these.
    Threshold {
        inputs: Box<[Wire]>,
        weights: Box<[u128]>,
        least: u128,
    },
}

impl Gate {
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

/// Which start a timer counts from, when it is started while running.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Keeps {
    /// It runs on, and stays at its limit.
    Oldest,
    /// It starts again, and stops after its limit.
    Newest,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Register {
    /// A shift register; bit 0 is the newest.
    Shift { source: Wire, length: u32 },
    /// The steps since `start`, that one included, while `hold` has lasted; 0 when stopped.
    Timer { keeps: Keeps, hold: Wire, start: Wire, limit: u32 },
    /// The number of a state.
    Machine { inputs: Box<[Wire]>, transitions: Transitions },
    /// The number of earlier steps, modulo the period.
    Cycle { period: u32 },
    /// Set to `limit` by `start`, and then one less at each step while `hold` lasts; 0 when stopped. Unlike
    /// a timer's, its ends need no cases of their own, which keeps diagrams over several of them narrow.
    Countdown { hold: Wire, start: Wire, limit: u32 },
}

impl Register {
    pub fn width(&self) -> u32 {
        match self {
            Self::Shift { length, .. } => *length,
            Self::Timer { limit, .. } | Self::Countdown { limit, .. } => bits::width(*limit),
            Self::Machine { transitions, .. } => bits::width(transitions.roots.len() as u32 - 1),
            Self::Cycle { period } => bits::width(period - 1),
        }
    }

    /// No word of it is ever larger.
    pub fn largest(&self) -> u32 {
        match self {
            Self::Shift { .. } => u32::MAX,
            Self::Timer { limit, .. } | Self::Countdown { limit, .. } => *limit,
            Self::Machine { transitions, .. } => transitions.roots.len() as u32 - 1,
            Self::Cycle { period } => period - 1,
        }
    }

    pub fn inputs(&self) -> Vec<Wire> {
        match self {
            Self::Shift { source, .. } => vec![*source],
            Self::Timer { hold, start, .. } | Self::Countdown { hold, start, .. } => vec![*hold, *start],
            Self::Machine { inputs, .. } => inputs.to_vec(),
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
    pub input: u32,
    /// For false and for true.
    pub next: [Target; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Demand {
    Always,
    InfinitelyOften,
    /// The signal holds under some guesses that the rest of the trace justifies.
    Residual,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Constraint {
    pub rule: usize,
    pub demand: Demand,
    pub wire: Wire,
    /// The addresses of all that it depends on in the event, through registers and guesses too.
    pub addresses: Box<[u32]>,
}

/// What a guess commits the trace to.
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
    /// The words of the registers that run; those that latch guesses come after.
    pub state: Range<usize>,
    /// The first word of each register.
    offsets: Vec<u32>,
    /// The lines that latch a bit of a number, each with that bit's position. It only guides the variable order.
    #[serde(skip)]
    pub digits: Vec<(u32, u8)>,
}

impl Circuit {
    pub fn new(
        event_bits: usize,
        gates: Vec<Gate>,
        registers: Vec<Register>,
        justifications: Vec<Justification>,
        waits: Vec<Wire>,
    ) -> Self {
        let (start, offsets) = (bits::words_for(event_bits), vec![0; registers.len()]);
        let mut circuit = Self {
            gates,
            registers,
            constraints: Vec::new(),
            justifications,
            waits,
            state: start..start,
            offsets,
            digits: Vec::new(),
        };
        let mut all: Vec<_> = (0..circuit.registers.len() as u32).collect();
        all.sort_by_key(|&register| circuit.latched_guess(register).is_some());
        let mut end = start;
        for register in all {
            circuit.offsets[register as usize] = end as u32;
            end = circuit.words(register).end as usize;
            if circuit.latched_guess(register).is_none() {
                circuit.state.end = end;
            }
        }
        circuit
    }

    pub fn gate(&self, signal: Wire) -> &Gate {
        &self.gates[signal.gate()]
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

    /// The words of some registers, each with the largest value that it can hold.
    pub fn state_of(&self, registers: &[u32], place: impl Fn(u32) -> u32) -> Vec<(usize, u32)> {
        let words = |&register: &u32| self.words(register).map(move |word| (word, self.register(register).largest()));
        registers.iter().flat_map(words).map(|(word, largest)| (place(word) as usize, largest)).collect()
    }

    /// The addresses that some signals depend on directly.
    pub fn bits_read(&self, mut stack: Vec<Wire>) -> Vec<u32> {
        let (mut bits, mut seen) = (Vec::new(), hashbrown::HashSet::<_, rustc_hash::FxBuildHasher>::default());
        while let Some(signal) = stack.pop() {
            match *self.gate(signal) {
                _ if !seen.insert(signal.gate()) => {}
                Gate::EventBit(index) => bits.push(index),
                Gate::Tap { register, delay } => bits.push(self.address(register, delay - 1)),
                Gate::AtLeast { register, .. } => bits.extend(self.bits(register)),
                ref gate => {
                    bits.extend(gate.register().into_iter().flat_map(|register| self.bits(register)));
                    stack.extend(gate.inputs());
                }
            }
        }
        bits
    }

    pub fn bits(&self, register: u32) -> Range<u32> {
        self.address(register, 0)..self.address(register, self.register(register).width())
    }

    /// For each word, the running register that it is part of.
    pub fn registers_by_word(&self) -> Vec<Option<u32>> {
        let mut owners = vec![None; self.state.end];
        self.running_registers()
            .for_each(|register| self.words(register).for_each(|word| owners[word as usize] = Some(register)));
        owners
    }

    /// The registers that the bits at some addresses depend on, now or through others, in rising order.
    pub fn registers_behind(&self, addresses: impl IntoIterator<Item = u32>) -> Vec<u32> {
        let (owners, mut is_needed) = (self.registers_by_word(), vec![false; self.registers.len()]);
        let mut stack = Vec::from_iter(addresses);
        while let Some(address) = stack.pop() {
            if let Some(register) = owners[address as usize / 32]
                && !core::mem::replace(&mut is_needed[register as usize], true)
            {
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

    /// The rules with an invariant that the event in `words` breaks; some may come twice.
    pub fn broken_rules(&self, words: &[u32]) -> impl Iterator<Item = usize> {
        let holds = self.evaluate(words);
        self.constraints
            .iter()
            .filter(move |c| c.demand == Demand::Always && !holds(c.wire))
            .map(|constraint| constraint.rule)
    }

    /// The value of any signal, with every guess false.
    pub fn evaluate(&self, words: &[u32]) -> impl Fn(Wire) -> bool + use<> {
        let mut values: Vec<bool> = Vec::with_capacity(self.gates.len());
        let read = |values: &[bool], signal: Wire| values[signal.gate()] != signal.is_negated();
        let number = |register: u32| words[self.words(register).start as usize];
        for gate in &self.gates {
            values.push(match *gate {
                Gate::True => true,
                Gate::EventBit(index) => bits::get(words, index),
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
        move |signal| read(&values, signal)
    }
}
