//! What is tried next for the rules that an attempt has left unproved.
//!
//! They go into a subgame. If that is too large to solve briefly, they may be *unrolled* instead: their look-aheads go
//! on for many steps, in two ways in turn. Only if both fail is the subgame solved at length. Each rule takes each of
//! these steps once, so the attempts end.

use std::collections::{BTreeMap, BTreeSet};

/// What takes the place of a subgame that is too large.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Alternative {
    None,
    /// They are necessary, like all others.
    DeepLookAheads,
    /// For `cautious`.
    LookAheadsUnderPlan,
}

/// When a check that the plan fails gets a further look-ahead.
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
    alternative: Alternative,
    /// The rules and assumptions that are left to subgames.
    pub hard: BTreeSet<usize>,
    pub unrolled: BTreeMap<usize, Unrolling>,
    /// Of the last attempt: its culprits that have not been unrolled, and the rules that it made hard.
    last: Unproved,
    /// The rules that would be hard but for unrolling.
    spared: BTreeSet<usize>,
}

impl Escalation {
    pub fn new(hard: BTreeSet<usize>, alternative: Alternative) -> Self {
        Self { alternative, hard, unrolled: BTreeMap::new(), last: Unproved::default(), spared: BTreeSet::new() }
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
            culprits.retain(|rule| self.alternative != Alternative::None && !self.unrolled.contains_key(rule));
            self.last = Unproved { culprits, causes };
        }
    }

    /// Whether there is something else to try than the subgame of these rules.
    pub fn can_unroll(&self, subgame: &[usize]) -> bool {
        subgame.iter().any(|rule| self.last.culprits.contains(rule))
    }

    /// For when that has taken too long.
    pub fn stop_unrolling(&mut self) {
        self.hard.append(&mut self.spared);
        *self = Self::new(std::mem::take(&mut self.hard), Alternative::None);
    }

    /// Takes back what the last attempt added to a subgame.
    pub fn unroll(&mut self, subgame: &[usize]) {
        for &rule in subgame {
            if self.last.causes.remove(&rule) {
                self.hard.remove(&rule);
                self.spared.insert(rule);
            }
            if self.last.culprits.remove(&rule) {
                self.unrolled.insert(rule, Unrolling::AtOnce);
            }
        }
    }
}
