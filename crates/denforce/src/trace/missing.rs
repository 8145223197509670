//! Missing values: which cells are missing, and what is written in their place.
//!
//! A filled-in value goes into the row's text, so that the row is written back complete.

use super::columns::Columns;
use super::json::{self, Container};
use super::json_fill::{JsonFill, JsonStyle};
use super::options::Missing;
use super::row::{Row, Shape};
use super::values::{self, Dialect};
use crate::text::{self, clip};
use crate::{Error, Proposition, Result, Type};

pub(super) const FILL_HELP: &str =
    "fill it in, or pass `--missing false`, `--missing hold` or `--missing hold-or-false`";
pub(super) const HOLD_HELP: &str = "`--missing hold-or-false` starts from false, or a type's default";
const CLAMP_HELP: &str = "widen the type, or pass `--clamp` to read such a number as the nearer end";

/// The marks of a missing value that the user has named.
#[derive(Clone, Default)]
pub(super) struct MissingMarks {
    words: Vec<String>,
    /// These match by value, so `-999` also marks `-999.0`.
    numbers: Vec<f64>,
}

impl MissingMarks {
    pub fn new(marks: &[String]) -> Self {
        let mut all = Self::default();
        for mark in marks.iter().map(|mark| mark.trim()) {
            match mark.parse::<f64>() {
                Ok(number) if !number.is_nan() => all.numbers.push(number),
                _ => all.words.push(mark.to_lowercase()),
            }
        }
        all
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.words.is_empty() && self.numbers.is_empty()
    }

    /// Whether a cell has one of these marks, or one of the usual ones.
    pub fn is_missing(&self, cell: &[u8], dialect: Dialect) -> bool {
        values::is_missing(cell) || self.contains(cell, dialect)
    }

    /// The same for a cell that names something. A number there is a name like any other.
    pub fn is_missing_name(&self, cell: &[u8], dialect: Dialect) -> bool {
        values::is_missing(cell) || !self.words.is_empty() && self.words.contains(&dialect.text(cell).to_lowercase())
    }

    /// Whether one of these marks overrides the value that a cell spells. An enum keeps its own names.
    pub fn hides_value(&self, kind: &Type, cell: &[u8], dialect: Dialect) -> bool {
        !matches!(kind, Type::Enum(_)) && self.contains(cell, dialect)
    }

    fn contains(&self, cell: &[u8], dialect: Dialect) -> bool {
        if self.is_empty() {
            return false;
        }
        let word = dialect.text(cell);
        self.words.contains(&word.to_lowercase())
            || dialect.plain_number(&word).parse().is_ok_and(|number| self.numbers.contains(&number))
    }
}

/// Says that a signal has no value. `mark` is the text of its cell, if it has one.
pub(super) fn describe(name: &str, mark: Option<&str>) -> String {
    let name = clip(name);
    match mark {
        Some("") => format!("`{name}` is empty"),
        Some(mark) => format!("`{name}` is `{}`, a missing value", clip(mark)),
        None => format!("`{name}` is missing"),
    }
}

#[derive(Clone)]
pub(super) struct Filler {
    missing: Missing,
    pub marks: MissingMarks,
    /// Whether a number beyond its range is read as the nearer end.
    pub clamps: bool,
    pub json_style: JsonStyle,
    /// For each signal, its last cell. Empty if missing values are errors.
    last_cells: Vec<Vec<u8>>,
}

impl Filler {
    pub fn new(missing: Missing, signals: usize) -> Self {
        let last_cells = if missing == Missing::Error { Vec::new() } else { vec![Vec::new(); signals] };
        Self { missing, marks: MissingMarks::default(), clamps: false, json_style: JsonStyle::default(), last_cells }
    }

    /// Whether missing values are filled in, and not errors.
    #[inline]
    pub fn fills(&self) -> bool {
        self.missing != Missing::Error
    }

    /// The value that a cell spells or is clamped to, whatever the marks.
    #[inline]
    pub fn value(&self, signal: &Proposition, cell: &[u8], dialect: Dialect) -> Option<u64> {
        match values::read(signal, cell, dialect) {
            None if self.clamps => values::clamped(signal.kind(), cell, dialect),
            value => value,
        }
    }

    /// Whether a cell is read as an end of its range only by clamping.
    pub fn is_clamped(&self, kind: &Type, cell: &[u8], dialect: Dialect) -> bool {
        self.clamps && values::clamped(kind, cell, dialect).is_some() && !self.marks.hides_value(kind, cell, dialect)
    }

    /// The value of a signal's cell, or None if it is missing.
    pub fn read(&self, signal: &Proposition, cell: &[u8], dialect: Dialect) -> Result<Option<u64>> {
        match self.value(signal, cell, dialect) {
            Some(value) if !self.marks.hides_value(signal.kind(), cell, dialect) => Ok(Some(value)),
            _ if self.marks.is_missing(cell, dialect) => Ok(None),
            _ => {
                let error = signal.refusal(&dialect.text(cell));
                let is_beyond_range = values::clamped(signal.kind(), cell, dialect).is_some();
                Err(if is_beyond_range { error.with_help(CLAMP_HELP) } else { error })
            }
        }
    }

    /// Keeps a complete row's cells, for later rows to hold.
    pub fn remember(&mut self, row: &Row, columns: &Columns) {
        if row.shape == Shape::Array {
            for (index, last) in self.last_cells.iter_mut().enumerate() {
                if *columns.kind(index) == Type::Bool {
                    *last = row.event.get(index).to_string().into();
                }
            }
            return;
        }
        for cell in &row.cells {
            if let Some(index) = cell.proposition {
                row.cell(cell).clone_into(&mut self.last_cells[index]);
            }
        }
    }

    /// Drops the values that are held.
    pub fn forget(&mut self) {
        for last in &mut self.last_cells {
            last.clear();
        }
    }

    /// Rewrites the row's text, so its cells must then be found again. `absent` are the signals that it has no key for.
    #[cold]
    pub fn fill_in(&self, row: &mut Row, columns: &Columns, absent: &[usize], containers: &[Container]) -> Result<()> {
        let mut edits = Vec::new();
        for (position, cell) in row.cells.iter().enumerate() {
            let Some(index) = cell.proposition else { continue };
            let value = self.read(columns.signal(index), row.cell(cell), row.dialect);
            if value.map_err(|error| row.error_at(position, error))?.is_none() {
                edits.push((cell.span.clone(), self.substitute(row, position, columns, index)?));
            }
        }
        if row.shape == Shape::Object && !absent.is_empty() {
            let mut values = Vec::new();
            for &index in absent {
                values.push((index, self.substitute(row, row.cells.len(), columns, index)?));
            }
            let fill = JsonFill {
                columns,
                style: &self.json_style,
                is_missing: &|cell| self.marks.is_missing(cell, Dialect::Json),
                padding: &|index| self.held_or_default(columns.kind(index), index, Dialect::Json),
            };
            edits.extend(fill.edits(row, containers, &values)?);
        }
        edits.sort_by_key(|(span, _)| span.start);
        let mut text = Vec::new();
        let mut copied = 0;
        for (span, replacement) in edits {
            text.extend(&row.text[copied..span.start]);
            text.extend(replacement);
            copied = span.end;
        }
        text.extend(&row.text[copied..]);
        row.text = text;
        Ok(())
    }

    /// The cell that stands in for a missing one. `position` is past the row's cells if it has none for the signal.
    fn substitute(&self, row: &Row, position: usize, columns: &Columns, index: usize) -> Result<Vec<u8>> {
        let name = columns.name(index);
        let what = || describe(name, (position < row.cells.len()).then(|| row.text_at(position)).as_deref());
        let error = match self.missing {
            Missing::Error => {
                Error::invalid(what()).with_help(similar_key(row, columns, name).unwrap_or(FILL_HELP.to_owned()))
            }
            Missing::Hold if self.last_cells[index].is_empty() => {
                Error::invalid(format!("{}, and has no earlier value to hold", what())).with_help(HOLD_HELP)
            }
            _ => return Ok(self.held_or_default(columns.kind(index), index, row.dialect)),
        };
        Err(row.error_at(position, error))
    }

    fn held_or_default(&self, kind: &Type, index: usize, dialect: Dialect) -> Vec<u8> {
        let last = &self.last_cells[index];
        let mut cell = Vec::new();
        if last.is_empty() {
            values::push_plain(kind, kind.default_cell(), dialect, &mut cell);
        } else if self.missing == Missing::False {
            values::push_in_style(kind, last, kind.default_cell(), dialect, &mut cell);
        } else {
            cell.extend(last);
        }
        cell
    }
}

/// Advice for a JSON row that has the value under another name, where filling it in would be wrong.
fn similar_key(row: &Row, columns: &Columns, name: &str) -> Option<String> {
    if row.shape != Shape::Object {
        return None;
    }
    let entries = json::parse(&row.text, &json::AllObjects).ok()?;
    let unknown = entries.names.iter().map(String::as_str).filter(|key| columns.spec.find(key).is_none());
    let ending = format!(".{}", text::folded(name));
    match unknown.clone().find(|key| text::folded(key).ends_with(&ending)) {
        Some(key) => Some(format!("the row has `{}`; a nested value goes by its dotted name in the spec", clip(key))),
        None => text::suggest(name, unknown.filter(|key| key.len() > 2)),
    }
}
