//! Derived signals.
//!
//! One that never reads itself is replaced by its definition. Otherwise its code is a set of forward references, which
//! are defined once the definition has been lowered. The expander has checked that a register lies on every way back.

use super::code;
use super::lowering::{Lowering, Progress, Question};
use super::quantity::grid_of;
use crate::formula::Formula;
use crate::limits::deeper;
use crate::translate::ltl::{Ltl, LtlTable};
use crate::{Result, Type};

impl<'a> Lowering<'a> {
    pub fn derived_code(&mut self, ltl: &mut LtlTable, index: u32) -> Result<Vec<Ltl>> {
        let kind = &self.formulas.derived(index).kind;
        self.lower_derived(ltl, index)?;
        Ok(match self.derived.get_mut(&index).expect("it has been begun") {
            Progress::Done { code, .. } => code.clone(),
            Progress::Begun(references) => {
                references.get_or_insert_with(|| (0..width(kind)).map(|_| ltl.declare()).collect()).clone()
            }
        })
    }

    /// As [`Lowered::reach`](super::lowering::Lowered::reach). Bounds do not add up through a forward reference.
    pub(super) fn derived_reach(&mut self, ltl: &mut LtlTable, index: u32) -> Result<u32> {
        self.lower_derived(ltl, index)?;
        Ok(if let Progress::Done { reach, .. } = self.derived[&index] { reach } else { 0 })
    }

    fn lower_derived(&mut self, ltl: &mut LtlTable, index: u32) -> Result<()> {
        if self.derived.contains_key(&index) {
            return Ok(());
        }
        self.derived.insert(index, Progress::Begun(None));
        let derived = self.formulas.derived(index);
        let definition = derived.definition.expect("a spec defines all its derived signals");
        let reach = deeper(|| self.lowered(ltl, definition))?.reach;
        let mut code = self.code_in(ltl, &derived.kind, definition)?;
        if let Some(Progress::Begun(Some(references))) = self.derived.remove(&index) {
            for (&reference, &bit) in references.iter().zip(&code) {
                ltl.define(reference, bit);
            }
            code = references;
        }
        self.derived.insert(index, Progress::Done { code, reach });
        Ok(())
    }

    /// The code of a term's value in a type other than a real.
    fn code_in(&mut self, ltl: &mut LtlTable, kind: &'a Type, term: Formula) -> Result<Vec<Ltl>> {
        let names = match kind {
            Type::Bool => return Ok(vec![self.formula(ltl, term)?]),
            Type::Enum(names) => names,
            _ => return self.quantity(ltl, term)?.nearest_code(ltl, kind),
        };
        let mut options_by_bit = vec![Vec::new(); width(kind)];
        for (position, name) in names.iter().enumerate().skip(1) {
            let is_it = self.answer(ltl, term, Question::Is(name))?;
            for (place, options) in options_by_bit.iter_mut().enumerate() {
                options.extend((position >> place & 1 == 1).then_some(is_it));
            }
        }
        Ok(options_by_bit.into_iter().map(|options| ltl.or(options)).collect())
    }
}

fn width(kind: &Type) -> usize {
    match kind {
        Type::Bool => 1,
        Type::Enum(names) => code::width(names.len() as i128 - 1),
        _ => code::width(grid_of(kind).0.largest),
    }
}
