//! The variable order: propositions by the rule graph, and each register beside what it reads.

pub(crate) mod hypergraph;
pub(crate) mod timers;
mod units;

use std::cmp::Reverse;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use self::hypergraph::{Hypergraph, inverse};
use self::timers::{LONG_LINE, Layout};
use self::units::Units;
use crate::Spec;
use crate::cone::Cone;
use denforce_runtime::circuit::{Circuit, Gate, Register, Wire};

/// A signal over more propositions than this is no edge of the rule graph; its parts are.
const LARGEST_EDGE: usize = 32;
/// A signal over more propositions than this is an edge, and so are its parts.
const SMALL: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Variable {
    /// A proposition or a bit of a register, by address.
    Bit(u32),
    Guess(u32),
}

pub(crate) struct Order {
    pub variables: IndexSet<Variable, FxBuildHasher>,
    /// For each threshold gate, the order in which to take its inputs.
    pub addends: FxHashMap<usize, Vec<usize>>,
}

pub(crate) fn order(spec: &Spec, circuit: &Circuit, cone: &Cone, roots: &[Wire], layout: &Layout) -> Order {
    let mut gates = cone.gates.clone();
    gates.sort_unstable();
    let units = Units::new(spec, circuit, cone);
    let numbers = &units.numbers;
    let supports = fold_gates(circuit, &gates, |index| Some(vec![numbers[&index]]), Some(Vec::new()), union);

    let graph = Hypergraph::new(units.all.len(), edges(circuit, cone, roots, &supports));
    let propositions = arrange_units(&units, &graph);
    let position = inverse(&propositions);
    let spans = fold_gates(circuit, &gates, |index| Some([position[numbers[&index]]; 2]), None, hull);

    // What steers many propositions goes before them all; anything else before the last it reads.
    let anchor = |inputs: &[Wire], steers: bool| {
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

    let long_lines = long_lines(circuit, cone, layout);
    let mut before = vec![Vec::new(); propositions.len() + 1];
    let (mut interleaved, mut latches) = (Vec::new(), vec![Vec::new(); propositions.len()]);
    let digits: FxHashMap<_, _> = circuit.digits.iter().copied().collect();
    // A latch of a number's bit goes beside that bit of the widest signal that it is made from.
    let home = |register: u32| {
        let support = supports[&circuit.register(register).inputs().first()?.gate()]
            .iter()
            .flatten()
            .filter(|&&unit| units.all[unit].is_typed);
        let is_integer = |unit: usize| spec.signal_at(units.all[unit].words[0].0).kind().cell_range().is_some();
        support
            .max_by_key(|&&unit| {
                (is_integer(unit), units.all[unit].words.iter().map(|word| word.1).max(), position[unit])
            })
            .copied()
    };
    let sets: FxHashMap<_, _> =
        layout.sets.iter().flat_map(|set| set.iter().map(move |&register| (register, set))).collect();
    for (&register, &width) in &cone.registers {
        if let Some(&set) = sets.get(&register) {
            // They go after all that they read, so that each event leaves a plain count.
            let inputs: Vec<_> = set.iter().flat_map(|&timer| circuit.register(timer).inputs()).collect();
            let places = (0..32)
                .rev()
                .flat_map(|place| set.iter().map(move |&timer| (timer, place)))
                .filter(|&(timer, place)| register == set[0] && place < cone.registers[&timer]);
            before[anchor(&inputs, false).map_or(0, |last| last + 1)]
                .extend(places.map(|(timer, place)| Variable::Bit(circuit.address(timer, place))));
            continue;
        }
        let mut bits = (0..width).rev().map(|bit| Variable::Bit(circuit.address(register, bit)));
        if let Some(guess) = circuit.latched_guess(register) {
            before[guess_anchors[&guess]].extend(bits.chain([Variable::Guess(guess)]));
            continue;
        }
        if let Some((&place, unit)) = digits.get(&register).and_then(|place| Some((place, home(register)?))) {
            latches[unit].extend((0..width).rev().map(|bit| (circuit.address(register, bit), u32::from(place))));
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

    let mut variables = IndexSet::default();
    for (at, registers) in before.into_iter().enumerate() {
        variables.extend(registers);
        if let Some(&unit) = propositions.get(at) {
            variables.extend(units.all[unit].lay_out(std::mem::take(&mut latches[unit])).map(Variable::Bit));
        }
    }
    variables.extend(
        interleaved.into_iter().map(|(_, bit)| bit).chain(cone.guesses.iter().map(|&guess| Variable::Guess(guess))),
    );
    let addends = gates.iter().filter_map(|&gate| {
        let Gate::Threshold { inputs, weights, .. } = &circuit.gates[gate] else { return None };
        let mut addends: Vec<_> = (0..inputs.len()).collect();
        let last = |at: usize| spans[&inputs[at].gate()].map(|span| span[1]);
        addends.sort_by_key(|&at| {
            (last(at).filter(|_| !units.interleaved.contains(&gate)), Reverse(weights[at]), last(at))
        });
        Some((gate, addends))
    });
    Order { variables, addends: addends.collect() }
}

/// Keeps each component's propositions together, so that it can decide them alone, unless that
/// makes the diagram far wider.
fn arrange_units(units: &Units, graph: &Hypergraph) -> Vec<usize> {
    let mut components = IndexSet::<_, FxBuildHasher>::default();
    let owners: Vec<_> = units.all.iter().map(|unit| components.insert_full(unit.component).0).collect();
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
fn sources(circuit: &Circuit, gate: &Gate) -> Vec<Wire> {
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
            &Gate::EventBit(index) => proposition(index),
            gate => sources(circuit, gate)
                .iter()
                .fold(nothing.clone(), |value, source| join(value, &values[&source.gate()])),
        };
        values.insert(index, value);
    }
    values
}

fn edges(circuit: &Circuit, cone: &Cone, roots: &[Wire], supports: &FxHashMap<usize, Support>) -> Vec<Vec<usize>> {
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
fn long_lines(circuit: &Circuit, cone: &Cone, layout: &Layout) -> FxHashSet<u32> {
    let is_line = |register| matches!(circuit.register(register), Register::Shift { .. });
    let long = cone.registers.iter().filter(|&(&register, &width)| width > LONG_LINE && is_line(register));
    let longest = long.clone().map(|(_, &width)| width as usize).max().unwrap_or(0);
    let worthwhile = (if layout.has_lines_last { 1 } else { 2 }..=longest).contains(&long.clone().count());
    long.filter(|_| worthwhile).map(|(&register, _)| register).collect()
}
