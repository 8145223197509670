//! A compiled spec: immutable, and shared by the enforcers made from it.

mod core;
mod packed;
mod share;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::{Arc, OnceLock};

pub(crate) use self::core::{Core, Diagrams};
use self::core::{MeshProgram, Rewriting};
pub(crate) use self::packed::Packed;
pub(crate) use self::share::{Assignment, Share};
use crate::compat::Optimisations;
use crate::conflict;
use crate::limits::Meter;
use crate::mesh::Mesh;
use crate::safe_set::SafeSet;
use crate::wire::encode;
use crate::{Algorithm, Budget, Engine, Result, Spec};

/// A spec that is ready to be enforced. Cloning is cheap.
#[derive(Clone)]
pub struct Program(Arc<Contents>);

struct Contents {
    spec: Spec,
    algorithm: Algorithm,
    meter: Meter,
    core: Core,
    /// For the other algorithms, what `compiled` makes of the spec, once that is asked for.
    safe_set: OnceLock<Result<SafeSet>>,
}

impl Program {
    /// Compiles a spec for the default algorithm, within the default budget.
    ///
    /// # Errors
    /// [`Unenforceable`](crate::ErrorKind::Unenforceable), naming the rules in conflict, or [`Limit`](crate::ErrorKind::Limit).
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
    /// As [`compile`](Self::compile). Where the search engine cannot prove itself exact, that is a [`Limit`](crate::ErrorKind::Limit).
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
            Algorithm::Global | Algorithm::Local => Core::Rewriting(
                Rewriting::prepare(spec, algorithm, optimisations, &meter)?
                    .ok_or_else(|| conflict::refusal(spec, None, &meter))?,
            ),
            Algorithm::Mesh => Core::Mesh(MeshProgram::new(
                Mesh::solve(spec, &meter)?.map_err(|refusal| refusal.error(spec, &meter))?,
                None,
            )),
        };
        Ok(Self::new(spec, algorithm, meter, core))
    }

    fn new(spec: &Spec, algorithm: Algorithm, meter: Meter, core: Core) -> Self {
        Self(Arc::new(Contents { spec: spec.clone(), algorithm, meter, core, safe_set: OnceLock::new() }))
    }

    /// The engine that [`enforcer`](Self::enforcer) uses, for [`Algorithm::Compiled`].
    pub fn engine(&self) -> Option<Engine> {
        self.core().safe_set().map(|safe_set| safe_set.engine())
    }

    /// Makes sure that it can pass messages. A program on the search engine needs the diagram for that, which is
    /// solved now. Otherwise that happens at its first use, and a failure shows at the first step.
    ///
    /// # Errors
    /// [`Limit`](crate::ErrorKind::Limit) if the spec is too wide for a diagram.
    pub fn prepare_network(&self) -> Result<()> {
        if let Core::Search(_) = self.core() { self.diagrams().map(drop) } else { Ok(()) }
    }

    /// For `compiled`, on either engine.
    pub(crate) fn diagrams(&self) -> Result<&Diagrams> {
        match self.core() {
            Core::Diagram(diagrams) => Ok(diagrams),
            Core::Search(search) => search.diagrams(self.spec(), &self.meter()),
            Core::Rewriting(_) | Core::Mesh(_) => Err(crate::Error::invalid("only `compiled` has one diagram")),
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

    /// With the whole budget.
    pub(crate) fn meter(&self) -> Meter {
        let mut meter = self.0.meter.clone();
        meter.restart();
        meter
    }

    #[inline]
    pub(crate) fn core(&self) -> &Core {
        &self.0.core
    }

    pub(crate) fn tracker(&self) -> Result<denforce_runtime::tracker::Tracker> {
        self.core().tracker(self.spec(), &self.meter())
    }

    /// Which events are safe, on the circuit of its tracker.
    pub(crate) fn safe_set(&self) -> Result<SafeSet> {
        let solve = || {
            Core::compile(self.spec(), None, Optimisations::CURRENT, &self.meter())
                .map(|core| core.safe_set().expect("it is for `compiled`"))
        };
        self.core().safe_set().map_or_else(|| self.0.safe_set.get_or_init(solve).clone(), Ok)
    }

    pub(crate) fn assignment(&self, component: usize) -> Assignment {
        let (spec, algorithm, budget) = (self.spec().clone(), self.algorithm(), self.budget());
        assert!(component < spec.components().len(), "the spec has no component {component}");
        Assignment { share: self.core().share(&spec, component, &self.meter()), spec, algorithm, budget, component }
    }

    /// A hash of all that decides the output and the messages. It is the same on every machine,
    /// and ignores comments, spelling and the names of rules.
    pub fn fingerprint(&self) -> [u8; 16] {
        let (spec, name) = (self.spec(), self.algorithm().name());
        let diagrams = self.diagrams().ok();
        let (circuit, groups) =
            (diagrams.map(|diagrams| &diagrams.tracker.circuit), diagrams.map_or(&[][..], |diagrams| &diagrams.groups));
        let obligations =
            if let Core::Rewriting(rewriting) = self.core() { Some(rewriting.obligations.numbering()) } else { None };
        let groups: Vec<_> =
            groups.iter().map(|group| (&group.chain, &group.rules, &group.safe, group.root, &group.outputs)).collect();
        // A saved state of format 1 is known by these very bytes.
        let bytes = if spec.is_plain() && self.algorithm() != Algorithm::Mesh {
            let components: Vec<_> = spec.components().iter().map(|component| component.name()).collect();
            let propositions: Vec<_> =
                spec.propositions().iter().map(|p| (p.name(), p.component(), p.is_input(), p.cost())).collect();
            let rules: Vec<_> = spec.rules().iter().map(|rule| (rule.is_assumption(), rule.formula())).collect();
            encode(&(name, components, propositions, rules, circuit, groups, obligations))
        } else {
            encode(&(name, spec.digests()[1], circuit, groups, obligations))
        };
        *blake3::hash(&bytes).as_bytes().first_chunk().expect("a hash has 32 bytes")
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
