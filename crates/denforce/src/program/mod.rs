//! A compiled spec: immutable, and shared by the enforcers made from it.

mod core;
mod fingerprint;
mod packed;
mod release_1;
mod share;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::{Arc, OnceLock};

use denforce_runtime::tracker::Tracker;

pub(crate) use self::core::{Core, Diagrams, offering_others};
use self::core::{MeshProgram, Rewriting, SearchProgram, WordProgram};
pub(crate) use self::packed::Packed;
pub(crate) use self::share::{Assignment, Share};
use crate::cautious::Exactness;
use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::priorities::{CostCircuits, cost_circuits};
use crate::safe_set::SafeSet;
use crate::{Algorithm, Budget, Engine, Error, Result, Spec};

/// A spec that is ready to be enforced. Cloning is cheap.
#[derive(Clone)]
pub struct Program(Arc<Contents>);

struct Contents {
    spec: Spec,
    algorithm: Algorithm,
    meter: Meter,
    core: Core,
    cost_circuits: CostCircuits,
    /// For the other algorithms, what `compiled` makes of the spec, once that is asked for.
    safe_set: OnceLock<Result<SafeSet>>,
}

impl Program {
    /// Compiles a spec for the default algorithm, within the default budget.
    ///
    /// # Errors
    /// [`Unenforceable`](crate::ErrorKind::Unenforceable), naming the rules in conflict, or
    /// [`Limit`](crate::ErrorKind::Limit).
    pub fn compile(spec: &Spec) -> Result<Self> {
        Self::compile_with(spec, Algorithm::default(), Budget::default())
    }

    /// Compiles a spec for an algorithm. The paper's algorithms also have the budget for each step.
    ///
    /// # Errors
    /// As [`compile`](Self::compile); and [`Invalid`](crate::ErrorKind::Invalid) if the paper's algorithms are
    /// given inputs, assumptions, past operators or signals that are not Boolean.
    pub fn compile_with(spec: &Spec, algorithm: Algorithm, budget: Budget) -> Result<Self> {
        Self::compile_as(spec, algorithm, None, budget, Optimisations::CURRENT)
    }

    /// Compiles a spec for [`Algorithm::Compiled`] on one engine, where the other calls pick one.
    ///
    /// # Errors
    /// As [`compile`](Self::compile). Where the search engine cannot prove itself exact, that is a
    /// [`Limit`](crate::ErrorKind::Limit).
    pub fn compile_on(spec: &Spec, engine: Engine, budget: Budget) -> Result<Self> {
        Self::compile_as(spec, Algorithm::Compiled, Some(engine), budget, Optimisations::CURRENT)
    }

    pub(crate) fn compile_as(
        spec: &Spec,
        algorithm: Algorithm,
        engine: Option<Engine>,
        budget: Budget,
        optimisations: Optimisations,
    ) -> Result<Self> {
        let meter = Meter::start(budget);
        let core = match algorithm {
            Algorithm::Compiled => Core::compile(spec, engine, optimisations, &meter)?,
            Algorithm::Global | Algorithm::Local => {
                Core::Rewriting(Rewriting::compile(spec, algorithm, optimisations, &meter)?)
            }
            Algorithm::Cautious => return Self::cautious(spec, Exactness::USUAL, budget),
            Algorithm::Mesh => Core::Mesh(MeshProgram::compile(spec, &meter)?),
        };
        Self::new(spec, algorithm, meter, core)
    }

    pub(crate) fn cautious(spec: &Spec, exactness: Exactness, budget: Budget) -> Result<Self> {
        let meter = Meter::start(budget);
        let core = Core::cautious(spec, exactness, &meter)?;
        Self::new(spec, Algorithm::Cautious, meter, core)
    }

    fn new(spec: &Spec, algorithm: Algorithm, meter: Meter, core: Core) -> Result<Self> {
        let cost_circuits = cost_circuits(spec, 0..spec.components().len(), &meter)?;
        Ok(Self(Arc::new(Contents {
            spec: spec.clone(),
            algorithm,
            meter,
            core,
            cost_circuits,
            safe_set: OnceLock::new(),
        })))
    }

    /// The engine that [`enforcer`](Self::enforcer) uses, for [`Algorithm::Compiled`].
    pub fn engine(&self) -> Option<Engine> {
        match self.core() {
            Core::Diagram(_) => Some(Engine::Diagram),
            Core::Search(_) => Some(Engine::Search),
            Core::Words(_) => (self.algorithm() == Algorithm::Compiled).then_some(Engine::Words),
            Core::Rewriting(_) | Core::Mesh(_) => None,
        }
    }

    /// Does now what the first call of [`enforcer`](Self::enforcer) would: for a large spec, that looks for a quicker
    /// way to step, which can take several times as long as compiling did. Afterwards that call solves nothing.
    pub fn prepare_enforcer(&self) {
        let (spec, meter) = (self.spec(), self.meter());
        match self.core() {
            Core::Diagram(diagrams) => {
                diagrams.lanes(spec, &meter);
            }
            Core::Mesh(mesh) => {
                // An error is kept, and shows when the tracker is first needed.
                drop(mesh.tracker(spec, &meter));
                mesh.lanes(spec, &meter);
            }
            Core::Search(_) | Core::Words(_) | Core::Rewriting(_) => {}
        }
    }

    /// Makes sure that it can pass messages. A program on another engine needs the diagram for that, which is
    /// solved now. Otherwise that happens at its first use, and a failure shows at the first step.
    ///
    /// # Errors
    /// [`Limit`](crate::ErrorKind::Limit) if the spec is too large for a diagram.
    /// [`Invalid`](crate::ErrorKind::Invalid) if a free comparison reads the inputs of several components, and for
    /// [`Algorithm::Cautious`].
    pub fn prepare_network(&self) -> Result<()> {
        self.spec().check_separable()?;
        if let Core::Search(_) | Core::Words(_) = self.core() {
            self.diagrams()?;
        }
        Ok(())
    }

    /// The diagrams of `compiled`. On another engine, the first call solves them.
    pub(crate) fn diagrams(&self) -> Result<&Diagrams> {
        match self.core() {
            Core::Diagram(diagrams) => Ok(diagrams),
            Core::Search(SearchProgram { for_network, .. }) | Core::Words(WordProgram { for_network, .. }) => {
                for_network.get(self.spec(), &self.meter())
            }
            Core::Rewriting(_) | Core::Mesh(_) => Err(Error::invalid("only `compiled` has one diagram")),
        }
    }

    /// The spec that it enforces.
    #[inline]
    pub fn spec(&self) -> &Spec {
        &self.0.spec
    }

    /// The algorithm that it was compiled for.
    pub fn algorithm(&self) -> Algorithm {
        self.0.algorithm
    }

    pub(crate) fn budget(&self) -> Budget {
        self.0.meter.budget()
    }

    /// A meter with the whole budget left, for work that is done after compiling.
    pub(crate) fn meter(&self) -> Meter {
        let mut meter = self.0.meter.clone();
        meter.restart();
        meter
    }

    #[inline]
    pub(crate) fn core(&self) -> &Core {
        &self.0.core
    }

    pub(crate) fn cost_circuits(&self) -> &CostCircuits {
        &self.0.cost_circuits
    }

    /// Follows all rules in bits, from the start of a trace.
    pub(crate) fn tracker(&self) -> Result<Tracker> {
        self.core().tracker(self.spec(), &self.meter())
    }

    /// Which events are safe, on the circuit of its tracker.
    pub(crate) fn safe_set(&self) -> Result<SafeSet> {
        if let Some(safe_set) = self.core().safe_set() {
            return Ok(safe_set);
        }
        if let Core::Words(_) = self.core() {
            return Ok(SafeSet::Diagrams(self.diagrams()?.groups.clone()));
        }
        let solve = || {
            let core = Core::compile_in_bits(self.spec(), &self.meter())?;
            Ok(core.safe_set().expect("it is for `compiled`"))
        };
        self.0.safe_set.get_or_init(solve).clone()
    }

    pub(crate) fn assignment(&self, component: usize) -> Assignment {
        let spec = self.spec();
        assert!(component < spec.components().len(), "the spec has no component {component}");
        let costs = self.cost_circuits().get(&component);
        let share = self.core().share(spec, component, &self.meter()).map(|share| share.with_costs(costs));
        Assignment { spec: spec.clone(), algorithm: self.algorithm(), budget: self.budget(), component, share }
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program")
            .field("algorithm", &self.algorithm())
            .field("spec", self.spec())
            .finish_non_exhaustive()
    }
}
