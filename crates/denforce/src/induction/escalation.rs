//! What is tried next for the rules that an attempt has left unproved.
//!
//! They go into a subgame. Under `cautious`, if that is too large to solve briefly, the plan is unrolled for them
//! instead, in two ways in turn. Only if both fail is the subgame solved at length. Each rule takes each of these steps
//! once, so the attempts end.

use std::collections::{BTreeMap, BTreeSet};

/// When a check that the plan fails gets a look-ahead under the plan.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unrolling {
    /// The plan stays as it is, as a change for one check may harm another that is its mirror image.
    AtOnce,
    AfterRevising,
}

/// The result of an attempt that has failed.
#[derive(Default)]
pub(super) struct Unproved {
    /// The rules whose checks failed.
    pub culprits: BTreeSet<usize>,
    /// Those, and the rules that force outputs against them.
    pub causes: BTreeSet<usize>,
}

pub(super) struct Escalation {
    is_cautious: bool,
    /// The rules and assumptions that are left to subgames.
    pub hard: BTreeSet<usize>,
    pub unrolled: BTreeMap<usize, Unrolling>,
    /// Of the last attempt: its culprits that have not been unrolled, and the rules that it made hard.
    last: Unproved,
}

impl Escalation {
    pub fn new(hard: BTreeSet<usize>, is_cautious: bool) -> Self {
        Self { is_cautious, hard, unrolled: BTreeMap::new(), last: Unproved::default() }
    }

    pub fn after(&mut self, Unproved { mut culprits, mut causes }: Unproved) {
        assert!(!causes.is_subset(&self.hard), "each attempt adds a rule, so that they end");
        self.last = Unproved::default();
        let mut has_other_way = false;
        for culprit in &culprits {
            if let Some(unrolling @ Unrolling::AtOnce) = self.unrolled.get_mut(culprit) {
                *unrolling = Unrolling::AfterRevising;
                has_other_way = true;
            }
        }
        if !has_other_way {
            causes.retain(|&rule| self.hard.insert(rule));
            culprits.retain(|rule| self.is_cautious && !self.unrolled.contains_key(rule));
            self.last = Unproved { culprits, causes };
        }
    }

    /// Whether there is something else to try than the subgame of these rules.
    pub fn can_unroll(&self, subgame: &[usize]) -> bool {
        subgame.iter().any(|rule| self.last.culprits.contains(rule))
    }

    /// Takes back what the last attempt added to a subgame.
    pub fn unroll(&mut self, subgame: &[usize]) {
        for &rule in subgame {
            if self.last.causes.remove(&rule) {
                self.hard.remove(&rule);
            }
            if self.last.culprits.remove(&rule) {
                self.unrolled.insert(rule, Unrolling::AtOnce);
            }
        }
    }
}
