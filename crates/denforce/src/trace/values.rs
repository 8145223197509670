//! Values of any type, as cells spell them.

use std::borrow::Cow;
use std::io::Write;
use std::sync::Arc;

use super::numbers::{self, Marks, Punctuation};
use super::{cells, json};
use crate::{Proposition, Steps, Type, text};

/// Marks of a missing value, in any letter case. An enum's own names come first.
const MISSING_SYMBOLS: [&str; 8] = ["", "#", "NA", "N/A", "#N/A", "<NA>", "NaN", "NaT"];
const MISSING_WORDS: [&str; 5] = ["null", "none", "undefined", "unknown", "unavailable"];

/// How the cells of a row are written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Dialect {
    Json,
    Table {
        delimiter: u8,
        /// Whether numbers are to be written with one.
        has_decimal_comma: bool,
        /// The point or comma that separates thousands in numbers like `1.200`, if the table has shown one.
        thousands_mark: Option<char>,
    },
}

impl Dialect {
    pub const fn table(delimiter: u8) -> Self {
        Self::Table { delimiter, has_decimal_comma: false, thousands_mark: None }
    }

    /// The text that a cell stands for, without the spaces around it.
    pub fn text(self, cell: &[u8]) -> String {
        let text = if self == Self::Json { json::text(cell) } else { cells::unquoted(cell) };
        text.trim().to_owned()
    }

    pub fn takes_decimal_comma(self) -> bool {
        matches!(self, Self::Table { delimiter, .. } if delimiter != b',')
    }

    pub fn has_decimal_comma(self) -> bool {
        matches!(self, Self::Table { has_decimal_comma: true, .. })
    }

    pub fn use_decimal_comma(&mut self) {
        if let Self::Table { has_decimal_comma, .. } = self {
            *has_decimal_comma = true;
        }
    }

    pub fn use_thousands_mark(&mut self, mark: char) {
        if let Self::Table { has_decimal_comma, thousands_mark, .. } = self {
            *has_decimal_comma = mark == '.';
            *thousands_mark = Some(mark);
        }
    }

    fn thousands_mark(self) -> Option<char> {
        match self {
            Self::Table { delimiter, thousands_mark, .. } if delimiter != b',' => thousands_mark,
            _ => Some(','),
        }
    }

    /// What the marks in a number mean here. None if it is no number in this dialect.
    pub fn marks(self, word: &str) -> Option<Marks> {
        let marks = match numbers::punctuation(word)? {
            Punctuation::Clear(marks) => marks,
            Punctuation::Ambiguous(mark) if self.thousands_mark() == Some(mark) => {
                Marks { decimal: None, thousands: Some(mark) }
            }
            Punctuation::Ambiguous(mark) => Marks { decimal: Some(mark), thousands: None },
        };
        let needs_decimal_comma = marks.decimal == Some(',') || marks.thousands == Some('.');
        (self.takes_decimal_comma() || !needs_decimal_comma).then_some(marks)
    }

    /// A number's text as Rust reads it. Any other word is returned as it is.
    pub fn plain_number(self, word: &str) -> Cow<'_, str> {
        let mut marks = word.bytes().filter(|byte| !byte.is_ascii_digit() && *byte != b'-');
        match (marks.next(), marks.next()) {
            (None, _) => return word.into(),
            (Some(b'.'), None) if self.thousands_mark() != Some('.') => return word.into(),
            (Some(b','), None) if self.thousands_mark() != Some(',') => return word.replace(',', ".").into(),
            _ => {}
        }
        let Some(marks) = self.marks(word) else { return word.into() };
        let kept = word.chars().filter(|&c| Some(c) != marks.thousands);
        kept.map(|c| match c {
            '−' => '-',
            ',' => '.',
            _ => c,
        })
        .collect()
    }

    /// The number that a cell spells, whatever its signal's type.
    #[inline]
    pub fn float(self, cell: &[u8]) -> Option<f64> {
        self.number(cell, numbers::float)
    }

    /// Reads a number with `parse`, which takes it as Rust writes it.
    #[inline]
    fn number<T>(self, cell: &[u8], parse: impl Fn(&str) -> Option<T>) -> Option<T> {
        let word = str::from_utf8(&cell[cells::content(cell)]).ok()?;
        if self.thousands_mark() != Some('.')
            && let Some(number) = parse(word)
        {
            return Some(number);
        }
        parse(&self.plain_number(word))
    }
}

/// Whether a cell is empty, or has one of the usual marks of a missing value.
pub(super) fn is_missing(cell: &[u8]) -> bool {
    is_one_of(cell, &MISSING_SYMBOLS) || is_one_of(cell, &MISSING_WORDS)
}

fn is_one_of(cell: &[u8], marks: &[&str]) -> bool {
    let word = &cell[cells::content(cell)];
    marks.iter().any(|mark| word.eq_ignore_ascii_case(mark.as_bytes()))
}

/// The value that a cell spells, if the signal can have it.
#[inline]
pub(super) fn read(signal: &Proposition, cell: &[u8], dialect: Dialect) -> Option<u64> {
    let value = match signal.kind() {
        Type::Bool => return cells::value(cell).map(u64::from),
        Type::Enum(names) => return find_name(names, cell, dialect).map(|position| position as u64),
        Type::Integer { .. } => dialect.number(cell, |word| word.parse().ok().or_else(|| numbers::whole(word)))? as u64,
        Type::Stepped(steps) => steps.index_of(dialect.float(cell)?)?.into(),
        Type::Real => dialect.float(cell)?.to_bits(),
    };
    signal.has_cell(value).then_some(value)
}

/// The nearer end of a type's range, if the cell spells a number beyond it.
pub(super) fn clamped(kind: &Type, cell: &[u8], dialect: Dialect) -> Option<u64> {
    match *kind {
        Type::Integer { low, high } => {
            // A float cannot tell large whole numbers apart.
            if let Some(number) = dialect.number(cell, numbers::whole) {
                return (number < low || number > high).then(|| number.clamp(low, high) as u64);
            }
            let number = dialect.float(cell)?;
            if number < low as f64 { Some(low as u64) } else { (number > high as f64).then_some(high as u64) }
        }
        Type::Stepped(steps) => {
            let number = dialect.float(cell)?;
            (!number.is_nan() && steps.index_of(number).is_none()).then(|| steps.nearest(number).into())
        }
        _ => None,
    }
}

/// Whether a cell that was read as `value` must be written anew to show it: it was rounded or clamped, or has more
/// places than its type.
pub(super) fn is_inexact(kind: &Type, cell: &[u8], value: u64, dialect: Dialect) -> bool {
    match *kind {
        Type::Integer { low, high } => [low, high].contains(&(value as i64)) && clamped(kind, cell, dialect).is_some(),
        Type::Stepped(steps) => {
            let word = String::from_utf8_lossy(&cell[cells::content(cell)]);
            let plain = dialect.plain_number(&word);
            let places = plain.split_once('.').map_or(0, |(_, fraction)| fraction.len());
            places > steps.places() as usize || plain.parse() != Ok(steps.float(value as u32))
        }
        _ => false,
    }
}

/// A stepped value with no exponent, and no zeros at the end but the one of `2.0`.
fn stepped_text(steps: Steps, value: u64) -> String {
    let mut text = steps.show(value as u32);
    while steps.places() > 0 && text.ends_with('0') && !text.ends_with(".0") {
        text.pop();
    }
    text
}

fn number_text(kind: &Type, value: u64) -> String {
    match *kind {
        Type::Stepped(steps) => stepped_text(steps, value),
        _ => kind.value(value).to_string(),
    }
}

#[inline]
fn find_name(names: &[Arc<str>], cell: &[u8], dialect: Dialect) -> Option<usize> {
    let find = |word: &[u8]| names.iter().position(|name| name.as_bytes() == word);
    find(cell).or_else(|| find(&cell[cells::content(cell)])).or_else(|| find_name_loosely(names, cell, dialect))
}

/// The one name that a cell spells in another Unicode form, letter case or spacing, or as `2.0` for `2`.
#[cold]
fn find_name_loosely(names: &[Arc<str>], cell: &[u8], dialect: Dialect) -> Option<usize> {
    let word = dialect.text(cell);
    let word = word.strip_prefix('\'').filter(|rest| cells::would_run(rest)).unwrap_or(&word);
    if word.is_empty() || dialect == Dialect::Json && cell == b"null" {
        return None;
    }
    let mut forms: Vec<fn(&str) -> String> = vec![text::composed, text::folded];
    if word.contains(char::is_alphabetic) && !is_one_of(cell, &MISSING_SYMBOLS) {
        forms.push(text::squeezed);
    }
    let mut fitting = Vec::new();
    for form in forms {
        let word = form(word);
        fitting.extend((0..names.len()).filter(|&position| form(&names[position]) == word));
        if !fitting.is_empty() {
            break;
        }
    }
    if fitting.is_empty()
        && let Some(number) = dialect.number(cell, numbers::whole)
    {
        fitting.extend((0..names.len()).filter(|&position| names[position].parse() == Ok(number)));
    }
    if let [only] = fitting[..] { Some(only) } else { None }
}

/// Writes a value as `--to csv` or `--to jsonl` does.
#[inline]
pub(super) fn push_plain(kind: &Type, value: u64, dialect: Dialect, out: &mut Vec<u8>) {
    match (kind, dialect) {
        (Type::Bool, Dialect::Table { .. }) => out.push(b'0' + value as u8),
        (Type::Enum(names), Dialect::Json) => json::push_string(&names[value as usize], out),
        (Type::Enum(names), Dialect::Table { delimiter, .. }) => {
            cells::push_as_text(&names[value as usize], delimiter, out)
        }
        (Type::Real | Type::Stepped(_), _) if dialect.has_decimal_comma() => {
            out.extend(number_text(kind, value).replace('.', ",").bytes())
        }
        // JSON has no number for infinity.
        (Type::Real, Dialect::Json) if f64::from_bits(value).is_infinite() => {
            json::push_string(&number_text(kind, value), out)
        }
        (Type::Stepped(steps), _) => out.extend(stepped_text(*steps, value).bytes()),
        _ => write!(out, "{}", kind.value(value)).expect("a value can be written to memory"),
    }
}

/// Writes a value in the style of `like`, a cell of the same column.
#[inline]
pub(super) fn push_in_style(kind: &Type, like: &[u8], value: u64, dialect: Dialect, out: &mut Vec<u8>) {
    let styled = match kind {
        Type::Bool => return cells::push_in_style(like, value != 0, out),
        Type::Enum(names) => name_in_style(names, like, value as usize, dialect),
        Type::Integer { .. } | Type::Stepped(_) | Type::Real => Some(number_in_style(kind, like, value, dialect)),
    };
    let Some(styled) = styled else { return push_plain(kind, value, dialect, out) };
    let content = cells::content(like);
    out.extend(&like[..content.start]);
    out.extend(styled.as_bytes());
    out.extend(&like[content.end..]);
}

/// A name in the letter case of `like`. None if it would need quotes or escapes, or could be taken for another.
fn name_in_style(names: &[Arc<str>], like: &[u8], position: usize, dialect: Dialect) -> Option<String> {
    let content = cells::content(like);
    let old_name = find_name(names, like, dialect).map_or("", |old| &names[old]);
    let cases = [str::to_owned, str::to_uppercase, str::to_lowercase, capitalized];
    let case = cases.into_iter().find(|case| case(old_name).as_bytes() == &like[content.clone()]);
    let name = case.unwrap_or(str::to_owned)(&names[position]);
    let is_safe = name.chars().all(|c| c.is_alphanumeric() || c == '_')
        && find_name(names, name.as_bytes(), dialect) == Some(position)
        && (dialect != Dialect::Json || content.start > 0);
    is_safe.then_some(name)
}

fn capitalized(name: &str) -> String {
    let first = name.chars().take(1).flat_map(char::to_uppercase);
    first.chain(name.chars().skip(1).flat_map(char::to_lowercase)).collect()
}

/// A number with the decimal mark of `like`. It has no thousands separators, which a reader could take for that mark.
fn number_in_style(kind: &Type, like: &[u8], value: u64, dialect: Dialect) -> String {
    let word = String::from_utf8_lossy(&like[cells::content(like)]);
    let marks = dialect.marks(&word).unwrap_or_default();
    let plain = number_text(kind, value);
    if let Type::Integer { .. } = kind {
        let fraction = marks.decimal.and_then(|mark| word.rfind(mark)).map_or("", |point| &word[point..]);
        let is_zeros = fraction.bytes().skip(1).all(|digit| digit == b'0');
        return if is_zeros { plain + fraction } else { plain };
    }
    match marks.decimal {
        Some(mark) => plain.replace('.', &mark.to_string()),
        None => {
            let plain = plain.strip_suffix(".0").unwrap_or(&plain);
            let has_comma = dialect.has_decimal_comma() || marks.thousands == Some('.');
            if has_comma { plain.replace('.', ",") } else { plain.to_owned() }
        }
    }
}
