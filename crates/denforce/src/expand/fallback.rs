//! An output's fallback: a value from its component's inputs, its past and `step % k`.

use rustc_hash::FxHashSet;

use super::{Expanded, Expander, Meaning, Purpose, Scope};
use crate::Type;
use crate::formula::{Formula, Function, Node, Sort};
use crate::syntax::Id;
use crate::text::{self, clip};

impl<'a> Expander<'a> {
    pub fn fallback(&mut self, output: u32, id: Id, scope: &Scope<'a>) -> Expanded<()> {
        let term = self.with_purpose(Purpose::Fallback, |expander| expander.typed(output, id, scope));
        let checked = term
            .and_then(|term| self.check_reads(output, id, term).map(|()| self.parts.fallbacks.insert(output, term)));
        checked.map(drop).map_err(|fault| {
            self.note_bindings(scope, scope.entries().count());
            let name = clip(self.parts.declared.propositions[output as usize].name());
            self.retrace(fault, || format!("in the fallback of `{name}`"))
        })
    }

    fn typed(&mut self, output: u32, id: Id, scope: &Scope<'a>) -> Expanded<Formula> {
        let kind = self.parts.declared.propositions[output as usize].kind.clone();
        if let (Type::Enum(names), Some(word)) = (&kind, self.word(id)) {
            match names.iter().find(|name| text::composed(name) == word) {
                Some(name) => return Ok(self.term(&Meaning::Name((**name).into()))),
                None if self.meaning(id, scope).is_err() && self.trail.is_empty() => {
                    return self.no_such_value(id, &word, names.iter().map(|name| &**name));
                }
                None => self.trail.clear(),
            }
        }
        if kind == Type::Bool {
            return self.formula(id, scope);
        }
        let meaning = self.meaning(id, scope)?;
        let (sort, term) = (self.sort_of(id, &meaning)?, self.term(&meaning));
        let is_constant = |source| matches!(self.parts.formulas.node(source), Node::Integer(_) | Node::Decimal(_));
        match kind {
            Type::Enum(names) if sort == Sort::Enum => {
                match self.values_of(term).find(|&value| names.iter().all(|name| **name != *value)) {
                    Some(value) => self.no_such_value(id, value, names.iter().map(|name| &**name)),
                    None => Ok(term),
                }
            }
            Type::Integer { .. } if sort <= Sort::Whole => self.check_linear(id, &[term]).map(|()| term),
            Type::Real if self.parts.formulas.sources(term).into_iter().all(is_constant) => Ok(term),
            Type::Real => self.fail(id, "a real's fallback is a constant, or an `if` over constants", ""),
            Type::Enum(_) => self.mismatch(id, &meaning, "one of the enum's values", ""),
            _ => self.mismatch(id, &meaning, "a whole number", ""),
        }
    }

    fn check_reads(&self, output: u32, id: Id, term: Formula) -> Expanded<()> {
        let (formulas, signals) = (&self.parts.formulas, &self.parts.declared.propositions);
        if formulas.has_future(term) {
            return self.fail(
                id,
                "a fallback cannot have a future operator",
                "it may read the component's inputs, its past and `step % k`",
            );
        }
        let (mut stack, mut seen) = (vec![(term, true)], FxHashSet::default());
        while let Some((term, is_now)) = stack.pop() {
            let node = formulas.node(term);
            match node.signal().map(|signal| &signals[signal as usize]) {
                Some(signal) if signal.component() != signals[output as usize].component() => {
                    return self.fail(
                        id,
                        format!("a fallback cannot read `{}`, which is another component's", clip(signal.name())),
                        "it must work when no message arrives",
                    );
                }
                Some(signal) if is_now && !signal.is_input() => {
                    return self.fail(
                        id,
                        format!("a fallback cannot read the output `{}` at the same step", clip(signal.name())),
                        "read its past, with `Y` or `prev`",
                    );
                }
                _ => {}
            }
            let is_earlier = |position: usize| match *node {
                Node::Shift(_, steps, _) => steps > 0,
                Node::Unary(_, bounds, _) => bounds.low > 0,
                Node::Binary(_, bounds, ..) => bounds.low > 0 && position == 1,
                Node::Apply(Function::Previous, _) => position == 0,
                _ => false,
            };
            let operands = node
                .operands()
                .into_iter()
                .enumerate()
                .map(|(position, operand)| (operand, is_now && !is_earlier(position)));
            stack.extend(operands.filter(|&operand| seen.insert(operand)));
        }
        Ok(())
    }
}
