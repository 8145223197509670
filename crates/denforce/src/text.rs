//! Users' text: decoding it, comparing names, and showing it safely.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::UnicodeNormalization;

/// `text` with every character that could steer a terminal replaced by its escape.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// The encoding that a file's first bytes reveal, and the length of its byte-order mark.
pub(crate) fn sniff_encoding(start: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(start).unwrap_or(match start {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    })
}

/// A whole file as text with `\n` line ends. Bytes that are not UTF-8 are Windows-1252.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let (encoding, mark) = sniff_encoding(bytes);
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text =
        if malformed && encoding == UTF_8 { WINDOWS_1252.decode_without_bom_handling(&bytes[mark..]).0 } else { text };
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// The same for all Unicode forms of a name.
pub(crate) fn composed(name: &str) -> String {
    name.nfc().collect()
}

/// The same for all letter cases and Unicode forms of a name.
pub(crate) fn folded(name: &str) -> String {
    name.nfkc().collect::<String>().to_uppercase().to_lowercase().nfkc().collect()
}

/// "did you mean ...?" for the candidate nearest to a misspelled word, if one is near.
pub(crate) fn suggest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let word = folded(&clip(word));
    let (distance, nearest) = candidates
        .into_iter()
        .map(|candidate| (strsim::osa_distance(&word, &folded(&clip(candidate))), candidate))
        .min_by_key(|&(distance, _)| distance)?;
    (distance <= word.chars().count().div_ceil(2)).then(|| format!("did you mean `{}`?", clip(nearest)))
}

/// Names in backquotes, as many as a message can bear.
pub(crate) fn quoted_list<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter();
    let shown = names.by_ref().take(MOST_LISTED).map(|name| format!("`{}`", clip(name))).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// The names that a message lists.
pub(crate) const MOST_LISTED: usize = 8;

/// Characters of a text that a message quotes; a line can be megabytes long.
pub(crate) const CONTEXT: usize = 48;

/// The start of `text`, short enough to quote in a message.
pub(crate) fn clip(text: &str) -> String {
    match text.char_indices().nth(CONTEXT) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text.to_owned(),
    }
}

/// The same for all ways of spacing a name, too: `Car Main`, `car-main` and `carMain` for `car_main`.
pub(crate) fn squeezed(name: &str) -> String {
    let (mut squeezed, mut has_gap) = (String::new(), false);
    for c in folded(name).chars() {
        let is_gap = c.is_whitespace() || matches!(c, '_' | '-' | '.' | '[' | ']');
        // `a[1][12]` is not `a[11][2]`, and `a[-1]` is not `a[1]`.
        if has_gap && c.is_numeric() && squeezed.ends_with(char::is_numeric) {
            squeezed.push('_');
        }
        squeezed.extend((!is_gap || c == '-' && has_gap).then_some(c));
        has_gap = is_gap;
    }
    squeezed
}

/// `robot.x` for `robot[2].x`.
pub(crate) fn without_indices(name: &str) -> String {
    let mut parts = name.split('[');
    let mut stem = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        match part.split_once(']') {
            Some((index, rest)) if index.parse::<i128>().is_ok() => stem += rest,
            _ => stem.extend(["[", part]),
        }
    }
    composed(&stem)
}
