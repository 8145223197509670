//! Every formula that can become a future obligation, numbered the same way by every enforcer.
//!
//! These *obligations* are the closure of the rules under expansion, as in a tableau. A *future* is a conjunction of
//! them, and the formula to enforce is a disjunction of futures. There are finitely many of each, which is why nothing
//! grows along a trace.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::expansion::{Memo, Signed, expand, negate};
use super::fragment::{refuse_unsupported, spelled_out};
use super::sets::{is_subset, union};
use crate::compat::Optimisations;
use crate::formula::{Binary, Bounds, Formula, Formulas, Node, Unary};
use crate::limits::Meter;
use crate::symbolic::Satisfiability;
use crate::{Result, Spec};

/// An estimate, with the tables that refer to it.
const BYTES_PER_FORMULA: usize = 256;

/// A conjunction of obligations, sorted; empty is ⊤.
pub(crate) type Future = SmallVec<[u32; 6]>;

#[derive(Serialize, Deserialize)]
pub(crate) struct Obligations {
    pub(super) closure: Closure,
    /// The rules themselves.
    pub initial: Future,
    satisfiability: Satisfiability,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Closure {
    pub formulas: Formulas,
    /// The obligations. Their numbers are their indices here.
    pub all: IndexSet<Formula, FxBuildHasher>,
    /// `rwT` of each obligation.
    pub expansions: Vec<Formula>,
    /// What must hold at the next step for an `X` formula to hold, or to fail.
    pub futures: FxHashMap<Signed, Future>,
}

impl Obligations {
    pub fn new(spec: &Spec, algorithm: &str, optimisations: Optimisations, meter: &Meter) -> Result<Self> {
        refuse_unsupported(spec, algorithm)?;
        meter.enter("expanding the rules");
        let mut closure = Closure {
            formulas: spec.formulas().clone(),
            all: IndexSet::default(),
            expansions: Vec::new(),
            futures: FxHashMap::default(),
        };
        let roots = spelled_out(spec, &mut closure.formulas, meter)?;
        let initial = closure.conjunction(roots);
        closure.complete(meter)?;
        let all: Vec<_> = closure.all.iter().copied().collect();
        let satisfiability = Satisfiability::new(spec, &closure.formulas, &all, optimisations, meter)?;
        Ok(Self { closure, initial, satisfiability })
    }

    /// Exact: whether some infinite trace meets all of these obligations.
    pub fn is_satisfiable(&self, future: &Future) -> bool {
        self.satisfiability.holds(future.iter().copied())
    }

    /// Whether a future from a message or a file is well formed.
    pub(super) fn contains(&self, future: &Future) -> bool {
        future.is_sorted_by(|a, b| a < b) && future.last().is_none_or(|&last| (last as usize) < self.closure.all.len())
    }

    /// What the numbers in messages mean, for the fingerprint.
    pub fn numbering(&self) -> Vec<u32> {
        self.closure.all.iter().map(|formula| formula.index()).collect()
    }

    /// The conjunction of two futures. Of two deadlines for the same thing, the stronger stays.
    pub(super) fn conjoin(&self, a: &Future, b: &Future) -> Future {
        let mut both = union(a, b);
        let deadlines: SmallVec<[_; 6]> =
            both.iter().filter_map(|&obligation| self.closure.deadline(obligation)).collect();
        if deadlines.len() > 1 {
            let is_implied = |own: Deadline| deadlines.iter().any(|other| other.is_stronger_than(own));
            both.retain(|obligation| !self.closure.deadline(*obligation).is_some_and(is_implied));
        }
        both
    }
}

/// The disjunction of futures in a normal form: sorted, and without one that another absorbs.
pub(super) fn disjunction(futures: impl IntoIterator<Item = Future>) -> Vec<Future> {
    let mut futures: Vec<_> = futures.into_iter().collect();
    // Only a shorter future can absorb another, so those come first.
    futures.sort_unstable_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
    let mut kept: Vec<Future> = Vec::new();
    for future in futures {
        let shorter = kept.partition_point(|other| other.len() < future.len());
        let is_redundant =
            kept.last() == Some(&future) || kept[..shorter].iter().any(|other| is_subset(other, &future));
        if !is_redundant {
            kept.push(future);
        }
    }
    kept
}

/// An `F`, `G`, `U` or `R` whose bounds are `[0, steps]`.
#[derive(Clone, Copy)]
struct Deadline {
    /// `F` and `U` get weaker with a longer bound, and `G` and `R` stronger.
    is_eventual: bool,
    /// None for `F` and `G`.
    left: Option<Formula>,
    right: Formula,
    steps: u32,
}

impl Deadline {
    /// Whether the two differ only in their bounds, and this one implies the other.
    fn is_stronger_than(self, other: Self) -> bool {
        let is_comparable =
            self.is_eventual == other.is_eventual && self.left == other.left && self.right == other.right;
        is_comparable && if self.is_eventual { self.steps < other.steps } else { self.steps > other.steps }
    }
}

impl Closure {
    /// Numbers the conjuncts of some formulas.
    fn conjunction(&mut self, mut stack: Vec<Formula>) -> Future {
        let mut future = Future::new();
        stack.reverse();
        while let Some(formula) = stack.pop() {
            match self.formulas.node(formula) {
                Node::Constant(true) => {}
                Node::And(all) => stack.extend(all.iter().rev()),
                _ => future.push(self.all.insert_full(formula).0 as u32),
            }
        }
        future.sort_unstable();
        future.dedup();
        future
    }

    /// Expands each obligation and adds those that it leads to.
    fn complete(&mut self, meter: &Meter) -> Result<()> {
        let mut expanded = Memo::default();
        let mut negated = Memo::default();
        let mut seen = FxHashSet::default();
        while let Some(&obligation) = self.all.get_index(self.expansions.len()) {
            meter.check(self.formulas.len() * BYTES_PER_FORMULA)?;
            let expansion = expand(&mut self.formulas, &mut expanded, obligation);
            self.expansions.push(expansion);

            // Goes down through the connectives to each `X`, with the sign that it has there.
            let mut stack = vec![Signed::holding(expansion)];
            while let Some(claim) = stack.pop() {
                if !seen.insert(claim) {
                    continue;
                }
                if let Node::Shift(_, _, operand) = *self.formulas.node(claim.formula) {
                    // On infinite traces, `!X f` is `X !f`.
                    let next = if claim.holds { operand } else { negate(&mut self.formulas, &mut negated, operand) };
                    let future = self.conjunction(vec![next]);
                    self.futures.insert(claim, future);
                } else {
                    stack.extend(claim.branches(&self.formulas).into_iter().flatten().rev());
                }
            }
        }
        Ok(())
    }

    fn deadline(&self, obligation: u32) -> Option<Deadline> {
        match *self.formulas.node(self.all[obligation as usize]) {
            Node::Unary(operator, Bounds { low: 0, high: Some(steps) }, right) => {
                Some(Deadline { is_eventual: operator == Unary::Eventually, left: None, right, steps })
            }
            Node::Binary(
                operator @ (Binary::Until | Binary::Release),
                Bounds { low: 0, high: Some(steps) },
                left,
                right,
            ) => Some(Deadline { is_eventual: operator == Binary::Until, left: Some(left), right, steps }),
            _ => None,
        }
    }
}
