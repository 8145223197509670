//! A cost that is an expression, as a weighted sum of truth values or in binary.

use super::lowering::Lowering;
use super::number::Grid;
use super::quantity::Quantity;
use crate::Result;
use crate::formula::Formula;
use crate::limits::MAX_COST;
use crate::translate::ltl::{Ltl, LtlTable};

/// `constant` plus each part whose probe holds, over the `denominator`.
pub(crate) struct WeightedSum<P> {
    pub constant: i128,
    pub parts: Vec<(P, i128)>,
    pub denominator: i128,
}

impl<P> WeightedSum<P> {
    /// With other probes, which come in the order of the parts.
    pub fn map<Q>(self, mut next: impl FnMut() -> Q) -> WeightedSum<Q> {
        let parts = self.parts.iter().map(|part| (next(), part.1)).collect();
        WeightedSum { constant: self.constant, parts, denominator: self.denominator }
    }
}

impl Lowering<'_> {
    /// By how much a cost is more than 1, in binary.
    pub(in crate::translate) fn extra_cost(&mut self, ltl: &mut LtlTable, term: Formula) -> Result<Vec<Ltl>> {
        let Quantity { numerator, denominator } = self.quantity(ltl, term)?;
        let highest = (numerator.high / denominator).clamp(1, MAX_COST.into());
        numerator.code(ltl, Grid { base: denominator, unit: denominator, largest: highest - 1 })
    }

    pub(in crate::translate) fn weighted_sum(&mut self, ltl: &mut LtlTable, term: Formula) -> Result<WeightedSum<Ltl>> {
        let quantity = self.quantity(ltl, term)?;
        let (constant, parts) = quantity.numerator.into_constant_and_parts();
        Ok(WeightedSum { constant, parts, denominator: quantity.denominator })
    }
}
