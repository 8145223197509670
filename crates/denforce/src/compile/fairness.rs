//! Which states are alive: those from which some infinite trace meets the constraints.

use rustc_hash::FxHashMap;

use super::bdd::{Bdd, VariableSet};
use super::cone::Cone;
use super::model::Model;
use super::order::Variable;
use crate::Result;
use denforce_runtime::circuit::{Constraint, Demand, Gate, Signal};

/// Each recurrence costs a pass over the whole diagram. With more than this, shortcuts pay.
const MANY_RECURRENCES: usize = 16;
const LARGEST_NEIGHBOURHOOD: usize = 32;

pub(super) fn signals<'c>(constraints: &'c [&Constraint], demand: Demand) -> impl Iterator<Item = Signal> + 'c {
    constraints.iter().filter(move |constraint| constraint.demand == demand).map(|constraint| constraint.signal)
}

impl Model<'_> {
    /// The states from which some infinite trace meets the constraints.
    ///
    /// In `assumptions -> guarantees`, some small option can usually be met from every state, and
    /// then the large one need not be looked at. So a disjunction's options are tried one by one.
    pub fn alive(&mut self, constraints: &[&Constraint]) -> Result<Bdd> {
        let (circuit, mut residuals) = (self.circuit, signals(constraints, Demand::Residual).collect::<Vec<_>>());
        let size = |signals: &[Signal]| Cone::of(circuit, signals.iter().copied()).gates.len();
        let is_disjunction = |signal: Signal| signal.is_negated() && matches!(circuit.gate(signal), Gate::And(_));
        let disjunctions = (0..residuals.len()).filter(|&index| is_disjunction(residuals[index]));
        let Some(largest) = disjunctions.max_by_key(|&index| size(&residuals[index..=index])) else {
            return self.alive_with(constraints, &residuals);
        };
        let whole = size(&constraints.iter().map(|constraint| constraint.signal).collect::<Vec<_>>());
        let disjunction = residuals.swap_remove(largest);
        let mut options: Vec<_> =
            circuit.gate(disjunction).inputs().iter().map(|&input| (size(&[input]), !input)).collect();
        options.sort();

        let at_most = self.alive_with(constraints, &residuals)?;
        let (rest, mut effort, mut alive) = (whole - size(&[disjunction]), 0, self.store.constant(false));
        for (own, option) in options {
            effort += rest + own;
            // Each option repeats the work on the other constraints, which must not get out of hand.
            let is_last_try = effort > 4 * whole;
            let with_option = [&residuals[..], &[if is_last_try { disjunction } else { option }]].concat();
            alive = self.store.or(&alive, &self.alive_with(constraints, &with_option)?)?;
            if is_last_try || alive == at_most {
                break;
            }
        }
        Ok(alive)
    }

    /// As [`alive`](Self::alive), with these residuals in place of the constraints' own.
    fn alive_with(&mut self, constraints: &[&Constraint], residuals: &[Signal]) -> Result<Bdd> {
        let cone = Cone::of(self.circuit, residuals.iter().copied());
        let fair = self.fair(constraints, &cone.guesses)?;
        let latches = cone.registers.keys().filter(|&&register| self.circuit.latched_guess(register).is_some());
        let latches =
            latches.map(|&register| self.variable(Variable::Bit(self.circuit.address(register, 0)))).collect();
        self.store.and_exists(&fair, &self.all(residuals.iter().copied())?, &latches)
    }

    /// The states, guesses' latches included, with an infinite run that keeps every invariant and
    /// meets every recurrence again and again.
    pub fn fair(&mut self, constraints: &[&Constraint], guesses: &[u32]) -> Result<Bdd> {
        let circuit = self.circuit;
        let justifications = guesses.iter().map(|&guess| &circuit.justifications[guess as usize]);
        let allowed = self.all(signals(constraints, Demand::Always).chain(justifications.clone().map(|j| j.always)))?;
        let recurrences = signals(constraints, Demand::InfinitelyOften).chain(justifications.map(|j| j.often));
        let recurrences = recurrences.filter(|&signal| signal != Signal::TRUE).map(|signal| self.signal(signal));
        let recurrences = recurrences.collect::<Result<Vec<_>>>()?;
        if allowed.is_true() && recurrences.is_empty() {
            return Ok(allowed);
        }
        let guessed = guesses.iter().map(|&guess| self.variable(Variable::Guess(guess)));
        let choices = self.propositions(true).chain(self.propositions(false)).chain(guessed).collect();
        let candidates = if recurrences.len() > MANY_RECURRENCES {
            self.locally_fair(constraints, &choices)?
        } else {
            self.store.constant(true)
        };
        self.emerson_lei(candidates, &allowed, &recurrences, &choices)
    }

    /// The states in which no recurrence is ruled out by its neighbouring invariants alone.
    fn locally_fair(&mut self, constraints: &[&Constraint], choices: &VariableSet) -> Result<Bdd> {
        let with_demand = |demand| constraints.iter().filter(move |constraint| constraint.demand == demand);
        let mut invariants: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for invariant in with_demand(Demand::Always) {
            invariant
                .propositions
                .iter()
                .for_each(|&index| invariants.entry(index).or_default().push(invariant.signal));
        }
        let mut fair = Vec::new();
        for recurrence in with_demand(Demand::InfinitelyOften) {
            let near = recurrence.propositions.iter().filter_map(|index| invariants.get(index)).flatten();
            let (allowed, recurrence) =
                (self.all(near.copied().take(LARGEST_NEIGHBOURHOOD))?, self.signal(recurrence.signal)?);
            fair.push(self.emerson_lei(self.store.constant(true), &allowed, &[recurrence], choices)?);
        }
        self.store.and_all(fair)
    }

    /// The largest subset of `fair` from which `allowed` moves can meet each recurrence and stay in it.
    fn emerson_lei(&self, mut fair: Bdd, allowed: &Bdd, recurrences: &[Bdd], choices: &VariableSet) -> Result<Bdd> {
        let store = self.store;
        let before = |states: &Bdd| store.and_exists(allowed, &self.entering(states)?, choices);
        loop {
            fair = fixpoint(fair, |fair| store.and(fair, &before(fair)?))?;
            let (unpruned, staying) = (fair.clone(), store.and(allowed, &self.entering(&fair)?)?);
            let reaching = |within: &Bdd, recurrence: &Bdd| {
                let meeting = store.and(within, &store.and_exists(&staying, recurrence, choices)?)?;
                fixpoint(meeting, |near| {
                    if near == within { Ok(near.clone()) } else { store.or(near, &store.and(within, &before(near)?)?) }
                })
            };
            if recurrences.len() > MANY_RECURRENCES && reaching(&fair, &store.and_all(recurrences.to_vec())?)? == fair {
                return Ok(fair);
            }
            for recurrence in recurrences {
                fair = reaching(&fair, recurrence)?;
            }
            if fair == unpruned {
                return Ok(fair);
            }
        }
    }
}

pub(super) fn fixpoint(mut current: Bdd, mut step: impl FnMut(&Bdd) -> Result<Bdd>) -> Result<Bdd> {
    loop {
        let next = step(&current)?;
        if next == current {
            return Ok(current);
        }
        current = next;
    }
}
