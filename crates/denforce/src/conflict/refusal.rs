//! Why a spec is not enforceable: a minimal set of its rules that cannot be kept.
//!
//! More rules can only make the game harder for the enforcers, so "cannot be kept" is monotone, as QuickXplain needs.
//! More assumptions can make it easier. So those are never left out, and are searched only if they contradict each other.

use std::time::Duration;

use super::oracle::{Oracle, RulesByKind};
use super::quickxplain::minimal_subset;
use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::symbolic::game::Inputs;
use crate::{Error, ErrorKind, Result, Spec, translate};

/// A diagnosis that nobody asked for must not hold up the verdict for long.
pub(crate) const UNASKED_DIAGNOSIS_TIME: Duration = Duration::from_secs(3);
/// In a spec with no more rules than this, the search takes all of them, so that it finds the earliest conflict.
const FEW_RULES: usize = 64;

/// The error for a spec that is not enforceable. The reason is among the `suspects`, if there are any.
pub(crate) fn refusal(spec: &Spec, suspects: Option<Vec<usize>>, meter: &Meter) -> Error {
    let owned_spec = spec.clone();
    let conflict = meter.slice(UNASKED_DIAGNOSIS_TIME).supervise(move |meter| {
        let circuit = translate::circuit(&owned_spec, Optimisations::CURRENT, &meter)?;
        find_conflict(&mut Oracle::new(&owned_spec, circuit.into(), meter), suspects, |_| {})
    });
    let reason = match conflict.as_deref() {
        Ok(&[rule]) => format!(": {} cannot be kept", spec.rule_list([rule])),
        Ok(rules) => format!(": {} cannot all be kept", spec.rule_list(rules.iter().copied())),
        Err(_) => String::new(),
    };
    Error::new(ErrorKind::Unenforceable, format!("the spec is not enforceable{reason}"))
        .with_help("`denforce check` shows why")
}

/// For a spec that is not enforceable: a minimal set of rules that cannot be kept under the assumptions; or of
/// assumptions, if those contradict each other. There is one among the `suspects`, if there are any.
///
/// `on_conflict` is told of each set on the way that cannot be kept, in case the budget ends before the search does.
pub(crate) fn find_conflict(
    oracle: &mut Oracle,
    suspects: Option<Vec<usize>>,
    on_conflict: impl Fn(&[usize]),
) -> Result<Vec<usize>> {
    oracle.meter.enter("looking for the rules in conflict");
    let all = 0..oracle.spec.rules().len();
    let RulesByKind { rules, assumptions } = match suspects {
        Some(suspects) if all.len() > FEW_RULES => oracle.by_kind(suspects),
        _ => oracle.by_kind(all),
    };
    if let Some(contradiction) = unsatisfiable_assumptions(oracle, &assumptions)? {
        return Ok(contradiction);
    }
    minimal_subset(&rules, |rules| {
        let can_be_kept = oracle.is_feasible(&oracle.with_assumptions(rules, &assumptions), Inputs::Adversarial)?;
        if !can_be_kept {
            on_conflict(rules);
        }
        Ok(!can_be_kept)
    })
}

/// A minimal set of these assumptions that no trace meets, if there is one.
pub(crate) fn unsatisfiable_assumptions(oracle: &mut Oracle, assumptions: &[usize]) -> Result<Option<Vec<usize>>> {
    if oracle.is_feasible(assumptions, Inputs::Cooperative)? {
        return Ok(None);
    }
    minimal_subset(assumptions, |some| Ok(!oracle.is_feasible(some, Inputs::Cooperative)?)).map(Some)
}
