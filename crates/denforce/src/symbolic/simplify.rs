//! A function that need only be right on some events can often read far less.

use super::model::Model;
use crate::Result;
use crate::bdd::{Bdd, VariableSet};

const MOST_EFFORT: u64 = 1 << 21;

impl Model<'_> {
    /// `function` wherever `care` holds. It does without registers where it can, and then without outputs.
    pub fn simplified(&self, function: &Bdd, care: &Bdd) -> Result<Bdd> {
        let (store, restricted) = (self.store, self.store.restrict(function, care)?);
        let fewest = || {
            let (read, mut events) = (restricted.support(), self.event_variables().collect::<Vec<_>>());
            let unread = VariableSet::from_iter(care.support().difference(&read).copied());
            let (mut yes, mut no) =
                (store.and_exists(&restricted, care, &unread)?, store.and_exists(&!&restricted, care, &unread)?);
            let registers = read
                .iter()
                .copied()
                .filter(|&variable| events.iter().all(|event| event.0 != variable))
                .collect::<Vec<_>>();
            events.retain(|&(variable, address)| read.contains(&variable) && !self.spec.signal_at(address).is_input());
            let mut result = restricted.clone();
            for variable in registers.into_iter().chain(events.into_iter().map(|event| event.0)) {
                let one = VariableSet::from_iter([variable]);
                let without = (store.exists(&yes, &one)?, store.exists(&no, &one)?);
                if store.and(&without.0, &without.1)?.is_false() {
                    (yes, no) = without;
                    result = store.restrict(&yes, &store.or(&yes, &no)?)?;
                }
            }
            Ok(result)
        };
        let found = store.trial(MOST_EFFORT, fewest)?.filter(|found| found.size() <= 2 * restricted.size());
        Ok(found.unwrap_or(restricted))
    }
}
