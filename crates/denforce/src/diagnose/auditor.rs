//! The rules behind each correction.

use std::sync::Arc;

use denforce_runtime::mesh::Objection;
use denforce_runtime::tracker::Tracker;

use super::forbidding::minimal_forbidding_set;
use super::word_blame::WordBlame;
use crate::conflict::Oracle;
use crate::mesh::Mesh;
use crate::program::Core;
use crate::step::Snapshot;
use crate::symbolic::game::Inputs;
use crate::words::WordTracker;
use crate::{Error, Event, Program, Record, Result, Spec, Step};

/// Follows an enforcer's steps and names the rules behind each correction.
///
/// It solves sets of rules as it needs them, so it is much slower than the enforcer, which is why
/// it is separate. Each step has the program's budget.
pub struct Auditor {
    follower: Follower,
    program: Program,
}

enum Follower {
    Bits { tracker: Tracker, oracle: Box<Oracle> },
    Words { tracker: WordTracker, blame: WordBlame },
}

impl Follower {
    fn in_bits(program: &Program) -> Result<Self> {
        let tracker = program.tracker()?;
        Ok(Self::Bits {
            oracle: Box::new(Oracle::new(program.spec(), tracker.circuit.clone(), program.meter())),
            tracker,
        })
    }

    fn of(program: &Program) -> Result<Self> {
        let Core::Words(words) = program.core() else { return Self::in_bits(program) };
        Ok(Self::Words {
            tracker: words.checks.tracker(),
            blame: WordBlame::new(words.checks.clone(), Inputs::Adversarial),
        })
    }

    fn load(&mut self, spec: &Spec, event: &Event) -> Result<()> {
        match self {
            Self::Bits { tracker, .. } => spec.put(event, tracker),
            Self::Words { tracker, .. } => {
                spec.check_event(event)?;
                if tracker.load(event) { Ok(()) } else { spec.check_values(event) }
            }
        }
    }
}

impl Auditor {
    /// An auditor at the start of a trace.
    ///
    /// # Errors
    /// For the paper's algorithms, [`Limit`](crate::ErrorKind::Limit) if the rules are too large to follow.
    pub fn new(program: &Program) -> Result<Self> {
        Ok(Self { follower: Follower::of(program)?, program: program.clone() })
    }

    /// Takes the next step; it must be given every one. Returns indices into
    /// [`Spec::rules`](crate::Spec::rules): none if nothing was flipped; else the rules that the
    /// proposed event breaks at once; else a minimal set of rules that together forbid it.
    /// Under `mesh` these are a component's own rules, and the shared rules for which one gave way. Under `cautious` they may
    /// be rules for which it found no way.
    pub fn follow(&mut self, step: Step) -> Result<Vec<usize>> {
        let spec = self.program.spec().clone();
        let mut rules = Ok(Vec::new());
        if step.is_corrected() {
            self.follower.load(&spec, step.proposed())?;
            rules = self.blame(step);
        }
        // Even if the search ran out of budget, the auditor must stay in step with the enforcer.
        self.follower.load(&spec, step.emitted())?;
        match &mut self.follower {
            Follower::Bits { tracker, .. } => tracker.advance(),
            Follower::Words { tracker, blame } => {
                // This keeps the tours in step too.
                if !blame.checks.advance_if_accepted(tracker) {
                    tracker.advance();
                }
            }
        }
        rules
    }

    /// As [`follow`](Self::follow), for a step of the same program from any time. It then goes on from there.
    pub fn review(&mut self, record: &Record) -> Result<Vec<usize>> {
        let before = record.before.clone()?;
        // A program on the engine `words` is in bits when it passes messages.
        match (&before, &self.follower) {
            (Snapshot::Bits(_), Follower::Words { .. }) if self.program.spec().is_same(&record.spec) => {
                self.follower = Follower::in_bits(&self.program)?;
            }
            (Snapshot::Words(..), Follower::Bits { .. }) => self.follower = Follower::of(&self.program)?,
            _ => {}
        }
        match (before, &mut self.follower) {
            (Snapshot::Bits(before), Follower::Bits { tracker, .. })
                if Arc::ptr_eq(&before.circuit, &tracker.circuit) =>
            {
                *tracker = before;
            }
            (Snapshot::Words(machine, state), Follower::Words { tracker, .. })
                if Arc::ptr_eq(&machine, &tracker.machine) =>
            {
                tracker.state = state;
            }
            _ => return Err(Error::invalid("the step is of another program")),
        }
        self.follow(record.step())
    }

    /// Goes back to the start of a trace, as [`Enforcer::reset`](crate::Enforcer::reset) does.
    pub fn reset(&mut self) {
        match &mut self.follower {
            Follower::Bits { tracker, .. } => tracker.reset(),
            Follower::Words { tracker, .. } => tracker.reset(),
        }
    }

    /// The follower has the proposed event.
    fn blame(&mut self, step: Step) -> Result<Vec<usize>> {
        let meter = self.program.meter();
        meter.enter("finding the rules behind a correction");
        let (oracle, words) = match &mut self.follower {
            Follower::Bits { tracker, oracle } => (oracle, &tracker.words),
            Follower::Words { tracker, blame } => return blame.rules_behind(tracker, &meter),
        };
        oracle.meter = meter;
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
