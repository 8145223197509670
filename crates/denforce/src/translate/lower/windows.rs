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
use crate::formula::{Bounds, Comparison, Formula, Node, Sort, Span};
use crate::ratio::Ratio;
use crate::translate::ltl::{Ltl, LtlTable};

/// With no more bits than this in the window, a total would be more state than it saves.
const FEW_BITS: usize = 24;

impl Lowering<'_> {
    /// A comparison of a count with a constant that asks only whether it is 0, or only whether it is full. That needs a
    /// timer, and no total.
    pub(super) fn as_timer(&mut self, ltl: &mut LtlTable, formula: Formula) -> Result<Option<Ltl>> {
        let formulas = self.formulas;
        let Node::Compare(comparison, left, right) = *formulas.node(formula) else { return Ok(None) };
        let (comparison, span, counted, limit) = match (formulas.node(left), formulas.node(right)) {
            (&Node::Window(span, counted), limit) => (comparison, span, counted, limit.exact()),
            (limit, &Node::Window(span, counted)) => (comparison.mirrored(), span, counted, limit.exact()),
            _ => return Ok(None),
        };
        let Some(limit) = limit.filter(|_| formulas.sort(counted) == Sort::Truth) else { return Ok(None) };
        let full = i128::from(span.len());
        let (basic, is_negated) = comparison.basic();
        let holds_at = |count: i128| match basic {
            Comparison::Equal => Ratio::from(count) == limit,
            Comparison::Less => Ratio::from(count) < limit,
            _ => Ratio::from(count) <= limit,
        };
        // The comparison is the same for all counts from `low` to `high`.
        let is_constant = |low: i128, high: i128| {
            let is_hit = basic == Comparison::Equal && limit.is_integer() && (low..=high).contains(&limit.to_integer());
            if is_hit { low == high } else { holds_at(low) == holds_at(high) }
        };
        let bounds = Bounds { low: span.newest, high: Some(span.oldest) };
        let (is_at_end, end) = if holds_at(0) != holds_at(1) && is_constant(1, full) {
            let counted = self.formula(ltl, counted)?;
            (!ltl.since(bounds, Ltl::TRUE, counted), 0)
        } else if holds_at(full) != holds_at(full - 1) && is_constant(0, full - 1) {
            let counted = self.formula(ltl, counted)?;
            (is_full(ltl, span, counted), full)
        } else {
            return Ok(None);
        };
        Ok(Some(is_at_end.negated_if(holds_at(end) == is_negated)))
    }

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

/// Whether a formula has held at every step of a window. It has not at a step before the first.
fn is_full(ltl: &mut LtlTable, span: Span, counted: Ltl) -> Ltl {
    let has_lasted = ltl.since(Bounds { low: span.len() - 1, high: None }, counted, counted);
    ltl.previous(span.newest, has_lasted)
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
