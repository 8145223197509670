//! The interface that all three algorithms have at one component.

use std::collections::VecDeque;

use serde::Serialize;

use super::station::Station;
use super::{VERSION, encode, malformed};
use crate::rewrite::Rewriter;
use crate::{Algorithm, Error, Program, Result};

/// A message for another component's enforcer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// The index of the receiving component.
    pub to: usize,
    /// The encoded message.
    pub bytes: Vec<u8>,
}

/// One row of an explanation. Its wording is for people, and may change.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Note {
    /// What the row shows, such as `Evaluation (north)`.
    pub label: String,
    /// The lines of the row.
    pub lines: Vec<String>,
}

/// How a step ends at one component.
pub(crate) enum Verdict {
    /// Flip these propositions, by index in the spec; those of other components are ignored.
    Flip(Vec<u32>),
    /// No event is safe, so one of the assumptions among these rules is broken.
    Stuck(Vec<usize>),
}

/// An algorithm at one component. A call that fails as `Invalid` must change nothing.
pub(crate) trait Role: Send {
    /// The components that it can exchange messages with, in rising order.
    fn peers(&self) -> Vec<usize>;

    fn begin(&mut self, desk: &mut Desk) -> Result<Option<Verdict>>;

    fn receive(&mut self, from: usize, payload: &[u8], desk: &mut Desk) -> Result<Option<Verdict>>;

    /// The state as it was after the last finished step.
    fn save(&self) -> Vec<u8>;

    fn restore(&mut self, saved: &[u8]) -> Result<()>;
}

/// What a [`Role`] sees of the step at hand, and where it leaves its messages.
pub(crate) struct Desk {
    program: Program,
    component: usize,
    pub step: u64,
    /// The proposed values of the component's propositions.
    pub values: Vec<bool>,
    outbox: VecDeque<Message>,
    /// Present while the step is being explained.
    pub notes: Option<Vec<Note>>,
    /// The size of the correction log or frontier that it built in this step.
    pub log_entries: usize,
}

impl Desk {
    pub fn send(&mut self, receivers: impl IntoIterator<Item = usize>, payload: &impl Serialize) {
        let bytes = encode(&(VERSION, self.step, payload));
        let start = self.outbox.len();
        self.outbox.extend(receivers.into_iter().map(|to| Message { to, bytes: bytes.clone() }));
        if self.notes.is_some() && self.outbox.len() > start {
            let receivers: Vec<_> = self.outbox.range(start..).map(|message| self.name(message.to)).collect();
            let line = format!("{} bytes to {}", bytes.len(), receivers.join(", "));
            self.note("Message", || vec![line]);
        }
    }

    /// Adds a row about this component's own work.
    pub fn note(&mut self, label: &str, lines: impl FnOnce() -> Vec<String>) {
        if self.notes.is_some() {
            self.note_shared(&format!("{label} ({})", self.name(self.component)), lines);
        }
    }

    /// Adds a row that is the same for every component.
    pub fn note_shared(&mut self, label: &str, lines: impl FnOnce() -> Vec<String>) {
        if let Some(notes) = &mut self.notes {
            notes.push(Note { label: label.to_owned(), lines: lines() });
        }
    }

    fn name(&self, component: usize) -> &str {
        self.program.spec().components()[component].name()
    }
}

/// One component's enforcer. It sees only that component's propositions and encoded messages.
///
/// For each step: call [`propose`](Self::propose); deliver what [`poll_message`](Self::poll_message)
/// yields, and pass what arrives to [`receive`](Self::receive), until
/// [`poll_decision`](Self::poll_decision) has the corrected values. A message that arrives before
/// its step is proposed must be held back until then.
pub struct LocalEnforcer {
    role: Box<dyn Role>,
    pub(super) desk: Desk,
    is_deciding: bool,
    decision: Option<Result<Vec<bool>>>,
}

impl LocalEnforcer {
    pub(crate) fn new(program: &Program, component: usize) -> Self {
        assert!(component < program.spec().components().len(), "the spec has no component {component}");
        let role: Box<dyn Role> = match program.algorithm() {
            Algorithm::Compiled => Box::new(Station::new(program, component)),
            Algorithm::Global | Algorithm::Local => Box::new(Rewriter::new(program, component)),
        };
        let desk = Desk {
            program: program.clone(),
            component,
            step: 1,
            values: Vec::new(),
            outbox: VecDeque::new(),
            notes: None,
            log_entries: 0,
        };
        Self { role, desk, is_deciding: false, decision: None }
    }

    /// The components that it can exchange messages with, in rising order.
    pub fn peers(&self) -> Vec<usize> {
        self.role.peers()
    }

    /// Starts a step with the proposed values of the component's propositions, in declaration order.
    ///
    /// # Errors
    /// If the number of values is wrong or the last step is not over; or at a limit.
    pub fn propose(&mut self, values: &[bool]) -> Result<()> {
        self.check_length(values)?;
        if self.is_deciding || self.decision.is_some() {
            return Err(Error::invalid("the last step's decision has not been taken yet"));
        }
        values.clone_into(&mut self.desk.values);
        self.is_deciding = true;
        let verdict = self.role.begin(&mut self.desk)?;
        self.conclude(verdict);
        Ok(())
    }

    /// Takes a message from the enforcer of component `from`.
    ///
    /// # Errors
    /// [`Invalid`](crate::ErrorKind::Invalid) if the message is malformed or not for the step at
    /// hand, and then nothing has changed; or at a limit.
    pub fn receive(&mut self, from: usize, bytes: &[u8]) -> Result<()> {
        let ((version, step), payload) = postcard::take_from_bytes::<(u8, u64)>(bytes).map_err(|_| malformed())?;
        if version != VERSION {
            return Err(Error::invalid(format!("the message has protocol version {version}, not {VERSION}")));
        }
        if !self.is_deciding || step != self.desk.step {
            return Err(Error::invalid(format!("the message is for step {step}, which is not being decided")));
        }
        let verdict = self.role.receive(from, payload, &mut self.desk)?;
        self.conclude(verdict);
        Ok(())
    }

    /// The next message to deliver.
    pub fn poll_message(&mut self) -> Option<Message> {
        self.desk.outbox.pop_front()
    }

    /// The corrected values, once, when the step is decided; or
    /// [`AssumptionBroken`](crate::ErrorKind::AssumptionBroken), and then the step was not taken.
    pub fn poll_decision(&mut self) -> Option<Result<Vec<bool>>> {
        self.decision.take()
    }

    fn conclude(&mut self, verdict: Option<Verdict>) {
        let Some(verdict) = verdict else { return };
        self.is_deciding = false;
        self.decision = Some(match verdict {
            Verdict::Stuck(rules) => Err(self.desk.program.broken_assumption(self.desk.step, &rules, false)),
            Verdict::Flip(flips) => {
                self.desk.step += 1;
                let mut values = self.desk.values.clone();
                let own = flips.iter().filter_map(|&index| self.propositions().binary_search(&(index as usize)).ok());
                own.for_each(|position| values[position] ^= true);
                Ok(values)
            }
        });
    }

    pub(super) fn check_length(&self, values: &[bool]) -> Result<()> {
        let (found, expected) = (values.len(), self.propositions().len());
        if found == expected {
            Ok(())
        } else {
            Err(Error::invalid(format!("{found} values for {expected} propositions")))
        }
    }

    pub(super) fn propositions(&self) -> &[usize] {
        self.desk.program.spec().components()[self.desk.component].propositions()
    }

    /// The state as it was after the last finished step.
    pub(super) fn save(&self) -> Vec<u8> {
        self.role.save()
    }

    /// Goes back to a saved state, after which `steps` steps were finished.
    pub(super) fn restore(&mut self, steps: u64, saved: &[u8]) -> Result<()> {
        self.role.restore(saved)?;
        (self.desk.step, self.is_deciding, self.decision) = (steps + 1, false, None);
        Ok(())
    }
}
