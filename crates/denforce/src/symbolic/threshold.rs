//! The diagram of "these weights add up to at least so much".
//!
//! After some inputs, all that matters is how much is still needed, and a whole interval of such
//! amounts has one and the same diagram. Remembering the intervals (Abío and others, 2012) makes
//! the work proportional to the result.

use std::collections::BTreeMap;

use crate::Result;
use crate::bdd::{Bdd, Store};
use crate::limits::deeper;

/// A diagram, and the least and greatest need that it is right for.
type Known = (i128, i128, Bdd);

/// The effort after which inputs that outnumber their variables are taken variable by variable.
const FIRST_TRY: u64 = 1 << 14;

pub(super) fn threshold(store: &Store, inputs: &[(Bdd, u128)], least: u128) -> Result<Bdd> {
    let variables = std::collections::BTreeSet::from_iter(inputs.iter().flat_map(|(input, _)| input.support()));
    if inputs.len() > variables.len() {
        if let Some(diagram) = store.trial(FIRST_TRY, || by_inputs(store, inputs, least))? {
            return Ok(diagram);
        }
        if let Some(diagram) = super::products::by_variables(store, inputs, least)? {
            return Ok(diagram);
        }
    }
    by_inputs(store, inputs, least)
}

fn by_inputs(store: &Store, inputs: &[(Bdd, u128)], least: u128) -> Result<Bdd> {
    let mut builder = Builder { store, inputs, known: vec![BTreeMap::new(); inputs.len()], count: 0 };
    builder.from(0, least as i128, inputs.iter().map(|input| input.1 as i128).sum()).map(|known| known.2)
}

struct Builder<'a> {
    store: &'a Store,
    inputs: &'a [(Bdd, u128)],
    /// By input, and by the end of the interval.
    known: Vec<BTreeMap<i128, (i128, Bdd)>>,
    count: usize,
}

impl Builder<'_> {
    /// `left` is the weight of the inputs from `at` on.
    fn from(&mut self, at: usize, needed: i128, left: i128) -> Result<Known> {
        const FAR: i128 = 1 << 125;
        if needed <= 0 || needed > left {
            return Ok(if needed <= 0 {
                (-FAR, 0, self.store.constant(true))
            } else {
                (left + 1, FAR, self.store.constant(false))
            });
        }
        if let Some((&high, (low, bdd))) = self.known[at].range(needed..).next().filter(|(_, (low, _))| *low <= needed)
        {
            return Ok((*low, high, bdd.clone()));
        }
        self.count += 1;
        if self.count.is_multiple_of(1 << 10) {
            self.store.meter().check(self.count * 160)?;
        }
        let (input, weight) = (&self.inputs[at].0, self.inputs[at].1 as i128);
        let without = deeper(|| self.from(at + 1, needed, left - weight))?;
        let with = deeper(|| self.from(at + 1, needed - weight, left - weight))?;
        let (low, high) = (without.0.max(with.0 + weight), without.1.min(with.1 + weight));
        let bdd = self.store.if_then_else(input, &with.2, &without.2)?;
        self.known[at].insert(high, (low, bdd.clone()));
        Ok((low, high, bdd))
    }
}
