//! A cheap superset of the reachable states, which says which timers can run together.
//!
//! Most combinations of timers never occur: a minimum on-time does not run beside the off-time. Solving for them too
//! relates every timer to every other. The exact reachable states would do the same, so this uses predicate abstraction
//! (Graf and Saïdi, 1997). The predicates say of each timer whether it runs, of each countdown also whether it has just
//! started, and of each shift register what its newest bit is. A *mode* is a truth value for each predicate. One mode
//! follows another if some allowed move leads from any state of the one into the other, and the modes that follow from
//! that of the start are listed one by one.
//!
//! The states of those modes include the start, and no allowed move leaves them. Whether a state is live or winning
//! depends only on the states that allowed moves lead to from it. So a fixpoint that is confined to these states is
//! exact on them, and no trace that keeps the invariants meets any other. Whoever asks about other states must turn
//! [`explores_modes`](crate::compat::Optimisations::explores_modes) off.

use std::ops::RangeInclusive;

use denforce_runtime::circuit::Register;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::model::Model;
use super::shortcuts::Shortcut;
use crate::Result;
use crate::bdd::{Bdd, Store};

/// With fewer long timers there is little to gain, and with more there are too many modes.
const TIMERS: RangeInclusive<usize> = 3..=16;
const MOST_MODES: usize = 1 << 10;
const MOST_EFFORT: u64 = 1 << 22;

/// By predicate.
type Mode = Vec<bool>;

impl Model<'_> {
    /// A set of states that has the start and that no `allowed` move leaves. It may be that of all states.
    pub(super) fn reachable_superset(&self, allowed: &Bdd) -> Result<Bdd> {
        if self.optimisations.explores_modes
            && TIMERS.contains(&self.focus.ticks.len())
            && let Some(states) = self.store.trial(MOST_EFFORT, || self.explore_modes(allowed))?.flatten()
        {
            self.shortcuts.note(Shortcut::Modes);
            return Ok(states);
        }
        Ok(self.store.constant(true))
    }

    /// None if there are too many modes.
    fn explore_modes(&self, allowed: &Bdd) -> Result<Option<Bdd>> {
        let store = self.store;
        let predicates = self.predicates()?;
        debug_assert!(!predicates.iter().any(|predicate| self.holds_at_start(predicate)));
        let preimages = predicates.iter().map(|predicate| self.preimage(predicate)).collect::<Result<Vec<_>>>()?;
        let mut modes = IndexSet::<Mode, FxBuildHasher>::from_iter([vec![false; predicates.len()]]);
        let mut reachable = store.constant(false);
        for explored in 0..=MOST_MODES {
            let Some(mode) = modes.get_index(explored) else { return Ok(Some(reachable)) };
            let literals = predicates.iter().zip(mode).map(|(predicate, &holds)| predicate.clone().negated_if(!holds));
            let states = store.and_all(literals)?;
            reachable = store.or(&reachable, &states)?;
            modes.extend(modes_after(store, store.and(&states, allowed)?, &preimages)?);
        }
        Ok(None)
    }

    /// All are false at the start. The latch of a guess has none, as it is free to be anything at any step.
    fn predicates(&self) -> Result<Vec<Bdd>> {
        let mut predicates = Vec::new();
        for &register in &self.focus.registers {
            if self.circuit.latched_guess(register).is_some() {
                continue;
            }
            match *self.circuit.register(register) {
                Register::Shift { .. } => predicates.push(self.gates.bit(register, 0)?),
                Register::Timer { .. } => predicates.push(self.gates.at_least(register, 1)?),
                Register::Countdown { limit, .. } => {
                    predicates.push(self.gates.at_least(register, 1)?);
                    predicates.push(self.gates.at_least(register, limit)?);
                }
                Register::Machine { .. } | Register::Cycle { .. } | Register::Ring { .. } => {}
            }
        }
        Ok(predicates)
    }
}

/// The modes that some moves lead to, found by splitting the moves on the preimage of one predicate after another.
fn modes_after(store: &Store, moves: Bdd, preimages: &[Bdd]) -> Result<Vec<Mode>> {
    let mut modes = Vec::new();
    let mut stack = vec![(moves, Mode::new())];
    while let Some((moves, decided)) = stack.pop() {
        if moves.is_false() {
            continue;
        }
        match preimages.get(decided.len()) {
            Some(preimage) => {
                stack.push((store.and_not(&moves, preimage)?, [&decided[..], &[false]].concat()));
                stack.push((store.and(&moves, preimage)?, [&decided[..], &[true]].concat()));
            }
            None => modes.push(decided),
        }
    }
    Ok(modes)
}
