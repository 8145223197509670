//! Names, indices, fields and definitions.

use super::{Datum, Expanded, Expander, Meaning, Purpose, Scope};
use crate::formula::{Node, Sort};
use crate::limits::deeper;
use crate::syntax::{Id, Syntax, hints};
use crate::text::{self, clip};
use crate::{Error, Type, Value};

impl<'a> Expander<'a> {
    /// A name with any indices and fields after it.
    pub(super) fn named(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        let meaning = self.path(id, scope)?;
        let Meaning::Path(name) = meaning else { return Ok(meaning) };
        self.resolve(id, &name, scope)
    }

    fn path(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        match self.tree.syntax(id) {
            Syntax::Quoted(name) => Ok(Meaning::Path(text::composed(name))),
            Syntax::Name(word) => {
                let word = text::composed(word);
                let (head, fields) = word.split_once('.').map_or((&*word, None), |(head, fields)| (head, Some(fields)));
                let base = match scope.get(head) {
                    Some(bound) => bound.clone(),
                    None if self.definitions.contains_key(head) => self.defined(id, head, Vec::new())?,
                    None => return Ok(Meaning::Path(word)),
                };
                fields
                    .into_iter()
                    .flat_map(|fields| fields.split('.'))
                    .try_fold(base, |base, field| self.field(id, base, field))
            }
            Syntax::Field(base, fields) => {
                let base = deeper(|| self.path(*base, scope))?;
                fields.split('.').try_fold(base, |base, field| self.field(id, base, field))
            }
            &Syntax::Index(base, index) => {
                let container = deeper(|| self.path(base, scope))?;
                self.element(base, container, index, scope)
            }
            _ => self.meaning(id, scope),
        }
    }

    fn prefix(&self, base: &Meaning) -> Option<String> {
        match base {
            Meaning::Path(name) => Some(name.clone()),
            &Meaning::Front(front) => self.fronts.get_index(front).map(|(name, _)| name.clone()),
            _ => None,
        }
    }

    fn field(&mut self, id: Id, base: Meaning<'a>, field: &str) -> Expanded<Meaning<'a>> {
        if let Some(prefix) = self.prefix(&base) {
            return Ok(Meaning::Path(prefix + "." + field));
        }
        let Meaning::Data(Datum::Table(table), parameters) = base else {
            return self.fail(
                id,
                format!("what comes before `.{}` has no fields", clip(field)),
                "a member of a family and a table have",
            );
        };
        let keys = table.keys().map(String::as_str);
        let help = || {
            text::suggest(field, keys.clone()).unwrap_or_else(|| format!("it has {}", text::quoted_list(keys.clone())))
        };
        match table.get(field) {
            Some(datum) => self.datum(id, datum, &parameters),
            None => self.fail(id, format!("the table has no `{}`", clip(field)), help()),
        }
    }

    fn element(&mut self, id: Id, base: Meaning<'a>, index: Id, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        if let Meaning::Data(Datum::Table(_), _) = base
            && let Meaning::Name(key) = self.meaning(index, scope)?
        {
            return self.field(index, base, &key);
        }
        let position = self.whole(index, scope)?;
        match (self.prefix(&base), &base) {
            (Some(prefix), _) => Ok(Meaning::Path(format!("{prefix}[{position}]"))),
            (_, Meaning::Data(Datum::List(list), parameters)) => {
                match usize::try_from(position).ok().and_then(|at| list.get(at)) {
                    Some(datum) => self.datum(id, datum, parameters),
                    None => self.fail(
                        index,
                        format!("the index {position} is out of range"),
                        format!("the list has {} entries, numbered from 0", list.len()),
                    ),
                }
            }
            (_, Meaning::Data(..)) => self.field(index, base, &position.to_string()),
            _ => self.mismatch(id, &base, "a family, an array or a list", ""),
        }
    }

    /// What a complete name stands for.
    pub(super) fn resolve(&mut self, id: Id, name: &str, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        let own = (!self.own_prefix.is_empty()).then(|| text::composed(&self.own_prefix) + name);
        let is_known = |own: &&str| self.parts.declared.get(own).is_some() || self.fronts.contains_key(*own);
        let name = own.as_deref().filter(is_known).unwrap_or(name);
        if let Some(signal) = self.parts.declared.get(name) {
            return Ok(self.signal(signal));
        }
        if let Some(front) = self.fronts.get_index_of(name) {
            return Ok(Meaning::Front(front));
        }
        if self.values.contains(name) {
            return Ok(Meaning::Name(name.into()));
        }
        let is_constant = self.purpose == Purpose::Constant;
        let Some(reals) = self.open_reals.as_ref().filter(|_| !is_constant) else {
            return Err(self.fault(id, self.unknown(name, scope)));
        };
        let kind = if reals.contains(name.split('[').next().unwrap_or(name)) { Type::Real } else { Type::Bool };
        // A name keeps the Unicode form that it is written in.
        let name = match self.tree.syntax(id) {
            Syntax::Name(written) | Syntax::Quoted(written) if text::composed(written) == name => written,
            _ => name,
        };
        let component = self.parts.declared.add_component(name, None);
        let signal =
            self.parts.declared.declare(name, component, false, kind).map_err(|error| self.fault(id, error))?;
        Ok(self.signal(signal))
    }

    fn signal(&mut self, index: u32) -> Meaning<'a> {
        let signal = &self.parts.declared.propositions[index as usize];
        if self.purpose == Purpose::FallbackAtStart && !signal.is_input() {
            return match signal.kind.default_value() {
                Value::Bool(value) => Meaning::Bool(value),
                Value::Name(name) => Meaning::Name((*name).into()),
                Value::Integer(number) => Meaning::Integer(number.into()),
                Value::Real(number) => Meaning::Decimal(number),
            };
        }
        let node = match signal.kind {
            Type::Bool => Node::Proposition(index),
            Type::Enum(_) => Node::Signal(index, Sort::Enum),
            Type::Integer { .. } => Node::Signal(index, Sort::Whole),
            Type::Real => Node::Signal(index, Sort::Real),
        };
        Meaning::Term(self.add(node))
    }

    fn unknown(&self, name: &str, scope: &Scope<'a>) -> Error {
        let mut cuts = name.rmatch_indices(['[', '.']).map(|(cut, _)| name.split_at(cut));
        let front = cuts.find_map(|(prefix, rest)| Some((prefix, rest, self.fronts.get(prefix)?)));
        if let Some((prefix, rest, front)) = front.filter(|(_, rest, front)| rest.starts_with('[') || !front.is_member)
        {
            let help = match (front.elements.first(), front.elements.last()) {
                (Some(first), Some(last)) => format!("`{0}` goes from `{0}{first}` to `{0}{last}`", clip(prefix)),
                _ => format!("`{}` is empty", clip(prefix)),
            };
            let cause = if rest.starts_with('[') { "an index is out of range" } else { "an index is missing" };
            return Error::invalid(format!("there is no `{}`: {cause}", clip(name))).with_help(help);
        }
        let mut values: Vec<_> = self.values.iter().map(String::as_str).collect();
        values.sort_unstable();
        let others =
            scope.entries().map(|entry| entry.0).chain(self.definitions.keys().map(String::as_str)).chain(values);
        let error = self.parts.declared.unknown(name, others.chain(self.fronts.keys().map(String::as_str)));
        match name {
            "step" => error.with_help("the step's number can be used only as `step % k`"),
            "inf" | "oo" | "infinity" => error.with_help(hints::BOUNDS),
            _ if self.purpose == Purpose::Constant && self.open_reals.is_some() => {
                error.with_help("define it with `--set NAME=VALUE`")
            }
            _ => error.or_help(hints::near_operator(name).map(|operator| format!("did you mean `{operator}`?"))),
        }
    }

    /// An entry of `[let]`, given its arguments.
    pub(super) fn defined(&mut self, id: Id, name: &str, arguments: Vec<Meaning<'a>>) -> Expanded<Meaning<'a>> {
        let definition = &self.definitions[name];
        if definition.parameters.len() != arguments.len() {
            let parameters = definition.parameters.join(", ");
            let form =
                if parameters.is_empty() { clip(name) } else { format!("{}({})", clip(name), clip(&parameters)) };
            return self.fail(
                id,
                format!("`{}` is given {} arguments", clip(name), arguments.len()),
                format!("it is defined as `{form}`"),
            );
        }
        let scope = definition
            .parameters
            .iter()
            .zip(arguments)
            .fold(Scope::default(), |scope, (name, value)| scope.with(name, value));
        self.datum(id, &definition.body, &scope).inspect_err(|_| {
            self.note_bindings(&scope, definition.parameters.len());
            self.trail.push(format!("in `{}`", clip(name)));
        })
    }

    pub(super) fn datum(&mut self, place: Id, datum: &'a Datum, parameters: &Scope<'a>) -> Expanded<Meaning<'a>> {
        let &Datum::Expression(id) = datum else { return Ok(Meaning::Data(datum, parameters.clone())) };
        let key = (parameters.entries().next().is_none() && self.own_prefix.is_empty()).then_some((id, self.purpose));
        if let Some(known) = key.and_then(|key| self.known.get(&key)) {
            return Ok(known.clone());
        }
        if !self.active.insert(id) {
            return self.fail(
                place,
                format!("`{}` is defined in terms of itself", clip(self.tree.source(place))),
                "a definition cannot be recursive",
            );
        }
        let meaning = self.meaning(id, parameters);
        self.active.remove(&id);
        meaning.inspect(|meaning| self.known.extend(key.map(|key| (key, meaning.clone()))))
    }

    /// For an error: the values of the innermost names.
    pub(super) fn note_bindings(&mut self, scope: &Scope<'a>, count: usize) {
        let show = |(name, meaning): (&str, &Meaning)| {
            let value = match meaning {
                Meaning::Bool(value) => value.to_string(),
                Meaning::Integer(number) => number.to_string(),
                Meaning::Decimal(number) => format!("{number:?}"),
                Meaning::Name(name) => name.to_string(),
                &Meaning::Term(term) => self
                    .parts
                    .formulas
                    .show_terms(term, &|index| self.parts.declared.propositions[index as usize].name()),
                other => self.prefix(other).unwrap_or_else(|| "…".to_owned()),
            };
            format!("{} = {}", clip(name), clip(&value))
        };
        let mut shown: Vec<_> = scope.entries().take(count.min(8)).map(show).collect();
        shown.reverse();
        self.trail.extend((count > 0).then(|| format!("where {}", shown.join(", "))));
    }
}
