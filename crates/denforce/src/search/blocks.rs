//! Cuts the rules into units that are each solved alone.
//!
//! The outputs are split into *blocks*, at first of one each. Rules about one block are its own. Those
//! about several form a unit with the own rules of these blocks.

use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Spec;
use crate::symbolic::game::Inputs;

/// Linked assumptions over more signals than this are cut into units too.
const SMALL_CLASS: usize = 12;

/// Some rules and assumptions, to be solved together.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Scope {
    pub rules: Vec<usize>,
    /// The inputs that assumptions outside it bear on. They are taken to be on the enforcers' side, which only helps those.
    pub cooperative: Vec<usize>,
}

#[derive(Clone)]
pub(super) struct Unit {
    pub scope: Scope,
    pub signals: Vec<usize>,
    /// Each block's own scope, and its outputs.
    pub blocks: Vec<(Scope, Vec<usize>)>,
}

/// Rules that are never parted: one rule, or some assumptions.
struct Bundle {
    rules: Vec<usize>,
    signals: Vec<usize>,
    /// Whether it has all assumptions that are linked to it.
    is_class: bool,
}

pub(super) struct Blocks<'a> {
    pub spec: &'a Spec,
    pub inputs: Inputs,
    bundles: Vec<Bundle>,
    /// By signal: the same for all that assumptions link, and by that the number of those assumptions.
    classes: Vec<usize>,
    class_sizes: FxHashMap<usize, usize>,
    /// By output: what its declared fallback reads, if that is only itself and inputs.
    pub fallbacks: FxHashMap<usize, Vec<usize>>,
    pub sets: UnionFind<usize>,
}

fn sorted(numbers: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let mut numbers = Vec::from_iter(numbers);
    numbers.sort_unstable();
    numbers.dedup();
    numbers
}

impl<'a> Blocks<'a> {
    /// Also gives the assumptions that are linked too widely to be one bundle. They need [`add`](Self::add).
    pub fn new(spec: &'a Spec, rules: &[usize], inputs: Inputs) -> (Self, Vec<usize>) {
        let (sets, (bundles, classes, class_sizes, fallbacks)) =
            (UnionFind::new(spec.propositions().len()), Default::default());
        let mut blocks = Self { spec, inputs, bundles, classes, class_sizes, fallbacks, sets };
        let (assumptions, rules): (Vec<_>, Vec<_>) =
            rules.iter().partition(|&&rule| inputs == Inputs::Adversarial && spec.rules()[rule].is_assumption());
        rules.into_iter().for_each(|rule| blocks.add(vec![rule]));

        let (mut linked, mentions) =
            (blocks.sets.clone(), Vec::from_iter(assumptions.iter().map(|&rule| spec.signals_of(rule))));
        mentions.iter().for_each(|signals| signals.iter().for_each(|&signal| _ = linked.union(signals[0], signal)));
        blocks.classes = linked.into_labeling();
        let (mut classes, mut wide) = (IndexMap::<_, (Vec<_>, Vec<_>), FxBuildHasher>::default(), Vec::new());
        for (rule, signals) in assumptions.into_iter().zip(mentions) {
            let class = classes.entry(signals.first().map(|&signal| blocks.classes[signal])).or_default();
            class.0.push(rule);
            class.1.extend(signals);
        }
        for (class, (rules, signals)) in classes {
            blocks.class_sizes.extend(class.map(|class| (class, rules.len())));
            let signals = sorted(signals);
            if signals.len() > SMALL_CLASS && rules.len() > 1 {
                wide.extend(rules);
            } else {
                let outputs: Vec<_> = signals.iter().copied().filter(|&signal| blocks.is_output(signal)).collect();
                outputs.iter().for_each(|&output| _ = blocks.sets.union(outputs[0], output));
                blocks.bundles.push(Bundle { rules, signals, is_class: true });
            }
        }
        for (&output, &term) in spec.fallbacks().iter().filter(|_| inputs == Inputs::Adversarial) {
            let read: Vec<_> = spec.formulas().signals(term).map(|signal| signal as usize).collect();
            if read.iter().all(|&signal| signal == output as usize || !blocks.is_output(signal)) {
                blocks.fallbacks.insert(output as usize, read);
            }
        }
        (blocks, sorted(wide))
    }

    pub fn add(&mut self, rules: Vec<usize>) {
        let signals = sorted(rules.iter().flat_map(|&rule| self.spec.signals_of(rule)));
        self.bundles.push(Bundle { rules, signals, is_class: false });
    }

    /// With cooperative inputs, every signal is.
    pub fn is_output(&self, signal: usize) -> bool {
        self.inputs == Inputs::Cooperative || !self.spec.propositions()[signal].is_input()
    }

    /// For the blocks as they are now.
    pub fn units(&self) -> Vec<Unit> {
        let mut by_blocks = IndexMap::<Vec<usize>, Vec<&Bundle>, FxBuildHasher>::default();
        let (mut of_inputs, mut by_input, mut outputs) =
            (Vec::new(), FxHashMap::<_, Vec<_>>::default(), FxHashMap::<_, Vec<_>>::default());
        (0..self.classes.len())
            .filter(|&signal| self.is_output(signal))
            .for_each(|output| outputs.entry(self.sets.find(output)).or_default().push(output));
        for bundle in &self.bundles {
            let blocks = sorted(
                bundle.signals.iter().filter(|&&signal| self.is_output(signal)).map(|&output| self.sets.find(output)),
            );
            if !blocks.is_empty() {
                by_blocks.entry(blocks).or_default().push(bundle);
                continue;
            }
            of_inputs.push(bundle);
            let keys = bundle.signals.iter().take(if bundle.is_class { usize::MAX } else { 1 });
            keys.filter(|_| self.spec.rules()[bundle.rules[0]].is_assumption())
                .for_each(|&signal| by_input.entry(signal).or_default().push(bundle));
        }
        let mut owns = FxHashMap::default();
        for &block in by_blocks.keys().flatten() {
            owns.entry(block).or_insert_with(|| {
                let read = outputs[&block]
                    .iter()
                    .filter_map(|output| self.fallbacks.get(output))
                    .flatten()
                    .chain(&outputs[&block]);
                self.close(
                    by_blocks.get(&[block][..]).map_or(&[], |own| own),
                    Vec::new(),
                    read.copied().collect(),
                    &by_input,
                )
            });
        }
        let unit = |blocks: &[usize], bundles: &[&Bundle]| {
            let (scope, signals) = match blocks {
                [only] => owns[only].clone(),
                _ => {
                    let rules = blocks.iter().flat_map(|block| owns[block].0.rules.iter().copied()).collect();
                    self.close(
                        bundles,
                        rules,
                        blocks.iter().flat_map(|block| owns[block].1.iter().copied()).collect(),
                        &by_input,
                    )
                }
            };
            Unit {
                scope,
                signals,
                blocks: blocks.iter().map(|block| (owns[block].0.clone(), outputs[block].clone())).collect(),
            }
        };
        let mut units: Vec<_> = of_inputs
            .iter()
            .map(|&bundle| unit(&[], &[bundle]))
            .chain(by_blocks.iter().map(|(blocks, bundles)| unit(blocks, bundles)))
            .collect();
        units.sort_by_key(|unit| unit.blocks.len().min(2));
        units
    }

    /// The scope and signals of some bundles and more, with the assumptions on their inputs.
    fn close(
        &self,
        bundles: &[&Bundle],
        more: Vec<usize>,
        mut signals: Vec<usize>,
        by_input: &FxHashMap<usize, Vec<&Bundle>>,
    ) -> (Scope, Vec<usize>) {
        signals = sorted(signals.iter().chain(bundles.iter().flat_map(|bundle| &bundle.signals)).copied());
        let near = signals.iter().filter_map(|signal| by_input.get(signal)).flatten();
        let near: Vec<_> = near
            .filter(|bundle| {
                bundle.is_class || bundle.signals.iter().all(|signal| signals.binary_search(signal).is_ok())
            })
            .collect();
        signals = sorted(signals.iter().chain(near.iter().flat_map(|bundle| &bundle.signals)).copied());
        let rules = bundles
            .iter()
            .flat_map(|bundle| &bundle.rules)
            .chain(&more)
            .chain(near.iter().flat_map(|bundle| &bundle.rules));
        let rules: indexmap::IndexSet<_, FxBuildHasher> = rules.copied().collect();

        let mut included = FxHashMap::<_, usize>::default();
        let assumptions = rules.iter().map(|&rule| &self.spec.rules()[rule]).filter(|rule| rule.is_assumption());
        assumptions
            .filter_map(|rule| self.spec.formulas().signals(rule.root()).next())
            .for_each(|signal| *included.entry(self.classes[signal as usize]).or_default() += 1);
        let is_cooperative = |&input: &usize| {
            !self.is_output(input) && self.class_sizes.get(&self.classes[input]) != included.get(&self.classes[input])
        };
        let cooperative = signals.iter().copied().filter(is_cooperative).collect();
        (Scope { rules: rules.into_iter().collect(), cooperative }, signals)
    }
}
