//! From the text of one row to its values.

use std::sync::Arc;

use super::columns::{Clash, Columns};
use super::doubts::Doubts;
use super::header::Header;
use super::{Cell, Missing, Options, Row, Shape, cells, json};
use crate::error::clip;
use crate::{Error, Result, text};

/// What a reader and its writer share.
pub(super) struct Layout {
    pub columns: Columns,
    /// None for JSON Lines.
    pub header: Option<Header>,
    pub options: Options,
}

#[derive(Clone)]
pub(super) struct Parser {
    pub layout: Arc<Layout>,
    /// The header's names, or the last JSON row's, with their propositions.
    names: Vec<String>,
    pub bound: Vec<Option<usize>>,
    unbound: Vec<usize>,
    /// For each proposition, its last cell; kept only if missing values are to be filled in.
    last_cells: Vec<Vec<u8>>,
    pub doubts: Doubts,
}

impl Parser {
    /// `line` is that of the header, if there is one.
    pub fn new(layout: Layout, line: u64) -> Result<Self> {
        let propositions = layout.columns.spec.propositions().len();
        let mut parser = Self {
            names: Vec::new(),
            bound: Vec::new(),
            unbound: layout.columns.needed().collect(),
            last_cells: vec![Vec::new(); if layout.options.missing == Missing::Error { 0 } else { propositions }],
            doubts: Doubts::new(propositions),
            layout: Arc::new(layout),
        };
        parser.bind_header(line).map(|()| parser)
    }

    fn bind(&mut self, names: &[String]) -> Result<(), Clash> {
        self.bound = self.layout.columns.bind(names)?;
        self.unbound = self.layout.columns.unbound(&self.bound);
        self.doubts.see(names, &self.bound);
        names.clone_into(&mut self.names);
        Ok(())
    }

    fn bind_header(&mut self, line: u64) -> Result<()> {
        let layout = self.layout.clone();
        let Some(Header { names, .. }) = &layout.header else { return Ok(()) };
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

    /// Finds the cells of the row's text. False if the row goes on in the next line.
    #[inline]
    pub fn split(&mut self, row: &mut Row) -> Result<bool> {
        row.cells.clear();
        let Some(header) = &self.layout.header else { return self.split_json(row).map(|()| true) };
        let mut bound = self.bound.iter();
        Ok(cells::split(&row.text, header.delimiter, |span| {
            row.cells.push(Cell { span, proposition: bound.next().copied().flatten() })
        }))
    }

    fn split_json(&mut self, row: &mut Row) -> Result<()> {
        if row.text.trim_ascii().is_empty() {
            return Ok(());
        }
        let (shape, entries) = json::parse(&row.text).map_err(|cause| {
            let message = cause.to_string();
            let message = message.rsplit_once(" at line ").map_or(&*message, |(message, _)| message);
            let error = Error::invalid(format!("this is not a JSON Lines row: {message}"))
                .on_line(row.line, cause.column().max(1));
            error.with_help(r#"each line is one object, as in {"a": true, "b": false}, or one array, as in ["a"]"#)
        })?;
        let spans: Vec<_>;
        (row.shape, (row.names, spans)) = (shape, entries.into_iter().unzip());
        if row.names != self.names {
            self.bind(&row.names)
                .map_err(|(position, why)| Error::invalid(why).on_line(row.line, spans[position].start + 1))?;
        }
        row.cells.extend(spans.into_iter().zip(&self.bound).map(|(span, &proposition)| Cell { span, proposition }));
        Ok(())
    }

    /// Spreadsheets save an empty row as bare delimiters. With `--missing`, that is a step.
    #[inline]
    pub fn is_blank(&self, row: &Row) -> bool {
        if row.text.first().is_some_and(u8::is_ascii_alphanumeric) {
            return false;
        }
        if self.layout.header.is_none() {
            return row.text.trim_ascii().is_empty();
        }
        let is_step = self.layout.options.missing != Missing::Error
            && row.cells.len() == self.bound.len()
            && !row.text.is_empty();
        !is_step && row.cells.iter().all(|cell| cells::core(row.cell(cell)).is_empty())
    }

    #[inline]
    pub fn read_values(&mut self, row: &mut Row) -> Result<()> {
        if row.cells.len() != self.bound.len() {
            self.check_length(row)?;
        }
        row.event.words_mut().fill(0);
        let mut is_complete = row.shape != Shape::Object || self.unbound.is_empty();
        for cell in &row.cells {
            if let Some(index) = cell.proposition {
                let value =
                    if row.shape == Shape::Array { Some(true) } else { cells::value(&row.text[cell.span.clone()]) };
                is_complete &= value.is_some();
                crate::bits::set(row.event.words_mut(), index as u32, value == Some(true));
            }
        }
        if !is_complete {
            return self.fill_in(row);
        }
        if !self.last_cells.is_empty() {
            self.remember(row);
        }
        if self.layout.options.numbered {
            row.step = Some(self.read_step(row)?);
        }
        Ok(())
    }

    fn remember(&mut self, row: &Row) {
        if row.shape == Shape::Array {
            self.last_cells.iter_mut().zip(row.event.iter()).for_each(|(last, value)| *last = value.to_string().into());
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
        step.filter(|&step| step > 0)
            .ok_or_else(|| self.error_at(row, position.unwrap_or(0), "`step` must be a whole number, counted from 1"))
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
        Err(self.error_at(
            row,
            found.min(expected),
            format!("{cause}: the header has {expected} cells, and this has {found}"),
        ))
    }

    /// Spells out the values that are missing, and reads the row again.
    #[cold]
    fn fill_in(&mut self, row: &mut Row) -> Result<()> {
        let (mut text, mut copied) = (Vec::new(), 0);
        for (position, cell) in row.cells.iter().enumerate() {
            let raw = row.cell(cell);
            let Some(index) = cell.proposition.filter(|_| cells::value(raw).is_none()) else { continue };
            if !(cells::core(raw).is_empty() || row.shape == Shape::Object && raw == b"null") {
                let (name, found) = (self.layout.columns.name(index), clip(&cells::unquoted(raw)));
                let error = self.error_at(row, position, format!("`{name}` is `{found}`, which is not a truth value"));
                return Err(error.with_help("use 1/0, true/false, yes/no, on/off or T/F"));
            }
            text.extend(&row.text[copied..cell.span.start]);
            self.push_substitute(row, position, index, &mut text)?;
            copied = cell.span.end;
        }
        if row.shape == Shape::Object {
            let end = row.text.trim_ascii_end().len() - 1;
            text.extend(&row.text[copied..end]);
            copied = end;
            for (count, &index) in (row.cells.len()..).zip(&self.unbound) {
                text.extend((count > 0).then_some(b','));
                json::push_string(self.layout.columns.name(index), &mut text);
                text.push(b':');
                self.push_substitute(row, row.cells.len(), index, &mut text)?;
            }
        }
        text.extend(&row.text[copied..]);
        row.text = text;
        self.split(row)?;
        self.read_values(row)
    }

    fn push_substitute(&self, row: &Row, position: usize, index: usize, text: &mut Vec<u8>) -> Result<()> {
        let name = self.layout.columns.name(index);
        let absent = if position < row.cells.len() { "is empty" } else { "is missing" };
        match (self.layout.options.missing, self.last_cells.get(index).filter(|last| !last.is_empty())) {
            (Missing::Error, _) => {
                let error = self.error_at(row, position, format!("`{name}` {absent}"));
                return Err(error.with_help("fill it in, or pass `--missing false` or `--missing hold`"));
            }
            (Missing::Hold, None) => {
                return Err(self.error_at(
                    row,
                    position,
                    format!("`{name}` {absent}, and has no earlier value to hold"),
                ));
            }
            (Missing::Hold, Some(last)) => text.extend(last),
            (Missing::False, Some(last)) => cells::push_in_style(last, false, text),
            (Missing::False, None) => text.extend(if row.shape == Shape::Object { "false" } else { "0" }.bytes()),
        }
        Ok(())
    }

    /// The column is the cell's number in a table, and its first byte's in JSON.
    fn error_at(&self, row: &Row, position: usize, message: impl Into<String>) -> Error {
        let column = match row.shape {
            Shape::Delimited => position + 1,
            _ => row.cells.get(position).map_or(row.text.len(), |cell| cell.span.start + 1),
        };
        Error::invalid(message).on_line(row.line, column)
    }
}
