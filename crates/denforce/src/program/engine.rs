//! The ways in which a spec is solved, each with only its own data.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use denforce_runtime::group::Group;
use denforce_runtime::tracker::Tracker;

use super::share::Share;
use crate::compile::solve::Inputs;
use crate::compile::{Choices, Compiler, logic};
use crate::limits::Meter;
use crate::rewrite::Obligations;
use crate::token::Itinerary;
use crate::{Algorithm, Result, Spec};

pub(crate) enum Engine {
    Diagram(Diagrams),
    Rewriting(Rewriting),
}

/// One diagram for each group of linked components.
pub(crate) struct Diagrams {
    /// At the start of a trace.
    pub tracker: Tracker,
    pub groups: Vec<Group>,
    itinerary: OnceLock<Itinerary>,
}

/// The paper's algorithms.
pub(crate) struct Rewriting {
    pub obligations: Arc<Obligations>,
    /// For diagnostics alone, so it may have run out of budget.
    tracker: Result<Tracker>,
}

impl Diagrams {
    /// The diagrams; or the circuit alone, if the spec is not enforceable.
    pub fn solve(spec: &Spec, choices: Choices, meter: &Meter) -> Result<Result<Self, Tracker>> {
        let spec = spec.clone();
        meter.supervise(move |meter| {
            let tracker = spec.tracker(logic::circuit(&spec, choices, &meter)?);
            let groups = Compiler { spec: &spec, circuit: &tracker.circuit, choices, meter: &meter }
                .groups(Inputs::Hostile)?
                .ok();
            Ok(match groups {
                Some(groups) => Ok(Self { tracker, groups, itinerary: OnceLock::new() }),
                None => Err(tracker),
            })
        })
    }

    pub fn itinerary(&self, spec: &Spec) -> &Itinerary {
        self.itinerary.get_or_init(|| Itinerary::new(spec, &self.tracker.circuit, &self.groups))
    }
}

impl Rewriting {
    /// None if the rules are unsatisfiable.
    pub fn prepare(spec: &Spec, algorithm: Algorithm, choices: Choices, meter: &Meter) -> Result<Option<Self>> {
        let owned = spec.clone();
        let obligations = meter.supervise(move |meter| Obligations::new(&owned, algorithm.name(), choices, &meter))?;
        if !obligations.is_satisfiable(&obligations.initial) {
            return Ok(None);
        }
        let owned = spec.clone();
        let circuit = meter
            .slice(Duration::from_secs(10))
            .supervise(move |meter| logic::circuit(&owned, Choices::CURRENT, &meter));
        Ok(Some(Self { obligations: Arc::new(obligations), tracker: circuit.map(|circuit| spec.tracker(circuit)) }))
    }
}

impl Engine {
    /// What follows all rules from the start of a trace.
    pub fn tracker(&self) -> Result<Tracker> {
        match self {
            Self::Diagram(diagrams) => Ok(diagrams.tracker.clone()),
            Self::Rewriting(rewriting) => rewriting.tracker.clone(),
        }
    }

    pub fn share(&self, spec: &Spec, component: usize) -> Share {
        match self {
            Self::Diagram(diagrams) => Share::Token(diagrams.itinerary(spec).stops[component].clone()),
            Self::Rewriting(rewriting) => Share::Rewriting(rewriting.obligations.clone()),
        }
    }
}
