//! Turns some registers of a circuit, and the gates that they need, into a stepper's operations.

use alloc::vec::Vec;

use super::Stepper;
use super::operations::{Comparison, Conjunction, Line, Literal, Machine, Threshold, Timer};
use crate::Map;
use crate::circuit::{Circuit, Gate, Keeps, Register, Wire};

impl Stepper {
    /// Steps `registers`, in an array where the circuit's word `w` is at `place(w)` and the words
    /// from `scratch` on are free.
    pub fn new(circuit: &Circuit, registers: Vec<u32>, place: impl Fn(u32) -> u32, scratch: usize) -> Self {
        let (stepper, _) = Self::with_probes(circuit, registers, &[], place, scratch);
        stepper
    }

    /// As [`new`](Self::new). It also gives, for each probe, where [`evaluate`](Self::evaluate) leaves its value.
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
        builder.add_gates(inputs.chain(probes.iter().copied()).collect());
        registers.sort_unstable();
        for &register in registers.iter().rev() {
            builder.add_register(register);
        }
        let probes = probes.iter().map(|&probe| builder.literal(probe)).collect();
        (builder.stepper, probes)
    }
}

struct Builder<'a> {
    circuit: &'a Circuit,
    place: &'a dyn Fn(u32) -> u32,
    stepper: Stepper,
    /// A word that is never written.
    zero: u32,
    /// By gate: where its value is.
    literals: Map<usize, Literal>,
}

impl Builder<'_> {
    fn add_register(&mut self, register: u32) {
        let word = (self.place)(self.circuit.words(register).start);
        match *self.circuit.register(register) {
            Register::Shift { source, length } => {
                let mask = u32::MAX >> (length.next_multiple_of(32) - length);
                self.add_delay(register, source, mask);
            }
            Register::Ring { source, .. } => self.add_delay(register, source, 0),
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

    fn add_delay(&mut self, register: u32, source: Wire, mask: u32) {
        let mut literal = self.literal(source);
        // A later register will have stepped by then, so its bit is copied while the gates are evaluated.
        if matches!(*self.circuit.gate(source), Gate::Tap { register: read, .. } if read > register) {
            let result = self.scratch_word();
            self.stepper.conjunctions.push(Conjunction { inputs: [literal; 2], result });
            literal = Literal::in_word(result);
        }
        let words = self.circuit.words(register);
        let [first, last] = [words.start, words.end - 1].map(self.place);
        self.stepper.lines.push(Line { first, last, mask, source: literal });
    }

    /// Adds the gates that some wires need, each after its inputs. A circuit can be too deep for recursion.
    fn add_gates(&mut self, mut stack: Vec<Wire>) {
        while let Some(&wire) = stack.last() {
            if self.has_gate(wire) {
                stack.pop();
                continue;
            }
            let gate = self.circuit.gate(wire);
            let height = stack.len();
            stack.extend(gate.inputs().iter().filter(|&&input| !self.has_gate(input)));
            if stack.len() == height {
                let literal = self.add_gate(gate);
                self.literals.insert(wire.gate(), literal);
                stack.pop();
            }
        }
    }

    fn has_gate(&self, wire: Wire) -> bool {
        self.literals.contains_key(&wire.gate())
    }

    fn literal(&self, wire: Wire) -> Literal {
        let literal = self.literals[&wire.gate()];
        if wire.is_negated() { literal.negated() } else { literal }
    }

    fn add_gate(&mut self, gate: &Gate) -> Literal {
        let in_place = |address: u32| Literal::at((self.place)(address / 32) * 32 + address % 32);
        match *gate {
            Gate::True => Literal::in_word(self.zero).negated(),
            Gate::EventBit(address) => in_place(address),
            Gate::Tap { register, delay } => {
                debug_assert!(
                    matches!(
                        self.circuit.register(register),
                        Register::Shift { .. } | Register::Ring { .. } | Register::Cycle { .. }
                    ),
                    "only the registers that step last may be read in place"
                );
                in_place(self.circuit.address(register, delay - 1))
            }
            Gate::AtLeast { register, value } => {
                let word = (self.place)(self.circuit.words(register).start);
                let result = self.scratch_word();
                self.stepper.comparisons.push(Comparison { word, at_least: value, result });
                Literal::in_word(result)
            }
            Gate::And(ref inputs) => {
                let mut all = self.literal(inputs[0]);
                for &input in &inputs[1..] {
                    let result = self.scratch_word();
                    self.stepper.conjunctions.push(Conjunction { inputs: [all, self.literal(input)], result });
                    all = Literal::in_word(result);
                }
                all
            }
            Gate::Threshold { ref inputs, ref weights, least } => {
                let inputs = inputs.iter().map(|&input| self.literal(input)).zip(weights.iter().copied()).collect();
                let after = self.stepper.conjunctions.len();
                let result = self.scratch_word();
                self.stepper.thresholds.push(Threshold { after, inputs, least, result });
                Literal::in_word(result)
            }
            Gate::Guess(_) | Gate::Select { .. } => unreachable!("no running register reads these"),
        }
    }

    fn scratch_word(&mut self) -> u32 {
        let word = self.stepper.words;
        self.stepper.words += 1;
        word
    }
}
