//! A party's plan as a relation: for all states and inputs at once, the cheapest safe correction of its fallback values.
//!
//! The contract orders corrections by their total cost, and then output by output in declaration order. Write the total
//! cost in binary, and after it each output's [rank](super::deviation). That order is then the order of those binary
//! numbers, and each of their bits is a BDD over the move.
//!
//! The least number is found from its highest bit down. Wherever, for a state and inputs, some remaining reply has a 0
//! in that bit, the replies with a 1 are dropped. That never drops the last reply, and it keeps the least one. An
//! output's rank determines its code, so in the end exactly one reply is left wherever there was a safe one.
//!
//! The reference for the cheapest correction is the runtime's shortest path, `Group::correct`, which is what a node
//! really emits. The tests hold this relation to it.

use denforce_runtime::circuit::{Constraint, Wire};

use super::arithmetic::{amount_if, sum};
use super::deviation::Deviation;
use super::game::Inputs;
use super::model::Model;
use crate::Result;
use crate::bdd::{Bdd, VariableSet};
use crate::cone::linked_by_signal;
use crate::translate::FallbackValue;

pub(crate) struct Strategy {
    /// The moves that are safe for the party's own rules.
    pub safe: Bdd,
    /// Those of them that its plan makes.
    pub plan: Bdd,
}

impl Model<'_> {
    /// None if the party's `own` constraints cannot be enforced. `fallbacks` are in declaration order.
    pub fn strategy(&mut self, own: &[&Constraint], fallbacks: &[&FallbackValue<Wire>]) -> Result<Option<Strategy>> {
        debug_assert!(fallbacks.is_sorted_by_key(|fallback| fallback.output));
        let store = self.store;
        let encoding = self.spec.encoding();
        let mut each_safe = Vec::new();
        let mut each_plan = Vec::new();
        let mut unconstrained = fallbacks.to_vec();
        // Parts that share no signal are corrected apart: the best of each together is the best of all.
        for part in linked_by_signal(self.spec, own.iter().copied()) {
            let Some(safe) = self.acceptable(&part, Inputs::Adversarial)? else { return Ok(None) };
            let is_read = |output: usize| {
                let mut addresses = part.iter().flat_map(|constraint| &constraint.addresses);
                addresses.any(|&address| encoding.signal_at(address) == output)
            };
            let read: Vec<_> = unconstrained.extract_if(.., |fallback| is_read(fallback.output)).collect();
            each_plan.push(self.cheapest(&safe, &read)?);
            each_safe.push(safe);
        }
        each_plan.push(self.cheapest(&store.constant(true), &unconstrained)?);
        Ok(Some(Strategy { safe: store.and_all(each_safe)?, plan: store.and_all(each_plan)? }))
    }

    /// The `safe` moves in which these outputs are the cheapest correction of their fallback values.
    fn cheapest(&mut self, safe: &Bdd, fallbacks: &[&FallbackValue<Wire>]) -> Result<Bdd> {
        let store = self.store;
        let deviations = fallbacks.iter().map(|fallback| Deviation::new(self, fallback)).collect::<Result<Vec<_>>>()?;
        let outputs: VariableSet = deviations.iter().flat_map(|output| output.variables.iter().copied()).collect();
        let rank_bits = || deviations.iter().flat_map(|output| &output.rank);
        let valid = deviations.iter().map(|output| output.is_valid.clone());
        let replies = store.and_all(valid.chain([safe.clone()]))?;

        // Where the fallback values are safe, they are the plan. If that is everywhere, no adder need be built.
        let uncorrected = store.and_not(&replies, &store.or_all(rank_bits().cloned())?)?;
        let mut corrections = store.and_not(&replies, &store.exists(&uncorrected, &outputs)?)?;
        if corrections.is_false() {
            return Ok(uncorrected);
        }

        let mut total_cost = Vec::new();
        for charge in deviations.iter().flat_map(|output| &output.charges) {
            total_cost = sum(store, &total_cost, &amount_if(store, &charge.is_due, charge.amount))?;
        }
        for bit in total_cost.iter().rev().chain(rank_bits()) {
            let can_be_zero = store.and_exists(&corrections, &!bit, &outputs)?;
            corrections = store.and_not(&corrections, &store.and(bit, &can_be_zero)?)?;
        }
        store.or(&corrections, &uncorrected)
    }
}
