//! The value that an output falls back to, before its own rules correct it.

use super::lowering::{Lowering, Question};
use super::number::Number;
use crate::formula::Formula;
use crate::translate::ltl::{Ltl, LtlTable};
use crate::{Result, Type};

/// The output's cell is `base`, plus each part whose probe holds. A number's parts are the bits of its
/// code; of any other type's, at most one holds.
pub(crate) struct FallbackValue<P> {
    pub output: usize,
    pub base: u64,
    pub parts: Vec<(P, u64)>,
    /// Where a plan depends on the output's cost, and that is an expression: the bits of the cost less 1, lowest first.
    pub extra_cost: Vec<P>,
    /// Reads the output beside its fallback, so that the variable order puts them together.
    pub anchor: P,
}

impl<P: Copy> FallbackValue<P> {
    pub fn probes(&self) -> impl Iterator<Item = P> {
        self.parts.iter().map(|part| part.0).chain(self.extra_cost.iter().copied()).chain([self.anchor])
    }

    /// With other probes, which come in the order of [`probes`](Self::probes).
    pub(in crate::translate) fn map<Q>(self, mut next: impl FnMut() -> Q) -> FallbackValue<Q> {
        FallbackValue {
            output: self.output,
            base: self.base,
            parts: self.parts.iter().map(|part| (next(), part.1)).collect(),
            extra_cost: self.extra_cost.iter().map(|_| next()).collect(),
            anchor: next(),
        }
    }
}

impl Lowering<'_> {
    pub(in crate::translate) fn fallback(&mut self, ltl: &mut LtlTable, output: usize) -> Result<FallbackValue<Ltl>> {
        let kind = self.kind(output as u32);
        let (address, width) = self.spec.code_of(output);
        let emitted: Vec<_> = (0..width).map(|place| ltl.proposition(address + place)).collect();
        let anchor = ltl.and(emitted.iter().copied());
        let mut fallback =
            FallbackValue { output, base: kind.default_cell(), parts: Vec::new(), extra_cost: Vec::new(), anchor };
        let Some(&term) = self.spec.fallbacks().get(&(output as u32)) else { return Ok(fallback) };
        if let Some((low, high)) = kind.cell_range() {
            let code = self.quantity(ltl, term)?.nearest_code(ltl, kind)?;
            let [emitted, wanted] = [&emitted, &code].map(|code| Number::binary(code, low.into(), high.into()));
            let is_above = emitted.minus(wanted)?.at_least(ltl, 0);
            if is_above.positive() != Ltl::TRUE {
                fallback.anchor = ltl.and([is_above, anchor]);
            }
            fallback.base = low as u64;
            fallback.parts = code.into_iter().zip(0..).map(|(bit, place)| (bit, 1 << place)).collect();
        } else if let Type::Enum(names) = kind {
            for (name, position) in names.iter().zip(0..).skip(1) {
                fallback.parts.push((self.answer(ltl, term, Question::Is(name))?, position));
            }
        } else if *kind == Type::Real {
            fallback.parts = self.real_parts(ltl, term)?;
        } else {
            fallback.parts.push((self.formula(ltl, term)?, 1));
        }
        fallback.parts.retain(|part| part.0 != Ltl::FALSE);
        Ok(fallback)
    }

    /// A real's fallback chooses among constants: each of those, with when it is chosen.
    fn real_parts(&mut self, ltl: &mut LtlTable, term: Formula) -> Result<Vec<(Ltl, u64)>> {
        let constants =
            self.formulas.sources(term).into_iter().filter_map(|source| self.formulas.node(source).number());
        // Adding zero turns -0 into 0.
        let cells = std::collections::BTreeSet::from_iter(constants.map(|number| (number + 0.0).to_bits()));
        let mut parts = Vec::new();
        for cell in cells {
            let above = f64::from_bits(cell).next_up().to_bits();
            let within =
                [self.answer(ltl, term, Question::AtLeast(cell))?, !self.answer(ltl, term, Question::AtLeast(above))?];
            parts.push((ltl.and(within), cell));
        }
        Ok(parts)
    }
}
