//! Reading and writing traces: CSV, TSV and JSON, one row at a time.
//!
//! A [`Row`] keeps its text, so that a [`Writer`] changes nothing but the flipped cells.
//!
//! ```
//! use denforce::trace::{Input, Options, Reader, Writer};
//!
//! let spec = denforce::FormulaSpec::new("G !(a & b)").build()?;
//! let mut enforcer = denforce::Program::compile(&spec)?.enforcer();
//! let input = Input::new("time;a;b\n0.5;yes;yes\n".as_bytes(), "example");
//! let mut reader = Reader::new(input, &spec, Options::default())?;
//! let mut output = Vec::new();
//! let mut writer = Writer::new(&mut output, "output", &reader, None);
//! while let Some(row) = reader.next_row(|| writer.flush())? {
//!     writer.write(row, enforcer.step(row.event())?.emitted())?;
//! }
//! writer.flush()?;
//! assert_eq!(output, b"time;a;b\n0.5;yes;no\n");
//! # Ok::<(), denforce::Error>(())
//! ```

mod asides;
mod cells;
mod clock;
mod columns;
mod doubts;
mod framing;
mod header;
mod json;
mod lines;
mod missing;
mod parser;
mod reader;
mod sampler;
mod values;
mod writer;

use std::ops::Range;
use std::str::FromStr;

pub use lines::Input;
pub use reader::Reader;
pub use writer::Writer;

use self::values::Dialect;
use crate::{Algorithm, Error, Event, Result, Value};

/// How to read a trace.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// What an empty cell or a missing key means.
    pub missing: Missing,
    /// Read only this component's propositions; all other columns pass through.
    pub component: Option<usize>,
    /// Require a `step` column, for [`Row::step`].
    pub numbered: bool,
    /// What the trace is for. That decides which signals it must have.
    pub algorithm: Algorithm,
}

/// What an empty cell or a missing key means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// It is an error.
    #[default]
    Error,
    /// It is false, or its type's default.
    False,
    /// It repeats the value proposed in the row before.
    Hold,
    /// As `Hold`, and as `False` until there is a value to hold.
    HoldOrFalse,
}

impl FromStr for Missing {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "error" => Ok(Self::Error),
            "false" => Ok(Self::False),
            "hold" => Ok(Self::Hold),
            "hold-or-false" => Ok(Self::HoldOrFalse),
            _ => Err(Error::invalid("the choices are `error`, `false`, `hold` and `hold-or-false`")),
        }
    }
}

/// A format to convert to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Commas, with 0 and 1.
    Csv,
    /// An object on each line, with `true` and `false`.
    JsonLines,
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "csv" => Ok(Self::Csv),
            "jsonl" => Ok(Self::JsonLines),
            _ => Err(Error::invalid("the formats are `csv` and `jsonl`")),
        }
    }
}

/// One step of a trace, with the text that it was read from.
#[derive(Clone, Debug)]
pub struct Row {
    event: Event,
    line: u64,
    /// The bytes before it in that line.
    indent: usize,
    step: Option<u64>,
    episode: Option<Value>,
    starts_episode: bool,
    dialect: Dialect,
    /// Whether the event is already read from the cells.
    is_read: bool,
    /// UTF-8, without the line end, and with missing values filled in.
    text: Vec<u8>,
    shape: Shape,
    cells: Vec<Cell>,
    /// For JSON, the key or name of each cell.
    names: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Shape {
    Delimited,
    Object,
    /// The names of the true propositions.
    Array,
}

#[derive(Clone, Debug)]
struct Cell {
    /// Its place in the text, with any quotes and spaces.
    span: Range<usize>,
    proposition: Option<usize>,
}

impl Row {
    fn new(event: Event, dialect: Dialect) -> Self {
        Self {
            event,
            line: 0,
            indent: 0,
            step: None,
            episode: None,
            starts_episode: false,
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

    /// The line that it starts on, counted from 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// The value of its `step` column, if [`Options::numbered`] is set.
    pub fn step(&self) -> Option<u64> {
        self.step
    }

    /// The value of the column given to [`Reader::with_episodes`]: a whole number, or else a name.
    pub fn episode(&self) -> Option<&Value> {
        self.episode.as_ref()
    }

    /// Whether it is the first of its episode, so that enforcing starts afresh here.
    #[inline]
    pub fn starts_episode(&self) -> bool {
        self.starts_episode
    }

    /// Its text, from which [`Writer::write_text`] can write it later.
    pub fn text(&self) -> &[u8] {
        &self.text
    }

    /// The column is the cell's number in a table, and its first byte's in JSON.
    fn error_at(&self, position: usize, error: Error) -> Error {
        if self.shape == Shape::Delimited {
            return error.on_line(self.line, position + 1);
        }
        self.error_at_byte(
            self.cells.get(position).map_or(self.text.len().saturating_sub(1), |cell| cell.span.start),
            error,
        )
    }

    fn error_at_byte(&self, at: usize, error: Error) -> Error {
        let before = &self.text[..at.min(self.text.len())];
        let column = memchr::memrchr(b'\n', before).map_or(self.indent + at + 1, |end| at - end);
        error.on_line(self.line + memchr::memchr_iter(b'\n', before).count() as u64, column)
    }

    fn cell(&self, cell: &Cell) -> &[u8] {
        &self.text[cell.span.clone()]
    }
}
