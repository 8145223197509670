//! Whole numbers as weighted sums of truth values. Sums and multiples cost nothing in this form, and
//! a comparison is one threshold gate.

use super::ltl::{Ltl, LtlTable};
use crate::{Error, Result};

/// Below this, adding two numbers cannot overflow.
const LARGEST: u128 = 1 << 120;

#[derive(Clone)]
pub(super) struct Number {
    constant: i128,
    parts: Vec<(Ltl, i128)>,
    pub low: i128,
    pub high: i128,
}

impl Number {
    pub fn constant(value: i128) -> Self {
        Self { constant: value, parts: Vec::new(), low: value, high: value }
    }

    /// `low` plus a binary number, lowest bit first, that never passes `high`.
    pub fn binary(bits: &[Ltl], low: i128, high: i128) -> Self {
        Self { constant: low, parts: bits.iter().zip(0..).map(|(&bit, place)| (bit, 1 << place)).collect(), low, high }
    }

    pub fn truth(term: Ltl) -> Self {
        Self::binary(&[term], 0, 1)
    }

    fn checked(self) -> Result<Self> {
        let all = self.parts.iter().map(|part| part.1).chain([self.constant, self.low, self.high]);
        let size = all.map(i128::unsigned_abs).fold(0, u128::saturating_add);
        if size < LARGEST { Ok(self) } else { Err(Error::limit("a term's value is past the limit of 2^120")) }
    }

    pub fn times(mut self, factor: i128) -> Result<Self> {
        let ends = [self.low, self.high].map(|end| end.saturating_mul(factor));
        self.parts.iter_mut().for_each(|part| part.1 = part.1.saturating_mul(factor));
        Self {
            constant: self.constant.saturating_mul(factor),
            low: ends[0].min(ends[1]),
            high: ends[0].max(ends[1]),
            ..self
        }
        .checked()
    }

    pub fn sum(operands: impl IntoIterator<Item = Self>) -> Result<Self> {
        let mut sum = Self::constant(0);
        for operand in operands {
            sum.parts.extend(operand.parts);
            sum.constant = sum.constant.saturating_add(operand.constant);
            (sum.low, sum.high) = (sum.low.saturating_add(operand.low), sum.high.saturating_add(operand.high));
        }
        // Equal parts merge, which keeps `x + x + …` through definitions small.
        sum.parts.sort_unstable_by_key(|part| part.0);
        sum.parts.dedup_by(|next, kept| (next.0 == kept.0).then(|| kept.1 = kept.1.saturating_add(next.1)).is_some());
        sum.checked()
    }

    pub fn minus(self, other: Self) -> Result<Self> {
        Self::sum([self, other.times(-1)?])
    }

    pub fn at_least(&self, ltl: &mut LtlTable, least: i128) -> Ltl {
        if least <= self.low || least > self.high {
            return Ltl::FALSE.negated_if(least <= self.low);
        }
        ltl.threshold(&self.parts, least - self.constant)
    }

    pub fn choose(ltl: &mut LtlTable, condition: Ltl, then: &Self, otherwise: &Self) -> Result<Self> {
        let mut parts = vec![(condition, then.constant - otherwise.constant)];
        for (when, number) in [(condition, then), (!condition, otherwise)] {
            parts.extend(number.parts.iter().map(|&(part, weight)| (ltl.and([when, part]), weight)));
        }
        let (low, high) = (then.low.min(otherwise.low), then.high.max(otherwise.high));
        let chosen = Self { constant: otherwise.constant, parts, low, high }.checked()?;
        // Each choice can double the parts, and in binary they are few again.
        if chosen.parts.len() > 8 * places(high - low) + 16 {
            Ok(Self::binary(&chosen.bits(ltl)?, low, high))
        } else {
            Ok(chosen)
        }
    }

    /// Each end takes its place when the term beside it says that it is past that end.
    pub fn clamped(&self, ltl: &mut LtlTable, ends: [(Ltl, i128); 2]) -> Result<Self> {
        let mut past = ends.into_iter().filter(|end| end.0 != Ltl::FALSE);
        let clamped = past.try_fold(self.clone(), |number, (is_past, end)| {
            Self::choose(ltl, is_past, &Self::constant(end), &number)
        })?;
        Ok(Self { low: self.low.clamp(ends[0].1, ends[1].1), high: self.high.clamp(ends[0].1, ends[1].1), ..clamped })
    }

    /// The distance from `low` in binary, lowest bit first.
    pub fn bits(&self, ltl: &mut LtlTable) -> Result<Vec<Ltl>> {
        let is_binary = self.constant == self.low
            && self.parts.iter().zip(0..).all(|(part, place)| place < 120 && part.1 == 1 << place);
        if is_binary { Ok(self.parts.iter().map(|part| part.0).collect()) } else { self.digits(ltl, self.low, 1) }
    }

    /// `(self - base) / unit` in binary, lowest bit first, by long division.
    fn digits(&self, ltl: &mut LtlTable, base: i128, unit: i128) -> Result<Vec<Ltl>> {
        let (mut rest, mut digits) = (self.clone().minus(Self::constant(base))?, Vec::new());
        for place in (0..places(rest.high / unit)).rev() {
            let digit = rest.at_least(ltl, unit << place);
            rest.parts.push((digit, -(unit << place)));
            (rest.low, rest.high) = (0, (unit << place) - 1);
            digits.insert(0, digit);
        }
        Ok(digits)
    }

    /// The quotient, rounded down, and the remainder, which has the divisor's sign.
    pub fn divide(self, ltl: &mut LtlTable, divisor: i128) -> Result<[Self; 2]> {
        if divisor < 0 {
            let [quotient, remainder] = self.times(-1)?.divide(ltl, -divisor)?;
            return Ok([quotient, remainder.times(-1)?]);
        }
        let (low, high) = (self.low.div_euclid(divisor), self.high.div_euclid(divisor));
        let quotient = Self::binary(&self.digits(ltl, low * divisor, divisor)?, low, high);
        let mut remainder = self.minus(quotient.clone().times(divisor)?)?;
        (remainder.low, remainder.high) = (remainder.low.max(0), remainder.high.min(divisor - 1));
        Ok([quotient, remainder])
    }
}

fn places(largest: i128) -> usize {
    (i128::BITS - largest.leading_zeros()) as usize
}

/// Whether a binary number, lowest bit first, is at least `least`.
pub(super) fn code_at_least(ltl: &mut LtlTable, bits: &[Ltl], least: u64) -> Ltl {
    let start = Ltl::FALSE.negated_if(least >> bits.len() == 0);
    bits.iter().zip(0..).fold(start, |lower, (&bit, place)| {
        if least >> place & 1 == 1 || least >> bits.len() != 0 { ltl.and([bit, lower]) } else { ltl.or([bit, lower]) }
    })
}

/// A code, with any past the largest made the largest.
pub(super) fn clamped(ltl: &mut LtlTable, bits: &[Ltl], largest: u32) -> Vec<Ltl> {
    let digit = |place: usize| {
        let (higher, limit) = (&bits[place + 1..], u64::from(largest) >> (place + 1));
        let is_one = largest >> place & 1 == 1;
        let is_past = code_at_least(ltl, higher, limit + u64::from(is_one));
        if is_one { ltl.or([bits[place], is_past]) } else { ltl.and([bits[place], !is_past]) }
    };
    (0..bits.len()).map(digit).collect()
}
