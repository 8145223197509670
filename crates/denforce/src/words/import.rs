//! Copies a circuit's gates and registers into a graph, as they are needed.
//!
//! A shift register or a ring becomes a delay line, and any other register a latch. Their next values say in terms what
//! [`Stepper`](denforce_runtime::stepper::Stepper) defines.

use denforce_runtime::circuit::{Circuit, Gate, Keeps, Register, Target, Transitions, Wire, ring_delay};
use rustc_hash::FxHashMap;

use super::graph::Graph;
use super::node::{Range, Term};
use crate::limits::deeper;

/// What a register has become.
#[derive(Clone, Copy)]
pub(crate) enum ImportedRegister {
    Latch(Term),
    Line(u32),
}

/// What has been copied of one circuit.
#[derive(Default)]
pub(crate) struct Imports {
    gates: FxHashMap<usize, Term>,
    registers: FxHashMap<u32, ImportedRegister>,
    /// The registers that have no input yet, each with its number among the graph's latches or lines.
    unconnected: Vec<(u32, usize)>,
}

/// One who copies a circuit, and knows what the bits of its event stand for.
pub(crate) trait Importer<'c> {
    fn circuit(&self) -> &'c Circuit;
    fn graph(&mut self) -> &mut Graph;
    fn imports(&mut self) -> &mut Imports;
    fn event_bit(&mut self, address: u32) -> Term;

    /// A guess counts as false. Before the term is used, the registers must be [connected](Self::connect).
    fn wire(&mut self, wire: Wire) -> Term {
        if !self.imports().gates.contains_key(&wire.gate()) {
            let term = deeper(|| self.gate(self.circuit().gate(wire)));
            self.imports().gates.insert(wire.gate(), term);
        }
        self.imports().gates[&wire.gate()].negated_if(wire.is_negated())
    }

    fn gate(&mut self, gate: &Gate) -> Term {
        let inputs: Vec<_> = gate.inputs().iter().map(|&input| self.wire(input)).collect();
        match *gate {
            Gate::True => Term::TRUE,
            Gate::Guess(_) => Term::FALSE,
            Gate::EventBit(address) => self.event_bit(address),
            Gate::Tap { register, delay } => self.register_bit(register, delay - 1),
            Gate::AtLeast { register, value } => {
                let number = self.number(register);
                self.graph().at_least(number, value.into())
            }
            Gate::Select { register, .. } => {
                let state = self.number(register);
                self.graph().select(state, inputs)
            }
            Gate::And(_) => self.graph().and(inputs),
            Gate::Threshold { ref weights, least, .. } => {
                let weights = weights.iter().map(|&weight| weight as i128);
                let sum = self.graph().sum(inputs.into_iter().zip(weights), 0);
                self.graph().at_least(sum, least as i128)
            }
        }
    }

    /// Of a ring, only bit 0 may be asked for.
    fn register_bit(&mut self, register: u32, bit: u32) -> Term {
        match (self.register(register), self.circuit().register(register)) {
            (ImportedRegister::Latch(number), _) => self.graph().bit(number, bit),
            (ImportedRegister::Line(line), &Register::Ring { words, .. }) => self.graph().tap(line, ring_delay(words)),
            (ImportedRegister::Line(line), _) => self.graph().tap(line, bit + 1),
        }
    }

    fn number(&mut self, register: u32) -> Term {
        let ImportedRegister::Latch(number) = self.register(register) else { unreachable!("a delay holds no number") };
        number
    }

    fn register(&mut self, register: u32) -> ImportedRegister {
        if let Some(&known) = self.imports().registers.get(&register) {
            return known;
        }
        let (imported, number) = match self.circuit().register(register) {
            Register::Shift { length: 2.., .. } | Register::Ring { .. } => {
                let line = self.graph().line(Range::TRUTH);
                (ImportedRegister::Line(line), line as usize)
            }
            other => {
                let largest = if let Register::Shift { .. } = other { 1 } else { other.largest() };
                let (latch, number) = self.graph().latch(Range::up_to(largest.into()));
                (ImportedRegister::Latch(latch), number)
            }
        };
        self.imports().registers.insert(register, imported);
        self.imports().unconnected.push((register, number));
        imported
    }

    /// Gives each register that has been met its input. False if there was none to do.
    fn connect(&mut self) -> bool {
        let has_any = !self.imports().unconnected.is_empty();
        while let Some((register, number)) = self.imports().unconnected.pop() {
            let definition = self.circuit().register(register);
            let inputs: Vec<_> = definition.inputs().into_iter().map(|input| self.wire(input)).collect();
            match self.register(register) {
                ImportedRegister::Line(_) => self.graph().lines[number].source = inputs[0],
                ImportedRegister::Latch(own) => {
                    self.graph().latches[number].next = next_value(self.graph(), definition, own, &inputs);
                }
            }
        }
        has_any
    }
}

fn next_value(graph: &mut Graph, register: &Register, own: Term, inputs: &[Term]) -> Term {
    let is_running = graph.at_least(own, 1);
    let one_more = graph.plus(own, 1);
    match *register {
        Register::Shift { .. } | Register::Ring { .. } => inputs[0],
        Register::Timer { keeps, limit, .. } => {
            let [hold, start] = [inputs[0], inputs[1]];
            let counted = graph.clamp(one_more, Range::up_to(limit.into()));
            let mut counts = graph.and([hold, is_running]);
            if keeps == Keeps::Newest {
                let is_at_limit = graph.at_least(own, limit.into());
                counts = graph.and([counts, !start, !is_at_limit]);
            }
            graph.choice(counts, counted, start)
        }
        Register::Countdown { limit, .. } => {
            let [hold, start] = [inputs[0], inputs[1]];
            let one_less = graph.plus(own, -1);
            let counted = graph.max(one_less, Term::FALSE);
            let left = graph.choice(hold, counted, Term::FALSE);
            let limit = graph.constant(limit.into());
            graph.choice(start, limit, left)
        }
        Register::Cycle { period } => cycled(graph, own, period),
        Register::Machine { ref transitions, .. } => next_state(graph, own, inputs, transitions),
    }
}

/// One more, modulo the period.
pub(super) fn cycled(graph: &mut Graph, count: Term, period: u32) -> Term {
    let largest = i64::from(period) - 1;
    let wraps = graph.at_least(count, largest.into());
    let one_more = graph.plus(count, 1);
    let counted = graph.clamp(one_more, Range::up_to(largest));
    graph.choice(wraps, Term::FALSE, counted)
}

fn next_state(graph: &mut Graph, state: Term, inputs: &[Term], transitions: &Transitions) -> Term {
    let value = |graph: &mut Graph, branches: &[Term], target| match target {
        Target::State(state) => graph.constant(state.into()),
        Target::Branch(branch) => branches[branch as usize],
    };
    let mut branches = Vec::new();
    for branch in &transitions.branches {
        let [if_false, if_true] = branch.next.map(|target| value(graph, &branches, target));
        branches.push(graph.choice(inputs[branch.input as usize], if_true, if_false));
    }
    let by_state = transitions.roots.iter().map(|&root| value(graph, &branches, root)).collect();
    graph.select(state, by_state)
}
