//! Advances registers by one step, as a few tight loops over arrays of like operations.

use alloc::vec::Vec;
use serde::{Deserialize, Serialize};

use crate::Map;

use crate::circuit::{Circuit, Gate, Keeps, Register, Target, Transitions, Wire};

/// A bit's address times two, plus one if it is negated.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Literal(u32);

impl Literal {
    pub fn address(self) -> u32 {
        self.0 >> 1
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline(always)]
    pub fn read(self, words: &[u32]) -> u32 {
        (words[(self.0 >> 6) as usize] >> (self.0 >> 1 & 31) ^ self.0) & 1
    }
}

#[derive(Serialize, Deserialize)]
pub struct Comparison {
    pub word: u32,
    pub at_least: u32,
    pub result: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Conjunction {
    pub inputs: [Literal; 2],
    pub result: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Threshold {
    /// How many conjunctions come before it.
    pub after: usize,
    pub inputs: Vec<(Literal, u128)>,
    pub least: u128,
    pub result: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Timer {
    pub word: u32,
    pub hold: Literal,
    pub start: Literal,
    pub limit: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Machine {
    pub word: u32,
    pub inputs: Vec<Literal>,
    pub transitions: Transitions,
}

#[derive(Serialize, Deserialize)]
pub struct Line {
    pub first: u32,
    pub last: u32,
    /// The bits of the last word that are in use.
    pub mask: u32,
    pub source: Literal,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Stepper {
    pub comparisons: Vec<Comparison>,
    pub conjunctions: Vec<Conjunction>,
    pub thresholds: Vec<Threshold>,
    pub oldest_timers: Vec<Timer>,
    pub newest_timers: Vec<Timer>,
    pub countdowns: Vec<Timer>,
    pub machines: Vec<Machine>,
    /// Lines are read in place. So they are shifted last, and each before the lines that feed it.
    pub lines: Vec<Line>,
    /// The word and period of each.
    pub cycles: Vec<(u32, u32)>,
    words: u32,
}

impl Stepper {
    /// Steps `registers`, in an array where the circuit's word `w` is at `place(w)` and the words
    /// from `scratch` on are free.
    pub fn new(circuit: &Circuit, registers: Vec<u32>, place: impl Fn(u32) -> u32, scratch: usize) -> Self {
        Self::with_probes(circuit, registers, &[], place, scratch).0
    }

    /// Also gives, for each probe, where [`evaluate`](Self::evaluate) leaves its value.
    pub fn with_probes(
        circuit: &Circuit,
        mut registers: Vec<u32>,
        probes: &[Wire],
        place: impl Fn(u32) -> u32,
        scratch: usize,
    ) -> (Self, Vec<Literal>) {
        let zero = scratch as u32;
        let stepper = Self { words: zero + 1, ..Self::default() };
        let mut builder = Builder { circuit, place: &place, stepper, zero, literals: Map::default() };
        let inputs = registers.iter().flat_map(|&register| circuit.register(register).inputs());
        builder.gates(inputs.chain(probes.iter().copied()).collect());
        registers.sort_unstable();
        for &register in registers.iter().rev() {
            builder.register(register);
        }
        let probes = probes.iter().map(|&probe| builder.literal(probe)).collect();
        (builder.stepper, probes)
    }

    /// The length of the array that it works on.
    pub fn words(&self) -> usize {
        self.words as usize
    }

    /// The word that is always 0. Those before it are the event and the registers, and each after it is one gate's result.
    pub fn zero(&self) -> u32 {
        self.words - 1 - (self.comparisons.len() + self.conjunctions.len() + self.thresholds.len()) as u32
    }

    /// Works out the gates, and changes no register.
    #[inline]
    pub fn evaluate(&self, words: &mut [u32]) {
        for comparison in &self.comparisons {
            words[comparison.result as usize] = u32::from(words[comparison.word as usize] >= comparison.at_least);
        }
        let conjoin = |conjunctions: &[Conjunction], words: &mut [u32]| {
            for Conjunction { inputs: [a, b], result } in conjunctions {
                words[*result as usize] = a.read(words) & b.read(words);
            }
        };
        let mut done = 0;
        for threshold in &self.thresholds {
            conjoin(&self.conjunctions[done..threshold.after], words);
            let sum: u128 = threshold.inputs.iter().map(|(input, weight)| weight * u128::from(input.read(words))).sum();
            (words[threshold.result as usize], done) = (u32::from(sum >= threshold.least), threshold.after);
        }
        conjoin(&self.conjunctions[done..], words);
    }

    pub fn step(&self, words: &mut [u32]) {
        self.evaluate(words);
        // Arithmetic in place of branches, which would be unpredictable.
        for timer in &self.oldest_timers {
            let count = words[timer.word as usize] * timer.hold.read(words);
            words[timer.word as usize] = (count + (u32::from(count != 0) | timer.start.read(words))).min(timer.limit);
        }
        for timer in &self.newest_timers {
            let (count, start) = (words[timer.word as usize], timer.start.read(words));
            let counts = u32::from(count.wrapping_sub(1) < timer.limit - 1) & timer.hold.read(words) & !start;
            words[timer.word as usize] = (count + 1) * counts + start;
        }
        for timer in &self.countdowns {
            let left = words[timer.word as usize].saturating_sub(1) * timer.hold.read(words);
            words[timer.word as usize] = left.max(timer.limit * timer.start.read(words));
        }
        for machine in &self.machines {
            let mut target = machine.transitions.roots[words[machine.word as usize] as usize];
            words[machine.word as usize] = loop {
                match target {
                    Target::State(state) => break state,
                    Target::Branch(branch) => {
                        let branch = &machine.transitions.branches[branch as usize];
                        target = branch.next[machine.inputs[branch.input as usize].read(words) as usize];
                    }
                }
            };
        }
        for line in &self.lines {
            let mut carry = line.source.read(words);
            for word in line.first..line.last {
                let old = words[word as usize];
                (words[word as usize], carry) = (old << 1 | carry, old >> 31);
            }
            words[line.last as usize] = (words[line.last as usize] << 1 | carry) & line.mask;
        }
        for &(word, period) in &self.cycles {
            let count = words[word as usize] + 1;
            words[word as usize] = if count < period { count } else { 0 };
        }
    }
}

struct Builder<'a> {
    circuit: &'a Circuit,
    place: &'a dyn Fn(u32) -> u32,
    stepper: Stepper,
    /// A word that is never written.
    zero: u32,
    literals: Map<usize, Literal>,
}

impl Builder<'_> {
    fn register(&mut self, register: u32) {
        let words = self.circuit.words(register);
        let word = (self.place)(words.start);
        match *self.circuit.register(register) {
            Register::Shift { source, length } => {
                let (last, mask) = ((self.place)(words.end - 1), u32::MAX >> (length.next_multiple_of(32) - length));
                let source = self.literal(source);
                self.stepper.lines.push(Line { first: word, last, mask, source });
            }
            Register::Timer { keeps, hold, start, limit } => {
                let timer = Timer { word, hold: self.literal(hold), start: self.literal(start), limit };
                match keeps {
                    Keeps::Oldest => self.stepper.oldest_timers.push(timer),
                    Keeps::Newest => self.stepper.newest_timers.push(timer),
                }
            }
            Register::Machine { ref inputs, ref transitions } => {
                let inputs = inputs.iter().map(|&input| self.literal(input)).collect();
                self.stepper.machines.push(Machine { word, inputs, transitions: transitions.clone() });
            }
            Register::Countdown { hold, start, limit } => {
                let timer = Timer { word, hold: self.literal(hold), start: self.literal(start), limit };
                self.stepper.countdowns.push(timer);
            }
            Register::Cycle { period } => self.stepper.cycles.push((word, period)),
        }
    }

    /// Lays out the gates that some signals need, each after its inputs.
    fn gates(&mut self, mut stack: Vec<Wire>) {
        while let Some(&signal) = stack.last() {
            let (gate, waiting) = (self.circuit.gate(signal), stack.len());
            if !self.literals.contains_key(&signal.gate()) {
                stack.extend(gate.inputs().iter().filter(|input| !self.literals.contains_key(&input.gate())));
                if stack.len() > waiting {
                    continue;
                }
                let literal = self.gate(gate);
                self.literals.insert(signal.gate(), literal);
            }
            stack.pop();
        }
    }

    fn literal(&self, signal: Wire) -> Literal {
        Literal(self.literals[&signal.gate()].0 ^ u32::from(signal.is_negated()))
    }

    fn gate(&mut self, gate: &Gate) -> Literal {
        let in_place = |address: u32| Literal(((self.place)(address / 32) * 32 + address % 32) << 1);
        match *gate {
            Gate::True => Literal(self.zero << 6 | 1),
            Gate::EventBit(index) => in_place(index),
            Gate::Tap { register, delay } => in_place(self.circuit.address(register, delay - 1)),
            Gate::AtLeast { register, value } => {
                let (word, result) = ((self.place)(self.circuit.words(register).start), self.scratch_word());
                self.stepper.comparisons.push(Comparison { word, at_least: value, result });
                Literal(result << 6)
            }
            Gate::And(ref inputs) => {
                let first = self.literal(inputs[0]);
                inputs[1..].iter().fold(first, |so_far, &input| {
                    let (inputs, result) = ([so_far, self.literal(input)], self.scratch_word());
                    self.stepper.conjunctions.push(Conjunction { inputs, result });
                    Literal(result << 6)
                })
            }
            Gate::Threshold { ref inputs, ref weights, least } => {
                let inputs = inputs.iter().map(|&input| self.literal(input)).zip(weights.iter().copied()).collect();
                let (after, result) = (self.stepper.conjunctions.len(), self.scratch_word());
                self.stepper.thresholds.push(Threshold { after, inputs, least, result });
                Literal(result << 6)
            }
            Gate::Guess(_) | Gate::Select { .. } => unreachable!("no running register reads these"),
        }
    }

    fn scratch_word(&mut self) -> u32 {
        self.stepper.words += 1;
        self.stepper.words - 1
    }
}
