//! Makes a function read fewer variables, where it need only be right on some moves.
//!
//! The moves that matter fall into an on-set, where the function must hold, and an off-set, where it must not. If the two
//! are still disjoint after a variable is quantified out of both, any function that separates the new sets separates
//! the old ones too, and does without that variable. Variables are dropped like that one by one, greedily.

use std::collections::BTreeSet;

use super::model::Model;
use crate::Result;
use crate::bdd::{Bdd, VariableSet};

const MOST_EFFORT: u64 = 1 << 21;

impl Model<'_> {
    /// A function that equals `function` wherever `care` holds. It does without registers where it can, and then without
    /// outputs, unless that is too dear to find or more than doubles its size.
    pub fn simplified(&self, function: &Bdd, care: &Bdd) -> Result<Bdd> {
        let restricted = self.store.restrict(function, care)?;
        match self.store.trial(MOST_EFFORT, || self.with_fewer_variables(&restricted, care))? {
            Some(simpler) if simpler.size() <= 2 * restricted.size() => Ok(simpler),
            _ => Ok(restricted),
        }
    }

    fn with_fewer_variables(&self, function: &Bdd, care: &Bdd) -> Result<Bdd> {
        let store = self.store;
        let support = function.support();
        let unread: VariableSet = care.support().difference(&support).copied().collect();
        let mut on_set = store.and_exists(function, care, &unread)?;
        let mut off_set = store.and_exists(&!function, care, &unread)?;
        let mut result = function.clone();
        for variable in self.registers_then_outputs(&support) {
            let variable = VariableSet::from_iter([variable]);
            let larger_on_set = store.exists(&on_set, &variable)?;
            let larger_off_set = store.exists(&off_set, &variable)?;
            if store.and(&larger_on_set, &larger_off_set)?.is_false() {
                on_set = larger_on_set;
                off_set = larger_off_set;
                result = store.restrict(&on_set, &store.or(&on_set, &off_set)?)?;
            }
        }
        Ok(result)
    }

    fn registers_then_outputs(&self, variables: &BTreeSet<u32>) -> Vec<u32> {
        let mut ordered: Vec<_> = variables.iter().copied().filter(|&variable| self.is_state(variable)).collect();
        for (variable, address) in self.event_variables() {
            if variables.contains(&variable) && !self.spec.signal_at(address).is_input() {
                ordered.push(variable);
            }
        }
        ordered
    }
}
