//! Enforcing a whole system in one process.

mod direct;

use denforce_runtime::group::{correct, search_for};
use denforce_runtime::tracker::Tracker;

use self::direct::Direct;
use crate::program::Engine;
use crate::protocol::{Note, Simulator, Traffic};
use crate::role::broken_assumption;
use crate::spec::foreign_event;
use crate::{Error, ErrorKind, Event, Program, Result, Rule, Step, diagnose};

/// Corrects a trace, one event at a time. Made by [`Program::enforcer`] or [`Program::simulator`].
///
/// A clone goes on from the same step, and shares the program.
#[derive(Clone)]
pub struct Enforcer {
    way: Way,
    emitted: Event,
    steps: u64,
    program: Program,
}

#[derive(Clone)]
#[expect(clippy::large_enum_variant, reason = "a box would slow the fastest case")]
enum Way {
    Direct(Direct),
    /// The tracker is for diagnostics.
    Messages(Simulator, Result<Tracker>),
}

impl Program {
    /// An enforcer for the whole system, in this process, at the start of a trace. For
    /// [`Compiled`](crate::Algorithm::Compiled) it takes every shortcut to the result.
    pub fn enforcer(&self) -> Enforcer {
        match self.engine() {
            Engine::Diagram(diagrams) => Enforcer::new(self, Way::Direct(Direct::new(self.spec(), diagrams))),
            Engine::Rewriting(_) => self.simulator(),
        }
    }

    /// Like [`enforcer`](Self::enforcer), but every step passes through one
    /// [`LocalEnforcer`](crate::protocol::LocalEnforcer) for each component, with encoded messages.
    pub fn simulator(&self) -> Enforcer {
        Enforcer::new(self, Way::Messages(Simulator::new(self), self.engine().tracker()))
    }
}

impl Enforcer {
    fn new(program: &Program, way: Way) -> Self {
        Self { way, emitted: program.spec().default_event(), steps: 0, program: program.clone() }
    }

    /// Takes the event that the components propose, and returns the one to emit.
    ///
    /// Without simulation this never allocates, unless it fails.
    ///
    /// # Errors
    /// [`ErrorKind::AssumptionBroken`], and then the step is not taken. The paper's algorithms can
    /// reach a [`Limit`](ErrorKind::Limit), after which every step fails. An event of another
    /// spec's shape is [`Invalid`](ErrorKind::Invalid).
    #[inline]
    pub fn step<'a>(&'a mut self, proposed: &'a Event) -> Result<Step<'a>> {
        if let Way::Direct(Direct { table: Some(table), .. }) = &mut self.way
            && (proposed.len() ^ self.emitted.len()) | proposed.cells.len() | self.emitted.cells.len() == 0
            && let Some(flips) = table.step(proposed.short)
        {
            self.emitted.short = proposed.short ^ flips;
        } else {
            self.work_out(proposed, None)?;
        }
        self.steps += 1;
        Ok(Step { spec: self.program.spec(), proposed, emitted: &self.emitted })
    }

    /// Like [`step`](Self::step), and adds each enforcer's work to `notes`. Only an enforcer that
    /// passes messages has any to show.
    pub fn explain<'a>(&'a mut self, proposed: &'a Event, notes: &mut Vec<Note>) -> Result<Step<'a>> {
        self.work_out(proposed, Some(notes))?;
        self.steps += 1;
        Ok(Step { spec: self.program.spec(), proposed, emitted: &self.emitted })
    }

    #[inline(never)]
    fn work_out(&mut self, proposed: &Event, notes: Option<&mut Vec<Note>>) -> Result<()> {
        let spec = self.program.spec();
        match (&mut self.way, self.program.engine()) {
            (Way::Direct(direct), Engine::Diagram(diagrams)) => {
                spec.put(proposed, &mut direct.tracker)?;
                if direct.step(diagrams, proposed, &mut self.emitted) {
                    Ok(())
                } else {
                    Err(self.broken_assumption(proposed))
                }
            }
            _ => self.pass_messages(proposed, notes),
        }
    }

    #[inline(never)]
    fn pass_messages(&mut self, proposed: &Event, notes: Option<&mut Vec<Note>>) -> Result<()> {
        let (spec, Way::Messages(simulator, tracker)) = (self.program.spec(), &mut self.way) else {
            unreachable!("the way fits the engine")
        };
        spec.check_event(proposed)?;
        if !spec.propositions().iter().zip(&proposed.cells).all(|(signal, &cell)| signal.kind.has_cell(cell)) {
            return Err(foreign_event());
        }
        match (simulator.step(proposed, &mut self.emitted, notes), tracker) {
            // One component cannot tell which assumption broke; here all values are known.
            (Err(error), _) if error.kind() == ErrorKind::AssumptionBroken => Err(self.broken_assumption(proposed)),
            (Ok(()), Ok(tracker)) => spec.put(&self.emitted, tracker).map(|()| tracker.advance()),
            (result, _) => result,
        }
    }

    /// What follows the rules, in the current state.
    fn tracker(&self) -> Result<Tracker> {
        match &self.way {
            Way::Direct(direct) => {
                let mut tracker = direct.tracker.clone();
                direct.table.iter().for_each(|table| tracker.set_state(table.state()));
                Ok(tracker)
            }
            Way::Messages(_, tracker) => tracker.clone(),
        }
    }

    #[cold]
    fn broken_assumption(&self, proposed: &Event) -> Error {
        let (spec, Engine::Diagram(diagrams), Ok(mut tracker)) =
            (self.program.spec(), self.program.engine(), self.tracker())
        else {
            unreachable!("the paper's algorithms take no assumptions")
        };
        tracker.load(proposed.words(), &proposed.cells);
        let stuck = correct(&diagrams.groups, &mut search_for(&diagrams.groups), &mut tracker.words).err();
        let suspects = stuck.map_or(Vec::new(), |group| group.rules.to_vec());
        match diagnose::broken_assumptions(&self.program, tracker, suspects.clone()) {
            Ok(broken) => broken_assumption(spec, self.steps + 1, &broken, true),
            Err(_) => broken_assumption(spec, self.steps + 1, &suspects, false),
        }
    }

    /// Goes back to the start of a trace, without compiling again. The traffic keeps adding up.
    pub fn reset(&mut self) {
        self.steps = 0;
        match &mut self.way {
            Way::Direct(direct) => direct.reset(),
            Way::Messages(simulator, tracker) => {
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
        if let Way::Messages(simulator, _) = &self.way { Some(simulator.traffic()) } else { None }
    }

    /// The rules that still wait for something: an open `F`, `U` or `X`.
    ///
    /// # Errors
    /// For the paper's algorithms, [`ErrorKind::Limit`] if the rules were too large to follow.
    pub fn waiting(&self) -> Result<Vec<&Rule>> {
        Ok(diagnose::waiting(self.program.spec(), &self.tracker()?, self.steps))
    }
}
