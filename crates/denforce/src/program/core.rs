//! The ways in which a spec is solved, each with only its own data.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use denforce_runtime::group::Group;
use denforce_runtime::tracker::Tracker;

use super::share::Share;
use crate::compat::Optimisations;
use crate::conflict;
use crate::engine;
use crate::engine::Solved;
use crate::limits::Meter;
use crate::mesh::{self, Mesh};
use crate::rewrite::Obligations;
use crate::safe_set::SafeSet;
use crate::search::{CheckLanes, CheckSet};
use crate::symbolic::game::Inputs;
use crate::token::TokenRoute;
use crate::translate;
use crate::{Algorithm, Engine, Result, Spec};

pub(crate) enum Core {
    Diagram(Diagrams),
    Search(Search),
    Rewriting(Rewriting),
    Mesh(MeshProgram),
}

/// One diagram for each group of linked components.
pub(crate) struct Diagrams {
    /// At the start of a trace.
    pub tracker: Tracker,
    pub groups: Arc<[Group]>,
    route: OnceLock<TokenRoute>,
    course: OnceLock<Option<Arc<CheckLanes>>>,
}

pub(crate) struct Search {
    pub tracker: Tracker,
    pub course: Arc<CheckLanes>,
    /// For a network, which cannot search.
    diagrams: OnceLock<Result<Diagrams>>,
}

/// The paper's algorithms.
pub(crate) struct Rewriting {
    pub obligations: Arc<Obligations>,
    /// For diagnostics alone, so it may have run out of budget.
    pub tracker: Result<Tracker>,
}

pub(crate) struct MeshProgram {
    pub mesh: Arc<Mesh>,
    /// Both are for one process alone.
    tracker: OnceLock<Result<Tracker>>,
    course: OnceLock<Option<Arc<mesh::MeshLanes>>>,
}

impl Diagrams {
    pub fn new(tracker: Tracker, groups: Arc<[Group]>) -> Self {
        Self { tracker, groups, route: OnceLock::new(), course: OnceLock::new() }
    }

    pub fn with_course(self, course: Option<Arc<CheckLanes>>) -> Self {
        Self { course: course.into(), ..self }
    }

    pub fn route(&self, spec: &Spec) -> &TokenRoute {
        self.route.get_or_init(|| TokenRoute::new(spec, &self.tracker.circuit, &self.groups))
    }

    /// The search engine's checks in lanes, where those pay beside the diagram.
    pub fn course(&self, spec: &Spec, meter: &Meter) -> Option<&Arc<CheckLanes>> {
        let lay_out = || {
            let check_set = engine::checks_beside_diagram(spec, &self.tracker, meter)?;
            CheckLanes::new(Arc::new(check_set), &self.tracker, meter).ok().map(Arc::new)
        };
        self.course.get_or_init(lay_out).as_ref()
    }
}

impl Search {
    pub fn new(tracker: Tracker, check_set: Arc<CheckSet>, meter: &Meter) -> Result<Self> {
        Ok(Self { course: Arc::new(CheckLanes::new(check_set, &tracker, meter)?), tracker, diagrams: OnceLock::new() })
    }

    pub fn diagrams(&self, spec: &Spec, meter: &Meter) -> Result<&Diagrams> {
        let solve = || {
            match Core::compile(spec, Some(Engine::Diagram), Optimisations::CURRENT, meter) {
            Ok(Core::Diagram(diagrams)) => Ok(diagrams),
            Ok(_) => unreachable!("that engine was asked for"),
            Err(error) => Err(error.with_help(
                "this spec needs the search engine, which runs in one process only: run it there without --simulate, or use `--algorithm mesh` on a network",
            )),
        }
        };
        self.diagrams.get_or_init(solve).as_ref().map_err(Clone::clone)
    }
}

impl Rewriting {
    /// None if the rules are unsatisfiable.
    pub fn prepare(
        spec: &Spec,
        algorithm: Algorithm,
        optimisations: Optimisations,
        meter: &Meter,
    ) -> Result<Option<Self>> {
        let owned = spec.clone();
        let obligations =
            meter.supervise(move |meter| Obligations::new(&owned, algorithm.name(), optimisations, &meter))?;
        if !obligations.is_satisfiable(&obligations.initial) {
            return Ok(None);
        }
        Ok(Some(Self {
            obligations: Arc::new(obligations),
            tracker: tracker(spec, &meter.slice(Duration::from_secs(10))),
        }))
    }
}

impl MeshProgram {
    pub fn new(mesh: Mesh, tracker: Option<Tracker>) -> Self {
        Self {
            mesh: Arc::new(mesh),
            tracker: tracker.map(|tracker| Ok(tracker).into()).unwrap_or_default(),
            course: OnceLock::new(),
        }
    }

    pub fn tracker(&self, spec: &Spec, meter: &Meter) -> Result<Tracker> {
        self.tracker.get_or_init(|| tracker(spec, meter)).clone()
    }

    pub fn course(&self, spec: &Spec, meter: &Meter) -> Option<&Arc<mesh::MeshLanes>> {
        self.course
            .get_or_init(|| {
                mesh::MeshLanes::new(spec, &self.mesh, &self.tracker(spec, meter).ok()?, meter).ok()?.map(Arc::new)
            })
            .as_ref()
    }
}

fn tracker(spec: &Spec, meter: &Meter) -> Result<Tracker> {
    let spec = spec.clone();
    meter.supervise(move |meter| {
        translate::circuit(&spec, Optimisations::CURRENT, &meter).map(|circuit| spec.tracker(circuit))
    })
}

impl Core {
    /// For the `compiled` algorithm.
    pub fn compile(spec: &Spec, engine: Option<Engine>, optimisations: Optimisations, meter: &Meter) -> Result<Self> {
        let Solved { tracker, safe_set } = engine::solve(spec, Inputs::Adversarial, engine, optimisations, meter)?;
        match safe_set.map_err(|suspects| conflict::refusal(spec, Some(suspects), meter))? {
            SafeSet::Diagrams(groups) => {
                let diagrams = Diagrams::new(tracker, groups);
                Ok(Self::Diagram(if engine.is_some() { diagrams.with_course(None) } else { diagrams }))
            }
            SafeSet::Checks(check_set) => Search::new(tracker, check_set, meter).map(Self::Search),
        }
    }

    /// What follows all rules from the start of a trace.
    pub fn tracker(&self, spec: &Spec, meter: &Meter) -> Result<Tracker> {
        match self {
            Self::Diagram(Diagrams { tracker, .. }) | Self::Search(Search { tracker, .. }) => Ok(tracker.clone()),
            Self::Rewriting(rewriting) => rewriting.tracker.clone(),
            Self::Mesh(meshed) => meshed.tracker(spec, meter),
        }
    }

    /// Only `compiled` has solved all rules together.
    pub fn safe_set(&self) -> Option<SafeSet> {
        match self {
            Self::Diagram(diagrams) => Some(SafeSet::Diagrams(diagrams.groups.clone())),
            Self::Search(search) => Some(SafeSet::Checks(search.course.check_set.clone())),
            Self::Rewriting(_) | Self::Mesh(_) => None,
        }
    }

    pub fn share(&self, spec: &Spec, component: usize, meter: &Meter) -> Result<Share> {
        let stop = |diagrams: &Diagrams| Share::Token(diagrams.route(spec).stops[component].clone());
        Ok(match self {
            Self::Diagram(diagrams) => stop(diagrams),
            Self::Search(search) => stop(search.diagrams(spec, meter)?),
            Self::Rewriting(rewriting) => Share::Rewriting(rewriting.obligations.clone()),
            Self::Mesh(MeshProgram { mesh, .. }) => {
                Share::Mesh(mesh.shares[component].clone(), mesh.own_rules[component].clone())
            }
        })
    }
}
