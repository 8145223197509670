//! Only for saved states of release 1. `program/release_1.rs` has the compiler's part.
//!
//! Such a state has a fingerprint in place of a program. It matters in two places:
//!
//! - A node that has one [recompiles](recompile) the program of release 1, in `saved::read`. Its next save has that
//!   program's share in it, like any other.
//! - A node that has no state may have peers that resumed such a program, because release 1 was stopped before that
//!   node first saved. It compiles anew, finds that its fingerprint differs, and [adopts](Origin::adopt) theirs.
//!   Meanwhile they [wait](Origin::may_be_adopted) and do not refuse it. Both are in
//!   `lockstep::contact::match_program`.

use std::time::Duration;

use super::node_program::NodeProgram;
use crate::program::Assignment;
use crate::{Algorithm, Budget, Program, Result, Spec};

/// What release 1 made of a spec, if that has this fingerprint.
pub(super) fn recompile(
    spec: &Spec,
    algorithm: Algorithm,
    budget: Budget,
    component: usize,
    fingerprint: [u8; 16],
) -> Result<Option<NodeProgram>> {
    let Some(program) = Program::of_release_1(spec, algorithm, budget)? else { return Ok(None) };
    let node_program = NodeProgram::new(&program, component);
    Ok((node_program.fingerprint == fingerprint).then_some(node_program))
}

/// Where a node's program is from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    /// This process compiled it.
    Compiled,
    /// As that, and it has used its one try at adopting another.
    TriedAdoption,
    SavedState,
}

impl Origin {
    /// The program to run in place of `own`, if a peer's `fingerprint` is that of release 1. The caller must have
    /// accepted no peer yet, so that nothing was sent or decided under `own`.
    pub fn adopt(&mut self, own: &Assignment, fingerprint: [u8; 16], timeout: Duration) -> Option<NodeProgram> {
        if *self != Self::Compiled {
            return None;
        }
        *self = Self::TriedAdoption;
        // The node sends no heartbeat while it compiles.
        let budget = Budget { time: own.budget.time.min(timeout / 2), ..own.budget };
        let Ok(Some(mut adopted)) = recompile(&own.spec, own.algorithm, budget, own.component, fingerprint) else {
            return None;
        };
        adopted.assignment.budget = own.budget;
        Some(adopted)
    }

    /// Whether a new peer with another fingerprint may yet adopt this node's program. If it cannot, it refuses this
    /// node. Once a step is done, every peer has a saved state of its own.
    pub fn may_be_adopted(self, steps_done: u64) -> bool {
        self == Self::SavedState && steps_done == 0
    }
}
