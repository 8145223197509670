//! Follows a trace through a graph: [`load`](WordTracker::load) an event, correct it in place if need be, and
//! [`advance`](WordTracker::advance).

use std::sync::Arc;

use denforce_runtime::bits;
use denforce_runtime::codec::Codec;
use denforce_runtime::free::Memory;
use rustc_hash::FxHashMap;

use super::evaluate::Evaluation;
use super::graph::Graph;
use super::node::{Node, Term};
use super::state::Ring;
use super::tape::Tape;
use crate::limits::Meter;
use crate::timetable::Tour;
use crate::{Event, Result, Spec};

/// A graph, laid out to work out some of its terms at each step.
pub(crate) struct Machine {
    pub graph: Graph,
    pub spec: Spec,
    codec: Arc<Codec>,
    /// The leaves of the event, each with its address and width.
    codes: Vec<(Term, u32, u32)>,
    /// The latches that are in use, each with its next value. Each has the word of the state at its position here.
    latches: Vec<(Term, Term)>,
    /// The lines that are in use, each with its source.
    lines: Vec<(Ring, Term)>,
    /// The taps that are read at each step, each with its ring and delay.
    taps: Vec<(Term, Ring, u32)>,
    /// By the number of a line in the graph.
    rings: FxHashMap<u32, Ring>,
    state_words: usize,
    /// By node: the constants, and 0 for all others.
    constants: Vec<i64>,
    /// The nodes that read no output of the step, and those that do.
    before_outputs: Tape,
    after_outputs: Tape,
}

/// What a trace has left in the registers. Any machine's starts with all zeros.
#[derive(Clone)]
pub(crate) struct WordState {
    pub registers: Vec<u64>,
    pub memory: Memory,
    /// Under `cautious`, the tours that start from this state. There are none before the first step.
    pub tours: Vec<Tour>,
}

#[derive(Clone)]
pub(crate) struct WordTracker {
    pub machine: Arc<Machine>,
    /// The event, at the addresses of the spec's encoding.
    pub event: Vec<u32>,
    pub state: WordState,
    /// By node.
    values: Vec<i64>,
}

impl Machine {
    /// The `roots` are worked out at each step. The terms that are `watched` are not, but their registers are stepped.
    pub fn new(spec: &Spec, graph: Graph, roots: &[Term], watched: &[Term], meter: &Meter) -> Result<Self> {
        let mut registers = graph.cone_of_influence(roots.iter().chain(watched).copied());
        registers.retain(|&term| graph.register_input(term).is_some());
        registers.sort_unstable();
        let inputs = registers.iter().filter_map(|&register| graph.register_input(register));
        let mut nodes = graph.cone(&Vec::from_iter(roots.iter().copied().chain(inputs)), |_| true);
        nodes.sort_unstable();
        let mut machine = Self {
            spec: spec.clone(),
            codec: spec.encoding().codec.clone(),
            codes: Vec::new(),
            latches: Vec::new(),
            lines: Vec::new(),
            taps: Vec::new(),
            rings: FxHashMap::default(),
            state_words: 0,
            constants: (0..graph.len()).map(|node| graph.as_constant(Term::of_node(node)).unwrap_or(0)).collect(),
            before_outputs: Tape::new(&graph, nodes.iter().copied().filter(|&term| !graph.reads_output(term))),
            after_outputs: Tape::new(&graph, nodes.iter().copied().filter(|&term| graph.reads_output(term))),
            graph,
        };
        machine.add_registers(&registers);
        for term in nodes {
            match *machine.graph.node(term) {
                Node::Event { address, width } => machine.codes.push((term, address, width)),
                Node::Tap { line, delay } => machine.taps.push((term, machine.rings[&line], delay)),
                _ => {}
            }
        }
        meter.check(machine.graph.bytes() + 8 * machine.state_words)?;
        Ok(machine)
    }

    fn add_registers(&mut self, registers: &[Term]) {
        let mut longest_delays = std::collections::BTreeMap::new();
        for &register in registers {
            match *self.graph.node(register) {
                Node::Latch(latch) => self.latches.push((register, self.graph.latches[latch as usize].next)),
                Node::Tap { line, delay } => {
                    let longest = longest_delays.entry(line).or_insert(delay);
                    *longest = delay.max(*longest);
                }
                _ => unreachable!("there are no other registers"),
            }
        }
        self.state_words = self.latches.len();
        for (number, length) in longest_delays {
            let line = &self.graph.lines[number as usize];
            let ring = Ring::new(self.state_words, length, line.range);
            self.state_words = ring.end();
            self.lines.push((ring, line.source));
            self.rings.insert(number, ring);
        }
    }

    /// The leaves of the event that the roots and the registers read.
    pub fn event_leaves(&self) -> impl Iterator<Item = Term> {
        self.codes.iter().map(|&(leaf, ..)| leaf)
    }

    fn word_of_latch(&self, latch: Term) -> usize {
        self.latches.binary_search_by_key(&latch, |&(own, _)| own).expect("the latch is in use")
    }

    /// The words of the state that some terms depend on. Those must be among the roots or the watched.
    pub fn words_behind(&self, terms: impl IntoIterator<Item = Term>) -> Vec<std::ops::Range<usize>> {
        let mut words = Vec::new();
        for term in self.graph.cone_of_influence(terms) {
            match *self.graph.node(term) {
                Node::Latch(_) => words.push(self.word_of_latch(term)..self.word_of_latch(term) + 1),
                Node::Tap { line, .. } => words.push(self.rings[&line].words()),
                _ => {}
            }
        }
        words
    }

    /// The bits that its registers need.
    pub fn state_bits(&self) -> usize {
        let width = |&(latch, _): &(Term, Term)| (u64::BITS - self.graph.range(latch).span().leading_zeros()) as usize;
        self.latches.iter().map(width).chain(self.lines.iter().map(|(ring, _)| ring.bits())).sum()
    }
}

impl WordTracker {
    /// At the start of a trace.
    pub fn new(machine: &Arc<Machine>) -> Self {
        Self {
            event: vec![0; bits::words_for(machine.spec.encoding().bits)],
            state: WordState {
                registers: vec![0; machine.state_words],
                memory: Memory::new(&machine.codec.free),
                tours: Vec::new(),
            },
            values: machine.constants.clone(),
            machine: machine.clone(),
        }
    }

    /// Takes an event of the right shape, and works out the roots. False if a value is outside its type, or a free
    /// comparison is NaN.
    pub fn load(&mut self, event: &Event) -> bool {
        let machine = &*self.machine;
        bits::copy(event.words(), &mut self.event);
        let is_valid = machine.codec.encode(&event.cells, &mut self.state.memory, &mut self.event);
        for (&(latch, _), &word) in machine.latches.iter().zip(&self.state.registers) {
            self.values[latch.index()] = word as i64;
        }
        for &(tap, ring, delay) in &machine.taps {
            self.values[tap.index()] = ring.read(&self.state.registers, delay);
        }
        self.after_any_change();
        is_valid
    }

    /// Works out the roots again, once `event` has been changed.
    pub fn after_any_change(&mut self) {
        self.read_codes();
        self.machine.before_outputs.run(&mut self.values);
        self.machine.after_outputs.run(&mut self.values);
    }

    /// The same, if only outputs were changed.
    pub fn after_correction(&mut self) {
        self.read_codes();
        self.machine.after_outputs.run(&mut self.values);
    }

    fn read_codes(&mut self) {
        for &(code, address, width) in &self.machine.codes {
            self.values[code.index()] = bits::field(&self.event, address, width).into();
        }
    }

    /// The value of a root, or of any term that a root reads.
    #[inline]
    pub fn value(&self, term: Term) -> i64 {
        term.value(self.values[term.index()])
    }

    #[inline]
    pub fn holds(&self, term: Term) -> bool {
        self.value(term) == 1
    }

    /// The value of a leaf that is watched.
    pub fn leaf(&self, leaf: Term) -> i64 {
        match *self.machine.graph.node(leaf) {
            Node::Event { address, width } => bits::field(&self.event, address, width).into(),
            Node::Latch(_) => self.state.registers[self.machine.word_of_latch(leaf)] as i64,
            Node::Tap { line, delay } => self.machine.rings[&line].read(&self.state.registers, delay),
            _ => unreachable!("a trace gives no value to an unknown"),
        }
    }

    /// The value of a watched term.
    pub fn work_out(&self, evaluation: &mut Evaluation, term: Term) -> i64 {
        evaluation.value_with(&self.machine.graph, term, &|leaf| self.leaf(leaf))
    }

    /// Steps the registers on the event that is loaded.
    pub fn advance(&mut self) {
        let value = |term: Term| term.value(self.values[term.index()]);
        for (&(_, next), word) in self.machine.latches.iter().zip(&mut self.state.registers) {
            *word = value(next) as u64;
        }
        for &(ring, source) in &self.machine.lines {
            ring.push(&mut self.state.registers, value(source));
        }
        self.state.memory.advance();
    }

    /// Goes back to the start of a trace.
    pub fn reset(&mut self) {
        self.state.registers.fill(0);
        self.state.memory.reset();
        self.state.tours.clear();
    }
}
