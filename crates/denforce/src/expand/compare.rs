//! Comparisons, and which of them are allowed.

use std::cmp::Ordering;

use super::decimals::compare_with_float;
use super::logic::Truth;
use super::{Expanded, Expander, Meaning, Purpose, Scope};
use crate::Type;
use crate::formula::{Comparison, Connective, Formula, Function, Node, Sort};
use crate::syntax::{Id, Syntax};
use crate::text::{self, clip};

impl<'a> Expander<'a> {
    pub(super) fn compare(
        &mut self,
        id: Id,
        comparison: Comparison,
        sides: [Id; 2],
        scope: &Scope<'a>,
    ) -> Expanded<Meaning<'a>> {
        let [left, right] = self.sides(sides, scope)?;
        if let Some((a, b)) = self.position(&left).zip(self.position(&right)) {
            return Ok(Meaning::Bool(comparison.holds(a, b)));
        }
        let sorts = [self.sort_of(sides[0], &left)?, self.sort_of(sides[1], &right)?];
        if sorts.contains(&Sort::Enum) {
            return self.compare_enums(id, comparison, sides, [left, right]);
        }
        let numbers = [self.as_number(sides[0], left.clone())?, self.as_number(sides[1], right.clone())?];
        match numbers {
            [Meaning::Integer(a), Meaning::Integer(b)] => return Ok(Meaning::Bool(comparison.holds(a, b))),
            [Meaning::Decimal(a), Meaning::Decimal(b)] => return Ok(Meaning::Bool(comparison.holds(a, b))),
            [Meaning::Integer(a), Meaning::Decimal(b)] => {
                return Ok(Meaning::Bool(comparison.holds(compare_with_float(a, b), Ordering::Equal)));
            }
            [Meaning::Decimal(a), Meaning::Integer(b)] => {
                return Ok(Meaning::Bool(comparison.holds(Ordering::Equal, compare_with_float(b, a))));
            }
            _ => {}
        }
        if sorts == [Sort::Truth; 2] && comparison.is_equality() {
            let [left, right] = [left, right].map(|side| -> Truth {
                if let Meaning::Term(f) = side { Ok(f) } else { Err(matches!(side, Meaning::Bool(true))) }
            });
            return Ok(self
                .connect(if comparison == Comparison::Equal { Connective::Iff } else { Connective::Xor }, left, right)
                .into());
        }
        let terms = [self.term(&numbers[0]), self.term(&numbers[1])];
        if sorts.contains(&Sort::Real) {
            self.check_reals(id, comparison, terms)?;
        } else {
            self.check_linear(id, &terms)?;
            if sorts.contains(&Sort::Fraction) {
                return self.compare_fractions(id, comparison, terms);
            }
        }
        Ok(Meaning::Term(self.add(Node::Compare(comparison, terms[0], terms[1]))))
    }

    /// Members of families compare in declaration order, and in a `where` so do elements of arrays.
    fn position(&self, meaning: &Meaning) -> Option<(bool, usize)> {
        match *meaning {
            Meaning::Front(front) => Some((false, front)),
            Meaning::Term(term) if self.purpose == Purpose::Constant => {
                self.parts.formulas.node(term).signal().map(|signal| (true, signal as usize))
            }
            _ => None,
        }
    }

    /// The text of an expression that is one word.
    pub(super) fn word(&self, id: Id) -> Option<String> {
        match self.tree.syntax(id) {
            Syntax::Quoted(name) => Some(text::composed(name)),
            Syntax::Name(_) | Syntax::Truth(_) | Syntax::Integer(_) | Syntax::Decimal(_) | Syntax::Duration(_) => {
                Some(text::composed(self.tree.source(id)))
            }
            _ => None,
        }
    }

    /// The values that an enum term can have.
    pub(super) fn values_of(&self, term: Formula) -> impl Iterator<Item = &str> + Clone {
        self.parts.formulas.sources(term).into_iter().flat_map(|source| {
            let (name, names) = match self.parts.formulas.node(source) {
                Node::Name(name) => (Some(&**name), &[][..]),
                &Node::Signal(index, _)
                    if let Type::Enum(names) = &self.parts.declared.propositions[index as usize].kind =>
                {
                    (None, &names[..])
                }
                _ => (None, &[][..]),
            };
            names.iter().map(|name| &**name).chain(name)
        })
    }

    /// A word opposite an enum is first of all one of its values.
    fn sides(&mut self, sides: [Id; 2], scope: &Scope<'a>) -> Expanded<[Meaning<'a>; 2]> {
        let trail = self.trail.len();
        let mut meanings = sides.map(|side| (self.meaning(side, scope), self.trail.split_off(trail)));
        for (term, other) in [(0, 1), (1, 0)] {
            let (&Ok(Meaning::Term(term)), Some(word)) = (&meanings[term].0, self.word(sides[other])) else { continue };
            if self.sort(term) != Sort::Enum {
                continue;
            }
            if let Some(value) = self.values_of(term).find(|value| text::composed(value) == word) {
                meanings[other].0 = Ok(Meaning::Name(value.into()));
                break;
            }
            if meanings[other].1.is_empty() && meanings[other].0.is_err() && !word.contains('.') {
                return self.no_such_value(sides[other], &word, self.values_of(term));
            }
        }
        let [left, right] = meanings;
        let mut take =
            |(meaning, trail): (Expanded<Meaning<'a>>, Vec<String>)| meaning.inspect_err(|_| self.trail.extend(trail));
        Ok([take(left)?, take(right)?])
    }

    pub(super) fn no_such_value<'v, T>(
        &self,
        id: Id,
        name: &str,
        values: impl Iterator<Item = &'v str> + Clone,
    ) -> Expanded<T> {
        let all = text::quoted_list(values.clone());
        let help = text::suggest(name, values)
            .map_or(format!("its values are {all}"), |guess| format!("{guess} Its values are {all}"));
        self.fail(id, format!("the enum has no value `{}`", clip(name)), help)
    }

    fn compare_enums(
        &mut self,
        id: Id,
        comparison: Comparison,
        sides: [Id; 2],
        meanings: [Meaning<'a>; 2],
    ) -> Expanded<Meaning<'a>> {
        for (side, meaning) in sides.into_iter().zip(&meanings) {
            if self.sort_of(side, meaning)? != Sort::Enum {
                return self.mismatch(side, meaning, "an enum or one of its values", "");
            }
        }
        if !comparison.is_equality() {
            return self.fail(id, "enum values have no order", "compare them with `=` or `!=`");
        }
        for (term, other) in [(0, 1), (1, 0)] {
            match (&meanings[term], &meanings[other]) {
                (Meaning::Name(a), Meaning::Name(b)) => return Ok(Meaning::Bool(comparison.holds(a, b))),
                (&Meaning::Term(term), Meaning::Name(name)) if self.values_of(term).all(|value| *value != **name) => {
                    return self.no_such_value(sides[other], name, self.values_of(term));
                }
                _ => {}
            }
        }
        let node = Node::Compare(comparison, self.term(&meanings[0]), self.term(&meanings[1]));
        Ok(Meaning::Term(self.add(node)))
    }

    pub(super) fn check_linear(&self, id: Id, terms: &[Formula]) -> Expanded<()> {
        let (formulas, mut stack, mut seen) = (&self.parts.formulas, terms.to_vec(), rustc_hash::FxHashSet::default());
        while let Some(term) = stack.pop() {
            let Node::Apply(function, operands) = formulas.node(term) else { continue };
            if *function == Function::Multiply
                && operands.iter().all(|&factor| formulas.node(factor).number().is_none())
            {
                return self.fail(
                    id,
                    "one factor of a product must be constant",
                    "for a truth value times a number, write `if(a, x, 0)`",
                );
            }
            stack.extend(operands.iter().filter(|&&operand| seen.insert(operand)));
        }
        Ok(())
    }

    fn check_reals(&self, id: Id, comparison: Comparison, [left, right]: [Formula; 2]) -> Expanded<()> {
        let formulas = &self.parts.formulas;
        if formulas.real_test(comparison, left, right).is_some() {
            let is_inexact =
                |side| matches!(*formulas.node(side), Node::Integer(number) if number as f64 as i128 != number);
            return if is_inexact(left) || is_inexact(right) {
                self.fail(id, "no float is exactly this whole number", "write it with `.0` for the nearest one")
            } else {
                Ok(())
            };
        }
        let (mut owner, signals) = (None, &self.parts.declared.propositions);
        for node in formulas.within(vec![right, left]) {
            let cause = match node.signal().map(|signal| &signals[signal as usize]) {
                // With no spec file, who owns what is known only afterwards.
                Some(_) if self.open_reals.is_some() => continue,
                Some(signal) if !signal.is_input() => format!("`{}` is an output", clip(signal.name())),
                Some(signal) if *owner.get_or_insert(signal.component()) != signal.component() => {
                    format!("`{}` is another component's", clip(signal.name()))
                }
                None if node.is_temporal() || matches!(node, Node::Step(_)) => {
                    "this has a temporal operator or `step` in it".to_owned()
                }
                _ => continue,
            };
            return self.fail(id, format!("a real can be compared only with a constant, unless all signals are inputs of one component; {cause}"),
                "compare it with constants case by case, as in `near -> speed <= 0.5`, or declare it as a range of whole numbers");
        }
        Ok(())
    }
}
