//! The temporal disjunctive normal form: a disjunction of "these literals now, and that next".

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::expansion::polarities;
use super::obligations::{Future, Obligations};
use super::sets::{is_subset, union};
use crate::Result;
use crate::formula::{Formula, Node};
use crate::limits::{Meter, deeper};

/// A proposition's index times two, plus one if it is negated.
pub(super) type Literal = u32;
/// A consistent conjunction of literals, sorted; empty is ⊤.
pub(super) type Literals = SmallVec<[Literal; 6]>;

/// With the copies that a step makes of it.
pub(super) const BYTES_PER_MONOMIAL: usize = 512;
/// Absorption takes quadratic time, so a longer disjunction only loses its duplicates.
const LONGEST_ABSORBED: usize = 512;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Monomial {
    pub literals: Literals,
    pub next: Future,
}

/// `DNF(rwT(φ))`, for a formula φ given as a disjunction of futures.
pub(super) fn tdnf(obligations: &Obligations, formula: &[Future], meter: &Meter) -> Result<Vec<Monomial>> {
    let expansion = |&obligation: &u32| (obligations.closure.expansions[obligation as usize], true);
    let options = formula.iter().map(|future| future.iter().map(expansion).collect());
    Normalizer { obligations, meter, done: FxHashMap::default(), held: 0 }.any_of(options.collect())
}

struct Normalizer<'a> {
    obligations: &'a Obligations,
    meter: &'a Meter,
    done: FxHashMap<(Formula, bool), Vec<Monomial>>,
    /// The memory of the monomials in `done`.
    held: usize,
}

impl Normalizer<'_> {
    /// Adds the DNF of a formula, or of its negation, to `done`.
    fn normalize(&mut self, (formula, holds): (Formula, bool)) -> Result<()> {
        if self.done.contains_key(&(formula, holds)) {
            return Ok(());
        }
        let closure = &self.obligations.closure;
        let monomials = match *closure.formulas.node(formula) {
            Node::Proposition(index) => {
                vec![Monomial { literals: smallvec![index << 1 | u32::from(!holds)], next: Future::new() }]
            }
            Node::Shift(..) => {
                vec![Monomial { literals: Literals::new(), next: closure.futures[&(formula, holds)].clone() }]
            }
            ref node => deeper(|| self.any_of(polarities(node, holds)))?,
        };
        self.held += bytes(&monomials);
        self.done.insert((formula, holds), monomials);
        Ok(())
    }

    fn any_of(&mut self, options: Vec<Vec<(Formula, bool)>>) -> Result<Vec<Monomial>> {
        let (mut sum, mut sum_bytes) = (Vec::new(), 0);
        for factors in options {
            factors.iter().try_for_each(|&factor| self.normalize(factor))?;
            let mut factors: Vec<_> = factors.iter().map(|factor| &self.done[factor]).collect();
            // What leaves little choice goes first, and so keeps the product small.
            factors.sort_by_key(|factor| factor.len());
            let mut product = vec![Monomial::default()];
            for factor in factors {
                let worst = bytes(&product)
                    .saturating_mul(factor.len())
                    .saturating_add(bytes(factor).saturating_mul(product.len()));
                self.meter.check(worst.saturating_add(self.held + sum_bytes))?;
                product =
                    simplified(product.iter().flat_map(|a| factor.iter().filter_map(|b| self.conjoin(a, b))).collect());
            }
            sum_bytes += bytes(&product);
            sum.append(&mut product);
        }
        Ok(simplified(sum))
    }

    /// `None` if the literals contradict each other.
    fn conjoin(&self, a: &Monomial, b: &Monomial) -> Option<Monomial> {
        let literals = union(&a.literals, &b.literals);
        let is_consistent = literals.windows(2).all(|pair| pair[0] ^ 1 != pair[1]);
        is_consistent.then(|| Monomial { literals, next: self.obligations.conjoin(&a.next, &b.next) })
    }
}

fn bytes(monomials: &[Monomial]) -> usize {
    monomials.iter().map(|monomial| BYTES_PER_MONOMIAL + 16 * (monomial.literals.len() + monomial.next.len())).sum()
}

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
