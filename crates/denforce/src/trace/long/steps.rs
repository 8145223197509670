//! Makes the steps of a sorted log. A signal keeps its value from one of its rows to the next.

use std::ops::Range;

use super::samples::Log;
use crate::text::{self, clip};
use crate::trace::columns::Columns;
use crate::trace::header::Header;
use crate::trace::missing::HOLD_HELP;
use crate::trace::options::{Missing, Options};
use crate::trace::parser::{Layout, Parser};
use crate::trace::row::Row;
use crate::trace::sampler;
use crate::trace::time::Place;
use crate::trace::values::Dialect;
use crate::trace::{cells, json};
use crate::{Error, Result};

pub struct LongSteps {
    log: Log,
    missing: Missing,
    /// Reads the rows that are made here.
    pub parser: Parser,
    /// The names of their columns: the time, any episode, and then `signals`.
    names: Vec<String>,
    signals: Vec<usize>,
    /// By signal.
    states: Vec<SignalState>,
    /// The last sample that has taken effect, and the one after it in its episode, with their places.
    current: Option<(usize, Place)>,
    next: Option<(usize, Place)>,
    /// The time of the next step, since the start of the episode.
    due: i128,
    /// The values after the current sample.
    row: Row,
    /// The step that was made last.
    pub step: Row,
}

#[derive(Clone, Default)]
struct SignalState {
    /// A span of the log's text.
    value: Option<Range<usize>>,
    /// The line of its last sample, if no step has seen that yet.
    unseen_line: Option<u64>,
}

impl LongSteps {
    /// `log_parser` has read the log itself.
    pub fn new(log: Log, log_parser: &Parser, options: Options) -> Result<Self> {
        let source = &log_parser.layout;
        let columns = Columns::new(&log.columns.spec, options);
        let mut signals: Vec<_> = log.names.values().flatten().chain(&columns.needed).copied().collect();
        signals.sort_unstable();
        signals.dedup();
        let mut names = vec![log.time_column.clone()];
        names.extend(log.episode_column.clone());
        if let Some(name) = names.iter().find(|name| columns.spec.find(name).is_some()) {
            let message = format!("with `--long`, the column `{}` cannot be a signal too", clip(name));
            return Err(Error::invalid(message));
        }
        names.extend(signals.iter().map(|&signal| columns.name(signal).to_owned()));

        let header = source.header.as_ref().map(|header| wide_header(header, &names));
        let mut layout = Layout::new(columns, header, Options { numbered: false, ..options });
        layout.is_one_array = source.is_one_array;
        layout.thousands_mark = source.thousands_mark.clone();
        let mut parser = Parser::new(layout, 1)?;
        parser.filler.clamps = log_parser.filler.clamps;
        if matches!(options.missing, Missing::Error | Missing::Hold) && !log.samples.is_empty() {
            check_needed_signals(&log)?;
        }
        Ok(Self {
            states: vec![SignalState::default(); log.columns.spec.propositions().len()],
            missing: options.missing,
            names,
            signals,
            current: None,
            next: None,
            due: 0,
            row: parser.new_row(),
            step: parser.new_row(),
            parser,
            log,
        })
    }

    /// Makes the next step. False at the end.
    pub fn next_step(&mut self) -> Result<bool> {
        let mut starts_episode = false;
        let mut has_changed = self.apply_due_samples()?;
        let is_episode_over = self.next.is_none() && self.current.is_none_or(|(_, place)| place.elapsed < self.due);
        if is_episode_over {
            if !self.start_episode()? {
                return Ok(false);
            }
            starts_episode = self.log.episode_column.is_some();
            has_changed = self.apply_due_samples()?;
        }
        let (index, place) = self.current.expect("an episode's first sample is due at once");
        if has_changed {
            self.make_row(index)?;
        }
        self.step.clone_from(&self.row);
        self.step.starts_episode = starts_episode;
        if self.due > place.elapsed {
            let stamp = place.stamp_at(self.due, self.next.as_ref().map(|(_, next)| next));
            sampler::set_time(&mut self.step, &self.log.clock, stamp);
        }
        self.due += self.log.timeline.period;
        Ok(true)
    }

    /// False if there is no other episode.
    fn start_episode(&mut self) -> Result<bool> {
        for &signal in &self.signals {
            if let Some(line) = std::mem::take(&mut self.states[signal]).unseen_line {
                self.log.timeline.count_unseen(line);
            }
        }
        let first = self.current.map_or(0, |(index, _)| index + 1);
        if first == self.log.samples.len() {
            return Ok(false);
        }
        self.log.timeline.start_episode();
        self.parser.filler.forget();
        self.next = Some((first, self.place(first)?));
        self.due = 0;
        Ok(true)
    }

    /// Applies the samples at or before the step that is due. False if there are none.
    fn apply_due_samples(&mut self) -> Result<bool> {
        let mut has_applied = false;
        while let Some((index, place)) = self.next
            && place.elapsed <= self.due
        {
            let (_, sample) = &self.log.samples[index];
            let holds = matches!(self.missing, Missing::Hold | Missing::HoldOrFalse);
            if let Some(signal) = sample.signal
                && (sample.value.is_some() || !holds)
            {
                let state = &mut self.states[signal];
                state.value = sample.value.clone();
                if let Some(line) = state.unseen_line.replace(sample.line) {
                    self.log.timeline.count_unseen(line);
                }
            }
            let has_next = self.log.samples.get(index + 1).is_some_and(|(_, next)| next.episode == sample.episode);
            self.current = self.next;
            self.next = if has_next { Some((index + 1, self.place(index + 1)?)) } else { None };
            has_applied = true;
        }
        Ok(has_applied)
    }

    fn place(&mut self, index: usize) -> Result<Place> {
        let (stamp, sample) = &self.log.samples[index];
        let word = self.log.time_of(sample);
        self.log.timeline.place(*stamp, &word).map_err(|error| self.log.error_at(sample.line, error))
    }

    /// Writes the signals' values as a row at the time of a sample, and reads that.
    fn make_row(&mut self, index: usize) -> Result<()> {
        let log = &self.log;
        let (_, sample) = &log.samples[index];
        let episode = &log.episodes[sample.episode];
        let mut cells = vec![&log.text[sample.time.clone()]];
        if log.episode_column.is_some() {
            cells.push(&log.text[episode.cell.clone()]);
        }
        for &signal in &self.signals {
            let state = &mut self.states[signal];
            state.unseen_line = None;
            match (&state.value, self.missing) {
                (Some(value), _) => cells.push(&log.text[value.clone()]),
                (None, Missing::Error | Missing::Hold) => {
                    let name = clip(log.columns.name(signal));
                    let error = Error::invalid(format!("`{name}` has no value yet at the time of this row"));
                    return Err(log.error_at(sample.line, error.with_help(HOLD_HELP)));
                }
                // The parser fills it in.
                (None, _) => cells.push(if log.dialect == Dialect::Json { b"null" } else { b"" }),
            }
        }
        self.row.text = match log.dialect {
            Dialect::Table { delimiter, .. } => cells.join(&delimiter),
            Dialect::Json => json_object(&self.names, &cells),
        };
        self.row.line = sample.line;
        self.row.episode.clone_from(&episode.name);
        self.row.time_position = Some(0);
        self.parser.split(&mut self.row)?;
        self.parser.read_values(&mut self.row)
    }

    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.parser.notes.in_words(&self.parser.layout.columns, self.row.line);
        // These rows are not written either, so a misspelt name would otherwise go unnoticed.
        let is_unknown = |name: &&str| self.log.names[*name].is_none() && self.log.columns.spec.find(name).is_none();
        let unknown = text::quoted_list(self.log.names.keys().map(String::as_str).filter(is_unknown));
        if !unknown.is_empty() {
            notes.push(format!("the rows for {unknown} were left out, as the spec has no such signal"));
        }
        notes.extend(self.log.notes.iter().cloned());
        notes.extend(self.log.timeline.notes());
        notes
    }
}

fn check_needed_signals(log: &Log) -> Result<()> {
    let bound: Vec<_> = log.names.values().copied().collect();
    let absent: Vec<_> = log.columns.unbound(&bound).into_iter().map(|signal| log.columns.name(signal)).collect();
    let Some(first) = absent.first() else { return Ok(()) };
    let unknown = log.names.iter().filter(|(_, signal)| signal.is_none()).map(|(name, _)| name.as_str());
    let found = text::quoted_list(log.names.keys().map(String::as_str));
    let help = text::suggest(first, unknown).unwrap_or(format!("it has rows for {found}"));
    Err(Error::invalid(format!("the trace has no row for {}", text::quoted_list(absent))).with_help(help))
}

fn wide_header(source: &Header, names: &[String]) -> Header {
    let mut text = Vec::new();
    for (position, name) in names.iter().enumerate() {
        if position > 0 {
            text.push(source.delimiter);
        }
        cells::push_quoted(name, source.delimiter, &mut text);
    }
    Header { text, names: names.to_vec(), has_title: false, ..source.clone() }
}

fn json_object(keys: &[String], values: &[&[u8]]) -> Vec<u8> {
    let mut text = Vec::new();
    for (key, value) in keys.iter().zip(values) {
        text.push(if text.is_empty() { b'{' } else { b',' });
        json::push_string(key, &mut text);
        text.push(b':');
        text.extend(*value);
    }
    text.push(b'}');
    text
}
