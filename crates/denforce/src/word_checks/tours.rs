//! The best correction of an event that must also leave a tour.
//!
//! Whether a tour is found is no term, so the search cannot see it. It is given the *sure moves* instead, which are
//! terms and are enough. Then it tries a few cheaper events one by one, as those may have a tour too.

use super::repair::WordRepair;
use crate::Result;
use crate::search::{Goal, Repaired};
use crate::words::{Term, WordTracker};

/// The events that are tried one by one.
const MOST_TRIED: usize = 12;

impl WordRepair<'_> {
    /// The event in the tracker is the best that passes the checks.
    pub(super) fn pass_tours(&mut self, tracker: &mut WordTracker) -> Result<Repaired> {
        let failing = self.checks.without_tour(tracker);
        if failing.is_empty() {
            return Ok(Repaired::Yes);
        }
        let least_cost = self.cost(tracker).max(1);
        let others = self.other_events(&failing, tracker);
        let sure = self.best_sure_move(failing, tracker)?.then(|| (self.cost(tracker), tracker.event.clone()));
        let sure_cost = sure.as_ref().map_or(u128::MAX, |&(cost, _)| cost);
        if sure_cost <= least_cost {
            return Ok(Repaired::Yes);
        }
        self.provisional = others;
        match self.cheaper_event(sure_cost, tracker) {
            Ok(true) => return Ok(Repaired::Yes),
            Err(error) if sure.is_none() => return Err(error),
            _ => {}
        }
        let Some((_, event)) = sure else { return Ok(Repaired::Impossible(Vec::new())) };
        tracker.event = event;
        tracker.after_any_change();
        Ok(Repaired::Yes)
    }

    fn best_sure_move(&mut self, mut failing: Vec<usize>, tracker: &mut WordTracker) -> Result<bool> {
        let checks = self.checks;
        let mut is_required = vec![false; checks.tours.len()];
        while !failing.is_empty() {
            for number in failing {
                // Only a saved state that was tampered with has a sure move that leaves no tour.
                if std::mem::replace(&mut is_required[number], true) {
                    return Ok(false);
                }
                self.add_variables(&checks.tour_leaves[number], tracker);
                let moves = checks.tours[number].sure_moves(tracker, checks.last_tour(number, tracker));
                let moves: Vec<_> = moves.into_iter().map(|term| self.copy_diagram(term, tracker)).collect();
                self.provisional.push(self.graph.or(moves));
            }
            if self.pass_checks(tracker, false)? != Repaired::Yes {
                return Ok(false);
            }
            failing = checks.without_tour(tracker);
        }
        Ok(true)
    }

    fn cheaper_event(&mut self, cost: u128, tracker: &mut WordTracker) -> Result<bool> {
        for _ in 0..MOST_TRIED {
            if self.pass_checks(tracker, false)? != Repaired::Yes || self.cost(tracker) >= cost {
                break;
            }
            let failing = self.checks.without_tour(tracker);
            if failing.is_empty() {
                return Ok(true);
            }
            let others = self.other_events(&failing, tracker);
            self.provisional.extend(others);
        }
        Ok(false)
    }

    /// For each of some tours: that the event differs from the present one in what the tour reads.
    fn other_events(&mut self, failing: &[usize], tracker: &WordTracker) -> Vec<Term> {
        let mut terms = Vec::new();
        for leaves in failing.iter().map(|&number| &self.checks.tour_leaves[number]) {
            self.add_variables(leaves, tracker);
            let variables = leaves.iter().filter_map(|leaf| Some((self.variables.get(leaf)?.0, tracker.value(*leaf))));
            let same: Vec<_> = variables.map(|(variable, code)| self.graph.equals(variable, code.into())).collect();
            terms.push(!self.graph.and(same));
        }
        terms
    }

    /// Of the event in the tracker. It is 0 if any event will do.
    fn cost(&self, tracker: &WordTracker) -> u128 {
        let Goal::Cheapest(priorities) = self.goal else { return 0 };
        let price = |(&leaf, &(_, proposed)): (&Term, &(Term, i64))| {
            let index = self.checks.signal_of(leaf);
            let signal = &self.checks.machine.spec.propositions()[index];
            let code = tracker.value(leaf);
            let cost = priorities.cost(index, signal.cost());
            if code == proposed { 0 } else { signal.price(cost, proposed as u64, code as u64).into() }
        };
        self.variables.iter().map(price).sum()
    }
}
