//! Sums, products and quotients.

use super::constants;
use super::expander::{Expanded, Expander};
use super::meaning::{Meaning, Scope};
use crate::formula::{Formula, Function, Node, Sort};
use crate::syntax::{Id, Product, Syntax};

pub(super) const NO_FUTURE: &str = "a term cannot look ahead; say it of the later step, with `prev`";

impl<'a> Expander<'a> {
    /// An integer, a decimal, or a term that is a number or counts as one.
    pub(super) fn number(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        let meaning = self.meaning(id, scope)?;
        self.as_number(id, meaning)
    }

    pub(super) fn as_number(&self, id: Id, meaning: Meaning<'a>) -> Expanded<Meaning<'a>> {
        match meaning {
            Meaning::Bool(value) => Ok(Meaning::Integer(value.into())),
            Meaning::Term(term) if self.parts.formulas.has_future(term) => {
                self.fail(id, "this has a future operator, so it has no value yet", NO_FUTURE)
            }
            Meaning::Term(term) if self.sort(term) != Sort::Enum => Ok(meaning),
            Meaning::Integer(_) | Meaning::Decimal(_) => Ok(meaning),
            _ => self.mismatch(id, &meaning, "a number", ""),
        }
    }

    /// The sort of a constant or a term.
    pub(super) fn sort_of(&self, id: Id, meaning: &Meaning) -> Expanded<Sort> {
        match *meaning {
            Meaning::Bool(_) => Ok(Sort::Truth),
            Meaning::Integer(_) => Ok(Sort::Whole),
            Meaning::Decimal(_) => Ok(Sort::Fraction),
            Meaning::Name(_) => Ok(Sort::Enum),
            Meaning::Term(term) => Ok(self.sort(term)),
            _ => self.mismatch(id, meaning, "a value", ""),
        }
    }

    /// The node of a constant or a term.
    pub(super) fn term(&mut self, meaning: &Meaning) -> Formula {
        self.add(match *meaning {
            Meaning::Term(term) => return term,
            Meaning::Bool(value) => Node::Constant(value),
            Meaning::Integer(number) => Node::Integer(number),
            Meaning::Decimal(ref decimal) => Node::Decimal(decimal.clone()),
            Meaning::Name(ref name) => Node::Name((**name).into()),
            _ => unreachable!("the sort was checked"),
        })
    }

    pub(super) fn apply(&mut self, function: Function, operands: &[Meaning]) -> Meaning<'a> {
        let operands = operands.iter().map(|operand| self.term(operand)).collect();
        Meaning::Term(self.add(Node::Apply(function, operands)))
    }

    /// A function of one or two numbers, which is worked out if they are constant.
    pub(super) fn compute(&mut self, id: Id, function: Function, operands: &[Meaning]) -> Expanded<Meaning<'a>> {
        let folded = constants::fold(function, operands).map_err(|error| self.fault(id, error))?;
        Ok(folded.unwrap_or_else(|| self.apply(function, operands)))
    }

    pub(super) fn total(&mut self, id: Id, operands: Vec<Meaning<'a>>) -> Expanded<Meaning<'a>> {
        let mut total = Meaning::Integer(0);
        for operand in &operands {
            match constants::fold(Function::Add, &[total, operand.clone()]).map_err(|error| self.fault(id, error))? {
                Some(sum) => total = sum,
                None => return Ok(self.apply(Function::Add, &operands)),
            }
        }
        Ok(total)
    }

    pub(super) fn negation(&mut self, operand: Meaning<'a>) -> Meaning<'a> {
        let operands = [operand];
        let folded = constants::fold(Function::Negate, &operands).expect("a negation is as large as its operand");
        folded.unwrap_or_else(|| self.apply(Function::Negate, &operands))
    }

    pub(super) fn product(
        &mut self,
        id: Id,
        operator: Product,
        [left, right]: [Id; 2],
        scope: &Scope<'a>,
    ) -> Expanded<Meaning<'a>> {
        if operator == Product::Modulo && self.is_step(left, scope) {
            return match u32::try_from(self.whole(right, scope)?) {
                Ok(1) => Ok(Meaning::Integer(0)),
                Ok(period @ 2..=0x7fff_ffff) => Ok(Meaning::Term(self.add(Node::Step(period)))),
                _ => self.fail(right, "in `step % k`, k is from 1 to 2,147,483,647", ""),
            };
        }
        let operands = [self.number(left, scope)?, self.number(right, scope)?];
        let sort = self.sort_of(left, &operands[0])?.max(self.sort_of(right, &operands[1])?);
        let function = match operator {
            Product::Multiply => return self.compute(id, Function::Multiply, &operands),
            Product::Divide => Function::Divide,
            Product::Modulo => Function::Modulo,
        };
        match operands[1].as_decimal() {
            Some(divisor) if divisor.float() == 0.0 => return self.fail(right, "this divides by zero", ""),
            Some(_) => {}
            None if function == Function::Divide && sort == Sort::Real => {}
            None => return self.fail(right, "a divisor must be constant", "multiply the other side instead"),
        }
        if function == Function::Modulo && sort == Sort::Exact {
            return self.refuse_remainder(id);
        }
        self.compute(id, function, &operands)
    }

    fn refuse_remainder<T>(&self, id: Id) -> Expanded<T> {
        let help = "use a smaller unit, in which both sides of `%` are whole";
        self.fail(id, "`%` takes whole numbers only, where the arithmetic is exact", help)
    }

    /// Whether it is the word `step`, with no other meaning here.
    fn is_step(&self, id: Id, scope: &Scope<'a>) -> bool {
        matches!(self.tree.syntax(id), Syntax::Name(name) if &**name == "step")
            && scope.get("step").is_none()
            && !self.definitions.contains_key("step")
            && self.parts.declared.get("step").is_none()
            && !self.derived.contains_key("step")
    }

    /// Refuses terms whose arithmetic cannot be done exactly.
    pub(super) fn check_exact(&self, id: Id, terms: &[Formula]) -> Expanded<()> {
        let formulas = &self.parts.formulas;
        let mut seen = rustc_hash::FxHashSet::default();
        let mut stack = terms.to_vec();
        while let Some(term) = stack.pop() {
            match formulas.node(term) {
                Node::Decimal(decimal) if decimal.exact().is_none() => {
                    return Err(self.fault(id, constants::too_many_digits()));
                }
                Node::Decimal(decimal) if decimal.has_remainder => return self.refuse_remainder(id),
                Node::Apply(Function::Modulo, _) if formulas.sort(term) > Sort::Whole => {
                    return self.refuse_remainder(id);
                }
                // A comparison inside a term has been checked as it was expanded.
                node if formulas.sort(term) > Sort::Whole => {
                    stack.extend(node.operands().into_iter().filter(|&operand| seen.insert(operand)));
                }
                _ => {}
            }
        }
        Ok(())
    }
}
