//! What a caller can say about a trace.

use std::str::FromStr;

use crate::{Algorithm, Error, Result};

/// How to read a trace.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// What an empty cell or a missing key means.
    pub missing: Missing,
    /// Read only this component's propositions; all other columns pass through.
    pub component: Option<usize>,
    /// Require a `step` column, for [`Row::step`].
    pub numbered: bool,
    /// What the trace is for. That decides which signals it must have.
    pub algorithm: Algorithm,
}

/// What an empty cell or a missing key means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// It is an error.
    #[default]
    Error,
    /// It is false, or its type's default.
    False,
    /// It repeats the value proposed in the row before.
    Hold,
    /// As `Hold`, and as `False` until there is a value to hold.
    HoldOrFalse,
}

impl FromStr for Missing {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "error" => Ok(Self::Error),
            "false" => Ok(Self::False),
            "hold" => Ok(Self::Hold),
            "hold-or-false" => Ok(Self::HoldOrFalse),
            _ => Err(Error::invalid("the choices are `error`, `false`, `hold` and `hold-or-false`")),
        }
    }
}

/// A format to convert to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Commas, with 0 and 1.
    Csv,
    /// An object on each line, with `true` and `false`.
    JsonLines,
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "csv" => Ok(Self::Csv),
            "jsonl" => Ok(Self::JsonLines),
            _ => Err(Error::invalid("the formats are `csv` and `jsonl`")),
        }
    }
}

/// How the rows of a log become steps. By default, each row is one step.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LogOptions {
    /// The column of time stamps; see [`Reader::with_time`](super::Reader::with_time).
    pub time: Option<String>,
    /// What numbers in that column count. Without it they are seconds, or an error if they look like something else.
    pub time_unit: Option<TimeUnit>,
    /// The `strftime` format of that column. Without it, dates are read if they can be read in only one way.
    pub time_format: Option<String>,
    /// The column whose changes start an [episode](super::Row::starts_episode).
    pub episode: Option<String>,
    /// For a log with one signal's value on each row, in any order: the columns of the name and of the value.
    /// It needs `time`. The whole log is read into memory, and each step has a column for each signal.
    pub long: Option<(String, String)>,
    /// More marks of a missing value, such as `-999`.
    pub missing_marks: Vec<String>,
    /// Read a number beyond the range of an integer or a stepped type as the nearer end. A
    /// [note](super::Reader::notes) counts them.
    pub clamp: bool,
}

impl LogOptions {
    pub(super) fn check(&self) -> Result<()> {
        let needing_time = [
            ("--time-unit", self.time_unit.is_some()),
            ("--time-format", self.time_format.is_some()),
            ("--long", self.long.is_some()),
        ];
        for (flag, is_given) in needing_time {
            if is_given && self.time.is_none() {
                return Err(Error::invalid(format!("`{flag}` needs `--time`, to name the column of times")));
            }
        }
        if self.time_unit.is_some() && self.time_format.is_some() {
            return Err(Error::invalid("give either `--time-unit` or `--time-format`, not both"));
        }
        Ok(())
    }
}

/// What the numbers in a column of times count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeUnit {
    /// `s`
    Seconds,
    /// `ms`
    Milliseconds,
    /// `us`
    Microseconds,
    /// `ns`
    Nanoseconds,
    /// `excel`: days, as in a spreadsheet's serial dates.
    SpreadsheetDays,
}

impl FromStr for TimeUnit {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "s" => Ok(Self::Seconds),
            "ms" => Ok(Self::Milliseconds),
            "us" => Ok(Self::Microseconds),
            "ns" => Ok(Self::Nanoseconds),
            "excel" => Ok(Self::SpreadsheetDays),
            _ => Err(Error::invalid("the units of time are `s`, `ms`, `us`, `ns` and `excel`")),
        }
    }
}
