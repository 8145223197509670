//! Cells: where they are in a line, and how truth values are spelled in them.
//!
//! A CSV library would hand over unquoted values. Here the position of each cell is needed, so that
//! all other bytes of a row pass through untouched.

use std::ops::Range;

/// False and true, in lower case.
const WORDS: [[&str; 2]; 5] = [["false", "true"], ["no", "yes"], ["off", "on"], ["f", "t"], ["n", "y"]];

/// Calls `cell` with the span of each cell. False if a quote is still open at the end.
#[inline]
pub(super) fn split(line: &[u8], delimiter: u8, mut cell: impl FnMut(Range<usize>)) -> bool {
    let (mut start, mut at) = (0, 0);
    while let Some(&byte) = line.get(at) {
        if byte == delimiter {
            cell(start..at);
            start = at + 1;
        } else if byte == b'"' && line[start..at].iter().rev().all(|&before| before == b' ') {
            let Some(length) = quoted_length(&line[at..]) else { return false };
            at += length - 1;
        }
        at += 1;
    }
    cell(start..at);
    true
}

fn quoted_length(text: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        at += memchr::memchr(b'"', &text[at..])? + 1;
        if text.get(at) != Some(&b'"') {
            return Some(at);
        }
        at += 1;
    }
}

/// The part of a cell that is left without its spaces and quotes.
pub(super) fn content(cell: &[u8]) -> Range<usize> {
    let text = str::from_utf8(cell).unwrap_or_default();
    let trimmed = text.trim();
    let inner = trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(trimmed, str::trim);
    let start = if text.is_empty() { 0 } else { inner.as_ptr().addr() - text.as_ptr().addr() };
    start..start + inner.len()
}

/// The text that a delimited cell stands for. Only spaces outside its quotes are dropped.
pub(super) fn unquoted(cell: &[u8]) -> String {
    let text = String::from_utf8_lossy(cell);
    let inner = text.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inner.map_or_else(|| text.to_string(), |inner| inner.replace("\"\"", "\""))
}

pub(super) fn push_quoted(text: &str, delimiter: u8, out: &mut Vec<u8>) {
    if text.contains([delimiter.into(), '"', '\n', '\r']) || text.trim() != text {
        out.extend(format!("\"{}\"", text.replace('"', "\"\"")).bytes());
    } else {
        out.extend(text.bytes());
    }
}

/// Whether a spreadsheet would take a cell for a formula.
pub(super) fn would_run(text: &str) -> bool {
    let is_number = text.parse::<f64>().is_ok_and(f64::is_finite);
    text.starts_with(['\t', '\r'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) && !is_number
}

/// As [`push_quoted`], with a leading `'` if a spreadsheet would run the text.
pub(super) fn push_as_text(text: &str, delimiter: u8, out: &mut Vec<u8>) {
    if would_run(text) { push_quoted(&format!("'{text}"), delimiter, out) } else { push_quoted(text, delimiter, out) }
}

/// The truth value that a cell spells, if any.
#[inline]
pub(super) fn value(cell: &[u8]) -> Option<bool> {
    match *cell {
        [digit @ (b'0' | b'1')] => Some(digit == b'1'),
        _ => spelled_value(&cell[content(cell)]),
    }
}

fn spelled_value(word: &[u8]) -> Option<bool> {
    match word {
        [digit @ (b'0' | b'1'), rest @ ..] => adds_nothing(rest).then_some(*digit == b'1'),
        _ => WORDS
            .iter()
            .find_map(|pair| pair.iter().position(|known| word.eq_ignore_ascii_case(known.as_bytes())))
            .map(|at| at == 1),
    }
}

/// Whether this ending leaves a number's value alone: `.0`, `,00`, `.0E+00`.
fn adds_nothing(ending: &[u8]) -> bool {
    let are_zeros = |digits: &[u8]| !digits.is_empty() && digits.iter().all(|&digit| digit == b'0');
    let exponent_at = ending.iter().position(|byte| byte.eq_ignore_ascii_case(&b'e'));
    let (fraction, exponent) = ending.split_at(exponent_at.unwrap_or(ending.len()));
    let is_whole = match fraction {
        // This may well be a thousand.
        b",000" => false,
        [b'.' | b',', digits @ ..] => are_zeros(digits),
        _ => fraction.is_empty(),
    };
    is_whole
        && (exponent.is_empty()
            || matches!(exponent, [_, b'+' | b'-', digits @ ..] | [_, digits @ ..] if are_zeros(digits)))
}

/// Writes `value` in the style of `like`, a cell that spells a truth value.
#[inline]
pub(super) fn push_in_style(like: &[u8], value: bool, out: &mut Vec<u8>) {
    if let [b'0' | b'1'] = like {
        out.push(b'0' + u8::from(value));
        return;
    }
    let content = content(like);
    let word = &like[content.clone()];
    out.extend(&like[..content.start]);
    match WORDS.iter().find(|pair| pair.iter().any(|known| word.eq_ignore_ascii_case(known.as_bytes()))) {
        Some(pair) => {
            // The first letter takes the case of the old first, and the others that of the old second.
            let is_first_upper = word[0].is_ascii_uppercase();
            let is_rest_upper = word.get(1).map_or(is_first_upper, u8::is_ascii_uppercase);
            for (position, letter) in pair[usize::from(value)].bytes().enumerate() {
                let is_upper = if position == 0 { is_first_upper } else { is_rest_upper };
                out.push(if is_upper { letter.to_ascii_uppercase() } else { letter });
            }
        }
        None => out.extend([b'0' + u8::from(value)].iter().chain(&word[1..])),
    }
    out.extend(&like[content.end..]);
}
