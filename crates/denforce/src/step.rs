//! The result of one step.

use std::sync::Arc;

use denforce_runtime::correction::Priorities;
use denforce_runtime::mesh::Objection;
use denforce_runtime::tracker::Tracker;

use crate::words::{Machine, WordState};
use crate::{Event, Spec};

/// What the nodes of `mesh` say of a step. The other algorithms have nothing to say.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reasons {
    pub objections: Vec<Objection>,
    /// The components whose own rules changed their proposal, in rising order.
    pub self_corrected: Vec<usize>,
}

impl Reasons {
    pub fn clear(&mut self) {
        self.objections.clear();
        self.self_corrected.clear();
    }
}

/// What an enforcer made of one event.
#[derive(Clone, Copy, Debug)]
pub struct Step<'a> {
    pub(crate) spec: &'a Spec,
    pub(crate) proposed: &'a Event,
    pub(crate) emitted: &'a Event,
    pub(crate) reasons: &'a Reasons,
    pub(crate) priorities: &'a Priorities,
}

impl<'a> Step<'a> {
    /// The event that the components proposed.
    pub fn proposed(&self) -> &'a Event {
        self.proposed
    }

    /// The event to act on.
    #[inline]
    pub fn emitted(&self) -> &'a Event {
        self.emitted
    }

    /// Whether anything was changed.
    #[inline]
    pub fn is_corrected(&self) -> bool {
        self.proposed.words().iter().zip(self.emitted.words()).any(|(proposed, emitted)| proposed != emitted)
            || self.proposed.cells.iter().zip(&self.emitted.cells).any(|(proposed, emitted)| proposed != emitted)
    }

    /// The indices of the changed signals, in declaration order.
    #[inline]
    pub fn flips(&self) -> impl Iterator<Item = usize> + use<'a> {
        self.proposed.differences(self.emitted)
    }

    /// Under `mesh`, the components whose silence made a neighbour give way, in rising order.
    pub fn silent(&self) -> Vec<usize> {
        let silent =
            self.reasons.objections.iter().filter_map(|&objection| {
                if let Objection::Silent(neighbour) = objection { Some(neighbour) } else { None }
            });
        std::collections::BTreeSet::from_iter(silent).into_iter().collect()
    }

    /// The total cost of the changes, or `u64::MAX` if it is more.
    pub fn cost(&self) -> u64 {
        self.flips().map(|index| self.cost_of(index)).fold(0, u64::saturating_add)
    }

    /// The cost of the change to one signal, or 0 if it was left alone.
    ///
    /// # Panics
    /// If there is no such signal.
    #[inline]
    pub fn cost_of(&self, index: usize) -> u64 {
        let (proposed, emitted) = (self.proposed.cell(index), self.emitted.cell(index));
        if proposed == emitted {
            return 0;
        }
        let signal = &self.spec.propositions()[index];
        signal.price(self.priorities.cost(index, signal.cost()), proposed, emitted)
    }
}

/// What an enforcer remembers of the trace so far.
#[derive(Clone)]
pub(crate) enum Snapshot {
    Bits(Tracker),
    Words(Arc<Machine>, WordState),
}

/// A [`Step`] that can be kept. Made by [`Enforcer::record`](crate::Enforcer::record).
#[derive(Clone)]
pub struct Record {
    pub(crate) spec: Spec,
    pub(crate) proposed: Event,
    pub(crate) emitted: Event,
    pub(crate) reasons: Reasons,
    pub(crate) priorities: Priorities,
    pub(crate) before: crate::Result<Snapshot>,
}

impl Record {
    /// The step.
    pub fn step(&self) -> Step<'_> {
        Step {
            spec: &self.spec,
            proposed: &self.proposed,
            emitted: &self.emitted,
            reasons: &self.reasons,
            priorities: &self.priorities,
        }
    }
}
