//! The diagram of a threshold whose inputs share their variables, as the partial products of `v * v` do.
//!
//! Taken input by input, such a sum passes through many amounts that no assignment gives. So this takes it variable by
//! variable (Shannon expansion): fixing one settles some inputs and makes others equal, and what is left is again a
//! threshold. As in [`threshold`](super::threshold), a whole interval of amounts has one diagram.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Result;
use crate::bdd::{Bdd, Store};
use crate::limits::deeper;

/// Beyond so many inputs in all the sums that it meets, it gives up.
const MOST_WORK: usize = 1 << 23;
const FAR: i128 = 1 << 125;

/// Functions that are not constant, each with its weight.
type Sum = Vec<(Bdd, i128)>;

/// The diagram of "the sum is at least n", for each n from `low` to `high`.
#[derive(Clone)]
struct Interval {
    low: i128,
    high: i128,
    diagram: Bdd,
}

/// None if it gave up.
pub(super) fn by_variables(
    store: &Store,
    inputs: impl Iterator<Item = (Bdd, i128)>,
    least: u128,
) -> Result<Option<Bdd>> {
    let (settled, sum) = simplified(inputs);
    let mut builder = Builder { store, known: FxHashMap::default(), work: 0 };
    Ok(builder.at_least(sum, least as i128 - settled)?.map(|interval| interval.diagram))
}

/// The weight of the inputs that are true, and the sum of those that are not constant.
fn simplified(inputs: impl Iterator<Item = (Bdd, i128)>) -> (i128, Sum) {
    let (mut settled, mut weights) = (0, IndexMap::<_, _, FxBuildHasher>::default());
    for (input, weight) in inputs {
        let opposite = !&input;
        if input.is_true() {
            settled += weight;
        } else if let Some(known) = weights.get_mut(&opposite) {
            settled += weight;
            *known -= weight;
        } else if !input.is_false() {
            *weights.entry(input).or_insert(0) += weight;
        }
    }
    (settled, weights.into_iter().filter(|&(_, weight)| weight != 0).collect())
}

struct Builder<'a> {
    store: &'a Store,
    /// By sum, and by the end of the interval.
    known: FxHashMap<Sum, BTreeMap<i128, Interval>>,
    work: usize,
}

impl Builder<'_> {
    fn at_least(&mut self, sum: Sum, needed: i128) -> Result<Option<Interval>> {
        let least: i128 = sum.iter().map(|(_, weight)| weight.min(&0)).sum();
        let most: i128 = sum.iter().map(|(_, weight)| weight.max(&0)).sum();
        if needed <= least {
            return Ok(Some(Interval { low: -FAR, high: least, diagram: self.store.constant(true) }));
        }
        if needed > most {
            return Ok(Some(Interval { low: most + 1, high: FAR, diagram: self.store.constant(false) }));
        }
        let next_known = self.known.get(&sum).and_then(|intervals| intervals.range(needed..).next());
        if let Some((_, interval)) = next_known.filter(|(_, interval)| interval.low <= needed) {
            return Ok(Some(interval.clone()));
        }
        self.work += sum.len() + 1;
        if self.work > MOST_WORK {
            return Ok(None);
        }
        self.store.meter().check(self.work * 16)?;

        let variable = sum.iter().filter_map(|(input, _)| input.top()).min().expect("an empty sum has been decided");
        let mut branches = Vec::new();
        for value in [0, 1] {
            let cofactor = |(input, weight): &(Bdd, i128)| match input.split() {
                Some((top, cofactors)) if top == variable => (cofactors[value].clone(), *weight),
                _ => (input.clone(), *weight),
            };
            let (settled, rest) = simplified(sum.iter().map(cofactor));
            let Some(branch) = deeper(|| self.at_least(rest, needed - settled))? else { return Ok(None) };
            branches.push(Interval { low: branch.low + settled, high: branch.high + settled, ..branch });
        }
        let (without, with) = (&branches[0], &branches[1]);
        let diagram = self.store.if_then_else(&self.store.literal(variable, true)?, &with.diagram, &without.diagram)?;
        let interval = Interval { low: without.low.max(with.low), high: without.high.min(with.high), diagram };
        self.known.entry(sum).or_default().insert(interval.high, interval.clone());
        Ok(Some(interval))
    }
}
