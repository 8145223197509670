//! `all`, `any`, `sum`, and the `for` of a family.

use std::fmt::Write;
use std::ops::ControlFlow;

use super::expander::{Expanded, Expander, Purpose};
use super::logic::Junction;
use super::meaning::{Datum, Meaning, Scope, Truth};
use crate::Error;
use crate::limits::{MAX_RULES, deeper};
use crate::spec::{Remark, RulePart};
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

/// How many bindings there may be, and that in words.
pub(crate) type Limit = (usize, &'static str);

type Visit<'v, 'a> = &'v mut dyn FnMut(&mut Expander<'a>, Binding<'a, '_>) -> Expanded<ControlFlow<()>>;

enum Source<'a> {
    Range { first: i128, length: u128 },
    Collection(usize),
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
        let added = match self.tree.syntax(id) {
            Syntax::Binder(Quantifier::All, bindings, body) => {
                let limit = (MAX_RULES, "5,000,000 rules");
                self.each(id, bindings, scope, limit, &mut |expander, binding| add(expander, *body, binding))
            }
            _ => add(self, id, Binding { scope, indices: "" }).map(drop),
        };
        added.map_err(|fault| self.retrace(fault, || format!("in `{}`", clip(name))))?;
        if self.parts.rules.len() == earlier_rules {
            self.remark(Remark::NoInstance(name.to_owned()));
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
        let mut numbers = Vec::new();
        let mut junction = if quantifier == Quantifier::Any { Junction::any() } else { Junction::all() };
        self.each(id, bindings, scope, (MAX_RULES, "5,000,000 bindings"), &mut |expander, Binding { scope, .. }| {
            if quantifier == Quantifier::Sum {
                numbers.push(expander.number(body, scope)?);
            } else {
                junction.push(expander.truth(body, scope)?);
            }
            expander.meter.check((numbers.len() + junction.len()) * 64).map_err(|error| expander.fault(id, error))?;
            Ok(if junction.is_decided() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        if quantifier == Quantifier::Sum { self.total(id, numbers) } else { Ok(self.join(junction).into()) }
    }

    /// Visits each binding, the last name fastest.
    pub fn each(
        &mut self,
        id: Id,
        bindings: &'a Bindings,
        scope: &Scope<'a>,
        (most, in_words): Limit,
        visit: Visit<'_, 'a>,
    ) -> Expanded<()> {
        // A source that depends on an earlier name is measured when it is reached.
        let is_independent = |at: usize| {
            let is_earlier =
                |word: &str| bindings.names[..at].iter().any(|(name, _)| word.split('.').next() == Some(name));
            !crate::syntax::words(self.tree.source(bindings.names[at].1)).any(is_earlier)
        };
        let independent: Vec<_> = (0..bindings.names.len()).filter(|&at| is_independent(at)).collect();
        let mut count = 1_u128;
        for at in independent {
            let source = self.source(bindings.names[at].1, scope)?;
            count = count.saturating_mul(self.length(&source));
        }
        let most = most as u128 * if bindings.condition.is_some() { SIEVED } else { 1 };
        if count > most {
            let message = format!("this has {count} bindings, which is past the limit of {in_words}");
            return Err(self.fault(id, Error::limit(message)));
        }
        self.bind(bindings, 0, scope, &mut String::new(), most, visit).map(drop)
    }

    fn source(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Source<'a>> {
        match self.tree.syntax(id) {
            Syntax::Range(..) => {
                let (low, high) = self.range(id, scope)?;
                Ok(Source::Range { first: low, length: (high - low + 1).max(0) as u128 })
            }
            Syntax::List(items) => Ok(Source::Written(items)),
            _ => {
                let meaning = self.meaning(id, scope)?;
                self.as_source(id, meaning)
            }
        }
    }

    fn as_source(&self, id: Id, meaning: Meaning<'a>) -> Expanded<Source<'a>> {
        match meaning {
            Meaning::Collection(collection) if !self.collections[collection].is_member => {
                Ok(Source::Collection(collection))
            }
            Meaning::Data(Datum::List(list), parameters) => Ok(Source::Data(list, parameters)),
            Meaning::Choice(_) => {
                self.fail(id, "a binder cannot range over what a signal picks", "test it in the body")
            }
            other => self.mismatch(id, &other, "a range, a list, a family or an array", "a range is written `1 to 8`"),
        }
    }

    fn length(&self, source: &Source) -> u128 {
        match *source {
            Source::Range { length, .. } => length,
            Source::Collection(collection) => self.collections[collection].elements.len() as u128,
            Source::Data(list, _) => list.len() as u128,
            Source::Written(items) => items.len() as u128,
        }
    }

    /// The elements of a list, a family or an array.
    pub(super) fn items_of(&mut self, id: Id, list: Meaning<'a>, scope: &Scope<'a>) -> Expanded<Vec<Meaning<'a>>> {
        let source = self.as_source(id, list)?;
        let positions = 0..self.length(&source) as usize;
        positions.map(|position| self.item(id, &source, position, scope, &mut String::new())).collect()
    }

    /// One element of a source. Its index, as in `[3]`, is added to `indices`.
    fn item(
        &mut self,
        id: Id,
        source: &Source<'a>,
        position: usize,
        scope: &Scope<'a>,
        indices: &mut String,
    ) -> Expanded<Meaning<'a>> {
        self.spend(id)?;
        let (meaning, index) = match *source {
            Source::Range { first, .. } => (Meaning::Integer(first + position as i128), first + position as i128),
            Source::Data(list, ref parameters) => (self.datum(id, &list[position], parameters)?, position as i128),
            Source::Written(items) => (self.meaning(items[position], scope)?, position as i128),
            Source::Collection(collection) => {
                let (prefix, collection) = self.collections.get_index(collection).expect("it was looked up");
                let element = &*collection.elements[position];
                *indices += element;
                return self.resolve(id, &[prefix, element].concat(), scope);
            }
        };
        write!(indices, "[{index}]").expect("a string takes any text");
        Ok(meaning)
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
            let visited = match self.holds(bindings.condition, scope) {
                Ok(true) => visit(self, Binding { scope, indices }),
                Ok(false) => Ok(ControlFlow::Continue(())),
                Err(fault) => Err(fault),
            };
            return visited.inspect_err(|_| self.note_bindings(scope, at));
        };
        let source = self.source(*id, scope).inspect_err(|_| self.note_bindings(scope, at))?;
        if self.length(&source) > most {
            return Err(self.fault(*id, Error::limit(format!("this range is past the limit of {most} values"))));
        }
        let outer_indices = indices.len();
        for position in 0..self.length(&source) as usize {
            indices.truncate(outer_indices);
            let scope = scope.with(name, self.item(*id, &source, position, scope, indices)?);
            if deeper(|| self.bind(bindings, at + 1, &scope, indices, most, visit))?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn holds(&mut self, condition: Option<Id>, scope: &Scope<'a>) -> Expanded<bool> {
        let Some(id) = condition else { return Ok(true) };
        match self.with_purpose(Purpose::Constant, |expander| expander.truth(id, scope))? {
            Truth::Formula(_) => {
                self.fail(id, "a `where` must be constant", "put a condition on signals in the body, before `->`")
            }
            Truth::Known(value) => Ok(value),
        }
    }
}

impl Binding<'_, '_> {
    /// The indices of a family's member: as for a rule, but a list's whole numbers go by their values.
    pub fn member_indices(&self, names: usize) -> String {
        let mut indices = String::new();
        for (_, meaning) in self.scope.entries().take(names) {
            let Meaning::Integer(number) = meaning else { return self.indices.to_owned() };
            indices.insert_str(0, &format!("[{number}]"));
        }
        indices
    }
}
