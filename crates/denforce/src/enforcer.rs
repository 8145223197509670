//! Enforcing a whole system in one process.

use crate::protocol::{Note, Simulator, Traffic};
use crate::runtime::search::Search;
use crate::runtime::table::Table;
use crate::runtime::{Tracker, correct};
use crate::{Error, ErrorKind, Event, Program, Result, Rule, Spec, bits, diagnose};

/// Corrects a trace, one event at a time. Made by [`Program::enforcer`] or [`Program::simulator`].
pub struct Enforcer {
    /// While there is a table, it has the current state, and the tracker's is stale.
    table: Option<Table>,
    emitted: Event,
    steps: u64,
    program: Program,
    tracker: Option<Tracker>,
    search: Search,
    simulator: Option<Simulator>,
}

/// What an enforcer made of one event.
#[derive(Clone, Copy, Debug)]
pub struct Step<'a> {
    spec: &'a Spec,
    proposed: &'a Event,
    emitted: &'a Event,
}

impl<'a> Step<'a> {
    /// The event that the components proposed.
    pub fn proposed(&self) -> &'a Event {
        self.proposed
    }

    /// The event to act on.
    #[inline]
    pub fn emitted(&self) -> &'a Event {
        self.emitted
    }

    /// Whether anything was flipped.
    #[inline]
    pub fn is_corrected(&self) -> bool {
        self.proposed.words().iter().zip(self.emitted.words()).any(|(proposed, emitted)| proposed != emitted)
    }

    /// The indices of the flipped propositions, in declaration order.
    #[inline]
    pub fn flips(&self) -> impl Iterator<Item = usize> + use<'a> {
        bits::ones(self.proposed.words().iter().zip(self.emitted.words()).map(|(proposed, emitted)| proposed ^ emitted))
    }

    /// The total cost of the flips.
    pub fn cost(&self) -> u64 {
        self.flips().map(|index| self.spec.propositions()[index].cost()).sum()
    }
}

impl Enforcer {
    pub(crate) fn new(program: &Program, simulate: bool) -> Self {
        let tracker = program.0.tracker.clone().ok();
        let table = tracker
            .as_ref()
            .filter(|_| !simulate)
            .and_then(|tracker| Table::new(program.spec(), tracker.state().len()));
        Self {
            table,
            emitted: Event::new(program.spec().propositions().len()),
            steps: 0,
            program: program.clone(),
            tracker,
            search: Search::for_groups(if simulate { &[] } else { &program.0.groups }),
            simulator: simulate.then(|| Simulator::new(program)),
        }
    }

    /// Takes the event that the components propose, and returns the one to emit.
    ///
    /// Without simulation this never allocates, unless it fails.
    ///
    /// # Errors
    /// [`ErrorKind::AssumptionBroken`], and then the step is not taken. The paper's algorithms can
    /// reach a [`Limit`](ErrorKind::Limit), after which every step fails. An event of the wrong
    /// length is [`Invalid`](ErrorKind::Invalid).
    #[inline]
    pub fn step<'a>(&'a mut self, proposed: &'a Event) -> Result<Step<'a>> {
        if let Some(table) = &mut self.table
            && proposed.len() == self.emitted.len()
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
        self.program.spec().check_event(proposed)?;
        if let Some(simulator) = &mut self.simulator {
            if let Err(error) = simulator.step(proposed, &mut self.emitted, notes) {
                // One component cannot tell which assumption broke; here all values are known.
                let broken = (error.kind() == ErrorKind::AssumptionBroken).then(|| self.broken_assumption(proposed));
                return Err(broken.unwrap_or(error));
            }
            if let Some(tracker) = &mut self.tracker {
                tracker.load(&self.emitted);
                tracker.advance();
            }
            return Ok(());
        }

        let tracker = self.tracker.as_mut().expect("a compiled program has a circuit");
        if let Some(table) = &self.table {
            tracker.set_state(table.state());
        }
        tracker.load(proposed);
        if correct(&self.program.0.groups, &mut self.search, &mut tracker.words).is_err() {
            return Err(self.broken_assumption(proposed));
        }
        self.emitted.words_mut().copy_from_slice(&tracker.words[..proposed.words().len()]);
        tracker.advance();
        let (event, emitted) = (proposed.short, self.emitted.short);
        self.table.take_if(|table| !table.learn(event, event ^ emitted, tracker.state()));
        Ok(())
    }

    #[cold]
    fn broken_assumption(&self, proposed: &Event) -> Error {
        let mut tracker = self.tracker.clone().expect("only compiled programs have assumptions");
        tracker.load(proposed);
        let groups = &self.program.0.groups;
        let stuck = correct(groups, &mut Search::for_groups(groups), &mut tracker.words).err();
        let suspects = stuck.map_or(Vec::new(), |group| group.rules.clone());
        match diagnose::broken_assumptions(&self.program, tracker, suspects.clone()) {
            Ok(broken) => self.program.broken_assumption(self.steps + 1, &broken, true),
            Err(_) => self.program.broken_assumption(self.steps + 1, &suspects, false),
        }
    }

    /// The number of steps taken.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The messages so far, if it passes any.
    pub fn traffic(&self) -> Option<Traffic> {
        self.simulator.as_ref().map(Simulator::traffic)
    }

    /// The rules that still wait for something: an open `F`, `U` or `X`.
    ///
    /// # Errors
    /// For the paper's algorithms, [`ErrorKind::Limit`] if the rules were too large to follow.
    pub fn waiting(&self) -> Result<Vec<&Rule>> {
        let mut tracker = self.tracker.clone().map_or_else(|| self.program.0.tracker.clone(), Ok)?;
        if let Some(table) = &self.table {
            tracker.set_state(table.state());
        }
        Ok(diagnose::waiting(self.program.spec(), &tracker, self.steps))
    }
}
