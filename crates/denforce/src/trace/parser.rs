//! From the text of one row to its values.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use denforce_runtime::bits;

use super::columns::{Clash, Columns};
use super::doubts::Doubts;
use super::header::Header;
use super::values::{self, Dialect};
use super::{Cell, Missing, Options, Row, Shape, asides, cells, json};
use crate::text::clip;
use crate::{Error, Result, Type, text};

/// What a reader and its writer share.
pub(super) struct Layout {
    pub columns: Columns,
    /// None for JSON.
    pub header: Option<Header>,
    pub is_one_array: bool,
    pub options: Options,
    /// Whether the reader has given its last row, so that the writer may close an array.
    pub has_ended: AtomicBool,
}

#[derive(Clone)]
pub(super) struct Parser {
    pub layout: Arc<Layout>,
    /// The header's names, or the last JSON row's, with their propositions.
    names: Vec<String>,
    pub bound: Vec<Option<usize>>,
    pub unbound: Vec<usize>,
    /// The nested objects of the last JSON row, and whether any row had one.
    pub objects: Vec<(String, Range<usize>)>,
    pub has_nested: bool,
    /// Whether a Markdown fence has closed the table.
    is_past_fence: bool,
    /// Whether a table has a column for any signal, and whether the last row had a value in each.
    has_signals: bool,
    has_seen_all: bool,
    /// For each proposition, its last cell; kept only if missing values are to be filled in.
    pub last_cells: Vec<Vec<u8>>,
    pub doubts: Doubts,
}

impl Parser {
    /// `line` is that of the header, if there is one.
    pub fn new(layout: Layout, line: u64) -> Result<Self> {
        let propositions = layout.columns.spec.propositions().len();
        let mut parser = Self {
            names: Vec::new(),
            bound: Vec::new(),
            unbound: layout.columns.needed.clone(),
            objects: Vec::new(),
            has_nested: false,
            is_past_fence: false,
            has_signals: false,
            has_seen_all: false,
            last_cells: vec![Vec::new(); if layout.options.missing == Missing::Error { 0 } else { propositions }],
            doubts: Doubts::new(propositions),
            layout: Arc::new(layout),
        };
        parser.bind_header(line).map(|()| parser)
    }

    pub fn new_row(&self) -> Row {
        let dialect = self
            .layout
            .header
            .as_ref()
            .map_or(Dialect::Json, |header| Dialect::Table { delimiter: header.delimiter, has_decimal_comma: false });
        Row::new(self.layout.columns.spec.default_event(), dialect)
    }

    /// Drops the values that are held.
    pub fn forget(&mut self) {
        self.last_cells.iter_mut().for_each(Vec::clear);
    }

    fn bind(&mut self, names: &[String]) -> Result<(), Clash> {
        self.bound = self.layout.columns.bind(names)?;
        self.unbound = self.layout.columns.unbound(&self.bound);
        if !self.unbound.is_empty() {
            self.doubts.see(names, &self.bound);
        }
        if self.doubts.extra_member.is_none() {
            let mut spare = names.iter().zip(&self.bound).filter(|(_, bound)| bound.is_none());
            self.doubts.extra_member =
                spare.find(|(name, _)| self.layout.columns.is_past_range(name)).map(|(name, _)| clip(name));
        }
        self.has_signals = self.bound.iter().any(Option::is_some);
        names.clone_into(&mut self.names);
        Ok(())
    }

    fn bind_header(&mut self, line: u64) -> Result<()> {
        let layout = self.layout.clone();
        let Some(Header { names, has_title, .. }) = &layout.header else { return Ok(()) };
        self.doubts.titled_header = has_title.then_some(line);
        self.bind(names)
            .map_err(|(position, why)| Error::invalid(format!("the column {why}")).on_line(line, position + 1))?;
        let mut absent: Vec<_> = self.unbound.iter().map(|&index| layout.columns.name(index)).collect();
        absent.extend((layout.options.numbered && self.step_position().is_none()).then_some("step"));
        let Some(first) = absent.first() else { return Ok(()) };
        let spare = names.iter().zip(&self.bound).filter(|(_, bound)| bound.is_none()).map(|(name, _)| name.as_str());
        let found = text::quoted_list(names.iter().map(String::as_str));
        let help = match text::suggest(first, spare) {
            _ if *first == "step" => "with saved state, a `step` column numbers the rows from 1".to_owned(),
            Some(guess) => format!("{guess} The header has {found}"),
            None => format!("the header has {found}"),
        };
        Err(Error::invalid(format!("the header has no column for {}", text::quoted_list(absent)))
            .on_line(line, names.len() + 1)
            .with_help(help))
    }

    fn step_position(&self) -> Option<usize> {
        self.names.iter().position(|name| name.eq_ignore_ascii_case("step"))
    }

    /// The position of a column that a flag names.
    pub fn column(&self, column: &str, flag: &str) -> Result<usize> {
        let loosely = || {
            let mut fitting =
                (0..self.names.len()).filter(|&at| text::squeezed(&self.names[at]) == text::squeezed(column));
            fitting.next().filter(|_| fitting.next().is_none())
        };
        self.names.iter().position(|name| name == column).or_else(loosely).ok_or_else(|| {
            let names = self.names.iter().map(String::as_str);
            let help =
                text::suggest(column, names.clone()).unwrap_or_else(|| format!("it has {}", text::quoted_list(names)));
            Error::invalid(format!("the trace has no column `{}`, which {flag} names", clip(column))).with_help(help)
        })
    }

    pub fn cell_of(&self, row: &Row, column: &str, flag: &str) -> Result<usize> {
        let position = if row.shape == Shape::Array {
            Err(Error::invalid(format!("an array of names has no column for {flag}")))
        } else {
            self.column(column, flag)
        };
        position.map_err(|error| row.error_at(row.cells.len(), error))
    }

    /// Finds the cells of the row's text. False if the row goes on in the next line.
    #[inline]
    pub fn split(&mut self, row: &mut Row) -> Result<bool> {
        row.cells.clear();
        row.is_read = false;
        let Some(header) = &self.layout.header else { return self.split_json(row).map(|()| true) };
        let mut bound = self.bound.iter();
        Ok(cells::split(&row.text, header.delimiter, |span| {
            row.cells.push(Cell { span, proposition: bound.next().copied().flatten() })
        }))
    }

    fn split_json(&mut self, row: &mut Row) -> Result<()> {
        let entries = json::parse(&row.text, &self.layout.columns).map_err(|cause| {
            let message = cause.to_string();
            let message = message.split_once(" at line ").map_or(&*message, |(message, _)| message);
            let lines_before: usize = row
                .text
                .split_inclusive(|&byte| byte == b'\n')
                .take(cause.line().saturating_sub(1))
                .map(<[u8]>::len)
                .sum();
            let error = row.error_at_byte(
                lines_before + cause.column().max(1) - 1,
                Error::invalid(format!("this is not a JSON Lines row: {message}")),
            );
            error.with_help(r#"each line is one object, as in {"a": true, "b": false}, or one array, as in ["a"]"#)
        })?;
        (row.shape, row.names, self.objects) =
            (if entries.is_list { Shape::Array } else { Shape::Object }, entries.names, entries.objects);
        self.has_nested |= !self.objects.is_empty();
        if row.names != self.names {
            self.bind(&row.names)
                .map_err(|(position, why)| row.error_at_byte(entries.spans[position].start, Error::invalid(why)))?;
        }
        row.cells
            .extend(entries.spans.into_iter().zip(&self.bound).map(|(span, &proposition)| Cell { span, proposition }));
        Ok(())
    }

    /// Reads the event, if the row has a value for every signal and nothing odd about it.
    #[inline]
    pub fn read_plain(&self, row: &mut Row) -> bool {
        let Row { event, cells, text, dialect, .. } = row;
        let (mut is_complete, signals) = (cells.len() == self.bound.len(), self.layout.columns.spec.propositions());
        event.words_mut().fill(0);
        for (index, cell) in cells.iter().filter_map(|cell| Some((cell.proposition?, &text[cell.span.clone()]))) {
            if event.cells.is_empty() || signals[index].kind == Type::Bool {
                let value = cells::value(cell);
                is_complete &= value.is_some();
                bits::set(event.words_mut(), index as u32, value == Some(true));
            } else if let Some(value) = values::read(&signals[index].kind, cell, *dialect) {
                event.cells[index] = value;
                if let (Dialect::Table { has_decimal_comma, .. }, Type::Real) = (&mut *dialect, &signals[index].kind) {
                    *has_decimal_comma |= cell.contains(&b',');
                }
            } else {
                is_complete = false;
            }
        }
        row.is_read = is_complete && (self.has_signals || row.shape != Shape::Delimited);
        row.is_read
    }

    /// Whether a table's row has a value, or the mark of a missing one, for every signal, and at least one value.
    pub fn is_data(&self, row: &Row) -> bool {
        let is_absent = |cell: &Cell| cell.proposition.is_none() || values::is_missing(row.cell(cell), row.dialect);
        row.cells.len() == self.bound.len()
            && self.has_value(row)
            && row.cells.iter().all(|cell| is_absent(cell) || self.is_value(row, cell))
    }

    fn is_value(&self, row: &Row, cell: &Cell) -> bool {
        cell.proposition
            .is_some_and(|index| values::read(self.layout.columns.kind(index), row.cell(cell), row.dialect).is_some())
    }

    fn has_value(&self, row: &Row) -> bool {
        row.cells.iter().any(|cell| self.is_value(row, cell))
    }

    /// A quote in a comment opens nothing.
    pub fn is_open_comment(&self, row: &Row) -> bool {
        asides::is_plainly_comment(&row.text) && !self.has_value(row)
    }

    /// Whether a table's line that is not plain data is no step at all.
    #[cold]
    pub fn is_aside(&mut self, row: &mut Row, is_first: bool) -> bool {
        let fills = self.layout.options.missing != Missing::Error;
        let (cells, is_as_wide) = (
            Vec::from_iter(row.cells.iter().map(|cell| row.dialect.text(row.cell(cell)))),
            row.cells.len() == self.bound.len(),
        );
        if cells.iter().all(String::is_empty) && !self.is_open_comment(row) {
            // Spreadsheets save an empty row as bare delimiters. With `--missing`, that is a step.
            let is_step = fills && is_as_wide && !row.text.is_empty();
            if !is_step && (row.cells.len() > 1 || is_as_wide) {
                self.doubts.emptied_row.get_or_insert(row.line);
            }
            return !is_step;
        }
        let first = cells.first().map_or("", String::as_str);
        let is_marked = first == "#" && (is_as_wide || cells.len() > 1) || asides::is_spreadsheet_error(first);
        let signals = || cells.iter().zip(&self.bound).filter(|(_, bound)| bound.is_some()).map(|(cell, _)| cell);
        let are_all_missing = is_as_wide && signals().all(|cell| values::is_missing(cell.as_bytes(), row.dialect));
        if asides::is_fence(&row.text) {
            self.is_past_fence = true;
            return true;
        }
        if asides::repeats(&self.names, &cells) {
            return true;
        }
        if self.is_data(row)
            || is_marked
            || are_all_missing && (fills && self.has_signals || !self.has_signals && cells.len() > 1)
        {
            return false;
        }
        if asides::has_comment_mark(&row.text) {
            // A row that is commented out has a space after the mark.
            let is_plain = asides::is_plainly_comment(&row.text);
            if !is_plain && is_as_wide && (cells.len() > 1 || first.contains(|c: char| c.is_ascii_digit())) {
                self.doubts.rowlike_comment.get_or_insert(row.line);
            }
            return is_plain || !self.has_value(row);
        }
        if is_first && is_as_wide && self.doubts.units_row.is_none() && asides::are_units(&cells, signals()) {
            self.doubts.units_row = Some(row.line);
            return true;
        }
        self.is_past_fence && first.contains(' ') && !self.has_value(row)
    }

    #[inline]
    pub fn read_values(&mut self, row: &mut Row) -> Result<()> {
        if !row.is_read {
            self.read_any(row)?;
        } else if !self.has_seen_all {
            self.note_given(row);
        }
        if !self.last_cells.is_empty() {
            self.remember(row);
        }
        if self.layout.options.numbered {
            row.step = Some(self.read_step(row)?);
        }
        Ok(())
    }

    fn note_given(&mut self, row: &Row) {
        let given: Vec<_> = row
            .cells
            .iter()
            .filter(|cell| {
                cell.proposition.is_some_and(|index| !self.doubts.is_given[index])
                    && (row.shape == Shape::Array || self.is_value(row, cell))
            })
            .collect();
        given.into_iter().flat_map(|cell| cell.proposition).for_each(|index| self.doubts.is_given[index] = true);
        self.has_seen_all = row.is_read && row.shape == Shape::Delimited;
    }

    fn read_any(&mut self, row: &mut Row) -> Result<()> {
        let columns = &self.layout.columns;
        if row.shape != Shape::Delimited && !row.event.cells.is_empty() {
            row.event = columns.spec.default_event();
        }
        if row.shape == Shape::Array {
            let named = row.cells.iter().filter_map(|cell| cell.proposition);
            let needed = columns.needed.iter().copied().filter(|_| !row.event.cells.is_empty());
            if let Some(index) = named.clone().chain(needed).find(|&index| *columns.kind(index) != Type::Bool) {
                let error = Error::invalid(format!(
                    "an array of the true names cannot give `{}` a value",
                    clip(columns.name(index))
                ));
                return Err(row.error_at(0, error.with_help("write each row as an object")));
            }
            row.event.words_mut().fill(0);
            named.for_each(|index| row.event.set(index, true));
            self.note_given(row);
            return Ok(());
        }
        if row.cells.len() != self.bound.len() {
            self.check_length(row)?;
        }
        self.note_given(row);
        if !(self.read_plain(row) || !self.has_signals && row.shape == Shape::Delimited) || !self.unbound.is_empty() {
            self.fill_in(row)?;
            self.split(row)?;
            row.cells.truncate(self.bound.len());
            self.read_plain(row);
        }
        Ok(())
    }

    fn remember(&mut self, row: &Row) {
        if row.shape == Shape::Array {
            let booleans =
                self.last_cells.iter_mut().zip(row.event.iter()).zip(self.layout.columns.spec.propositions());
            booleans
                .filter(|(_, signal)| signal.kind == Type::Bool)
                .for_each(|((last, value), _)| *last = value.to_string().into());
            return;
        }
        for cell in &row.cells {
            if let Some(index) = cell.proposition {
                row.cell(cell).clone_into(&mut self.last_cells[index]);
            }
        }
    }

    fn read_step(&self, row: &Row) -> Result<u64> {
        let position = self.step_position().filter(|_| row.shape != Shape::Array);
        let cell = position.map(|position| row.cell(&row.cells[position]));
        let step = cell.and_then(|cell| str::from_utf8(&cell[cells::core(cell)]).ok()?.parse().ok());
        step.filter(|&step| step > 0).ok_or_else(|| {
            row.error_at(position.unwrap_or(0), Error::invalid("`step` must be a whole number, counted from 1"))
        })
    }

    #[cold]
    fn check_length(&self, row: &mut Row) -> Result<()> {
        let (found, expected) = (row.cells.len(), self.bound.len());
        if found > expected && row.cells[expected..].iter().all(|cell| cells::core(row.cell(cell)).is_empty()) {
            row.cells.truncate(expected);
            return Ok(());
        }
        let cause = match self.names.get(found) {
            Some(name) => format!("the row is short and ends before `{}`", clip(name)),
            None => "the row is too long".to_owned(),
        };
        Err(row.error_at(
            found.min(expected),
            Error::invalid(format!("{cause}: the header has {expected} cells, and this has {found}")),
        ))
    }
}
