//! From lines to rows, each with its event and its episode.

use std::io::Read;

use super::columns::Columns;
use super::framing::Framing;
use super::header::{self, Start};
use super::input::{BeforeWaiting, Input};
use super::numbers;
use super::options::Options;
use super::parser::{Layout, Parser};
use super::row::Row;
use super::separators::{NumberColumn, Separators};
use super::skipped_lines::{self, SkippedLines};
use crate::{Error, Result, Type, Value};

/// A quoted cell may span this many lines; past that, a stray quote is the likelier cause.
const MAX_LINES_IN_ROW: usize = 1_000;

pub(super) struct Rows<R> {
    pub input: Input<R>,
    pub parser: Parser,
    /// The row that was read last.
    pub row: Row,
    pub episode_column: Option<String>,
    /// None for a table.
    framing: Option<Framing>,
    skipped_lines: SkippedLines,
    /// Only for a table that may have decimal commas.
    separators: Option<Separators>,
    /// The line of the last row, or 0.
    last_line: u64,
}

impl<R: Read> Rows<R> {
    /// Takes the input up to where its rows start.
    pub fn new(mut input: Input<R>, start: Start, columns: Columns, options: Options) -> Result<Self> {
        let mut layout = Layout::new(columns, None, options);
        let mut framing = None;
        let mut skipped_lines = SkippedLines::default();
        match start {
            Start::Json(offset) => {
                layout.is_one_array = header::is_one_array(&mut input, offset)?;
                framing = Some(Framing::new(layout.is_one_array));
                input.skip(offset);
            }
            Start::Header(header) => {
                skipped_lines = SkippedLines::new(&mut input, &header)?;
                input.skip(header.offset + 1);
                layout.header = Some(header);
            }
        }
        let parser = Parser::new(layout, input.line).map_err(|error| error.in_file(&input.name))?;
        let row = parser.new_row();
        let mut separators = None;
        if let Some(header) = &parser.layout.header
            && row.dialect.takes_decimal_comma()
        {
            separators = Some(Separators::new(header.delimiter, number_columns(&parser)));
        }
        Ok(Self { input, parser, row, episode_column: None, framing, skipped_lines, separators, last_line: 0 })
    }

    /// Makes a column known that a flag names. A table must have it.
    pub fn add_column(&mut self, column: &str, flag: &str) -> Result<()> {
        if self.framing.is_none() {
            self.parser.column(column, flag).map_err(|error| error.in_file(&self.input.name))?;
        }
        self.parser.flag_columns.push(column.to_owned());
        Ok(())
    }

    /// The same for a column that may hold numbers.
    pub fn add_number_column(&mut self, column: &str, flag: &str) -> Result<()> {
        self.add_column(column, flag)?;
        if let Some(separators) = &mut self.separators {
            separators.columns.push(NumberColumn { position: self.parser.column(column, flag)?, is_whole: false });
        }
        Ok(())
    }

    /// Reads the next row into `self.row`. False at the end.
    #[inline]
    pub fn next(&mut self, before_waiting: BeforeWaiting) -> Result<bool> {
        if !self.next_cells(before_waiting)? {
            return Ok(false);
        }
        if self.episode_column.is_some() {
            self.read_episode()?;
        }
        if self.parser.filler.clamps {
            self.parser.note_clamped(&self.row);
        }
        self.parser.read_values(&mut self.row)?;
        Ok(true)
    }

    /// As [`next`](Self::next), but it only finds the row's cells.
    #[inline]
    pub fn next_cells(&mut self, before_waiting: BeforeWaiting) -> Result<bool> {
        if let Some(framing) = &mut self.framing {
            self.row.text.clear();
            let Some(start) = framing.next(&mut self.input, &mut self.row.text, before_waiting)? else {
                return Ok(false);
            };
            (self.row.line, self.row.indent) = start;
            self.parser.split(&mut self.row)?;
        } else if !self.next_table_row(before_waiting)? {
            return Ok(false);
        }
        self.last_line = self.row.line;
        Ok(true)
    }

    #[inline]
    fn next_table_row(&mut self, before_waiting: BeforeWaiting) -> Result<bool> {
        loop {
            self.row.text.clear();
            if !self.input.append_line(&mut self.row.text, before_waiting)? {
                return Ok(false);
            }
            self.row.line = self.input.line;
            if !self.parser.split(&mut self.row)? && !skipped_lines::is_plain_comment(&self.parser, &self.row) {
                self.read_until_quotes_close(before_waiting)?;
            }
            if let Some(separators) = &mut self.separators
                && let Some(mark) = separators.check(&self.row, &mut self.input)?
            {
                self.row.dialect.use_thousands_mark(mark);
                self.parser.layout.thousands_mark.get_or_init(|| mark);
            }
            if self.skipped_lines.is_row(&mut self.parser, &mut self.row) {
                return Ok(true);
            }
        }
    }

    /// Adds lines to a row. It refuses two stray quotes that would make one cell of all the rows between them.
    #[cold]
    fn read_until_quotes_close(&mut self, before_waiting: BeforeWaiting) -> Result<()> {
        let row = &mut self.row;
        let open_cell = row.cells.len();
        let mut line = self.parser.new_row();
        // The first of the added lines that is valid data by itself.
        let mut rowlike_line = None;
        for lines in 1.. {
            line.text.clear();
            if lines >= MAX_LINES_IN_ROW || !self.input.append_line(&mut line.text, before_waiting)? {
                return Err(Error::invalid("this cell's quote is never closed").on_line(row.line, row.cells.len() + 1));
            }
            row.text.extend(self.input.break_before.iter().chain(&line.text));
            line.text.retain(|&byte| byte != b'"');
            if self.parser.split(&mut line)? && self.parser.is_data(&line) {
                rowlike_line.get_or_insert(self.input.line);
            }
            if self.parser.split(row)? {
                break;
            }
        }
        let fail = |position: usize, message: &str| {
            Err(Error::invalid(message).on_line(row.line, position + 1).with_help("remove the quote, or close it"))
        };
        let is_stray =
            |cell: &[u8]| cell.iter().any(|byte| b"\r\n".contains(byte)) && !cell.trim_ascii_end().ends_with(b"\"");
        if let Some(position) = row.cells.iter().position(|cell| is_stray(row.cell(cell))) {
            return fail(position, "this cell's quote is closed only in the middle of a later line's cell");
        }
        // If all signals come after the quoted cell, the last line of a true row looks like a row too.
        let has_signal_before = self.parser.bound.iter().take(open_cell).any(Option::is_some);
        if let Some(line) = rowlike_line
            && (line < self.input.line || has_signal_before)
        {
            return fail(
                open_cell,
                &format!("this cell's quote takes in line {line}, which reads as a row of its own"),
            );
        }
        Ok(())
    }

    /// Sets the episode of the row whose cells were just found.
    pub fn read_episode(&mut self) -> Result<()> {
        let Some(column) = &self.episode_column else { return Ok(()) };
        let row = &mut self.row;
        let position = self.parser.cell_of(row, column, "--episode");
        let cell = position.as_ref().ok().and_then(|&position| row.cells.get(position)).map(|cell| row.cell(cell));
        let episode = match (cell, &row.episode) {
            (Some(cell), _) if !self.parser.filler.marks.is_missing_name(cell, row.dialect) => {
                let text = row.dialect.text(cell);
                // A name such as `1e5` is more likely a hash than a number.
                match numbers::whole(&row.dialect.plain_number(&text)) {
                    Some(number) if !text.contains(['e', 'E']) => Value::Integer(number),
                    _ => Value::from(&*text),
                }
            }
            (_, Some(same)) if self.parser.filler.fills() => same.clone(),
            _ => return Err(row.error_at(position?, Error::invalid("the episode is missing"))),
        };
        row.starts_episode = row.episode.as_ref() != Some(&episode);
        row.episode = Some(episode);
        if row.starts_episode {
            self.parser.filler.forget();
        }
        Ok(())
    }

    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.parser.notes.in_words(&self.parser.layout.columns, self.last_line);
        if let Some(separators) = &self.separators {
            notes.extend(separators.notes());
        }
        notes
    }
}

fn number_columns(parser: &Parser) -> Vec<NumberColumn> {
    let mut columns = Vec::new();
    for (position, bound) in parser.bound.iter().enumerate() {
        match bound.map(|index| parser.layout.columns.kind(index)) {
            Some(Type::Integer { .. }) => columns.push(NumberColumn { position, is_whole: true }),
            Some(Type::Real | Type::Stepped(_)) => columns.push(NumberColumn { position, is_whole: false }),
            _ => {}
        }
    }
    columns
}
