//! The ways in which a spec is solved, each with only its own data.
//!
//! What only some uses need, such as the shares of a network or the lanes of one process, is made at its first use.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use denforce_runtime::group::Group;
use denforce_runtime::tracker::Tracker;

use super::share::Share;
use crate::cautious::{self, Exactness};
use crate::checker::Checker;
use crate::compat::Optimisations;
use crate::engine::{self, Outcome, Suspects};
use crate::fast_path::FastPath;
use crate::limits::Meter;
use crate::mesh::{Mesh, MeshLanes};
use crate::rewrite::Obligations;
use crate::safe_set::SafeSet;
use crate::search::{CheckLanes, CheckSet};
use crate::symbolic::game::Inputs;
use crate::token::TokenRoute;
use crate::word_checks::WordChecks;
use crate::{Algorithm, Engine, Error, ErrorKind, Result, Spec, conflict, translate};

/// The paper's algorithms can run without a tracker, so they do not wait long for one.
const TIME_FOR_OPTIONAL_TRACKER: Duration = Duration::from_secs(10);

const LEAST_TIME_FOR_AN_OFFER: Duration = Duration::from_millis(500);
const TIME_TO_OFFER_CAUTIOUS: Duration = Duration::from_secs(8);
const TIME_TO_OFFER_MESH: Duration = Duration::from_secs(2);

const NEEDS_ONE_PROCESS: &str = "this spec needs the search engine or `words`, which run in one process only: \
    run it there without --simulate, or use `--algorithm mesh` on a network";

pub(crate) enum Core {
    Diagram(Diagrams),
    Search(SearchProgram),
    Words(WordProgram),
    Rewriting(Rewriting),
    Mesh(MeshProgram),
}

/// `compiled` on the diagram engine: one diagram for each group of linked components.
pub(crate) struct Diagrams {
    /// At the start of a trace.
    pub tracker: Tracker,
    pub groups: Arc<[Group]>,
    route: OnceLock<Result<TokenRoute>>,
    lanes: OnceLock<Option<FastPath>>,
}

/// `compiled` on the search engine.
pub(crate) struct SearchProgram {
    /// At the start of a trace.
    pub tracker: Tracker,
    /// The checks, laid out in lanes.
    pub lanes: Arc<CheckLanes>,
    pub for_network: LazyDiagrams,
}

/// `compiled` on the engine `words`, and `cautious`.
pub(crate) struct WordProgram {
    pub checks: Arc<WordChecks>,
    pub for_network: LazyDiagrams,
}

/// The diagrams of a spec that another engine has solved. A network needs them, as it cannot search.
#[derive(Default)]
pub(crate) struct LazyDiagrams(OnceLock<Result<Diagrams>>);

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
    lanes: OnceLock<Option<Arc<MeshLanes>>>,
}

impl Diagrams {
    pub fn new(tracker: Tracker, groups: Arc<[Group]>) -> Self {
        Self { tracker, groups, route: OnceLock::new(), lanes: OnceLock::new() }
    }

    /// Fixes what [`lanes`](Self::lanes) gives.
    pub fn with_lanes(self, lanes: Option<FastPath>) -> Self {
        Self { lanes: OnceLock::from(lanes), ..self }
    }

    /// Checks in lanes, where those pay beside the diagram.
    pub fn lanes(&self, spec: &Spec, meter: &Meter) -> Option<&FastPath> {
        self.lanes.get_or_init(|| FastPath::find(spec, &self.tracker, &self.groups, meter)).as_ref()
    }

    fn share(&self, spec: &Spec, component: usize) -> Result<Share> {
        let lay_out = || {
            spec.check_separable()?;
            Ok(TokenRoute::new(spec, &self.tracker.circuit, &self.groups))
        };
        let route = self.route.get_or_init(lay_out).as_ref().map_err(Clone::clone)?;
        Ok(Share::Token(route.shares[component].clone()))
    }
}

impl SearchProgram {
    pub fn new(tracker: Tracker, check_set: Arc<CheckSet>, meter: &Meter) -> Result<Self> {
        let lanes = CheckLanes::new(check_set, &tracker, meter)?;
        Ok(Self { tracker, lanes: Arc::new(lanes), for_network: LazyDiagrams::default() })
    }
}

impl WordProgram {
    pub fn new(checks: Arc<WordChecks>) -> Self {
        let is_cautious = checks.reply.is_some();
        let diagrams = if is_cautious { OnceLock::from(Err(cautious::passes_no_messages())) } else { OnceLock::new() };
        Self { checks, for_network: LazyDiagrams(diagrams) }
    }
}

impl LazyDiagrams {
    pub fn get(&self, spec: &Spec, meter: &Meter) -> Result<&Diagrams> {
        let solve = || match Core::compile(spec, Some(Engine::Diagram), Optimisations::CURRENT, meter) {
            Ok(Core::Diagram(diagrams)) => Ok(diagrams),
            Ok(_) => unreachable!("the diagram engine was asked for"),
            Err(error) => Err(error.with_help(NEEDS_ONE_PROCESS)),
        };
        self.0.get_or_init(solve).as_ref().map_err(Clone::clone)
    }
}

impl Rewriting {
    pub fn compile(spec: &Spec, algorithm: Algorithm, optimisations: Optimisations, meter: &Meter) -> Result<Self> {
        let owned = spec.clone();
        let obligations =
            meter.supervise(move |meter| Obligations::new(&owned, algorithm.name(), optimisations, &meter))?;
        // With no inputs, rules can be enforced exactly if they can be satisfied.
        if !obligations.is_satisfiable(&obligations.initial) {
            return Err(conflict::refusal(spec, None, meter));
        }
        let tracker = compile_tracker(spec, &meter.slice(TIME_FOR_OPTIONAL_TRACKER));
        Ok(Self { obligations: Arc::new(obligations), tracker })
    }
}

impl MeshProgram {
    pub fn new(mesh: Mesh) -> Self {
        Self { mesh: Arc::new(mesh), tracker: OnceLock::new(), lanes: OnceLock::new() }
    }

    pub fn compile(spec: &Spec, meter: &Meter) -> Result<Self> {
        match Mesh::solve(spec, meter)? {
            Ok(mesh) => Ok(Self::new(mesh)),
            Err(refusal) => Err(refusal.error(spec, meter)),
        }
    }

    pub fn with_tracker(self, tracker: Tracker) -> Self {
        Self { tracker: OnceLock::from(Ok(tracker)), ..self }
    }

    pub fn tracker(&self, spec: &Spec, meter: &Meter) -> Result<Tracker> {
        self.tracker.get_or_init(|| compile_tracker(spec, meter)).clone()
    }

    /// The shortcut for one process, where it pays. It is optional, so a limit is no error.
    pub fn lanes(&self, spec: &Spec, meter: &Meter) -> Option<&Arc<MeshLanes>> {
        let lay_out = || {
            let tracker = self.tracker(spec, meter).ok()?;
            let lanes = MeshLanes::new(spec, &self.mesh, &tracker, meter).ok()?;
            lanes.map(Arc::new)
        };
        self.lanes.get_or_init(lay_out).as_ref()
    }
}

/// An error at a limit offers another algorithm only once that has been seen to take the spec.
pub(crate) fn offering_others(mut error: Error, spec: &Spec, meter: &Meter) -> Error {
    if error.kind() != ErrorKind::Limit {
        return error;
    }
    let brief = |most: Duration| {
        let mut fresh = meter.clone();
        fresh.restart();
        fresh.slice((meter.budget().time / 4).max(LEAST_TIME_FOR_AN_OFFER).min(most))
    };
    if matches!(cautious::solve(spec, Exactness::HASTY, &brief(TIME_TO_OFFER_CAUTIOUS)), Ok(Ok(_))) {
        error = error.with_context("in one process, `--algorithm cautious` does take this spec");
    }
    if spec.components().len() > 1 && matches!(Mesh::solve(spec, &brief(TIME_TO_OFFER_MESH)), Ok(Ok(_))) {
        error = error.with_context("`--algorithm mesh` does take this spec");
    }
    error
}

fn refusal(spec: &Spec, suspects: Suspects, meter: &Meter) -> Error {
    match suspects.excerpt(spec) {
        Ok(Some((excerpt, _))) => conflict::refusal(&excerpt, None, meter),
        _ => conflict::refusal(spec, Some(suspects.rules), meter),
    }
}

/// Translates the rules to a circuit, and solves nothing.
fn compile_tracker(spec: &Spec, meter: &Meter) -> Result<Tracker> {
    let spec = spec.clone();
    meter.supervise(move |meter| {
        let circuit = translate::circuit(&spec, Optimisations::CURRENT, &meter)?;
        Ok(spec.tracker(circuit))
    })
}

impl Core {
    /// For the `compiled` algorithm.
    pub fn compile(spec: &Spec, engine: Option<Engine>, optimisations: Optimisations, meter: &Meter) -> Result<Self> {
        let outcome = engine::solve(spec, Inputs::Adversarial, engine, optimisations, meter)
            .map_err(|error| if engine.is_none() { offering_others(error, spec, meter) } else { error })?;
        Ok(match Self::of(spec, outcome, meter)? {
            // Whoever asks for the diagram engine gets none of the others beside it.
            Self::Diagram(diagrams) if engine.is_some() => Self::Diagram(diagrams.with_lanes(None)),
            core => core,
        })
    }

    pub fn cautious(spec: &Spec, exactness: Exactness, meter: &Meter) -> Result<Self> {
        let checks = cautious::solve(spec, exactness, meter)?.map_err(|suspects| refusal(spec, suspects, meter))?;
        Ok(Self::Words(WordProgram::new(checks)))
    }

    /// As [`compile`](Self::compile), on the circuit of [`tracker`](Self::tracker).
    pub fn compile_in_bits(spec: &Spec, meter: &Meter) -> Result<Self> {
        Self::of(spec, engine::solve_in_bits(spec, Inputs::Adversarial, meter)?, meter)
    }

    fn of(spec: &Spec, outcome: Outcome, meter: &Meter) -> Result<Self> {
        Ok(match outcome.map_err(|suspects| refusal(spec, suspects, meter))? {
            Checker::Bits { tracker, safe_set: SafeSet::Diagrams(groups) } => {
                Self::Diagram(Diagrams::new(tracker, groups))
            }
            Checker::Bits { tracker, safe_set: SafeSet::Checks(check_set) } => {
                Self::Search(SearchProgram::new(tracker, check_set, meter)?)
            }
            Checker::Words { checks, .. } => Self::Words(WordProgram::new(checks)),
        })
    }

    /// Follows all rules in bits, from the start of a trace.
    pub fn tracker(&self, spec: &Spec, meter: &Meter) -> Result<Tracker> {
        match self {
            Self::Diagram(diagrams) => Ok(diagrams.tracker.clone()),
            Self::Search(search) => Ok(search.tracker.clone()),
            Self::Words(words) => Ok(words.for_network.get(spec, meter)?.tracker.clone()),
            Self::Rewriting(rewriting) => rewriting.tracker.clone(),
            Self::Mesh(mesh_program) => mesh_program.tracker(spec, meter),
        }
    }

    /// Only the diagram and the search engine have solved all rules together in bits.
    pub fn safe_set(&self) -> Option<SafeSet> {
        match self {
            Self::Diagram(diagrams) => Some(SafeSet::Diagrams(diagrams.groups.clone())),
            Self::Search(search) => Some(SafeSet::Checks(search.lanes.check_set.clone())),
            Self::Words(_) | Self::Rewriting(_) | Self::Mesh(_) => None,
        }
    }

    pub fn share(&self, spec: &Spec, component: usize, meter: &Meter) -> Result<Share> {
        Ok(match self {
            Self::Diagram(diagrams) => diagrams.share(spec, component)?,
            Self::Search(SearchProgram { for_network, .. }) | Self::Words(WordProgram { for_network, .. }) => {
                for_network.get(spec, meter)?.share(spec, component)?
            }
            Self::Rewriting(rewriting) => Share::Rewriting(rewriting.obligations.clone()),
            Self::Mesh(MeshProgram { mesh, .. }) => {
                Share::Mesh(mesh.shares[component].clone(), mesh.own_rules[component].clone())
            }
        })
    }
}
