//! An enforcer's state without its program, so that one enforcer can serve many traces in turn.

use std::borrow::Cow;

use denforce_runtime::tracker::Tracker;
use serde::{Deserialize, Serialize};

use super::{Backend, Enforcer};
use crate::timetable::Tour;
use crate::tours::TourCheck;
use crate::wire::{decode, encode};
use crate::word_checks::WordChecks;
use crate::words::WordState;
use crate::{Error, Result};

#[derive(Serialize, Deserialize, Default)]
struct State<'a> {
    steps: u64,
    /// The tracker's registers, and the values that it keeps for `prev`.
    registers: Cow<'a, [u32]>,
    memory: Vec<u32>,
    /// As [`Enforcer::save_parts`] gives them.
    parts: Vec<u8>,
}

impl<'a> State<'a> {
    fn copy_from(&mut self, tracker: &'a Tracker) {
        self.registers = tracker.state().into();
        self.memory = tracker.memory.save(&[], &[]);
    }

    fn copy_to(&self, tracker: &mut Tracker) -> Result<()> {
        if self.registers.len() != tracker.state().len() {
            return Err(foreign_state());
        }
        tracker.memory.restore(&[], &self.memory, &mut []).map_err(|_| foreign_state())?;
        tracker.set_state(&self.registers);
        Ok(())
    }
}

impl State<'_> {
    fn of_words(self, words: &WordState) -> Self {
        let registers = words.registers.iter().flat_map(|&word| [word as u32, (word >> 32) as u32]).collect();
        Self { registers, memory: words.memory.save(&[], &[]), ..self }
    }

    fn copy_to_words(&self, words: &mut WordState) -> Result<()> {
        if self.registers.len() != 2 * words.registers.len() {
            return Err(foreign_state());
        }
        words.memory.restore(&[], &self.memory, &mut []).map_err(|_| foreign_state())?;
        for (word, halves) in words.registers.iter_mut().zip(self.registers.chunks(2)) {
            *word = u64::from(halves[1]) << 32 | u64::from(halves[0]);
        }
        Ok(())
    }
}

fn restored_tours(checks: &WordChecks, bytes: &[u8]) -> Option<Vec<Tour>> {
    if bytes.is_empty() {
        return Some(Vec::new());
    }
    let tours: Vec<Tour> = decode(bytes).ok()?;
    let fits = |(tour, check): (&Tour, &TourCheck)| tour.is_well_formed(check.goals.len());
    (tours.len() == checks.tours.len() && tours.iter().zip(&checks.tours).all(fits)).then_some(tours)
}

fn foreign_state() -> Error {
    Error::invalid("the saved state is damaged, or is of another program")
}

impl Enforcer {
    /// What it remembers of the trace so far, for [`restore_state`](Self::restore_state). That is often just a few
    /// bytes, where a clone reserves megabytes for its tables.
    ///
    /// ```
    /// use denforce::{FormulaSpec, Program};
    ///
    /// let spec = FormulaSpec::new("G(a -> X !a)").build()?;
    /// let mut enforcer = Program::compile(&spec)?.enforcer();
    /// let event = spec.typed_event([("a", true)])?;
    /// let start = enforcer.save_state();
    /// enforcer.step(&event)?;
    /// enforcer.restore_state(&start)?;
    /// assert!(!enforcer.step(&event)?.is_corrected());
    /// # Ok::<(), denforce::Error>(())
    /// ```
    pub fn save_state(&self) -> Vec<u8> {
        let mut state = State { steps: self.steps, parts: self.save_parts(), ..State::default() };
        let exported;
        match &self.backend {
            Backend::Diagram(direct) => {
                state.copy_from(&direct.tracker);
                if let Some(table) = &direct.table {
                    state.registers = table.state()[..state.registers.len()].into();
                }
            }
            Backend::Words(words) => state = state.of_words(&words.tracker.state),
            _ => {
                // Rules that were too large to follow have no tracker, and then the parts are the whole state.
                exported = self.tracker();
                if let Ok(tracker) = &exported {
                    state.copy_from(tracker);
                }
            }
        }
        encode(&state)
    }

    /// Goes on from a state that was saved by this enforcer, or by one that was made in the same way from the same
    /// program. The bytes are trusted to be from there. The traffic keeps adding up.
    ///
    /// # Errors
    /// If the bytes do not fit the program. Reset the enforcer before it is used again.
    pub fn restore_state(&mut self, bytes: &[u8]) -> Result<()> {
        let state: State = decode(bytes).map_err(|_| foreign_state())?;
        let parts = self.restore_costs(&state.parts)?;
        match &mut self.backend {
            Backend::Diagram(direct) => {
                state.copy_to(&mut direct.tracker)?;
                if let Some(table) = &mut direct.table
                    && !table.go_to(&state.registers)
                {
                    direct.table = None;
                }
            }
            Backend::Lanes(sweeping) => {
                let mut tracker = self.program.tracker()?;
                state.copy_to(&mut tracker)?;
                sweeping.import(&tracker);
            }
            Backend::Words(words) => {
                state.copy_to_words(&mut words.tracker.state)?;
                words.tracker.state.tours = restored_tours(&words.checks, parts).ok_or_else(foreign_state)?;
            }
            Backend::Simulator(simulator, tracker) => {
                simulator.restore(state.steps, parts)?;
                if let Ok(tracker) = tracker {
                    state.copy_to(tracker)?;
                }
            }
            Backend::Mesh(meshing) => match &mut meshing.shortcut {
                Some(shortcut) => shortcut.restore(parts)?,
                None => {
                    meshing.network.restore(state.steps + 1, parts)?;
                    if let Ok(tracker) = &mut meshing.tracker {
                        state.copy_to(tracker)?;
                    }
                }
            },
        }
        self.steps = state.steps;
        Ok(())
    }

    /// The state of the costs, if any is an expression, and then that of the components' enforcers or the tours, if it has
    /// any.
    pub(super) fn save_parts(&self) -> Vec<u8> {
        if self.priorities.has_costs() {
            [encode(&self.priorities.save()), self.save_components()].concat()
        } else {
            self.save_components()
        }
    }

    /// Takes the state of the costs from the start of some saved parts, and returns the rest.
    pub(super) fn restore_costs<'b>(&mut self, parts: &'b [u8]) -> Result<&'b [u8]> {
        if !self.priorities.has_costs() {
            return Ok(parts);
        }
        let (costs, rest) = postcard::take_from_bytes::<Vec<Vec<u32>>>(parts).map_err(|_| foreign_state())?;
        self.priorities.restore(&costs).map_err(|_| foreign_state())?;
        Ok(rest)
    }

    fn save_components(&self) -> Vec<u8> {
        match &self.backend {
            Backend::Simulator(simulator, _) => simulator.save(),
            Backend::Mesh(meshing) => match &meshing.shortcut {
                Some(shortcut) => shortcut.save(),
                None => meshing.network.save(),
            },
            Backend::Words(words) if !words.tracker.state.tours.is_empty() => encode(&words.tracker.state.tours),
            Backend::Diagram(_) | Backend::Lanes(_) | Backend::Words(_) => Vec::new(),
        }
    }
}
