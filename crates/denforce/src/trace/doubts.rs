//! What was read as the rules say, but may not be what the trace's author meant.

use std::collections::BTreeSet;

use super::columns::Columns;
use crate::text::{self, clip};

/// Keeps memory flat when every row has new keys.
const MAX_STRANGERS: usize = 64;

#[derive(Clone, Default)]
pub(super) struct Doubts {
    /// By signal: whether the trace has named it, or given it a value if values are given.
    pub is_given: Vec<bool>,
    /// Whether a value was filled in.
    pub has_filled: bool,
    /// Names in the trace that are no signal's, from rows that lack a signal.
    strangers: BTreeSet<String>,
    /// The line of the first row of bare delimiters, and that of a row of units.
    pub emptied_row: Option<u64>,
    pub units_row: Option<u64>,
    /// The line of the first comment that has the shape of a row.
    pub rowlike_comment: Option<u64>,
    /// The first name with an index that its family or array does not have.
    pub extra_member: Option<String>,
    /// The line of a header that has more than comments above it.
    pub titled_header: Option<u64>,
}

impl Doubts {
    pub fn new(propositions: usize) -> Self {
        Self { is_given: vec![false; propositions], ..Self::default() }
    }

    pub fn see(&mut self, names: &[String], bound: &[Option<usize>]) {
        let room = MAX_STRANGERS.saturating_sub(self.strangers.len());
        self.strangers.extend(
            names.iter().zip(bound).filter(|(_, bound)| bound.is_none()).map(|(name, _)| clip(name)).take(room),
        );
    }

    /// `last_row` is the line of the last step, or 0: empty rows after it shift nothing.
    pub fn in_words(&self, columns: &Columns, last_row: u64) -> Vec<String> {
        let (mut doubts, strangers) = (Vec::new(), || self.strangers.iter().map(String::as_str));
        let absent: Vec<_> =
            columns.needed.iter().copied().filter(|&index| !self.is_given[index] && last_row > 0).collect();
        let names = text::quoted_list(absent.iter().map(|&index| columns.name(index)));
        let filling =
            if absent.iter().all(|&index| *columns.kind(index) == crate::Type::Bool) { "false" } else { "the default" };
        if !absent.is_empty() && !self.strangers.is_empty() {
            let strangers = text::quoted_list(strangers());
            doubts.push(format!("the trace never names {names}, read as {filling} throughout; it does name {strangers}, which the spec does not"));
        } else if !absent.is_empty() && self.has_filled {
            doubts.push(format!("the trace never gives a value for {names}, read as {filling} throughout"));
        } else {
            let is_near = |stranger: &str, name: &str| {
                name.len() > 2 && strsim::osa_distance(&text::squeezed(stranger), &text::squeezed(&clip(name))) < 2
            };
            let needed = || columns.needed.iter().take(10_000).map(|&index| columns.name(index));
            let near =
                strangers().find_map(|stranger| Some((stranger, needed().find(|name| is_near(stranger, name))?)));
            doubts.extend(near.map(|(stranger, name)| {
                format!(
                    "a row that lacks a signal names `{stranger}`, which the spec does not; did you mean `{}`?",
                    clip(name)
                )
            }));
        }
        let emptied = self.emptied_row.filter(|&line| line < last_row);
        doubts.extend(emptied.map(|line| format!("rows of empty cells, first at line {line}, were skipped; with `--missing` they count as steps, if they have a delimiter or quotes")));
        doubts.extend(self.units_row.map(|line| format!("line {line} was skipped as a row of units")));
        doubts.extend(
            self.rowlike_comment
                .map(|line| format!("line {line} was skipped as a comment, though it has as many cells as a row")),
        );
        doubts.extend(
            self.extra_member.iter().map(|name| format!("`{name}` was not checked, as the spec has no such index")),
        );
        let lone_header = self.titled_header.filter(|_| last_row == 0);
        doubts.extend(lone_header.map(|line| {
            format!("the trace has no rows; line {line} was taken as its header, and all above as a title")
        }));
        doubts
    }
}
