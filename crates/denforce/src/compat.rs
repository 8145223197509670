//! The compiler's choices that show in its result, and not in the output of an enforcer.

/// A saved state of format 1 has no program in it, and fits only the circuit and diagrams that
/// release 1 made. So any change to the laws or the variable order is a new choice here, which is
/// off in [`Optimisations::RELEASE_1`].
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Optimisations {
    /// Whether orders with long timers bit beside bit are tried too.
    pub interleaves_timers: bool,
    /// Whether a long timer that restarts counts down.
    pub counts_down: bool,
    /// Whether a diagram may be wrong in states that no acceptable trace reaches.
    pub explores_modes: bool,
    /// Whether fixpoints leap. The result is the same, so tests compare with it off.
    pub leaps: bool,
    /// Whether a long delay becomes timers, where its source cannot change often.
    pub times_delays: bool,
    /// Whether `F a | F b` is merged, and a long bounded option is taken out of a disjunction.
    pub splits_disjunctions: bool,
}

impl Optimisations {
    pub const RELEASE_1: Self = Self {
        interleaves_timers: false,
        counts_down: false,
        explores_modes: false,
        leaps: false,
        times_delays: false,
        splits_disjunctions: false,
    };
    pub const CURRENT: Self = Self {
        interleaves_timers: true,
        counts_down: true,
        explores_modes: true,
        leaps: true,
        times_delays: true,
        splits_disjunctions: true,
    };
}
