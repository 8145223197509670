//! The *live* states: those from which some infinite trace meets all constraints.
//!
//! A trace that has broken no invariant is a bad prefix exactly if its state is not live.
//!
//! Beside invariants and recurrences there are *residuals*. A residual says, for the present state of a rule's machine,
//! which guesses about the future would meet the rule. So a state is live exactly if some values of the guesses'
//! latches satisfy all residuals and make the state [fair](super::fairness).
//!
//! The product of many residuals can be huge, so there are three shortcuts. Each has a lower bound, made of states with
//! a witness, and an upper bound, made by leaving constraints out. It is used only if they meet, so it is exact.
//!
//! | shortcut | upper bound | lower bound |
//! |---|---|---|
//! | options | live without a disjunction | live with one of its options so far |
//! | constant trace | live for each constraint alone | each is met by the same constant trace |
//! | common guesses | live with each residual alone | all hold under the same fixed guesses, which are fair |

use std::mem;

use denforce_runtime::circuit::{Constraint, Demand, Gate, Wire};

use super::constraints::{wires_of, wires_with};
use super::model::Model;
use super::shortcuts::Shortcut;
use crate::Result;
use crate::bdd::{Bdd, VariableSet};
use crate::cone::Cone;

/// With more residuals than this, a constant trace and common guesses are tried.
const MANY_RESIDUALS: usize = 8;
/// Each option of a disjunction repeats the work on the other constraints. This bounds the gates that are looked at in
/// all, as a multiple of those of the whole problem.
const MOST_REPEATS: usize = 4;

impl Model<'_> {
    /// The live states. No move that keeps the invariants may leave `within`, and the result is exact only there.
    pub fn live_states(&mut self, constraints: &[&Constraint], within: &Bdd) -> Result<Bdd> {
        let mut residuals = wires_with(constraints, Demand::Residual);
        // Where only some events may be used, a constant trace need not be a witness.
        if residuals.len() > MANY_RESIDUALS
            && self.witness_moves.is_true()
            && let Some(live) = self.live_on_constant_trace(constraints, within, &residuals)?
        {
            self.shortcuts.note(Shortcut::ConstantTrace);
            return Ok(live);
        }
        let is_disjunction = |wire: Wire| wire.is_negated() && matches!(self.circuit.gate(wire), Gate::And(_));
        let disjunctions = (0..residuals.len()).filter(|&index| is_disjunction(residuals[index]));
        match disjunctions.max_by_key(|&index| self.count_gates(&[residuals[index]])) {
            Some(largest) => {
                let disjunction = residuals.swap_remove(largest);
                self.live_by_options(constraints, within, &residuals, disjunction)
            }
            None => self.live_with(constraints, within, &residuals),
        }
    }

    fn count_gates(&self, wires: &[Wire]) -> usize {
        Cone::of(self.circuit, wires.iter().copied()).gates.len()
    }

    /// A state is live with a disjunction exactly if it is live with one of the options, so they are tried one by one,
    /// the smallest first. In `assumptions -> guarantees`, a small option can usually be met from every state, and then
    /// the large one is never built.
    fn live_by_options(
        &mut self,
        constraints: &[&Constraint],
        within: &Bdd,
        other_residuals: &[Wire],
        disjunction: Wire,
    ) -> Result<Bdd> {
        let all_gates = self.count_gates(&wires_of(constraints));
        let other_gates = all_gates - self.count_gates(&[disjunction]);
        let negated_options = self.circuit.gate(disjunction).inputs();
        let mut options: Vec<_> = negated_options.iter().map(|&input| (self.count_gates(&[input]), !input)).collect();
        options.sort();

        let upper_bound = self.live_with(constraints, within, other_residuals)?;
        let mut live = self.store.constant(false);
        let mut gates_so_far = 0;
        for (index, &(gates, option)) in options.iter().enumerate() {
            gates_so_far += other_gates + gates;
            let takes_all_at_once = gates_so_far > MOST_REPEATS * all_gates;
            let residuals = [other_residuals, &[if takes_all_at_once { disjunction } else { option }]].concat();
            live = self.store.or(&live, &self.live_with(constraints, within, &residuals)?)?;
            if takes_all_at_once {
                break;
            }
            if live == upper_bound && index + 1 < options.len() {
                self.shortcuts.note(Shortcut::SkippedOptions);
                break;
            }
        }
        Ok(live)
    }

    /// Dozens of rules of pure liveness are often all met by one event for ever: that with all bits true, or all false.
    /// On a fixed trace each rule can be judged alone, so no product is built. None if neither trace does.
    fn live_on_constant_trace(
        &mut self,
        constraints: &[&Constraint],
        within: &Bdd,
        residuals: &[Wire],
    ) -> Result<Option<Bdd>> {
        for value in [true, false] {
            let event = self.store.cube(self.read_variables().map(|variable| (variable, value)))?;
            if let Some(each_live) = self.each_live_on(&event, constraints, residuals)? {
                return Ok(Some(self.store.and_all([within.clone()].into_iter().chain(each_live))?));
            }
        }
        Ok(None)
    }

    /// The live states of each constraint alone, if repeating the event meets it from all of them.
    fn each_live_on(
        &mut self,
        event: &Bdd,
        constraints: &[&Constraint],
        residuals: &[Wire],
    ) -> Result<Option<Vec<Bdd>>> {
        let mut each_live = Vec::new();
        for &constraint in constraints.iter().filter(|constraint| constraint.demand != Demand::Residual) {
            let Some(live) = self.live_if_event_suffices(event, &[constraint], &[])? else { return Ok(None) };
            each_live.push(live);
        }
        for &residual in residuals {
            let Some(live) = self.live_if_event_suffices(event, &[], &[residual])? else { return Ok(None) };
            each_live.push(live);
        }
        Ok(Some(each_live))
    }

    fn live_if_event_suffices(
        &mut self,
        event: &Bdd,
        constraints: &[&Constraint],
        residuals: &[Wire],
    ) -> Result<Option<Bdd>> {
        debug_assert!(self.witness_moves.is_true());
        let all_states = self.store.constant(true);
        let live = self.live_with(constraints, &all_states, residuals)?;
        let all_events = mem::replace(&mut self.witness_moves, event.clone());
        let live_on_event = self.live_with(constraints, &all_states, residuals);
        self.witness_moves = all_events;
        Ok((live_on_event? == live).then_some(live))
    }

    /// The live states, with these residuals in place of the constraints' own.
    ///
    /// Only the guesses that the residuals depend on take part. Any other can be false for ever, which needs no
    /// justification.
    fn live_with(&mut self, constraints: &[&Constraint], within: &Bdd, residuals: &[Wire]) -> Result<Bdd> {
        let cone = Cone::of(self.circuit, residuals.iter().copied());
        let fair = self.fair(constraints, within, &cone.guesses)?;
        let latches = self.guess_latches(&cone);
        if residuals.len() > MANY_RESIDUALS
            && let Some(live) = self.live_on_common_guesses(&fair, residuals, &latches)?
        {
            self.shortcuts.note(Shortcut::CommonGuesses);
            return Ok(live);
        }
        self.store.and_exists(&fair, &self.gates.conjunction(residuals)?, &variables_of(&latches))
    }

    fn guess_latches(&self, cone: &Cone) -> Vec<GuessLatch> {
        let latch = |&register: &u32| {
            let guess = self.circuit.latched_guess(register)?;
            let is_eventuality = self.circuit.justifications[guess as usize].often != Wire::TRUE;
            Some(GuessLatch { variable: self.gates.bit_variable(register, 0), is_eventuality })
        };
        cone.registers.keys().filter_map(latch).collect()
    }

    /// Among many rules of pure liveness, one set of guesses that can always be kept often serves all. Then the
    /// residuals need no product. None if neither of two greedy choices of guesses does.
    fn live_on_common_guesses(
        &mut self,
        fair: &Bdd,
        residuals: &[Wire],
        latches: &[GuessLatch],
    ) -> Result<Option<Bdd>> {
        let store = self.store;
        let all_latches = variables_of(latches);
        let can_be_fair = store.exists(fair, &all_latches)?;
        let mut each_live = Vec::new();
        for &residual in residuals {
            each_live.push(store.and_exists(fair, &self.gates.wire(residual)?, &all_latches)?);
        }
        let upper_bound = store.and_all(each_live)?;

        for eventualities_go_first in [true, false] {
            let mut latches = latches.to_vec();
            latches.sort_by_key(|latch| latch.is_eventuality != eventualities_go_first);
            // A true guess helps the residuals, so each is made true unless that leaves some state without a fair run.
            let mut fair_so_far = fair.clone();
            let mut guesses = Vec::new();
            for GuessLatch { variable, .. } in latches {
                let fair_if_true = store.restrict(&fair_so_far, &store.literal(variable, true)?)?;
                let value = store.exists(&fair_if_true, &all_latches)? == can_be_fair;
                fair_so_far = if value {
                    fair_if_true
                } else {
                    store.restrict(&fair_so_far, &store.literal(variable, false)?)?
                };
                guesses.push((variable, value));
            }
            let guesses = store.cube(guesses)?;
            let mut conditions = Vec::new();
            for &residual in residuals {
                conditions.push(store.restrict(&self.gates.wire(residual)?, &guesses)?);
            }
            conditions.push(fair_so_far);
            let lower_bound = store.and_all(conditions)?;
            if lower_bound == upper_bound {
                return Ok(Some(upper_bound));
            }
        }
        Ok(None)
    }
}

#[derive(Clone, Copy)]
struct GuessLatch {
    variable: u32,
    /// Whether its guess waits for something, and so has a recurrence.
    is_eventuality: bool,
}

fn variables_of(latches: &[GuessLatch]) -> VariableSet {
    latches.iter().map(|latch| latch.variable).collect()
}
