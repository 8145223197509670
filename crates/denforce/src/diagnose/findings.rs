//! What checking a spec finds.

use super::plans::{Breach, Plan};
use super::trap::TrapStep;
use super::warning::Warning;
use crate::Engine;

/// The findings of [`check`](super::check()).
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Check {
    /// Whether the enforcers can keep the rules, whatever the inputs do.
    pub is_enforceable: bool,
    /// If not, a set of rules that cannot be kept, as indices into [`Spec::rules`](crate::Spec::rules).
    pub conflict: Vec<usize>,
    /// Whether no smaller set would do. If the search ran out of budget, it is the smallest that was found, and a
    /// warning says so.
    pub is_conflict_minimal: bool,
    /// If the inputs are to blame, a shortest way for them to win.
    pub trap: Vec<TrapStep>,
    /// Sets of linked components, by index; for an enforceable spec, in the order the token takes.
    pub groups: Vec<Vec<usize>>,
    /// The size of the program, if there is one.
    pub size: Option<Size>,
    /// The comparisons of reals that the solver takes for free inputs, as it cannot reason about them.
    pub free_comparisons: Vec<String>,
    /// Likely mistakes.
    pub warnings: Vec<Warning>,
    /// The engine that solved it, for `compiled`.
    pub engine: Option<Engine>,
    /// The most outputs that the search for one step's correction may have to weigh together. The time for that has no
    /// bound but the budget. It is 0 where a step's time is bounded, as on the diagram engine.
    pub searched_outputs: usize,
    /// For `mesh`: the components' plans; and if the conflict is a shared rule that they do not keep, how.
    pub plans: Vec<Plan>,
    /// See [`plans`](Self::plans).
    pub breach: Option<Breach>,
    /// For `cautious`: how it can always meet the rules, a sentence to a line. The wording is for people, and may change.
    pub way: Vec<String>,
}

/// The size of a compiled program.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Size {
    /// The nodes of its decision diagrams.
    pub nodes: usize,
    /// The bits that it remembers between steps.
    pub state_bits: usize,
    /// An upper bound on the size of a message; 0 if none is passed.
    pub max_message_bytes: usize,
}
