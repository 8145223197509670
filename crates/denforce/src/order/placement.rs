//! Puts the signals in a line, and each register and guess beside the signals that it reads.

use std::cmp::Reverse;

use denforce_runtime::circuit::{Circuit, Gate, Register, Wire};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::hypergraph::{Hypergraph, inverse};
use super::support::{Spans, Supports};
use super::timers::{Layout, long_shift_registers};
use super::vertices::{Digit, Vertices};
use crate::Spec;
use crate::cone::Cone;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Variable {
    /// A bit of the event or of a register, by address.
    Bit(u32),
    Guess(u32),
}

pub(crate) struct Order {
    /// A variable's index here is its number in the diagrams.
    pub variables: IndexSet<Variable, FxBuildHasher>,
    /// For each threshold gate, the order in which to take its inputs.
    pub addends: FxHashMap<usize, Vec<usize>>,
}

impl Order {
    /// An order for the `cone` of the `roots`. It has all bits of each signal that the cone reads.
    pub fn new(spec: &Spec, circuit: &Circuit, cone: &Cone, roots: &[Wire], layout: &Layout) -> Self {
        let line = SignalLine::new(spec, circuit, cone, roots);
        let registers = line.place_registers(layout);
        Self { variables: line.variables(registers), addends: line.addends() }
    }

    /// A variable's number in the diagrams.
    pub fn number(&self, variable: Variable) -> u32 {
        self.variables.get_index_of(&variable).expect("the order covers the cone") as u32
    }
}

/// The vertices of a cone's rule graph, in their final order.
struct SignalLine<'a> {
    spec: &'a Spec,
    circuit: &'a Circuit,
    cone: &'a Cone,
    vertices: Vertices,
    supports: Supports,
    /// The vertex at each position, and the position of each vertex.
    line: Vec<usize>,
    positions: Vec<usize>,
    spans: Spans,
}

/// Where the variables of the registers go.
struct Placement {
    /// By position: those that go just before the vertex there. One more list goes after the last vertex.
    before: Vec<Vec<Variable>>,
    /// By vertex: the latches that go between its bits.
    between: Vec<Vec<Digit>>,
    /// The bits of long shift registers that go at the very end, each with the steps until it is shifted out.
    last: Vec<(usize, Variable)>,
}

impl<'a> SignalLine<'a> {
    fn new(spec: &'a Spec, circuit: &'a Circuit, cone: &'a Cone, roots: &[Wire]) -> Self {
        let vertices = Vertices::new(spec, circuit, cone);
        let supports = Supports::new(circuit, cone, &vertices);
        let graph = Hypergraph::new(vertices.all.len(), supports.edges(circuit, cone, roots));
        let line = arrange_by_component(&vertices, &graph);
        let positions = inverse(&line);
        let spans = Spans::new(circuit, cone, |address| positions[vertices.by_address[&address]]);
        Self { spec, circuit, cone, vertices, supports, line, positions, spans }
    }

    fn place_registers(&self, layout: &Layout) -> Placement {
        let circuit = self.circuit;
        let guess_positions = self.guess_positions();
        let shifted_last = interleaved_shift_registers(circuit, self.cone, layout);
        let digit_places: FxHashMap<_, _> = circuit.digits.iter().copied().collect();
        let timer_sets: FxHashMap<_, _> =
            layout.timer_sets.iter().flat_map(|set| set.iter().map(move |&timer| (timer, set))).collect();

        let mut placement = Placement {
            before: vec![Vec::new(); self.line.len() + 1],
            between: vec![Vec::new(); self.line.len()],
            last: Vec::new(),
        };
        // The latches of numbers that are made of truth values alone, such as a count.
        let mut counts = Vec::new();
        for (&register, &width) in &self.cone.registers {
            let addresses = (0..width).rev().map(|bit| circuit.address(register, bit));
            let mut bits = addresses.clone().map(Variable::Bit);
            if let Some(&set) = timer_sets.get(&register) {
                if register == set[0] {
                    self.place_timers(set, &mut placement);
                }
            } else if let Some(guess) = circuit.latched_guess(register) {
                placement.before[guess_positions[&guess]].extend(bits.chain([Variable::Guess(guess)]));
            } else if let Some(&place) = digit_places.get(&register)
                && let Some(vertex) = self.vertex_of_latched_number(register)
            {
                placement.between[vertex].extend(addresses.map(|address| Digit { address, place: place.into() }));
            } else if width == 1
                && let Some(&place) = digit_places.get(&register)
            {
                counts.push((Reverse(place), register));
            } else if shifted_last.contains(&register) {
                let oldest = bits.next().expect("it is long");
                placement.before[self.register_position(register)].push(oldest);
                placement.last.extend(bits.enumerate());
            } else {
                placement.before[self.register_position(register)].extend(bits);
            }
        }
        counts.sort_unstable();
        for (_, register) in counts {
            placement.before[self.register_position(register)].push(Variable::Bit(circuit.address(register, 0)));
        }
        // Rules relate what falls due at the same step, so those bits go together.
        placement.last.sort_by_key(|&(steps_to_go, _)| steps_to_go);
        placement
    }

    /// Interleaves some timers, highest bit first. They go after all that they read, so that below the event's bits
    /// each timer's next value is a plain function of its count.
    fn place_timers(&self, timers: &[u32], placement: &mut Placement) {
        let inputs: Vec<_> = timers.iter().flat_map(|&timer| self.circuit.register(timer).inputs()).collect();
        let position = self.spans.of(&inputs).map_or(0, |span| span.last + 1);
        for place in (0..u32::BITS).rev() {
            for &timer in timers.iter().filter(|&timer| place < self.cone.registers[timer]) {
                placement.before[position].push(Variable::Bit(self.circuit.address(timer, place)));
            }
        }
    }

    /// A register goes before the last signal that it reads. A machine's state selects what is asked of its inputs.
    fn register_position(&self, register: u32) -> usize {
        let register = self.circuit.register(register);
        let position = match register {
            Register::Machine { inputs, .. } => self.selector_position(inputs),
            _ => self.spans.of(&register.inputs()).map(|span| span.last),
        };
        position.unwrap_or(0)
    }

    /// The position for a variable that selects what is asked of some wires. If those read many signals it goes before
    /// them all, or else the diagram would have to remember them until it comes.
    fn selector_position(&self, wires: &[Wire]) -> Option<usize> {
        let span = self.spans.of(wires)?;
        Some(if self.supports.are_small(wires) { span.last } else { span.first })
    }

    /// A guess selects what its justification asks. One that reads no signal goes with the guess that follows it.
    fn guess_positions(&self) -> FxHashMap<u32, usize> {
        let mut positions = FxHashMap::default();
        let mut position = 0;
        for &guess in self.cone.guesses.iter().rev() {
            let justification = self.circuit.justifications[guess as usize].always;
            position = self.selector_position(&[justification]).unwrap_or(position);
            positions.insert(guess, position);
        }
        positions
    }

    /// A latch of a number's bit goes beside that bit of a signal that the number is made from: if possible an
    /// integer, and the one with the most bits.
    fn vertex_of_latched_number(&self, register: u32) -> Option<usize> {
        let source = *self.circuit.register(register).inputs().first()?;
        let typed = self.supports.of(source)?.iter().copied().filter(|&vertex| self.vertices.all[vertex].is_typed);
        typed.max_by_key(|&vertex| {
            let codes = &self.vertices.all[vertex].codes;
            (codes[0].is_integer(self.spec), codes.iter().map(|code| code.width).max(), self.positions[vertex])
        })
    }

    fn variables(&self, placement: Placement) -> IndexSet<Variable, FxBuildHasher> {
        let mut variables = IndexSet::default();
        for (position, registers) in placement.before.into_iter().enumerate() {
            variables.extend(registers);
            if let Some(&vertex) = self.line.get(position) {
                let addresses = self.vertices.all[vertex].interleave(&placement.between[vertex]);
                variables.extend(addresses.into_iter().map(Variable::Bit));
            }
        }
        variables.extend(placement.last.into_iter().map(|(_, bit)| bit));
        // This adds the guesses that have no latch; the others are in the set already.
        variables.extend(self.cone.guesses.iter().map(|&guess| Variable::Guess(guess)));
        variables
    }

    /// A threshold's inputs are taken in about the order of the variables: by weight if its integers are interleaved,
    /// and otherwise signal by signal.
    fn addends(&self) -> FxHashMap<usize, Vec<usize>> {
        let mut orders = FxHashMap::default();
        for &gate in &self.cone.gates {
            let Gate::Threshold { inputs, weights, .. } = &self.circuit.gates[gate] else { continue };
            let position = |input: usize| self.spans.of(&[inputs[input]]).map(|span| span.last);
            let mut addends: Vec<_> = (0..inputs.len()).collect();
            if self.vertices.interleaved_gates.contains(&gate) {
                addends.sort_by_key(|&input| (Reverse(weights[input]), position(input)));
            } else {
                addends.sort_by_key(|&input| (position(input), Reverse(weights[input])));
            }
            orders.insert(gate, addends);
        }
        orders
    }
}

/// Keeps each component's signals together, so that it can decide them alone, unless that makes the diagram
/// far larger.
fn arrange_by_component(vertices: &Vertices, graph: &Hypergraph) -> Vec<usize> {
    let mut components = IndexSet::<_, FxBuildHasher>::default();
    let owners: Vec<_> = vertices.all.iter().map(|vertex| components.insert_full(vertex.component).0).collect();
    let unconstrained = graph.arrange();
    if components.len() == owners.len() {
        return unconstrained;
    }
    let component_positions = inverse(&graph.merged(components.len(), |vertex| owners[vertex]).arrange());
    let mut by_component = unconstrained.clone();
    by_component.sort_by_key(|&vertex| component_positions[owners[vertex]]);
    let affordable = (8.0 * graph.cost(&unconstrained)).max(64.0 * unconstrained.len() as f64);
    if graph.cost(&by_component) <= affordable { by_component } else { unconstrained }
}

/// The shift registers to interleave at the end of the order: the long ones, unless they are more numerous than long.
fn interleaved_shift_registers(circuit: &Circuit, cone: &Cone, layout: &Layout) -> FxHashSet<u32> {
    let long: FxHashSet<_> = long_shift_registers(circuit, cone).collect();
    let longest = long.iter().map(|register| cone.registers[register] as usize).max().unwrap_or(0);
    let fewest = if layout.puts_lone_shift_register_last { 1 } else { 2 };
    if (fewest..=longest).contains(&long.len()) { long } else { FxHashSet::default() }
}
