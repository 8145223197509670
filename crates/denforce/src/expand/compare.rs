//! Comparisons, and `in`.

use std::cmp::Ordering;

use super::decimals::compare_with_float;
use super::expander::{Expanded, Expander, Purpose};
use super::logic::Junction;
use super::meaning::{Meaning, Scope, Truth};
use crate::formula::{Comparison, Connective, Formula, Node, Sort};
use crate::syntax::{Id, Syntax};
use crate::text::{self, clip};

/// One side of a comparison: where it is written, and what it stands for.
#[derive(Clone)]
struct Side<'a> {
    id: Id,
    meaning: Meaning<'a>,
}

impl<'a> Expander<'a> {
    pub(super) fn compare(
        &mut self,
        id: Id,
        comparison: Comparison,
        sides: [Id; 2],
        scope: &Scope<'a>,
    ) -> Expanded<Meaning<'a>> {
        let sides = self.sides(sides, scope)?;
        Ok(self.compare_sides(id, comparison, sides)?.into())
    }

    /// `term in set`
    pub(super) fn member(&mut self, id: Id, term: Id, set: Id, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        let (mut junction, tests) = match *self.tree.syntax(set) {
            Syntax::Range(_, _, Some(step)) => {
                return self.fail(step, "after `in`, a range takes no `by`", "list the values, as in `[0, 5, 10]`");
            }
            Syntax::Range(low, high, None) => {
                (Junction::all(), vec![(Comparison::AtLeast, low), (Comparison::AtMost, high)])
            }
            Syntax::List(ref items) => (Junction::any(), items.iter().map(|&item| (Comparison::Equal, item)).collect()),
            _ => {
                let term = Side { id: term, meaning: self.meaning(term, scope)? };
                let list = self.meaning(set, scope)?;
                return self.member_of_list(id, &term, set, list, scope);
            }
        };
        for (comparison, other) in tests {
            let sides = self.sides([term, other], scope)?;
            junction.push(self.compare_sides(id, comparison, sides)?);
        }
        Ok(self.join(junction).into())
    }

    fn member_of_list(
        &mut self,
        id: Id,
        term: &Side<'a>,
        set: Id,
        list: Meaning<'a>,
        scope: &Scope<'a>,
    ) -> Expanded<Meaning<'a>> {
        if let Meaning::Choice(choice) = list {
            let mapped =
                self.map_choice(&choice, |expander, list| expander.member_of_list(id, term, set, list, scope))?;
            return self.settle(set, mapped);
        }
        let mut junction = Junction::any();
        for item in self.items_of(set, list, scope)? {
            junction.push(self.compare_sides(
                id,
                Comparison::Equal,
                [term.clone(), Side { id: set, meaning: item }],
            )?);
        }
        Ok(self.join(junction).into())
    }

    fn compare_sides(&mut self, id: Id, comparison: Comparison, sides: [Side<'a>; 2]) -> Expanded<Truth> {
        let [left, right] = &sides;
        if let (Some(a), Some(b)) = (self.position(&left.meaning), self.position(&right.meaning)) {
            return Ok(Truth::Known(comparison.holds(a, b)));
        }
        let sorts = [self.sort_of(left.id, &left.meaning)?, self.sort_of(right.id, &right.meaning)?];
        if sorts.contains(&Sort::Enum) {
            return self.compare_enums(id, comparison, &sides);
        }
        let numbers =
            [self.as_number(left.id, left.meaning.clone())?, self.as_number(right.id, right.meaning.clone())?];
        if let Some(order) = order_of_constants(&numbers) {
            return Ok(Truth::Known(comparison.holds(order, Ordering::Equal)));
        }
        // A lookup that reads outside makes `=` and `!=` both false, which a connective would not.
        if sorts == [Sort::Truth; 2]
            && comparison.is_equality()
            && !sides.iter().any(|side| self.has_lookup(&side.meaning))
        {
            let connective = if comparison == Comparison::Equal { Connective::Iff } else { Connective::Xor };
            let (f, g) = (self.as_truth(left.id, &left.meaning)?, self.as_truth(right.id, &right.meaning)?);
            return Ok(self.connect(connective, f, g));
        }
        let terms = [self.term(&numbers[0]), self.term(&numbers[1])];
        let formula = match sorts[0].max(sorts[1]) {
            Sort::Real => return self.compare_reals(id, comparison, terms),
            Sort::Fraction if let Some(formula) = self.compare_in_floats(comparison, terms) => formula,
            _ => {
                self.check_exact(id, &terms)?;
                self.add(Node::Compare(comparison, terms[0], terms[1]))
            }
        };
        Ok(Truth::Formula(formula))
    }

    fn has_lookup(&self, meaning: &Meaning) -> bool {
        let &Meaning::Term(term) = meaning else { return false };
        let formulas = &self.parts.formulas;
        matches!(formulas.node(term), Node::Lookup(..) | Node::Apply(..))
            && formulas.subformulas(term).any(|node| matches!(node, Node::Lookup(..)))
    }

    /// Members of families compare in declaration order, and in a `where` so do elements of arrays.
    fn position(&self, meaning: &Meaning) -> Option<(bool, usize)> {
        match *meaning {
            Meaning::Collection(collection) => Some((false, collection)),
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

    /// A word opposite an enum is first of all one of its values. So both sides are expanded before an error in either
    /// counts.
    fn sides(&mut self, ids: [Id; 2], scope: &Scope<'a>) -> Expanded<[Side<'a>; 2]> {
        let outer_trail = self.trail.len();
        let mut results = ids.map(|id| (self.meaning(id, scope), self.trail.split_off(outer_trail)));
        for (this, other) in [(0, 1), (1, 0)] {
            let (&Ok(Meaning::Term(term)), Some(word)) = (&results[this].0, self.word(ids[other])) else { continue };
            if self.sort(term) != Sort::Enum {
                continue;
            }
            let values = self.values_of(term);
            if let Some(&value) = values.iter().find(|value| text::composed(value) == word) {
                results[other].0 = Ok(Meaning::Name(value.into()));
                break;
            }
            let (result, trail) = &results[other];
            if result.is_err() && trail.is_empty() && !word.contains('.') {
                return self.no_such_value(ids[other], &word, &values);
            }
        }
        let [left, right] = results;
        let mut side = |id: Id, (result, trail): (Expanded<Meaning<'a>>, Vec<String>)| match result {
            Ok(meaning) => Ok(Side { id, meaning }),
            Err(fault) => {
                self.trail.extend(trail);
                Err(fault)
            }
        };
        Ok([side(ids[0], left)?, side(ids[1], right)?])
    }

    pub(super) fn no_such_value<T>(&self, id: Id, name: &str, values: &[&str]) -> Expanded<T> {
        let all = text::quoted_list(values.iter().copied());
        let help = match text::suggest(name, values.iter().copied()) {
            Some(guess) => format!("{guess} Its values are {all}"),
            None => format!("its values are {all}"),
        };
        self.fail(id, format!("the enum has no value `{}`", clip(name)), help)
    }

    fn compare_enums(&mut self, id: Id, comparison: Comparison, sides: &[Side<'a>; 2]) -> Expanded<Truth> {
        for side in sides {
            if self.sort_of(side.id, &side.meaning)? != Sort::Enum {
                return self.mismatch(side.id, &side.meaning, "an enum or one of its values", "");
            }
        }
        if !comparison.is_equality() {
            return self.fail(id, "enum values have no order", "compare them with `=` or `!=`");
        }
        for (this, other) in [(&sides[0], &sides[1]), (&sides[1], &sides[0])] {
            match (&this.meaning, &other.meaning) {
                (Meaning::Name(a), Meaning::Name(b)) => return Ok(Truth::Known(comparison.holds(a, b))),
                (&Meaning::Term(term), Meaning::Name(name)) if !self.can_be(term, name) => {
                    return self.no_such_value(other.id, name, &self.values_of(term));
                }
                _ => {}
            }
        }
        let node = Node::Compare(comparison, self.term(&sides[0].meaning), self.term(&sides[1].meaning));
        Ok(Truth::Formula(self.add(node)))
    }

    /// A lookup has only the entries that its index can reach, so another name opposite it is no mistake.
    fn can_be(&self, term: Formula, name: &str) -> bool {
        self.values_of(term).contains(&name) || matches!(self.parts.formulas.node(term), Node::Lookup(..))
    }
}

fn order_of_constants(numbers: &[Meaning; 2]) -> Option<Ordering> {
    match numbers {
        [Meaning::Integer(a), Meaning::Integer(b)] => Some(a.cmp(b)),
        [Meaning::Decimal(a), Meaning::Decimal(b)] => a.float().partial_cmp(&b.float()),
        [Meaning::Integer(a), Meaning::Decimal(b)] => Some(compare_with_float(*a, b.float())),
        [Meaning::Decimal(a), Meaning::Integer(b)] => Some(compare_with_float(*b, a.float()).reverse()),
        _ => None,
    }
}
