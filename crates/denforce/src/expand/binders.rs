//! `all`, `any`, `sum`, and the `for` of a family.

use std::fmt::Write;
use std::ops::ControlFlow;

use super::{Datum, Expanded, Expander, Meaning, Purpose, Scope};
use crate::Error;
use crate::limits::{MAX_RULES, deeper};
use crate::spec::RulePart;
use crate::syntax::{Bindings, Id, Quantifier, Syntax};
use crate::text::clip;

/// A `where` may leave few of many, but trying more than this many times the limit is hopeless.
const SIEVED: u128 = 2_000;

/// One choice of values for a binder's names.
pub(crate) struct Binding<'a, 'b> {
    pub scope: &'b Scope<'a>,
    /// As in `[1][2]`.
    pub indices: &'b str,
}

type Visit<'v, 'a> = &'v mut dyn FnMut(&mut Expander<'a>, Binding<'a, '_>) -> Expanded<ControlFlow<()>>;

enum Source<'a> {
    Range(i128, u128),
    Front(usize),
    Data(&'a [Datum], Scope<'a>),
    Written(&'a [Id]),
}

impl<'a> Expander<'a> {
    /// Adds a rule, or one for each binding if it is an `all(…)`.
    pub fn rule(&mut self, name: &str, is_assumption: bool, id: Id) -> Expanded<()> {
        self.meter.enter(format!("expanding `{}`", clip(name)));
        let add = |expander: &mut Self, body, Binding { scope, indices }: Binding<'a, '_>| {
            if expander.parts.rules.len() == MAX_RULES {
                return Err(expander.fault(id, Error::limit("the spec is past the limit of 5,000,000 rules")));
            }
            let root = expander.formula(body, scope)?;
            expander.parts.rules.push(RulePart {
                name: [name, indices].concat(),
                stem: name.len(),
                is_assumption,
                root,
            });
            Ok(ControlFlow::Continue(()))
        };
        let scope = &Scope::default();
        let earlier_rules = self.parts.rules.len();
        match self.tree.syntax(id) {
            Syntax::Binder(Quantifier::All, bindings, body) => {
                self.each(id, bindings, scope, (MAX_RULES, "5,000,000 rules"), &mut |expander, binding| {
                    add(expander, *body, binding)
                })
            }
            _ => add(self, id, Binding { scope, indices: "" }).map(drop),
        }
        .map_err(|fault| self.retrace(fault, || format!("in `{}`", clip(name))))?;
        if self.parts.rules.len() == earlier_rules {
            self.parts.empty_templates.push(name.to_owned());
        }
        Ok(())
    }

    pub(super) fn quantified(
        &mut self,
        id: Id,
        quantifier: Quantifier,
        bindings: &'a Bindings,
        body: Id,
        scope: &Scope<'a>,
    ) -> Expanded<Meaning<'a>> {
        let (is_any, mut is_decided, mut numbers, mut formulas) =
            (quantifier == Quantifier::Any, false, Vec::new(), Vec::new());
        self.each(id, bindings, scope, (MAX_RULES, "5,000,000 bindings"), &mut |expander, Binding { scope, .. }| {
            if quantifier == Quantifier::Sum {
                numbers.push(expander.number(body, scope)?);
            } else {
                let truth = expander.truth(body, scope)?;
                is_decided = truth == Err(is_any);
                formulas.extend(truth);
            }
            expander.meter.check((numbers.len() + formulas.len()) * 64).map_err(|error| expander.fault(id, error))?;
            Ok(if is_decided { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        match quantifier {
            Quantifier::Sum => self.total(id, numbers),
            _ if is_decided => Ok(Meaning::Bool(is_any)),
            _ => Ok(self.join(is_any, formulas).into()),
        }
    }

    /// Visits each binding, the last name fastest. `limit` is how many there may be, and that in words.
    pub fn each(
        &mut self,
        id: Id,
        bindings: &'a Bindings,
        scope: &Scope<'a>,
        limit: (usize, &str),
        visit: Visit<'_, 'a>,
    ) -> Expanded<()> {
        // A source that depends on an earlier name is measured when it is reached.
        let is_independent = |at: usize| {
            let is_earlier =
                |word: &str| bindings.names[..at].iter().any(|(name, _)| word.split('.').next() == Some(name));
            !crate::syntax::words(self.tree.source(bindings.names[at].1)).any(is_earlier)
        };
        let (independent, mut count) =
            (Vec::from_iter((0..bindings.names.len()).filter(|&at| is_independent(at))), 1_u128);
        for at in independent {
            let source = self.source(bindings.names[at].1, scope)?;
            count = count.saturating_mul(self.length(&source));
        }
        let most = limit.0 as u128 * if bindings.condition.is_some() { SIEVED } else { 1 };
        if count > most {
            return Err(self.fault(
                id,
                Error::limit(format!("this has {count} bindings, which is past the limit of {}", limit.1)),
            ));
        }
        self.bind(bindings, 0, scope, &mut String::new(), most, visit).map(drop)
    }

    fn source(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Source<'a>> {
        match self.tree.syntax(id) {
            Syntax::Range(..) => {
                self.range(id, scope).map(|(low, high)| Source::Range(low, (high - low + 1).max(0) as u128))
            }
            Syntax::List(items) => Ok(Source::Written(items)),
            _ => match self.meaning(id, scope)? {
                Meaning::Front(front) if !self.fronts[front].is_member => Ok(Source::Front(front)),
                Meaning::Data(Datum::List(list), parameters) => Ok(Source::Data(list, parameters)),
                other => {
                    self.mismatch(id, &other, "a range, a list, a family or an array", "a range is written `1 to 8`")
                }
            },
        }
    }

    fn length(&self, source: &Source) -> u128 {
        match *source {
            Source::Range(_, length) => length,
            Source::Front(front) => self.fronts[front].elements.len() as u128,
            Source::Data(list, _) => list.len() as u128,
            Source::Written(items) => items.len() as u128,
        }
    }

    fn bind(
        &mut self,
        bindings: &'a Bindings,
        at: usize,
        scope: &Scope<'a>,
        indices: &mut String,
        most: u128,
        visit: Visit<'_, 'a>,
    ) -> Expanded<ControlFlow<()>> {
        let Some((name, id)) = bindings.names.get(at) else {
            let visited = self.holds(bindings.condition, scope).and_then(|holds| {
                if holds { visit(self, Binding { scope, indices }) } else { Ok(ControlFlow::Continue(())) }
            });
            return visited.inspect_err(|_| self.note_bindings(scope, at));
        };
        let (source, stem) = (self.source(*id, scope).inspect_err(|_| self.note_bindings(scope, at))?, indices.len());
        if self.length(&source) > most {
            return Err(self.fault(*id, Error::limit(format!("this range is past the limit of {most} values"))));
        }
        for position in 0..self.length(&source) as usize {
            self.spend(*id)?;
            indices.truncate(stem);
            let (meaning, index) = match source {
                Source::Range(low, _) => (Meaning::Integer(low + position as i128), Some(low + position as i128)),
                Source::Data(list, ref parameters) => {
                    (self.datum(*id, &list[position], parameters)?, Some(position as i128))
                }
                Source::Written(items) => (self.meaning(items[position], scope)?, Some(position as i128)),
                Source::Front(front) => {
                    let (prefix, front) = self.fronts.get_index(front).expect("it was looked up");
                    *indices += &front.elements[position];
                    (self.resolve(*id, &[prefix, &indices[stem..]].concat(), scope)?, None)
                }
            };
            index.into_iter().for_each(|index| _ = write!(indices, "[{index}]"));
            if deeper(|| self.bind(bindings, at + 1, &scope.with(name, meaning), indices, most, visit))?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn holds(&mut self, condition: Option<Id>, scope: &Scope<'a>) -> Expanded<bool> {
        let Some(id) = condition else { return Ok(true) };
        match self.with_purpose(Purpose::Constant, |expander| expander.truth(id, scope))? {
            Ok(_) => self.fail(id, "a `where` must be constant", "put a condition on signals in the body, before `->`"),
            Err(value) => Ok(value),
        }
    }
}

impl Binding<'_, '_> {
    /// The indices of a family's member: as for a rule, but a list's whole numbers go by their values.
    pub fn member_indices(&self, names: usize) -> String {
        let numbers = self
            .scope
            .entries()
            .take(names)
            .map(|entry| if let Meaning::Integer(number) = entry.1 { Some(format!("[{number}]")) } else { None });
        numbers
            .collect::<Option<Vec<_>>>()
            .map_or_else(|| self.indices.to_owned(), |numbers| numbers.into_iter().rev().collect())
    }
}
