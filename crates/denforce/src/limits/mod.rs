//! The fixed limits, and the budget of time and memory for solving.

mod budget;
mod interrupt;
mod memory;
mod meter;

pub use self::budget::Budget;
pub use self::interrupt::Interrupt;
pub(crate) use self::meter::Meter;

pub(crate) const MAX_NESTING: usize = 5_000;
/// Of a spec file or a trace line.
pub(crate) const MAX_TEXT_BYTES: usize = 16 << 20;
pub(crate) const MAX_SIGNALS: usize = 1_000_000;
pub(crate) const MAX_RULES: usize = 5_000_000;
pub(crate) const MAX_ENUM_VALUES: usize = 65_536;
pub(crate) const MAX_BOUND: u32 = 1_000_000;
/// Flipping every proposition at this cost still fits in 64 bits.
pub(crate) const MAX_COST: u64 = denforce_runtime::costs::MAX_COST;

/// Runs one level of a recursion whose depth the input decides, growing the stack if need be.
pub(crate) fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(96 << 10, 2 << 20, level)
}
