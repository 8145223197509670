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

// The stages of reading. Each file uses only files that are listed before it.
//
//   options, input                  what the caller asks for; bytes to lines
//   cells, json, numbers, values    where a row's cells are, and what they spell
//   row, columns, comments          a row; which name is which signal; what a comment looks like
//   framing, header                 where JSON rows begin and end; where a table begins
//   notes, json_fill, missing       warnings; filling in missing values
//   parser                          a row's text to its event
//   skipped_lines, separators       a table's lines that are no rows; whether `1.200` is 1200
//   rows                            lines to rows, with their episodes
//   time, sampler, long             rows at uneven times to steps
//   comparisons                     steps that make a comparison NaN
//   reader, writer                  the public types

mod cells;
mod columns;
mod comments;
mod comparisons;
mod framing;
mod header;
mod input;
mod json;
mod json_fill;
mod long;
mod missing;
mod notes;
mod numbers;
mod options;
mod parser;
mod reader;
mod row;
mod rows;
mod sampler;
mod separators;
mod skipped_lines;
mod time;
mod values;
mod writer;

pub use input::Input;
pub use options::{Format, LogOptions, Missing, Options, TimeUnit};
pub use reader::Reader;
pub use row::Row;
pub use writer::Writer;
