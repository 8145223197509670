//! Temporal obligation pairs: what must hold now, and what from the next step on.

use serde::{Deserialize, Serialize};

use super::obligations::Future;
use super::tdnf::{Literals, Monomial};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Pair {
    /// `None` is ⊥.
    pub present: Option<Literals>,
    pub future: Future,
}

/// `encode`: a pair for each monomial. ⊤ gives (⊤, ⊤), and ⊥ gives none.
pub(super) fn encode(tdnf: Vec<Monomial>) -> Vec<Pair> {
    tdnf.into_iter().map(|monomial| Pair { present: Some(monomial.literals), future: monomial.next }).collect()
}

impl Pair {
    /// `rw_i`: puts in the values that an enforcer has; `value` is `None` for others' propositions.
    pub fn rewrite_present(&self, value: impl Fn(u32) -> Option<bool>) -> Self {
        let present = self.present.as_ref().and_then(|literals| open_literals(literals, value));
        Self { present, future: self.future.clone() }
    }

    /// The propositions of the present obligation.
    pub fn propositions(&self) -> impl Iterator<Item = u32> {
        self.present.iter().flatten().map(|literal| literal >> 1)
    }

    /// Whether this is (⊤, ⊤).
    pub fn is_fulfilled(&self) -> bool {
        self.future.is_empty() && self.present.as_ref().is_some_and(|literals| literals.is_empty())
    }
}

/// The literals whose propositions have no value yet. None if any other is false.
fn open_literals(literals: &Literals, value: impl Fn(u32) -> Option<bool>) -> Option<Literals> {
    let mut open = Literals::new();
    for &literal in literals {
        let is_positive = literal & 1 == 0;
        match value(literal >> 1) {
            None => open.push(literal),
            Some(value) if value == is_positive => {}
            Some(_) => return None,
        }
    }
    Some(open)
}
