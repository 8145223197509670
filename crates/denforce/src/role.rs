//! The interface that every algorithm has at one component.

use std::collections::VecDeque;

use serde::Serialize;

use crate::wire::{Header, VERSION, encode};
use crate::{Error, ErrorKind, Result, Rule, Spec};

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

impl Note {
    pub(crate) fn new(label: String, lines: Vec<String>) -> Self {
        Self { label, lines }
    }
}

/// What the enforcers have sent. A broadcast counts once for each receiver.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// The number of messages.
    pub messages: u64,
    /// Their total size.
    pub bytes: u64,
    /// The size of the largest.
    pub max_message_bytes: u64,
    /// The entries in the largest correction log, or frontier, that an enforcer held.
    pub max_log_entries: u64,
    /// The sum, over all steps, of the entries in that step's largest log.
    pub log_entries: u64,
    /// The messages that were dropped on purpose.
    pub lost: u64,
}

impl Traffic {
    pub(crate) fn count(&mut self, size: usize) {
        self.messages += 1;
        self.bytes += size as u64;
        self.max_message_bytes = self.max_message_bytes.max(size as u64);
    }
}

/// How a step ends at one component.
pub(crate) enum Verdict {
    /// A cell for each of the component's signals.
    Emit(Vec<u64>),
    /// No event is safe, so one of the assumptions among these rules is broken.
    Stuck(Vec<usize>),
}

/// An algorithm at one component. A step is one call of `begin`, and then calls of `receive` until one gives a verdict.
///
/// Sessions rely on two things. A role is deterministic, so that a step can be replayed after a crash. And a call that
/// fails as `Invalid` changes nothing, so that a bad message can be dropped.
pub(crate) trait Role: Send {
    /// The components that it can exchange messages with, in rising order.
    fn peers(&self) -> Vec<usize>;

    /// The peers whose messages the step at hand may be waiting for.
    fn awaited(&self) -> Vec<usize> {
        self.peers()
    }

    /// Starts a step with the proposal in the context.
    fn begin(&mut self, context: &mut StepContext) -> Result<Option<Verdict>>;

    /// Takes a message for the step at hand, without its header.
    fn receive(&mut self, from: usize, payload: &[u8], context: &mut StepContext) -> Result<Option<Verdict>>;

    /// Decides without the messages that have not come, if the algorithm can.
    fn time_out(&mut self, _context: &mut StepContext) -> Option<Verdict> {
        None
    }

    /// The state as it was after the last finished step.
    fn save(&self) -> Vec<u8>;

    fn restore(&mut self, saved: &[u8]) -> Result<()>;

    /// `Clone`, for a trait object.
    fn duplicate(&self) -> Box<dyn Role>;
}

impl Clone for Box<dyn Role> {
    fn clone(&self) -> Self {
        self.duplicate()
    }
}

/// What a [`Role`] sees of the step at hand, and where it leaves its messages.
#[derive(Clone)]
pub(crate) struct StepContext {
    pub spec: Spec,
    pub component: usize,
    pub step: u64,
    /// The proposed values of the component's signals.
    pub cells: Vec<u64>,
    pub outbox: VecDeque<Message>,
    /// Present while the step is being explained.
    pub notes: Option<Vec<Note>>,
    /// The size of the correction log or frontier that it built in this step.
    pub log_entries: usize,
}

impl StepContext {
    pub fn new(spec: &Spec, component: usize) -> Self {
        Self {
            spec: spec.clone(),
            component,
            step: 1,
            cells: Vec::new(),
            outbox: VecDeque::new(),
            notes: None,
            log_entries: 0,
        }
    }

    /// The component's signals, by index in the spec, in rising order.
    pub fn signals(&self) -> &[usize] {
        self.spec.components()[self.component].propositions()
    }

    /// Queues the same message for each receiver.
    pub fn send(&mut self, receivers: impl IntoIterator<Item = usize>, payload: &impl Serialize) {
        let bytes = encode(&(Header { version: VERSION, step: self.step }, payload));
        let start = self.outbox.len();
        for to in receivers {
            self.outbox.push_back(Message { to, bytes: bytes.clone() });
        }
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
            notes.push(Note::new(label.to_owned(), lines()));
        }
    }

    fn name(&self, component: usize) -> &str {
        self.spec.components()[component].name()
    }
}

/// The error for a step whose inputs leave no safe event, where all that is known is that the broken assumptions are
/// among the `suspects`. Any of those that are no assumptions are left out.
pub(crate) fn suspected_assumption(spec: &Spec, step: u64, suspects: &[usize]) -> Error {
    let is_exact = false;
    broken_assumption(spec, step, suspects, is_exact)
}

/// As [`suspected_assumption`]. If it `is_exact`, all the assumptions among the `rules` have a part in it.
pub(crate) fn broken_assumption(spec: &Spec, step: u64, rules: &[usize], is_exact: bool) -> Error {
    // An index can come from a saved state, so it need not be in range.
    let is_assumption = |&rule: &usize| spec.rules().get(rule).is_some_and(Rule::is_assumption);
    let assumptions: Vec<_> = rules.iter().copied().filter(is_assumption).collect();
    let which = match assumptions.len() {
        1 => "the assumption",
        _ if is_exact => "the assumptions",
        _ => "one or more of the assumptions",
    };
    let message = format!("step {step}: the inputs break {which} {}", spec.rule_list(assumptions));
    Error::new(ErrorKind::AssumptionBroken, message)
}

/// The role of a component whose share could not be compiled. Every step fails with that error.
#[derive(Clone)]
pub(crate) struct FailingRole(pub Error);

impl Role for FailingRole {
    fn peers(&self) -> Vec<usize> {
        Vec::new()
    }

    fn begin(&mut self, _: &mut StepContext) -> Result<Option<Verdict>> {
        Err(self.0.clone())
    }

    fn receive(&mut self, _: usize, _: &[u8], _: &mut StepContext) -> Result<Option<Verdict>> {
        Err(self.0.clone())
    }

    fn save(&self) -> Vec<u8> {
        Vec::new()
    }

    fn restore(&mut self, _: &[u8]) -> Result<()> {
        Err(self.0.clone())
    }

    fn duplicate(&self) -> Box<dyn Role> {
        Box::new(self.clone())
    }
}
