//! Dates and times of day: reading one, and writing another in its style.

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::fmt::temporal::{Pieces, PiecesOffset};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::pattern::Pattern;
use super::stamp::{Kind, SECOND, Stamp};

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

/// A date or a time of day, as it is written.
pub(super) struct Written<'a> {
    word: &'a str,
    style: Style<'a>,
    /// A time of day is on the first day of 1970.
    pub civil: DateTime,
    has_date: bool,
    offset: Option<Offset>,
    zone: Option<TimeZone>,
}

enum Style<'a> {
    Iso(Pieces<'a>),
    IsoTimeOfDay,
    Pattern(Pattern),
}

/// What a written time can stand for.
pub(super) enum Meaning {
    One(Stamp),
    /// The zone's clocks went back, and showed this time twice.
    Repeated {
        first: Stamp,
        second: Stamp,
    },
    /// The zone's clocks went forward, and never showed it.
    Skipped,
}

impl<'a> Written<'a> {
    /// None if the word is not ISO 8601. An error if it needs a zone that is not known.
    pub fn iso(word: &'a str) -> Option<Result<Self, jiff::Error>> {
        let Ok(pieces) = Pieces::parse(word) else { return Self::iso_time_of_day(word).map(Ok) };
        let offset = pieces.to_numeric_offset();
        let zone = match pieces.to_time_zone() {
            Err(error) if offset.is_none() => return Some(Err(error)),
            zone => zone.unwrap_or_default(),
        };
        let civil = pieces.date().to_datetime(pieces.time().unwrap_or(Time::MIN));
        Some(Ok(Self { word, style: Style::Iso(pieces), civil, has_date: true, offset, zone }))
    }

    fn iso_time_of_day(word: &'a str) -> Option<Self> {
        if !word.chars().all(|c| c.is_ascii_digit() || ":.,".contains(c)) {
            return None;
        }
        let time: Time = if word.find(':') == Some(1) { format!("0{word}").parse() } else { word.parse() }.ok()?;
        let civil = EPOCH.date().to_datetime(time);
        Some(Self { word, style: Style::IsoTimeOfDay, civil, has_date: false, offset: None, zone: None })
    }

    pub fn with_pattern(word: &'a str, pattern: Pattern) -> Result<Self, jiff::Error> {
        let mut fields = BrokenDownTime::parse(&pattern.format, word)?;
        let mut offset = fields.offset().or(pattern.offset);
        let zone = fields.iana_time_zone().map(TimeZone::get).transpose()?;
        let has_date = [fields.month(), fields.day(), fields.iso_week()].iter().any(Option::is_some)
            || fields.year().or(fields.day_of_year()).is_some()
            || fields.timestamp().is_some();
        let civil = if let Some(timestamp) = fields.timestamp() {
            let fraction = SignedDuration::new(0, fields.subsec_nanosecond().unwrap_or(0));
            offset.get_or_insert(Offset::UTC).to_datetime(timestamp.checked_add(fraction)?)
        } else {
            fields.set_year(fields.year().or(Some(EPOCH.year())))?;
            fields.set_hour(fields.hour().or(Some(0)))?;
            fields.set_minute(fields.minute().or(Some(0)))?;
            let date = if has_date { fields.to_date()? } else { EPOCH.date() };
            date.to_datetime(fields.to_time()?)
        };
        Ok(Self { word, style: Style::Pattern(pattern), civil, has_date, offset, zone })
    }

    pub fn meaning(&self) -> Meaning {
        match (self.offset, &self.zone) {
            (None, Some(zone)) => match zone.to_ambiguous_timestamp(self.civil).offset() {
                AmbiguousOffset::Unambiguous { offset } => Meaning::One(self.stamp(Some(offset))),
                AmbiguousOffset::Fold { before, after } => {
                    Meaning::Repeated { first: self.stamp(Some(before)), second: self.stamp(Some(after)) }
                }
                AmbiguousOffset::Gap { .. } => Meaning::Skipped,
            },
            (offset, _) => Meaning::One(self.stamp(offset)),
        }
    }

    fn stamp(&self, offset: Option<Offset>) -> Stamp {
        let kind = match offset {
            _ if !self.has_date => Kind::TimeOfDay,
            Some(_) => Kind::Absolute,
            None => Kind::Local,
        };
        let offset = i128::from(offset.unwrap_or(Offset::UTC).seconds()) * SECOND;
        let mut stamp = Stamp::exact(kind, self.civil.duration_since(EPOCH).as_nanos() - offset);
        // The parser reads second 60 as 59. Where no leap second can be, it is 59.9… rounded up.
        if self.civil.second() == 59 && self.word.contains(&format!(":{:02}:60", self.civil.minute())) {
            stamp.is_leap_second = may_precede_leap_second(stamp);
            if !stamp.is_leap_second {
                stamp.nanoseconds += SECOND;
            }
        }
        stamp
    }

    /// Another time, in the style of this one.
    pub fn write(&self, stamp: Stamp) -> Option<String> {
        let is_zulu = matches!(&self.style, Style::Iso(pieces) if pieces.offset() == Some(PiecesOffset::Zulu));
        let offset = match &self.zone {
            Some(zone) if !is_zulu => {
                zone.to_offset(Timestamp::from_second(stamp.whole_seconds().try_into().ok()?).ok()?)
            }
            _ => self.offset.unwrap_or(Offset::UTC),
        };
        let civil = civil_time(stamp.nanoseconds + i128::from(offset.seconds()) * SECOND)?;
        let mut text = match &self.style {
            Style::Iso(pieces) => {
                let mut pieces = pieces.clone().with_date(civil.date()).with_time(civil.time());
                if self.offset.is_some_and(|old| old != offset) {
                    pieces = pieces.with_offset(offset);
                }
                let text = pieces.to_string();
                if self.word.contains(' ') { text.replacen('T', " ", 1) } else { text }
            }
            Style::IsoTimeOfDay => civil.time().to_string(),
            Style::Pattern(pattern) => {
                let mut fields = BrokenDownTime::from(civil);
                fields.set_offset(Some(offset));
                fields.set_timestamp(offset.to_timestamp(civil).ok());
                fields.set_iana_time_zone(self.zone.as_ref().and_then(TimeZone::iana_name).map(String::from));
                fields.to_string(pattern.format_for(civil.time())).ok()?
            }
        };
        if !matches!(self.style, Style::Pattern(_)) && self.word.contains(',') {
            text = text.replace('.', ",");
        }
        if stamp.is_leap_second
            && let Some(at) = text.rfind(&format!(":{:02}:59", civil.minute()))
        {
            text.replace_range(at + 4..at + 6, "60");
        }
        Some(text)
    }
}

fn civil_time(nanoseconds: i128) -> Option<DateTime> {
    let seconds = (nanoseconds / SECOND).try_into().ok()?;
    EPOCH.checked_add(SignedDuration::new(seconds, (nanoseconds % SECOND) as i32)).ok()
}

/// Leap seconds follow the last second of June or December in UTC. A local time may be in any zone.
pub(super) fn may_precede_leap_second(stamp: Stamp) -> bool {
    let Some(civil) = civil_time(stamp.nanoseconds) else { return false };
    let is_last_day = |date: Date| matches!((date.month(), date.day()), (6, 30) | (12, 31));
    let ends_day = (civil.hour(), civil.minute(), civil.second()) == (23, 59, 59);
    match stamp.kind {
        Kind::TimeOfDay => ends_day,
        Kind::Number | Kind::Absolute => ends_day && is_last_day(civil.date()),
        Kind::Local => {
            let is_near = is_last_day(civil.date()) || civil.date().yesterday().is_ok_and(is_last_day);
            is_near && civil.minute() % 15 == 14 && civil.second() == 59
        }
    }
}

/// Clocks go back at night, in the autumn of either hemisphere.
pub(super) fn may_be_in_repeated_hour(stamp: Stamp) -> bool {
    let Some(civil) = civil_time(stamp.nanoseconds) else { return false };
    let is_night = matches!(civil.hour(), 23 | 0..=3);
    match stamp.kind {
        Kind::TimeOfDay => is_night,
        Kind::Local => is_night && matches!(civil.month(), 2..=4 | 9..=11),
        Kind::Number | Kind::Absolute => false,
    }
}
