//! The result of one step.

use crate::{Event, Spec};

/// What an enforcer made of one event.
#[derive(Clone, Copy, Debug)]
pub struct Step<'a> {
    pub(crate) spec: &'a Spec,
    pub(crate) proposed: &'a Event,
    pub(crate) emitted: &'a Event,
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
        if proposed == emitted { 0 } else { self.spec.propositions()[index].price(proposed, emitted) }
    }
}
