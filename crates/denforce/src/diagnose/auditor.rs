//! The rules behind each correction.

use std::sync::Arc;

use denforce_runtime::mesh::Objection;
use denforce_runtime::tracker::Tracker;

use crate::conflict::{Oracle, RulesByKind, minimal_subset};
use crate::mesh::Mesh;
use crate::program::Core;
use crate::symbolic::game::Inputs;
use crate::{Error, Program, Record, Result, Step};

/// Follows an enforcer's steps and names the rules behind each correction.
///
/// It solves sets of rules as it needs them, so it is much slower than the enforcer, which is why
/// it is separate. Each step has the program's budget.
pub struct Auditor {
    tracker: Tracker,
    oracle: Oracle,
    program: Program,
}

impl Auditor {
    /// An auditor at the start of a trace.
    ///
    /// # Errors
    /// For the paper's algorithms, [`Limit`](crate::ErrorKind::Limit) if the rules are too large to follow.
    pub fn new(program: &Program) -> Result<Self> {
        let tracker = program.tracker()?;
        Ok(Self {
            oracle: Oracle::new(program.spec(), tracker.circuit.clone(), program.meter()),
            tracker,
            program: program.clone(),
        })
    }

    /// Takes the next step; it must be given every one. Returns indices into
    /// [`Spec::rules`](crate::Spec::rules): none if nothing was flipped; else the rules that the
    /// proposed event breaks at once; else a minimal set of rules that together forbid it.
    /// Under `mesh` these are a component's own rules, and the shared rules for which one gave way.
    pub fn follow(&mut self, step: Step) -> Result<Vec<usize>> {
        self.oracle.spec.put(step.proposed(), &mut self.tracker)?;
        let rules = if step.is_corrected() { self.blame(step) } else { Ok(Vec::new()) };
        // Even if the search ran out of budget, the auditor must stay in step with the enforcer.
        self.oracle.spec.put(step.emitted(), &mut self.tracker)?;
        self.tracker.advance();
        rules
    }

    /// As [`follow`](Self::follow), for a step of the same program from any time. It then goes on from there.
    pub fn review(&mut self, record: &Record) -> Result<Vec<usize>> {
        let before = record.before.clone()?;
        if !Arc::ptr_eq(&before.circuit, &self.tracker.circuit) {
            return Err(Error::invalid("the step is of another program"));
        }
        self.tracker = before;
        self.follow(record.step())
    }

    /// Goes back to the start of a trace, as [`Enforcer::reset`](crate::Enforcer::reset) does.
    pub fn reset(&mut self) {
        self.tracker.reset();
    }

    /// The tracker has the proposed event.
    fn blame(&mut self, step: Step) -> Result<Vec<usize>> {
        let oracle = &mut self.oracle;
        let words = &self.tracker.words;
        oracle.meter = self.program.meter();
        oracle.meter.enter("finding the rules behind a correction");
        if let Core::Mesh(program) = self.program.core() {
            return blame_under_mesh(oracle, &program.mesh, step, words);
        }

        // The emitted event is safe, so only a rule that reads a flipped value can be broken at once.
        let violated = oracle.violated_alone(&oracle.readers_of(step.flips()), words)?;
        if !violated.is_empty() {
            return Ok(violated);
        }
        let suspects = if let Core::Search(search) = self.program.core() {
            // The rules of any one check that fails already forbid the event, and they are few.
            let check_set = &search.lanes.check_set;
            check_set.broken(words).next().map_or(Vec::new(), |check| check_set.rules[check as usize].clone())
        } else {
            oracle.rules_near(step.flips())
        };
        minimal_forbidding_set(oracle, suspects, words)
    }
}

fn blame_under_mesh(oracle: &mut Oracle, mesh: &Mesh, step: Step, words: &[u32]) -> Result<Vec<usize>> {
    let mut rules = Vec::new();
    for &objection in step.reasons.objections.iter() {
        if let Objection::Rule(rule) | Objection::Unknown(rule) = objection {
            rules.push(rule as usize);
        }
    }
    let mut changed: Vec<_> = step.flips().map(|signal| oracle.spec.propositions()[signal].component()).collect();
    changed.dedup();
    for component in changed {
        if step.reasons.self_corrected.binary_search(&component).is_err() {
            continue;
        }
        let own = &mesh.own_rules[component];
        let violated = oracle.violated_alone(own, words)?;
        if violated.is_empty() {
            rules.extend(minimal_forbidding_set(oracle, own.clone(), words)?);
        } else {
            rules.extend(violated);
        }
    }
    rules.sort_unstable();
    rules.dedup();
    Ok(rules)
}

/// The `suspects` together forbid the event in `words`. Gives a minimal set of their assumptions of which it makes a
/// bad prefix; or else a minimal set of their rules for which it is not safe, under all those assumptions.
fn minimal_forbidding_set(oracle: &mut Oracle, suspects: Vec<usize>, words: &[u32]) -> Result<Vec<usize>> {
    let RulesByKind { rules, assumptions } = oracle.by_kind(suspects);
    if !oracle.accepts(&assumptions, Inputs::Cooperative, words)? {
        return minimal_subset(&assumptions, |some| Ok(!oracle.accepts(some, Inputs::Cooperative, words)?));
    }
    minimal_subset(&rules, |some| {
        let with_assumptions = oracle.with_assumptions(some, &assumptions);
        Ok(!oracle.accepts(&with_assumptions, Inputs::Adversarial, words)?)
    })
}
