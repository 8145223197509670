//! The lines of a table that are no rows: annotations, comments, fences, a repeated header, a row of units.
//!
//! Skipping a row could hide a violation. So a line that is valid data, or might be a damaged row, is never
//! skipped. The one exception is an annotation, which the lines above the header have shown to be one.

use std::io::Read;

use super::comments;
use super::header::{self, Header};
use super::input::Input;
use super::parser::Parser;
use super::row::Row;
use super::values::Dialect;
use crate::Result;

/// InfluxDB writes these above each table, in a first column that has no name.
const INFLUX_ANNOTATIONS: [&str; 3] = ["#group", "#datatype", "#default"];

#[derive(Default)]
pub(super) struct SkippedLines {
    /// The first cells of annotations: lines that say something about each column, and may recur in mid-file.
    annotations: Vec<String>,
    /// Whether a Markdown fence has closed the table.
    is_past_fence: bool,
    has_seen_row: bool,
}

impl SkippedLines {
    /// Learns the annotations from the lines above the header, which the input must still have.
    pub fn new<R: Read>(input: &mut Input<R>, header: &Header) -> Result<Self> {
        let mut annotations = Vec::new();
        if header.names.first().is_some_and(String::is_empty) {
            annotations.extend(INFLUX_ANNOTATIONS.map(String::from));
        }
        for offset in 0..header.offset {
            let cells = header::cells_of(input.peek(offset)?.unwrap_or_default(), header.delimiter);
            let Some(first) = cells.first().map(|cell| Dialect::table(header.delimiter).text(cell)) else { continue };
            let is_keyword =
                first.strip_prefix('#').is_some_and(|word| !word.is_empty() && word.chars().all(char::is_alphabetic));
            if is_keyword && cells.len() == header.names.len() {
                annotations.push(first);
            }
        }
        Ok(Self { annotations, ..Self::default() })
    }

    /// Whether a line that has been split is a row. If that is plain to see, its event is read too.
    #[inline]
    pub fn is_row(&mut self, parser: &mut Parser, row: &mut Row) -> bool {
        if !self.annotations.is_empty() && self.is_annotation(row) {
            return false;
        }
        let is_row = parser.read_complete(row) || !self.is_skipped(parser, row);
        self.has_seen_row |= is_row;
        is_row
    }

    fn is_annotation(&self, row: &Row) -> bool {
        row.cells.first().is_some_and(|first| row.cell(first).contains(&b'#'))
            && self.annotations.contains(&row.text_at(0))
    }

    #[cold]
    fn is_skipped(&mut self, parser: &mut Parser, row: &Row) -> bool {
        let cells: Vec<_> = (0..row.cells.len()).map(|position| row.text_at(position)).collect();
        let is_as_wide = cells.len() == parser.bound.len();
        if cells.iter().all(String::is_empty) && !is_plain_comment(parser, row) {
            // Spreadsheets save an empty row as bare delimiters. With `--missing`, that is a step.
            let is_step = parser.filler.fills() && is_as_wide && !row.text.is_empty();
            if !is_step && (cells.len() > 1 || is_as_wide) {
                parser.notes.empty_row.get_or_insert(row.line);
            }
            return !is_step;
        }
        if comments::is_fence(&row.text) {
            self.is_past_fence = true;
            return true;
        }
        if comments::repeats_header(&parser.names, &cells) {
            return true;
        }
        let first = cells.first().map_or("", String::as_str);
        let starts_with_mark = first == "#" && (is_as_wide || cells.len() > 1) || comments::is_spreadsheet_error(first);
        if parser.is_data(row) || starts_with_mark {
            return false;
        }

        let is_missing = |cell: &String| parser.filler.marks.is_missing(cell.as_bytes(), row.dialect);
        let signals = || cells.iter().zip(&parser.bound).filter(|(_, bound)| bound.is_some()).map(|(cell, _)| cell);
        // `none` is a unit too, so it takes another to show a row of units.
        let is_units = !self.has_seen_row
            && parser.notes.units_row.is_none()
            && is_as_wide
            && comments::are_units(&cells, signals())
            && cells.iter().any(|cell| comments::is_unit(cell) && !is_missing(cell));
        if is_as_wide && signals().all(is_missing) {
            let is_step = if parser.has_signals { parser.filler.fills() } else { cells.len() > 1 };
            let has_unit_for_signal = is_units && signals().any(|cell| !cell.is_empty());
            if is_step && !has_unit_for_signal {
                return false;
            }
        }
        if comments::has_comment_mark(&row.text) {
            // A row that is commented out has a space after the mark.
            let is_plain = comments::is_plainly_comment(&row.text);
            if !is_plain && is_as_wide && (cells.len() > 1 || first.contains(|c: char| c.is_ascii_digit())) {
                parser.notes.rowlike_comment.get_or_insert(row.line);
            }
            return is_plain || !parser.has_value(row);
        }
        if is_units {
            parser.notes.units_row = Some(row.line);
            return true;
        }
        // Prose after the closing fence.
        self.is_past_fence && first.contains(' ') && !parser.has_value(row)
    }
}

/// Whether a line is surely a comment, so that a quote in it opens no cell.
pub(super) fn is_plain_comment(parser: &Parser, row: &Row) -> bool {
    comments::is_plainly_comment(&row.text) && !parser.has_value(row)
}
