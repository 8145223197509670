//! Turns rows at uneven times into steps: each step sees the last row at or before its time.
//!
//! A step is given as soon as a later row shows that no other row can be its own. Rows are held back further only
//! while the column of times is ambiguous, and never to wait for a live source.

use std::collections::VecDeque;
use std::io::Read;

use super::input::BeforeWaiting;
use super::options::LogOptions;
use super::row::{Cell, Row};
use super::rows::Rows;
use super::time::{Clock, Place, RowOrder, Stamp, Timeline};
use crate::Result;

/// The rows that are held back take no more than about this.
const MAX_HELD_BYTES: usize = 64 << 20;

pub(super) struct Sampler {
    column: String,
    clock: Clock,
    timeline: Timeline,
    /// Rows whose times are not read yet, each with the position of its time.
    held_back: VecDeque<(Row, usize)>,
    /// The row that steps see, and the one after it.
    current: Option<TimedRow>,
    next: Option<TimedRow>,
    has_ended: bool,
    /// The time of the next step, since the start of the episode.
    due: i128,
    /// The step that was made last.
    pub step: Row,
}

struct TimedRow {
    row: Row,
    time_position: usize,
    place: Place,
    is_seen: bool,
}

impl Sampler {
    pub fn new<R: Read>(rows: &mut Rows<R>, column: &str, options: &LogOptions) -> Result<Self> {
        rows.add_number_column(column, "--time")?;
        let timeline = Timeline::new(&rows.parser.layout.columns.spec);
        Ok(Self {
            column: column.to_owned(),
            clock: Clock::new(options, RowOrder::ByTime, timeline.period),
            timeline,
            held_back: VecDeque::new(),
            current: None,
            next: None,
            has_ended: false,
            due: 0,
            step: rows.parser.new_row(),
        })
    }

    /// Makes the next step. False at the end.
    pub fn next_step<R: Read>(&mut self, rows: &mut Rows<R>, before_waiting: BeforeWaiting) -> Result<bool> {
        while !self.make_step() {
            if self.next.is_some() {
                self.advance();
            } else if self.has_ended {
                self.advance();
                return Ok(false);
            } else {
                self.next = self.read_row(rows, before_waiting)?;
                self.has_ended = self.next.is_none();
            }
        }
        Ok(true)
    }

    /// Makes the step that is due, if it is known to see the current row.
    fn make_step(&mut self) -> bool {
        let Some(current) = &mut self.current else { return false };
        let next_in_episode = self.next.as_ref().filter(|next| !next.row.starts_episode).map(|next| &next.place);
        let sees_current = match next_in_episode {
            Some(next) => self.due < next.elapsed,
            None => (self.has_ended || self.next.is_some()) && self.due <= current.place.elapsed,
        };
        if !sees_current {
            return false;
        }
        self.step.clone_from(&current.row);
        self.step.time_position = Some(current.time_position);
        if self.due > current.place.elapsed {
            set_time(&mut self.step, &self.clock, current.place.stamp_at(self.due, next_in_episode));
        }
        current.is_seen = true;
        current.row.starts_episode = false;
        self.due += self.timeline.period;
        true
    }

    /// Makes the next row the current one.
    fn advance(&mut self) {
        let passed = std::mem::replace(&mut self.current, self.next.take());
        if let Some(passed) = &passed
            && !passed.is_seen
        {
            self.timeline.count_unseen(passed.row.line);
        }
        let Some(current) = &mut self.current else { return };
        if current.row.starts_episode {
            self.due = 0;
        }
        // If no step saw an episode's first row, the episode starts with this one.
        current.row.starts_episode |= passed.is_some_and(|passed| passed.row.starts_episode);
    }

    fn read_row<R: Read>(&mut self, rows: &mut Rows<R>, before_waiting: BeforeWaiting) -> Result<Option<TimedRow>> {
        if self.held_back.is_empty() {
            self.read_until_unambiguous(rows, before_waiting)?;
        }
        let Some((row, time_position)) = self.held_back.pop_front() else { return Ok(None) };
        if row.starts_episode {
            self.clock.start_episode();
            self.timeline.start_episode();
        }
        let word = row.text_at(time_position);
        let place = self.clock.read(&word, row.dialect).and_then(|stamp| self.timeline.place(stamp, &word));
        let place = place.map_err(|error| row.error_at(time_position, error))?;
        Ok(Some(TimedRow { row, time_position, place, is_seen: false }))
    }

    /// Reads one row, and more for as long as it takes to tell how their times are meant.
    fn read_until_unambiguous<R: Read>(&mut self, rows: &mut Rows<R>, before_waiting: BeforeWaiting) -> Result<()> {
        let mut bytes = 0;
        while rows.next(before_waiting)? {
            let row = &rows.row;
            let position = rows.parser.cell_of(row, &self.column, "--time")?;
            if self.clock.is_learning() {
                self.clock.observe(&row.text_at(position), row.dialect);
            }
            self.held_back.push_back((row.clone(), position));
            bytes +=
                size_of::<Row>() + row.text.len() + row.cells.len() * size_of::<Cell>() + row.event.cells.len() * 8;
            if !self.clock.is_ambiguous() || bytes > MAX_HELD_BYTES || !rows.input.can_look_ahead(0) {
                break;
            }
        }
        match self.held_back.front() {
            Some((row, position)) if self.clock.is_ambiguous() => Err(row.error_at(*position, self.clock.ambiguity())),
            _ => Ok(()),
        }
    }

    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.timeline.notes();
        notes.extend(self.clock.note());
        notes
    }
}

/// Gives a step that repeats an earlier row its own time, unless the time is a signal too.
pub(super) fn set_time(step: &mut Row, clock: &Clock, stamp: Stamp) {
    if let Some(position) = step.time_position
        && step.cells[position].proposition.is_none()
        && let Some(text) = clock.write(stamp, &step.text_at(position), step.dialect)
    {
        step.replace_text(position, &text);
    }
}
