//! Indices that vary, as in `limit[zone]`, `wall[y][x]` and `car[k].x`.
//!
//! Such an index gives a [`Choice`], with an option for each value that the index can have and the container has an
//! entry for. Further indices and fields apply to each option. Once the options are values, the choice becomes a lookup
//! node.

use std::rc::Rc;

use super::expander::{Expanded, Expander};
use super::meaning::{Choice, Datum, Meaning, Scope};
use crate::formula::{Entry, Formula, Node, Sort};
use crate::limits::deeper;
use crate::spec::Remark;
use crate::syntax::Id;
use crate::text;

impl<'a> Expander<'a> {
    /// `id` is the whole indexed expression, and `index_id` what is in its brackets.
    pub(super) fn look_up(
        &mut self,
        id: Id,
        container: &Meaning<'a>,
        index_id: Id,
        index: Formula,
    ) -> Expanded<Meaning<'a>> {
        let is_table = matches!(container, Meaning::Data(Datum::Table(_), _));
        let (keys, count) = match self.sort(index) {
            _ if self.parts.formulas.has_future(index) => {
                return self.fail(index_id, "an index cannot have a future operator", "");
            }
            Sort::Enum if is_table => {
                let mut names: Vec<Rc<str>> = self.values_of(index).into_iter().map(Rc::from).collect();
                names.sort_unstable();
                names.dedup();
                let count = names.len() as i128;
                (names.into_iter().map(Meaning::Name).collect(), Some(count))
            }
            Sort::Truth | Sort::Whole => {
                let extent = self.extent(index);
                let mut positions = self.positions_in(id, container)?;
                positions.retain(|&position| extent.is_none_or(|extent| extent.contains(position.into())));
                (Vec::from_iter(positions.into_iter().map(Meaning::Integer)), extent.and_then(|extent| extent.count()))
            }
            _ => {
                let wanted = if is_table { "a whole number or an enum" } else { "a whole number" };
                return self.mismatch(
                    index_id,
                    &Meaning::Term(index),
                    wanted,
                    "an index that varies is whole, or for a table an enum",
                );
            }
        };

        let mut options = Vec::new();
        for key in keys {
            self.spend(id)?;
            if let Some(entry) = self.entry(id, container, &key)? {
                options.push((self.term(&key), entry));
            }
        }
        if options.is_empty() {
            return self.fail(index_id, "no value of this index has an entry", self.entries_in_words(container));
        }
        if count != Some(options.len() as i128) {
            self.note_reading_outside(id, container)?;
        }
        Ok(Meaning::Choice(Rc::new(Choice { index, options })))
    }

    pub(super) fn note_reading_outside(&mut self, id: Id, container: &Meaning<'a>) -> Expanded<()> {
        let lookup = self.source_of(id);
        if let Some(what) = self.needs_total_lookups {
            let entries = self.entries_in_words(container);
            return self.fail(
                id,
                format!("`{lookup}` can read outside its entries, and {what} needs a value at every step"),
                format!("{entries}; add the missing ones, or keep the index within them by `min` and `max`"),
            );
        }
        self.remark(Remark::ReadsOutside(lookup));
        Ok(())
    }

    fn entries_in_words(&self, container: &Meaning) -> String {
        match container {
            Meaning::Data(Datum::List(list), _) => format!("the list has {} entries, numbered from 0", list.len()),
            Meaning::Data(Datum::Table(table), _) => {
                format!("the table has {}", text::quoted_list(table.keys().map(String::as_str)))
            }
            _ => match self.prefix(container).map(|prefix| self.indices_after(&prefix)).as_deref() {
                Some([first, .., last]) => format!("the indices go from {first} to {last}"),
                Some([only]) => format!("the only index is {only}"),
                _ => "it has no elements".to_owned(),
            },
        }
    }

    /// The whole numbers that a container has entries for.
    fn positions_in(&self, id: Id, container: &Meaning<'a>) -> Expanded<Vec<i128>> {
        match container {
            Meaning::Data(Datum::List(list), _) => Ok((0..list.len() as i128).collect()),
            Meaning::Data(Datum::Table(table), _) => Ok(table.keys().filter_map(|key| key.parse().ok()).collect()),
            _ => match self.prefix(container) {
                Some(prefix) => Ok(self.indices_after(&prefix)),
                None => self.mismatch(id, container, "a family, an array or a list", ""),
            },
        }
    }

    /// The indices that can follow a name, in rising order. The name may have some of a family's indices already.
    pub(super) fn indices_after(&self, prefix: &str) -> Vec<i128> {
        let prefix = self.qualified(prefix);
        let cuts = prefix.match_indices('[').map(|(cut, _)| cut).chain([prefix.len()]);
        let mut indices = Vec::new();
        for (name, given) in cuts.map(|cut| prefix.split_at(cut)) {
            for element in self.collections.get(name).iter().flat_map(|collection| &collection.elements) {
                let next = element.strip_prefix(given).and_then(|rest| rest.strip_prefix('[')?.split_once(']'));
                indices.extend(next.and_then(|(index, _)| index.parse::<i128>().ok()));
            }
        }
        indices.sort_unstable();
        indices.dedup();
        indices
    }

    /// What a container has for a constant key, if anything. A family or an array is taken to have it.
    pub(super) fn entry(&mut self, id: Id, container: &Meaning<'a>, key: &Meaning) -> Expanded<Option<Meaning<'a>>> {
        let (datum, parameters) = match (container, key) {
            (Meaning::Data(Datum::List(list), parameters), &Meaning::Integer(position)) => {
                (usize::try_from(position).ok().and_then(|position| list.get(position)), parameters)
            }
            (Meaning::Data(Datum::Table(table), parameters), Meaning::Integer(position)) => {
                (table.get(&position.to_string()), parameters)
            }
            (Meaning::Data(Datum::Table(table), parameters), Meaning::Name(name)) => {
                (table.get(&text::composed(name)), parameters)
            }
            (_, Meaning::Integer(position)) if let Some(prefix) = self.prefix(container) => {
                return Ok(Some(Meaning::Path(format!("{prefix}[{position}]"))));
            }
            _ => return self.mismatch(id, container, "a family, an array or a list", ""),
        };
        datum.map(|datum| self.datum(id, datum, parameters)).transpose()
    }

    pub(super) fn map_choice(
        &mut self,
        choice: &Choice<'a>,
        mut map: impl FnMut(&mut Self, Meaning<'a>) -> Expanded<Meaning<'a>>,
    ) -> Expanded<Meaning<'a>> {
        let mut options = Vec::new();
        for (key, option) in &choice.options {
            options.push((*key, deeper(|| map(self, option.clone()))?));
        }
        Ok(Meaning::Choice(Rc::new(Choice { index: choice.index, options })))
    }

    /// Completes the names among a choice's options, and makes it a lookup if they are then values.
    pub(super) fn complete(&mut self, id: Id, meaning: Meaning<'a>, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        match meaning {
            Meaning::Path(name) => self.resolve(id, &name, scope),
            Meaning::Choice(choice) => {
                let completed = self.map_choice(&choice, |expander, option| expander.complete(id, option, scope))?;
                self.settle(id, completed)
            }
            other => Ok(other),
        }
    }

    /// A choice among values as a lookup. Anything else stays as it is.
    pub(super) fn settle(&mut self, id: Id, meaning: Meaning<'a>) -> Expanded<Meaning<'a>> {
        let Meaning::Choice(choice) = &meaning else { return Ok(meaning) };
        let Ok(sorts) = choice.options.iter().map(|(_, option)| self.sort_of(id, option)).collect::<Expanded<Vec<_>>>()
        else {
            return Ok(meaning);
        };
        if sorts.contains(&Sort::Enum) && sorts.iter().any(|&sort| sort != Sort::Enum) {
            return self.fail(id, "some of these entries are an enum's values, and some are not", "");
        }
        let entries =
            choice.options.iter().map(|(key, option)| Entry { key: *key, value: self.term(option) }).collect();
        let lookup = self.add(Node::Lookup(choice.index, entries));
        if self.parts.formulas.has_future(lookup) {
            return self.fail(
                id,
                "an entry that is looked up cannot have a future operator",
                "put the operator around the lookup",
            );
        }
        Ok(Meaning::Term(lookup))
    }
}
