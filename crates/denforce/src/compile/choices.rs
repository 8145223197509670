//! The compiler's choices that show in its result, and not in the output of an enforcer.

/// A saved state of format 1 has no program in it, and fits only the circuit and diagrams that
/// release 1 made. So any change to the laws or the variable order is a new choice here, which is
/// off in [`Choices::RELEASE_1`].
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Choices {
    /// Whether timers that bear on one signal go bit beside bit.
    pub interleaves_timers: bool,
}

impl Choices {
    pub const RELEASE_1: Self = Self { interleaves_timers: false };
    pub const CURRENT: Self = Self { interleaves_timers: true };
}
