//! Enforcing a whole system in one process.

mod allowed;
mod diagram;
mod lanes;
mod mesh;
mod restricted;
mod state;
mod transfer;

use denforce_runtime::tracker::Tracker;

use self::diagram::DiagramEnforcer;
use self::lanes::LaneEnforcer;
use self::mesh::MeshEnforcer;
use crate::mesh::{LosslessMesh, Network};
use crate::program::Core;
use crate::protocol::{Note, Simulator, Traffic};
use crate::role::broken_assumption;
use crate::step::{Reasons, Record};
use crate::{Error, ErrorKind, Event, Program, Result, Rule, Step, diagnose};

/// Corrects a trace, one event at a time. Made by [`Program::enforcer`] or [`Program::simulator`].
///
/// A clone goes on from the same step, and shares the program.
#[derive(Clone)]
pub struct Enforcer {
    backend: Backend,
    emitted: Event,
    reasons: Reasons,
    steps: u64,
    program: Program,
}

#[derive(Clone)]
enum Backend {
    DiagramEnforcer(DiagramEnforcer),
    LaneEnforcer(Box<LaneEnforcer>),
    MeshEnforcer(Box<MeshEnforcer>),
    /// The tracker is for diagnostics.
    Messages(Simulator, Result<Tracker>),
}

impl Program {
    /// An enforcer for the whole system, in this process, at the start of a trace. For
    /// [`Compiled`](crate::Algorithm::Compiled) it takes every shortcut to the result.
    pub fn enforcer(&self) -> Enforcer {
        let (spec, meter) = (self.spec(), self.meter());
        let sweeping = |course, direct| Backend::LaneEnforcer(Box::new(LaneEnforcer::new(self, course, direct)));
        let backend = match self.core() {
            Core::Diagram(diagrams) => match (diagrams.course(spec, &meter), DiagramEnforcer::new(spec, diagrams)) {
                (Some(course), direct @ DiagramEnforcer { table: None, .. }) => sweeping(course, Some(direct)),
                (_, direct) => Backend::DiagramEnforcer(direct),
            },
            Core::Search(search) => sweeping(&search.course, None),
            Core::Mesh(meshed) => {
                let shortcut = meshed.course(spec, &meter).map(|course| LosslessMesh::new(spec, course));
                Backend::MeshEnforcer(Box::new(MeshEnforcer {
                    network: Network::new(&meshed.mesh, 0.0, 0),
                    is_simulated: false,
                    shortcut,
                    tracker: self.tracker(),
                }))
            }
            Core::Rewriting(_) => return self.simulator(),
        };
        Enforcer::new(self, backend)
    }

    /// Like [`enforcer`](Self::enforcer), but every step passes through one
    /// [`LocalEnforcer`](crate::protocol::LocalEnforcer) for each component, with encoded messages.
    pub fn simulator(&self) -> Enforcer {
        self.lossy_simulator(0.0, 0)
            .unwrap_or_else(|_| Enforcer::new(self, Backend::Messages(Simulator::new(self), self.tracker())))
    }

    /// Like [`simulator`](Self::simulator), but each message is dropped with the probability `loss`. The `seed` fixes which.
    ///
    /// # Errors
    /// Unless the algorithm is [`Mesh`](crate::Algorithm::Mesh), and `loss` is from 0 to 1.
    pub fn lossy_simulator(&self, loss: f64, seed: u64) -> Result<Enforcer> {
        let Core::Mesh(meshed) = self.core() else {
            return Err(Error::invalid("only `mesh` goes on when messages are lost"));
        };
        if !(0.0..=1.0).contains(&loss) {
            return Err(Error::invalid(format!("the loss is {loss}, and must be from 0 to 1")));
        }
        let meshing = MeshEnforcer {
            network: Network::new(&meshed.mesh, loss, seed),
            is_simulated: true,
            shortcut: None,
            tracker: self.tracker(),
        };
        Ok(Enforcer::new(self, Backend::MeshEnforcer(Box::new(meshing))))
    }
}

impl Enforcer {
    fn new(program: &Program, backend: Backend) -> Self {
        Self {
            backend,
            emitted: program.spec().default_event(),
            reasons: Reasons::default(),
            steps: 0,
            program: program.clone(),
        }
    }

    /// Takes the event that the components propose, and returns the one to emit.
    ///
    /// For `compiled` without simulation this never allocates, unless it fails or the search engine has something to correct.
    ///
    /// # Errors
    /// [`ErrorKind::AssumptionBroken`], and then the step is not taken. So it is with a [`Limit`](ErrorKind::Limit) in
    /// the search engine. The paper's algorithms can reach a [`Limit`](ErrorKind::Limit), after which every step fails. An event of another
    /// spec's shape is [`Invalid`](ErrorKind::Invalid).
    #[inline]
    pub fn step<'a>(&'a mut self, proposed: &'a Event) -> Result<Step<'a>> {
        if let Backend::DiagramEnforcer(DiagramEnforcer { table: Some(table), .. }) = &mut self.backend
            && proposed.is_boolean_like(&self.emitted)
            && let Some(flips) = table.step(proposed.short)
        {
            self.emitted.short = proposed.short ^ flips;
        } else {
            self.work_out(proposed, None)?;
        }
        self.steps += 1;
        Ok(Step { spec: self.program.spec(), proposed, emitted: &self.emitted, reasons: &self.reasons })
    }

    /// Like [`step`](Self::step), but the result owns its data and remembers the state before it.
    /// So [`Auditor::review`](crate::diagnose::Auditor::review) can name the rules behind it at any later time.
    pub fn record(&mut self, proposed: Event) -> Result<Record> {
        let before = self.tracker();
        self.step(&proposed)?;
        Ok(Record {
            spec: self.program.spec().clone(),
            proposed,
            emitted: self.emitted.clone(),
            reasons: self.reasons.clone(),
            before,
        })
    }

    /// Like [`step`](Self::step), and adds each enforcer's work to `notes`. Only an enforcer that
    /// passes messages has any to show.
    pub fn explain<'a>(&'a mut self, proposed: &'a Event, notes: &mut Vec<Note>) -> Result<Step<'a>> {
        self.work_out(proposed, Some(notes))?;
        self.steps += 1;
        Ok(Step { spec: self.program.spec(), proposed, emitted: &self.emitted, reasons: &self.reasons })
    }

    #[inline(never)]
    fn work_out(&mut self, proposed: &Event, notes: Option<&mut Vec<Note>>) -> Result<()> {
        let spec = self.program.spec();
        match (&mut self.backend, self.program.core()) {
            (Backend::DiagramEnforcer(direct), Core::Diagram(diagrams)) => {
                let is_safe = direct.take(spec, diagrams, proposed, &mut self.emitted)?;
                if is_safe { Ok(()) } else { Err(self.broken_assumption(proposed)) }
            }
            (Backend::LaneEnforcer(sweeping), _) => {
                if sweeping.step(&self.program, proposed, &mut self.emitted)? {
                    Ok(())
                } else {
                    Err(self.broken_assumption(proposed))
                }
            }
            (Backend::MeshEnforcer(meshing), _) => {
                meshing.step(spec, self.steps + 1, proposed, (&mut self.emitted, &mut self.reasons), notes)
            }
            _ => self.pass_messages(proposed, notes),
        }
    }

    #[inline(never)]
    fn pass_messages(&mut self, proposed: &Event, notes: Option<&mut Vec<Note>>) -> Result<()> {
        let (spec, Backend::Messages(simulator, tracker)) = (self.program.spec(), &mut self.backend) else {
            unreachable!("the backend fits the engine")
        };
        spec.check_values(proposed)?;
        match (simulator.step(proposed, &mut self.emitted, notes), tracker) {
            // One component cannot tell which assumption broke; here all values are known.
            (Err(error), _) if error.kind() == ErrorKind::AssumptionBroken => Err(self.broken_assumption(proposed)),
            (Ok(()), Ok(tracker)) => spec.put(&self.emitted, tracker).map(|()| tracker.advance()),
            (result, _) => result,
        }
    }

    /// What follows the rules, in the current state.
    fn tracker(&self) -> Result<Tracker> {
        match &self.backend {
            Backend::DiagramEnforcer(direct) => {
                let mut tracker = direct.tracker.clone();
                direct.table.iter().for_each(|table| tracker.set_state(table.state()));
                Ok(tracker)
            }
            Backend::LaneEnforcer(sweeping) => {
                self.program.tracker().map(|mut tracker| (sweeping.export(&mut tracker), tracker).1)
            }
            Backend::MeshEnforcer(meshing) => meshing.tracker(),
            Backend::Messages(_, tracker) => tracker.clone(),
        }
    }

    #[cold]
    fn broken_assumption(&self, proposed: &Event) -> Error {
        let (spec, Some(safe_set), Ok(mut tracker)) =
            (self.program.spec(), self.program.core().safe_set(), self.tracker())
        else {
            unreachable!("the paper's algorithms take no assumptions")
        };
        tracker.load(proposed.words(), &proposed.cells);
        let suspects = safe_set.stuck(&mut tracker.words.clone(), &self.program.meter());
        match diagnose::broken_assumptions(&self.program, tracker, suspects.clone()) {
            Ok(broken) => broken_assumption(spec, self.steps + 1, &broken, true),
            Err(_) => broken_assumption(spec, self.steps + 1, &suspects, false),
        }
    }

    /// Goes back to the start of a trace, without compiling again. The traffic keeps adding up.
    pub fn reset(&mut self) {
        self.steps = 0;
        match &mut self.backend {
            Backend::DiagramEnforcer(direct) => direct.reset(),
            Backend::LaneEnforcer(sweeping) => self.program.tracker().iter().for_each(|start| sweeping.import(start)),
            Backend::MeshEnforcer(meshing) => meshing.reset(),
            Backend::Messages(simulator, tracker) => {
                simulator.reset(&self.program);
                tracker.iter_mut().for_each(Tracker::reset);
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
            Backend::Messages(simulator, _) => Some(simulator.traffic()),
            Backend::MeshEnforcer(meshing) => meshing.is_simulated.then_some(meshing.network.traffic),
            Backend::DiagramEnforcer(_) | Backend::LaneEnforcer(_) => None,
        }
    }

    /// Under `mesh`: the steps so far, summed over the components, at which one did not emit what it wanted.
    pub fn fallbacks(&self) -> Option<u64> {
        if let Backend::MeshEnforcer(meshing) = &self.backend { Some(meshing.network.fallbacks) } else { None }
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
        Ok(diagnose::waiting(self.program.spec(), &self.tracker()?, self.steps))
    }
}
