//! Splits the outputs into blocks, and the rules into units by the blocks that they mention.
//!
//! Rules that mention one block are its *own*, and are one unit. The rules that mention the same several blocks are one
//! unit with the own rules of those blocks. A rule that mentions no output is a unit alone. Each unit also gets the
//! assumptions that mention only inputs and bear on its own.

use indexmap::{IndexMap, IndexSet};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::links::{LinkedSet, Links};
use super::unit::{Block, Scope, Unit};
use crate::Spec;
use crate::symbolic::game::Inputs;

/// Linked assumptions over more signals than this are not kept together.
const MOST_LINKED_SIGNALS: usize = 12;

/// Rules that are never parted: one rule, or some assumptions.
struct Bundle {
    rules: Vec<usize>,
    /// In rising order.
    signals: Vec<usize>,
    /// Whether it is a whole set of linked assumptions.
    is_linked_set: bool,
}

/// The bundles of assumptions that mention no output, by the inputs that can draw them into a unit.
type AssumptionsByInput<'b> = FxHashMap<usize, Vec<&'b Bundle>>;

pub(super) struct Blocks<'a> {
    pub spec: &'a Spec,
    pub inputs: Inputs,
    bundles: Vec<Bundle>,
    links: Links,
    /// By output: the signals that its declared fallback reads, if those are only itself and inputs. A fallback that
    /// reads another output is not used, as a block's reply must not depend on other blocks.
    fallbacks: FxHashMap<usize, Vec<usize>>,
    /// Over all signals. A block is known by its representative here.
    partition: UnionFind<usize>,
}

fn sorted(numbers: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let mut numbers = Vec::from_iter(numbers);
    numbers.sort_unstable();
    numbers.dedup();
    numbers
}

fn is_too_large(set: &LinkedSet) -> bool {
    set.signals.len() > MOST_LINKED_SIGNALS && set.assumptions.len() > 1
}

impl<'a> Blocks<'a> {
    /// The smallest blocks. It leaves out the [`widely_linked_assumptions`](Self::widely_linked_assumptions).
    pub fn new(spec: &'a Spec, rules: &[usize], inputs: Inputs) -> Self {
        // Without an adversary, an assumption is just one more rule.
        let (assumptions, rules): (Vec<_>, Vec<_>) =
            rules.iter().partition(|&&rule| inputs == Inputs::Adversarial && spec.rules()[rule].is_assumption());
        let mut blocks = Self {
            spec,
            inputs,
            bundles: Vec::new(),
            links: Links::new(spec, &assumptions),
            fallbacks: FxHashMap::default(),
            partition: UnionFind::new(spec.propositions().len()),
        };
        for rule in rules {
            blocks.add_bundle(vec![rule]);
        }
        blocks.add_linked_sets();
        if inputs == Inputs::Adversarial {
            blocks.add_fallbacks();
        }
        blocks
    }

    /// The outputs of a set become one block, whose own rules then include the set.
    fn add_linked_sets(&mut self) {
        for set in self.links.sets().filter(|set| !is_too_large(set)) {
            let outputs: Vec<_> = set.signals.iter().copied().filter(|&signal| self.is_output(signal)).collect();
            for &output in &outputs {
                self.partition.union(outputs[0], output);
            }
            let rules = set.assumptions.clone();
            self.bundles.push(Bundle { rules, signals: set.signals.clone(), is_linked_set: true });
        }
    }

    fn add_fallbacks(&mut self) {
        for (&output, &term) in self.spec.fallbacks() {
            let read: Vec<_> = self.spec.formulas().signals(term).map(|signal| signal as usize).collect();
            if read.iter().all(|&signal| signal == output as usize || !self.is_output(signal)) {
                self.fallbacks.insert(output as usize, read);
            }
        }
    }

    /// The assumptions of the linked sets that are too large for one bundle. The caller must cut them up and add them.
    pub fn widely_linked_assumptions(&self) -> Vec<usize> {
        let too_large = self.links.sets().filter(|set| is_too_large(set));
        sorted(too_large.flat_map(|set| set.assumptions.iter().copied()))
    }

    pub fn add_bundle(&mut self, rules: Vec<usize>) {
        let signals = sorted(rules.iter().flat_map(|&rule| self.spec.signals_of(rule)));
        self.bundles.push(Bundle { rules, signals, is_linked_set: false });
    }

    /// Makes all the blocks of a unit one.
    pub fn merge(&mut self, unit: &Unit) {
        for output in unit.outputs() {
            self.partition.union(unit.blocks[0].outputs[0], output);
        }
    }

    pub fn uses_declared_fallback(&self, output: usize) -> bool {
        self.fallbacks.contains_key(&output)
    }

    /// With cooperative inputs, every signal counts as an output.
    fn is_output(&self, signal: usize) -> bool {
        self.inputs == Inputs::Cooperative || !self.spec.propositions()[signal].is_input()
    }

    /// The units for the blocks as they are now: those with no block, then those with one, and then the rest.
    pub fn units(&self) -> Vec<Unit> {
        let mut without_outputs = Vec::new();
        let mut by_blocks = IndexMap::<Vec<usize>, Vec<&Bundle>, FxBuildHasher>::default();
        for bundle in &self.bundles {
            let outputs = bundle.signals.iter().filter(|&&signal| self.is_output(signal));
            let blocks = sorted(outputs.map(|&output| self.partition.find(output)));
            if blocks.is_empty() {
                without_outputs.push(bundle);
            } else {
                by_blocks.entry(blocks).or_default().push(bundle);
            }
        }
        let assumptions = self.assumptions_by_input(&without_outputs);

        let outputs = self.outputs_by_block();
        let mut own_units = FxHashMap::default();
        for &block in by_blocks.keys().flatten() {
            let own = by_blocks.get(&[block][..]).map_or(&[][..], Vec::as_slice);
            own_units.entry(block).or_insert_with(|| self.own_unit(own, &outputs[&block], &assumptions));
        }

        let mut units = Vec::new();
        for bundle in without_outputs {
            units.push(self.unit(&[bundle], &[], Vec::new(), &assumptions));
        }
        for (blocks, bundles) in &by_blocks {
            let parts: Vec<_> = blocks.iter().map(|block| &own_units[block]).collect();
            units.push(match parts[..] {
                [only] => only.clone(),
                _ => self.unit(bundles, &parts, Vec::new(), &assumptions),
            });
        }
        units.sort_by_key(|unit| unit.blocks.len().min(2));
        units
    }

    fn outputs_by_block(&self) -> FxHashMap<usize, Vec<usize>> {
        let mut outputs = FxHashMap::<_, Vec<_>>::default();
        for output in (0..self.spec.propositions().len()).filter(|&signal| self.is_output(signal)) {
            outputs.entry(self.partition.find(output)).or_default().push(output);
        }
        outputs
    }

    /// A linked set joins a unit that has any of its inputs. A part of a large set joins only a unit that has all its
    /// inputs, so it is listed under the first alone.
    fn assumptions_by_input<'b>(&self, without_outputs: &[&'b Bundle]) -> AssumptionsByInput<'b> {
        let mut by_input = AssumptionsByInput::default();
        for &bundle in without_outputs {
            if self.spec.rules()[bundle.rules[0]].is_assumption() {
                let listed = if bundle.is_linked_set { bundle.signals.len() } else { 1 };
                for &input in bundle.signals.iter().take(listed) {
                    by_input.entry(input).or_default().push(bundle);
                }
            }
        }
        by_input
    }

    /// The unit of one block. It has all that the block's reply depends on, so also what its fallbacks read.
    fn own_unit(&self, own: &[&Bundle], outputs: &[usize], assumptions: &AssumptionsByInput) -> Unit {
        let mut signals = outputs.to_vec();
        signals.extend(outputs.iter().filter_map(|output| self.fallbacks.get(output)).flatten());
        let mut unit = self.unit(own, &[], signals, assumptions);
        unit.blocks.push(Block { scope: unit.scope.clone(), outputs: outputs.to_vec() });
        unit
    }

    /// The unit of some bundles, smaller units and further signals, with the assumptions on the inputs of all those.
    fn unit(
        &self,
        bundles: &[&Bundle],
        parts: &[&Unit],
        mut signals: Vec<usize>,
        assumptions: &AssumptionsByInput,
    ) -> Unit {
        let mut rules = IndexSet::<usize, FxBuildHasher>::default();
        let mut blocks = Vec::new();
        for bundle in bundles {
            rules.extend(&bundle.rules);
            signals.extend(&bundle.signals);
        }
        for part in parts {
            rules.extend(&part.scope.rules);
            signals.extend(&part.signals);
            blocks.extend_from_slice(&part.blocks);
        }

        let mentioned = sorted(signals);
        let mut signals = mentioned.clone();
        for bundle in mentioned.iter().filter_map(|signal| assumptions.get(signal)).flatten() {
            if bundle.is_linked_set || bundle.signals.iter().all(|signal| mentioned.binary_search(signal).is_ok()) {
                rules.extend(&bundle.rules);
                signals.extend(&bundle.signals);
            }
        }

        let signals = sorted(signals);
        let rules = Vec::from_iter(rules);
        let inputs = signals.iter().copied().filter(|&signal| !self.is_output(signal));
        let cooperative = self.links.linked_beyond(self.spec, &rules, inputs);
        Unit { scope: Scope { rules, cooperative }, signals, blocks }
    }
}
