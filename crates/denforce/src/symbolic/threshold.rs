//! The diagram of a pseudo-Boolean constraint: "the weights of the true inputs add up to at least so much".
//!
//! After some inputs, all that matters is how much is still needed, and a whole interval of such amounts has one and
//! the same diagram. An amount gives the same diagram as another if it does so both with the next input and without
//! it, so a node's interval is the intersection of its children's, one of them shifted by the weight. Remembering the
//! intervals (Abío and others, 2012) makes the work depend on the size of the result, and not on that of the weights.

use std::collections::{BTreeMap, BTreeSet};

use super::products::by_variables;
use crate::Result;
use crate::bdd::{Bdd, Store};
use crate::limits::deeper;

/// Beyond every sum of weights, with room to add one.
const UNBOUNDED: i128 = 1 << 125;
const BYTES_PER_INTERVAL: usize = 160;
/// The effort after which addends that outnumber their variables are taken variable by variable.
const FIRST_TRY: u64 = 1 << 14;

pub(super) struct Addend {
    pub holds: Bdd,
    pub weight: u128,
}

/// The addends are tested in the order given, which should be about that of their variables.
pub(super) fn threshold(store: &Store, addends: &[Addend], least: u128) -> Result<Bdd> {
    let variables = BTreeSet::from_iter(addends.iter().flat_map(|addend| addend.holds.support()));
    if addends.len() > variables.len() {
        if let Some(diagram) = store.trial(FIRST_TRY, || by_addends(store, addends, least))? {
            return Ok(diagram);
        }
        let inputs = addends.iter().map(|addend| (addend.holds.clone(), addend.weight as i128));
        if let Some(diagram) = by_variables(store, inputs, least)? {
            return Ok(diagram);
        }
    }
    by_addends(store, addends, least)
}

fn by_addends(store: &Store, addends: &[Addend], least: u128) -> Result<Bdd> {
    let total = addends.iter().map(|addend| addend.weight as i128).sum();
    debug_assert!(total < UNBOUNDED);
    let mut builder = Builder { store, addends, known: vec![BTreeMap::new(); addends.len()], intervals: 0 };
    Ok(builder.build(0, least as i128, total)?.diagram)
}

/// A diagram that is right for every needed amount in `low..=high`.
#[derive(Clone)]
struct Interval {
    low: i128,
    high: i128,
    diagram: Bdd,
}

struct Builder<'a> {
    store: &'a Store,
    addends: &'a [Addend],
    /// By the first addend that is left, and then by the high end. The intervals of one addend are disjoint.
    known: Vec<BTreeMap<i128, Interval>>,
    intervals: usize,
}

impl Builder<'_> {
    /// Whether the addends from `first` on, which weigh `available` in all, give what is `needed`.
    fn build(&mut self, first: usize, needed: i128, available: i128) -> Result<Interval> {
        if needed <= 0 {
            return Ok(Interval { low: -UNBOUNDED, high: 0, diagram: self.store.constant(true) });
        }
        if needed > available {
            return Ok(Interval { low: available + 1, high: UNBOUNDED, diagram: self.store.constant(false) });
        }
        if let Some((_, interval)) = self.known[first].range(needed..).next()
            && interval.low <= needed
        {
            return Ok(interval.clone());
        }
        self.intervals += 1;
        if self.intervals.is_multiple_of(1 << 10) {
            self.store.meter().check(self.intervals * BYTES_PER_INTERVAL)?;
        }
        let addend = &self.addends[first];
        let weight = addend.weight as i128;
        let without = deeper(|| self.build(first + 1, needed, available - weight))?;
        let with = deeper(|| self.build(first + 1, needed - weight, available - weight))?;
        let interval = Interval {
            low: without.low.max(with.low + weight),
            high: without.high.min(with.high + weight),
            diagram: self.store.if_then_else(&addend.holds, &with.diagram, &without.diagram)?,
        };
        debug_assert!((interval.low..=interval.high).contains(&needed));
        self.known[first].insert(interval.high, interval.clone());
        Ok(interval)
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::Budget;
    use crate::bdd::with_store;
    use crate::limits::Meter;

    #[test]
    fn it_holds_where_the_sum_is_enough() {
        let test = |store: &Store| {
            let mut rng = Rng::with_seed(1);
            for _ in 0..300 {
                // Inputs may be negated, repeated and out of order, and weights zero or huge.
                let largest = [1, 4, 50, 1 << 100][rng.usize(..4)];
                let terms =
                    Vec::from_iter((0..rng.usize(..8)).map(|_| (rng.u32(..6), rng.bool(), rng.u128(..=largest))));
                let sum = |row: u32| -> u128 {
                    let counted = terms.iter().filter(|&&(variable, value, _)| (row >> variable & 1 == 1) == value);
                    counted.map(|&(_, _, weight)| weight).sum()
                };
                let mut addends = Vec::new();
                for &(variable, value, weight) in &terms {
                    addends.push(Addend { holds: store.literal(variable, value)?, weight });
                }
                let reached = sum(rng.u32(..64));
                for least in [0, reached, reached + 1] {
                    let diagram = threshold(store, &addends, least)?;
                    for row in 0..64 {
                        assert_eq!(diagram.holds(|v| row >> v & 1 == 1), sum(row) >= least, "{terms:?} >= {least}");
                    }
                }
            }
            Ok(())
        };
        with_store(&Meter::start(Budget::default()), 6, test).unwrap();
    }

    #[test]
    fn the_effort_does_not_grow_with_the_number_of_sums() {
        let test = |store: &Store| {
            // All 2⁴⁰ sums differ, but the constraint only says that at least 20 inputs are true.
            let addend = |v| Ok(Addend { holds: store.literal(v, true)?, weight: (1 << 50) + (1 << v) });
            let addends = (0..40).map(addend).collect::<Result<Vec<_>>>()?;
            assert_eq!(threshold(store, &addends, 20 << 50)?.size(), 20 * 21);
            Ok(())
        };
        with_store(&Meter::start(Budget::default()).capped(2_000), 40, test).unwrap();
    }
}
