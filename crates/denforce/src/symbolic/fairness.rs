//! The *fair* states: those with an infinite run that keeps every invariant and meets every recurrence again and again.
//!
//! A state here includes the latches of the tableau's guesses, and a run chooses the event and the guesses at each
//! step. Each guess adds an invariant, by which a true guess is justified, and if it promises an `U` also a recurrence,
//! by which the promise is not put off for ever.
//!
//! The method is Emerson and Lei's (1986) nested fixpoint. From a set of candidates it removes, in turn, the states
//! that have no infinite run within the set, and for each recurrence those that have no path within the set to a move
//! that meets it and stays in the set. No fair state is ever removed, since all states on a fair run are fair. When
//! nothing is removed any more, each state that is left can go from one recurrence to the next for ever, so it is fair.
//!
//! Each recurrence costs a pass over the whole diagram. Where there are many, two shortcuts apply, and both are exact:
//!
//! - *Local fairness.* A state that cannot meet one recurrence under just the invariants next to it is not fair. The
//!   fixpoint gives the same result from any superset of the fair states, so it starts without those.
//! - *All at once.* If every candidate has a path to one move that meets all recurrences and stays among the
//!   candidates, then repeating that is a fair run. So all candidates are fair, and the passes are not needed.

use denforce_runtime::circuit::{Constraint, Demand, Wire};
use rustc_hash::FxHashMap;

use super::constraints::wires_with;
use super::leaps::{Fixpoints, Game, Graph};
use super::model::Model;
use super::shortcuts::Shortcut;
use crate::Result;
use crate::bdd::{Bdd, Store, VariableSet};
use crate::order::Variable;

/// With more recurrences than this, the shortcuts are tried.
const MANY_RECURRENCES: usize = 16;
/// Local fairness looks at no more invariants than this for one recurrence.
const MOST_NEIGHBOURS: usize = 32;

impl Model<'_> {
    /// The fair states of the constraints' invariants and recurrences, together with those of the `guesses`.
    ///
    /// No move that keeps the invariants may leave `within`, and the result is exact only on those states.
    pub(super) fn fair(&mut self, constraints: &[&Constraint], within: &Bdd, guesses: &[u32]) -> Result<Bdd> {
        let store = self.store;
        let mut invariants = wires_with(constraints, Demand::Always);
        let mut recurrences = wires_with(constraints, Demand::InfinitelyOften);
        for &guess in guesses {
            let justification = &self.circuit.justifications[guess as usize];
            invariants.push(justification.always);
            recurrences.push(justification.often);
        }
        recurrences.retain(|&wire| wire != Wire::TRUE);
        let allowed = store.and(&self.gates.conjunction(&invariants)?, &self.witness_moves)?;
        let recurrences = self.gates.wires(&recurrences)?;
        if allowed.is_true() && recurrences.is_empty() {
            return Ok(store.constant(true));
        }

        let guess_variables = guesses.iter().map(|&guess| self.order.number(Variable::Guess(guess)));
        let choices = self.read_variables().chain(guess_variables).collect();
        let candidates = if recurrences.len() > MANY_RECURRENCES {
            self.locally_fair(constraints, &choices)?
        } else {
            store.constant(true)
        };
        self.emerson_lei(store.and(&candidates, within)?, &Graph { moves: &allowed, choices: &choices }, &recurrences)
    }

    /// The states in which no recurrence is ruled out by invariants that read a bit which it reads.
    fn locally_fair(&mut self, constraints: &[&Constraint], choices: &VariableSet) -> Result<Bdd> {
        let with_demand = |demand| constraints.iter().filter(move |constraint| constraint.demand == demand);
        let mut readers: FxHashMap<u32, Vec<Wire>> = FxHashMap::default();
        for invariant in with_demand(Demand::Always) {
            for &address in &invariant.addresses {
                readers.entry(address).or_default().push(invariant.wire);
            }
        }
        let mut each_fair = Vec::new();
        for recurrence in with_demand(Demand::InfinitelyOften) {
            let neighbours = recurrence.addresses.iter().filter_map(|address| readers.get(address)).flatten();
            let allowed = self.gates.conjunction(&Vec::from_iter(neighbours.copied().take(MOST_NEIGHBOURS)))?;
            let recurrence = self.gates.wire(recurrence.wire)?;
            let graph = Graph { moves: &allowed, choices };
            each_fair.push(self.emerson_lei(self.store.constant(true), &graph, &[recurrence])?);
        }
        let candidates = self.store.and_all(each_fair)?;
        if !candidates.is_true() {
            self.shortcuts.note(Shortcut::LocalFairness);
        }
        Ok(candidates)
    }

    /// The states that have a fair run within the `candidates`.
    fn emerson_lei(&self, mut candidates: Bdd, graph: &Graph, recurrences: &[Bdd]) -> Result<Bdd> {
        let store = self.store;
        let mut fixpoints = Fixpoints::new(self);
        loop {
            candidates = fixpoints.winning(candidates, &CooperativeGame { store, graph })?;
            if recurrences.is_empty() {
                return Ok(candidates);
            }
            let before_passes = candidates.clone();
            let staying = store.and(graph.moves, &self.preimage(&candidates)?)?;
            let mut able_to_meet = |within: &Bdd, recurrence: &Bdd| {
                let meeting = store.and(within, &store.and_exists(&staying, recurrence, graph.choices)?)?;
                fixpoints.reaching(meeting, within, graph)
            };
            if recurrences.len() > MANY_RECURRENCES {
                // This is about the effort of the passes that it would spare.
                let allowance = 256 * (recurrences.len() as u64).pow(2);
                let at_once = || able_to_meet(&candidates, &store.and_all(recurrences.to_vec())?);
                if store.trial(allowance, at_once)?.is_some_and(|able| able == candidates) {
                    self.shortcuts.note(Shortcut::RecurrencesAtOnce);
                    return Ok(candidates);
                }
            }
            for recurrence in recurrences {
                candidates = able_to_meet(&candidates, recurrence)?;
            }
            if candidates == before_passes {
                return Ok(candidates);
            }
        }
    }
}

/// The game in which the enforcers choose everything. Its winning region is the states with an infinite path.
struct CooperativeGame<'a> {
    store: &'a Store,
    graph: &'a Graph<'a>,
}

impl Game for CooperativeGame<'_> {
    fn controllable_predecessors(&self, moves: &Bdd) -> Result<Bdd> {
        self.store.and_exists(self.graph.moves, moves, self.graph.choices)
    }

    fn losing_moves(&self, _wanted: &Bdd) -> Result<Bdd> {
        Ok(self.graph.moves.clone())
    }
}
