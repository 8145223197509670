//! Reading and writing traces: CSV, TSV and JSON Lines, one row at a time.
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

mod cells;
mod columns;
mod doubts;
mod header;
mod json;
mod lines;
mod parser;
mod reader;
mod writer;

use std::ops::Range;
use std::str::FromStr;

pub use lines::Input;
pub use reader::Reader;
pub use writer::Writer;

use crate::{Error, Event, Result};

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
}

/// What an empty cell or a missing key means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// It is an error.
    #[default]
    Error,
    /// It is false.
    False,
    /// It repeats the value proposed in the row before.
    Hold,
}

impl FromStr for Missing {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "error" => Ok(Self::Error),
            "false" => Ok(Self::False),
            "hold" => Ok(Self::Hold),
            _ => Err(Error::invalid("the choices are `error`, `false` and `hold`")),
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
    step: Option<u64>,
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
    fn new(propositions: usize) -> Self {
        let event = Event::new(propositions);
        Self {
            event,
            line: 0,
            step: None,
            text: Vec::new(),
            shape: Shape::Delimited,
            cells: Vec::new(),
            names: Vec::new(),
        }
    }

    /// The proposed values. Propositions that the trace does not have are false.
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

    /// Its text, from which [`Writer::write_text`] can write it later.
    pub fn text(&self) -> &[u8] {
        &self.text
    }

    fn cell(&self, cell: &Cell) -> &[u8] {
        &self.text[cell.span.clone()]
    }
}
