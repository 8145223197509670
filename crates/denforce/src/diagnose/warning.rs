//! A remark on a spec.

use std::fmt;

/// What a [`Warning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WarningKind {
    /// No trace meets the assumptions.
    UnsatisfiableAssumptions,
    /// A rule holds on every trace.
    AlwaysTrue,
    /// A rule has no bad prefix, so alone it never causes a correction.
    OnlyLiveness,
    /// The rules leave an output one value, for ever.
    ForcedOutput,
    /// A rule speaks only of the start, and looks as if it was meant for every step.
    MisplacedAlways,
    /// A diagnosis ran out of budget. The verdict stands.
    Incomplete,
    /// A rule waits for something that only the inputs can bring about.
    OnlySensors,
    /// A rule or assumption is an `all(…)` with no binding.
    NoInstance,
    /// An output can act at step 1, because an `H` that should hold it back has no step to look at yet.
    EmptyHistory,
    /// An index that varies can be outside the entries that it looks up.
    ReadsOutside,
    /// A derived signal's definition can fall between the values of its type.
    Rounds,
}

/// A remark on a spec. `Display` gives it in words.
#[derive(Clone, Debug)]
pub struct Warning {
    kind: WarningKind,
    text: String,
}

/// Takes warnings one by one, so that those which are found before the budget ends are kept.
pub(super) type Report<'a> = &'a dyn Fn(Warning);

impl Warning {
    pub(super) fn new(kind: WarningKind, text: String) -> Self {
        Self { kind, text }
    }

    /// What it is about.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
