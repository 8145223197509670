//! The rules as plain data: gates, registers, and what is demanded of their signals.
//!
//! A step's values live in one array of words: first the event, then the registers, each starting
//! a word of its own. A bit's position in that array is its *address*. All registers start at zero.

use std::ops::{Not, Range};

use serde::Serialize;

use crate::bits;

/// The output of a gate, or its negation. A gate's inputs come before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
pub(crate) struct Signal(u32);

impl Signal {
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

impl Not for Signal {
    type Output = Self;

    fn not(self) -> Self {
        self.negated_if(true)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub(crate) enum Gate {
    True,
    Proposition(u32),
    /// A free choice about the future. Guesses exist only while solving.
    Guess(u32),
    /// A line's source, `delay` steps ago.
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
        options: Box<[Signal]>,
    },
    And(Box<[Signal]>),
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

    pub fn inputs(&self) -> &[Signal] {
        match self {
            Self::And(inputs) | Self::Select { options: inputs, .. } => inputs,
            _ => &[],
        }
    }
}

/// Which start a timer counts from, when it is started while running.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub(crate) enum Keeps {
    /// It runs on, and stays at its limit.
    Oldest,
    /// It starts again, and stops after its limit.
    Newest,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) enum Register {
    /// A shift register; bit 0 is the newest.
    Line { source: Signal, length: u32 },
    /// The steps since `start`, that one included, while `hold` has lasted; 0 when stopped.
    Timer { keeps: Keeps, hold: Signal, start: Signal, limit: u32 },
    /// The number of a state.
    Machine { inputs: Box<[Signal]>, transitions: Transitions },
}

impl Register {
    pub fn width(&self) -> u32 {
        match self {
            Self::Line { length, .. } => *length,
            Self::Timer { limit, .. } => bits::width(*limit),
            Self::Machine { transitions, .. } => bits::width(transitions.roots.len() as u32 - 1),
        }
    }

    pub fn inputs(&self) -> Vec<Signal> {
        match self {
            Self::Line { source, .. } => vec![*source],
            Self::Timer { hold, start, .. } => vec![*hold, *start],
            Self::Machine { inputs, .. } => inputs.to_vec(),
        }
    }
}

/// A decision tree for each state, with shared branches. A branch comes after those it leads to.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Transitions {
    pub roots: Vec<Target>,
    pub branches: Vec<Branch>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) enum Target {
    State(u32),
    Branch(u32),
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Branch {
    pub input: u32,
    /// For false and for true.
    pub next: [Target; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) enum Demand {
    Always,
    InfinitelyOften,
    /// The signal holds under some guesses that the rest of the trace justifies.
    Residual,
}

#[derive(Debug, Serialize)]
pub(crate) struct Constraint {
    pub rule: usize,
    pub demand: Demand,
    pub signal: Signal,
    /// All that it depends on, through registers and guesses too.
    pub propositions: Box<[u32]>,
}

/// What a guess commits the trace to.
#[derive(Debug, Serialize)]
pub(crate) struct Justification {
    pub always: Signal,
    pub often: Signal,
}

#[derive(Debug, Serialize)]
pub(crate) struct Circuit {
    pub gates: Vec<Gate>,
    pub registers: Vec<Register>,
    pub constraints: Vec<Constraint>,
    /// By guess.
    pub justifications: Vec<Justification>,
    /// By rule: whether it still waits for something. These depend on registers alone.
    pub waits: Vec<Signal>,
    /// The words of the registers that run; those that latch guesses come after.
    pub state: Range<usize>,
    /// The first word of each register.
    offsets: Vec<u32>,
}

impl Circuit {
    pub fn new(
        propositions: usize,
        gates: Vec<Gate>,
        registers: Vec<Register>,
        justifications: Vec<Justification>,
        waits: Vec<Signal>,
    ) -> Self {
        let (start, offsets) = (bits::words_for(propositions), vec![0; registers.len()]);
        let mut circuit =
            Self { gates, registers, constraints: Vec::new(), justifications, waits, state: start..start, offsets };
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

    pub fn gate(&self, signal: Signal) -> &Gate {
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
            Register::Line { source, .. } if let Gate::Guess(guess) = *self.gate(source) => Some(guess),
            _ => None,
        }
    }

    /// The registers that exist at run time.
    pub fn running_registers(&self) -> impl Iterator<Item = u32> {
        (0..self.registers.len() as u32).filter(|&register| self.latched_guess(register).is_none())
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
            .filter(move |c| c.demand == Demand::Always && !holds(c.signal))
            .map(|constraint| constraint.rule)
    }

    /// The value of any signal, with every guess false.
    fn evaluate(&self, words: &[u32]) -> impl Fn(Signal) -> bool + use<> {
        let mut values: Vec<bool> = Vec::with_capacity(self.gates.len());
        let read = |values: &[bool], signal: Signal| values[signal.gate()] != signal.is_negated();
        let number = |register: u32| words[self.words(register).start as usize];
        for gate in &self.gates {
            values.push(match *gate {
                Gate::True => true,
                Gate::Proposition(index) => bits::get(words, index),
                Gate::Guess(_) => false,
                Gate::Tap { register, delay } => {
                    self.latched_guess(register).is_none() && bits::get(words, self.address(register, delay - 1))
                }
                Gate::AtLeast { register, value } => number(register) >= value,
                Gate::Select { register, ref options } => read(&values, options[number(register) as usize]),
                Gate::And(ref inputs) => inputs.iter().all(|&input| read(&values, input)),
            });
        }
        move |signal| read(&values, signal)
    }
}
