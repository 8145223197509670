//! Finds a trace's format and header, below whatever title and comments there are.

use std::io::Read;

use super::columns::Columns;
use super::values::{self, Dialect};
use super::{Input, Options, asides, cells, framing::Framing, json};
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

/// How many needed names a line has, and how many it lacks.
type Score = (usize, usize);

impl<R: Read> Input<R> {
    /// Builds the spec of a formula, with this trace's header declaring names.
    pub fn spec_for(&mut self, formula: &FormulaSpec) -> Result<Spec> {
        let build = |names: &[String]| formula.clone().known_names(names).build();
        let score = |names: &[String]| {
            build(names).map_or((0, 1), |spec| score(&Columns::new(&spec, Options::default()), names))
        };
        let names = match self.find_start(&score) {
            Ok(Start::Header(header)) => header.names,
            Ok(Start::Json(offset)) => {
                // The first row is read from a copy of its lines.
                let (mut copy, mut scanner, is_one_array) =
                    (Vec::new(), json::Scanner::default(), self.is_one_array(offset)?);
                for ahead in offset..offset + MAX_PREAMBLE {
                    let Some(line) = self.peek(ahead)? else { break };
                    copy.extend(line.iter().chain(b"\n"));
                    line.iter().for_each(|&byte| scanner.pass(byte));
                    if scanner.depth == 0 || is_one_array && scanner.depth == 1 && line.contains(&b'}') {
                        break;
                    }
                }
                let mut row = Vec::new();
                let _ = Framing::new(is_one_array).next(&mut Input::new(&copy[..], ""), &mut row, &mut || Ok(()));
                json::parse(&row, &json::AllObjects).map_or(Vec::new(), |entries| entries.names)
            }
            Err(error) => return build(&[]).and(Err(error)),
        };
        build(&names)
    }

    /// Whether the JSON from this line on is one array of rows, and not a row of names.
    pub(super) fn is_one_array(&mut self, offset: usize) -> Result<bool> {
        let inside = self.peek(offset)?.and_then(|line| line.trim_ascii().strip_prefix(b"["));
        Ok(inside.is_some_and(|inside| matches!(inside.trim_ascii_start(), [] | [b'{' | b'[', ..])))
    }

    /// A line that has the needed names may still be a row of a table that starts above it and lacks them.
    /// Then that table's header is returned. And no line above a header may be one of its rows.
    pub(super) fn confirmed(&mut self, mut header: Header, columns: &Columns) -> Result<Header> {
        let Ok(bound) = columns.bind(&header.names) else { return Ok(header) };
        let dialect = Dialect::Table { delimiter: header.delimiter, has_decimal_comma: false };
        let cells_of = |line: &[u8]| {
            let mut all = Vec::new();
            cells::split(line, header.delimiter, |span| all.push(line[span].to_vec()));
            all
        };
        let values_in = |cells: &[Vec<u8>]| {
            cells
                .iter()
                .zip(&bound)
                .filter_map(|(cell, bound)| values::read(columns.kind((*bound)?), cell, dialect))
                .count()
        };
        let (signals, mut top) = (bound.iter().flatten().count(), None);
        for offset in 0..header.offset {
            let line = self.peek(offset)?.unwrap_or_default().to_vec();
            if line.trim_ascii().is_empty()
                || is_comment(&line)
                || asides::is_fence(&line)
                || announced_delimiter(&line).is_some()
            {
                continue;
            }
            let (cells, is_first) = (cells_of(&line), !std::mem::replace(&mut header.has_title, true));
            if cells.len() == bound.len() && signals > 0 && values_in(&cells) == signals && (top.is_none() || is_first)
            {
                let error = Error::invalid(format!(
                    "this reads as a row, but the header is only at line {}",
                    header.offset + 1
                ));
                return Err(error
                    .on_line(offset as u64 + 1, 1)
                    .with_help("move the header up, or start this line with `#`")
                    .in_file(&self.name));
            }
            let names: Vec<_> = cells.iter().map(|cell| dialect.text(cell)).collect();
            let is_alike = names.len() == bound.len()
                && (top.is_some() || names.iter().filter(|name| !name.is_empty()).count() >= names.len().min(2));
            top = is_alike.then(|| top.take().unwrap_or(Header { offset, text: line, names, ..header.clone() }));
        }
        let Some(top) = top else { return Ok(header) };
        let is_number = |(name, bound): (&String, &Option<usize>)| {
            bound.is_none() && name.starts_with(|c: char| c.is_ascii_digit())
        };
        if header.names.iter().zip(&bound).any(is_number)
            && !top.names.iter().any(|name| name.starts_with(|c: char| c.is_ascii_digit()))
        {
            return Ok(top);
        }
        for ahead in header.offset + 1..header.offset + 8 {
            let Some(cells) = self.peek(ahead)?.map(cells_of) else { break };
            if values_in(&cells) > 0 {
                return Ok(header);
            }
        }
        Ok(top)
    }

    /// The first line with every needed name; failing that, the best before the data begins.
    pub(super) fn find_start(&mut self, score: &dyn Fn(&[String]) -> Score) -> Result<Start> {
        let is_named_json = [".jsonl", ".ndjson"].iter().any(|ending| self.name.to_lowercase().ends_with(ending));
        let (mut announced, mut bytes, mut has_title) = (None, 0, false);
        let mut best: Option<(Score, Header)> = None;
        let (mut first, mut width_above, mut damaged_json) = (None, 0, None);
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
            if trimmed.is_empty() || asides::is_fence(line) {
                continue;
            }
            let is_json = || {
                matches!(trimmed, [b'[' | b'{'])
                    || trimmed.starts_with(b"[{")
                    || json::parse(trimmed, &json::AllObjects).is_ok()
            };
            if !is_comment && (!has_title && is_named_json || looks_like_json(trimmed) && (!has_title || is_json())) {
                return Ok(Start::Json(damaged_json.unwrap_or(offset)));
            }
            damaged_json = damaged_json.or((!is_comment && has_json_in_it(trimmed)).then_some(offset));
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
    (found, columns.needed.len() - found)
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
            (
                score(&names),
                Header {
                    offset,
                    delimiter,
                    is_announced: announced.is_some(),
                    text: line.to_vec(),
                    names,
                    has_title: false,
                },
            )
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
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [b'"' | b'{' | b'[' | b']', ..]),
        _ => false,
    }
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

/// After something like a header, one truth value shows data. Before, it takes a row of numbers, or
/// one that starts with a time and is as wide as the line above.
fn is_data(cells: &[String], after_header: bool, width_above: usize) -> bool {
    let is_value = |cell: &String| cells::value(cell.as_bytes()).is_some();
    let is_numeric = cells.iter().all(|cell| is_value(cell) || cell.parse::<f64>().is_ok());
    let is_stamped =
        cells.len() == width_above && cells.first().is_some_and(|time| time.starts_with(|c: char| c.is_ascii_digit()));
    cells.iter().any(is_value) && (after_header || is_numeric || is_stamped)
}
