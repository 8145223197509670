//! `cautious`: checks that are sufficient for safety, where those that are also necessary cannot be worked out in time.
//!
//! It is the engine `words`, with the same [`induction`] and the same search at a step. Only where a subgame is too large
//! to solve briefly does it give anything up, in one of two ways:
//!
//! - Deadlines that compete are met by [`tours`].
//! - Any other rule gets look-aheads under the plan: it must hold for as long as the plan takes to come to rest.
//!
//! The induction proves the checks sufficient however they came about, and takes a subgame with a tour for one that
//! accepts some reply of the enforcers' choice. So the result is sound. A step's search is cut short after a count of
//! operations, and the reply of that proof is then emitted.

use std::sync::Arc;

use crate::compat::Optimisations;
use crate::engine::Suspects;
use crate::induction::{self, Patience, Solution};
use crate::limits::Meter;
use crate::safe_set::SafeSet;
use crate::symbolic::game::Inputs;
use crate::symbolic::{Compiler, rules_of};
use crate::tours::{self, Toured};
use crate::word_checks::WordChecks;
use crate::words::System;
use crate::{Error, Result, Spec, translate};

/// The work that may go into solving a subgame exactly, before anything is given up. About ten million operations are a
/// second.
#[derive(Clone, Copy)]
pub(crate) struct Exactness {
    /// Before a tour is looked for, and before the plan is unrolled.
    pub glance: u64,
    pub brief: u64,
    /// In all, before the rules around competing deadlines go into one subgame at once.
    pub before_tours: u64,
}

impl Exactness {
    pub const USUAL: Self = Self { glance: 1 << 19, brief: 1 << 22, before_tours: 1 << 23 };
    /// To see whether it takes a spec that `compiled` has just failed on.
    pub const HASTY: Self = Self { glance: 1 << 17, brief: 1 << 20, before_tours: 0 };
}

/// Of looking for a tour, while there is something else to try.
const GLANCE_AT_TOUR: u64 = 1 << 20;
const BRIEF_TOUR: u64 = 1 << 25;

/// The checks, or else some rules and assumptions that are shown not to be enforceable.
pub(crate) fn solve(spec: &Spec, exactness: Exactness, meter: &Meter) -> Result<Result<Arc<WordChecks>, Suspects>> {
    let spec = spec.clone();
    meter.supervise(move |meter| {
        let system = System::new(&spec, &meter)?;
        let solver = |spec: &Spec, patience, meter: &Meter| solve_subgame(spec, patience, exactness, meter);
        let checks = match induction::prove_sufficient(&spec, &system, exactness.before_tours, &solver, &meter)? {
            Ok(proof) => WordChecks::with_first_event(&spec, proof, Inputs::Adversarial, &meter)?,
            Err(rules) => Err(rules),
        };
        Ok(checks.map(Arc::new).map_err(|rules| Suspects { rules, is_rest_too_large: true }))
    })
}

pub(crate) fn passes_no_messages() -> Error {
    Error::invalid("`cautious` runs in one process, and passes no messages")
        .with_help("use `denforce run` without --simulate; for nodes and C, use `compiled` or `mesh`")
}

/// Always on the diagram engine, whose replies can be found without a search.
fn solve_subgame(
    spec: &Spec,
    patience: Patience,
    exactness: Exactness,
    meter: &Meter,
) -> Result<Result<Solution, Vec<usize>>> {
    let circuit = Arc::new(translate::circuit(spec, Optimisations::CURRENT, meter)?);
    let exactly = |meter: &Meter| {
        Ok(match Compiler::new(spec, &circuit, meter).groups(Inputs::Adversarial)? {
            Ok(groups) => Ok(Solution {
                circuit: circuit.clone(),
                checks: SafeSet::Diagrams(groups.into()).checks(),
                tours: None,
            }),
            Err(constraints) => Err(rules_of(&constraints)),
        })
    };
    if let Some(outcome) = meter.unless_given_up(exactly(&meter.with_total_work(exactness.glance)))? {
        return Ok(outcome);
    }
    // Diagrams that are given up do not count their work.
    meter.spend(exactness.glance);
    meter.check_work()?;
    let [for_tour, for_diagram] = match patience {
        Patience::Glance => [GLANCE_AT_TOUR, 0],
        Patience::Brief => [BRIEF_TOUR, exactness.brief],
        Patience::Full => [u64::MAX; 2],
    };
    match meter.unless_given_up(tours::solve(spec, &circuit, &meter.with_total_work(for_tour)))? {
        Some(Toured::Solved(game, base)) => Ok(Ok(Solution { circuit, checks: vec![base], tours: Some(game) })),
        Some(Toured::Infeasible(rules)) => Ok(Err(rules)),
        _ => exactly(&meter.with_total_work(for_diagram)),
    }
}
