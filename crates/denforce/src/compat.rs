//! Switches for the optimisations that came after release 1. None changes the output of an enforcer.
//!
//! A saved state of format 1 has no program in it, and fits only the very circuit and diagrams that release 1 made.
//! The compiler must stay able to rebuild those. So any change to the translation or to the variable order gets a new
//! switch here, which is off in [`Optimisations::RELEASE_1`]. Tests also use the switches to compare an optimisation
//! with the plain way.

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Optimisations {
    /// Whether variable orders that interleave the bits of long timers are tried too. See `order/timers.rs`.
    pub interleaves_timers: bool,
    /// Whether a long timer that restarts counts down.
    pub counts_down: bool,
    /// Whether a diagram may be wrong in states that no acceptable trace reaches. See `symbolic/modes.rs`.
    pub explores_modes: bool,
    /// Whether fixpoints leap over many steps at once. See `symbolic/leaps.rs`.
    pub leaps: bool,
    /// Whether a long delay becomes timers, where its source cannot change often.
    pub times_delays: bool,
    /// Whether `F a | F b` is merged, and a long bounded option is taken out of a disjunction.
    pub splits_disjunctions: bool,
    /// Whether `(f U[0,n] g) | G[0,n] f` is read as one operator.
    pub joins_weak_until: bool,
    /// Whether `F[0,a] G[0,b] f` becomes timers. See `translate/runs.rs`.
    pub times_runs: bool,
}

impl Optimisations {
    pub const RELEASE_1: Self = Self {
        interleaves_timers: false,
        counts_down: false,
        explores_modes: false,
        leaps: false,
        times_delays: false,
        splits_disjunctions: false,
        joins_weak_until: false,
        times_runs: false,
    };
    pub const CURRENT: Self = Self {
        interleaves_timers: true,
        counts_down: true,
        explores_modes: true,
        leaps: true,
        times_delays: true,
        splits_disjunctions: true,
        joins_weak_until: true,
        times_runs: true,
    };
}
