//! `[costs]`

use rustc_hash::FxHashMap;

use super::document::{Document, Value};
use crate::limits::MAX_COST;
use crate::spec::Declarations;
use crate::text::{self, clip};
use crate::{Error, Result, Type};

pub(super) fn read(document: &Document, section: &Value, declared: &mut Declarations) -> Result<()> {
    let mut by_stem: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for (signal, index) in declared.propositions.iter().zip(0..).filter(|(signal, _)| signal.name().contains('[')) {
        by_stem.entry(without_indices(signal.name())).or_default().push(index);
    }
    let mut entries: Vec<_> = document.table(section, "a table of `name = cost`")?.iter().collect();
    // A signal's full name wins, so it goes last.
    entries.sort_by_key(|(key, _)| declared.get(key.get_ref()).is_some());
    for (key, value) in entries {
        let (name, at_key) = (text::composed(key.get_ref()), |error: Error| error.at(document.text, key.span()));
        let Some(signals) = declared.get(&name).map(|index| vec![index]).or_else(|| by_stem.get(&name).cloned()) else {
            let is_dotted = |inner: &str| {
                [format!("{name}.{inner}")]
                    .iter()
                    .any(|name| declared.get(name).is_some() || by_stem.contains_key(name))
            };
            if value.get_ref().as_table().is_some_and(|table| table.keys().any(|inner| is_dotted(inner.get_ref()))) {
                return Err(at_key(Error::invalid("a name with a dot needs quotes here, as in `\"pump.on\" = 5`")));
            }
            let mut stems: Vec<_> = by_stem.keys().map(String::as_str).collect();
            stems.sort_unstable();
            return Err(at_key(declared.unknown(&name, stems)));
        };
        for index in signals {
            let signal = &mut declared.propositions[index as usize];
            if signal.is_input {
                let error = Error::invalid(format!("`{}` is an input, so it is never flipped", clip(signal.name())));
                return Err(at_key(error.with_help("remove its cost, or move it to `outputs`")));
            }
            (signal.cost, signal.costs) = match (value.get_ref().as_table(), &signal.kind) {
                (None, _) => (cost(document, value)?, None),
                (Some(table), Type::Enum(names)) => {
                    let mut costs = vec![1; names.len()];
                    for (key, value) in table {
                        let position = signal.kind.cell(signal.name(), &(**key.get_ref()).into());
                        costs[position.map_err(|error| error.at(document.text, key.span()))? as usize] =
                            cost(document, value)?;
                    }
                    (1, Some(costs.into()))
                }
                _ => {
                    return Err(at_key(Error::invalid(format!(
                        "`{}` is no enum, so its cost is one number",
                        clip(signal.name())
                    ))));
                }
            };
        }
    }
    Ok(())
}

fn cost(document: &Document, value: &Value) -> Result<u64> {
    let cost = value.get_ref().as_integer().and_then(|n| u64::from_str_radix(n.as_str(), n.radix()).ok());
    cost.filter(|cost| (1..=MAX_COST).contains(cost)).ok_or_else(|| {
        Error::invalid("a cost is a positive integer, at most 1,000,000,000,000").at(document.text, value.span())
    })
}

fn without_indices(name: &str) -> String {
    let mut parts = name.split('[');
    let first = parts.next().unwrap_or_default().to_owned();
    text::composed(&parts.fold(first, |stem, part| match part.split_once(']') {
        Some((index, rest)) if index.parse::<i128>().is_ok() => stem + rest,
        _ => stem + "[" + part,
    }))
}
