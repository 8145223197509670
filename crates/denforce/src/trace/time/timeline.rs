//! Places the rows of an episode, in order of time, among its steps.

use super::dates;
use super::stamp::{Kind, SECOND, Stamp};
use crate::text::clip;
use crate::{Error, Result};

const MOST_STEPS_BETWEEN_ROWS: i128 = 100_000_000;

/// With so many steps for each row, the unit or the period is probably wrong.
const SUSPECT_STEPS_PER_ROW: i128 = 1_000;

const HOUR: i128 = 3_600 * SECOND;

/// Where a row is in its episode.
#[derive(Clone, Copy)]
pub struct Place {
    /// The time since the first row. Within the stamp's precision of a step, it is that step's.
    pub elapsed: i128,
    stamp: Stamp,
    /// What to add to an elapsed time to get its stamp. Each leap second takes one second off.
    origin: i128,
    /// The elapsed time at which the last leap second began.
    leap_second: Option<i128>,
}

impl Place {
    /// The stamp of a step that sees this row. `next` is the place of the row after it, if there is one.
    pub fn stamp_at(&self, elapsed: i128, next: Option<&Self>) -> Stamp {
        let is_past_leap = |place: &&Self| place.leap_second.is_some_and(|start| start <= elapsed);
        let place = next.filter(is_past_leap).unwrap_or(self);
        let is_leap_second = place.leap_second.is_some_and(|start| (start..start + SECOND).contains(&elapsed));
        Stamp { is_leap_second, ..Stamp::exact(self.stamp.kind, place.origin + elapsed) }
    }
}

pub struct Timeline {
    pub period: i128,
    previous: Option<Place>,
    /// The rows of all episodes, and the steps of those before this one.
    rows: i128,
    earlier_steps: i128,
    has_numbers: bool,
    /// How many rows no step saw, and the lowest of their lines.
    unseen_rows: u64,
    first_unseen_line: u64,
}

impl Timeline {
    pub fn new(spec: &crate::Spec) -> Self {
        let period = spec.period().map_or(SECOND, |period| period.as_nanos() as i128);
        Self {
            period,
            previous: None,
            rows: 0,
            earlier_steps: 0,
            has_numbers: false,
            unseen_rows: 0,
            first_unseen_line: u64::MAX,
        }
    }

    pub fn start_episode(&mut self) {
        self.earlier_steps = self.steps();
        self.previous = None;
    }

    fn steps(&self) -> i128 {
        self.earlier_steps + self.previous.map_or(0, |last| last.elapsed / self.period + 1)
    }

    /// Places the next row. `word` is how its stamp is written.
    pub fn place(&mut self, stamp: Stamp, word: &str) -> Result<Place> {
        let mut place = Place { elapsed: 0, stamp, origin: stamp.nanoseconds, leap_second: None };
        if let Some(previous) = self.previous {
            if stamp.order() < previous.stamp.order() {
                let error = Error::invalid(format!("the time goes back, to `{}`", clip(word)));
                return Err(error.with_help(why_time_goes_back(previous.stamp, stamp)));
            }
            place.origin = previous.origin;
            place.leap_second = previous.leap_second;
            let is_same_leap = previous.stamp.is_leap_second && previous.stamp.whole_seconds() == stamp.whole_seconds();
            if stamp.is_leap_second && !is_same_leap {
                place.origin -= SECOND;
            }
            place.elapsed = self.snap(stamp.nanoseconds - place.origin, stamp.precision).max(previous.elapsed);
            if place.elapsed - previous.elapsed >= (MOST_STEPS_BETWEEN_ROWS + 1) * self.period {
                let error = Error::limit("this row is past the limit of 100,000,000 steps after the one before");
                return Err(error.with_help(self.advice_on_many_steps()));
            }
        }
        if stamp.is_leap_second {
            place.leap_second = Some(stamp.whole_seconds() * SECOND - place.origin);
        }
        self.rows += 1;
        self.has_numbers = stamp.kind == Kind::Number;
        self.previous = Some(place);
        Ok(place)
    }

    /// Moves a time to the nearest step, if that is within its precision.
    fn snap(&self, elapsed: i128, precision: i128) -> i128 {
        if precision == 0 {
            return elapsed;
        }
        let nearest = (elapsed + self.period / 2) / self.period * self.period;
        if (elapsed - nearest).abs() <= precision { nearest } else { elapsed }
    }

    pub fn count_unseen(&mut self, line: u64) {
        self.unseen_rows += 1;
        self.first_unseen_line = self.first_unseen_line.min(line);
    }

    fn advice_on_many_steps(&self) -> &'static str {
        if self.has_numbers {
            "check `--time-unit`, which is seconds by default, and the spec's `period`"
        } else {
            "check the spec's `period`"
        }
    }

    pub fn notes(&self) -> Vec<String> {
        let Self { rows, unseen_rows, first_unseen_line, .. } = *self;
        let steps = self.steps();
        let mut notes = Vec::new();
        if unseen_rows > 0 {
            let noun = if unseen_rows == 1 { "row" } else { "rows" };
            notes.push(format!(
                "no step saw {unseen_rows} {noun}, first at line {first_unseen_line}; a shorter `period` would see more"
            ));
        }
        if rows > 0 && steps >= SUSPECT_STEPS_PER_ROW * rows {
            notes.push(format!("{rows} rows span {steps} steps; if that is too many, {}", self.advice_on_many_steps()));
        }
        notes
    }
}

/// Sorting would scramble a log whose clock, and not whose rows, went back.
fn why_time_goes_back(from: Stamp, to: Stamp) -> &'static str {
    let distance = from.nanoseconds - to.nanoseconds;
    if distance <= SECOND && dates::may_precede_leap_second(to) {
        "if the clock repeated a second for a leap second, write that as second 60, as in 23:59:60"
    } else if distance <= HOUR && dates::may_be_in_repeated_hour(to) {
        "if the clocks went back an hour, give the times their offset or zone, as in 2031-10-26T02:30:00[Europe/Berlin]"
    } else if to.kind == Kind::TimeOfDay && distance > 12 * HOUR {
        "if the log passes midnight, give the times their dates"
    } else {
        "sort the rows, or mark separate runs with --episode"
    }
}
