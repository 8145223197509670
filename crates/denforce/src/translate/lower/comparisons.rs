//! Comparisons of numbers, of reals and of enums.

use super::code;
use super::lowering::{Lowering, Question};
use super::number::Number;
use super::quantity::Quantity;
use crate::formula::{Comparison, Extent, Formula, Node, RealTest, Sort};
use crate::ratio::{CheckedDiv, CheckedMul, CheckedSub, Ratio};
use crate::spec::encoding::Passing;
use crate::translate::ltl::{Ltl, LtlTable};
use crate::{Result, Type};

impl Lowering<'_> {
    pub(super) fn comparison(
        &mut self,
        ltl: &mut LtlTable,
        comparison: Comparison,
        left: Formula,
        right: Formula,
    ) -> Result<Ltl> {
        if let Some(test) = self.formulas.real_test(comparison, left, right) {
            return self.real_test(ltl, &test);
        }
        let (basic, is_negated) = comparison.basic();
        let holds = match self.formulas.sort(left).max(self.formulas.sort(right)) {
            Sort::Real => ltl.proposition(self.spec.encoding().free[&(basic, left, right)]),
            Sort::Enum => self.same_name(ltl, left, right)?,
            _ => self.compare_numbers(ltl, basic, left, right)?,
        };
        let all = [holds.negated_if(is_negated), self.inside(ltl, left)?, self.inside(ltl, right)?];
        Ok(ltl.and(all))
    }

    fn real_test(&mut self, ltl: &mut LtlTable, test: &RealTest) -> Result<Ltl> {
        let Passing { from, until } = Passing::new(test.comparison, test.limit);
        let mut at_least = |cut: f64| self.answer(ltl, test.term, Question::AtLeast(cut.to_bits()));
        let within = [from.map_or(Ok(Ltl::TRUE), &mut at_least)?, !at_least(until)?];
        Ok(ltl.and(within).negated_if(test.comparison.basic().1))
    }

    /// `basic` is `=`, `<` or `<=`.
    fn compare_numbers(&mut self, ltl: &mut LtlTable, basic: Comparison, left: Formula, right: Formula) -> Result<Ltl> {
        let limit = self.formulas.node(right).exact();
        if let (&Node::Signal(signal, _), Some(limit)) = (self.formulas.node(left), limit)
            && let Some(values) = Extent::of_type(self.kind(signal))
            && let Some(position) = limit.checked_sub(&values.low).and_then(|offset| offset.checked_div(&values.stride))
        {
            // A code past the largest is on the same side as the largest, so it needs no clamping.
            let (raw, largest) = (self.raw_code(ltl, signal), i128::from(self.field(signal).largest()));
            let at_least =
                |ltl: &mut LtlTable, least| if least > largest { Ltl::FALSE } else { code::at_least(ltl, &raw, least) };
            return Ok(against_limit(ltl, basic, position, at_least));
        }
        let minuend = self.quantity(ltl, left)?;
        if let Some(limit) = limit.and_then(|limit| limit.checked_mul(&minuend.denominator.into())) {
            return Ok(against_limit(ltl, basic, limit, |ltl, least| minuend.numerator.at_least(ltl, least)));
        }
        let (sides, _) = Quantity::aligned(vec![minuend, self.quantity(ltl, right)?])?;
        let difference = Number::minus(sides[0].clone(), sides[1].clone())?;
        Ok(against_limit(ltl, basic, Ratio::from(0), |ltl, least| difference.at_least(ltl, least)))
    }

    fn same_name(&mut self, ltl: &mut LtlTable, left: Formula, right: Formula) -> Result<Ltl> {
        if let (Some((a, a_type)), Some((b, b_type))) = (self.enum_code(ltl, left)?, self.enum_code(ltl, right)?)
            && a_type == b_type
            && let Type::Enum(names) = a_type
        {
            let [a, b] = [a, b].map(|code| code::clamped(ltl, &code, names.len() as i128 - 1));
            let same: Vec<_> = a.into_iter().zip(b).map(|(a, b)| ltl.if_then_else(a, b, !b)).collect();
            return Ok(ltl.and(same));
        }
        let names = [self.names(left), self.names(right)].into_iter().min_by_key(Vec::len).unwrap_or_default();
        let mut options = Vec::new();
        for name in names {
            let both = [self.answer(ltl, left, Question::Is(name))?, self.answer(ltl, right, Question::Is(name))?];
            options.push(ltl.and(both));
        }
        Ok(ltl.or(options))
    }
}

/// Compares a whole number with a limit by `=`, `<` or `<=`, given its test for being at least so much.
fn against_limit(
    ltl: &mut LtlTable,
    basic: Comparison,
    limit: Ratio,
    at_least: impl Fn(&mut LtlTable, i128) -> Ltl,
) -> Ltl {
    let (quotient, remainder) = (limit.numer().div_euclid(*limit.denom()), limit.numer().rem_euclid(*limit.denom()));
    let (reaching, passing) = (quotient + i128::from(remainder != 0), quotient.saturating_add(1));
    let from = if basic == Comparison::Equal { at_least(ltl, reaching) } else { Ltl::TRUE };
    let until = at_least(ltl, if basic == Comparison::Less { reaching } else { passing });
    ltl.and([from, !until])
}
