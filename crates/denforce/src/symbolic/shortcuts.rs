//! A record of the shortcuts that a model took. They do not show in its results, so tests look here to see that they ran.

use std::cell::Cell;

#[derive(Clone, Copy, Debug)]
pub(super) enum Shortcut {
    InterleavedTimers,
    Modes,
    /// A leap removed states from a greatest fixpoint.
    ShrinkingLeap,
    /// A leap added states to a least fixpoint.
    GrowingLeap,
    /// Local fairness ruled some states out.
    LocalFairness,
    RecurrencesAtOnce,
    /// Some options of a disjunction were not looked at.
    SkippedOptions,
    ConstantTrace,
    CommonGuesses,
}

#[derive(Default)]
pub(super) struct Shortcuts(Cell<u32>);

impl Shortcuts {
    pub fn note(&self, shortcut: Shortcut) {
        self.0.set(self.0.get() | 1 << shortcut as u32);
    }

    #[cfg(test)]
    pub fn include(&self, shortcut: Shortcut) -> bool {
        self.0.get() & 1 << shortcut as u32 != 0
    }
}
