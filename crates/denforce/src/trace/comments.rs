//! What comments, Markdown fences, a repeated header and a row of units look like.

use crate::text;

/// Units and types that need no brackets to be told from a damaged value.
const UNITS: &str = "bool boolean bit flag binary digital logical enum state mode int integer count float double real number string text \
    unit units none time s sec secs second seconds ms us ns min h hz khz rpm m mm cm km ft in kt kts kn knots mph kph deg degc degf rad c k \
    v mv kv a ma amps w kw kwh pa kpa bar psi n nm kg g l ml db ppm";

pub(super) fn has_comment_mark(line: &[u8]) -> bool {
    matches!(line.trim_ascii_start(), [b'#', ..] | [b'/', b'/', ..])
}

/// Whether a space or a second mark sets the text off, as nobody does in a cell.
pub(super) fn is_plainly_comment(line: &[u8]) -> bool {
    matches!(line.trim_ascii_start(), [b'#', b' ' | b'#', ..] | [b'/', b'/', ..])
}

/// Such as `#VALUE!`, or the `####` of a column that is too narrow.
pub(super) fn is_spreadsheet_error(cell: &str) -> bool {
    cell.strip_prefix('#').is_some_and(|rest| {
        rest.ends_with(['!', '?']) && !rest.contains(char::is_lowercase) && !rest.contains(' ')
            || rest.eq_ignore_ascii_case("N/A")
    })
}

pub(super) fn is_fence(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    line.strip_prefix(b"```")
        .or(line.strip_prefix(b"~~~"))
        .is_some_and(|rest| rest.iter().all(|byte| byte.is_ascii_alphabetic() || b"`~ ".contains(byte)))
}

pub(super) fn repeats_header(header: &[String], cells: &[String]) -> bool {
    let plain = |name: &String| text::folded(name.trim_start_matches(['\u{feff}', '#', ' ']));
    header.iter().map(plain).eq(cells.iter().map(plain))
}

/// Whether a row gives the columns' units. `signals` are those of its cells that should have had a value.
pub(super) fn are_units<'a>(cells: &[String], mut signals: impl Iterator<Item = &'a String>) -> bool {
    let has_number = cells.iter().any(|cell| starts_with_digit(cell) && !is_unit(cell));
    !has_number && cells.iter().any(|cell| is_unit(cell)) && signals.all(|cell| cell.is_empty() || is_unit(cell))
}

pub(super) fn is_unit(cell: &str) -> bool {
    let in_brackets = cell.strip_prefix(['[', '(', '<']).and_then(|rest| rest.strip_suffix([']', ')', '>']));
    let is_bracketed = in_brackets.is_some_and(|inner| inner == "1" || inner.trim().parse::<f64>().is_err());
    let has_symbol = cell.contains(['/', '%', '°', 'µ', '²', '³'])
        && !starts_with_digit(cell)
        && !cell.to_uppercase().contains("N/A");
    let is_known = ["-", "0/1", "1/0", "1/s", "1/min"].contains(&cell)
        || UNITS.split(' ').any(|unit| unit.eq_ignore_ascii_case(cell));
    let is_markdown_rule = cell.contains("--") && cell.chars().all(|c| c == '-' || c == ':');
    is_bracketed || has_symbol || is_known || is_markdown_rule
}

pub(super) fn starts_with_digit(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_ascii_digit())
}
