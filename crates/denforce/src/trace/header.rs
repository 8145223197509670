//! Finds a trace's format and header, below whatever title and comments there are.

use std::io::Read;

use super::columns::Columns;
use super::comments::{self, starts_with_digit};
use super::framing::Framing;
use super::input::Input;
use super::options::Options;
use super::values::{self, Dialect};
use super::{cells, json};
use crate::limits::MAX_TEXT_BYTES;
use crate::{Error, FormulaSpec, Result, Spec};

/// The header is looked for in this many lines.
const MAX_PREAMBLE: usize = 1_000;

pub(super) enum Start {
    /// JSON, after this many lines of comments.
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
    /// Whether there is more than comments above it.
    pub has_title: bool,
}

/// How many of the needed names a line has, and how many it lacks.
#[derive(Clone, Copy)]
pub(super) struct Score {
    pub found: usize,
    pub lacking: usize,
}

impl Score {
    pub fn of(names: &[String], columns: &Columns) -> Self {
        let found = columns.count_found(names);
        Self { found, lacking: columns.needed.len() - found }
    }
}

type Scorer<'a> = &'a dyn Fn(&[String]) -> Score;

impl<R: Read> Input<R> {
    /// Builds the spec of a formula, with this trace's header declaring names.
    pub fn spec_for(&mut self, formula: &FormulaSpec) -> Result<Spec> {
        let build = |names: &[String]| formula.clone().known_names(names).build();
        let score = |names: &[String]| match build(names) {
            Ok(spec) => Score::of(names, &Columns::new(&spec, Options::default())),
            Err(_) => Score { found: 0, lacking: 1 },
        };
        match find_start(self, &score) {
            Ok(Start::Header(header)) => build(&header.names),
            Ok(Start::Json(offset)) => build(&first_json_names(self, offset)?),
            Err(error) => {
                // A fault in the formula is reported first.
                build(&[])?;
                Err(error)
            }
        }
    }
}

/// The keys of the first JSON row. It is read from a copy of its lines, so that the input keeps them.
fn first_json_names<R: Read>(input: &mut Input<R>, offset: usize) -> Result<Vec<String>> {
    let is_one_array = is_one_array(input, offset)?;
    let mut copy = Vec::new();
    let mut scanner = json::Scanner::default();
    for ahead in offset..offset + MAX_PREAMBLE {
        let Some(line) = input.peek(ahead)? else { break };
        copy.extend(line.iter().chain(b"\n"));
        for &byte in line {
            scanner.pass(byte);
        }
        if scanner.depth == 0 || is_one_array && scanner.depth == 1 && line.contains(&b'}') {
            break;
        }
    }
    // The reader reports a damaged row later, with its place.
    let mut row = Vec::new();
    let _ = Framing::new(is_one_array).next(&mut Input::new(&copy[..], ""), &mut row, &mut || Ok(()));
    Ok(json::parse(&row, &json::AllObjects).map_or(Vec::new(), |entries| entries.names))
}

/// Whether the JSON from this line on is one array of rows, and not a row of names.
pub(super) fn is_one_array<R: Read>(input: &mut Input<R>, offset: usize) -> Result<bool> {
    let inside = input.peek(offset)?.and_then(|line| line.trim_ascii().strip_prefix(b"["));
    Ok(inside.is_some_and(|inside| matches!(inside.trim_ascii_start(), [] | [b'{' | b'[', ..])))
}

/// The first line with every needed name; failing that, the best before the data begins.
pub(super) fn find_start<R: Read>(input: &mut Input<R>, score: Scorer) -> Result<Start> {
    let is_named_json = [".jsonl", ".ndjson"].iter().any(|ending| input.name.to_lowercase().ends_with(ending));
    let mut announced = None;
    let mut bytes = 0;
    let mut has_title = false;
    let mut width_above = 0;
    let mut damaged_json = None;
    let mut first = None;
    let mut best = None;
    let mut best_rank = 0;
    for offset in 0..MAX_PREAMBLE {
        let line = match input.peek(offset)? {
            Some(line) if bytes <= MAX_TEXT_BYTES => line,
            _ if is_named_json => return Ok(Start::Json(offset)),
            _ => {
                // With neither names nor data to go by, the first line is the likeliest header.
                if best_rank == 0 {
                    best = first;
                }
                break;
            }
        };
        if offset == 0 && line.starts_with(b"PK\x03\x04") {
            let error = Error::invalid("this is a zip archive or a spreadsheet, not text");
            return Err(error.with_help("save the sheet as CSV").in_file(&input.name));
        }
        bytes += line.len();
        let trimmed = line.trim_ascii();
        if trimmed.is_empty() || comments::is_fence(line) {
            continue;
        }
        let is_comment = is_comment(line);
        if !is_comment {
            let starts_json = if has_title { is_json(trimmed) } else { is_named_json || looks_like_json(trimmed) };
            if starts_json {
                return Ok(Start::Json(damaged_json.unwrap_or(offset)));
            }
            if has_json_in_it(trimmed) {
                damaged_json.get_or_insert(offset);
            }
        }
        if let Some(delimiter) = announced_delimiter(line) {
            announced = Some(delimiter);
            continue;
        }
        has_title |= !is_comment;

        let (Score { found, lacking }, header) = best_reading(line, offset, announced, score);
        if found == 0 && !is_comment {
            let has_header_above = best_rank > 0;
            if has_truth_value(&header.names) && (has_header_above || is_numeric_or_timed(&header.names, width_above)) {
                break;
            }
        }
        if lacking == 0 && !is_comment {
            return Ok(Start::Header(header));
        }
        width_above = header.names.len();
        first.get_or_insert_with(|| header.clone());
        // R2U2 writes its header as a comment, but a real header with as many names takes precedence.
        let rank = found * 2 + usize::from(!is_comment && found > 0);
        if rank >= best_rank {
            best = Some(header);
            best_rank = rank;
        }
    }
    best.map(Start::Header).ok_or_else(|| {
        let error = Error::invalid(if bytes == 0 { "the trace is empty" } else { "the trace has no header" });
        error.with_help("its first line names the columns, as in `time,a,b`").in_file(&input.name)
    })
}

/// Checks a header against the lines around it.
///
/// No line above a header may be one of its rows. And a line that has the needed names may itself be a row of a
/// table that starts further up and lacks them. Then that table's header is returned.
pub(super) fn confirm<R: Read>(input: &mut Input<R>, mut header: Header, columns: &Columns) -> Result<Header> {
    let Ok(bound) = columns.bind(&header.names) else { return Ok(header) };
    let dialect = Dialect::table(header.delimiter);
    let delimiter = header.delimiter;
    let count_values = |cells: &[&[u8]]| {
        let is_value = |(cell, bound): &(&&[u8], &Option<usize>)| {
            bound.is_some_and(|index| values::read(columns.signal(index), cell, dialect).is_some())
        };
        cells.iter().zip(&bound).filter(is_value).count()
    };
    let signals = bound.iter().flatten().count();
    // The first of the lines directly above that are all as wide as the header.
    let mut upper: Option<Header> = None;
    for offset in 0..header.offset {
        let line = input.peek(offset)?.unwrap_or_default().to_vec();
        if !is_title(&line) {
            continue;
        }
        header.has_title = true;
        let cells = cells_of(&line, delimiter);
        let is_as_wide = cells.len() == bound.len();
        if upper.is_none() && is_as_wide && signals > 0 && count_values(&cells) == signals {
            return Err(row_above_header(offset, &header).in_file(&input.name));
        }
        let names: Vec<_> = cells.iter().map(|cell| dialect.text(cell)).collect();
        let has_names = names.iter().filter(|name| !name.is_empty()).count() >= names.len().min(2);
        if !is_as_wide {
            upper = None;
        } else if upper.is_none() && has_names {
            upper = Some(Header { offset, text: line, names, ..header.clone() });
        }
    }
    let Some(upper) = upper else { return Ok(header) };
    let has_number = header.names.iter().zip(&bound).any(|(name, bound)| bound.is_none() && starts_with_digit(name));
    if has_number && !upper.names.iter().any(|name| starts_with_digit(name)) {
        return Ok(upper);
    }
    for ahead in header.offset + 1..header.offset + 8 {
        let Some(line) = input.peek(ahead)? else { break };
        if count_values(&cells_of(line, delimiter)) > 0 {
            return Ok(header);
        }
    }
    Ok(upper)
}

pub(super) fn row_above_header(offset: usize, header: &Header) -> Error {
    Error::invalid(format!("this reads as a row, but the header is only at line {}", header.offset + 1))
        .on_line(offset as u64 + 1, 1)
        .with_help("move the header up, or start this line with `#`")
}

pub(super) fn cells_of(line: &[u8], delimiter: u8) -> Vec<&[u8]> {
    let mut all = Vec::new();
    cells::split(line, delimiter, |span| all.push(&line[span]));
    all
}

/// The line as a header, with the delimiter that suits it best.
fn best_reading(line: &[u8], offset: usize, announced: Option<u8>, score: Scorer) -> (Score, Header) {
    let delimiters = announced.map_or(b"|\t;,".to_vec(), |delimiter| vec![delimiter]);
    let mut texts = vec![line];
    texts.extend(line.trim_ascii_start().strip_prefix(b"#"));
    let mut readings = Vec::new();
    for delimiter in delimiters {
        for text in &texts {
            let names: Vec<_> =
                cells_of(text, delimiter).into_iter().map(|cell| Dialect::table(delimiter).text(cell)).collect();
            readings.push((score(&names), delimiter, names));
        }
    }
    // A first column that is just called `#` numbers the rows, and keeps its name.
    let best = readings
        .into_iter()
        .max_by_key(|(score, _, names)| (score.found, names.len(), names.first().is_some_and(|name| name == "#")));
    let (score, delimiter, names) = best.expect("there is a delimiter");
    let is_announced = announced.is_some();
    (score, Header { offset, delimiter, is_announced, text: line.to_vec(), names, has_title: false })
}

/// Whether a line above the header is more than a blank, a comment, a fence or a `sep=`.
pub(super) fn is_title(line: &[u8]) -> bool {
    !line.trim_ascii().is_empty()
        && !is_comment(line)
        && !comments::is_fence(line)
        && announced_delimiter(line).is_none()
}

/// A `#` with a delimiter after it is a column's name.
fn is_comment(line: &[u8]) -> bool {
    let line = line.trim_ascii_start();
    line.starts_with(b"#") && !matches!(line.get(1), Some(b',' | b';' | b'\t' | b'|')) || line.starts_with(b"//")
}

fn looks_like_json(line: &[u8]) -> bool {
    match line {
        [b'{', ..] | [b'['] => true,
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [b'"' | b'{' | b'[' | b']', ..]),
        _ => false,
    }
}

/// The stricter test, for a line below a title.
fn is_json(line: &[u8]) -> bool {
    let opens_rows = matches!(line, [b'[' | b'{']) || line.starts_with(b"[{");
    looks_like_json(line) && (opens_rows || json::parse(line, &json::AllObjects).is_ok())
}

/// Above JSON rows, such a line is no title but a row that is cut off or has a prefix.
fn has_json_in_it(line: &[u8]) -> bool {
    let count = |mark: u8| line.iter().filter(|&&byte| byte == mark).count();
    line.windows(2).any(|pair| matches!(pair, b"\":" | b"[\"" | b"\"]" | b"{\"" | b"{'"))
        || count(b'{') != count(b'}')
        || count(b'[') != count(b']')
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

fn has_truth_value(cells: &[String]) -> bool {
    cells.iter().any(|cell| cells::value(cell.as_bytes()).is_some())
}

/// Whether a line is all numbers, or starts with a time and is as wide as the line above. A title is neither.
fn is_numeric_or_timed(cells: &[String], width_above: usize) -> bool {
    let is_numeric = cells.iter().all(|cell| cells::value(cell.as_bytes()).is_some() || cell.parse::<f64>().is_ok());
    is_numeric || cells.len() == width_above && cells.first().is_some_and(|time| starts_with_digit(time))
}
