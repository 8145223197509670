//! Whole numbers as weighted sums of truth values. Sums and multiples cost nothing in this form, and
//! a comparison is one threshold gate.

use num_integer::Integer;

use super::code;
use crate::translate::ltl::{Ltl, LtlTable};
use crate::{Error, Result};

/// Below this, adding two numbers cannot overflow.
const LARGEST: u128 = 1 << 120;

pub(super) fn too_large() -> Error {
    Error::limit("a term's value is past the limit of 2^120")
}

/// `constant`, plus the weight of each part that is true.
#[derive(Clone)]
pub(super) struct Number {
    constant: i128,
    parts: Vec<(Ltl, i128)>,
    /// The bounds hold on every trace. A state of the registers that no trace reaches may pass them.
    pub low: i128,
    pub high: i128,
}

/// The numbers `base`, `base + unit`, and so on, with the codes 0 to `largest`.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    pub base: i128,
    pub unit: i128,
    pub largest: i128,
}

impl Grid {
    /// The coarsest that has all values of some numbers. There must be one.
    pub fn of<'n>(numbers: impl IntoIterator<Item = &'n Number> + Clone) -> Self {
        let all = || numbers.clone().into_iter();
        let origin = all().next().expect("there is a number").constant;
        let weights = all().flat_map(|number| number.parts.iter().map(|part| part.1).chain([number.constant - origin]));
        let unit = weights.fold(0, |unit: i128, weight| unit.gcd(&weight)).max(1);
        let low = all().map(|number| number.low).fold(i128::MAX, i128::min);
        let high = all().map(|number| number.high).fold(i128::MIN, i128::max);
        let base = low + (origin - low).rem_euclid(unit);
        Self { base, unit, largest: (high - base).max(0) / unit }
    }

    pub fn has(&self, number: i128) -> bool {
        (number - self.base) % self.unit == 0 && (0..=self.largest).contains(&self.code_of(number))
    }

    /// The code of one of its numbers.
    pub fn code_of(&self, number: i128) -> i128 {
        (number - self.base) / self.unit
    }

    /// The number that a code stands for. The code must not pass the largest.
    pub fn number(&self, code: &[Ltl]) -> Result<Number> {
        Number::sum([Number::binary(code, 0, self.largest).times(self.unit)?, Number::constant(self.base)])
    }
}

impl Number {
    pub fn constant(value: i128) -> Self {
        Self { constant: value, parts: Vec::new(), low: value, high: value }
    }

    /// `low` plus a code, where that never passes `high`.
    pub fn binary(code: &[Ltl], low: i128, high: i128) -> Self {
        Self { constant: low, parts: code.iter().zip(0..).map(|(&bit, place)| (bit, 1 << place)).collect(), low, high }
    }

    pub fn truth(holds: Ltl) -> Self {
        Self::binary(&[holds], 0, 1)
    }

    pub fn into_constant_and_parts(self) -> (i128, Vec<(Ltl, i128)>) {
        (self.constant, self.parts)
    }

    fn checked(self) -> Result<Self> {
        let all = self.parts.iter().map(|part| part.1).chain([self.constant, self.low, self.high]);
        let size = all.map(i128::unsigned_abs).fold(0, u128::saturating_add);
        if size < LARGEST { Ok(self) } else { Err(too_large()) }
    }

    pub fn times(mut self, factor: i128) -> Result<Self> {
        let ends = [self.low, self.high].map(|end| end.saturating_mul(factor));
        self.parts.iter_mut().for_each(|part| part.1 = part.1.saturating_mul(factor));
        self.constant = self.constant.saturating_mul(factor);
        (self.low, self.high) = (ends[0].min(ends[1]), ends[0].max(ends[1]));
        self.checked()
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
        let merged = sum.parts.chunk_by(|a, b| a.0 == b.0);
        sum.parts =
            merged.map(|same| (same[0].0, same.iter().map(|part| part.1).fold(0, i128::saturating_add))).collect();
        sum.checked()
    }

    pub fn minus(self, other: Self) -> Result<Self> {
        Self::sum([self, other.times(-1)?])
    }

    /// The sum of the partial products of the two codes.
    pub fn product(&self, ltl: &mut LtlTable, other: &Self) -> Result<Self> {
        for (constant, factor) in [(other, self), (self, other)] {
            if constant.low == constant.high {
                return factor.clone().times(constant.low);
            }
        }
        let (a, b) = (self.in_binary(ltl)?, other.in_binary(ltl)?);
        let mut parts = Vec::new();
        // A constant is the weight of a part that is always true.
        for &(f, a_weight) in a.parts.iter().chain([&(Ltl::TRUE, a.constant)]) {
            for &(g, b_weight) in b.parts.iter().chain([&(Ltl::TRUE, b.constant)]) {
                parts.push((ltl.and([f, g]), a_weight.saturating_mul(b_weight)));
            }
        }
        let (_, constant) = parts.pop().expect("the product of the constants is last");
        parts.retain(|part| part.1 != 0);
        let mut ends =
            [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)].map(|(a, b)| a.saturating_mul(b));
        ends.sort_unstable();
        Self::sum([Self { constant, parts, low: ends[0], high: ends[3] }])
    }

    pub fn at_least(&self, ltl: &mut LtlTable, least: i128) -> Ltl {
        if least <= self.low || least > self.high {
            return Ltl::constant(least <= self.low);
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
        if chosen.parts.len() > 8 * code::width(high - low) + 16 { chosen.in_binary(ltl) } else { Ok(chosen) }
    }

    /// The same number with one part for each bit of its code.
    fn in_binary(&self, ltl: &mut LtlTable) -> Result<Self> {
        let grid = Grid::of([self]);
        grid.number(&self.code(ltl, grid)?)
    }

    /// The code of the greatest number of the grid that is at most this one, and 0 if there is none.
    pub fn code(&self, ltl: &mut LtlTable, grid: Grid) -> Result<Vec<Ltl>> {
        let code = self.quotient_bits(ltl, grid)?;
        let may_pass = (self.high - grid.base).div_euclid(grid.unit) > grid.largest;
        Ok(if may_pass { code::clamped(ltl, &code, grid.largest) } else { code })
    }

    /// As [`code`](Self::code), but it stops only at the largest code of that width. It is long division.
    pub fn quotient_bits(&self, ltl: &mut LtlTable, grid: Grid) -> Result<Vec<Ltl>> {
        let mut code = vec![Ltl::FALSE; code::width(grid.largest)];
        if self.is_code_on(grid) {
            for &(bit, weight) in &self.parts {
                code[(weight / grid.unit).trailing_zeros() as usize] = bit;
            }
            return Ok(code);
        }
        let mut rest = self.clone().minus(Self::constant(grid.base))?;
        for (place, bit) in code.iter_mut().enumerate().rev() {
            let weight = grid.unit.checked_mul(1 << place).ok_or_else(too_large)?;
            *bit = rest.at_least(ltl, weight);
            if *bit == Ltl::TRUE {
                rest = rest.minus(Self::constant(weight))?;
            } else if *bit != Ltl::FALSE {
                rest.parts.push((*bit, -weight));
                (rest.low, rest.high) = (rest.low.min(0), (rest.high - weight).max(weight - 1));
            }
        }
        Ok(code)
    }

    /// Whether its parts already are distinct bits of its code on the grid.
    fn is_code_on(&self, grid: Grid) -> bool {
        let mut free_bits = (1_i128 << code::width(grid.largest)) - 1;
        let mut takes_a_bit = |weight: i128| {
            let (bit, remainder) = weight.div_rem(&grid.unit);
            let is_free = remainder == 0 && bit.count_ones() == 1 && free_bits & bit != 0;
            free_bits &= !bit;
            is_free
        };
        self.constant == grid.base && self.parts.iter().all(|part| takes_a_bit(part.1))
    }

    /// The quotient, rounded down, and the remainder, which has the divisor's sign.
    pub fn divide(self, ltl: &mut LtlTable, divisor: i128) -> Result<[Self; 2]> {
        if divisor < 0 {
            let [quotient, remainder] = self.times(-1)?.divide(ltl, -divisor)?;
            return Ok([quotient, remainder.times(-1)?]);
        }
        let (low, high) = (self.low.div_euclid(divisor), self.high.div_euclid(divisor));
        let code = self.code(ltl, Grid { base: low * divisor, unit: divisor, largest: high - low })?;
        let quotient = Self::binary(&code, low, high);
        let mut remainder = self.minus(quotient.clone().times(divisor)?)?;
        (remainder.low, remainder.high) = (remainder.low.max(0), remainder.high.min(divisor - 1));
        Ok([quotient, remainder])
    }
}
