//! Spells out the values that a row lacks, so that it is written back complete.

use indexmap::IndexMap;

use super::json::{self, Nesting};
use super::parser::Parser;
use super::{Missing, Row, Shape, values};
use crate::text::{self, clip};
use crate::{Error, Result};

/// Keys to add to an object, each with the text of its value.
type Additions<'a> = Vec<(&'a str, bool, Vec<u8>)>;

impl Parser {
    /// Rewrites the row's text. Its cells must then be found again.
    #[cold]
    pub(super) fn fill_in(&mut self, row: &mut Row) -> Result<()> {
        let (columns, mut edits) = (&self.layout.columns, Vec::new());
        for (position, cell) in row.cells.iter().enumerate() {
            let raw = row.cell(cell);
            let Some(index) =
                cell.proposition.filter(|&index| values::read(columns.kind(index), raw, row.dialect).is_none())
            else {
                continue;
            };
            if !values::is_missing(raw, row.dialect) {
                return Err(
                    row.error_at(position, columns.kind(index).refusal(columns.name(index), &row.dialect.text(raw)))
                );
            }
            edits.push((cell.span.clone(), self.substitute(row, position, index)?));
        }
        let mut additions: IndexMap<_, Additions> = IndexMap::new();
        let whole = row.text.len() - row.text.trim_ascii_start().len()..row.text.trim_ascii_end().len();
        let objects: IndexMap<_, _> = self.objects.iter().map(|(name, span)| (text::squeezed(name), span)).collect();
        // Keys that should have held an object, but hold something else.
        let stumps: IndexMap<_, _> = row
            .names
            .iter()
            .zip(0..)
            .filter(|&(name, at)| self.bound[at].is_none() && columns.is_front(name))
            .map(|(name, at)| (text::squeezed(name), at))
            .collect();
        for &index in self.unbound.iter().filter(|_| row.shape == Shape::Object) {
            let name = columns.name(index);
            let fronts =
                || name.rmatch_indices(['.', '[']).map(|(cut, _)| (text::squeezed(&name[..cut]), &name[cut..]));
            let stump = fronts().find_map(|(front, _)| stumps.get(&front).copied());
            if let Some(position) =
                stump.filter(|&position| !values::is_missing(row.cell(&row.cells[position]), row.dialect))
            {
                let error = Error::invalid(format!(
                    "`{}` is missing, as `{}` holds no value of that name",
                    clip(name),
                    clip(&row.names[position])
                ));
                return Err(row.error_at(position, error));
            }
            let home =
                fronts().find_map(|(front, rest)| Some(((*objects.get(&front)?).clone(), rest.strip_prefix('.')?)));
            let (span, key) = home.unwrap_or((whole.clone(), name));
            let nests = self.has_nested && stump.is_none() && !key.contains('[');
            additions.entry(span).or_default().push((key, nests, self.substitute(row, row.cells.len(), index)?));
        }
        for (span, keys) in additions {
            let mut text =
                Vec::from_iter((!row.text[span.start + 1..span.end - 1].trim_ascii().is_empty()).then_some(b','));
            push_keys(keys, &mut text);
            edits.push((span.end - 1..span.end - 1, text));
        }
        edits.sort_by_key(|(span, _)| span.start);
        let (mut text, mut copied) = (Vec::new(), 0);
        for (span, replacement) in edits {
            text.extend(row.text[copied..span.start].iter().chain(&replacement));
            copied = span.end;
        }
        text.extend(&row.text[copied..]);
        (row.text, self.doubts.has_filled) = (text, true);
        Ok(())
    }

    fn substitute(&self, row: &Row, position: usize, index: usize) -> Result<Vec<u8>> {
        let (name, kind, mut text) =
            (clip(self.layout.columns.name(index)), self.layout.columns.kind(index), Vec::new());
        let absent = match row.cells.get(position).map(|cell| row.dialect.text(row.cell(cell))) {
            Some(mark) if mark.is_empty() => "is empty".to_owned(),
            Some(mark) => format!("is `{mark}`, a missing value"),
            None => "is missing".to_owned(),
        };
        let fail = |message: String, help: String| Err(row.error_at(position, Error::invalid(message).with_help(help)));
        match (self.layout.options.missing, self.last_cells.get(index).filter(|last| !last.is_empty())) {
            (Missing::Error, _) => {
                let help = self.near_key(row, &name).unwrap_or_else(|| {
                    "fill it in, or pass `--missing false`, `--missing hold` or `--missing hold-or-false`".to_owned()
                });
                return fail(format!("`{name}` {absent}"), help);
            }
            (Missing::Hold, None) => {
                return fail(
                    format!("`{name}` {absent}, and has no earlier value to hold"),
                    "`--missing hold-or-false` starts from false, or a type's default".to_owned(),
                );
            }
            (Missing::Hold | Missing::HoldOrFalse, Some(last)) => text.extend(last),
            (_, Some(last)) => values::push_in_style(kind, last, kind.default_cell(), row.dialect, &mut text),
            (_, None) => values::push_plain(kind, kind.default_cell(), row.dialect, &mut text),
        }
        Ok(text)
    }

    /// Filling in is bad advice for a value that is there under another name.
    fn near_key(&self, row: &Row, name: &str) -> Option<String> {
        let entries = json::parse(&row.text, &json::AllObjects).ok().filter(|_| row.shape == Shape::Object)?;
        let spare = entries.names.iter().map(String::as_str).filter(|key| self.layout.columns.spec.find(key).is_none());
        let nested = spare.clone().find(|key| text::folded(key).ends_with(&format!(".{}", text::folded(name))));
        let rename = nested
            .map(|key| format!("the row has `{}`; a nested value goes by its dotted name in the spec", clip(key)));
        rename.or_else(|| text::suggest(name, spare.filter(|key| key.len() > 2)))
    }
}

fn push_keys(keys: Additions, out: &mut Vec<u8>) {
    let mut objects: IndexMap<_, Result<Vec<u8>, Additions>> = IndexMap::new();
    for (key, nests, value) in keys {
        match key
            .split_once('.')
            .filter(|_| nests)
            .map(|(head, rest)| (objects.entry((head, true)).or_insert(Err(Vec::new())), rest))
        {
            Some((Err(inner), rest)) => inner.push((rest, key.matches('.').count() < 8, value)),
            _ => _ = objects.insert((key, false), Ok(value)),
        }
    }
    for (position, ((key, _), value)) in objects.into_iter().enumerate() {
        out.extend((position > 0).then_some(b','));
        json::push_string(key, out);
        out.push(b':');
        match value {
            Ok(text) => out.extend(text),
            Err(inner) => {
                out.push(b'{');
                push_keys(inner, out);
                out.push(b'}');
            }
        }
    }
}
