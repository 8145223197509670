//! Exact decimals and fractions: a whole number that varies, over a constant denominator.

use super::number::{Grid, Number, too_large};
use crate::formula::Extent;
use crate::ratio::{self, Ratio, Zero};
use crate::translate::ltl::{Ltl, LtlTable};
use crate::{Result, Type};

#[derive(Clone)]
pub(super) struct Quantity {
    pub numerator: Number,
    /// Positive.
    pub denominator: i128,
}

impl From<Number> for Quantity {
    fn from(numerator: Number) -> Self {
        Self { numerator, denominator: 1 }
    }
}

impl From<Ratio> for Quantity {
    fn from(constant: Ratio) -> Self {
        Self { numerator: Number::constant(*constant.numer()), denominator: *constant.denom() }
    }
}

/// The values of an integer or a stepped type as numerators, and their denominator.
pub(super) fn grid_of(kind: &Type) -> (Grid, i128) {
    let Extent { low, high, stride } = Extent::of_type(kind).expect("it is a type of numbers");
    let stride = if stride.is_zero() { Ratio::from(1) } else { stride };
    let denominator = ratio::lcm(*low.denom(), *stride.denom()).expect("a type has at most 15 places");
    let [base, unit] = [low, stride].map(|number| (number * denominator).to_integer());
    (Grid { base, unit, largest: ((high - low) / stride).to_integer() }, denominator)
}

impl Quantity {
    /// The value that a code stands for in a type of numbers.
    pub fn of_code(kind: &Type, code: &[Ltl]) -> Result<Self> {
        let (grid, denominator) = grid_of(kind);
        Ok(Self { numerator: grid.number(code)?, denominator })
    }

    /// Their numerators over the least common denominator, and that.
    pub fn aligned(all: Vec<Self>) -> Result<(Vec<Number>, i128)> {
        let common = all.iter().try_fold(1, |common, quantity| ratio::lcm(common, quantity.denominator));
        let common = common.ok_or_else(too_large)?;
        let numerators = all.into_iter().map(|quantity| quantity.numerator.times(common / quantity.denominator));
        Ok((numerators.collect::<Result<_>>()?, common))
    }

    pub fn product(&self, ltl: &mut LtlTable, other: &Self) -> Result<Self> {
        let denominator = self.denominator.checked_mul(other.denominator).ok_or_else(too_large)?;
        Ok(Self { numerator: self.numerator.product(ltl, &other.numerator)?, denominator })
    }

    /// The code of the type's nearest value, and of two the larger.
    pub fn nearest_code(self, ltl: &mut LtlTable, kind: &Type) -> Result<Vec<Ltl>> {
        let (grid, denominator) = grid_of(kind);
        let [base, unit] = [grid.base, grid.unit].map(|numerator| Self::from(Ratio::new(numerator, denominator)));
        let (numbers, _) = Self::aligned(vec![self, base, unit])?;
        let (base, unit) = (numbers[1].low, numbers[2].low);
        let values = Grid::of([&numbers[0]]);
        let is_on_grid = (values.base - base) % unit == 0 && (values.unit % unit == 0 || values.largest == 0);
        // A code rounds down, so the grid is moved down by half a unit.
        let base = if is_on_grid { base } else { base - unit / 2 };
        numbers[0].code(ltl, Grid { base, unit, largest: grid.largest })
    }
}
