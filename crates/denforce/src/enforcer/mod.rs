//! Enforcing a whole system in one process.
//!
//! | backend | used for | a step is |
//! |---|---|---|
//! | [`DiagramEnforcer`] | `compiled` on the diagram engine | a look-up in a table, or else a shortest path |
//! | [`LaneEnforcer`] | `compiled` on the search engine, and many rules of one shape on either | all checks at once, and a repair or the diagram if any fails |
//! | [`WordEnforcer`] | `compiled` on the engine `words`, and `cautious` | all checks as terms, and a repair if any fails |
//! | [`MeshEnforcer`] | `mesh` | a step of every node, or a shortcut to their result |
//! | [`Simulator`] | [`Program::simulator`], and the paper's algorithms | encoded messages between the components |
//!
//! The backends of `compiled` differ only in speed: spec and trace fix the output. The reference is the shortest path,
//! [`Group::correct`](denforce_runtime::group::Group::correct). The token's tests compare the simulator with that, and
//! the tests here compare the other backends with the simulator.

mod allowed;
mod diagram;
mod lanes;
mod mesh;
mod restricted;
mod state;
mod transfer;
mod words;

#[cfg(test)]
mod cautious_tests;
#[cfg(test)]
mod precheck_tests;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod work_tests;

use denforce_runtime::tracker::Tracker;

use self::diagram::DiagramEnforcer;
use self::lanes::LaneEnforcer;
use self::mesh::MeshEnforcer;
use self::words::WordEnforcer;
use crate::checker::Checker;
use crate::fast_path::FastPath;
use crate::mesh::{LosslessMesh, Network};
use crate::priorities::PriorityTracker;
use crate::program::Core;
use crate::protocol::{Note, Simulator, Traffic};
use crate::role::{broken_assumption, suspected_assumption};
use crate::step::{Reasons, Record, Snapshot};
use crate::{Error, ErrorKind, Event, Program, Result, Rule, Spec, Step, diagnose};

/// Corrects a trace, one event at a time. Made by [`Program::enforcer`] or [`Program::simulator`].
///
/// A clone goes on from the same step, and shares the program.
#[derive(Clone)]
pub struct Enforcer {
    backend: Backend,
    emitted: Event,
    reasons: Reasons,
    priorities: PriorityTracker,
    steps: u64,
    program: Program,
}

#[derive(Clone)]
#[expect(clippy::large_enum_variant, reason = "the diagram's step takes nanoseconds, so it is spared a pointer")]
enum Backend {
    Diagram(DiagramEnforcer),
    Lanes(Box<LaneEnforcer>),
    Words(Box<WordEnforcer>),
    Mesh(Box<MeshEnforcer>),
    /// The tracker is for diagnostics.
    Simulator(Simulator, Result<Tracker>),
}

impl Program {
    /// An enforcer for the whole system, in this process, at the start of a trace. For
    /// [`Compiled`](crate::Algorithm::Compiled) it takes every shortcut to the result.
    pub fn enforcer(&self) -> Enforcer {
        let spec = self.spec();
        let meter = self.meter();
        let in_lanes = |lanes, diagram| Backend::Lanes(Box::new(LaneEnforcer::new(self, lanes, diagram)));
        let backend = match self.core() {
            Core::Diagram(diagrams) => {
                let diagram = DiagramEnforcer::new(spec, diagrams);
                match diagrams.lanes(spec, &meter) {
                    // A table is quicker than lanes.
                    Some(lanes) if diagram.table.is_none() => in_lanes(lanes.clone(), Some(diagram)),
                    _ => Backend::Diagram(diagram),
                }
            }
            Core::Search(search) => in_lanes(FastPath::Exact(search.lanes.clone()), None),
            Core::Words(words) => Backend::Words(Box::new(WordEnforcer::new(&words.checks, self.budget()))),
            Core::Mesh(mesh_program) => Backend::Mesh(Box::new(MeshEnforcer {
                network: Network::new(&mesh_program.mesh, 0.0, 0),
                is_simulated: false,
                shortcut: mesh_program.lanes(spec, &meter).map(|lanes| LosslessMesh::new(spec, lanes)),
                tracker: self.tracker(),
            })),
            Core::Rewriting(_) => return self.simulator(),
        };
        Enforcer::new(self, backend)
    }

    /// Like [`enforcer`](Self::enforcer), but every step passes through one
    /// [`LocalEnforcer`](crate::protocol::LocalEnforcer) for each component, with encoded messages.
    pub fn simulator(&self) -> Enforcer {
        match self.core() {
            Core::Mesh(mesh_program) => self.mesh_simulator(Network::new(&mesh_program.mesh, 0.0, 0)),
            _ => Enforcer::new(self, Backend::Simulator(Simulator::new(self), self.tracker())),
        }
    }

    /// Like [`simulator`](Self::simulator), but each message is dropped with the probability `loss`. The `seed` fixes
    /// which.
    ///
    /// # Errors
    /// Unless the algorithm is [`Mesh`](crate::Algorithm::Mesh), and `loss` is from 0 to 1.
    pub fn lossy_simulator(&self, loss: f64, seed: u64) -> Result<Enforcer> {
        let Core::Mesh(mesh_program) = self.core() else {
            return Err(Error::invalid("only `mesh` goes on when messages are lost"));
        };
        if !(0.0..=1.0).contains(&loss) {
            return Err(Error::invalid(format!("the loss is {loss}, and must be from 0 to 1")));
        }
        Ok(self.mesh_simulator(Network::new(&mesh_program.mesh, loss, seed)))
    }

    fn mesh_simulator(&self, network: Network) -> Enforcer {
        let mesh = MeshEnforcer { network, is_simulated: true, shortcut: None, tracker: self.tracker() };
        Enforcer::new(self, Backend::Mesh(Box::new(mesh)))
    }
}

impl Enforcer {
    fn new(program: &Program, backend: Backend) -> Self {
        Self {
            backend,
            emitted: program.spec().default_event(),
            reasons: Reasons::default(),
            priorities: PriorityTracker::new(program.spec(), program.cost_circuits()),
            steps: 0,
            program: program.clone(),
        }
    }

    /// Takes the event that the components propose, and returns the one to emit.
    ///
    /// For `compiled` without simulation this never allocates, unless it fails or an engine other than the diagram has
    /// something to correct.
    ///
    /// # Errors
    /// - [`AssumptionBroken`](ErrorKind::AssumptionBroken), and then the step is not taken.
    /// - [`Limit`](ErrorKind::Limit), but never under `cautious`. Under `compiled` the step is not taken. In the
    ///   paper's algorithms every later step fails too.
    /// - [`Invalid`](ErrorKind::Invalid), for an event of another spec's shape, or one that makes a side of a
    ///   comparison NaN. The step is not taken.
    #[inline]
    pub fn step<'a>(&'a mut self, proposed: &'a Event) -> Result<Step<'a>> {
        // The quickest case is inlined into the caller: all signals are Boolean, and the table knows this step.
        if let Backend::Diagram(DiagramEnforcer { table: Some(table), .. }) = &mut self.backend
            && proposed.is_boolean_like(&self.emitted)
            && let Some(flips) = table.step(proposed.short)
        {
            self.emitted.short = proposed.short ^ flips;
        } else {
            self.work_out(proposed, None)?;
        }
        self.steps += 1;
        Ok(self.last_step(proposed))
    }

    /// Like [`step`](Self::step), but the result owns its data and remembers the state before it.
    /// So [`Auditor::review`](crate::diagnose::Auditor::review) can name the rules behind it at any later time.
    pub fn record(&mut self, proposed: Event) -> Result<Record> {
        let before = match &self.backend {
            Backend::Words(words) => Ok(Snapshot::Words(words.checks.machine.clone(), words.tracker.state.clone())),
            _ => self.tracker().map(Snapshot::Bits),
        };
        self.step(&proposed)?;
        Ok(Record {
            spec: self.program.spec().clone(),
            proposed,
            emitted: self.emitted.clone(),
            reasons: self.reasons.clone(),
            priorities: self.priorities.current.clone(),
            before,
        })
    }

    /// Like [`step`](Self::step), and adds each enforcer's work to `notes`. An enforcer that passes no
    /// messages has little or none to show.
    pub fn explain<'a>(&'a mut self, proposed: &'a Event, notes: &mut Vec<Note>) -> Result<Step<'a>> {
        self.work_out(proposed, Some(notes))?;
        self.steps += 1;
        Ok(self.last_step(proposed))
    }

    #[inline]
    fn last_step<'a>(&'a self, proposed: &'a Event) -> Step<'a> {
        Step {
            spec: self.program.spec(),
            proposed,
            emitted: &self.emitted,
            reasons: &self.reasons,
            priorities: &self.priorities.current,
        }
    }

    /// Takes a step on any backend, and leaves the result in `emitted`.
    #[inline(never)]
    fn work_out(&mut self, proposed: &Event, notes: Option<&mut Vec<Note>>) -> Result<()> {
        let spec = self.program.spec();
        if self.priorities.varies() {
            spec.check_values(proposed)?;
            self.priorities.begin(spec, self.steps + 1, proposed);
        }
        let priorities = &self.priorities.current;
        let has_safe_event = match &mut self.backend {
            Backend::Diagram(diagram) => diagram.step(spec, proposed, &mut self.emitted, priorities)?,
            Backend::Lanes(lanes) => lanes.step(spec, proposed, &mut self.emitted, priorities)?,
            Backend::Words(words) => {
                if let Some(notes) = notes {
                    notes.extend(words.objections(spec, proposed));
                }
                words.step(spec, proposed, &mut self.emitted, priorities)?
            }
            Backend::Mesh(mesh) => {
                if self.priorities.varies() {
                    mesh.network.set_priorities(spec, self.steps + 1, priorities);
                }
                mesh.step(spec, self.steps + 1, proposed, &mut self.emitted, &mut self.reasons, notes)?;
                true
            }
            Backend::Simulator(simulator, tracker) => {
                pass_messages(spec, simulator, tracker.as_mut().ok(), proposed, &mut self.emitted, notes)?
            }
        };
        if !has_safe_event {
            return Err(self.broken_assumption(proposed));
        }
        if self.priorities.has_costs() {
            self.priorities.advance(spec, &self.emitted);
        }
        Ok(())
    }

    /// Which events are safe in the current state. For the other algorithms this solves the spec on first use.
    fn checker(&self) -> Result<Checker> {
        Ok(match &self.backend {
            Backend::Words(words) => Checker::Words { tracker: words.tracker.clone(), checks: words.checks.clone() },
            _ => Checker::Bits { tracker: self.tracker()?, safe_set: self.program.safe_set()? },
        })
    }

    /// A tracker in the current state, for a backend that works in bits.
    fn tracker(&self) -> Result<Tracker> {
        match &self.backend {
            Backend::Diagram(diagram) => Ok(diagram.current_tracker()),
            Backend::Lanes(lanes) => {
                let mut tracker = self.program.tracker()?;
                lanes.export(&mut tracker);
                Ok(tracker)
            }
            Backend::Words(_) => unreachable!("its callers take the state in words"),
            Backend::Mesh(mesh) => mesh.tracker(),
            Backend::Simulator(_, tracker) => tracker.clone(),
        }
    }

    /// The error for a proposal whose inputs leave no safe event. It names the assumptions, exactly if the budget
    /// allows.
    #[cold]
    fn broken_assumption(&self, proposed: &Event) -> Error {
        let spec = self.program.spec();
        let step = self.steps + 1;
        let mut checker = self.checker().expect("only `compiled` has no safe event to give");
        checker.load(proposed);
        match diagnose::broken_assumptions(&self.program, checker) {
            Ok(broken) => broken_assumption(spec, step, &broken, true),
            Err(suspects) => suspected_assumption(spec, step, &suspects),
        }
    }

    /// Goes back to the start of a trace, without compiling again. The traffic keeps adding up.
    pub fn reset(&mut self) {
        self.steps = 0;
        self.priorities.reset();
        match &mut self.backend {
            Backend::Diagram(diagram) => diagram.reset(),
            Backend::Lanes(lanes) => {
                lanes.import(&self.program.tracker().expect("`compiled` always has a tracker"));
            }
            Backend::Words(words) => words.tracker.reset(),
            Backend::Mesh(mesh) => mesh.reset(),
            Backend::Simulator(simulator, tracker) => {
                simulator.reset(&self.program);
                if let Ok(tracker) = tracker {
                    tracker.reset();
                }
            }
        }
    }

    /// The number of steps taken since the start of the trace.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The messages so far, if it passes any.
    pub fn traffic(&self) -> Option<Traffic> {
        match &self.backend {
            Backend::Simulator(simulator, _) => Some(simulator.traffic()),
            Backend::Mesh(mesh) => mesh.is_simulated.then_some(mesh.network.traffic),
            Backend::Diagram(_) | Backend::Lanes(_) | Backend::Words(_) => None,
        }
    }

    /// Under `mesh`: the steps so far, summed over the components, at which one did not emit what it wanted.
    pub fn fallbacks(&self) -> Option<u64> {
        if let Backend::Mesh(mesh) = &self.backend { Some(mesh.network.fallbacks) } else { None }
    }

    /// The program that it runs.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The rules that still wait for something: an open `F`, `U` or `X`.
    ///
    /// # Errors
    /// For the paper's algorithms, [`ErrorKind::Limit`] if the rules were too large to follow.
    pub fn waiting(&self) -> Result<Vec<&Rule>> {
        let rules = match &self.backend {
            Backend::Words(words) => words.checks.waiting_rules(&words.tracker),
            _ => self.tracker().map(|tracker| tracker.circuit.waiting_rules(&tracker.words))?,
        };
        Ok(diagnose::waiting(self.program.spec(), rules, self.steps))
    }
}

/// Takes a step on the simulator, and lets the tracker follow. False if no event is safe.
#[inline(never)]
fn pass_messages(
    spec: &Spec,
    simulator: &mut Simulator,
    mut tracker: Option<&mut Tracker>,
    proposed: &Event,
    emitted: &mut Event,
    notes: Option<&mut Vec<Note>>,
) -> Result<bool> {
    spec.check_values(proposed)?;
    // The components do not look for NaN, and could not take their step back.
    if let Some(tracker) = &mut tracker
        && !spec.encoding().free.is_empty()
    {
        spec.put_step(proposed, tracker)?;
    }
    match simulator.step(proposed, emitted, notes) {
        // No component can tell which assumption broke. The caller can, since it has all values.
        Err(error) if error.kind() == ErrorKind::AssumptionBroken => return Ok(false),
        other => other?,
    }
    if let Some(tracker) = tracker {
        spec.put(emitted, tracker)?;
        tracker.advance();
    }
    Ok(true)
}
