//! `sum[a,b](t)`: a running total, which gains the newest value and loses the oldest at each step.
//!
//! The values in between wait in a delay line, which is a ring if it is long. So a step's time does not depend on the
//! window's length, but for the number of bits in the total. A very short window just adds up its delayed values.
//!
//! Registers start at 0, and the steps before step 1 must add nothing. So each code is stored XORed with that of 0.

use super::code;
use super::lowering::Lowering;
use super::number::{Grid, Number, too_large};
use super::quantity::Quantity;
use crate::Result;
use crate::formula::{Formula, Span};
use crate::translate::ltl::{Ltl, LtlTable};

/// With no more bits than this in the window, a total would be more state than it saves.
const FEW_BITS: usize = 24;

impl Lowering<'_> {
    pub(super) fn window(&mut self, ltl: &mut LtlTable, span: Span, operand: Formula) -> Result<Quantity> {
        let Quantity { numerator: value, denominator } = self.quantity(ltl, operand)?;
        let grid = Grid::of([&value, &Number::constant(0)]);
        let now = value.code(ltl, grid)?;
        let numerator = if span.len() <= 2 || span.len() as usize * now.len() <= FEW_BITS {
            let all = (span.newest..=span.oldest).map(|steps| delayed(ltl, steps, grid, &now));
            Number::sum(all.collect::<Result<Vec<_>>>()?)?
        } else {
            let [newest, oldest] = [span.newest, span.oldest].map(|steps| delayed(ltl, steps, grid, &now));
            running_total(ltl, grid, span.len(), newest?, oldest?)?
        };
        Ok(Quantity { numerator, denominator })
    }
}

/// The number with this code, `steps` ago, and 0 until then.
fn delayed(ltl: &mut LtlTable, steps: u32, grid: Grid, code: &[Ltl]) -> Result<Number> {
    let zero = grid.code_of(0);
    let stored = code::delayed(ltl, steps, &code::xor(code, zero));
    grid.number(&code::xor(&stored, zero))
}

/// The register holds the total of all values but the newest, so that a rule reads no delay line at the step itself.
fn running_total(ltl: &mut LtlTable, values: Grid, length: u32, newest: Number, oldest: Number) -> Result<Number> {
    let times =
        |number: i128| number.checked_mul(i128::from(length) - 1).filter(|total| code::width(total.abs()) < 120);
    let (base, largest) = times(values.base).zip(times(values.largest)).ok_or_else(too_large)?;
    let totals = Grid { base, unit: values.unit, largest };
    let next: Vec<_> = (0..code::width(largest)).map(|_| ltl.declare()).collect();
    let total = Number::sum([delayed(ltl, 1, totals, &next)?, newest])?;
    for (declared, bit) in next.into_iter().zip(total.clone().minus(oldest)?.quotient_bits(ltl, totals)?) {
        ltl.define(declared, bit);
    }
    Ok(total)
}
