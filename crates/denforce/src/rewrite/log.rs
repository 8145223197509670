//! The temporal correction log: the events explored so far, and what each leaves to be met.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::obligations::Future;
use super::pair::Pair;
use super::tdnf::{BYTES_PER_MONOMIAL, BYTES_PER_NUMBER};
use crate::Result;
use crate::limits::Meter;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Entry {
    /// The evaluated propositions that are true, sorted.
    pub event: Vec<u32>,
    pub pairs: Vec<Pair>,
    /// The cost of the flips that turn the observed event into this one.
    pub distance: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct CorrectionLog {
    pub entries: Vec<Entry>,
}

/// One of an enforcer's own propositions.
#[derive(Clone, Copy, Debug)]
pub(super) struct Observation {
    pub proposition: u32,
    pub value: bool,
    pub cost: u64,
}

impl Entry {
    /// This entry with one local event, in which bit i of `values` is the value of `observed[i]`.
    fn extended(&self, observed: &[Observation], values: usize) -> Self {
        let value_at = |position: usize| values >> position & 1 == 1;
        let mut event = self.event.clone();
        let mut distance = self.distance;
        for (position, observation) in observed.iter().enumerate() {
            if value_at(position) {
                event.push(observation.proposition);
            }
            if value_at(position) != observation.value {
                distance = distance.saturating_add(observation.cost);
            }
        }
        event.sort_unstable();
        let value_of = |proposition: u32| {
            let position = observed.binary_search_by_key(&proposition, |observation| observation.proposition).ok()?;
            Some(value_at(position))
        };
        Self { event, pairs: self.pairs.iter().map(|pair| pair.rewrite_present(value_of)).collect(), distance }
    }
}

impl CorrectionLog {
    /// `[∅ ↦ (pairs, 0)]`
    pub fn initial(pairs: Vec<Pair>) -> Self {
        Self { entries: vec![Entry { event: Vec::new(), pairs, distance: 0 }] }
    }

    pub fn pairs(&self) -> impl Iterator<Item = &Pair> {
        self.entries.iter().flat_map(|entry| &entry.pairs)
    }

    /// `apr`: the propositions that are still to be evaluated, sorted.
    pub fn remaining(&self) -> Vec<u32> {
        let distinct: FxHashSet<_> = self.pairs().flat_map(Pair::propositions).collect();
        let mut remaining: Vec<_> = distinct.into_iter().collect();
        remaining.sort_unstable();
        remaining
    }

    /// `updateTCL`: a new log in which every entry is extended by every local event. `observed`
    /// is `AP_i ∩ apr`, sorted.
    pub fn update(&self, observed: &[Observation], meter: &Meter) -> Result<Self> {
        let events = 1_usize.checked_shl(observed.len() as u32).unwrap_or(usize::MAX);
        meter.check(self.bytes().saturating_mul(events))?;
        let mut entries = Vec::new();
        for entry in &self.entries {
            for values in 0..events {
                meter.check_time()?;
                entries.push(entry.extended(observed, values));
            }
        }
        Ok(Self { entries })
    }

    /// `reduce`: drops the pairs that cannot be met, and then the entries with no pair left.
    pub fn reduce(&mut self, mut is_satisfiable: impl FnMut(&Future) -> bool) {
        self.entries.retain_mut(|entry| {
            entry.pairs.retain(|pair| pair.present.is_some() && is_satisfiable(&pair.future));
            // The pairs are a set, and rewriting can make two of them equal.
            entry.pairs.sort_unstable();
            entry.pairs.dedup();
            !entry.pairs.is_empty()
        });
    }

    /// An upper estimate of its memory, with the copies that a step makes.
    pub fn bytes(&self) -> usize {
        let numbers = |pair: &Pair| pair.future.len() + pair.present.as_ref().map_or(0, |literals| literals.len());
        let events: usize = self.entries.iter().map(|entry| BYTES_PER_NUMBER * entry.event.len()).sum();
        let pairs: usize = self.pairs().map(|pair| BYTES_PER_MONOMIAL + BYTES_PER_NUMBER * numbers(pair)).sum();
        events + pairs
    }
}
