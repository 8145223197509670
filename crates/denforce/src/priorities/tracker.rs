//! The priorities of a whole system, from step to step.

use denforce_runtime::Malformed;
use denforce_runtime::correction::Priorities;
use denforce_runtime::costs::CostTracker;

use super::circuits::CostCircuits;
use crate::{Event, Proposition, Spec};

#[derive(Clone)]
pub(crate) struct PriorityTracker {
    /// Those of the step that was last [begun](Self::begin).
    pub current: Priorities,
    /// Each with its component.
    costs: Vec<(usize, CostTracker)>,
    /// The turn that the current places are for.
    turn: u64,
    cells: Vec<u64>,
}

impl PriorityTracker {
    pub fn new(spec: &Spec, circuits: &CostCircuits) -> Self {
        let mut current = Priorities::default();
        if !circuits.is_empty() {
            current.costs = spec.propositions().iter().map(Proposition::cost).collect();
        }
        if spec.rotation().is_some() {
            current.places = (0..spec.propositions().len() as u32).collect();
        }
        let costs = circuits.iter().map(|(&component, circuit)| (component, CostTracker::new(circuit.clone())));
        let most_cells = circuits.keys().map(|&component| spec.components()[component].propositions().len()).max();
        Self { current, costs: costs.collect(), turn: 0, cells: Vec::with_capacity(most_cells.unwrap_or(0)) }
    }

    /// Whether the priorities can differ from step to step.
    #[inline]
    pub fn varies(&self) -> bool {
        self.has_costs() || !self.current.places.is_empty()
    }

    /// Whether some cost is an expression. If not, there is no state to save.
    #[inline]
    pub fn has_costs(&self) -> bool {
        !self.costs.is_empty()
    }

    /// Works out the priorities of a step, counted from 1. The event must be of the spec.
    pub fn begin(&mut self, spec: &Spec, step: u64, proposed: &Event) {
        for (component, tracker) in &mut self.costs {
            copy_cells(spec, *component, proposed, &mut self.cells);
            for (signal, cost) in tracker.costs(&self.cells) {
                self.current.costs[signal as usize] = cost;
            }
        }
        if let Some(rotation) = spec.rotation()
            && rotation.turn_at(step) != self.turn
        {
            self.turn = rotation.turn_at(step);
            for family in &rotation.families {
                for signal in family.signals.clone() {
                    self.current.places[signal] = family.place_of(signal, self.turn) as u32;
                }
            }
        }
    }

    /// Ends the step.
    pub fn advance(&mut self, spec: &Spec, emitted: &Event) {
        for (component, tracker) in &mut self.costs {
            if tracker.has_memory() {
                copy_cells(spec, *component, emitted, &mut self.cells);
                tracker.advance(&self.cells);
            }
        }
    }

    pub fn reset(&mut self) {
        for (_, tracker) in &mut self.costs {
            tracker.reset();
        }
    }

    pub fn save(&self) -> Vec<Vec<u32>> {
        self.costs.iter().map(|(_, tracker)| tracker.save()).collect()
    }

    pub fn restore(&mut self, saved: &[Vec<u32>]) -> Result<(), Malformed> {
        if saved.len() != self.costs.len() {
            return Err(Malformed);
        }
        self.costs.iter_mut().zip(saved).try_for_each(|((_, tracker), saved)| tracker.restore(saved))
    }
}

fn copy_cells(spec: &Spec, component: usize, event: &Event, cells: &mut Vec<u64>) {
    cells.clear();
    cells.extend(spec.components()[component].propositions().iter().map(|&signal| event.cell(signal)));
}
