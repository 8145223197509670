//! A compiled spec: immutable, and shared by the enforcers made from it.

mod engine;
mod share;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::Arc;

use self::engine::Rewriting;
pub(crate) use self::engine::{Diagrams, Engine};
pub(crate) use self::share::{Assignment, Share};
use crate::compile::{Choices, oracle};
use crate::limits::Meter;
use crate::wire::encode;
use crate::{Algorithm, Budget, Result, Spec};

/// A spec that is ready to be enforced. Cloning is cheap.
#[derive(Clone)]
pub struct Program(Arc<Contents>);

struct Contents {
    spec: Spec,
    algorithm: Algorithm,
    budget: Budget,
    engine: Engine,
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
        Self::compile_as(spec, algorithm, budget, Choices::CURRENT)
    }

    pub(crate) fn compile_as(spec: &Spec, algorithm: Algorithm, budget: Budget, choices: Choices) -> Result<Self> {
        let meter = Meter::start(budget);
        let engine = match algorithm {
            Algorithm::Compiled => Diagrams::solve(spec, choices, &meter)?.ok().map(Engine::Diagram),
            Algorithm::Global | Algorithm::Local => {
                Rewriting::prepare(spec, algorithm, choices, &meter)?.map(Engine::Rewriting)
            }
        };
        let engine = engine.ok_or_else(|| oracle::refusal(spec, &meter))?;
        Ok(Self(Arc::new(Contents { spec: spec.clone(), algorithm, budget, engine })))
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
        self.0.budget
    }

    #[inline]
    pub(crate) fn engine(&self) -> &Engine {
        &self.0.engine
    }

    pub(crate) fn assignment(&self, component: usize) -> Assignment {
        let Contents { spec, algorithm, budget, engine } = &*self.0;
        assert!(component < spec.components().len(), "the spec has no component {component}");
        Assignment {
            spec: spec.clone(),
            algorithm: *algorithm,
            budget: *budget,
            component,
            share: engine.share(spec, component),
        }
    }

    /// A hash of all that decides the output and the messages. It is the same on every machine,
    /// and ignores comments, spelling and the names of rules.
    pub fn fingerprint(&self) -> [u8; 16] {
        let (spec, name) = (self.spec(), self.algorithm().name());
        let (circuit, groups, obligations) = match self.engine() {
            Engine::Diagram(diagrams) => (Some(&diagrams.tracker.circuit), &diagrams.groups[..], None),
            Engine::Rewriting(rewriting) => (None, &[][..], Some(rewriting.obligations.numbering())),
        };
        let groups: Vec<_> =
            groups.iter().map(|group| (&group.chain, &group.rules, &group.safe, group.root, &group.outputs)).collect();
        // A saved state of format 1 is known by these very bytes.
        let bytes = if spec.is_plain() {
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
