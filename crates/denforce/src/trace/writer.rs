//! From rows and emitted events to text.

use std::io::Write;
use std::sync::atomic::Ordering::Relaxed;

use super::options::{Format, Missing};
use super::parser::Parser;
use super::reader::Reader;
use super::row::{Cell, Row, Shape};
use super::values::{self, Dialect};
use super::{cells, json};
use crate::text::clip;
use crate::{Error, Event, Result, Type};

const CSV: Dialect = Dialect::table(b',');
const FLUSH_AT: usize = 256 << 10;

/// What fills a column of the output.
#[derive(Clone, Copy, PartialEq)]
enum Field<'a> {
    /// With its cell, unless the row is an array of names.
    Signal(usize, Option<&'a [u8]>),
    /// A cell that passes through.
    Other(&'a [u8]),
}

/// Writes rows as they were read, but for the flipped or rounded outputs; or converts them. Only whole rows are
/// ever written. It buffers, so call [`flush`](Self::flush) at the end.
pub struct Writer<W> {
    sink: W,
    name: String,
    buffer: Vec<u8>,
    parser: Parser,
    to: Option<Format>,
    /// When JSON becomes CSV, the first row fixes the columns.
    json_columns: Option<Vec<String>>,
    /// If the output is one JSON array that is not closed yet, whether it has an element.
    open_array: Option<bool>,
    /// Whether an output's cell may need writing anew though its value is not changed.
    may_round: bool,
}

impl<W: Write> Writer<W> {
    /// Starts with the header, if the output has one. `name` is for error messages.
    pub fn new<R>(sink: W, name: impl Into<String>, reader: &Reader<R>, to: Option<Format>) -> Self {
        let parser = reader.parser().clone();
        let mut buffer = Vec::new();
        match (&parser.layout.header, to) {
            (Some(header), None) => {
                if header.is_announced {
                    buffer.extend([b's', b'e', b'p', b'=', header.delimiter, b'\n']);
                }
                buffer.extend(header.text.iter().chain(b"\n"));
            }
            (Some(header), Some(Format::Csv)) => {
                let names = header
                    .names
                    .iter()
                    .zip(&parser.bound)
                    .map(|(name, bound)| bound.map_or(&**name, |index| parser.layout.columns.name(index)));
                push_list(names, |name, out| cells::push_quoted(name, b',', out), &mut buffer);
                buffer.push(b'\n');
            }
            _ => {}
        }
        let open_array = (parser.layout.is_one_array && to.is_none()).then_some(false);
        let columns = &parser.layout.columns;
        let mut outputs = columns.wanted.iter().map(|&index| columns.signal(index)).filter(|signal| !signal.is_input());
        let may_round = outputs.any(|output| may_be_rounded(&parser, output.kind()));
        Self { sink, name: name.into(), buffer, parser, to, json_columns: None, open_array, may_round }
    }

    /// Writes a row of this writer's reader, with the values of `emitted`.
    #[inline]
    pub fn write(&mut self, row: &Row, emitted: &Event) -> Result<()> {
        if let Some(has_element) = &mut self.open_array {
            self.buffer.extend(if *has_element { b",\n" } else { b"[\n" });
            *has_element = true;
        }
        match (self.to, row.shape) {
            (None, _)
                if !self.may_round
                    && row.event.words().iter().eq(emitted.words())
                    && row.event.cells.iter().eq(&emitted.cells) =>
            {
                self.buffer.extend_from_slice(&row.text)
            }
            (None, Shape::Array) => self.push_array(row, emitted),
            (None, _) => self.push_edited(row, emitted),
            (Some(Format::Csv), Shape::Delimited) => {
                let push = |cell: &Cell, out: &mut Vec<u8>| match cell.proposition {
                    Some(index) => {
                        Self::push_converted(&self.parser, row, index, Some(row.cell(cell)), emitted, CSV, out)
                    }
                    None => cells::push_quoted(&cells::unquoted(row.cell(cell)), b',', out),
                };
                push_list(&row.cells, push, &mut self.buffer);
            }
            (Some(Format::Csv), _) => self.push_json_as_csv(row, emitted)?,
            (Some(Format::JsonLines), _) => self.push_object(row, emitted),
        }
        if self.open_array.is_none() {
            self.buffer.push(b'\n');
        }
        if self.buffer.len() >= FLUSH_AT { self.flush() } else { Ok(()) }
    }

    /// Like [`write`](Self::write), for a row of which only [`Row::text`] was kept.
    pub fn write_text(&mut self, text: &[u8], emitted: &Event) -> Result<()> {
        let mut row = Row { text: text.to_vec(), ..self.parser.new_row() };
        self.parser.split(&mut row)?;
        self.parser.read_values(&mut row)?;
        self.write(&row, emitted)
    }

    /// Like [`flush`](Self::flush), for a run that ends before its trace does. It closes an open JSON array.
    pub fn finish(&mut self) -> Result<()> {
        self.parser.layout.has_ended.store(true, Relaxed);
        self.flush()
    }

    /// Hands everything to the sink, and flushes that.
    pub fn flush(&mut self) -> Result<()> {
        if self.parser.layout.has_ended.load(Relaxed)
            && let Some(has_element) = self.open_array.take()
        {
            self.buffer.extend(if has_element { "\n]\n" } else { "[\n]\n" }.bytes());
        }
        let written = self.sink.write_all(&self.buffer).and_then(|()| self.sink.flush());
        self.buffer.clear();
        written.map_err(|cause| Error::io(format_args!("cannot write {}", self.name), &cause))
    }

    fn push_edited(&mut self, row: &Row, emitted: &Event) {
        let mut copied = 0;
        for cell in &row.cells {
            let Some(index) = cell.proposition else { continue };
            let signal = self.parser.layout.columns.signal(index);
            let value = emitted.cell(index);
            if value != row.event.cell(index)
                || self.may_round
                    && !signal.is_input()
                    && values::is_inexact(signal.kind(), row.cell(cell), value, row.dialect)
            {
                self.buffer.extend_from_slice(&row.text[copied..cell.span.start]);
                values::push_in_style(signal.kind(), row.cell(cell), value, row.dialect, &mut self.buffer);
                copied = cell.span.end;
            }
        }
        self.buffer.extend_from_slice(&row.text[copied..]);
    }

    fn push_array(&mut self, row: &Row, emitted: &Event) {
        let columns = &self.parser.layout.columns;
        let kept = row
            .cells
            .iter()
            .zip(&row.names)
            .filter(|(cell, _)| cell.proposition.is_none_or(|index| emitted.get(index)));
        let raised = columns.wanted.iter().filter(|&&index| emitted.get(index) && !row.event.get(index));
        self.buffer.push(b'[');
        push_list(
            kept.map(|(_, name)| name.as_str()).chain(raised.map(|&index| columns.name(index))),
            json::push_string,
            &mut self.buffer,
        );
        self.buffer.push(b']');
    }

    /// The row's columns, with their names.
    fn fields<'a>(parser: &'a Parser, row: &'a Row) -> Vec<(&'a str, Field<'a>)> {
        let columns = &parser.layout.columns;
        let names = parser.layout.header.as_ref().map_or(&row.names, |header| &header.names);
        let is_array = row.shape == Shape::Array;
        let mut fields = Vec::new();
        if is_array {
            // An array names only what is true, but gives a value to every signal.
            fields.extend(columns.wanted.iter().map(|&index| (columns.name(index), Field::Signal(index, None))));
        }
        for (cell, name) in row.cells.iter().zip(names) {
            match cell.proposition {
                Some(_) if is_array => {}
                Some(index) => fields.push((columns.name(index), Field::Signal(index, Some(row.cell(cell))))),
                None if is_array => fields.push((name, Field::Other(b"true"))),
                None => fields.push((name, Field::Other(row.cell(cell)))),
            }
        }
        fields
    }

    /// Writes a signal's value in another dialect. An input that was rounded or clamped keeps its own number.
    fn push_converted(
        parser: &Parser,
        row: &Row,
        index: usize,
        cell: Option<&[u8]>,
        emitted: &Event,
        to: Dialect,
        out: &mut Vec<u8>,
    ) {
        let signal = parser.layout.columns.signal(index);
        if signal.is_input()
            && may_be_rounded(parser, signal.kind())
            && let Some(cell) = cell
            && values::is_inexact(signal.kind(), cell, row.event.cell(index), row.dialect)
            && let Some(number) = row.dialect.float(cell)
        {
            if number.fract() == 0.0 && number.abs() < 1e15 {
                out.extend(number.to_string().bytes());
            } else {
                values::push_plain(&Type::Real, number.to_bits(), to, out);
            }
        } else {
            values::push_plain(signal.kind(), emitted.cell(index), to, out);
        }
    }

    fn push_object(&mut self, row: &Row, emitted: &Event) {
        let push = |(name, field): (&str, Field), out: &mut Vec<u8>| {
            json::push_string(name, out);
            out.push(b':');
            match field {
                Field::Signal(index, cell) => {
                    Self::push_converted(&self.parser, row, index, cell, emitted, Dialect::Json, out)
                }
                Field::Other(cell) if row.shape == Shape::Delimited => json::push_string(&cells::unquoted(cell), out),
                // A line end in JSON is never inside a string.
                Field::Other(value) => out.extend(value.iter().filter(|&&byte| byte != b'\n')),
            }
        };
        // A delimiter at the end of each line makes a column with no name and no values.
        let is_void = |(name, field): &(&str, Field)| name.is_empty() && *field == Field::Other(b"");
        self.buffer.push(b'{');
        push_list(Self::fields(&self.parser, row).into_iter().filter(|field| !is_void(field)), push, &mut self.buffer);
        self.buffer.push(b'}');
    }

    fn push_json_as_csv(&mut self, row: &Row, emitted: &Event) -> Result<()> {
        let fields = Self::fields(&self.parser, row);
        let layout = &self.parser.layout;
        let columns = self.json_columns.get_or_insert_with(|| {
            let mut columns: Vec<_> = fields.iter().map(|(name, _)| name.to_string()).collect();
            // Where keys may be missing, the first row need not show every proposition.
            if layout.options.missing != Missing::Error {
                for &index in &layout.columns.wanted {
                    if fields.iter().all(|(_, field)| !matches!(*field, Field::Signal(own, _) if own == index)) {
                        columns.push(layout.columns.name(index).to_owned());
                    }
                }
            }
            push_list(columns.iter(), |name, out| cells::push_as_text(name, b',', out), &mut self.buffer);
            self.buffer.push(b'\n');
            columns
        });
        let mut values: rustc_hash::FxHashMap<_, _> = fields.into_iter().collect();
        let cells: Vec<_> = columns.iter().map(|name| values.remove(name.as_str())).collect();
        if let Some(extra) = values.keys().min() {
            let error = Error::invalid(format!("`{}` has no CSV column, as the first row lacks it", clip(extra)));
            return Err(error
                .on_line(row.line, 1)
                .with_help("give the first row every key, or keep the output as JSON Lines"));
        }
        let push = |field: Option<Field>, out: &mut Vec<u8>| match field {
            Some(Field::Signal(index, cell)) => Self::push_converted(&self.parser, row, index, cell, emitted, CSV, out),
            Some(Field::Other(b"null")) | None => {}
            Some(Field::Other(value)) => cells::push_as_text(&json::text(value), b',', out),
        };
        push_list(cells, push, &mut self.buffer);
        Ok(())
    }
}

/// Whether a cell of this type may be read as another number than it spells.
fn may_be_rounded(parser: &Parser, kind: &Type) -> bool {
    match kind {
        Type::Stepped(_) => true,
        Type::Integer { .. } => parser.filler.clamps,
        _ => false,
    }
}

fn push_list<T>(items: impl IntoIterator<Item = T>, mut push: impl FnMut(T, &mut Vec<u8>), out: &mut Vec<u8>) {
    for (position, item) in items.into_iter().enumerate() {
        if position > 0 {
            out.push(b',');
        }
        push(item, out);
    }
}
