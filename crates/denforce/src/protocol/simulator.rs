//! All local enforcers in one process, with perfect delivery.

use std::collections::VecDeque;

use super::{LocalEnforcer, Message, Note, Traffic};
use crate::wire::{decode, encode};
use crate::{Error, Event, Program, Result};

#[derive(Clone)]
pub(crate) struct Simulator {
    enforcers: Vec<LocalEnforcer>,
    in_flight: VecDeque<(usize, Message)>,
    traffic: Traffic,
    /// A step that was given up halfway cannot be taken back.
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

    pub fn restore(&mut self, steps: u64, saved: &[u8]) -> Result<()> {
        self.enforcers
            .iter_mut()
            .zip(decode::<Vec<Vec<u8>>>(saved)?)
            .try_for_each(|(enforcer, state)| enforcer.restore(steps, &state))
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    pub fn step(&mut self, proposed: &Event, emitted: &mut Event, notes: Option<&mut Vec<Note>>) -> Result<()> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        let saved = self
            .enforcers
            .iter()
            .filter(|_| self.has_assumptions)
            .map(|enforcer| (enforcer.context.step, enforcer.save()));
        let saved: Vec<_> = saved.collect();
        self.exchange(proposed, notes).inspect_err(|error| self.failure = Some(error.clone()))?;

        let largest = self
            .enforcers
            .iter_mut()
            .map(|enforcer| std::mem::take(&mut enforcer.context.log_entries))
            .max()
            .unwrap_or(0);
        self.traffic.max_log_entries = self.traffic.max_log_entries.max(largest as u64);
        self.traffic.log_entries += largest as u64;
        let decided = self.enforcers.iter_mut().try_for_each(|enforcer| {
            let cells = enforcer.poll_cells().expect("every message was delivered")?;
            enforcer
                .context
                .signals()
                .iter()
                .zip(cells)
                .for_each(|(&index, cell)| enforcer.context.spec.set_cell(emitted, index, cell));
            Ok(())
        });
        if decided.is_err() {
            for (enforcer, (step, state)) in self.enforcers.iter_mut().zip(saved) {
                enforcer.restore(step - 1, &state)?;
            }
        }
        decided
    }

    fn exchange(&mut self, proposed: &Event, mut notes: Option<&mut Vec<Note>>) -> Result<()> {
        let mut values = Vec::new();
        for component in 0..self.enforcers.len() {
            values.clear();
            values.extend(self.enforcers[component].context.signals().iter().map(|&index| proposed.cell(index)));
            self.visit(component, notes.as_deref_mut(), |enforcer| enforcer.propose_cells(&values))?;
        }
        while let Some((from, message)) = self.in_flight.pop_front() {
            self.traffic.count(message.bytes.len());
            self.visit(message.to, notes.as_deref_mut(), |enforcer| enforcer.receive(from, &message.bytes))?;
        }
        Ok(())
    }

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
        self.in_flight.extend(std::iter::from_fn(|| enforcer.poll_message()).map(|message| (component, message)));
        result
    }
}
