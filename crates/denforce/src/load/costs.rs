//! `[costs]`

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::components::Template;
use super::document::{Document, Key, Place, Value};
use super::members::Member;
use crate::expand::Expander;
use crate::limits::MAX_COST;
use crate::spec::Declarations;
use crate::syntax::Id;
use crate::text::{self, clip};
use crate::{Error, Proposition, Result, Type};

pub(super) struct Entry<'v, 'i> {
    key: &'v Key<'i>,
    value: &'v Value<'i>,
    /// For a string.
    expression: Option<Id>,
}

/// The signals of each array or family, by their name without its indices.
type Stems = FxHashMap<String, Vec<u32>>;

pub(super) fn read<'v, 'i>(
    document: &mut Document,
    section: &'v Value<'i>,
    templates: &[Template],
) -> Result<Vec<Entry<'v, 'i>>> {
    let mut entries = Vec::new();
    for (key, value) in document.table(section, "a table of `name = cost`")? {
        let first_word = text::composed(key.get_ref().split(['[', '.']).next().unwrap_or_default());
        let family = templates.iter().find(|template| text::composed(&template.name) == first_word);
        let expression = match family {
            _ if !value.get_ref().is_str() => None,
            Some(family) => Some(family.parse_own(document, value, &[])?),
            None => Some(document.expression(value, Place::File(value.span(), 0), &[])?),
        };
        entries.push(Entry { key, value, expression });
    }
    Ok(entries)
}

pub(super) fn apply<'a>(
    document: &Document,
    expander: &mut Expander<'a>,
    members: &[Member<'a>],
    mut entries: Vec<Entry>,
) -> Result<()> {
    let mut stems = Stems::default();
    for (signal, index) in expander.parts.declared.propositions.iter().zip(0..) {
        if !entries.is_empty() && signal.name().contains('[') {
            stems.entry(text::without_indices(signal.name())).or_default().push(index);
        }
    }
    // A signal's full name wins, so it goes last.
    entries.sort_by_key(|entry| {
        let key = entry.key.get_ref();
        key.contains('[') || expander.parts.declared.get(key).is_some()
    });
    for entry in entries {
        let at_key = |error: Error| error.at(document.text, entry.key.span());
        for index in entry.signals(&expander.parts.declared, &stems).map_err(at_key)? {
            let signal = &mut expander.parts.declared.propositions[index as usize];
            if signal.is_input {
                let error = Error::invalid(format!("`{}` is an input, so it is never flipped", clip(signal.name())));
                return Err(at_key(error.with_help("remove its cost, or move it to `outputs`")));
            }
            if let Some(id) = entry.expression {
                let member = &members[signal.component()];
                member.own(document, expander, |expander| expander.cost(index, id, &member.scope))?;
                continue;
            }
            signal.costs = entry.table(document, signal)?;
            signal.cost = if signal.costs.is_some() { 1 } else { constant(document, entry.value)? };
            expander.parts.cost_terms.remove(&index);
        }
    }
    Ok(())
}

impl Entry<'_, '_> {
    /// The signals that the key names.
    fn signals(&self, declared: &Declarations, stems: &Stems) -> Result<Vec<u32>> {
        let find = |name: &str| declared.get(name).map(|index| vec![index]).or_else(|| stems.get(name).cloned());
        let name = text::composed(self.key.get_ref());
        let find_with_owner = || {
            let (owner, short) = name.split_once('.')?;
            let owner_of = |&signal: &u32| &declared.components[declared.propositions[signal as usize].component()];
            find(short).filter(|all| all.iter().all(|signal| text::composed(owner_of(signal).name()) == owner))
        };
        find(&name).or_else(find_with_owner).ok_or_else(|| {
            let mut inner_keys = self.value.get_ref().as_table().into_iter().flat_map(|table| table.keys());
            if inner_keys.any(|inner| find(&format!("{name}.{}", inner.get_ref())).is_some()) {
                return Error::invalid("a name with a dot needs quotes here, as in `\"pump.on\" = 5`");
            }
            let mut stems: Vec<_> = stems.keys().map(String::as_str).collect();
            stems.sort_unstable();
            declared.unknown(&name, stems)
        })
    }

    /// The cost of each of an enum's values, if the entry is a table.
    fn table(&self, document: &Document, signal: &Proposition) -> Result<Option<Arc<[u64]>>> {
        let Some(table) = self.value.get_ref().as_table() else { return Ok(None) };
        let Type::Enum(names) = &signal.kind else {
            let error = Error::invalid(format!("`{}` is no enum, so its cost is one number", clip(signal.name())));
            return Err(error.at(document.text, self.key.span()));
        };
        let mut costs = vec![1; names.len()];
        for (key, value) in table {
            let position =
                signal.cell(&(**key.get_ref()).into()).map_err(|error| error.at(document.text, key.span()))?;
            costs[position as usize] = constant(document, value)?;
        }
        Ok(Some(costs.into()))
    }
}

fn constant(document: &Document, value: &Value) -> Result<u64> {
    let cost = value.get_ref().as_integer().and_then(|n| u64::from_str_radix(n.as_str(), n.radix()).ok());
    cost.filter(|cost| (1..=MAX_COST).contains(cost)).ok_or_else(|| {
        Error::invalid("a cost is a positive integer, at most 1,000,000,000,000").at(document.text, value.span())
    })
}
