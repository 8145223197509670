//! A minimal subset with a monotone property, by Junker's QuickXplain (2004).
//!
//! It halves the candidates again and again. For a result of `k` items among `n`, it tests about `2k log(n/k)` sets, where
//! dropping the items one by one would test `n`.

use crate::Result;

/// A subset of `all`, in rising order, that has the property and loses it without any one of its items.
///
/// `all` must have the property, the empty set must not, and supersets must keep it. Of the minimal subsets it gives the
/// one whose last item comes earliest in `all`, and so on for the items before that.
pub(crate) fn minimal_subset(
    all: &[usize],
    mut has_property: impl FnMut(&[usize]) -> Result<bool>,
) -> Result<Vec<usize>> {
    // Small sets are cheap to solve, and the first few items often suffice.
    let mut length = 2;
    while length < all.len() && !has_property(&all[..length])? {
        length *= 2;
    }
    let mut subset = needed(&[], &all[..length.min(all.len())], &mut has_property)?;
    subset.sort_unstable();
    Ok(subset)
}

/// A minimal part of the `candidates` that gives `base` the property. `base` lacks it, and has it with all candidates.
fn needed(
    base: &[usize],
    candidates: &[usize],
    has_property: &mut impl FnMut(&[usize]) -> Result<bool>,
) -> Result<Vec<usize>> {
    if candidates.len() <= 1 {
        return Ok(candidates.to_vec());
    }
    let (early, late) = candidates.split_at(candidates.len() / 2);
    let with_early = [base, early].concat();
    if has_property(&with_early)? {
        return needed(base, early, has_property);
    }
    // Each of these is needed even beside all early ones, and so it is beside any part of them.
    let needed_late = needed(&with_early, late, has_property)?;
    let with_late = [base, &needed_late].concat();
    if has_property(&with_late)? {
        return Ok(needed_late);
    }
    let needed_early = needed(&with_late, early, has_property)?;
    Ok([needed_early, needed_late].concat())
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::Error;

    #[test]
    fn it_finds_the_earliest_of_the_minimal_subsets() {
        let mut rng = Rng::with_seed(1);
        for _ in 0..2_000 {
            let mut all = Vec::from_iter(0..rng.usize(1..14));
            rng.shuffle(&mut all);
            // Sets are masks of places in `all`. A set has the property if it includes one of these.
            let cores = Vec::from_iter((0..rng.usize(1..5)).map(|_| rng.u32(1..1 << all.len())));
            let has_property = |items: &[usize]| {
                let mask: u32 = (0..all.len()).filter(|&at| items.contains(&all[at])).map(|at| 1 << at).sum();
                Ok(cores.iter().any(|&core| core & !mask == 0))
            };
            let earliest = cores.iter().min().unwrap();
            let mut expected = Vec::from_iter((0..all.len()).filter(|at| earliest >> at & 1 == 1).map(|at| all[at]));
            expected.sort_unstable();
            assert_eq!(minimal_subset(&all, has_property).unwrap(), expected, "{all:?} with {cores:?}");
        }
    }

    #[test]
    fn it_tests_few_sets_and_none_far_longer_than_it_must() {
        let mut lengths = Vec::new();
        let has_property = |items: &[usize]| {
            lengths.push(items.len());
            Ok([5, 300, 1_000].iter().all(|needed| items.contains(needed)))
        };
        assert_eq!(minimal_subset(&Vec::from_iter(0..100_000), has_property).unwrap(), [5, 300, 1_000]);
        assert!(lengths.len() <= 10 + 2 * 3 * 10);
        assert_eq!(lengths.iter().max(), Some(&1_024));
    }

    #[test]
    fn an_error_ends_the_search() {
        let mut tests = 0;
        let failing = |_: &[usize]| {
            tests += 1;
            if tests < 4 { Ok(false) } else { Err(Error::limit("out of budget")) }
        };
        assert!(minimal_subset(&Vec::from_iter(0..8), failing).is_err());
        assert_eq!(tests, 4);
    }
}
