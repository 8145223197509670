//! The reader: one step for each row, or steps that are made from rows at uneven times.

use std::io::Read;
use std::sync::atomic::Ordering::Relaxed;

use super::columns::Columns;
use super::comparisons::ComparisonCheck;
use super::header::{self, Score, Start};
use super::input::Input;
use super::long::{self, LongSteps};
use super::missing::MissingMarks;
use super::options::{LogOptions, Options};
use super::parser::Parser;
use super::row::Row;
use super::rows::Rows;
use super::sampler::Sampler;
use crate::{Error, Result, Spec};

/// Reads a trace row by row, in memory that does not grow. Only a log in [long format](LogOptions::long) is read whole.
pub struct Reader<R> {
    rows: Rows<R>,
    steps: Steps,
    comparisons: Option<ComparisonCheck>,
}

enum Steps {
    OnePerRow,
    Sampled(Box<Sampler>),
    Long(Box<LongSteps>),
}

impl<R> Reader<R> {
    /// The parser of the rows that this reader gives.
    pub(super) fn parser(&self) -> &Parser {
        match &self.steps {
            Steps::Long(steps) => &steps.parser,
            _ => &self.rows.parser,
        }
    }
}

impl<R: Read> Reader<R> {
    /// Reads up to the header, and matches its columns with the spec's signals.
    pub fn new(mut input: Input<R>, spec: &Spec, options: Options) -> Result<Self> {
        let columns = Columns::new(spec, options);
        let start = match header::find_start(&mut input, &|names| Score::of(names, &columns))? {
            Start::Header(header) => Start::Header(header::confirm(&mut input, header, &columns)?),
            json => json,
        };
        let comparisons = ComparisonCheck::new(&columns);
        Ok(Self { rows: Rows::new(input, start, columns, options)?, steps: Steps::OnePerRow, comparisons })
    }

    /// As [`new`](Self::new), for a log with times, episodes or other marks of missing values.
    pub fn for_log(input: Input<R>, spec: &Spec, options: Options, log: &LogOptions) -> Result<Self> {
        log.check()?;
        if log.long.is_none() {
            return Self::new(input, spec, options)?.with_log_options(log);
        }
        let (rows, whole) = long::open(input, Columns::new(spec, options), options, log)?;
        let steps = LongSteps::new(whole, &rows.parser, options).map_err(|error| error.in_file(&rows.input.name))?;
        let comparisons = ComparisonCheck::new(&steps.parser.layout.columns);
        Ok(Self { rows, steps: Steps::Long(Box::new(steps)), comparisons })
    }

    /// Applies options to a reader that has not given a row yet.
    ///
    /// # Errors
    /// If the header lacks a column that they name, or if they have [`long`](LogOptions::long). That changes what
    /// the header must have, so it needs [`for_log`](Self::for_log).
    pub fn with_log_options(mut self, log: &LogOptions) -> Result<Self> {
        log.check()?;
        if log.long.is_some() || matches!(self.steps, Steps::Long(_)) {
            return Err(Error::invalid("a log in long format takes its options from `Reader::for_log`"));
        }
        if !log.missing_marks.is_empty() {
            self.rows.parser.filler.marks = MissingMarks::new(&log.missing_marks);
        }
        self.rows.parser.filler.clamps |= log.clamp;
        if let Some(column) = &log.episode {
            self.rows.add_column(column, "--episode")?;
            self.rows.episode_column = Some(column.clone());
        }
        if let Some(column) = &log.time {
            self.steps = Steps::Sampled(Box::new(Sampler::new(&mut self.rows, column, log)?));
        }
        Ok(self)
    }

    /// Makes each change of a column start a new [episode](Row::starts_episode).
    ///
    /// # Errors
    /// If the header has no such column.
    pub fn with_episodes(self, column: &str) -> Result<Self> {
        self.with_log_options(&LogOptions { episode: Some(column.to_owned()), ..LogOptions::default() })
    }

    /// Takes rows at uneven times, and gives one for each step: the last at or before its time. The
    /// steps are the spec's period apart, or a second, from the first row's time to the last's.
    ///
    /// # Errors
    /// If the header has no such column.
    pub fn with_time(self, column: &str) -> Result<Self> {
        self.with_log_options(&LogOptions { time: Some(column.to_owned()), ..LogOptions::default() })
    }

    /// The next row, or `None` at the end. `before_waiting` is called before each read that may
    /// block: flush the output there, and a controller can run in a closed loop with it.
    #[inline]
    pub fn next_row(&mut self, mut before_waiting: impl FnMut() -> Result<()>) -> Result<Option<&Row>> {
        let mut found = match &mut self.steps {
            Steps::OnePerRow => self.rows.next(&mut before_waiting),
            Steps::Sampled(sampler) => sampler.next_step(&mut self.rows, &mut before_waiting),
            Steps::Long(steps) => steps.next_step(),
        };
        let row = match &self.steps {
            Steps::OnePerRow => &self.rows.row,
            Steps::Sampled(sampler) => &sampler.step,
            Steps::Long(steps) => &steps.step,
        };
        if let (Ok(true), Some(comparisons)) = (&found, &mut self.comparisons) {
            found = comparisons.follow(row).map(|()| true);
        }
        if !matches!(found, Ok(true)) {
            self.parser().layout.has_ended.store(true, Relaxed);
        }
        match found {
            Ok(true) => Ok(Some(row)),
            Ok(false) => Ok(None),
            Err(error) if error.has_position() => Err(error.in_file(&self.rows.input.name)),
            Err(error) => Err(error),
        }
    }

    /// Whether the trace is CSV or TSV, and not JSON.
    pub fn is_table(&self) -> bool {
        self.parser().layout.header.is_some()
    }

    /// What the user should know about the rows so far, such as a name that looks misspelt.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.rows.notes();
        match &self.steps {
            Steps::OnePerRow => {}
            Steps::Sampled(sampler) => notes.extend(sampler.notes()),
            Steps::Long(steps) => notes.extend(steps.notes()),
        }
        notes
    }

    /// Another name for [`notes`](Self::notes).
    #[doc(hidden)]
    pub fn doubts(&self) -> Vec<String> {
        self.notes()
    }
}
