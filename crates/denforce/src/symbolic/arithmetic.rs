//! Unsigned numbers whose bits are BDDs, lowest first. A missing bit is 0.

use crate::Result;
use crate::bdd::{Bdd, Store};

/// The lowest `width` bits of a number.
pub(super) fn constant(store: &Store, number: u64, width: u32) -> Vec<Bdd> {
    (0..width).map(|place| store.constant(number >> place & 1 == 1)).collect()
}

/// The `amount` where the condition holds, and 0 elsewhere.
pub(super) fn amount_if(store: &Store, condition: &Bdd, amount: u128) -> Vec<Bdd> {
    let width = u128::BITS - amount.leading_zeros();
    (0..width).map(|place| if amount >> place & 1 == 1 { condition.clone() } else { store.constant(false) }).collect()
}

/// It is one bit longer than the longer operand only if it needs to be.
pub(super) fn sum(store: &Store, a: &[Bdd], b: &[Bdd]) -> Result<Vec<Bdd>> {
    sum_with_carry(store, a, b, store.constant(false))
}

fn sum_with_carry(store: &Store, a: &[Bdd], b: &[Bdd], mut carry: Bdd) -> Result<Vec<Bdd>> {
    let zero = store.constant(false);
    let mut bits = Vec::new();
    for place in 0..a.len().max(b.len()) {
        let [a, b] = [a, b].map(|number| number.get(place).unwrap_or(&zero));
        let differ = store.xor(a, b)?;
        bits.push(store.xor(&differ, &carry)?);
        carry = store.if_then_else(&differ, &carry, a)?;
    }
    if !carry.is_false() {
        bits.push(carry);
    }
    Ok(bits)
}

/// `a - b`, by sign and magnitude.
pub(super) struct Difference {
    pub is_positive: Bdd,
    pub magnitude: Vec<Bdd>,
}

pub(super) fn difference(store: &Store, a: &[Bdd], b: &[Bdd]) -> Result<Difference> {
    debug_assert_eq!(a.len(), b.len());
    // In two's complement. The bit after the last is set if nothing was borrowed.
    let minus = |a: &[Bdd], b: &[Bdd]| {
        let complement: Vec<_> = b.iter().map(|bit| !bit).collect();
        sum_with_carry(store, a, &complement, store.constant(true))
    };
    let a_minus_b = minus(a, b)?;
    let b_minus_a = minus(b, a)?;
    let is_positive = b_minus_a.get(a.len()).map_or(store.constant(true), |b_is_at_least_a| !b_is_at_least_a);
    let bit = |place| store.if_then_else(&is_positive, &a_minus_b[place], &b_minus_a[place]);
    let magnitude = (0..a.len()).map(bit).collect::<Result<_>>()?;
    Ok(Difference { is_positive, magnitude })
}
