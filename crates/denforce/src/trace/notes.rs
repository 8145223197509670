//! Notes for the user: what was read as the rules say, but may not be what the trace's author meant.

use std::collections::BTreeSet;

use super::columns::Columns;
use crate::Type;
use crate::text::{self, clip};

/// Keeps memory flat when every row has new keys.
const MAX_UNKNOWN_NAMES: usize = 64;

/// A misspelt name is looked for among this many signals.
const MAX_COMPARED_SIGNALS: usize = 10_000;

#[derive(Clone, Default)]
pub(super) struct Notes {
    /// By signal: whether the trace has named it, or given it a value if values are given.
    pub is_given: Vec<bool>,
    /// Whether a value was filled in.
    pub has_filled: bool,
    /// Names in the trace that are no signal's, from rows that lack a signal.
    unknown_names: BTreeSet<String>,
    /// The line of the first row of bare delimiters, and that of a row of units.
    pub empty_row: Option<u64>,
    pub units_row: Option<u64>,
    /// The line of the first comment that has the shape of a row.
    pub rowlike_comment: Option<u64>,
    /// The first name with an index that its family or array does not have.
    pub extra_member: Option<String>,
    /// The line of a header that has more than comments above it.
    pub titled_header: Option<u64>,
    clamped: Option<Clamped>,
}

/// The numbers that were beyond their ranges.
#[derive(Clone)]
struct Clamped {
    count: u64,
    first_signal: String,
    first_line: u64,
}

impl Notes {
    pub fn new(propositions: usize) -> Self {
        Self { is_given: vec![false; propositions], ..Self::default() }
    }

    pub fn add_unknown_name(&mut self, name: &str) {
        if self.unknown_names.len() < MAX_UNKNOWN_NAMES {
            self.unknown_names.insert(clip(name));
        }
    }

    pub fn add_clamped(&mut self, signal: &str, line: u64) {
        self.clamped.get_or_insert_with(|| Clamped { count: 0, first_signal: clip(signal), first_line: line }).count +=
            1;
    }

    /// `last_row` is the line of the last step, or 0: empty rows after it shift nothing.
    pub fn in_words(&self, columns: &Columns, last_row: u64) -> Vec<String> {
        let mut notes = Vec::new();
        if last_row > 0 {
            notes.extend(self.absent_signals(columns).or_else(|| self.misspelt_name(columns)));
        }
        if let Some(line) = self.empty_row
            && line < last_row
        {
            notes.push(format!(
                "rows of empty cells, first at line {line}, were skipped; \
                with `--missing` they count as steps, if they have a delimiter or quotes"
            ));
        }
        if let Some(Clamped { count, first_signal, first_line }) = &self.clamped {
            let place = format!("`{first_signal}` at line {first_line}");
            notes.push(match count {
                1 => format!("1 number was clamped to its range: {place}"),
                _ => format!("{count} numbers were clamped to their ranges, first {place}"),
            });
        }
        if let Some(line) = self.units_row {
            notes.push(format!("line {line} was skipped as a row of units"));
        }
        if let Some(line) = self.rowlike_comment {
            notes.push(format!("line {line} was skipped as a comment, though it has as many cells as a row"));
        }
        if let Some(name) = &self.extra_member {
            notes.push(format!("`{name}` was not checked, as the spec has no such index"));
        }
        if let Some(line) = self.titled_header
            && last_row == 0
        {
            notes.push(format!("the trace has no rows; line {line} was taken as its header, and all above as a title"));
        }
        notes
    }

    fn absent_signals(&self, columns: &Columns) -> Option<String> {
        let absent: Vec<_> = columns.needed.iter().copied().filter(|&index| !self.is_given[index]).collect();
        if absent.is_empty() {
            return None;
        }
        let names = text::quoted_list(absent.iter().map(|&index| columns.name(index)));
        let are_boolean = absent.iter().all(|&index| *columns.kind(index) == Type::Bool);
        let filling = if are_boolean { "false" } else { "the default" };
        if self.unknown_names.is_empty() {
            let note = format!("the trace never gives a value for {names}, read as {filling} throughout");
            return self.has_filled.then_some(note);
        }
        let unknown = text::quoted_list(self.unknown_names.iter().map(String::as_str));
        Some(format!(
            "the trace never names {names}, read as {filling} throughout; \
            it does name {unknown}, which the spec does not"
        ))
    }

    fn misspelt_name(&self, columns: &Columns) -> Option<String> {
        for unknown in &self.unknown_names {
            for &index in columns.needed.iter().take(MAX_COMPARED_SIGNALS) {
                let name = clip(columns.name(index));
                if name.len() > 2 && strsim::osa_distance(&text::squeezed(unknown), &text::squeezed(&name)) < 2 {
                    return Some(format!(
                        "a row that lacks a signal names `{unknown}`, which the spec does not; did you mean `{name}`?"
                    ));
                }
            }
        }
        None
    }
}
