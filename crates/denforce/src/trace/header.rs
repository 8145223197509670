//! Finds a trace's format and header, below whatever title and comments there are.

use std::io::Read;

use super::columns::Columns;
use super::{Input, cells, json};
use crate::limits::MAX_TEXT_BYTES;
use crate::{Error, FormulaSpec, Result, Spec};

/// The header is looked for in this many lines.
const MAX_PREAMBLE: usize = 1_000;

pub(super) enum Start {
    /// JSON Lines, after this many lines of comments.
    Json(usize),
    Header(Header),
}

#[derive(Clone)]
pub(super) struct Header {
    /// The number of lines above it.
    pub offset: usize,
    pub delimiter: u8,
    /// Whether a `sep=` line named the delimiter.
    pub is_announced: bool,
    pub text: Vec<u8>,
    pub names: Vec<String>,
}

/// How many needed names a line has, and how many it lacks.
type Score = (usize, usize);

impl<R: Read> Input<R> {
    /// Builds the spec of a formula, with this trace's header declaring names.
    pub fn spec_for(&mut self, formula: &FormulaSpec) -> Result<Spec> {
        let build = |names: &[String]| formula.clone().known_names(names).build();
        let score = |names: &[String]| build(names).map_or((0, 1), |spec| score(&Columns::new(&spec, None), names));
        let names = match self.find_start(&score) {
            Ok(Start::Header(header)) => header.names,
            Ok(Start::Json(offset)) => {
                let entries = self.peek(offset)?.and_then(|line| json::parse(line).ok()).map(|(_, entries)| entries);
                entries.into_iter().flatten().map(|(name, _)| name).collect()
            }
            Err(error) => return build(&[]).and(Err(error)),
        };
        build(&names)
    }

    /// The first line with every needed name; failing that, the best before the data begins.
    pub(super) fn find_start(&mut self, score: &dyn Fn(&[String]) -> Score) -> Result<Start> {
        let is_named_json = [".jsonl", ".ndjson"].iter().any(|ending| self.name.to_lowercase().ends_with(ending));
        let (mut announced, mut bytes, mut has_title) = (None, 0, false);
        let mut best: Option<(Score, Header)> = None;
        let (mut first, mut width_above) = (None, 0);
        for offset in 0..MAX_PREAMBLE {
            let Some(line) = self.peek(offset)?.filter(|_| bytes <= MAX_TEXT_BYTES) else {
                if is_named_json {
                    return Ok(Start::Json(offset));
                }
                // With neither names nor data to go by, the first line is the likeliest header.
                best = best.filter(|((found, _), _)| *found > 0).or(first);
                break;
            };
            if offset == 0 && line.starts_with(b"PK\x03\x04") {
                let error = Error::invalid("this is a zip archive or a spreadsheet, not text");
                return Err(error.with_help("save the sheet as CSV").in_file(&self.name));
            }
            bytes += line.len();
            let (trimmed, is_comment) = (line.trim_ascii(), is_comment(line));
            if trimmed.is_empty() {
                continue;
            }
            if !is_comment && !has_title && (is_named_json || looks_like_json(trimmed)) {
                return Ok(Start::Json(offset));
            }
            if let Some(delimiter) = announced_delimiter(line) {
                announced = Some(delimiter);
                continue;
            }
            has_title |= !is_comment;

            let (mut line_score, header) = best_reading(line, offset, announced, score);
            let found_before = best.as_ref().map_or(0, |((found, _), _)| *found);
            if line_score.0 == 0 && !is_comment && is_data(&header.names, found_before > 0, width_above) {
                break;
            }
            width_above = header.names.len();
            first.get_or_insert_with(|| (line_score, header.clone()));
            if line_score.1 == 0 && !is_comment {
                return Ok(Start::Header(header));
            }
            // R2U2 writes its header as a comment, but a real header below one takes precedence.
            line_score.0 = line_score.0 * 2 + usize::from(!is_comment && line_score.0 > 0);
            if line_score.0 >= found_before {
                best = Some((line_score, header));
            }
        }
        best.map(|(_, header)| Start::Header(header)).ok_or_else(|| {
            let error = Error::invalid(if bytes == 0 { "the trace is empty" } else { "the trace has no header" });
            error.with_help("its first line names the columns, as in `time,a,b`").in_file(&self.name)
        })
    }
}

pub(super) fn score(columns: &Columns, names: &[String]) -> Score {
    let found = columns.count_found(names);
    (found, columns.needed().count() - found)
}

/// The line as a header, with the delimiter that suits it best.
fn best_reading(
    line: &[u8],
    offset: usize,
    announced: Option<u8>,
    score: &dyn Fn(&[String]) -> Score,
) -> (Score, Header) {
    let uncommented = line.trim_ascii_start().strip_prefix(b"#");
    let readings = announced.map_or(b"|\t;,".to_vec(), |delimiter| vec![delimiter]).into_iter().flat_map(|delimiter| {
        [Some(line), uncommented].into_iter().flatten().map(move |text| {
            let mut names = Vec::new();
            cells::split(text, delimiter, |span| names.push(cells::unquoted(&text[span]).trim().to_owned()));
            (score(&names), Header { offset, delimiter, is_announced: announced.is_some(), text: line.to_vec(), names })
        })
    });
    // A first column that is just called `#` numbers the rows, and keeps its name.
    let rank = |((found, _), header): &(Score, Header)| {
        (*found, header.names.len(), header.names.first().is_some_and(|name| name == "#"))
    };
    readings.max_by_key(rank).expect("there is a delimiter")
}

fn is_comment(line: &[u8]) -> bool {
    let line = line.trim_ascii_start();
    line.starts_with(b"#") && !matches!(line.get(1), Some(b',' | b';' | b'\t' | b'|')) || line.starts_with(b"//")
}

fn looks_like_json(line: &[u8]) -> bool {
    match line {
        [b'{', ..] | [b'['] => true,
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [b'"' | b'{' | b']', ..]),
        _ => false,
    }
}

/// Excel's `sep=;`.
fn announced_delimiter(line: &[u8]) -> Option<u8> {
    let line = line.strip_prefix(b"\"").unwrap_or(line);
    let (keyword, [delimiter, rest @ ..]) = line.split_at_checked(4)? else { return None };
    let is_usable = delimiter.is_ascii()
        && *delimiter != b'"'
        && rest.iter().all(|byte| byte == delimiter || b" \"".contains(byte));
    (keyword.eq_ignore_ascii_case(b"sep=") && is_usable).then_some(*delimiter)
}

/// After something like a header, one truth value shows data. Before, it takes a row of numbers, or
/// one that starts with a time and is as wide as the line above.
fn is_data(cells: &[String], after_header: bool, width_above: usize) -> bool {
    let is_value = |cell: &String| cells::value(cell.as_bytes()).is_some();
    let is_numeric = cells.iter().all(|cell| is_value(cell) || cell.parse::<f64>().is_ok());
    let is_stamped =
        cells.len() == width_above && cells.first().is_some_and(|time| time.starts_with(|c: char| c.is_ascii_digit()));
    cells.iter().any(is_value) && (after_header || is_numeric || is_stamped)
}
