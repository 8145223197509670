//! Names, indices and fields.

use super::expander::{Expanded, Expander, Purpose};
use super::meaning::{Choice, Datum, Meaning, Scope};
use crate::formula::{Decimal, Node, Sort};
use crate::limits::deeper;
use crate::syntax::{Id, Syntax, hints};
use crate::text::{self, clip};
use crate::{Error, Type, Value};

impl<'a> Expander<'a> {
    /// A name with any indices and fields after it.
    pub(super) fn named(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        let meaning = self.path(id, scope)?;
        self.complete(id, meaning, scope)
    }

    fn path(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        match self.tree.syntax(id) {
            Syntax::Quoted(name) => Ok(Meaning::Path(text::composed(name))),
            Syntax::Name(word) => {
                let word = text::composed(word);
                let mut parts = word.split('.');
                let head = parts.next().expect("a split has a first part");
                let base = match scope.get(head) {
                    Some(bound) => bound.clone(),
                    None if self.definitions.contains_key(head) => self.defined(id, head, Vec::new())?,
                    None => return Ok(Meaning::Path(word)),
                };
                parts.try_fold(base, |base, field| self.field(id, base, field))
            }
            Syntax::Field(base, fields) => {
                let base = deeper(|| self.path(*base, scope))?;
                fields.split('.').try_fold(base, |base, field| self.field(id, base, field))
            }
            &Syntax::Index(base, index) => {
                let container = deeper(|| self.path(base, scope))?;
                let key = self.index(index, scope)?;
                self.element([id, base, index], container, &key)
            }
            _ => self.meaning(id, scope),
        }
    }

    /// With no spec file, an unknown name in an index is a missing definition, and no new signal.
    fn index(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        let purpose = if self.open_names.is_some() { Purpose::Constant } else { self.purpose };
        Ok(match self.with_purpose(purpose, |expander| expander.meaning(id, scope))? {
            Meaning::Bool(value) => Meaning::Integer(value.into()),
            other => other,
        })
    }

    /// What the names of a collection's signals start with.
    pub(super) fn prefix(&self, base: &Meaning) -> Option<String> {
        match base {
            Meaning::Path(name) => Some(name.clone()),
            &Meaning::Collection(index) => self.collections.get_index(index).map(|(name, _)| name.clone()),
            _ => None,
        }
    }

    fn field(&mut self, id: Id, base: Meaning<'a>, field: &str) -> Expanded<Meaning<'a>> {
        if let Some(prefix) = self.prefix(&base) {
            return Ok(Meaning::Path(prefix + "." + field));
        }
        let (table, parameters) = match base {
            Meaning::Choice(choice) => {
                return self.map_choice(&choice, |expander, base| expander.field(id, base, field));
            }
            Meaning::Data(Datum::Table(table), parameters) => (table, parameters),
            _ => {
                let message = format!("what comes before `.{}` has no fields", clip(field));
                return self.fail(id, message, "a member of a family and a table have");
            }
        };
        if let Some(datum) = table.get(field) {
            return self.datum(id, datum, &parameters);
        }
        let keys = table.keys().map(String::as_str);
        let help = text::suggest(field, keys.clone()).unwrap_or_else(|| format!("it has {}", text::quoted_list(keys)));
        self.fail(id, format!("the table has no `{}`", clip(field)), help)
    }

    /// The `ids` are of the whole indexed expression, of what is before the brackets, and of what is in them.
    fn element(&mut self, ids: [Id; 3], container: Meaning<'a>, key: &Meaning<'a>) -> Expanded<Meaning<'a>> {
        let [id, base, index] = ids;
        let is_table = matches!(container, Meaning::Data(Datum::Table(_), _));
        match (&container, key) {
            (Meaning::Choice(choice), _) => self.element_of_each(ids, choice, key),
            (_, &Meaning::Term(term)) if self.purpose != Purpose::Constant && self.open_names.is_none() => {
                self.look_up(id, &container, index, term)
            }
            (_, Meaning::Name(name)) if is_table => self.field(index, container, &text::composed(name)),
            (_, Meaning::Integer(position)) if is_table => self.field(index, container, &position.to_string()),
            (_, Meaning::Integer(position)) => match (self.entry(base, &container, key)?, &container) {
                (Some(entry), _) => Ok(entry),
                (None, Meaning::Data(Datum::List(list), _)) => {
                    let help = format!("the list has {} entries, numbered from 0", list.len());
                    self.fail(index, format!("the index {position} is out of range"), help)
                }
                (None, _) => unreachable!("only a list or a table lacks an entry"),
            },
            _ => self.mismatch(index, key, "a constant whole number", ""),
        }
    }

    /// Rows may differ in length. One that is too short for the key has no entry, as long as some row has.
    fn element_of_each(&mut self, ids: [Id; 3], choice: &Choice<'a>, key: &Meaning<'a>) -> Expanded<Meaning<'a>> {
        let mut options = Vec::new();
        for (option_key, row) in &choice.options {
            if self.is_too_short(row, key) {
                self.note_reading_outside(ids[0], row)?;
            } else {
                options.push((*option_key, deeper(|| self.element(ids, row.clone(), key))?));
            }
        }
        if options.is_empty() {
            return self.element(ids, choice.options[0].1.clone(), key);
        }
        Ok(Meaning::Choice(Choice { index: choice.index, options }.into()))
    }

    fn is_too_short(&self, row: &Meaning, key: &Meaning) -> bool {
        let (least, position) = match *key {
            Meaning::Integer(position) => (position, Some(position)),
            Meaning::Term(term) if let Some(extent) = self.extent(term) => (extent.low.to_integer().max(0), None),
            _ => return false,
        };
        match (row, self.prefix(row), position) {
            (Meaning::Data(Datum::List(list), _), ..) => least >= list.len() as i128,
            (_, Some(prefix), Some(position)) => !self.indices_after(&prefix).contains(&position),
            _ => false,
        }
    }

    /// In a member's own expression, a name of its own comes before one of the whole spec.
    pub(super) fn qualified(&self, name: &str) -> String {
        if self.own_prefix.is_empty() {
            return name.to_owned();
        }
        let own = text::composed(&self.own_prefix) + name;
        let is_known = self.parts.declared.get(&own).is_some()
            || self.derived.contains_key(&own)
            || self.collections.contains_key(&own);
        if is_known { own } else { name.to_owned() }
    }

    /// What a complete name stands for.
    pub(super) fn resolve(&mut self, id: Id, name: &str, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        let own = (!self.own_prefix.is_empty()).then(|| self.qualified(name));
        let name = own.as_deref().unwrap_or(name);
        if let Some(signal) = self.parts.declared.get(name) {
            return Ok(self.signal(signal));
        }
        if let Some(&index) = self.derived.get(name) {
            let kind = &self.parts.formulas.derived(index).kind;
            if self.purpose == Purpose::OwnAtStart {
                return Ok(default_of(kind));
            }
            return Ok(Meaning::Term(self.add(Node::Derived(index, Sort::of(kind)))));
        }
        if let Some(collection) = self.collections.get_index_of(name) {
            return Ok(Meaning::Collection(collection));
        }
        if self.values.contains(name) {
            return Ok(Meaning::Name(name.into()));
        }
        if let Some(short) = self.without_owner(name) {
            return self.resolve(id, short, scope);
        }
        self.declare_open(id, name, scope)
    }

    /// `steam` for `kettle.steam`, if that is a signal, a derived signal or an array of the component `kettle`.
    fn without_owner<'n>(&self, name: &'n str) -> Option<&'n str> {
        let (owner, short) = name.split_once('.').filter(|_| self.open_names.is_none())?;
        let declared = &self.parts.declared;
        let mut element = short.to_owned();
        while let Some(first) = self.collections.get(&element).and_then(|array| array.elements.first()) {
            element += first;
        }
        let component = match self.derived.get(short) {
            Some(&index) => self.parts.formulas.derived(index).component,
            None => declared.propositions[declared.get(&element)? as usize].component(),
        };
        (text::composed(declared.components[component].name()) == owner).then_some(short)
    }

    fn declare_open(&mut self, id: Id, name: &str, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        let open = match &self.open_names {
            Some(open) if self.purpose != Purpose::Constant => open,
            _ => return Err(self.fault(id, self.unknown(name, scope))),
        };
        let is_input = open.inputs.contains(name);
        let kind = if open.reals.contains(name.split('[').next().unwrap_or(name)) { Type::Real } else { Type::Bool };
        // A name keeps the Unicode form that it is written in.
        let name = match self.tree.syntax(id) {
            Syntax::Name(written) | Syntax::Quoted(written) if text::composed(written) == name => written,
            _ => name,
        };
        let component = self.parts.declared.add_component(name, None);
        let signal =
            self.parts.declared.declare(name, component, is_input, kind).map_err(|error| self.fault(id, error))?;
        Ok(self.signal(signal))
    }

    fn signal(&mut self, index: u32) -> Meaning<'a> {
        let signal = &self.parts.declared.propositions[index as usize];
        if self.purpose == Purpose::OwnAtStart && !signal.is_input() {
            return default_of(&signal.kind);
        }
        let node = match Sort::of(&signal.kind) {
            Sort::Truth => Node::Proposition(index),
            sort => Node::Signal(index, sort),
        };
        Meaning::Term(self.add(node))
    }

    fn unknown(&self, name: &str, scope: &Scope<'a>) -> Error {
        let mut cuts = name.rmatch_indices(['[', '.']).map(|(cut, _)| name.split_at(cut));
        if let Some((prefix, rest)) = cuts.find(|(prefix, _)| self.collections.contains_key(*prefix))
            && (rest.starts_with('[') || !self.collections[prefix].is_member)
        {
            let elements = &self.collections[prefix].elements;
            let help = match (elements.first(), elements.last()) {
                (Some(first), Some(last)) => format!("`{0}` goes from `{0}{first}` to `{0}{last}`", clip(prefix)),
                _ => format!("`{}` is empty", clip(prefix)),
            };
            let cause = if rest.starts_with('[') { "an index is out of range" } else { "an index is missing" };
            return Error::invalid(format!("there is no `{}`: {cause}", clip(name))).with_help(help);
        }
        let mut values: Vec<_> = self.values.iter().map(String::as_str).collect();
        values.sort_unstable();
        let mut others: Vec<_> = scope.entries().map(|(name, _)| name).collect();
        others.extend(self.definitions.keys().map(String::as_str));
        others.extend(values);
        others.extend(self.collections.keys().map(String::as_str));
        others.extend(self.parts.formulas.all_derived().iter().map(|derived| &*derived.name));
        let error = self.parts.declared.unknown(name, others);
        match name {
            "step" => error.with_help("the step's number can be used only as `step % k`"),
            "inf" | "oo" | "infinity" => error.with_help(hints::BOUNDS),
            _ if self.purpose == Purpose::Constant && self.open_names.is_some() => {
                error.with_help("define it with `--set NAME=VALUE`")
            }
            _ => error.or_help(hints::near_operator(name).map(|operator| format!("did you mean `{operator}`?"))),
        }
    }
}

fn default_of<'a>(kind: &Type) -> Meaning<'a> {
    match kind.default_value() {
        Value::Bool(value) => Meaning::Bool(value),
        Value::Name(name) => Meaning::Name((*name).into()),
        Value::Integer(number) => Meaning::Integer(number.into()),
        Value::Real(number) => Meaning::Decimal(Decimal::as_written(number)),
    }
}
