//! What the variable order moves as a whole: a Boolean, a signal's bits, or integers that are
//! compared with each other. Those go bit beside bit, highest first, where a comparison is small.

use denforce_runtime::circuit::{Circuit, Gate};
use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::Spec;
use crate::cone::Cone;

/// Narrower integers cost little when they are apart.
const WIDE: u32 = 3;
/// A sum of more integers than this is better taken one after another, unless its range is vast.
const FEW: usize = 4;
const VAST: u128 = 1 << 15;
/// The search for a correction takes three times as long for each.
const MOST_INTERLEAVED_OUTPUTS: usize = 8;

pub(super) struct Unit {
    /// The address and width of each signal.
    pub words: Vec<(u32, u32)>,
    pub component: usize,
    /// Whether latches of numbers go between its bits.
    pub is_typed: bool,
}

pub(super) struct Units {
    pub all: Vec<Unit>,
    /// By address.
    pub numbers: FxHashMap<u32, usize>,
    /// The threshold gates whose integers are interleaved.
    pub interleaved: FxHashSet<usize>,
}

impl Units {
    pub fn new(spec: &Spec, circuit: &Circuit, cone: &Cone) -> Self {
        let word =
            |address: u32| spec.encoding().field_at(address).map_or((address, 1), |field| (field.address, field.width));
        let words: indexmap::IndexSet<_, FxBuildHasher> = cone.addresses.iter().map(|&address| word(address)).collect();
        let is_wide =
            |&(address, width): &(u32, u32)| width >= WIDE && spec.signal_at(address).kind().cell_range().is_some();
        let (mut clusters, mut links) = (UnionFind::new(words.len()), Vec::new());
        for &gate in cone.gates.iter().filter(|_| !spec.is_plain()) {
            let Gate::Threshold { inputs, weights, .. } = &circuit.gates[gate] else { continue };
            let heavy = inputs.iter().zip(weights).filter(|(_, weight)| **weight > 1).map(|(&input, _)| input);
            let read = Cone::of(circuit, heavy).addresses.into_iter().map(word).filter(is_wide);
            let compared: FxHashSet<_> = read.filter_map(|word| words.get_index_of(&word)).collect();
            let is_linking = compared.len() <= FEW || weights.iter().sum::<u128>() > VAST;
            if let Some(&first) = compared.iter().min().filter(|_| is_linking) {
                compared.iter().for_each(|&other| _ = clusters.union(first, other));
                links.extend((weights.iter().filter(|&&weight| weight == 1).count() <= 32).then_some((gate, first)));
            }
        }
        let mut members: IndexMap<_, Vec<_>, FxBuildHasher> = IndexMap::default();
        words
            .iter()
            .enumerate()
            .for_each(|(index, &word)| members.entry(clusters.find_mut(index)).or_default().push(word));
        // Interleaving costs a factor for each comparison, and keeping apart one for each bit.
        let pays = |words: &[(u32, u32)]| {
            let widest = words.iter().map(|word| word.1 as usize).max().unwrap_or(0);
            let outputs = words.iter().filter(|word| !spec.signal_at(word.0).is_input()).count();
            words.len() <= 2 * widest && outputs <= MOST_INTERLEAVED_OUTPUTS
        };
        let interleaved = links
            .into_iter()
            .filter(|&(_, word)| pays(&members[&clusters.find_mut(word)]))
            .map(|link| link.0)
            .collect();
        let mut units = Self { all: Vec::new(), numbers: FxHashMap::default(), interleaved };
        for mut cluster in members.into_values() {
            cluster.sort_unstable();
            for words in cluster.chunks(if pays(&cluster) { cluster.len() } else { 1 }) {
                let addresses = words.iter().flat_map(|&(address, width)| address..address + width);
                units.numbers.extend(addresses.map(|address| (address, units.all.len())));
                let (component, is_typed) =
                    (spec.signal_at(words[0].0).component(), spec.encoding().field_at(words[0].0).is_some());
                units.all.push(Unit { words: words.to_vec(), component, is_typed });
            }
        }
        units
    }
}

impl Unit {
    /// Its addresses in order, with those of some latches, each of which is given with its place.
    pub fn lay_out(&self, mut latches: Vec<(u32, u32)>) -> impl Iterator<Item = u32> + use<> {
        latches.extend(
            self.words.iter().flat_map(|&(address, width)| (0..width).map(move |place| (address + place, place))),
        );
        latches.sort_by_key(|&(_, place)| std::cmp::Reverse(place));
        latches.into_iter().map(|(address, _)| address)
    }
}
