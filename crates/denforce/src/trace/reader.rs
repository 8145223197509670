//! From lines to rows.

use std::io::Read;

use super::columns::Columns;
use super::header::{self, Start};
use super::parser::{Layout, Parser};
use super::{Input, Options, Row};
use crate::{Error, Result, Spec};

/// A quoted cell may span this many lines; past that, a stray quote is the likelier cause.
const MAX_LINES_IN_ROW: usize = 1_000;

/// Reads a trace row by row, in memory that does not grow.
pub struct Reader<R> {
    input: Input<R>,
    pub(super) parser: Parser,
    row: Row,
    /// The line of the last step.
    last_row: u64,
}

impl<R: Read> Reader<R> {
    /// Reads up to the header, and matches its columns with the spec's propositions.
    pub fn new(mut input: Input<R>, spec: &Spec, options: Options) -> Result<Self> {
        let columns = Columns::new(spec, options.component);
        let header = match input.find_start(&|names| header::score(&columns, names))? {
            Start::Json(offset) => {
                input.skip(offset);
                None
            }
            Start::Header(header) => {
                input.skip(header.offset + 1);
                Some(header)
            }
        };
        let parser =
            Parser::new(Layout { columns, header, options }, input.line).map_err(|error| error.in_file(&input.name))?;
        Ok(Self { input, parser, row: Row::new(spec.propositions().len()), last_row: 0 })
    }

    /// The next row, or `None` at the end. `before_waiting` is called before each read that may
    /// block: flush the output there, and a controller can run in a closed loop with it.
    #[inline]
    pub fn next_row(&mut self, mut before_waiting: impl FnMut() -> Result<()>) -> Result<Option<&Row>> {
        let (input, row) = (&mut self.input, &mut self.row);
        loop {
            row.text.clear();
            if !input.append_line(&mut row.text, &mut before_waiting)? {
                return Ok(None);
            }
            row.line = input.line;
            let mut lines = 1;
            while !self.parser.split(row).map_err(|error| error.in_file(&input.name))? {
                row.text.push(b'\n');
                lines += 1;
                if lines > MAX_LINES_IN_ROW || !input.append_line(&mut row.text, &mut before_waiting)? {
                    return Err(Error::invalid("this cell's quote is never closed")
                        .on_line(row.line, row.cells.len() + 1)
                        .in_file(&input.name));
                }
            }
            if lines > 1 {
                check_quotes(row).map_err(|error| error.in_file(&input.name))?;
            }
            if !self.parser.is_blank(row) {
                self.parser.read_values(row).map_err(|error| error.in_file(&input.name))?;
                self.last_row = row.line;
                return Ok(Some(row));
            }
            if row.cells.len() > 1 {
                self.parser.doubts.emptied_row.get_or_insert(row.line);
            }
        }
    }

    /// What the user should know about the rows so far, such as a name that looks misspelt.
    pub fn doubts(&self) -> Vec<String> {
        self.parser.doubts.in_words(&self.parser.layout.columns, self.last_row)
    }
}

/// Two stray quotes would make one cell of all the rows between them.
#[cold]
fn check_quotes(row: &Row) -> Result<()> {
    let is_stray = |cell: &[u8]| cell.contains(&b'\n') && !cell.trim_ascii_end().ends_with(b"\"");
    match row.cells.iter().position(|cell| is_stray(row.cell(cell))) {
        Some(position) => Err(Error::invalid("this cell's quote is closed only in the middle of a later line's cell")
            .on_line(row.line, position + 1)
            .with_help("remove the quote, or close it")),
        None => Ok(()),
    }
}
