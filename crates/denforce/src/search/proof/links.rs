//! Which assumptions are *linked*: they share a signal, directly or through other assumptions.
//!
//! What the adversary may do with an input depends on all the assumptions that are linked to it, and on no others.

use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Spec;

/// All the assumptions that are linked to each other.
#[derive(Default)]
pub(super) struct LinkedSet {
    pub assumptions: Vec<usize>,
    /// In rising order.
    pub signals: Vec<usize>,
}

pub(super) struct Links {
    /// By signal: a label that it shares with just the signals that assumptions link it to.
    labels: Vec<usize>,
    /// By label. Assumptions that mention no signal have none.
    sets: IndexMap<Option<usize>, LinkedSet, FxBuildHasher>,
}

impl Links {
    pub fn new(spec: &Spec, assumptions: &[usize]) -> Self {
        let mentions: Vec<_> = assumptions.iter().map(|&assumption| spec.signals_of(assumption)).collect();
        let mut linked = UnionFind::new(spec.propositions().len());
        for signals in &mentions {
            for &signal in signals {
                linked.union(signals[0], signal);
            }
        }
        let mut links = Self { labels: linked.into_labeling(), sets: IndexMap::default() };
        for (&assumption, signals) in assumptions.iter().zip(mentions) {
            let set = links.sets.entry(signals.first().map(|&signal| links.labels[signal])).or_default();
            set.assumptions.push(assumption);
            set.signals.extend(signals);
        }
        for set in links.sets.values_mut() {
            set.signals.sort_unstable();
            set.signals.dedup();
        }
        links
    }

    pub fn sets(&self) -> impl Iterator<Item = &LinkedSet> {
        self.sets.values()
    }

    /// Those of the `inputs` that are linked to an assumption that is not among the `rules`, which are distinct.
    pub fn linked_beyond(&self, spec: &Spec, rules: &[usize], inputs: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut included = FxHashMap::<usize, usize>::default();
        for rule in rules.iter().map(|&rule| &spec.rules()[rule]) {
            if rule.is_assumption()
                && let Some(signal) = spec.formulas().signals(rule.root()).next()
            {
                *included.entry(self.labels[signal as usize]).or_default() += 1;
            }
        }
        let lacks_some = |&input: &usize| {
            let label = self.labels[input];
            self.sets.get(&Some(label)).map(|set| set.assumptions.len()) != included.get(&label).copied()
        };
        inputs.filter(lacks_some).collect()
    }
}
