//! Reads a column of times, and finds out in which way it can be read.
//!
//! One cell may not tell: `01/02/2031` has two meanings until `13/02/2031` follows. So cells are first
//! [observed](Clock::observe), and [read](Clock::read) once the column is no longer [ambiguous](Clock::is_ambiguous).

use super::dates::{Meaning, Written};
use super::numeric::{self, SerialDateTest};
use super::pattern::{DateOrder, Pattern};
use super::stamp::{Kind, Stamp};
use crate::text::clip;
use crate::trace::options::{LogOptions, TimeUnit};
use crate::trace::values::{self, Dialect};
use crate::{Error, Result};

const OFFSET_HELP: &str = "give each time its offset, as in 2031-10-26T02:30:00+01:00";

#[derive(Clone, Copy, PartialEq)]
pub enum RowOrder {
    ByTime,
    Any,
}

pub struct Clock {
    unit: Option<TimeUnit>,
    format: Option<String>,
    row_order: RowOrder,
    period: i128,
    /// The orders of day, month and year that fit all dates so far, and a date on which they disagree.
    date_orders: Vec<DateOrder>,
    ambiguous_date: Option<String>,
    serial_dates: SerialDateTest,
    /// The most decimal places that a number has had. Spreadsheets drop the zeros at the end of the others.
    most_places: usize,
    kind: Option<Kind>,
    /// The time of the episode's last row, and how long after the row before that was.
    previous: Option<i128>,
    previous_gap: i128,
    /// A time in a repeated hour, if no later one has shown in which of the two it is.
    unconfirmed_repeat: Option<String>,
}

impl Clock {
    pub fn new(options: &LogOptions, row_order: RowOrder, period: i128) -> Self {
        let mut serial_dates = SerialDateTest::default();
        serial_dates.is_ruled_out = options.time_unit.is_some() || options.time_format.is_some();
        Self {
            unit: options.time_unit,
            format: options.time_format.clone(),
            row_order,
            period,
            date_orders: DateOrder::ALL.to_vec(),
            ambiguous_date: None,
            serial_dates,
            most_places: 0,
            kind: None,
            previous: None,
            previous_gap: 0,
            unconfirmed_repeat: None,
        }
    }

    /// False once no cell can teach it more.
    pub fn is_learning(&self) -> bool {
        let may_have_dates = !matches!(self.kind, Some(Kind::Number | Kind::TimeOfDay));
        !self.serial_dates.is_ruled_out || self.format.is_none() && may_have_dates && self.date_orders.len() > 1
    }

    /// Learns from a cell how the column is written.
    pub fn observe(&mut self, word: &str, dialect: Dialect) {
        if self.row_order == RowOrder::ByTime && !self.serial_dates.is_ruled_out {
            match numeric::read(&dialect.plain_number(word), TimeUnit::Seconds) {
                Some(stamp) => self.observe_spacing(stamp),
                None => self.serial_dates.is_ruled_out = true,
            }
        }
        if self.format.is_some() || self.date_orders.len() == 1 {
            return;
        }
        let starts_with_year = word.bytes().take_while(u8::is_ascii_digit).count() > 2;
        if starts_with_year {
            // It says nothing about an earlier date that starts with its day or month.
            if self.ambiguous_date.is_none() {
                self.date_orders = vec![DateOrder::YearMonthDay];
            }
            return;
        }
        let readings = self.readings(word);
        if readings.is_empty() {
            return;
        }
        if readings.len() < self.date_orders.len() {
            self.date_orders = readings.iter().map(|(order, _)| *order).collect();
            let earlier = self.ambiguous_date.take();
            self.ambiguous_date = earlier.filter(|date| disagree(&self.readings(date)));
        }
        if self.ambiguous_date.is_none() && disagree(&readings) {
            self.ambiguous_date = Some(word.to_owned());
        }
    }

    /// Learns how far apart the rows are. Where they come in any order, call it with their sorted stamps.
    pub fn observe_spacing(&mut self, stamp: Stamp) {
        self.serial_dates.add(stamp, self.period);
    }

    /// Whether the cells so far can be read in more than one way.
    pub fn is_ambiguous(&self) -> bool {
        self.ambiguous_date.is_some() || self.serial_dates.is_likely()
    }

    /// The error for a column that stays ambiguous.
    pub fn ambiguity(&self) -> Error {
        match &self.ambiguous_date {
            Some(date) => ambiguous_date(date),
            None => Error::invalid("these times look like a spreadsheet's dates: as seconds, many rows share a step")
                .with_help("pass `--time-unit excel`, or `--time-unit s` if they are seconds"),
        }
    }

    pub fn start_episode(&mut self) {
        self.previous = None;
    }

    pub fn read(&mut self, word: &str, dialect: Dialect) -> Result<Stamp> {
        let stamp = match self.read_number(word, dialect)? {
            Some(stamp) => stamp,
            None => self.read_date(word)?,
        };
        if *self.kind.get_or_insert(stamp.kind) != stamp.kind {
            return Err(Error::invalid(format!("`{}` is another kind of time than the rows above have", clip(word)))
                .with_help("give all numbers, or all dates, and an offset for all or none"));
        }
        self.previous_gap = self.previous.map_or(0, |previous| stamp.nanoseconds - previous);
        self.previous = Some(stamp.nanoseconds);
        Ok(stamp)
    }

    fn read_number(&mut self, word: &str, dialect: Dialect) -> Result<Option<Stamp>> {
        if self.format.is_some() {
            return Ok(None);
        }
        let number = dialect.plain_number(word);
        let Some(mut stamp) = numeric::read(&number, self.unit.unwrap_or(TimeUnit::Seconds)) else { return Ok(None) };
        if self.unit.is_none()
            && let Some(unit) = numeric::likely_epoch_unit(stamp)
        {
            return Err(Error::invalid(format!("`{}` is too large for a time in seconds", clip(word))).with_help(
                format!(
                    "pass `--time-unit {unit}` if that is its unit, or `--time-format` if it is the digits of a date"
                ),
            ));
        }
        if self.unit == Some(TimeUnit::SpreadsheetDays) {
            self.most_places = self.most_places.max(numeric::decimal_places(&number));
            stamp.precision += numeric::serial_date_precision(self.most_places);
        }
        Ok(Some(stamp))
    }

    fn read_date(&mut self, word: &str) -> Result<Stamp> {
        let fail = |what: &str| Err(Error::invalid(format!("`{}` {what}", clip(word))).with_help(OFFSET_HELP));
        match self.parse_date(word)?.meaning() {
            Meaning::One(stamp) => Ok(stamp),
            Meaning::Skipped => fail("never came, as the clocks went forward"),
            Meaning::Repeated { .. } if self.row_order == RowOrder::Any => fail("came twice, as the clocks went back"),
            Meaning::Repeated { first, second } => Ok(self.choose_repeat(word, first, second)),
        }
    }

    /// A time in a repeated hour is in its first pass until the log's clock goes back.
    fn choose_repeat(&mut self, word: &str, first: Stamp, second: Stamp) -> Stamp {
        if self.previous.is_some_and(|previous| previous > first.nanoseconds) {
            self.unconfirmed_repeat = None;
            return second;
        }
        // In an hourly log the clock does not go back, but shows the same time again.
        if self.previous == Some(first.nanoseconds) && self.previous_gap == second.nanoseconds - first.nanoseconds {
            return second;
        }
        self.unconfirmed_repeat.get_or_insert_with(|| clip(word));
        first
    }

    fn parse_date<'a>(&self, word: &'a str) -> Result<Written<'a>> {
        if !word.starts_with(|c: char| c.is_ascii_digit()) && values::is_missing(word.as_bytes()) {
            return Err(Error::invalid("the time is missing"));
        }
        if let Some(format) = &self.format {
            return Written::with_pattern(word, Pattern::given(format, word)).map_err(|cause| {
                let message = format!("`{}` does not fit `--time-format`, which is `{}`", clip(word), clip(format));
                Error::invalid(message).with_help(cause.to_string())
            });
        }
        if let Some(written) = Written::iso(word) {
            return written.map_err(|_| {
                Error::invalid(format!("`{}` has a time zone that is not known", clip(word))).with_help(OFFSET_HELP)
            });
        }
        let mut readings = self.readings(word);
        if disagree(&readings) {
            return Err(ambiguous_date(word));
        }
        if !readings.is_empty() {
            return Ok(readings.swap_remove(0).1);
        }
        let fits_other_order = DateOrder::ALL.iter().any(|&order| reading(word, order).is_some());
        let what = if fits_other_order {
            "has its day and month in another order than the rows above"
        } else {
            "is not a time"
        };
        Err(Error::invalid(format!("`{}` {what}", clip(word)))
            .with_help("write seconds, or ISO 8601 as in 2031-05-17T08:30:00.5Z, or pass `--time-format`"))
    }

    fn readings<'a>(&self, word: &'a str) -> Vec<(DateOrder, Written<'a>)> {
        self.date_orders.iter().filter_map(|&order| Some((order, reading(word, order)?))).collect()
    }

    /// Spells a time in the style of `like`, a cell that has been read.
    pub fn write(&self, stamp: Stamp, like: &str, dialect: Dialect) -> Option<String> {
        if stamp.kind != Kind::Number {
            return self.parse_date(like).ok()?.write(stamp);
        }
        let unit = self.unit.unwrap_or(TimeUnit::Seconds);
        let number = numeric::write(stamp.nanoseconds, unit, &dialect.plain_number(like));
        let decimal_mark = dialect.marks(like).and_then(|marks| marks.decimal);
        let has_comma = decimal_mark.map_or(dialect.has_decimal_comma(), |mark| mark == ',');
        Some(if has_comma { number.replace('.', ",") } else { number })
    }

    pub fn note(&self) -> Option<String> {
        let time = self.unconfirmed_repeat.as_ref()?;
        Some(format!("`{time}` came twice, as the clocks went back, and was read as the first; an offset would tell"))
    }
}

fn reading(word: &str, order: DateOrder) -> Option<Written<'_>> {
    Written::with_pattern(word, Pattern::infer(word, order)?).ok()
}

fn disagree(readings: &[(DateOrder, Written)]) -> bool {
    readings.windows(2).any(|pair| pair[0].1.civil != pair[1].1.civil)
}

fn ambiguous_date(word: &str) -> Error {
    let formats: Vec<_> = DateOrder::ALL
        .into_iter()
        .filter(|&order| reading(word, order).is_some())
        .filter_map(|order| Pattern::infer(word, order))
        .map(|pattern| format!("`--time-format '{}'`", pattern.format.replace("%-", "%")))
        .collect();
    Error::invalid(format!("`{}` does not tell which is the day, and which the month", clip(word)))
        .with_help(format!("pass {}", formats.join(" or ")))
}
