//! Turns rows at uneven times into steps: each step sees the last row at or before its time.

use super::Row;
use super::cells;
use super::clock::{self, Kind};
use super::values::Dialect;
use crate::text::clip;
use crate::{Error, Result};

const MOST_STEPS_BETWEEN_ROWS: i128 = 100_000_000;

pub(super) struct Sampler {
    pub column: String,
    /// In nanoseconds, as all times here.
    period: i128,
    kind: Option<Kind>,
    /// The time of the next step.
    due: i128,
    /// The row that steps see, and the one after it.
    held: Option<Stamped>,
    ahead: Option<Stamped>,
    has_ended: bool,
    /// How many rows no step saw, and the line of the first.
    pub unseen: (u64, u64),
}

struct Stamped {
    row: Row,
    time: i128,
    /// Of its time, among its cells.
    position: usize,
    is_seen: bool,
}

pub(super) enum Next {
    Step,
    NeedsRow,
    End,
}

impl Sampler {
    pub fn new(column: &str, period: std::time::Duration) -> Self {
        let (column, period) = (column.to_owned(), period.as_nanos() as i128);
        Self { column, period, kind: None, due: 0, held: None, ahead: None, has_ended: false, unseen: (0, 0) }
    }

    /// Takes the next row, with the position of its time.
    pub fn feed(&mut self, row: Option<(&Row, usize)>) -> Result<()> {
        let Some((row, position)) = row else {
            self.has_ended = true;
            return Ok(());
        };
        let word = row.dialect.text(row.cell(&row.cells[position]));
        let fail = |message: String| row.error_at(position, Error::invalid(message));
        let (kind, time) = clock::read(&word, row.dialect).ok_or_else(|| {
            fail(format!("`{}` is not a time", clip(&word)))
                .with_help("write seconds, or ISO 8601 as in 2031-05-17T08:30:00.5Z")
        })?;
        if *self.kind.get_or_insert(kind) != kind {
            return Err(fail(format!("`{}` is another kind of time than the rows above have", clip(&word)))
                .with_help("give all seconds, or all dates, and an offset for all or none"));
        }
        match self.held.as_ref().filter(|_| !row.starts_episode).map(|held| time - held.time) {
            Some(..0) => {
                return Err(fail(format!("the time goes back, to `{}`", clip(&word)))
                    .with_help("sort the rows, or mark separate runs with --episode"));
            }
            Some(gap) if gap / self.period > MOST_STEPS_BETWEEN_ROWS => {
                let error = Error::limit("this row is past the limit of 100,000,000 steps after the one before");
                return Err(row.error_at(position, error.with_help("times are read as seconds")));
            }
            _ => self.ahead = Some(Stamped { row: row.clone(), time, position, is_seen: false }),
        }
        Ok(())
    }

    /// Puts the next step into `step`, if that is known yet.
    pub fn next(&mut self, step: &mut Row) -> Next {
        loop {
            let is_last = self.ahead.as_ref().map_or(self.has_ended, |ahead| ahead.row.starts_episode);
            let end = if is_last {
                self.held.as_ref().map(|held| held.time + 1)
            } else {
                self.ahead.as_ref().map(|ahead| ahead.time)
            };
            if let Some(held) = self.held.as_mut().filter(|_| end.is_some_and(|end| self.due < end)) {
                step.clone_from(&held.row);
                restamp(step, held.position, self.due - held.time);
                (held.is_seen, held.row.starts_episode) = (true, false);
                self.due += self.period;
                return Next::Step;
            }
            if self.ahead.is_none() && !self.has_ended {
                return Next::NeedsRow;
            }
            let passed = std::mem::replace(&mut self.held, self.ahead.take());
            if let Some(unseen) = passed.as_ref().filter(|passed| !passed.is_seen) {
                self.unseen = (self.unseen.0 + 1, if self.unseen.0 == 0 { unseen.row.line } else { self.unseen.1 });
            }
            let Some(held) = &mut self.held else { return Next::End };
            self.due = if passed.is_none() || held.row.starts_episode { held.time } else { self.due };
            held.row.starts_episode |= passed.is_some_and(|passed| passed.row.starts_episode);
        }
    }
}

/// Gives a row the time of the step that repeats it, unless the time is a signal too.
fn restamp(row: &mut Row, position: usize, later: i128) {
    let cell = row.cells[position].clone();
    let core = cells::core(row.cell(&cell));
    let word = String::from_utf8_lossy(&row.cell(&cell)[core.clone()]).into_owned();
    let dialect: Dialect = row.dialect;
    if later > 0
        && cell.proposition.is_none()
        && let Some(stamp) = clock::after(&word, dialect, later)
    {
        row.text.splice(cell.span.start + core.start..cell.span.start + core.end, stamp.bytes());
        let moved = |at: usize| if at > cell.span.start { at + stamp.len() - core.len() } else { at };
        row.cells[position..].iter_mut().for_each(|cell| cell.span = moved(cell.span.start)..moved(cell.span.end));
    }
}
