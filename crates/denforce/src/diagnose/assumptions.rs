//! Which assumptions are to blame: for inputs that are not admissible, or for having no trace at all.

use super::warning::{Report, Warning, WarningKind};
use super::word_blame::WordBlame;
use crate::checker::Checker;
use crate::conflict::{Oracle, UNASKED_DIAGNOSIS_TIME, minimal_subset, unsatisfiable_assumptions};
use crate::symbolic::game::Inputs;
use crate::{Program, Result};

/// A minimal set of assumptions that the inputs in the checker break, whatever the outputs are. If the budget does not
/// suffice for that, the error has some rules and assumptions among which they are.
pub(crate) fn broken_assumptions(program: &Program, checker: Checker) -> Result<Vec<usize>, Vec<usize>> {
    let spec = program.spec().clone();
    let meter = program.meter().slice(UNASKED_DIAGNOSIS_TIME);
    let (tracker, safe_set) = match checker {
        Checker::Bits { tracker, safe_set } => (tracker, safe_set),
        Checker::Words { tracker, checks } => {
            let suspects = checks.rules_of(checks.broken(&tracker));
            let mut blame = WordBlame::new(checks, Inputs::Adversarial);
            return meter.supervise(move |meter| blame.broken_assumptions(&tracker, &meter)).map_err(|_| suspects);
        }
    };
    let suspects = safe_set.stuck(&mut tracker.words.clone(), &program.meter());
    let assumptions: Vec<_> = suspects.iter().copied().filter(|&rule| spec.rules()[rule].is_assumption()).collect();
    if assumptions.len() == 1 {
        return Ok(assumptions);
    }
    let minimal = meter.supervise(move |meter| {
        let mut oracle = Oracle::new(&spec, tracker.circuit.clone(), meter);
        minimal_subset(&assumptions, |some| Ok(!oracle.has_reply(some, Inputs::Cooperative, &tracker.words)?))
    });
    minimal.map_err(|_| suspects)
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
