//! The `strftime` format of a date that is not ISO 8601: the user's, or one that is inferred from its shape.

use jiff::tz::Offset;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Abbreviations of zones, with their hours from UTC. Those with several common meanings, as `CST`, are left out.
const ZONES: [(&str, i8); 17] = [
    ("Z", 0),
    ("UTC", 0),
    ("GMT", 0),
    ("WET", 0),
    ("WEST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("EET", 2),
    ("EEST", 3),
    ("JST", 9),
    ("EST", -5),
    ("EDT", -4),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];

/// No date is longer.
const MAX_LENGTH: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum DateOrder {
    DayMonthYear,
    MonthDayYear,
    YearMonthDay,
}

impl DateOrder {
    pub const ALL: [Self; 3] = [Self::DayMonthYear, Self::MonthDayYear, Self::YearMonthDay];

    /// The places of the year, the month and the day.
    fn places(self) -> [usize; 3] {
        match self {
            Self::DayMonthYear => [2, 1, 0],
            Self::MonthDayYear => [2, 0, 1],
            Self::YearMonthDay => [0, 1, 2],
        }
    }
}

#[derive(Clone)]
pub(super) struct Pattern {
    pub format: String,
    /// That of a zone's abbreviation, which stands in the format as plain text.
    pub offset: Option<Offset>,
    pub is_inferred: bool,
}

impl Pattern {
    /// The user's format. As in other tools, `%z` also takes `Z` and `+01:00`, and `%Z` takes `UTC`.
    pub fn given(format: &str, word: &str) -> Self {
        let mut pattern = Self { format: format.to_owned(), offset: None, is_inferred: false };
        let zone = word.split(|c: char| !c.is_ascii_alphabetic()).find_map(|name| Some((name, zone_offset(name)?)));
        if let Some((name, offset)) = zone {
            pattern.format = format.replace("%Z", name);
            if name == "Z" {
                pattern.format = pattern.format.replace("%z", name);
            }
            pattern.offset = Some(offset);
        }
        if word.rsplit_once(['+', '-']).is_some_and(|(_, offset)| offset.find(':') == Some(2)) {
            pattern.format = pattern.format.replace("%z", "%:z");
        }
        pattern
    }

    /// The format of a word, if it has the shape of a time of day, or of a date in this order.
    pub fn infer(word: &str, order: DateOrder) -> Option<Self> {
        if word.len() > MAX_LENGTH {
            return None;
        }
        let tokens = tokens(word);
        // Each token is plain text until its meaning is found.
        let mut parts: Vec<_> = tokens.iter().map(|&token| if token == "%" { "%%" } else { token }).collect();
        let mut date_fields = Vec::new();
        let mut offset = None;
        let mut has_time = false;
        let mut at = 0;
        while let Some(&token) = tokens.get(at) {
            let mut length = 1;
            if !has_time && is_digits(token) && token.len() <= 2 && tokens.get(at + 1) == Some(&":") {
                let has_meridiem = tokens.iter().any(|token| is_meridiem(token));
                parts[at] = match (has_meridiem, token.starts_with('0')) {
                    (true, true) => "%I",
                    (true, false) => "%-I",
                    (false, _) => "%H",
                };
                length += infer_minutes_and_seconds(&tokens[at + 1..], &mut parts[at + 1..])?;
                has_time = true;
            } else if has_time && matches!(token, "+" | "-") && date_fields.len() == 3 {
                length = infer_offset(&tokens[at..], &mut parts[at..])?;
            } else if is_digits(token) || is_name_in(token, &MONTHS) {
                date_fields.push(at);
            } else if is_name_in(token, &WEEKDAYS) {
                parts[at] = if token.len() == 3 { "%a" } else { "%A" };
            } else if is_meridiem(token) {
                parts[at] = if token.ends_with('m') { "%P" } else { "%p" };
            } else if token.starts_with(char::is_alphabetic) && !matches!(token, "T" | "at") {
                offset = Some(zone_offset(token)?);
            }
            at += length;
        }
        if date_fields.len() == 3 {
            let [year, month, day] = order.places().map(|place| date_fields[place]);
            let is_padded = [month, day].iter().all(|&field| tokens[field].len() > 1);
            parts[year] = match tokens[year].len() {
                4 if is_digits(tokens[year]) => "%Y",
                2 => "%y",
                _ => return None,
            };
            parts[month] = match tokens[month].len() {
                1 | 2 => {
                    if is_padded {
                        "%m"
                    } else {
                        "%-m"
                    }
                }
                3 => "%b",
                _ => "%B",
            };
            parts[day] = if is_padded { "%d" } else { "%-d" };
        } else if !date_fields.is_empty() || !has_time {
            return None;
        }
        Some(Self { format: parts.concat(), offset, is_inferred: true })
    }

    /// The format for a time that may be finer than the one that it was inferred from.
    pub fn format_for(&self, time: jiff::civil::Time) -> String {
        let mut format = self.format.clone();
        if self.is_inferred && !format.contains("%M") && time != jiff::civil::Time::MIN {
            format += " %H:%M";
        }
        if self.is_inferred && !format.contains("%S") && (time.second() != 0 || time.subsec_nanosecond() != 0) {
            format = format.replace("%M", "%M:%S%.f");
        }
        format
    }
}

/// Marks `:MM`, `:MM:SS` or `:MM:SS.fff`, and returns how many tokens that is.
fn infer_minutes_and_seconds(tokens: &[&str], parts: &mut [&str]) -> Option<usize> {
    let found: &[&str] = match tokens {
        [":", _, ":", _, ".", digits, ..] if is_digits(digits) => &[":", "%M", ":", "%S", "%.f", ""],
        [":", _, ":", _, ",", digits, ..] if is_digits(digits) => &[":", "%M", ":", "%S", ",", "%f"],
        [":", _, ":", _, ..] => &[":", "%M", ":", "%S%.f"],
        [":", _, ..] => &[":", "%M"],
        _ => return None,
    };
    parts[..found.len()].copy_from_slice(found);
    Some(found.len())
}

/// Marks `+01:00`, `+0100` or `+01`, and returns how many tokens that is.
fn infer_offset(tokens: &[&str], parts: &mut [&str]) -> Option<usize> {
    let found: &[&str] = match tokens {
        [_, _, ":", _, ..] => &["%:z", "", "", ""],
        [_, digits, ..] if digits.len() == 4 => &["%z", ""],
        [_, _, ..] => &["%:::z", ""],
        _ => return None,
    };
    parts[..found.len()].copy_from_slice(found);
    Some(found.len())
}

/// Runs of digits, runs of letters, and single other characters.
fn tokens(word: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    let mut rest = word;
    while let Some(first) = rest.chars().next() {
        let end = if first.is_ascii_digit() {
            rest.find(|c: char| !c.is_ascii_digit())
        } else if first.is_alphabetic() {
            rest.find(|c: char| !c.is_alphabetic())
        } else {
            Some(first.len_utf8())
        };
        let (token, after) = rest.split_at(end.unwrap_or(rest.len()));
        tokens.push(token);
        rest = after;
    }
    tokens
}

fn is_digits(token: &str) -> bool {
    token.starts_with(|c: char| c.is_ascii_digit())
}

fn is_meridiem(token: &str) -> bool {
    token.eq_ignore_ascii_case("am") || token.eq_ignore_ascii_case("pm")
}

/// Whether a token is one of these names, or its first three letters.
fn is_name_in(token: &str, names: &[&str]) -> bool {
    names.iter().any(|name| name.eq_ignore_ascii_case(token) || name[..3].eq_ignore_ascii_case(token))
}

fn zone_offset(name: &str) -> Option<Offset> {
    ZONES.iter().find(|(known, _)| *known == name).map(|&(_, hours)| Offset::constant(hours))
}
