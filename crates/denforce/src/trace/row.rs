//! A row: its text, where its cells are, and the event that they spell.

use std::ops::Range;

use super::values::Dialect;
use super::{cells, json};
use crate::{Error, Event, Value};

/// One step of a trace, with the text that it was read from.
#[derive(Clone, Debug)]
pub struct Row {
    pub(super) event: Event,
    pub(super) line: u64,
    /// The bytes before it in that line.
    pub(super) indent: usize,
    pub(super) step: Option<u64>,
    pub(super) episode: Option<Value>,
    pub(super) starts_episode: bool,
    /// The position of the cell of its time, if it is a step made from timed rows.
    pub(super) time_position: Option<usize>,
    pub(super) dialect: Dialect,
    /// Whether the event is already read from the cells.
    pub(super) is_read: bool,
    /// UTF-8, without the line end, and with missing values filled in.
    pub(super) text: Vec<u8>,
    pub(super) shape: Shape,
    pub(super) cells: Vec<Cell>,
    /// For JSON, the key or name of each cell.
    pub(super) names: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    Delimited,
    Object,
    /// The names of the true propositions.
    Array,
}

#[derive(Clone, Debug)]
pub(super) struct Cell {
    /// Its place in the text, with any quotes and spaces.
    pub span: Range<usize>,
    pub proposition: Option<usize>,
}

impl Row {
    pub(super) fn new(event: Event, dialect: Dialect) -> Self {
        Self {
            event,
            line: 0,
            indent: 0,
            step: None,
            episode: None,
            starts_episode: false,
            time_position: None,
            dialect,
            is_read: false,
            text: Vec::new(),
            shape: Shape::Delimited,
            cells: Vec::new(),
            names: Vec::new(),
        }
    }

    /// The proposed values. Signals that the trace does not have are at their types' defaults.
    #[inline]
    pub fn event(&self) -> &Event {
        &self.event
    }

    /// The signals whose cells spell a number, each with that number as it was before any rounding or clamping.
    pub fn numbers(&self) -> impl Iterator<Item = (usize, f64)> {
        self.cells.iter().filter_map(|cell| Some((cell.proposition?, self.dialect.float(self.cell(cell))?)))
    }

    /// The line that it starts on, counted from 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// The value of its `step` column, if [`Options::numbered`](super::Options::numbered) is set.
    pub fn step(&self) -> Option<u64> {
        self.step
    }

    /// The value of its [episode column](super::Reader::with_episodes): a whole number, or else a name.
    pub fn episode(&self) -> Option<&Value> {
        self.episode.as_ref()
    }

    /// Whether it is the first of its episode, so that enforcing starts afresh here.
    #[inline]
    pub fn starts_episode(&self) -> bool {
        self.starts_episode
    }

    /// The time of the step, spelled as the trace spells times, if the reader has a column of times.
    pub fn time(&self) -> Option<String> {
        self.time_position.map(|position| self.text_at(position))
    }

    /// Its text, from which [`Writer::write_text`](super::Writer::write_text) can write it later.
    pub fn text(&self) -> &[u8] {
        &self.text
    }

    /// Points an error at a cell. Its column is the cell's number in a table, and its first byte's in JSON.
    pub(super) fn error_at(&self, position: usize, error: Error) -> Error {
        if self.shape == Shape::Delimited {
            return error.on_line(self.line, position + 1);
        }
        let last_byte = self.text.len().saturating_sub(1);
        self.error_at_byte(self.cells.get(position).map_or(last_byte, |cell| cell.span.start), error)
    }

    pub(super) fn error_at_byte(&self, at: usize, error: Error) -> Error {
        let before = &self.text[..at.min(self.text.len())];
        let column = memchr::memrchr(b'\n', before).map_or(self.indent + at + 1, |end| at - end);
        error.on_line(self.line + memchr::memchr_iter(b'\n', before).count() as u64, column)
    }

    /// A cell as it is written, with any quotes and spaces.
    pub(super) fn cell(&self, cell: &Cell) -> &[u8] {
        &self.text[cell.span.clone()]
    }

    /// The text that the cell at a position stands for.
    pub(super) fn text_at(&self, position: usize) -> String {
        self.dialect.text(self.cell(&self.cells[position]))
    }

    /// Gives a cell another text. It keeps its quotes, and the spaces around it.
    pub(super) fn replace_text(&mut self, position: usize, text: &str) {
        let span = self.cells[position].span.clone();
        let old = &self.text[span.clone()];
        let mut new = Vec::new();
        match self.dialect {
            Dialect::Json if old.starts_with(b"\"") => json::push_string(text, &mut new),
            Dialect::Table { delimiter, .. } if text.contains([delimiter.into(), '"']) => {
                cells::push_quoted(text, delimiter, &mut new);
            }
            _ => {
                let content = cells::content(old);
                new = [&old[..content.start], text.as_bytes(), &old[content.end..]].concat();
            }
        }
        self.cells[position].span.end = span.start + new.len();
        for cell in &mut self.cells[position + 1..] {
            cell.span = cell.span.start + new.len() - span.len()..cell.span.end + new.len() - span.len();
        }
        self.text.splice(span, new);
    }
}
