//! Codes: numbers from 0 up in binary, lowest bit first.

use crate::translate::ltl::{Ltl, LtlTable};

/// How many bits the numbers up to `largest` need.
pub(super) fn width(largest: i128) -> usize {
    (i128::BITS - largest.leading_zeros()) as usize
}

pub(super) fn at_least(ltl: &mut LtlTable, code: &[Ltl], least: i128) -> Ltl {
    if least <= 0 || width(least) > code.len() {
        return Ltl::constant(least <= 0);
    }
    let mut holds_below = Ltl::TRUE;
    for (place, &bit) in code.iter().enumerate() {
        holds_below = if least >> place & 1 == 1 { ltl.and([bit, holds_below]) } else { ltl.or([bit, holds_below]) };
    }
    holds_below
}

pub(super) fn equals(ltl: &mut LtlTable, code: &[Ltl], value: i128) -> Ltl {
    if value < 0 || width(value) > code.len() {
        return Ltl::FALSE;
    }
    ltl.and(xor(code, !value))
}

/// The code with those bits inverted that are set in `mask`.
pub(super) fn xor(code: &[Ltl], mask: i128) -> Vec<Ltl> {
    code.iter().enumerate().map(|(place, bit)| bit.negated_if(mask >> place & 1 == 1)).collect()
}

/// The smaller of a code and `largest`, which fits its width.
pub(super) fn clamped(ltl: &mut LtlTable, code: &[Ltl], largest: i128) -> Vec<Ltl> {
    let mut bits = Vec::new();
    for (place, &bit) in code.iter().enumerate() {
        let (higher, limit) = (&code[place + 1..], largest >> (place + 1));
        bits.push(if largest >> place & 1 == 1 {
            let is_past = at_least(ltl, higher, limit + 1);
            ltl.or([bit, is_past])
        } else {
            let has_reached = at_least(ltl, higher, limit);
            ltl.and([bit, !has_reached])
        });
    }
    bits
}

/// The code `steps` ago, and 0 until then.
pub(super) fn delayed(ltl: &mut LtlTable, steps: u32, code: &[Ltl]) -> Vec<Ltl> {
    code.iter().zip(0..).map(|(&bit, place)| ltl.delayed_digit(place, steps, bit)).collect()
}

/// The code one step ago, and at step 1 the code itself.
pub(super) fn previous(ltl: &mut LtlTable, code: &[Ltl]) -> Vec<Ltl> {
    let first = ltl.first();
    let latched = delayed(ltl, 1, code);
    code.iter().zip(latched).map(|(&now, latched)| ltl.if_then_else(first, now, latched)).collect()
}
