//! Reads the rows of a log in long format, and sorts them by episode and time.

use std::io::Read;
use std::ops::Range;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use crate::text::clip;
use crate::trace::columns::{self, Columns};
use crate::trace::comments;
use crate::trace::header::{self, Header, Score, Start};
use crate::trace::input::Input;
use crate::trace::missing::{self, MissingMarks};
use crate::trace::options::{LogOptions, Missing, Options};
use crate::trace::row::Shape;
use crate::trace::rows::Rows;
use crate::trace::time::{Clock, RowOrder, Stamp, Timeline};
use crate::trace::values::Dialect;
use crate::{Error, Result, Value};

/// One row of the log. Its cells are spans of [`Log::text`].
pub(super) struct Sample {
    pub line: u64,
    /// A position in [`Log::episodes`].
    pub episode: usize,
    pub time: Range<usize>,
    /// None if the row is about something else. It still shows that the log ran at that time.
    pub signal: Option<usize>,
    /// None if it is missing.
    pub value: Option<Range<usize>>,
}

pub(super) struct Episode {
    pub name: Option<Value>,
    pub cell: Range<usize>,
}

pub struct Log {
    pub(super) columns: Columns,
    pub(super) clock: Clock,
    pub(super) timeline: Timeline,
    pub(super) dialect: Dialect,
    /// The cells that are kept, as they are written.
    pub(super) text: Vec<u8>,
    pub(super) samples: Vec<(Stamp, Sample)>,
    pub(super) episodes: IndexMap<String, Episode>,
    /// Each name in the log, with its signal.
    pub(super) names: IndexMap<String, Option<usize>>,
    /// The names of the columns of the time and the episode, as the log spells them.
    pub(super) time_column: String,
    pub(super) episode_column: Option<String>,
    /// The position of the time in a row, for errors.
    time_position: usize,
    pub(super) notes: Vec<String>,
}

/// The columns that the flags name.
#[derive(Clone, Copy)]
struct Flags<'a> {
    time: &'a str,
    name: &'a str,
    value: &'a str,
}

/// Reads a whole log. `log` must name the columns of the time, the name and the value.
pub fn open<R: Read>(
    mut input: Input<R>,
    columns: Columns,
    options: Options,
    log: &LogOptions,
) -> Result<(Rows<R>, Log)> {
    let (Some(time), Some((name, value))) = (&log.time, &log.long) else { unreachable!("the options were checked") };
    let flags = Flags { time, name, value };
    if name == value || time == name || time == value {
        return Err(Error::invalid("`--long` and `--time` must name three different columns"));
    }
    let start = header::find_start(&mut input, &|names| {
        let found = [time, name, value].iter().filter(|column| columns::find_column(names, column).is_some()).count();
        Score { found, lacking: 3 - found }
    })?;
    if let Start::Header(header) = &start {
        check_lines_above(&mut input, header, name, &columns)?;
    }
    let row_options = Options { numbered: false, ..options };
    let mut rows = Rows::new(input, start, Columns::without_signals(&columns.spec), row_options)?;
    rows.parser.filler.marks = MissingMarks::new(&log.missing_marks);
    rows.parser.filler.clamps = log.clamp;
    rows.add_number_column(time, "--time")?;
    rows.add_column(name, "--long")?;
    rows.add_number_column(value, "--long")?;
    if let Some(column) = &log.episode {
        rows.add_column(column, "--episode")?;
        rows.episode_column = Some(column.clone());
    }

    let timeline = Timeline::new(&columns.spec);
    let as_spelled = |column: &String| match columns::find_column(&rows.parser.names, column) {
        Some(position) => rows.parser.names[position].clone(),
        None => column.clone(),
    };
    let mut whole = Log {
        columns,
        clock: Clock::new(log, RowOrder::Any, timeline.period),
        timeline,
        dialect: rows.row.dialect,
        text: Vec::new(),
        samples: Vec::new(),
        episodes: IndexMap::new(),
        names: IndexMap::new(),
        time_column: as_spelled(time),
        episode_column: log.episode.as_ref().map(as_spelled),
        time_position: 0,
        notes: Vec::new(),
    };
    whole.read(&mut rows, flags, options.missing).map_err(|error| error.in_file(&rows.input.name))?;
    Ok((rows, whole))
}

/// Sorting a log's lines moves its header down, and the rows above it must not be taken for a title.
fn check_lines_above<R: Read>(input: &mut Input<R>, header: &Header, name: &str, columns: &Columns) -> Result<()> {
    let Some(position) = columns::find_column(&header.names, name) else { return Ok(()) };
    for offset in 0..header.offset {
        let line = input.peek(offset)?.unwrap_or_default();
        let cells = header::cells_of(line, header.delimiter);
        if header::is_title(line) && cells.len() == header.names.len() {
            let name = Dialect::table(header.delimiter).text(cells[position]);
            if columns.bind(&[name]).is_ok_and(|bound| bound[0].is_some()) {
                return Err(header::row_above_header(offset, header).in_file(&input.name));
            }
        }
    }
    Ok(())
}

impl Log {
    fn read<R: Read>(&mut self, rows: &mut Rows<R>, flags: Flags, missing: Missing) -> Result<()> {
        let mut samples = Vec::new();
        while rows.next_cells(&mut || Ok(()))? {
            let is_first = samples.is_empty();
            if rows.row.shape == Shape::Delimited && is_skipped(rows, flags, is_first) {
                continue;
            }
            rows.parser.check_length(&mut rows.row)?;
            rows.read_episode()?;
            samples.push(self.read_sample(rows, flags, missing)?);
        }
        self.dialect = rows.row.dialect;
        self.note_spellings();

        let first_line = samples.first().map_or(1, |sample| sample.line);
        self.check_unambiguous(first_line)?;
        for sample in samples {
            let word = self.time_of(&sample);
            let stamp = self.clock.read(&word, self.dialect).map_err(|error| self.error_at(sample.line, error))?;
            self.samples.push((stamp, sample));
        }
        // The sort is stable, so of two rows with the same time the later one counts.
        self.samples.sort_by_key(|(stamp, sample)| (sample.episode, stamp.order()));
        for (stamp, _) in &self.samples {
            self.clock.observe_spacing(*stamp);
        }
        self.check_unambiguous(first_line)
    }

    fn read_sample<R: Read>(&mut self, rows: &mut Rows<R>, flags: Flags, missing: Missing) -> Result<Sample> {
        let Rows { row, parser, .. } = rows;
        let cell_at = |position: usize| row.cell(&row.cells[position]);

        self.time_position = parser.cell_of(row, flags.time, "--time")?;
        if self.clock.is_learning() {
            self.clock.observe(&row.text_at(self.time_position), row.dialect);
        }
        let time = self.keep(cell_at(self.time_position));

        let episode_name = row.episode.as_ref().map_or(String::new(), Value::to_string);
        let episode = match self.episodes.get_index_of(&episode_name) {
            Some(episode) => episode,
            None => {
                let cell = match &rows.episode_column {
                    Some(column) => self.keep(cell_at(parser.cell_of(row, column, "--episode")?)),
                    None => 0..0,
                };
                self.episodes.insert_full(episode_name, Episode { name: row.episode.clone(), cell }).0
            }
        };

        let name_position = parser.cell_of(row, flags.name, "--long")?;
        let signal = self.signal_of(row.text_at(name_position)).map_err(|error| row.error_at(name_position, error))?;
        let mut sample = Sample { line: row.line, episode, time, signal, value: None };
        let Some(signal) = signal else { return Ok(sample) };

        let position = match parser.cell_of(row, flags.value, "--long") {
            Ok(position) => position,
            // A JSON row may leave out a missing value.
            Err(_) if missing != Missing::Error => return Ok(sample),
            Err(error) => return Err(error),
        };
        if parser.filler.is_clamped(self.columns.kind(signal), cell_at(position), row.dialect) {
            parser.notes.add_clamped(self.columns.name(signal), row.line);
        }
        let value = parser.filler.read(self.columns.signal(signal), cell_at(position), row.dialect);
        if value.map_err(|error| row.error_at(position, error))?.is_some() {
            sample.value = Some(self.keep(cell_at(position)));
        } else if missing == Missing::Error {
            let error = Error::invalid(missing::describe(self.columns.name(signal), Some(&row.text_at(position))));
            return Err(row.error_at(position, error.with_help(missing::FILL_HELP)));
        }
        Ok(sample)
    }

    fn signal_of(&mut self, name: String) -> Result<Option<usize>> {
        if let Some(&signal) = self.names.get(&name) {
            return Ok(signal);
        }
        if name.is_empty() || self.dialect == Dialect::Json && name == "null" {
            return Err(Error::invalid("the signal's name is missing"));
        }
        let bound = self.columns.bind(std::slice::from_ref(&name)).map_err(|clash| Error::invalid(clash.why))?;
        self.names.insert(name, bound[0]);
        Ok(bound[0])
    }

    fn note_spellings(&mut self) {
        let mut spellings = FxHashMap::default();
        for (name, signal) in &self.names {
            if let Some(signal) = *signal
                && let Some(earlier) = spellings.insert(signal, name)
            {
                let [earlier, name, signal] = [earlier, name, self.columns.name(signal)].map(clip);
                self.notes.push(format!("the rows of both `{earlier}` and `{name}` were read as `{signal}`"));
                return;
            }
        }
    }

    fn keep(&mut self, cell: &[u8]) -> Range<usize> {
        self.text.extend(cell);
        self.text.len() - cell.len()..self.text.len()
    }

    fn check_unambiguous(&self, line: u64) -> Result<()> {
        if self.clock.is_ambiguous() { Err(self.error_at(line, self.clock.ambiguity())) } else { Ok(()) }
    }

    pub(super) fn time_of(&self, sample: &Sample) -> String {
        self.dialect.text(&self.text[sample.time.clone()])
    }

    /// Points at the time in a line of a table, or at the start of a line of JSON.
    pub(super) fn error_at(&self, line: u64, error: Error) -> Error {
        error.on_line(line, if self.dialect == Dialect::Json { 1 } else { self.time_position + 1 })
    }
}

/// Whether a line that is as wide as a row is a comment or a row of units. Its time tells, as no column is a signal.
fn is_skipped<R>(rows: &mut Rows<R>, flags: Flags, is_first: bool) -> bool {
    let Rows { row, parser, .. } = rows;
    if row.cells.iter().all(|cell| row.dialect.text(row.cell(cell)).is_empty()) {
        return true;
    }
    let is_comment = comments::has_comment_mark(&row.text);
    if !is_comment && !is_first {
        return false;
    }
    let cells: Vec<_> = (0..row.cells.len()).map(|position| row.text_at(position)).collect();
    let Some(time) = columns::find_column(&parser.names, flags.time).and_then(|position| cells.get(position)) else {
        return false;
    };
    if is_comment && !comments::is_spreadsheet_error(&cells[0]) && !comments::starts_with_digit(time) {
        parser.notes.rowlike_comment.get_or_insert(row.line);
        return true;
    }
    let name = columns::find_column(&parser.names, flags.name).and_then(|position| cells.get(position));
    if is_first && comments::are_units(&cells, [Some(time), name].into_iter().flatten()) {
        parser.notes.units_row = Some(row.line);
        return true;
    }
    false
}
