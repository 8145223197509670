//! Times that are numbers: seconds or their fractions, or a spreadsheet's days.

use std::ops::Range;

use super::stamp::{Kind, SECOND, Stamp};
use crate::trace::numbers;
use crate::trace::options::TimeUnit;

const DAY: i128 = 86_400 * SECOND;

/// Unix time in milliseconds passed this in 1973, and in seconds it will in the year 5138.
const LEAST_EPOCH_MILLISECONDS: i128 = 100_000_000_000;

/// A spreadsheet's serial dates from 1954 to 2119.
const SERIAL_DATES: Range<i128> = 20_000..80_000;

/// With fewer decimal places, a serial date is taken as exact: its last digit would be more than a second.
const LEAST_ROUNDED_PLACES: usize = 5;

/// A unit's length in nanoseconds.
fn length(unit: TimeUnit) -> i128 {
    match unit {
        TimeUnit::Seconds => SECOND,
        TimeUnit::Milliseconds => 1_000_000,
        TimeUnit::Microseconds => 1_000,
        TimeUnit::Nanoseconds => 1,
        TimeUnit::SpreadsheetDays => DAY,
    }
}

/// Reads a number as Rust writes it.
pub(super) fn read(number: &str, unit: TimeUnit) -> Option<Stamp> {
    let (nanoseconds, is_exact) = if unit == TimeUnit::SpreadsheetDays {
        let days = numbers::scaled(number, 14)?;
        (days.value * 864 / 1_000, days.is_exact)
    } else {
        let scaled = numbers::scaled(number, length(unit).ilog10() as i32)?;
        (scaled.value, scaled.is_exact)
    };
    // This stamp and the one that it is measured from may each be off by a float's spacing.
    let precision = (2.0 * float_spacing(number) * length(unit) as f64) as i128 + i128::from(!is_exact);
    Some(Stamp { precision, ..Stamp::exact(Kind::Number, nanoseconds) })
}

/// The distance to the next float, if the number may have been printed from one, and else 0.
fn float_spacing(number: &str) -> f64 {
    if !number.bytes().any(|byte| matches!(byte, b'.' | b'e' | b'E')) {
        return 0.0;
    }
    let Ok(float) = number.parse::<f64>().map(f64::abs) else { return 0.0 };
    let mantissa = number.split(['e', 'E']).next().unwrap_or_default();
    let significant = mantissa.trim_matches(|c: char| !matches!(c, '1'..='9'));
    let digits = || significant.bytes().filter(u8::is_ascii_digit);
    let count = digits().count();
    // Any 17 digits may be a float's. More are only if they are its very digits, which a nanosecond clock's are not.
    if count > 17 {
        let printed = format!("{float:.0$e}", count.min(800) - 1);
        if !printed.bytes().filter(u8::is_ascii_digit).take(count).eq(digits()) {
            return 0.0;
        }
    }
    // So many digits fit 32 bits only if they came from there.
    let single = float as f32;
    if count >= 12 && f64::from(single) == float {
        return f64::from(single.next_up() - single);
    }
    float.next_up() - float
}

pub(super) fn decimal_places(number: &str) -> usize {
    let Some((_, fraction)) = number.split_once('.') else { return 0 };
    match fraction.split_once(['e', 'E']) {
        Some((fraction, exponent)) => fraction.len().saturating_sub(exponent.parse().unwrap_or(0)),
        None => fraction.len(),
    }
}

/// The precision of serial dates that are printed with up to so many places. A day has no short decimal for a
/// second or a minute, so nearly all of them are rounded.
pub(super) fn serial_date_precision(places: usize) -> i128 {
    if places < LEAST_ROUNDED_PLACES { 0 } else { DAY / 10_i128.pow(places.min(14) as u32) }
}

/// A time in a unit, with at least as many decimal places as `like`.
pub(super) fn write(nanoseconds: i128, unit: TimeUnit, like: &str) -> String {
    // A day's eleventh place is under a microsecond.
    let places = if unit == TimeUnit::SpreadsheetDays { 11 } else { length(unit).ilog10() as usize };
    let whole = nanoseconds.abs() / length(unit);
    let fraction = nanoseconds.abs() % length(unit) * 10_i128.pow(places as u32) / length(unit);
    let least_places = like.split_once('.').map_or(0, |(_, fraction)| fraction.len().min(places));
    let fraction = format!("{:0<least_places$}", format!("{fraction:0places$}").trim_end_matches('0'));
    let sign = if nanoseconds < 0 { "-" } else { "" };
    let point = if fraction.is_empty() { "" } else { "." };
    format!("{sign}{whole}{point}{fraction}")
}

/// If a number that was read as seconds is too large for that: the unit in which it is a likely date.
pub(super) fn likely_epoch_unit(stamp: Stamp) -> Option<&'static str> {
    match stamp.whole_seconds() / LEAST_EPOCH_MILLISECONDS {
        ..1 => None,
        1..1_000 => Some("ms"),
        1_000..1_000_000 => Some("us"),
        _ => Some("ns"),
    }
}

/// Tells a spreadsheet's serial dates from seconds, by how close the rows would be as seconds.
#[derive(Default)]
pub(super) struct SerialDateTest {
    previous: Option<i128>,
    close_gaps: u64,
    wide_gaps: u64,
    pub is_ruled_out: bool,
}

impl SerialDateTest {
    /// Takes the next stamp, read as seconds.
    pub fn add(&mut self, stamp: Stamp, period: i128) {
        self.is_ruled_out |= stamp.kind != Kind::Number || !SERIAL_DATES.contains(&stamp.whole_seconds());
        match self.previous.map(|previous| stamp.nanoseconds - previous) {
            Some(gap @ 1..) if gap * 1_000 < period => self.close_gaps += 1,
            Some(1..) => self.wide_gaps += 1,
            _ => {}
        }
        self.previous = Some(stamp.nanoseconds);
    }

    /// Whether at least half of the gaps are under a thousandth of a period.
    pub fn is_likely(&self) -> bool {
        !self.is_ruled_out && self.close_gaps > 0 && self.close_gaps >= self.wide_gaps
    }
}
