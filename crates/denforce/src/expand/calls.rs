//! The built-in functions, and windows.

use super::arithmetic::NO_FUTURE;
use super::expander::{Expanded, Expander, Purpose};
use super::meaning::{Meaning, Scope, Truth};
use crate::formula::{Function, Node, Shift, Sort, Span};
use crate::syntax::{Id, TotalKind, WrittenBounds, hints};
use crate::text::{self, clip};

/// Each with its number of arguments.
const FUNCTIONS: [(&str, usize); 13] = [
    ("abs", 1),
    ("min", 2),
    ("max", 2),
    ("if", 3),
    ("prev", 1),
    ("rise", 1),
    ("fall", 1),
    ("sqrt", 1),
    ("pow", 2),
    ("exp", 1),
    ("ln", 1),
    ("sin", 1),
    ("cos", 1),
];

impl<'a> Expander<'a> {
    pub(super) fn call(&mut self, id: Id, name: &str, arguments: &[Id], scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        let arity = FUNCTIONS.iter().find(|(known, _)| *known == name).map(|&(_, arity)| arity);
        // A definition without parameters, such as `max = 10`, leaves the function of that name in use.
        if self.definitions.get(name).is_some_and(|definition| !definition.parameters.is_empty() || arity.is_none()) {
            let arguments = arguments.iter().map(|&argument| self.meaning(argument, scope)).collect::<Expanded<_>>()?;
            return self.defined(id, name, arguments);
        }
        let Some(arity) = arity else { return self.no_such_function(id, name) };
        let takes_more = matches!(name, "min" | "max");
        if arguments.len() < arity || arguments.len() > arity && !takes_more {
            return self.fail(id, format!("`{name}` is given {} arguments, and takes {arity}", arguments.len()), "");
        }
        match name {
            "if" => self.choice(id, arguments[0], [arguments[1], arguments[2]], scope),
            "prev" => self.previous(arguments[0], scope),
            "rise" | "fall" => {
                let now = self.formula(arguments[0], scope)?;
                let before = self.add(Node::Shift(Shift::Yesterday, 1, now));
                let both = match name {
                    "rise" => [now, self.add(Node::Not(before))],
                    _ => [self.add(Node::Not(now)), before],
                };
                Ok(Meaning::Term(self.add(Node::And(both.into()))))
            }
            "min" | "max" => {
                let function = if name == "min" { Function::Min } else { Function::Max };
                let mut result = self.number(arguments[0], scope)?;
                for &argument in &arguments[1..] {
                    let next = self.number(argument, scope)?;
                    result = self.compute(id, function, &[result, next])?;
                }
                Ok(result)
            }
            _ => {
                let of_floats = Function::OF_FLOATS.iter().find(|(_, known)| *known == name);
                let operands = arguments.iter().map(|&argument| self.number(argument, scope));
                let operands = operands.collect::<Expanded<Vec<_>>>()?;
                self.compute(id, of_floats.map_or(Function::Abs, |&(function, _)| function), &operands)
            }
        }
    }

    fn no_such_function<T>(&self, id: Id, name: &str) -> Expanded<T> {
        let known = FUNCTIONS.iter().map(|&(known, _)| known).chain(self.definitions.keys().map(String::as_str));
        let help = match name {
            "pre" | "previous" | "last" | "yesterday" => hints::PREVIOUS.to_owned(),
            "all" | "any" | "sum" | "forall" | "exists" | "count" => {
                "binders are written `all(i in 1 to 3: …)`, and likewise `any` and `sum`; a total over the last steps is \
                 `sum[0,9](…)` or `count[0,9](…)`"
                    .to_owned()
            }
            _ if self.parts.declared.get(name).is_some() => {
                "it is declared as a signal, so it is no operator; join formulas with `&` or `->`".to_owned()
            }
            _ => match hints::near_operator(name) {
                Some(operator) => format!("did you mean `{operator}`?"),
                None => text::suggest(name, known).unwrap_or_default(),
            },
        };
        self.fail(id, format!("there is no function `{}`", clip(name)), help)
    }

    fn choice(
        &mut self,
        id: Id,
        condition: Id,
        [then, otherwise]: [Id; 2],
        scope: &Scope<'a>,
    ) -> Expanded<Meaning<'a>> {
        let condition = match self.truth(condition, scope)? {
            Truth::Formula(condition) => condition,
            Truth::Known(value) => return self.meaning(if value { then } else { otherwise }, scope),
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
        let Meaning::Term(term) = now else { return Ok(now) };
        if self.parts.formulas.has_future(term) {
            return self.fail(id, "`prev` cannot take a future operator", "`Y` can");
        }
        let at_start = match self.purpose {
            Purpose::OwnAtStart => return Ok(now),
            Purpose::Own => self.with_purpose(Purpose::OwnAtStart, |expander| expander.meaning(id, scope))?,
            Purpose::Rule | Purpose::Constant => now.clone(),
        };
        Ok(self.apply(Function::Previous, &[now, at_start]))
    }

    /// `sum[a,b](t)` or `count[a,b](f)`.
    pub(super) fn window(
        &mut self,
        kind: TotalKind,
        bounds: WrittenBounds,
        operand: Id,
        scope: &Scope<'a>,
    ) -> Expanded<Meaning<'a>> {
        let bounds = self.bounds(bounds, scope)?;
        let span = Span { newest: bounds.low, oldest: bounds.high.expect("the parser asks for both bounds") };
        let meaning = self.with_total_lookups("a window", |expander| expander.meaning(operand, scope))?;
        let sort = self.sort_of(operand, &meaning)?;
        if kind == TotalKind::Count && sort != Sort::Truth {
            return self.mismatch(operand, &meaning, "a truth value", "`sum[a,b](…)` adds numbers up");
        }
        if sort == Sort::Real {
            return self.refuse_real(operand, "a window cannot add up a real", &meaning);
        }
        let number = self.as_number(operand, meaning)?;
        let term = self.term(&number);
        self.check_exact(operand, &[term])?;
        Ok(Meaning::Term(self.add(Node::Window(span, term))))
    }
}
