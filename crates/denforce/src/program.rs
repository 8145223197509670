//! A compiled spec: immutable, and shared by the enforcers made from it.

use std::fmt;
use std::str::FromStr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::compile::solve::Inputs;
use crate::compile::{Compiler, logic};
use crate::limits::Meter;
use crate::protocol::{Itinerary, LocalEnforcer};
use crate::rewrite::Obligations;
use crate::runtime::{Group, Tracker};
use crate::{Budget, Enforcer, Error, ErrorKind, Result, Spec, diagnose, text};

/// How the enforcers decide.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Solves the rules ahead of time. Sound, transparent, optimal and predictable.
    #[default]
    Compiled,
    /// Gallay and Falcone's global exploration. Sound, transparent and optimal.
    Global,
    /// Gallay and Falcone's local exploration. Sound and transparent.
    Local,
}

impl Algorithm {
    const ALL: [Self; 3] = [Self::Compiled, Self::Global, Self::Local];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Compiled => "compiled",
            Self::Global => "global",
            Self::Local => "local",
        }
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Algorithm {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::ALL.into_iter().find(|algorithm| algorithm.name() == name);
        found.ok_or_else(|| {
            Error::invalid(format!("the algorithms are {}", text::quoted_list(Self::ALL.map(Self::name))))
        })
    }
}

/// A spec that is ready to be enforced. Cloning is cheap.
#[derive(Clone)]
pub struct Program(pub(crate) Arc<Contents>);

pub(crate) struct Contents {
    pub spec: Spec,
    pub algorithm: Algorithm,
    pub budget: Budget,
    /// At the start of a trace. The paper's algorithms need one only for diagnostics.
    pub tracker: Result<Tracker>,
    /// Empty for the paper's algorithms.
    pub groups: Vec<Group>,
    pub obligations: Option<Obligations>,
    itinerary: OnceLock<Itinerary>,
}

impl Program {
    /// Compiles a spec for the default algorithm, within the default budget.
    ///
    /// # Errors
    /// [`ErrorKind::Unenforceable`], naming the rules in conflict, or [`ErrorKind::Limit`].
    pub fn compile(spec: &Spec) -> Result<Self> {
        Self::compile_with(spec, Algorithm::default(), Budget::default())
    }

    /// Compiles a spec for an algorithm. The paper's algorithms also have the budget for each step.
    ///
    /// # Errors
    /// As [`compile`](Self::compile); and [`ErrorKind::Invalid`] if the paper's algorithms are
    /// given inputs, assumptions or past operators.
    pub fn compile_with(spec: &Spec, algorithm: Algorithm, budget: Budget) -> Result<Self> {
        let meter = Meter::start(budget);
        let program = match algorithm {
            Algorithm::Compiled => Self::solve(spec, budget, &meter)?.ok(),
            _ => Self::prepare_rewriting(spec, algorithm, budget, &meter)?,
        };
        program.ok_or_else(|| diagnose::refusal(spec, &meter))
    }

    /// The program; or the circuit, if the spec is not enforceable.
    pub(crate) fn solve(spec: &Spec, budget: Budget, meter: &Meter) -> Result<Result<Self, Tracker>> {
        let spec = spec.clone();
        meter.supervise(move |meter| {
            let meter = &meter;
            let tracker = Tracker::new(Arc::new(logic::circuit(&spec, meter)?));
            let groups = Compiler { spec: &spec, circuit: &tracker.circuit, meter }.groups(Inputs::Hostile)?.ok();
            let Some(groups) = groups else { return Ok(Err(tracker)) };
            let (algorithm, tracker, itinerary) = (Algorithm::Compiled, Ok(tracker), OnceLock::new());
            Ok(Ok(Self(Arc::new(Contents { spec, algorithm, budget, tracker, groups, obligations: None, itinerary }))))
        })
    }

    fn prepare_rewriting(spec: &Spec, algorithm: Algorithm, budget: Budget, meter: &Meter) -> Result<Option<Self>> {
        let owned = spec.clone();
        let obligations = meter.supervise(move |meter| Obligations::new(&owned, algorithm, &meter))?;
        if !obligations.is_satisfiable(&obligations.initial) {
            return Ok(None);
        }
        let (spec, owned) = (spec.clone(), spec.clone());
        let circuit = meter
            .slice(Duration::from_secs(10))
            .supervise(move |meter| logic::circuit(&owned, &meter));
        let tracker = circuit.map(|circuit| Tracker::new(Arc::new(circuit)));
        let (groups, obligations, itinerary) = (Vec::new(), Some(obligations), OnceLock::new());
        Ok(Some(Self(Arc::new(Contents { spec, algorithm, budget, tracker, groups, obligations, itinerary }))))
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

    /// An enforcer for the whole system, in this process, at the start of a trace. For
    /// [`Algorithm::Compiled`] it takes every shortcut to the result.
    pub fn enforcer(&self) -> Enforcer {
        Enforcer::new(self, self.algorithm() != Algorithm::Compiled)
    }

    /// Like [`enforcer`](Self::enforcer), but every step passes through one [`LocalEnforcer`] for
    /// each component, with encoded messages.
    pub fn simulator(&self) -> Enforcer {
        Enforcer::new(self, true)
    }

    /// The enforcer of one component, at the start of a trace.
    ///
    /// # Panics
    /// If the spec has no component of that index.
    pub fn local_enforcer(&self, component: usize) -> LocalEnforcer {
        LocalEnforcer::new(self, component)
    }

    /// A hash of all that decides the output and the messages. It is the same on every machine,
    /// and ignores comments, spelling and the names of rules.
    pub fn fingerprint(&self) -> [u8; 16] {
        let spec = self.spec();
        let components: Vec<_> = spec.components().iter().map(|component| component.name()).collect();
        let propositions: Vec<_> =
            spec.propositions().iter().map(|p| (p.name(), p.component(), p.is_input(), p.cost())).collect();
        let rules: Vec<_> = spec.rules().iter().map(|rule| (rule.is_assumption(), rule.formula())).collect();
        let circuit =
            self.0.tracker.as_ref().ok().filter(|_| self.0.obligations.is_none()).map(|tracker| &tracker.circuit);
        let obligations = self.0.obligations.as_ref().map(|obligations| obligations.numbering());
        let all = (self.algorithm().name(), components, propositions, rules, circuit, &self.0.groups, obligations);
        let hash = blake3::hash(&crate::protocol::encode(&all));
        *hash.as_bytes().first_chunk().expect("a hash has 32 bytes")
    }

    pub(crate) fn itinerary(&self) -> &Itinerary {
        self.0.itinerary.get_or_init(|| {
            let tracker = self.0.tracker.as_ref().expect("a compiled program has a circuit");
            Itinerary::new(self.spec(), &tracker.circuit, &self.0.groups)
        })
    }

    /// The error for a step whose inputs leave no safe event. `rules` include the broken assumptions.
    pub(crate) fn broken_assumption(&self, step: u64, rules: &[usize], is_exact: bool) -> Error {
        let assumptions: Vec<_> =
            rules.iter().copied().filter(|&rule| self.spec().rules()[rule].is_assumption()).collect();
        let which = match assumptions.len() {
            1 => "the assumption",
            _ if is_exact => "the assumptions",
            _ => "one or more of the assumptions",
        };
        let names = self.spec().rule_list(assumptions);
        Error::new(ErrorKind::AssumptionBroken, format!("step {step}: the inputs break {which} {names}"))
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
