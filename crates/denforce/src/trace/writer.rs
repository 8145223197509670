//! From rows and emitted events to text.

use std::io::Write;

use super::parser::Parser;
use super::{Cell, Format, Missing, Reader, Row, Shape, cells, json};
use crate::error::clip;
use crate::{Error, Event, Result};

const FLUSH_AT: usize = 256 << 10;

/// Writes rows as they were read, but for the flipped cells; or converts them. Only whole rows are
/// ever written. It buffers, so call [`flush`](Self::flush) at the end.
pub struct Writer<W> {
    sink: W,
    name: String,
    buffer: Vec<u8>,
    parser: Parser,
    to: Option<Format>,
    /// When JSON becomes CSV, the first row fixes the columns.
    json_columns: Option<Vec<String>>,
}

impl<W: Write> Writer<W> {
    /// Starts with the header, if the output has one. `name` is for error messages.
    pub fn new<R>(sink: W, name: impl Into<String>, reader: &Reader<R>, to: Option<Format>) -> Self {
        let (parser, mut buffer) = (reader.parser.clone(), Vec::new());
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
                push_list(names, cells::push_quoted, &mut buffer);
                buffer.push(b'\n');
            }
            _ => {}
        }
        Self { sink, name: name.into(), buffer, parser, to, json_columns: None }
    }

    /// Writes a row of this writer's reader, with the values of `emitted`.
    #[inline]
    pub fn write(&mut self, row: &Row, emitted: &Event) -> Result<()> {
        match (self.to, row.shape) {
            (None, _) if row.event.words().iter().eq(emitted.words()) => self.buffer.extend_from_slice(&row.text),
            (None, Shape::Array) => self.push_array(row, emitted),
            (None, _) => self.push_edited(row, emitted),
            (Some(Format::Csv), Shape::Delimited) => {
                let push = |cell: &Cell, out: &mut Vec<u8>| match cell.proposition {
                    Some(index) => out.push(b'0' + u8::from(emitted.get(index))),
                    None => cells::push_quoted(&cells::unquoted(row.cell(cell)), out),
                };
                push_list(&row.cells, push, &mut self.buffer);
            }
            (Some(Format::Csv), _) => self.push_json_as_csv(row, emitted)?,
            (Some(Format::JsonLines), _) => self.push_object(row, emitted),
        }
        self.buffer.push(b'\n');
        if self.buffer.len() >= FLUSH_AT { self.flush() } else { Ok(()) }
    }

    /// Like [`write`](Self::write), for a row of which only [`Row::text`] was kept.
    pub fn write_text(&mut self, text: &[u8], emitted: &Event) -> Result<()> {
        let mut row = Row { text: text.to_vec(), ..Row::new(emitted.len()) };
        self.parser.split(&mut row)?;
        self.parser.read_values(&mut row)?;
        self.write(&row, emitted)
    }

    /// Hands everything to the sink, and flushes that.
    pub fn flush(&mut self) -> Result<()> {
        let written = self.sink.write_all(&self.buffer).and_then(|()| self.sink.flush());
        self.buffer.clear();
        written.map_err(|cause| Error::io(format_args!("cannot write {}", self.name), &cause))
    }

    fn push_edited(&mut self, row: &Row, emitted: &Event) {
        let mut copied = 0;
        for cell in &row.cells {
            if let Some(index) = cell.proposition.filter(|&index| emitted.get(index) != row.event.get(index)) {
                self.buffer.extend_from_slice(&row.text[copied..cell.span.start]);
                cells::push_in_style(row.cell(cell), emitted.get(index), &mut self.buffer);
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

    /// The row's columns: a name, and a proposition or a cell that passes through.
    fn fields<'a>(parser: &'a Parser, row: &'a Row) -> Vec<(&'a str, Result<usize, &'a [u8]>)> {
        let (columns, is_array) = (&parser.layout.columns, row.shape == Shape::Array);
        let names = parser.layout.header.as_ref().map_or(&row.names, |header| &header.names);
        let implied = columns.wanted.iter().filter(|_| is_array).map(|&index| (columns.name(index), Ok(index)));
        let listed = row.cells.iter().zip(names).filter_map(|(cell, name)| match cell.proposition {
            Some(index) => (!is_array).then(|| (columns.name(index), Ok(index))),
            None => Some((name.as_str(), Err(if is_array { b"true" } else { row.cell(cell) }))),
        });
        implied.chain(listed).collect()
    }

    fn push_object(&mut self, row: &Row, emitted: &Event) {
        let push = |(name, field): (&str, Result<usize, &[u8]>), out: &mut Vec<u8>| {
            json::push_string(name, out);
            out.push(b':');
            match field {
                Ok(index) => out.extend(emitted.get(index).to_string().bytes()),
                Err(cell) if row.shape == Shape::Delimited => json::push_string(&cells::unquoted(cell), out),
                Err(value) => out.extend(value),
            }
        };
        // A delimiter at the end of each line makes a column with no name and no values.
        let is_void =
            |(name, field): &(&str, Result<usize, &[u8]>)| name.is_empty() && field.is_err_and(<[u8]>::is_empty);
        self.buffer.push(b'{');
        push_list(Self::fields(&self.parser, row).into_iter().filter(|field| !is_void(field)), push, &mut self.buffer);
        self.buffer.push(b'}');
    }

    fn push_json_as_csv(&mut self, row: &Row, emitted: &Event) -> Result<()> {
        let (fields, layout) = (Self::fields(&self.parser, row), &self.parser.layout);
        let columns = self.json_columns.get_or_insert_with(|| {
            let mut columns: Vec<_> = fields.iter().map(|(name, _)| name.to_string()).collect();
            // Where keys may be missing, the first row need not show every proposition.
            let sparse = layout.columns.wanted.iter().filter(|_| layout.options.missing != Missing::Error);
            let absent = sparse.filter(|&&index| fields.iter().all(|(_, field)| *field != Ok(index)));
            columns.extend(absent.map(|&index| layout.columns.name(index).to_owned()));
            push_list(columns.iter().map(String::as_str), cells::push_quoted, &mut self.buffer);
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
        let push = |field: Option<Result<usize, &[u8]>>, out: &mut Vec<u8>| match field {
            Some(Ok(index)) => out.push(b'0' + u8::from(emitted.get(index))),
            Some(Err(b"null")) | None => {}
            Some(Err(value)) => cells::push_quoted(
                &serde_json::from_slice(value).unwrap_or_else(|_| String::from_utf8_lossy(value).into_owned()),
                out,
            ),
        };
        push_list(cells, push, &mut self.buffer);
        Ok(())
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
