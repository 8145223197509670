//! From lines to rows, and from rows to steps.

use std::io::Read;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::columns::Columns;
use super::framing::Framing;
use super::header::{self, Start};
use super::lines::BeforeWaiting;
use super::parser::{Layout, Parser};
use super::sampler::{Next, Sampler};
use super::{Input, Missing, Options, Row, values};
use crate::{Error, Result, Spec, Value};

/// A quoted cell may span this many lines; past that, a stray quote is the likelier cause.
const MAX_LINES_IN_ROW: usize = 1_000;

/// Reads a trace row by row, in memory that does not grow.
pub struct Reader<R> {
    input: Input<R>,
    /// None for a table.
    framing: Option<Framing>,
    pub(super) parser: Parser,
    row: Row,
    /// The line of the last row.
    last_row: u64,
    episodes: Option<String>,
    /// With the step that it made last.
    sampler: Option<Box<(Sampler, Row)>>,
}

impl<R: Read> Reader<R> {
    /// Reads up to the header, and matches its columns with the spec's signals.
    pub fn new(mut input: Input<R>, spec: &Spec, options: Options) -> Result<Self> {
        let columns = Columns::new(spec, options);
        let (mut layout, mut framing) =
            (Layout { columns, header: None, is_one_array: false, options, has_ended: false.into() }, None);
        let skipped = match input.find_start(&|names| header::score(&layout.columns, names))? {
            Start::Json(offset) => {
                layout.is_one_array = input.is_one_array(offset)?;
                framing = Some(Framing::new(layout.is_one_array));
                offset
            }
            Start::Header(header) => layout.header.insert(input.confirmed(header, &layout.columns)?).offset + 1,
        };
        input.skip(skipped);
        let parser = Parser::new(layout, input.line).map_err(|error| error.in_file(&input.name))?;
        Ok(Self { input, framing, row: parser.new_row(), parser, last_row: 0, episodes: None, sampler: None })
    }

    /// Makes each change of a column start a new [episode](Row::starts_episode).
    ///
    /// # Errors
    /// If the header has no such column.
    pub fn with_episodes(mut self, column: &str) -> Result<Self> {
        self.episodes = Some(column.to_owned());
        self.parser.layout.columns.flagged[1].get_or_init(|| column.to_owned());
        self.check_column(column, "--episode").map(|()| self)
    }

    /// Takes rows at uneven times, and gives one for each step: the last at or before its time. The
    /// steps are the spec's period apart, or a second, from the first row's time to the last's.
    ///
    /// # Errors
    /// If the header has no such column.
    pub fn with_time(mut self, column: &str) -> Result<Self> {
        let period = self.parser.layout.columns.spec.period().unwrap_or(Duration::from_secs(1));
        self.sampler = Some(Box::new((Sampler::new(column, period), self.row.clone())));
        self.parser.layout.columns.flagged[0].get_or_init(|| column.to_owned());
        self.check_column(column, "--time").map(|()| self)
    }

    fn check_column(&self, column: &str, flag: &str) -> Result<()> {
        if self.framing.is_some() {
            Ok(())
        } else {
            self.parser.column(column, flag).map(drop).map_err(|error| error.in_file(&self.input.name))
        }
    }

    /// The next row, or `None` at the end. `before_waiting` is called before each read that may
    /// block: flush the output there, and a controller can run in a closed loop with it.
    #[inline]
    pub fn next_row(&mut self, mut before_waiting: impl FnMut() -> Result<()>) -> Result<Option<&Row>> {
        let found =
            if self.sampler.is_some() { self.sample(&mut before_waiting) } else { self.read(&mut before_waiting) };
        if !matches!(found, Ok(true)) {
            self.parser.layout.has_ended.store(true, Relaxed);
        }
        let found =
            found.map_err(|error| if error.has_position() { error.in_file(&self.input.name) } else { error })?;
        Ok(found.then(|| self.sampler.as_ref().map_or(&self.row, |sampler| &sampler.1)))
    }

    fn sample(&mut self, before_waiting: BeforeWaiting) -> Result<bool> {
        loop {
            let (sampler, step) = &mut **self.sampler.as_mut().expect("it samples");
            match sampler.next(step) {
                Next::Step => return Ok(true),
                Next::End => return Ok(false),
                Next::NeedsRow => {}
            }
            let is_row = self.read(before_waiting)?;
            let (sampler, _) = &mut **self.sampler.as_mut().expect("it samples");
            let position = is_row.then(|| self.parser.cell_of(&self.row, &sampler.column, "--time")).transpose()?;
            sampler.feed(position.map(|position| (&self.row, position)))?;
        }
    }

    #[inline]
    fn read(&mut self, before_waiting: BeforeWaiting) -> Result<bool> {
        self.row.text.clear();
        if let Some(framing) = &mut self.framing {
            let Some(start) = framing.next(&mut self.input, &mut self.row.text, before_waiting)? else {
                return Ok(false);
            };
            (self.row.line, self.row.indent) = start;
            self.parser.split(&mut self.row)?;
        } else if !self.next_table_row(before_waiting)? {
            return Ok(false);
        }
        if self.episodes.is_some() {
            self.read_episode()?;
        }
        self.parser.read_values(&mut self.row)?;
        self.last_row = self.row.line;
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
            if !self.parser.split(&mut self.row)? && !self.parser.is_open_comment(&self.row) {
                self.read_on(before_waiting)?;
            }
            if self.parser.read_plain(&mut self.row) || !self.parser.is_aside(&mut self.row, self.last_row == 0) {
                return Ok(true);
            }
        }
    }

    /// Adds lines to a row until its quotes are closed. Two stray quotes would make one cell of all the rows between them.
    #[cold]
    fn read_on(&mut self, before_waiting: BeforeWaiting) -> Result<()> {
        let (row, mut line, mut swallowed) = (&mut self.row, self.parser.new_row(), None);
        let open_cell = row.cells.len();
        for lines in 1.. {
            line.text.clear();
            if lines >= MAX_LINES_IN_ROW || !self.input.append_line(&mut line.text, before_waiting)? {
                return Err(Error::invalid("this cell's quote is never closed").on_line(row.line, row.cells.len() + 1));
            }
            row.text.extend(self.input.break_before.iter().chain(&line.text));
            line.text.retain(|&byte| byte != b'"');
            swallowed =
                swallowed.or((self.parser.split(&mut line)? && self.parser.is_data(&line)).then_some(self.input.line));
            if self.parser.split(row)? {
                break;
            }
        }
        let is_stray =
            |cell: &[u8]| cell.iter().any(|byte| b"\r\n".contains(byte)) && !cell.trim_ascii_end().ends_with(b"\"");
        let (position, message) = match (row.cells.iter().position(|cell| is_stray(row.cell(cell))), swallowed) {
            (Some(position), _) => {
                (position, "this cell's quote is closed only in the middle of a later line's cell".to_owned())
            }
            // Where the quoted cell is the first, the end of a true row looks like a row too.
            (_, Some(line))
                if line < self.input.line
                    || self.parser.bound[..open_cell.min(self.parser.bound.len())].iter().any(Option::is_some) =>
            {
                (open_cell, format!("this cell's quote takes in line {line}, which reads as a row of its own"))
            }
            _ => return Ok(()),
        };
        Err(Error::invalid(message).on_line(row.line, position + 1).with_help("remove the quote, or close it"))
    }

    fn read_episode(&mut self) -> Result<()> {
        let (row, column) = (&mut self.row, self.episodes.as_deref().unwrap_or_default());
        let position = self.parser.cell_of(row, column, "--episode");
        let cell = position
            .as_ref()
            .ok()
            .and_then(|&position| row.cells.get(position))
            .map(|cell| row.cell(cell))
            .filter(|cell| !values::is_missing(cell, row.dialect));
        let episode = match cell {
            Some(cell) => {
                let text = row.dialect.text(cell);
                let number = values::scaled(&row.dialect.plain_number(&text), 0)
                    .filter(|&(_, is_exact)| is_exact && !text.contains(['e', 'E']));
                number
                    .and_then(|(number, _)| number.try_into().ok())
                    .map_or_else(|| Value::from(&*text), Value::Integer)
            }
            None if let Some(same) =
                row.episode.clone().filter(|_| self.parser.layout.options.missing != Missing::Error) =>
            {
                same
            }
            None => return Err(row.error_at(position?, Error::invalid("the episode is missing"))),
        };
        row.starts_episode = row.episode.as_ref() != Some(&episode);
        row.episode = Some(episode);
        if row.starts_episode {
            self.parser.forget();
        }
        Ok(())
    }

    /// Whether the trace is CSV or TSV, and not JSON.
    pub fn is_table(&self) -> bool {
        self.framing.is_none()
    }

    /// What the user should know about the rows so far, such as a name that looks misspelt.
    pub fn doubts(&self) -> Vec<String> {
        let mut doubts = self.parser.doubts.in_words(&self.parser.layout.columns, self.last_row);
        let unseen = self.sampler.as_ref().map(|sampler| sampler.0.unseen).filter(|&(rows, _)| rows > 0);
        doubts.extend(unseen.map(|(rows, line)| {
            format!(
                "no step saw {rows} {}, first at line {line}; a shorter `period` would see more",
                if rows == 1 { "row" } else { "rows" }
            )
        }));
        doubts
    }
}
