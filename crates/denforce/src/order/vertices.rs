//! The vertices of the rule graph: the sets of the event's bits that the variable order moves as a whole.
//!
//! A vertex is one signal, or several integers that are compared with each other. Those are interleaved, highest bit
//! first. A comparison then takes a few nodes for each bit, where apart it would take one for each value.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use denforce_runtime::circuit::{Circuit, Gate, Wire};
use indexmap::{IndexMap, IndexSet};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::Spec;
use crate::cone::Cone;

/// Integers with fewer bits cost little when they are apart.
const LEAST_INTERLEAVED_WIDTH: u32 = 3;
/// A sum of more integers than this is better taken one integer after another, unless it has a huge range.
const MOST_INTERLEAVED_ADDENDS: usize = 4;
const HUGE_RANGE: u128 = 1 << 15;
/// A sum with more inputs of weight 1 than this is mostly a count, and is taken in the order of the signals.
const MOST_COUNTED_INPUTS: usize = 32;
/// The search for a correction takes three times as long for each.
const MOST_INTERLEAVED_OUTPUTS: usize = 8;

/// The bits of one signal's code, or the bit of a free comparison.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Code {
    pub address: u32,
    pub width: u32,
}

impl Code {
    fn containing(spec: &Spec, address: u32) -> Self {
        match spec.encoding().field_at(address) {
            Some(field) => Self { address: field.address, width: field.width },
            None => Self { address, width: 1 },
        }
    }

    pub fn is_integer(self, spec: &Spec) -> bool {
        spec.signal_at(self.address).kind().cell_range().is_some()
    }
}

/// A bit that stands for 2 to the `place` in some number.
#[derive(Clone, Copy)]
pub(super) struct Digit {
    pub address: u32,
    pub place: u32,
}

pub(super) struct Vertex {
    pub codes: Vec<Code>,
    pub component: usize,
    /// Whether it is not a Boolean. Then latches of numbers may go between its bits.
    pub is_typed: bool,
}

impl Vertex {
    /// Its addresses and those of some latches, highest place first.
    pub fn interleave(&self, latches: &[Digit]) -> Vec<u32> {
        let mut digits = latches.to_vec();
        for code in &self.codes {
            digits.extend((0..code.width).map(|place| Digit { address: code.address + place, place }));
        }
        digits.sort_by_key(|digit| Reverse(digit.place));
        digits.into_iter().map(|digit| digit.address).collect()
    }
}

pub(super) struct Vertices {
    pub all: Vec<Vertex>,
    pub by_address: FxHashMap<u32, usize>,
    /// The threshold gates whose integers are interleaved.
    pub interleaved_gates: FxHashSet<usize>,
}

impl Vertices {
    pub fn new(spec: &Spec, circuit: &Circuit, cone: &Cone) -> Self {
        let codes: IndexSet<_, FxBuildHasher> =
            cone.addresses.iter().map(|&address| Code::containing(spec, address)).collect();
        let mut links = UnionFind::new(codes.len());
        // Each with one of the codes that it compares.
        let mut comparisons = Vec::new();
        let gates = if spec.is_plain() { &[] } else { &cone.gates[..] };
        for &gate in gates {
            let Gate::Threshold { inputs, weights, .. } = &circuit.gates[gate] else { continue };
            let compared: BTreeSet<_> = compared_integers(spec, circuit, inputs, weights)
                .filter_map(|code| codes.get_index_of(&code))
                .collect();
            let Some(&first) = compared.first() else { continue };
            if compared.len() > MOST_INTERLEAVED_ADDENDS && weights.iter().sum::<u128>() <= HUGE_RANGE {
                continue;
            }
            for &other in &compared {
                links.union(first, other);
            }
            if weights.iter().filter(|&&weight| weight == 1).count() <= MOST_COUNTED_INPUTS {
                comparisons.push((gate, first));
            }
        }

        let mut linked: IndexMap<_, Vec<_>, FxBuildHasher> = IndexMap::default();
        for (index, &code) in codes.iter().enumerate() {
            linked.entry(links.find_mut(index)).or_default().push(code);
        }
        let mut vertices =
            Self { all: Vec::new(), by_address: FxHashMap::default(), interleaved_gates: FxHashSet::default() };
        for (gate, code) in comparisons {
            if interleaving_pays(spec, &linked[&links.find_mut(code)]) {
                vertices.interleaved_gates.insert(gate);
            }
        }
        for mut codes in linked.into_values() {
            codes.sort_unstable();
            if interleaving_pays(spec, &codes) {
                vertices.add(spec, codes);
            } else {
                for code in codes {
                    vertices.add(spec, vec![code]);
                }
            }
        }
        vertices
    }

    fn add(&mut self, spec: &Spec, codes: Vec<Code>) {
        for code in &codes {
            for address in code.address..code.address + code.width {
                self.by_address.insert(address, self.all.len());
            }
        }
        let first = codes[0].address;
        let component = spec.signal_at(first).component();
        self.all.push(Vertex { codes, component, is_typed: spec.encoding().field_at(first).is_some() });
    }
}

/// The integers with many bits that a threshold gate reads as numbers, and not just counts.
fn compared_integers(spec: &Spec, circuit: &Circuit, inputs: &[Wire], weights: &[u128]) -> impl Iterator<Item = Code> {
    let weighted = inputs.iter().zip(weights).filter(|&(_, &weight)| weight > 1).map(|(&input, _)| input);
    let codes = Cone::of(circuit, weighted).addresses.into_iter().map(|address| Code::containing(spec, address));
    codes.filter(|code| code.width >= LEAST_INTERLEAVED_WIDTH && code.is_integer(spec))
}

/// Interleaving multiplies a diagram's width by a factor for each integer, and keeping them apart by one for each bit.
fn interleaving_pays(spec: &Spec, codes: &[Code]) -> bool {
    let most_bits = codes.iter().map(|code| code.width as usize).max().unwrap_or(0);
    let outputs = codes.iter().filter(|code| !spec.signal_at(code.address).is_input()).count();
    codes.len() <= 2 * most_bits && outputs <= MOST_INTERLEAVED_OUTPUTS
}
