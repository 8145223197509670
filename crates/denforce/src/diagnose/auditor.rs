//! The rules behind each correction.

use crate::conflict::{Oracle, minimal};
use crate::symbolic::game::Inputs;

use crate::program::Core;
use crate::{Error, Program, Record, Result, Step};
use denforce_runtime::mesh::Objection;
use denforce_runtime::tracker::Tracker;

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
        self.oracle.spec.put(step.emitted(), &mut self.tracker)?;
        self.tracker.advance();
        rules
    }

    /// As [`follow`](Self::follow), for a step of the same program from any time. It then goes on from there.
    pub fn review(&mut self, record: &Record) -> Result<Vec<usize>> {
        let before = record.before.clone()?;
        if !std::sync::Arc::ptr_eq(&before.circuit, &self.tracker.circuit) {
            return Err(Error::invalid("the step is of another program"));
        }
        self.tracker = before;
        self.follow(record.step())
    }

    /// Goes back to the start of a trace, as [`Enforcer::reset`](crate::Enforcer::reset) does.
    pub fn reset(&mut self) {
        self.tracker.reset();
    }

    fn blame(&mut self, step: Step) -> Result<Vec<usize>> {
        self.oracle.meter = self.program.meter();
        self.oracle.meter.enter("finding the rules behind a correction");
        let (program, words) = (self.program.clone(), &self.tracker.words);
        let Core::Mesh(meshed) = program.core() else {
            // The emitted event is safe, so only a rule that reads a flipped value can break at once.
            let readers = self.oracle.readers_of(step.flips());
            return blame(&mut self.oracle, words, &readers, |oracle| match program.core() {
                Core::Search(search) => search
                    .course
                    .check_set
                    .broken(words)
                    .next()
                    .map_or(Vec::new(), |check| search.course.check_set.rules[check as usize].clone()),
                _ => oracle.rules_near(step.flips()),
            });
        };
        let shared = step.reasons.objections.iter().filter_map(|&objection| {
            if let Objection::Rule(rule) | Objection::Unknown(rule) = objection { Some(rule as usize) } else { None }
        });
        let (mut rules, mut changed) = (
            Vec::from_iter(shared),
            Vec::from_iter(step.flips().map(|signal| program.spec().propositions()[signal].component())),
        );
        changed.dedup();
        for component in
            changed.into_iter().filter(|&component| step.reasons.self_corrected.binary_search(&component).is_ok())
        {
            let own = &meshed.mesh.own_rules[component];
            rules.extend(blame(&mut self.oracle, words, own, |_| own.clone())?);
        }
        rules.sort_unstable();
        rules.dedup();
        Ok(rules)
    }
}

/// Those of the `readers` that the event breaks at once; or else a minimal set among some `suspects` that forbid it.
fn blame(
    oracle: &mut Oracle,
    words: &[u32],
    readers: &[usize],
    suspects: impl FnOnce(&Oracle) -> Vec<usize>,
) -> Result<Vec<usize>> {
    let mut broken = Vec::new();
    for &rule in readers {
        broken.extend(oracle.violates(rule, Some(words))?.then_some(rule));
    }
    if !broken.is_empty() {
        return Ok(broken);
    }
    let (rules, assumptions) = oracle.by_kind(suspects(oracle));
    if !oracle.accepts(&assumptions, Inputs::Cooperative, words)? {
        return minimal(&assumptions, |some| Ok(!oracle.accepts(some, Inputs::Cooperative, words)?));
    }
    minimal(&rules, |some| {
        Ok(!oracle.accepts(&oracle.with_assumptions(some, &assumptions), Inputs::Adversarial, words)?)
    })
}
