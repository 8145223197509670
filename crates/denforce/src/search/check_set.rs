//! The checks of a spec, and which signals each reads.

use std::collections::BTreeSet;
use std::sync::Arc;

use denforce_runtime::diagram::BoundDiagram;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::Spec;
use crate::cone::largest_linked_set;

/// Checks whose conjunction is "the event is acceptable".
pub(crate) struct CheckSet {
    pub spec: Spec,
    pub checks: Vec<BoundDiagram>,
    /// By check: its rules and assumptions.
    pub rules: Vec<Vec<usize>>,
    /// By check: the signals that it reads in the event, in rising order.
    pub(super) signals: Vec<Vec<u32>>,
    /// By check: how many of those are outputs.
    pub(super) output_counts: Vec<usize>,
    /// By signal: the checks that read it, those with fewest outputs first.
    pub(super) readers: Vec<Vec<u32>>,
}

impl CheckSet {
    pub fn new(spec: &Spec, checks: Vec<BoundDiagram>, rules: Vec<Vec<usize>>) -> Self {
        let signals: Vec<_> = checks.iter().map(|check| signals_read(spec, check)).collect();
        let mut output_counts = Vec::new();
        let mut readers = vec![Vec::new(); spec.propositions().len()];
        for (read, check) in signals.iter().zip(0..) {
            output_counts.push(read.iter().filter(|&&signal| !spec.propositions()[signal as usize].is_input()).count());
            for &signal in read {
                readers[signal as usize].push(check);
            }
        }
        for checks in &mut readers {
            checks.sort_by_key(|&check| output_counts[check as usize]);
        }
        Self { spec: spec.clone(), checks, rules, signals, output_counts, readers }
    }

    /// The checks that fail on the state and event in a tracker's words.
    pub fn broken<'a>(&'a self, words: &'a [u32]) -> impl Iterator<Item = u32> + 'a {
        (0..).zip(&self.checks).filter(|(_, check)| !check.holds(words)).map(|(number, _)| number)
    }

    /// The rules and assumptions of some checks, in rising order.
    pub fn rules_of(&self, checks: impl IntoIterator<Item = u32>) -> Vec<usize> {
        let rules = checks.into_iter().flat_map(|check| self.rules[check as usize].iter().copied());
        BTreeSet::from_iter(rules).into_iter().collect()
    }

    /// The size of the largest set of outputs that checks link.
    pub fn most_linked_outputs(&self) -> usize {
        let signals = self.spec.propositions();
        let outputs = |read: &Vec<u32>| {
            read.iter().map(|&signal| signal as usize).filter(|&signal| !signals[signal].is_input()).collect()
        };
        largest_linked_set(signals.len(), self.signals.iter().map(outputs))
    }

    /// For each diagram, the checks that share it.
    pub fn shapes(&self) -> Vec<Vec<u32>> {
        let mut shapes = IndexMap::<_, Vec<_>, FxBuildHasher>::default();
        for (check, number) in self.checks.iter().zip(0..) {
            shapes.entry(Arc::as_ptr(&check.diagram)).or_default().push(number);
        }
        shapes.into_values().collect()
    }
}

/// The addresses in the event that a check tests. Its other leaves are in the state.
pub(super) fn event_leaves(spec: &Spec, check: &BoundDiagram) -> impl Iterator<Item = u32> {
    check.leaves.iter().copied().filter(|&leaf| (leaf as usize) < spec.encoding().bits)
}

fn signals_read(spec: &Spec, check: &BoundDiagram) -> Vec<u32> {
    let mut signals: Vec<_> = event_leaves(spec, check).map(|leaf| spec.encoding().signal_at(leaf) as u32).collect();
    signals.sort_unstable();
    signals.dedup();
    signals
}
