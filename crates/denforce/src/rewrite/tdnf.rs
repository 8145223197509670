//! The temporal disjunctive normal form: a disjunction of "these literals now, and that next".
//!
//! It is the usual DNF of an expanded formula, with each `X` formula as an atom. Products are multiplied out one factor
//! at a time, and after each the contradictory, repeated and absorbed monomials are dropped, which keeps the meaning.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::expansion::Signed;
use super::obligations::{Future, Obligations};
use super::sets::{is_subset, union};
use crate::Result;
use crate::formula::Node;
use crate::limits::{Meter, deeper};

/// A proposition's index times two, plus one if it is negated.
pub(super) type Literal = u32;
/// A consistent conjunction of literals, sorted; empty is ⊤.
pub(super) type Literals = SmallVec<[Literal; 6]>;

/// Estimates of memory, with the copies that a step makes: for a monomial, and for each of its literals and
/// obligations.
pub(super) const BYTES_PER_MONOMIAL: usize = 512;
pub(super) const BYTES_PER_NUMBER: usize = 16;
/// Absorption takes quadratic time, so a longer disjunction only loses its duplicates.
const LONGEST_ABSORBED: usize = 512;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Monomial {
    pub literals: Literals,
    pub next: Future,
}

/// `DNF(rwT(φ))`, for a formula φ given as a disjunction of futures.
pub(super) fn tdnf(obligations: &Obligations, formula: &[Future], meter: &Meter) -> Result<Vec<Monomial>> {
    let expansion = |&obligation: &u32| Signed::holding(obligations.closure.expansions[obligation as usize]);
    let branches = formula.iter().map(|future| future.iter().map(expansion).collect()).collect();
    Normalizer { obligations, meter, done: FxHashMap::default(), done_bytes: 0 }.sum_of_products(branches)
}

struct Normalizer<'a> {
    obligations: &'a Obligations,
    meter: &'a Meter,
    done: FxHashMap<Signed, Vec<Monomial>>,
    done_bytes: usize,
}

impl Normalizer<'_> {
    /// Adds the DNF of a formula, or of its negation, to `done`.
    fn normalize(&mut self, claim: Signed) -> Result<()> {
        if self.done.contains_key(&claim) {
            return Ok(());
        }
        let closure = &self.obligations.closure;
        let monomials = match *closure.formulas.node(claim.formula) {
            Node::Proposition(index) => {
                vec![Monomial { literals: smallvec![index << 1 | u32::from(!claim.holds)], next: Future::new() }]
            }
            Node::Shift(..) => vec![Monomial { literals: Literals::new(), next: closure.futures[&claim].clone() }],
            _ => deeper(|| self.sum_of_products(claim.branches(&closure.formulas)))?,
        };
        self.done_bytes += bytes(&monomials);
        self.done.insert(claim, monomials);
        Ok(())
    }

    /// The DNF of a disjunction of conjunctions.
    fn sum_of_products(&mut self, branches: Vec<Vec<Signed>>) -> Result<Vec<Monomial>> {
        let mut sum = Vec::new();
        let mut sum_bytes = 0;
        for factors in branches {
            for &factor in &factors {
                self.normalize(factor)?;
            }
            let mut product = self.product(&factors, self.done_bytes + sum_bytes)?;
            sum_bytes += bytes(&product);
            sum.append(&mut product);
        }
        Ok(simplified(sum))
    }

    /// The conjunction of claims that are normalized. It checks the memory before each multiplication.
    fn product(&self, claims: &[Signed], bytes_in_use: usize) -> Result<Vec<Monomial>> {
        let mut factors: Vec<_> = claims.iter().map(|claim| &self.done[claim]).collect();
        // What leaves little choice goes first, and so keeps the product small.
        factors.sort_by_key(|factor| factor.len());
        let mut product = vec![Monomial::default()];
        for factor in factors {
            let copies_of_product = bytes(&product).saturating_mul(factor.len());
            let copies_of_factor = bytes(factor).saturating_mul(product.len());
            self.meter.check(bytes_in_use.saturating_add(copies_of_product).saturating_add(copies_of_factor))?;
            let mut multiplied = Vec::new();
            for a in &product {
                multiplied.extend(factor.iter().filter_map(|b| self.conjoin(a, b)));
            }
            product = simplified(multiplied);
        }
        Ok(product)
    }

    /// `None` if the literals contradict each other.
    fn conjoin(&self, a: &Monomial, b: &Monomial) -> Option<Monomial> {
        let literals = union(&a.literals, &b.literals);
        // A literal and its negation differ only in the lowest bit, so they are sorted side by side.
        let is_consistent = literals.windows(2).all(|pair| pair[0] ^ 1 != pair[1]);
        is_consistent.then(|| Monomial { literals, next: self.obligations.conjoin(&a.next, &b.next) })
    }
}

fn bytes(monomials: &[Monomial]) -> usize {
    let numbers: usize = monomials.iter().map(|monomial| monomial.literals.len() + monomial.next.len()).sum();
    BYTES_PER_MONOMIAL * monomials.len() + BYTES_PER_NUMBER * numbers
}

/// Sorted, without duplicates, and without any monomial that demands all that another does.
fn simplified(mut monomials: Vec<Monomial>) -> Vec<Monomial> {
    monomials.sort_unstable();
    monomials.dedup();
    if monomials.len() > LONGEST_ABSORBED {
        return monomials;
    }
    let absorbs = |a: &Monomial, b: &Monomial| {
        !std::ptr::eq(a, b) && is_subset(&a.literals, &b.literals) && is_subset(&a.next, &b.next)
    };
    monomials.iter().filter(|b| !monomials.iter().any(|a| absorbs(a, b))).cloned().collect()
}
