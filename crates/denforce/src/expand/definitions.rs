//! The entries of `[let]`, where they are used.

use super::expander::{Expanded, Expander};
use super::meaning::{Datum, Meaning, Scope};
use crate::syntax::Id;
use crate::text::clip;

/// An error shows the values of at most this many names.
const MOST_SHOWN: usize = 8;

impl<'a> Expander<'a> {
    /// An entry of `[let]`, given its arguments.
    pub(super) fn defined(&mut self, id: Id, name: &str, arguments: Vec<Meaning<'a>>) -> Expanded<Meaning<'a>> {
        let definition = &self.definitions[name];
        let name = || clip(name);
        if definition.parameters.len() != arguments.len() {
            let form = match definition.parameters.is_empty() {
                true => name(),
                false => format!("{}({})", name(), clip(&definition.parameters.join(", "))),
            };
            let message = format!("`{}` is given {} arguments", name(), arguments.len());
            return self.fail(id, message, format!("it is defined as `{form}`"));
        }
        let mut scope = Scope::default();
        for (parameter, argument) in definition.parameters.iter().zip(arguments) {
            scope = scope.with(parameter, argument);
        }
        let meaning = self.datum(id, &definition.body, &scope);
        if meaning.is_err() {
            self.note_bindings(&scope, definition.parameters.len());
            self.trail.push(format!("in `{}`", name()));
        }
        meaning
    }

    /// `place` is where it is used.
    pub(super) fn datum(&mut self, place: Id, datum: &'a Datum, parameters: &Scope<'a>) -> Expanded<Meaning<'a>> {
        let &Datum::Expression(id) = datum else { return Ok(Meaning::Data(datum, parameters.clone())) };
        let key = (id, self.purpose, self.needs_total_lookups);
        let is_same_everywhere = parameters.entries().next().is_none() && self.own_prefix.is_empty();
        if is_same_everywhere && let Some(known) = self.known.get(&key) {
            return Ok(known.clone());
        }
        if !self.active.insert(id) {
            let message = format!("`{}` is defined in terms of itself", self.source_of(place));
            return self.fail(place, message, "a definition cannot be recursive");
        }
        let meaning = self.meaning(id, parameters);
        self.active.remove(&id);
        if is_same_everywhere && let Ok(meaning) = &meaning {
            self.known.insert(key, meaning.clone());
        }
        meaning
    }

    /// For an error: the values of the `count` innermost names.
    pub(super) fn note_bindings(&mut self, scope: &Scope<'a>, count: usize) {
        let entries = scope.entries().take(count.min(MOST_SHOWN));
        let mut shown: Vec<_> =
            entries.map(|(name, meaning)| format!("{} = {}", clip(name), clip(&self.show(meaning)))).collect();
        shown.reverse();
        if count > 0 {
            self.trail.push(format!("where {}", shown.join(", ")));
        }
    }

    fn show(&self, meaning: &Meaning) -> String {
        match meaning {
            Meaning::Bool(value) => value.to_string(),
            Meaning::Integer(number) => number.to_string(),
            Meaning::Decimal(decimal) => format!("{:?}", decimal.float()),
            Meaning::Name(name) => name.to_string(),
            &Meaning::Term(term) => {
                self.parts.formulas.show_terms(term, &|index| self.parts.declared.propositions[index as usize].name())
            }
            other => self.prefix(other).unwrap_or_else(|| "…".to_owned()),
        }
    }
}
