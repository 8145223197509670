//! All local enforcers in one process, with perfect delivery.

use std::collections::VecDeque;

use super::local::LocalEnforcer;
use crate::role::{Message, Note, Traffic};
use crate::wire::{decode, encode};
use crate::{Error, Event, Program, Result};

#[derive(Clone)]
pub(crate) struct Simulator {
    enforcers: Vec<LocalEnforcer>,
    /// Each with its sender.
    in_flight: VecDeque<(usize, Message)>,
    traffic: Traffic,
    /// The error of a step that was given up halfway. That cannot be taken back, so all later steps fail with it.
    failure: Option<Error>,
    /// Whether a step can be refused, after which the other groups must go back too.
    has_assumptions: bool,
}

impl Simulator {
    pub fn new(program: &Program) -> Self {
        Self {
            enforcers: (0..program.spec().components().len())
                .map(|component| program.local_enforcer(component))
                .collect(),
            in_flight: VecDeque::new(),
            traffic: Traffic::default(),
            failure: None,
            has_assumptions: program.spec().rules().iter().any(|rule| rule.is_assumption()),
        }
    }

    pub fn reset(&mut self, program: &Program) {
        *self = Self { traffic: self.traffic, ..Self::new(program) };
    }

    pub fn save(&self) -> Vec<u8> {
        encode(&Vec::from_iter(self.enforcers.iter().map(LocalEnforcer::save)))
    }

    /// Goes back to a saved state, after which `steps` steps were finished.
    pub fn restore(&mut self, steps: u64, saved: &[u8]) -> Result<()> {
        let states: Vec<Vec<u8>> = decode(saved)?;
        for (enforcer, state) in self.enforcers.iter_mut().zip(states) {
            enforcer.restore(steps, &state)?;
        }
        Ok(())
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    /// If the inputs break an assumption, no component has taken the step.
    pub fn step(&mut self, proposed: &Event, emitted: &mut Event, notes: Option<&mut Vec<Note>>) -> Result<()> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        let steps = self.enforcers.first().map_or(0, |enforcer| enforcer.context.step - 1);
        let before = self.has_assumptions.then(|| self.save());
        if let Err(error) = self.exchange(proposed, notes) {
            self.failure = Some(error.clone());
            return Err(error);
        }
        self.count_log_entries();
        let joined = self.join_decisions(emitted);
        if joined.is_err()
            && let Some(before) = before
        {
            self.restore(steps, &before)?;
        }
        joined
    }

    fn count_log_entries(&mut self) {
        let mut largest = 0;
        for enforcer in &mut self.enforcers {
            largest = largest.max(enforcer.context.log_entries as u64);
            enforcer.context.log_entries = 0;
        }
        self.traffic.max_log_entries = self.traffic.max_log_entries.max(largest);
        self.traffic.log_entries += largest;
    }

    fn join_decisions(&mut self, emitted: &mut Event) -> Result<()> {
        for enforcer in &mut self.enforcers {
            let cells = enforcer.poll_cells().expect("every message was delivered")?;
            for (&signal, cell) in enforcer.context.signals().iter().zip(cells) {
                enforcer.context.spec.set_cell(emitted, signal, cell);
            }
        }
        Ok(())
    }

    /// Proposes to every component, and delivers messages in the order in which they were sent until there are no more.
    fn exchange(&mut self, proposed: &Event, mut notes: Option<&mut Vec<Note>>) -> Result<()> {
        let mut cells = Vec::new();
        for component in 0..self.enforcers.len() {
            cells.clear();
            cells.extend(self.enforcers[component].context.signals().iter().map(|&index| proposed.cell(index)));
            self.visit(component, notes.as_deref_mut(), |enforcer| enforcer.propose_cells(&cells))?;
        }
        while let Some((from, message)) = self.in_flight.pop_front() {
            self.traffic.count(message.bytes.len());
            self.visit(message.to, notes.as_deref_mut(), |enforcer| enforcer.receive(from, &message.bytes))?;
        }
        Ok(())
    }

    /// Makes one call of an enforcer, and collects its notes and its messages.
    fn visit(
        &mut self,
        component: usize,
        notes: Option<&mut Vec<Note>>,
        act: impl FnOnce(&mut LocalEnforcer) -> Result<()>,
    ) -> Result<()> {
        let enforcer = &mut self.enforcers[component];
        enforcer.context.notes = notes.is_some().then(Vec::new);
        let result = act(enforcer);
        if let Some(notes) = notes {
            notes.extend(enforcer.context.notes.take().unwrap_or_default());
        }
        while let Some(message) = enforcer.poll_message() {
            self.in_flight.push_back((component, message));
        }
        result
    }
}
