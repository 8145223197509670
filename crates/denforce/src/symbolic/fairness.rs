//! Which states are alive: those from which some infinite trace meets the constraints.

use rustc_hash::FxHashMap;

use super::leaps::{Leaps, Moves};
use super::model::Model;
use crate::Result;
use crate::bdd::{Bdd, Store, VariableSet};
use crate::cone::Cone;
use crate::order::Variable;
use denforce_runtime::circuit::{Constraint, Demand, Gate, Wire};

/// Each recurrence costs a pass over the whole diagram. With more than this, shortcuts pay.
const MANY_RECURRENCES: usize = 16;
const MANY_RESIDUALS: usize = 8;
const LARGEST_NEIGHBOURHOOD: usize = 32;

pub(super) fn signals<'c>(constraints: &'c [&Constraint], demand: Demand) -> impl Iterator<Item = Wire> + 'c {
    constraints.iter().filter(move |constraint| constraint.demand == demand).map(|constraint| constraint.wire)
}

impl Model<'_> {
    /// The states from which some infinite trace meets the constraints, among some that no move leaves.
    ///
    /// In `assumptions -> guarantees`, some small option can usually be met from every state, and
    /// then the large one need not be looked at. So a disjunction's options are tried one by one.
    pub fn alive(&mut self, constraints: &[&Constraint], within: &Bdd) -> Result<Bdd> {
        let (circuit, mut residuals) = (self.circuit, signals(constraints, Demand::Residual).collect::<Vec<_>>());
        if residuals.len() > MANY_RESIDUALS
            && self.only_events.is_true()
            && let Some(alive) = self.alive_on_one_trace(constraints, within, &residuals)?
        {
            return Ok(alive);
        }
        let size = |signals: &[Wire]| Cone::of(circuit, signals.iter().copied()).gates.len();
        let is_disjunction = |signal: Wire| signal.is_negated() && matches!(circuit.gate(signal), Gate::And(_));
        let disjunctions = (0..residuals.len()).filter(|&index| is_disjunction(residuals[index]));
        let Some(largest) = disjunctions.max_by_key(|&index| size(&residuals[index..=index])) else {
            return self.alive_with(constraints, within, &residuals);
        };
        let whole = size(&constraints.iter().map(|constraint| constraint.wire).collect::<Vec<_>>());
        let disjunction = residuals.swap_remove(largest);
        let mut options: Vec<_> =
            circuit.gate(disjunction).inputs().iter().map(|&input| (size(&[input]), !input)).collect();
        options.sort();

        let at_most = self.alive_with(constraints, within, &residuals)?;
        let (rest, mut effort, mut alive) = (whole - size(&[disjunction]), 0, self.store.constant(false));
        for (own, option) in options {
            effort += rest + own;
            // Each option repeats the work on the other constraints, which must not get out of hand.
            let is_last_try = effort > 4 * whole;
            let with_option = [&residuals[..], &[if is_last_try { disjunction } else { option }]].concat();
            alive = self.store.or(&alive, &self.alive_with(constraints, within, &with_option)?)?;
            if is_last_try || alive == at_most {
                break;
            }
        }
        Ok(alive)
    }

    /// Dozens of rules of pure liveness are often all met by one event for ever.
    /// With the propositions fixed, each rule can be judged alone, and no product is built.
    fn alive_on_one_trace(
        &mut self,
        constraints: &[&Constraint],
        within: &Bdd,
        residuals: &[Wire],
    ) -> Result<Option<Bdd>> {
        let store = self.store;
        for value in [true, false] {
            let event = store
                .cube(self.propositions(true).chain(self.propositions(false)).map(|variable| (variable, value)))?;
            let (mut parts, mut is_exact) = (vec![within.clone()], true);
            let others = constraints
                .iter()
                .filter(|constraint| constraint.demand != Demand::Residual)
                .map(|constraint| (vec![*constraint], None));
            for (own, residual) in others.chain(residuals.iter().map(|&residual| (Vec::new(), Some(residual)))) {
                let alone = |model: &mut Self, event: Bdd| {
                    let outer = std::mem::replace(&mut model.only_events, event);
                    let alive = model.alive_with(&own, &store.constant(true), residual.as_slice());
                    model.only_events = outer;
                    alive
                };
                let (at_most, at_least) = (alone(self, store.constant(true))?, alone(self, event.clone())?);
                is_exact = at_least == at_most;
                if !is_exact {
                    break;
                }
                parts.push(at_most);
            }
            if is_exact {
                return store.and_all(parts).map(Some);
            }
        }
        Ok(None)
    }

    /// As [`alive`](Self::alive), with these residuals in place of the constraints' own.
    fn alive_with(&mut self, constraints: &[&Constraint], within: &Bdd, residuals: &[Wire]) -> Result<Bdd> {
        let cone = Cone::of(self.circuit, residuals.iter().copied());
        let fair = self.fair(constraints, within, &cone.guesses)?;
        let latches = cone.registers.keys().filter(|&&register| self.circuit.latched_guess(register).is_some());
        let latches: Vec<_> =
            latches.map(|&register| self.variable(Variable::Bit(self.circuit.address(register, 0)))).collect();
        if residuals.len() > MANY_RESIDUALS
            && let Some(alive) = self.alive_on_one_promise(&fair, residuals, &latches)?
        {
            return Ok(alive);
        }
        let latches = latches.into_iter().collect();
        self.store.and_exists(&fair, &self.all(residuals.iter().copied())?, &latches)
    }

    /// Among many rules of pure liveness, one set of promises that can always be kept often serves
    /// all. Then the rules need no product: the live states are those where each alone is alive.
    fn alive_on_one_promise(&mut self, fair: &Bdd, residuals: &[Wire], latches: &[u32]) -> Result<Option<Bdd>> {
        let (store, all) = (self.store, VariableSet::from_iter(latches.iter().copied()));
        let base = store.exists(fair, &all)?;
        let mut open = Vec::new();
        for &signal in residuals {
            let residual = self.signal(signal)?;
            open.push((store.and_exists(fair, &residual, &all)?, residual));
        }
        let at_most = store.and_all(open.iter().map(|(alone, _)| alone.clone()))?;
        let eventual = self.eventualities();
        for prefers_eventual in [true, false] {
            let mut latches = latches.to_vec();
            latches.sort_by_key(|latch| eventual.contains(latch) != prefers_eventual);
            let (mut kept, mut promises) = (fair.clone(), Vec::new());
            for latch in latches {
                let with = store.restrict(&kept, &store.literal(latch, true)?)?;
                let is_free = store.exists(&with, &all)? == base;
                kept = if is_free { with } else { store.restrict(&kept, &store.literal(latch, false)?)? };
                promises.push((latch, is_free));
            }
            let promises = store.cube(promises)?;
            let at_least = open
                .iter()
                .map(|(_, residual)| store.restrict(residual, &promises))
                .chain([Ok(kept)])
                .collect::<Result<Vec<_>>>()?;
            if store.and_all(at_least)? == at_most {
                return Ok(Some(at_most));
            }
        }
        Ok(None)
    }

    /// The latches of the guesses that wait for something.
    fn eventualities(&self) -> Vec<u32> {
        let is_eventual = |&register: &u32| {
            self.circuit
                .latched_guess(register)
                .is_some_and(|guess| self.circuit.justifications[guess as usize].often != Wire::TRUE)
        };
        self.cone
            .registers
            .keys()
            .copied()
            .filter(is_eventual)
            .map(|register| self.variable(Variable::Bit(self.circuit.address(register, 0))))
            .collect()
    }

    /// The states, guesses' latches included, with an infinite run that keeps every invariant and
    /// meets every recurrence again and again.
    pub fn fair(&mut self, constraints: &[&Constraint], within: &Bdd, guesses: &[u32]) -> Result<Bdd> {
        let circuit = self.circuit;
        let justifications = guesses.iter().map(|&guess| &circuit.justifications[guess as usize]);
        let allowed = self.all(signals(constraints, Demand::Always).chain(justifications.clone().map(|j| j.always)))?;
        let allowed = self.store.and(&allowed, &self.only_events)?;
        let recurrences = signals(constraints, Demand::InfinitelyOften).chain(justifications.map(|j| j.often));
        let recurrences = recurrences.filter(|&signal| signal != Wire::TRUE).map(|signal| self.signal(signal));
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
        self.emerson_lei(self.store.and(&candidates, within)?, &allowed, &recurrences, &choices)
    }

    /// The states in which no recurrence is ruled out by its neighbouring invariants alone.
    fn locally_fair(&mut self, constraints: &[&Constraint], choices: &VariableSet) -> Result<Bdd> {
        let with_demand = |demand| constraints.iter().filter(move |constraint| constraint.demand == demand);
        let mut invariants: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for invariant in with_demand(Demand::Always) {
            invariant.addresses.iter().for_each(|&index| invariants.entry(index).or_default().push(invariant.wire));
        }
        let mut fair = Vec::new();
        for recurrence in with_demand(Demand::InfinitelyOften) {
            let near = recurrence.addresses.iter().filter_map(|index| invariants.get(index)).flatten();
            let (allowed, recurrence) =
                (self.all(near.copied().take(LARGEST_NEIGHBOURHOOD))?, self.signal(recurrence.wire)?);
            fair.push(self.emerson_lei(self.store.constant(true), &allowed, &[recurrence], choices)?);
        }
        self.store.and_all(fair)
    }

    /// The largest subset of `fair` from which `allowed` moves can meet each recurrence and stay in it.
    fn emerson_lei(&self, mut fair: Bdd, allowed: &Bdd, recurrences: &[Bdd], choices: &VariableSet) -> Result<Bdd> {
        let store = self.store;
        let (game, mut leaps) = (Cooperative { store, allowed, choices }, Leaps::new(self));
        loop {
            fair = leaps.greatest(fair, &game)?;
            if recurrences.is_empty() {
                return Ok(fair);
            }
            let (unpruned, staying) = (fair.clone(), store.and(allowed, &self.preimage(&fair)?)?);
            let mut reaching = |within: &Bdd, recurrence: &Bdd| {
                let meeting = store.and(within, &store.and_exists(&staying, recurrence, choices)?)?;
                leaps.least(meeting, within, allowed, |entering| game.controllable_predecessors(entering), |_| false)
            };
            // Often one step can meet them all. That spares a pass for each, unless it costs more than those would.
            let at_once = || reaching(&fair, &store.and_all(recurrences.to_vec())?);
            if recurrences.len() > MANY_RECURRENCES
                && store.trial(256 * (recurrences.len() as u64).pow(2), at_once)?.as_ref() == Some(&fair)
            {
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

/// Everything is the enforcers' to choose.
struct Cooperative<'a> {
    store: &'a Store,
    allowed: &'a Bdd,
    choices: &'a VariableSet,
}

impl Moves for Cooperative<'_> {
    fn controllable_predecessors(&self, moves: &Bdd) -> Result<Bdd> {
        self.store.and_exists(self.allowed, moves, self.choices)
    }

    fn doomed(&self, _: &Bdd) -> Result<Bdd> {
        Ok(self.allowed.clone())
    }
}
