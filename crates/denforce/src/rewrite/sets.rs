//! Sets of numbers, as sorted lists.

use smallvec::{Array, SmallVec};

pub(super) fn union<A: Array<Item = u32>>(a: &SmallVec<A>, b: &SmallVec<A>) -> SmallVec<A> {
    let mut both: SmallVec<A> = a.iter().chain(b).copied().collect();
    both.sort();
    both.dedup();
    both
}

pub(super) fn is_subset(small: &[u32], large: &[u32]) -> bool {
    // Both are sorted, so each search goes on from where the last one stopped.
    let mut rest = large.iter();
    small.len() <= large.len() && small.iter().all(|wanted| rest.find(|&found| found >= wanted) == Some(wanted))
}
