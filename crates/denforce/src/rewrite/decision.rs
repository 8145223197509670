//! The two decision rules. Where the paper leaves the choice open, the smallest event wins,
//! comparing sorted lists of the true propositions.

use std::cmp::Reverse;

use super::log::{CorrectionLog, Entry};
use super::pair::Pair;

/// The least distance; among those, an entry with (⊤, ⊤), after which nothing is left to enforce.
pub(super) fn global(log: &CorrectionLog) -> Option<&Entry> {
    let is_fulfilled = |entry: &Entry| entry.pairs.iter().any(Pair::is_fulfilled);
    log.entries.iter().min_by_key(|entry| (entry.distance, Reverse(is_fulfilled(entry)), &entry.event))
}

/// As [`global`] once everything is evaluated. Until then, the least distance; among those, the
/// most monomials.
pub(super) fn local(log: &CorrectionLog) -> Option<&Entry> {
    if log.remaining().is_empty() {
        return global(log);
    }
    log.entries.iter().min_by_key(|entry| (entry.distance, Reverse(entry.pairs.len()), &entry.event))
}
