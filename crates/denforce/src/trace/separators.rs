//! Decides whether `1.200` and `1,200` are 1.2 or 1200, in a table that may have decimal commas.
//!
//! The table's other numbers tell: `0,5` has a decimal comma, and `1.200,5` a thousands point too. They are
//! looked for ahead, once, when the first ambiguous number comes. If a later one contradicts the decision, that
//! is an error, so no number stays misread.

use std::io::Read;

use super::cells;
use super::header;
use super::input::Input;
use super::numbers::{self, Punctuation};
use super::row::Row;
use crate::text::clip;
use crate::{Error, Result};

const MAX_LINES_AHEAD: usize = 10_000;
const MAX_BYTES_AHEAD: usize = 16 << 20;

const HELP: &str = "save the numbers without thousands separators, and with one decimal mark";

/// A column that may hold numbers.
#[derive(Clone, Copy)]
pub(super) struct NumberColumn {
    pub position: usize,
    pub is_whole: bool,
}

/// What the table has shown of the point, or of the comma.
#[derive(Default)]
struct Usage {
    is_decimal: bool,
    separates_thousands: bool,
    decision: Option<Decision>,
}

/// How the first ambiguous number with a mark was read.
struct Decision {
    is_thousands: bool,
    word: String,
    line: u64,
}

pub(super) struct Separators {
    delimiter: u8,
    pub columns: Vec<NumberColumn>,
    point: Usage,
    comma: Usage,
}

impl Separators {
    pub fn new(delimiter: u8, columns: Vec<NumberColumn>) -> Self {
        Self { delimiter, columns, point: Usage::default(), comma: Usage::default() }
    }

    /// Learns from a row. Returns the thousands mark, if this row is the first to need it.
    pub fn check<R: Read>(&mut self, row: &Row, input: &mut Input<R>) -> Result<Option<char>> {
        if self.columns.is_empty() || self.has_nothing_new(row) {
            return Ok(None);
        }
        let mut thousands_mark = None;
        for at in 0..self.columns.len() {
            let column = self.columns[at];
            let Some(cell) = row.cells.get(column.position) else { continue };
            let word = number_text(row.cell(cell));
            let fail = |message: String| row.error_at(column.position, Error::invalid(message).with_help(HELP));
            if let Some(mark) = self.learn(word, column) {
                if self.usage(mark).decision.is_none() {
                    self.look_around(row, input)?;
                    let is_thousands = self.is_thousands(mark);
                    self.usage_mut(mark).decision = Some(Decision { is_thousands, word: clip(word), line: row.line });
                    if is_thousands {
                        thousands_mark = Some(mark);
                    }
                }
                let usage = self.usage(mark);
                if usage.separates_thousands && (usage.is_decimal || self.usage(other(mark)).separates_thousands) {
                    let word = clip(word);
                    return Err(fail(format!("`{word}` is ambiguous, as the trace has two styles of writing numbers")));
                }
            }
            for mark in ['.', ','] {
                if let Some(decision) = &self.usage(mark).decision
                    && decision.is_thousands != self.is_thousands(mark)
                {
                    let Decision { word: earlier, line, .. } = decision;
                    let word = clip(word);
                    return Err(fail(format!("`{word}` shows that `{earlier}` at line {line} may have been misread")));
                }
            }
        }
        Ok(thousands_mark)
    }

    /// The quick test for most rows: they have no mark, or only the one that is known to be the decimal mark.
    fn has_nothing_new(&self, row: &Row) -> bool {
        let is_settled = |usage: &Usage| usage.is_decimal && !usage.separates_thousands;
        match (row.text.contains(&b'.'), row.text.contains(&b',')) {
            (false, false) => true,
            (true, false) => is_settled(&self.point),
            (false, true) => is_settled(&self.comma),
            (true, true) => false,
        }
    }

    /// Records what a number shows. Returns its mark if it is ambiguous.
    fn learn(&mut self, word: &str, column: NumberColumn) -> Option<char> {
        match numbers::punctuation(word)? {
            Punctuation::Clear(marks) => {
                if let Some(mark) = marks.decimal {
                    self.usage_mut(mark).is_decimal = true;
                }
                if let Some(mark @ ('.' | ',')) = marks.thousands {
                    self.usage_mut(mark).separates_thousands = true;
                }
                None
            }
            Punctuation::Ambiguous(mark) => {
                // As a decimal, it would not be whole.
                if column.is_whole && mark != self.usual_decimal_mark() && !word.ends_with("000") {
                    self.usage_mut(mark).separates_thousands = true;
                }
                Some(mark)
            }
        }
    }

    /// Learns from the whole row, and from the lines after it that are at hand.
    fn look_around<R: Read>(&mut self, row: &Row, input: &mut Input<R>) -> Result<()> {
        self.learn_line(&row.text);
        let mut bytes = 0;
        for ahead in 0..MAX_LINES_AHEAD {
            if bytes > MAX_BYTES_AHEAD || !input.can_look_ahead(ahead) {
                break;
            }
            let Some(line) = input.peek(ahead)? else { break };
            bytes += line.len();
            self.learn_line(line);
        }
        Ok(())
    }

    fn learn_line(&mut self, line: &[u8]) {
        let cells = header::cells_of(line, self.delimiter);
        for at in 0..self.columns.len() {
            let column = self.columns[at];
            if let Some(cell) = cells.get(column.position) {
                self.learn(number_text(cell), column);
            }
        }
    }

    fn is_thousands(&self, mark: char) -> bool {
        let usage = self.usage(mark);
        if usage.separates_thousands || usage.is_decimal {
            return !usage.is_decimal;
        }
        // Semicolons are chosen because the comma is the decimal mark, so a stray decimal point does not change that.
        let is_decimal_comma = mark == ',' && self.delimiter == b';';
        self.usage(other(mark)).is_decimal && !is_decimal_comma
    }

    fn usual_decimal_mark(&self) -> char {
        if self.delimiter == b';' { ',' } else { '.' }
    }

    fn usage(&self, mark: char) -> &Usage {
        if mark == '.' { &self.point } else { &self.comma }
    }

    fn usage_mut(&mut self, mark: char) -> &mut Usage {
        if mark == '.' { &mut self.point } else { &mut self.comma }
    }

    /// A note for each decision that no number has confirmed, unless it is the usual reading.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        for mark in ['.', ','] {
            let usage = self.usage(mark);
            let Some(Decision { is_thousands, word, line }) = &usage.decision else { continue };
            let is_usual = !is_thousands && mark == self.usual_decimal_mark();
            if !is_usual && !usage.is_decimal && !usage.separates_thousands {
                let role = if *is_thousands { "a thousands separator" } else { "the decimal mark" };
                notes.push(format!("in numbers like `{word}`, first at line {line}, `{mark}` was read as {role}"));
            }
        }
        notes
    }
}

fn other(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

fn number_text(cell: &[u8]) -> &str {
    str::from_utf8(&cell[cells::content(cell)]).unwrap_or_default()
}
