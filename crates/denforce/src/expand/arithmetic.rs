//! Arithmetic, and the built-in functions.

use denforce_runtime::free::modulo;

use super::{Expanded, Expander, Meaning, Purpose, Scope};
use crate::Error;
use crate::formula::{Formula, Function, Node, Shift, Sort};
use crate::syntax::{Id, Product, Syntax, hints};
use crate::text::{self, clip};

/// Each with its number of arguments.
const FUNCTIONS: [(&str, usize); 7] =
    [("abs", 1), ("min", 2), ("max", 2), ("if", 3), ("prev", 1), ("rise", 1), ("fall", 1)];
const LARGEST: i128 = 10_i128.pow(30);
const NO_FUTURE: &str = "a term cannot look ahead; say it of the later step, with `prev`";

impl Meaning<'_> {
    pub(super) fn as_float(&self) -> Option<f64> {
        match *self {
            Self::Bool(value) => Some(value.into()),
            Self::Integer(number) => Some(number as f64),
            Self::Decimal(number) => Some(number),
            _ => None,
        }
    }
}

impl<'a> Expander<'a> {
    /// An integer, a decimal, or a term that is a number or counts as one.
    pub(super) fn number(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        self.meaning(id, scope).and_then(|meaning| self.as_number(id, meaning))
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

    /// The node of a constant or a term.
    pub(super) fn term(&mut self, meaning: &Meaning) -> Formula {
        self.add(match *meaning {
            Meaning::Term(term) => return term,
            Meaning::Bool(value) => Node::Constant(value),
            Meaning::Integer(number) => Node::Integer(number),
            Meaning::Decimal(number) => Node::Decimal(number.to_bits()),
            Meaning::Name(ref name) => Node::Name((**name).into()),
            _ => unreachable!("the sort was checked"),
        })
    }

    pub(super) fn apply(&mut self, function: Function, operands: &[Meaning]) -> Meaning<'a> {
        let operands = operands.iter().map(|operand| self.term(operand)).collect();
        Meaning::Term(self.add(Node::Apply(function, operands)))
    }

    /// An operation on two constants, if that is what they are.
    fn fold(
        &self,
        id: Id,
        operands: &[Meaning; 2],
        whole: fn(i128, i128) -> Option<i128>,
        decimal: fn(f64, f64) -> f64,
    ) -> Expanded<Option<Meaning<'a>>> {
        let result = match (operands, operands[0].as_float().zip(operands[1].as_float())) {
            (&[Meaning::Integer(a), Meaning::Integer(b)], _) => {
                whole(a, b).filter(|n| n.unsigned_abs() <= LARGEST as u128).map(Meaning::Integer)
            }
            (_, Some((a, b))) => Some(decimal(a, b)).filter(|number| number.is_finite()).map(Meaning::Decimal),
            _ => return Ok(None),
        };
        result
            .map(Some)
            .ok_or_else(|| self.fault(id, Error::limit("this number is past the limit of 10^30, or of a float")))
    }

    pub(super) fn total(&mut self, id: Id, operands: Vec<Meaning<'a>>) -> Expanded<Meaning<'a>> {
        let mut total = Meaning::Integer(0);
        for operand in &operands {
            match self.fold(id, &[total, operand.clone()], i128::checked_add, |a, b| a + b)? {
                Some(sum) => total = sum,
                None => return Ok(self.apply(Function::Add, &operands)),
            }
        }
        Ok(total)
    }

    pub(super) fn negation(&mut self, operand: Meaning<'a>) -> Meaning<'a> {
        match operand {
            Meaning::Integer(number) => Meaning::Integer(-number),
            Meaning::Decimal(number) => Meaning::Decimal(-number),
            term => self.apply(Function::Negate, &[term]),
        }
    }

    fn is_step(&self, id: Id, scope: &Scope<'a>) -> bool {
        matches!(self.tree.syntax(id), Syntax::Name(name) if &**name == "step")
            && scope.get("step").is_none()
            && !self.definitions.contains_key("step")
            && self.parts.declared.get("step").is_none()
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
        match operands[1].as_float() {
            _ if operator == Product::Multiply => {}
            None => return self.fail(right, "a divisor must be constant", "multiply the other side instead"),
            Some(0.0) => return self.fail(right, "this divides by zero", ""),
            Some(_) => {}
        }
        let (function, folded) = match operator {
            Product::Multiply => (Function::Multiply, self.fold(id, &operands, i128::checked_mul, |a, b| a * b)?),
            Product::Divide => (
                Function::Divide,
                self.fold(id, &operands, |a, b| Some((a * b.signum()).div_euclid(b.abs())), |a, b| a / b)?,
            ),
            Product::Modulo => (
                Function::Modulo,
                self.fold(id, &operands, |a, b| Some((a * b.signum()).rem_euclid(b) * b.signum()), modulo)?,
            ),
        };
        Ok(folded.unwrap_or_else(|| self.apply(function, &operands)))
    }

    pub(super) fn call(&mut self, id: Id, name: &str, arguments: &[Id], scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        let built_in = FUNCTIONS.iter().find(|function| function.0 == name);
        if self.definitions.get(name).is_some_and(|definition| !definition.parameters.is_empty() || built_in.is_none())
        {
            let arguments = arguments.iter().map(|&argument| self.meaning(argument, scope)).collect::<Expanded<_>>()?;
            return self.defined(id, name, arguments);
        }
        match (name, arguments) {
            ("abs", &[operand]) => Ok(match self.number(operand, scope)? {
                Meaning::Integer(number) => Meaning::Integer(number.abs()),
                Meaning::Decimal(number) => Meaning::Decimal(number.abs()),
                term => self.apply(Function::Abs, &[term]),
            }),
            ("min" | "max", &[first, ref rest @ ..]) if !rest.is_empty() => {
                rest.iter().try_fold(self.number(first, scope)?, |so_far, &next| {
                    let operands = [so_far, self.number(next, scope)?];
                    let (function, folded) = match name {
                        "min" => (Function::Min, self.fold(id, &operands, |a, b| Some(a.min(b)), f64::min)?),
                        _ => (Function::Max, self.fold(id, &operands, |a, b| Some(a.max(b)), f64::max)?),
                    };
                    Ok(folded.unwrap_or_else(|| self.apply(function, &operands)))
                })
            }
            ("if", &[condition, then, otherwise]) => self.choice(id, condition, [then, otherwise], scope),
            ("prev", &[operand]) => self.previous(operand, scope),
            ("rise" | "fall", &[operand]) => {
                let now = self.formula(operand, scope)?;
                let before = self.add(Node::Shift(Shift::Yesterday, 1, now));
                let both = if name == "rise" {
                    [now, self.add(Node::Not(before))]
                } else {
                    [self.add(Node::Not(now)), before]
                };
                Ok(Meaning::Term(self.add(Node::And(both.into()))))
            }
            _ if let Some((_, count)) = built_in => {
                self.fail(id, format!("`{name}` is given {} arguments, and takes {count}", arguments.len()), "")
            }
            _ => {
                let known =
                    FUNCTIONS.iter().map(|function| function.0).chain(self.definitions.keys().map(String::as_str));
                let help = match name {
                    "pre" | "previous" | "last" | "yesterday" => Some(hints::PREVIOUS.to_owned()),
                    "all" | "any" | "sum" | "forall" | "exists" | "count" => {
                        Some("binders are written `all(i in 1 to 3: …)`, and likewise `any` and `sum`".to_owned())
                    }
                    _ if self.parts.declared.get(name).is_some() => Some(
                        "it is declared as a signal, so it is no operator; join formulas with `&` or `->`".to_owned(),
                    ),
                    _ => hints::near_operator(name)
                        .map(|operator| format!("did you mean `{operator}`?"))
                        .or_else(|| text::suggest(name, known)),
                };
                self.fail(id, format!("there is no function `{}`", clip(name)), help.unwrap_or_default())
            }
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

    fn choice(
        &mut self,
        id: Id,
        condition: Id,
        [then, otherwise]: [Id; 2],
        scope: &Scope<'a>,
    ) -> Expanded<Meaning<'a>> {
        let condition = match self.truth(condition, scope)? {
            Ok(condition) => condition,
            Err(value) => return self.meaning(if value { then } else { otherwise }, scope),
        };
        let operands = [Meaning::Term(condition), self.meaning(then, scope)?, self.meaning(otherwise, scope)?];
        let sorts = [self.sort_of(then, &operands[1])?, self.sort_of(otherwise, &operands[2])?];
        if (sorts[0] == Sort::Enum) != (sorts[1] == Sort::Enum) {
            return self.fail(id, "one branch of this `if` is an enum, and the other is not", "");
        }
        match self.apply(Function::If, &operands) {
            Meaning::Term(term) if sorts != [Sort::Truth; 2] && self.parts.formulas.has_future(term) => {
                self.fail(id, "this `if` has a future operator", NO_FUTURE)
            }
            term => Ok(term),
        }
    }

    fn previous(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        let now = self.meaning(id, scope)?;
        self.sort_of(id, &now)?;
        match now {
            Meaning::Term(term) if self.parts.formulas.has_future(term) => {
                self.fail(id, "`prev` cannot take a future operator", "`Y` can")
            }
            Meaning::Term(_) if self.purpose == Purpose::Fallback => {
                let at_start = self.with_purpose(Purpose::FallbackAtStart, |expander| expander.meaning(id, scope))?;
                Ok(self.apply(Function::Previous, &[now, at_start]))
            }
            Meaning::Term(_) if self.purpose != Purpose::FallbackAtStart => {
                Ok(self.apply(Function::Previous, &[now.clone(), now]))
            }
            _ => Ok(now),
        }
    }
}
