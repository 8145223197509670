//! Which assumptions are to blame: for inputs that are not admissible, or for having no trace at all.

use denforce_runtime::tracker::Tracker;

use super::warning::{Report, Warning, WarningKind};
use crate::conflict::{Oracle, UNASKED_DIAGNOSIS_TIME, minimal_subset, unsatisfiable_assumptions};
use crate::symbolic::game::Inputs;
use crate::{Program, Result};

/// A minimal set of assumptions, among the `suspects`, that the inputs in the tracker break whatever the outputs are.
pub(crate) fn broken_assumptions(program: &Program, tracker: Tracker, mut suspects: Vec<usize>) -> Result<Vec<usize>> {
    let spec = program.spec().clone();
    suspects.retain(|&rule| spec.rules()[rule].is_assumption());
    if suspects.len() == 1 {
        return Ok(suspects);
    }
    program.meter().slice(UNASKED_DIAGNOSIS_TIME).supervise(move |meter| {
        let mut oracle = Oracle::new(&spec, tracker.circuit.clone(), meter);
        minimal_subset(&suspects, |some| Ok(!oracle.has_reply(some, Inputs::Cooperative, &tracker.words)?))
    })
}

pub(super) fn warn_of_unsatisfiable_assumptions(oracle: &mut Oracle, report: Report) -> Result<()> {
    oracle.meter.enter("checking the assumptions");
    let assumptions = oracle.all_assumptions();
    if let Some(culprits) = unsatisfiable_assumptions(oracle, &assumptions)? {
        let text = format!("the assumptions are unsatisfiable: no trace meets {}", oracle.spec.rule_list(culprits));
        report(Warning::new(WarningKind::UnsatisfiableAssumptions, text));
    }
    Ok(())
}
