//! Finds the items whose keys are all within a given set, without looking at every item that has one of them.

use rustc_hash::FxHashMap;

use crate::words::Term;

/// In a larger set, only items with one key are found. There would be too many pairs to try.
const MOST_PAIRED: usize = 48;

/// Each item is filed under its two least keys.
#[derive(Default)]
pub(super) struct SubsetIndex(FxHashMap<[Term; 2], Vec<(Vec<Term>, Term)>>);

impl SubsetIndex {
    /// The keys are in rising order. An item with none is never found.
    pub fn insert(&mut self, keys: Vec<Term>, item: Term) {
        if let Some(&first) = keys.first() {
            self.0.entry([first, *keys.get(1).unwrap_or(&first)]).or_default().push((keys, item));
        }
    }

    /// The set is in rising order.
    pub fn within(&self, set: &[Term]) -> Vec<Term> {
        let mut pairs: Vec<_> = set.iter().map(|&key| [key, key]).collect();
        if set.len() <= MOST_PAIRED {
            for (position, &first) in set.iter().enumerate() {
                pairs.extend(set[position + 1..].iter().map(|&second| [first, second]));
            }
        }
        let filed = pairs.iter().filter_map(|pair| self.0.get(pair)).flatten();
        filed.filter(|(keys, _)| keys.iter().all(|key| set.binary_search(key).is_ok())).map(|&(_, item)| item).collect()
    }
}
