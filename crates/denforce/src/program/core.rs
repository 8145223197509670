//! The ways in which a spec is solved, each with only its own data.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use denforce_runtime::group::Group;
use denforce_runtime::tracker::Tracker;

use super::share::Share;
use crate::compile::solve::Inputs;
use crate::compile::{Choices, logic, oracle};
use crate::limits::Meter;
use crate::mesh::{self, Mesh};
use crate::rewrite::Obligations;
use crate::token::Itinerary;
use crate::wide::{self, Exact, Solved, Wide};
use crate::{Algorithm, Engine, Result, Spec};

/// A spec with fewer rules than this gains nothing from lanes.
const MANY_RULES: usize = 128;

pub(crate) enum Core {
    Diagram(Diagrams),
    Search(Search),
    Rewriting(Rewriting),
    Mesh(Meshed),
}

/// One diagram for each group of linked components.
pub(crate) struct Diagrams {
    /// At the start of a trace.
    pub tracker: Tracker,
    pub groups: Arc<[Group]>,
    itinerary: OnceLock<Itinerary>,
    course: OnceLock<Option<Arc<wide::Course>>>,
}

pub(crate) struct Search {
    pub tracker: Tracker,
    pub course: Arc<wide::Course>,
    /// For a network, which cannot search.
    diagrams: OnceLock<Result<Diagrams>>,
}

/// The paper's algorithms.
pub(crate) struct Rewriting {
    pub obligations: Arc<Obligations>,
    /// For diagnostics alone, so it may have run out of budget.
    pub tracker: Result<Tracker>,
}

pub(crate) struct Meshed {
    pub mesh: Arc<Mesh>,
    /// Both are for one process alone.
    tracker: OnceLock<Result<Tracker>>,
    course: OnceLock<Option<Arc<mesh::Course>>>,
}

impl Diagrams {
    pub fn new(tracker: Tracker, groups: Arc<[Group]>) -> Self {
        Self { tracker, groups, itinerary: OnceLock::new(), course: OnceLock::new() }
    }

    pub fn with_course(self, course: Option<Arc<wide::Course>>) -> Self {
        Self { course: course.into(), ..self }
    }

    pub fn itinerary(&self, spec: &Spec) -> &Itinerary {
        self.itinerary.get_or_init(|| Itinerary::new(spec, &self.tracker.circuit, &self.groups))
    }

    /// The search engine's checks, if many are alike and they are soon proved exact. They pass a safe event far sooner.
    pub fn course(&self, spec: &Spec, meter: &Meter) -> Option<&Arc<wide::Course>> {
        let plan = || {
            let meter =
                meter.slice(Duration::from_millis(300) + Duration::from_micros(200) * spec.rules().len() as u32);
            let wide = Wide::solve(spec, &self.tracker, Inputs::Hostile, &meter).ok()?.ok()?;
            (8 * wide.shapes().len() <= wide.checks.len())
                .then(|| wide::Course::new(Arc::new(wide), &self.tracker, &meter).ok().map(Arc::new))?
        };
        self.course.get_or_init(|| (spec.rules().len() >= MANY_RULES).then(plan)?).as_ref()
    }
}

impl Search {
    pub fn new(tracker: Tracker, wide: Arc<Wide>, meter: &Meter) -> Result<Self> {
        Ok(Self { course: Arc::new(wide::Course::new(wide, &tracker, meter)?), tracker, diagrams: OnceLock::new() })
    }

    pub fn diagrams(&self, spec: &Spec, meter: &Meter) -> Result<&Diagrams> {
        let solve = || {
            match Core::compile(spec, Some(Engine::Diagram), Choices::CURRENT, meter) {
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
    pub fn prepare(spec: &Spec, algorithm: Algorithm, choices: Choices, meter: &Meter) -> Result<Option<Self>> {
        let owned = spec.clone();
        let obligations = meter.supervise(move |meter| Obligations::new(&owned, algorithm.name(), choices, &meter))?;
        if !obligations.is_satisfiable(&obligations.initial) {
            return Ok(None);
        }
        Ok(Some(Self {
            obligations: Arc::new(obligations),
            tracker: tracker(spec, &meter.slice(Duration::from_secs(10))),
        }))
    }
}

impl Meshed {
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

    pub fn course(&self, spec: &Spec, meter: &Meter) -> Option<&Arc<mesh::Course>> {
        self.course
            .get_or_init(|| {
                mesh::Course::new(spec, &self.mesh, &self.tracker(spec, meter).ok()?, meter).ok()?.map(Arc::new)
            })
            .as_ref()
    }
}

fn tracker(spec: &Spec, meter: &Meter) -> Result<Tracker> {
    let spec = spec.clone();
    meter.supervise(move |meter| logic::circuit(&spec, Choices::CURRENT, &meter).map(|circuit| spec.tracker(circuit)))
}

impl Core {
    /// For the `compiled` algorithm.
    pub fn compile(spec: &Spec, engine: Option<Engine>, choices: Choices, meter: &Meter) -> Result<Self> {
        let Solved { tracker, exact } = wide::solve(spec, Inputs::Hostile, engine, choices, meter)?;
        match exact.map_err(|suspects| oracle::refusal(spec, Some(suspects), meter))? {
            Exact::Groups(groups) => {
                let diagrams = Diagrams::new(tracker, groups);
                Ok(Self::Diagram(if engine.is_some() { diagrams.with_course(None) } else { diagrams }))
            }
            Exact::Checks(wide) => Search::new(tracker, wide, meter).map(Self::Search),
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
    pub fn exact(&self) -> Option<Exact> {
        match self {
            Self::Diagram(diagrams) => Some(Exact::Groups(diagrams.groups.clone())),
            Self::Search(search) => Some(Exact::Checks(search.course.wide.clone())),
            Self::Rewriting(_) | Self::Mesh(_) => None,
        }
    }

    pub fn share(&self, spec: &Spec, component: usize, meter: &Meter) -> Result<Share> {
        let stop = |diagrams: &Diagrams| Share::Token(diagrams.itinerary(spec).stops[component].clone());
        Ok(match self {
            Self::Diagram(diagrams) => stop(diagrams),
            Self::Search(search) => stop(search.diagrams(spec, meter)?),
            Self::Rewriting(rewriting) => Share::Rewriting(rewriting.obligations.clone()),
            Self::Mesh(Meshed { mesh, .. }) => {
                Share::Mesh(mesh.shares[component].clone(), mesh.own_rules[component].clone())
            }
        })
    }
}
