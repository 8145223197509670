//! Only for saved states of release 1.
//!
//! Such a state has a fingerprint where later ones have the node's share of the program. To resume it, the program is
//! compiled again with the [choices of release 1](Optimisations::RELEASE_1), and must have that fingerprint.
//! `protocol/session/release_1.rs` has the rest.

use super::Program;
use crate::compat::Optimisations;
use crate::wire::encode;
use crate::{Algorithm, Budget, Engine, Result, Spec};

impl Program {
    /// The very program that release 1 compiled. None if the spec uses more of the language than that release had.
    pub(crate) fn of_release_1(spec: &Spec, algorithm: Algorithm, budget: Budget) -> Result<Option<Self>> {
        if !spec.is_plain() {
            return Ok(None);
        }
        Self::compile_as(spec, algorithm, Some(Engine::Diagram), budget, Optimisations::RELEASE_1).map(Some)
    }
}

/// The bytes that stand for the spec in a fingerprint, if release 1 could run it. Any other spec has its digest there.
pub(super) fn spec_in_fingerprint(spec: &Spec, algorithm: Algorithm) -> Option<Vec<u8>> {
    if !spec.is_plain() || algorithm == Algorithm::Mesh {
        return None;
    }
    let components: Vec<_> = spec.components().iter().map(|component| component.name()).collect();
    let signals = spec.propositions().iter();
    let signals: Vec<_> =
        signals.map(|signal| (signal.name(), signal.component(), signal.is_input(), signal.cost())).collect();
    let rules: Vec<_> = spec.rules().iter().map(|rule| (rule.is_assumption(), rule.formula())).collect();
    Some(encode(&(components, signals, rules)))
}
