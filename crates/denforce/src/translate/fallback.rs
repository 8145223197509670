//! The value that an output falls back to, before its own rules correct it.

use super::comparisons::Question;
use super::lower::Lowering;
use super::ltl::{Ltl, LtlTable};
use super::numbers::Number;
use crate::{Result, Type};

/// The output's cell is `base`, plus each part whose probe holds. An integer's parts are its binary
/// digits; of any other type's, at most one holds.
pub(crate) struct FallbackValue<P> {
    pub output: usize,
    pub base: u64,
    pub parts: Vec<(P, u64)>,
    /// Reads the output beside its wish, so that the variable order puts them together.
    pub anchor: P,
}

impl<P: Copy> FallbackValue<P> {
    pub fn probes(&self) -> impl Iterator<Item = P> {
        self.parts.iter().map(|part| part.0).chain([self.anchor])
    }

    /// With other probes, which come in the order of [`probes`](Self::probes).
    pub(super) fn map<Q>(self, mut next: impl FnMut() -> Q) -> FallbackValue<Q> {
        FallbackValue {
            output: self.output,
            base: self.base,
            parts: self.parts.iter().map(|part| (next(), part.1)).collect(),
            anchor: next(),
        }
    }
}

impl Lowering<'_> {
    pub(super) fn wish(&mut self, ltl: &mut LtlTable, output: usize) -> Result<FallbackValue<Ltl>> {
        let (spec, (address, width)) = (self.spec, self.spec.code_of(output));
        let (kind, code) = (
            spec.propositions()[output].kind(),
            Vec::from_iter((0..width).map(|place| ltl.proposition(address + place))),
        );
        let mut wish = FallbackValue {
            output,
            base: kind.default_cell(),
            parts: Vec::new(),
            anchor: ltl.and(code.iter().copied()),
        };
        let Some(&term) = spec.fallbacks().get(&(output as u32)) else { return Ok(wish) };
        match kind {
            Type::Bool => wish.parts.push((self.term(ltl, term)?, 1)),
            Type::Enum(names) => {
                for (name, position) in names.iter().zip(0..).skip(1) {
                    wish.parts.push((self.answer(ltl, term, Question::Is(name))?, position));
                }
            }
            Type::Real => {
                let mut values: Vec<_> = self
                    .formulas
                    .sources(term)
                    .iter()
                    .filter_map(|&source| Some((self.formulas.node(source).number()? + 0.0).to_bits()))
                    .collect();
                values.sort_unstable();
                values.dedup();
                for value in values {
                    let above = f64::from_bits(value).next_up().to_bits();
                    let within = [
                        self.answer(ltl, term, Question::AtLeast(value))?,
                        !self.answer(ltl, term, Question::AtLeast(above))?,
                    ];
                    wish.parts.push((ltl.and(within), value));
                }
            }
            &Type::Integer { low, high } => {
                let (number, low, high) = (self.number(ltl, term)?, i128::from(low), i128::from(high));
                let (is_low, is_high) = (!number.at_least(ltl, low), number.at_least(ltl, high + 1));
                let digits = number.clamped(ltl, [(is_low, low), (is_high, high)])?;
                let distance = Number::binary(&code, low, high).minus(digits.clone())?;
                let both = [distance.at_least(ltl, 0), wish.anchor];
                (wish.base, wish.anchor) =
                    (digits.low as u64, if both[0].positive() == Ltl::TRUE { both[1] } else { ltl.and(both) });
                wish.parts = digits.bits(ltl)?.into_iter().zip(0..).map(|(bit, place)| (bit, 1 << place)).collect();
            }
        }
        wish.parts.retain(|part| part.0 != Ltl::FALSE);
        Ok(wish)
    }
}
