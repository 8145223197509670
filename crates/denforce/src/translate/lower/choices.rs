//! Enums and reals. Neither has arithmetic here, so such a term only chooses among signals and constants, and a
//! question about it is passed down to those.

use denforce_runtime::codec::Coding;

use super::code;
use super::lowering::{Lowering, Question};
use crate::formula::{Formula, Function, Node, Sort};
use crate::limits::deeper;
use crate::translate::ltl::{Ltl, LtlTable};
use crate::{Result, Type};

impl<'a> Lowering<'a> {
    /// The names that an enum term can have.
    pub(super) fn names(&self, term: Formula) -> Vec<&'a str> {
        self.formulas.names_of(term, &|signal| self.kind(signal))
    }

    /// The code and type of an enum signal, now or earlier.
    pub(super) fn enum_code(&mut self, ltl: &mut LtlTable, term: Formula) -> Result<Option<(Vec<Ltl>, &'a Type)>> {
        Ok(match *self.formulas.node(term) {
            Node::Signal(signal, Sort::Enum) => Some((self.raw_code(ltl, signal), self.kind(signal))),
            Node::Derived(index, Sort::Enum) => {
                Some((self.derived_code(ltl, index)?, &self.formulas.derived(index).kind))
            }
            Node::Apply(Function::Previous, ref operands) if operands[0] == operands[1] => {
                deeper(|| self.enum_code(ltl, operands[0]))?.map(|(now, kind)| (code::previous(ltl, &now), kind))
            }
            _ => None,
        })
    }

    pub(super) fn answer(&mut self, ltl: &mut LtlTable, term: Formula, question: Question<'a>) -> Result<Ltl> {
        if let Some(&answer) = self.answers.get(&(term, question)) {
            return Ok(answer);
        }
        self.meter.check(ltl.bytes())?;
        let answer = deeper(|| self.new_answer(ltl, term, question))?;
        Ok(*self.answers.entry((term, question)).or_insert(answer))
    }

    fn new_answer(&mut self, ltl: &mut LtlTable, term: Formula, question: Question<'a>) -> Result<Ltl> {
        if let (Some((code, Type::Enum(names))), Question::Is(name)) = (self.enum_code(ltl, term)?, question) {
            return Ok(match names.iter().position(|known| **known == *name) {
                // A code past the largest counts as the largest.
                Some(last) if last + 1 == names.len() => code::at_least(ltl, &code, last as i128),
                Some(position) => code::equals(ltl, &code, position as i128),
                None => Ltl::FALSE,
            });
        }
        Ok(match (self.formulas.node(term), question) {
            (&Node::Signal(signal, _), Question::AtLeast(cut)) => self.real_at_least(ltl, signal, f64::from_bits(cut)),
            (Node::Apply(Function::If, operands), _) => {
                let (then, otherwise) =
                    (self.answer(ltl, operands[1], question)?, self.answer(ltl, operands[2], question)?);
                let condition = self.formula(ltl, operands[0])?;
                ltl.if_then_else(condition, then, otherwise)
            }
            (Node::Apply(Function::Previous, operands), _) => {
                let (now, at_start) =
                    (self.answer(ltl, operands[0], question)?, self.answer(ltl, operands[1], question)?);
                ltl.or_at_first(now, at_start)
            }
            (&Node::Lookup(index, ref entries), _) => {
                self.any_entry(ltl, index, entries, |lowering, ltl, value| lowering.answer(ltl, value, question))?
            }
            (node, Question::Is(name)) => Ltl::constant(matches!(node, Node::Name(own) if **own == *name)),
            (node, Question::AtLeast(cut)) => Ltl::constant(node.number() >= Some(f64::from_bits(cut))),
        })
    }

    fn real_at_least(&self, ltl: &mut LtlTable, signal: u32, cut: f64) -> Ltl {
        let Coding::Real { cuts, .. } = &self.field(signal).coding else { unreachable!("only a real is asked this") };
        if cut == f64::INFINITY && !self.spec.propositions()[signal as usize].is_input() {
            return Ltl::FALSE;
        }
        let class = self.raw_code(ltl, signal);
        code::at_least(ltl, &class, cuts.partition_point(|&other| other <= cut) as i128)
    }
}
