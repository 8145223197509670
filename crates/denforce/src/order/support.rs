//! Which vertices of the rule graph each gate reads, directly or through registers, and the edges that follow from it.

use denforce_runtime::circuit::{Circuit, Gate, Wire};
use rustc_hash::{FxHashMap, FxHashSet};

use super::vertices::Vertices;
use crate::cone::Cone;

/// A wire that reads more vertices than this is no edge of the rule graph; only its parts are.
const LARGEST_EDGE: usize = 32;
/// A wire that reads at most so many is an edge, and its parts are not. In between, both are.
const SMALL_EDGE: usize = 6;

/// Vertices in rising order; none if there are more than [`LARGEST_EDGE`].
type Support = Option<Vec<usize>>;

fn union(support: Support, other: &Support) -> Support {
    let mut all = support?;
    all.extend(other.as_ref()?);
    all.sort_unstable();
    all.dedup();
    (all.len() <= LARGEST_EDGE).then_some(all)
}

fn is_small(support: &Support) -> bool {
    support.as_ref().is_some_and(|vertices| vertices.len() <= SMALL_EDGE)
}

/// The support of each gate of a cone.
pub(super) struct Supports(FxHashMap<usize, Support>);

impl Supports {
    pub fn new(circuit: &Circuit, cone: &Cone, vertices: &Vertices) -> Self {
        let of_address = |address| Some(vec![vertices.by_address[&address]]);
        Self(fold_gates(circuit, cone, of_address, Some(Vec::new()), union))
    }

    /// The vertices that a wire reads, unless they are very many.
    pub fn of(&self, wire: Wire) -> Option<&[usize]> {
        self.0[&wire.gate()].as_deref()
    }

    /// Whether these wires together read few vertices.
    pub fn are_small(&self, wires: &[Wire]) -> bool {
        is_small(&wires.iter().fold(Some(Vec::new()), |all, wire| union(all, &self.0[&wire.gate()])))
    }

    /// The edges of the rule graph of a cone with these roots.
    pub fn edges(&self, circuit: &Circuit, cone: &Cone, roots: &[Wire]) -> Vec<Vec<usize>> {
        let mut edges = Vec::new();
        let mut seen = FxHashSet::default();
        let mut stack = roots.to_vec();
        stack.extend(cone.guesses.iter().map(|&guess| circuit.justifications[guess as usize].always));
        while let Some(wire) = stack.pop() {
            if !seen.insert(wire.gate()) {
                continue;
            }
            let support = &self.0[&wire.gate()];
            if !is_small(support) {
                stack.extend(sources(circuit, circuit.gate(wire)));
            }
            if let Some(vertices) = support {
                edges.push(vertices.clone());
            }
        }
        edges
    }
}

/// The first and the last position, in the line of vertices, of those that something reads.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Span {
    pub first: usize,
    pub last: usize,
}

fn hull(span: Option<Span>, other: &Option<Span>) -> Option<Span> {
    match (span, *other) {
        (Some(a), Some(b)) => Some(Span { first: a.first.min(b.first), last: a.last.max(b.last) }),
        (a, b) => a.or(b),
    }
}

/// The span of each gate of a cone.
pub(super) struct Spans(FxHashMap<usize, Option<Span>>);

impl Spans {
    pub fn new(circuit: &Circuit, cone: &Cone, position_of_address: impl Fn(u32) -> usize) -> Self {
        let of_address = |address| {
            let position = position_of_address(address);
            Some(Span { first: position, last: position })
        };
        Self(fold_gates(circuit, cone, of_address, None, hull))
    }

    /// None if the wires read no signal.
    pub fn of(&self, wires: &[Wire]) -> Option<Span> {
        wires.iter().fold(None, |span, wire| hull(span, &self.0[&wire.gate()]))
    }
}

/// A gate's inputs, with those of the register that it reads. They come before it in the circuit, unless registers
/// feed back.
fn sources(circuit: &Circuit, gate: &Gate) -> Vec<Wire> {
    let mut sources = gate.register().map_or_else(Vec::new, |register| circuit.register(register).inputs());
    sources.extend(gate.inputs());
    sources
}

/// Gives each bit of the event a value, and each other gate of the cone the join of its sources' values.
fn fold_gates<T: Clone + PartialEq>(
    circuit: &Circuit,
    cone: &Cone,
    of_address: impl Fn(u32) -> T,
    nothing: T,
    join: impl Fn(T, &T) -> T,
) -> FxHashMap<usize, T> {
    let mut gates = cone.gates.clone();
    gates.sort_unstable();
    let mut values = FxHashMap::default();
    // With feedback it takes rounds. A join only grows, so they end.
    loop {
        let mut has_changed = false;
        for &index in &gates {
            let value = match &circuit.gates[index] {
                &Gate::EventBit(address) => of_address(address),
                gate => sources(circuit, gate)
                    .iter()
                    .filter_map(|source| values.get(&source.gate()))
                    .fold(nothing.clone(), &join),
            };
            has_changed |= values.get(&index) != Some(&value);
            values.insert(index, value);
        }
        if !has_changed || !circuit.has_feedback {
            return values;
        }
    }
}
