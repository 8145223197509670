//! Values of any type, as cells spell them.

use std::io::Write;

use super::{cells, json};
use crate::{Type, text};

/// How the cells of a row are written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Dialect {
    Json,
    Table { delimiter: u8, has_decimal_comma: bool },
}

impl Dialect {
    /// The text that a cell stands for, without the spaces around it.
    pub fn text(self, cell: &[u8]) -> String {
        let text = if self == Self::Json { json::text(cell) } else { cells::unquoted(cell) };
        text.trim().to_owned()
    }

    fn takes_decimal_comma(self) -> bool {
        matches!(self, Self::Table { delimiter, .. } if delimiter != b',')
    }

    /// A number's text as Rust reads it.
    pub fn plain_number(self, word: &str) -> std::borrow::Cow<'_, str> {
        if word.is_ascii() && !word.contains(',') {
            return word.into();
        }
        let word = word.replace('−', "-");
        if self.takes_decimal_comma() { word.replace(',', ".") } else { word }.into()
    }
}

/// Whether a cell says that it has no value.
pub(super) fn is_missing(cell: &[u8], dialect: Dialect) -> bool {
    let word = &cell[cells::core(cell)];
    dialect == Dialect::Json && cell == b"null"
        || ["", "#", "NA", "N/A", "#N/A", "NaN"].iter().any(|mark| word.eq_ignore_ascii_case(mark.as_bytes()))
}

/// The value that a cell spells, if it is of this type.
#[inline]
pub(super) fn read(kind: &Type, cell: &[u8], dialect: Dialect) -> Option<u64> {
    let word = || str::from_utf8(&cell[cells::core(cell)]).ok().map(|word| dialect.plain_number(word));
    let value = match kind {
        Type::Bool => return cells::value(cell).map(u64::from),
        Type::Enum(names) => {
            let find = |word: &[u8]| names.iter().position(|name| name.as_bytes() == word);
            return find(cell)
                .or_else(|| find(&cell[cells::core(cell)]))
                .or_else(|| nearly(names, cell, dialect))
                .map(|at| at as u64);
        }
        Type::Integer { .. } => word().and_then(|word| word.parse().ok().or_else(|| whole(&word)))? as u64,
        Type::Real => word()?.parse::<f64>().ok()?.to_bits(),
    };
    kind.has_cell(value).then_some(value)
}

/// The one name that a cell spells in another letter case or spacing.
#[cold]
fn nearly(names: &[std::sync::Arc<str>], cell: &[u8], dialect: Dialect) -> Option<usize> {
    let word = dialect.text(cell);
    let word = word.strip_prefix('\'').filter(|rest| cells::would_run(rest)).unwrap_or(&word);
    let only = |form: fn(&str) -> String| {
        let (word, mut positions) = (form(word), 0..names.len());
        let mut next = || positions.find(|&at| form(&names[at]) == word && !word.is_empty());
        next().map(|first| next().is_none().then_some(first))
    };
    let has_letters = word.contains(char::is_alphabetic) && !is_missing(cell, dialect);
    only(text::composed)
        .or_else(|| only(text::folded).filter(|_| cell != b"null"))
        .or_else(|| only(text::squeezed).filter(|_| has_letters))?
}

fn whole(word: &str) -> Option<i64> {
    scaled(word, 0).filter(|&(_, is_exact)| is_exact).and_then(|(number, _)| number.try_into().ok())
}

/// A decimal number times ten to the `places`, rounded, and whether that lost nothing.
pub(super) fn scaled(word: &str, places: i32) -> Option<(i128, bool)> {
    let (mantissa, exponent) = word
        .split_once(['e', 'E'])
        .map_or(Some((word, 0)), |(mantissa, exponent)| Some((mantissa, exponent.parse::<i16>().ok()?)))?;
    let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
    let (before, after) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = || before.bytes().chain(after.bytes());
    if digits().next().is_none() || !digits().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let point = before.len() as i64 + i64::from(exponent) + i64::from(places);
    let kept = digits().chain(std::iter::repeat(b'0')).take(point.max(0) as usize);
    let number = kept
        .map(|digit| i128::from(digit - b'0'))
        .try_fold(0_i128, |number, digit| Some(number * 10 + digit).filter(|&number| number < 1 << 100))?;
    let mut lost = digits().skip(point.max(0) as usize).peekable();
    let rounded = number + i128::from(point >= 0 && lost.peek().is_some_and(|&digit| digit >= b'5'));
    Some((if mantissa.starts_with('-') { -rounded } else { rounded }, lost.all(|digit| digit == b'0')))
}

/// Writes a value as `--to csv` or `--to jsonl` does.
#[inline]
pub(super) fn push_plain(kind: &Type, value: u64, dialect: Dialect, out: &mut Vec<u8>) {
    match (kind, dialect) {
        (Type::Bool, Dialect::Table { .. }) => out.push(b'0' + value as u8),
        (Type::Enum(names), Dialect::Json) => json::push_string(&names[value as usize], out),
        (Type::Enum(names), Dialect::Table { delimiter, .. }) => {
            cells::push_inert(&names[value as usize], delimiter, out)
        }
        (Type::Real, Dialect::Table { has_decimal_comma: true, .. }) => {
            out.extend(kind.value(value).to_string().replace('.', ",").bytes())
        }
        _ => _ = write!(out, "{}", kind.value(value)),
    }
}

/// Writes a value in the style of `like`, a cell of the same column.
#[inline]
pub(super) fn push_in_style(kind: &Type, like: &[u8], value: u64, dialect: Dialect, out: &mut Vec<u8>) {
    if *kind == Type::Bool {
        return cells::push_in_style(like, value != 0, out);
    }
    let core = cells::core(like);
    let (word, plain) = (String::from_utf8_lossy(&like[core.clone()]), kind.value(value).to_string());
    let styled = match (kind, word.find(['.', ','])) {
        (Type::Enum(_), _) => {
            let was = read(kind, like, dialect).map_or(String::new(), |was| kind.value(was).to_string());
            let title = |name: &str| {
                name.chars()
                    .take(1)
                    .flat_map(char::to_uppercase)
                    .chain(name.chars().skip(1).flat_map(char::to_lowercase))
                    .collect()
            };
            let case = [str::to_owned, str::to_uppercase, str::to_lowercase, title]
                .into_iter()
                .find(|case| case(&was) == word);
            // A name that needs quotes or escapes, or could be taken for another, is written as declared.
            let is_safe = |name: &String| {
                name.chars().all(|c| c.is_alphanumeric() || c == '_')
                    && read(kind, name.as_bytes(), dialect) == Some(value)
                    && (dialect != Dialect::Json || core.start > 0)
            };
            match Some(case.map_or(plain.clone(), |case| case(&plain))).filter(is_safe) {
                Some(name) => name,
                None => return push_plain(kind, value, dialect, out),
            }
        }
        (Type::Integer { .. }, Some(point)) if word[point + 1..].bytes().all(|digit| digit == b'0') => {
            plain + &word[point..]
        }
        (Type::Integer { .. }, _) => plain,
        (_, point) => {
            let has_comma = point.map_or(matches!(dialect, Dialect::Table { has_decimal_comma: true, .. }), |point| {
                word[point..].starts_with(',')
            });
            let plain = plain.strip_suffix(".0").filter(|_| point.is_none()).unwrap_or(&plain);
            if has_comma { plain.replace('.', ",") } else { plain.to_owned() }
        }
    };
    out.extend(like[..core.start].iter().chain(styled.as_bytes()).chain(&like[core.end..]));
}
