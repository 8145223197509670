//! The variable order: propositions by the rule graph, and each register beside what it reads.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::arrange::{Hypergraph, inverse};
use super::cone::Cone;
use crate::Spec;
use crate::runtime::circuit::{Circuit, Gate, Register, Signal};

/// A signal over more propositions than this is no edge of the rule graph; its parts are.
const LARGEST_EDGE: usize = 32;
/// A signal over more propositions than this is an edge, and so are its parts.
const SMALL: usize = 6;
/// Lines longer than this are interleaved with each other, not placed whole.
const LONG_LINE: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Variable {
    /// A proposition or a bit of a register, by address.
    Bit(u32),
    Guess(u32),
}

pub(crate) type Order = IndexSet<Variable, FxBuildHasher>;

pub(crate) fn order(spec: &Spec, circuit: &Circuit, cone: &Cone, roots: &[Signal]) -> Order {
    let mut gates = cone.gates.clone();
    gates.sort_unstable();
    let numbers: FxHashMap<_, _> =
        cone.propositions.iter().enumerate().map(|(number, &index)| (index, number)).collect();
    let supports = fold_gates(circuit, &gates, |index| Some(vec![numbers[&index]]), Some(Vec::new()), union);

    let graph = Hypergraph::new(numbers.len(), edges(circuit, cone, roots, &supports));
    let propositions = arrange_propositions(spec, cone, &graph);
    let position = inverse(&propositions);
    let spans = fold_gates(circuit, &gates, |index| Some([position[numbers[&index]]; 2]), None, hull);

    // What steers many propositions goes before them all; anything else before the last it reads.
    let anchor = |inputs: &[Signal], steers: bool| {
        let span = inputs.iter().fold(None, |span, input| hull(span, &spans[&input.gate()]))?;
        let support = inputs.iter().try_fold(Vec::new(), |all, input| union(Some(all), &supports[&input.gate()]));
        Some(if steers && support.is_none_or(|support| support.len() > SMALL) { span[0] } else { span[1] })
    };
    let mut guess_anchors = FxHashMap::default();
    let mut last_anchor = 0;
    for &guess in cone.guesses.iter().rev() {
        last_anchor = anchor(&[circuit.justifications[guess as usize].always], true).unwrap_or(last_anchor);
        guess_anchors.insert(guess, last_anchor);
    }

    let long_lines = long_lines(circuit, cone);
    let mut before = vec![Vec::new(); propositions.len() + 1];
    let mut interleaved = Vec::new();
    for (&register, &width) in &cone.registers {
        let mut bits = (0..width).rev().map(|bit| Variable::Bit(circuit.address(register, bit)));
        if let Some(guess) = circuit.latched_guess(register) {
            before[guess_anchors[&guess]].extend(bits.chain([Variable::Guess(guess)]));
            continue;
        }
        let is_machine = matches!(circuit.register(register), Register::Machine { .. });
        let slot = &mut before[anchor(&circuit.register(register).inputs(), is_machine).unwrap_or(0)];
        if long_lines.contains(&register) {
            slot.extend(bits.next());
            interleaved.extend(bits.enumerate());
        } else {
            slot.extend(bits);
        }
    }
    // Rules relate what falls due at the same step, so those bits of the lines go together.
    interleaved.sort_by_key(|&(steps_to_go, _)| steps_to_go);

    let propositions = propositions.iter().map(|&number| Some(Variable::Bit(cone.propositions[number])));
    let placed =
        before.into_iter().zip(propositions.chain([None])).flat_map(|(bits, last)| bits.into_iter().chain(last));
    placed
        .chain(interleaved.into_iter().map(|(_, bit)| bit))
        .chain(cone.guesses.iter().map(|&guess| Variable::Guess(guess)))
        .collect()
}

/// Keeps each component's propositions together, so that it can decide them alone, unless that
/// makes the diagram far wider.
fn arrange_propositions(spec: &Spec, cone: &Cone, graph: &Hypergraph) -> Vec<usize> {
    let mut components = IndexSet::<_, FxBuildHasher>::default();
    let owner = |&index: &u32| components.insert_full(spec.propositions()[index as usize].component()).0;
    let owners: Vec<_> = cone.propositions.iter().map(owner).collect();
    let free = graph.arrange();
    if components.len() == owners.len() {
        return free;
    }
    let chain = inverse(&graph.merged(components.len(), |number| owners[number]).arrange());
    let mut banded = free.clone();
    banded.sort_by_key(|&number| chain[owners[number]]);
    let affordable = (8.0 * graph.cost(&free)).max(64.0 * free.len() as f64);
    if graph.cost(&banded) <= affordable { banded } else { free }
}

/// The propositions of a signal; `None` if there are too many.
type Support = Option<Vec<usize>>;

fn union(all: Support, more: &Support) -> Support {
    let mut all = all?;
    all.extend(more.as_ref()?);
    all.sort_unstable();
    all.dedup();
    (all.len() <= LARGEST_EDGE).then_some(all)
}

fn hull(span: Option<[usize; 2]>, other: &Option<[usize; 2]>) -> Option<[usize; 2]> {
    match (span, *other) {
        (Some(a), Some(b)) => Some([a[0].min(b[0]), a[1].max(b[1])]),
        (a, b) => a.or(b),
    }
}

/// A gate's inputs, with those of the register that it reads.
fn sources(circuit: &Circuit, gate: &Gate) -> Vec<Signal> {
    let mut sources = gate.register().map_or_else(Vec::new, |register| circuit.register(register).inputs());
    sources.extend(gate.inputs());
    sources
}

/// Gives each gate the join of its sources' values. `gates` must be sorted.
fn fold_gates<T: Clone>(
    circuit: &Circuit,
    gates: &[usize],
    proposition: impl Fn(u32) -> T,
    nothing: T,
    join: impl Fn(T, &T) -> T,
) -> FxHashMap<usize, T> {
    let mut values = FxHashMap::default();
    for &index in gates {
        let value = match &circuit.gates[index] {
            &Gate::Proposition(index) => proposition(index),
            gate => sources(circuit, gate)
                .iter()
                .fold(nothing.clone(), |value, source| join(value, &values[&source.gate()])),
        };
        values.insert(index, value);
    }
    values
}

fn edges(circuit: &Circuit, cone: &Cone, roots: &[Signal], supports: &FxHashMap<usize, Support>) -> Vec<Vec<usize>> {
    let mut stack = roots.to_vec();
    stack.extend(cone.guesses.iter().map(|&guess| circuit.justifications[guess as usize].always));
    let (mut edges, mut seen) = (Vec::new(), FxHashSet::default());
    while let Some(signal) = stack.pop() {
        if seen.insert(signal.gate()) {
            let support = &supports[&signal.gate()];
            if support.as_ref().is_none_or(|support| support.len() > SMALL) {
                stack.extend(sources(circuit, circuit.gate(signal)));
            }
            edges.extend(support.clone());
        }
    }
    edges
}

/// The lines to interleave: the long ones, unless they are more numerous than long.
fn long_lines(circuit: &Circuit, cone: &Cone) -> FxHashSet<u32> {
    let is_line = |register| matches!(circuit.register(register), Register::Line { .. });
    let long = cone.registers.iter().filter(|&(&register, &width)| width > LONG_LINE && is_line(register));
    let longest = long.clone().map(|(_, &width)| width as usize).max().unwrap_or(0);
    let worthwhile = (2..=longest).contains(&long.clone().count());
    long.filter(|_| worthwhile).map(|(&register, _)| register).collect()
}
