//! Time stamps: seconds, or ISO 8601.

use jiff::SignedDuration;
use jiff::civil::{DateTime, Time};
use jiff::fmt::temporal::Pieces;

use super::values::{self, Dialect};

const SECOND: i128 = 1_000_000_000;

/// Times of different kinds cannot be compared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Seconds,
    TimeOfDay,
    Local,
    /// With `Z` or an offset.
    Absolute,
}

/// A time in nanoseconds.
pub(super) fn read(word: &str, dialect: Dialect) -> Option<(Kind, i128)> {
    if let Some((nanoseconds, _)) = values::scaled(&dialect.plain_number(word), 9) {
        return Some((Kind::Seconds, nanoseconds));
    }
    let Ok(pieces) = Pieces::parse(word) else {
        let time: Time = if word.find(':') == Some(1) { format!("0{word}").parse() } else { word.parse() }.ok()?;
        return word
            .chars()
            .all(|c| c.is_ascii_digit() || ":.,".contains(c))
            .then(|| (Kind::TimeOfDay, time.duration_since(Time::MIN).as_nanos()));
    };
    let (local, offset) = (civil(&pieces).duration_since(DateTime::ZERO).as_nanos(), pieces.to_numeric_offset());
    Some(offset.map_or((Kind::Local, local), |offset| (Kind::Absolute, local - i128::from(offset.seconds()) * SECOND)))
}

fn civil(pieces: &Pieces) -> DateTime {
    pieces.date().to_datetime(pieces.time().unwrap_or(Time::MIN))
}

/// The stamp that is `later` nanoseconds after `like`, in its style.
pub(super) fn after(like: &str, dialect: Dialect, later: i128) -> Option<String> {
    let (kind, time) = read(like, dialect)?;
    let later_by = || SignedDuration::new((later / SECOND) as i64, (later % SECOND) as i32);
    let stamp = match kind {
        Kind::Seconds => {
            let (sign, size) = (if time + later < 0 { "-" } else { "" }, (time + later).abs());
            let places = like.split_once(['.', ',']).map_or(0, |(_, fraction)| fraction.len().min(9));
            let fraction = format!("{:0<places$}", format!("{:09}", size % SECOND).trim_end_matches('0'));
            format!("{sign}{}{}{fraction}", size / SECOND, if fraction.is_empty() { "" } else { "." })
        }
        Kind::TimeOfDay => Time::MIN.wrapping_add(SignedDuration::from_nanos((time + later) as i64)).to_string(),
        Kind::Local | Kind::Absolute => {
            let pieces = Pieces::parse(like).ok()?;
            let moment = civil(&pieces).checked_add(later_by()).ok()?;
            let stamp = pieces.with_date(moment.date()).with_time(moment.time()).to_string();
            if like.contains(' ') { stamp.replacen('T', " ", 1) } else { stamp }
        }
    };
    let has_comma = like.contains(',')
        || kind == Kind::Seconds
            && !like.contains('.')
            && matches!(dialect, Dialect::Table { has_decimal_comma: true, .. });
    Some(if has_comma { stamp.replace('.', ",") } else { stamp })
}
