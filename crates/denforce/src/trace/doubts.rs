//! What was read as the rules say, but may not be what the trace's author meant.

use std::collections::BTreeSet;

use super::columns::Columns;
use crate::error::clip;
use crate::text;

/// Keeps memory flat when every row has new keys.
const MAX_STRANGERS: usize = 64;

#[derive(Clone)]
pub(super) struct Doubts {
    /// By proposition: whether the trace has named it.
    is_named: Vec<bool>,
    /// Names in the trace that are no proposition's.
    strangers: BTreeSet<String>,
    /// The line of the first row of bare delimiters.
    pub emptied_row: Option<u64>,
}

impl Doubts {
    pub fn new(propositions: usize) -> Self {
        Self { is_named: vec![false; propositions], strangers: BTreeSet::new(), emptied_row: None }
    }

    pub fn see(&mut self, names: &[String], bound: &[Option<usize>]) {
        for (name, bound) in names.iter().zip(bound) {
            match *bound {
                Some(index) => self.is_named[index] = true,
                None if self.strangers.len() < MAX_STRANGERS => drop(self.strangers.insert(clip(name))),
                None => {}
            }
        }
    }

    /// `last_row` is the line of the last step: empty rows after it shift nothing.
    pub fn in_words(&self, columns: &Columns, last_row: u64) -> Vec<String> {
        let unnamed: Vec<_> =
            columns.needed().filter(|&index| !self.is_named[index]).map(|index| columns.name(index)).collect();
        let misspelt = (!unnamed.is_empty() && !self.strangers.is_empty()).then(|| {
            format!(
                "the trace never names {}, read as false throughout; it does name {}, which the spec does not",
                text::quoted_list(unnamed),
                text::quoted_list(self.strangers.iter().map(String::as_str))
            )
        });
        let skipped = self.emptied_row.filter(|&line| line < last_row).map(|line| {
            format!("rows of empty cells, first at line {line}, were skipped; with `--missing` they count as steps")
        });
        misspelt.into_iter().chain(skipped).collect()
    }
}
