//! One component's enforcer, for any algorithm: a [`Role`] with step numbers, and with values in place of cells.

use crate::program::Assignment;
use crate::role::{Message, Role, StepContext, Verdict, suspected_assumption};
use crate::wire::{Header, VERSION, split_message};
use crate::{Error, Program, Result, Value};

/// One component's enforcer. It sees only that component's propositions and encoded messages.
///
/// For each step: call [`propose`](Self::propose); deliver what [`poll_message`](Self::poll_message)
/// yields, and pass what arrives to [`receive`](Self::receive), until
/// [`poll_decision`](Self::poll_decision) has the corrected values. A message that arrives before
/// its step is proposed must be held back until then.
#[derive(Clone)]
pub struct LocalEnforcer {
    role: Box<dyn Role>,
    pub(super) context: StepContext,
    phase: Phase,
}

#[derive(Clone)]
enum Phase {
    /// Between two steps.
    Idle,
    Deciding,
    /// The cells to emit, until they are polled.
    Decided(Result<Vec<u64>>),
}

impl LocalEnforcer {
    pub(super) fn new(assignment: &Assignment) -> Self {
        Self {
            role: assignment.role(),
            context: StepContext::new(&assignment.spec, assignment.component),
            phase: Phase::Idle,
        }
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
        self.propose_cells(&cells_of(&self.context, values.iter().copied().map(Value::Bool))?)
    }

    /// As [`propose`](Self::propose), for signals of any type.
    pub fn propose_values(&mut self, values: &[Value]) -> Result<()> {
        self.propose_cells(&cells_of(&self.context, values.iter().cloned())?)
    }

    pub(super) fn propose_cells(&mut self, cells: &[u64]) -> Result<()> {
        if !matches!(self.phase, Phase::Idle) {
            return Err(Error::invalid("the last step's decision has not been taken yet"));
        }
        cells.clone_into(&mut self.context.cells);
        self.phase = Phase::Deciding;
        let verdict = self.role.begin(&mut self.context)?;
        self.conclude(verdict);
        Ok(())
    }

    /// Takes a message from the enforcer of component `from`.
    ///
    /// # Errors
    /// [`Invalid`](crate::ErrorKind::Invalid) if the message is malformed or not for the step at
    /// hand, and then nothing has changed; or at a limit.
    pub fn receive(&mut self, from: usize, bytes: &[u8]) -> Result<()> {
        let (Header { version, step }, payload) = split_message(bytes)?;
        if version != VERSION {
            return Err(Error::invalid(format!("the message has protocol version {version}, not {VERSION}")));
        }
        if !matches!(self.phase, Phase::Deciding) || step != self.context.step {
            return Err(Error::invalid(format!("the message is for step {step}, which is not being decided")));
        }
        let verdict = self.role.receive(from, payload, &mut self.context)?;
        self.conclude(verdict);
        Ok(())
    }

    /// Decides the step at hand without the messages that have not arrived. It does nothing between steps.
    ///
    /// # Errors
    /// Unless the algorithm is [`Mesh`](crate::Algorithm::Mesh): the others need every message.
    pub fn time_out(&mut self) -> Result<()> {
        if !matches!(self.phase, Phase::Deciding) {
            return Ok(());
        }
        let Some(verdict) = self.role.time_out(&mut self.context) else {
            return Err(Error::invalid("only `mesh` can decide without a message"));
        };
        self.conclude(Some(verdict));
        Ok(())
    }

    /// The next message to deliver.
    pub fn poll_message(&mut self) -> Option<Message> {
        self.context.outbox.pop_front()
    }

    /// The corrected values, once, when the step is decided; or
    /// [`AssumptionBroken`](crate::ErrorKind::AssumptionBroken), and then the step was not taken.
    pub fn poll_decision(&mut self) -> Option<Result<Vec<bool>>> {
        let decision = self.poll_values()?;
        Some(decision.map(|values| truths(&values)))
    }

    /// As [`poll_decision`](Self::poll_decision), for signals of any type.
    pub fn poll_values(&mut self) -> Option<Result<Vec<Value>>> {
        let decision = self.poll_cells()?;
        Some(decision.map(|cells| values_of(&self.context, &cells)))
    }

    pub(super) fn poll_cells(&mut self) -> Option<Result<Vec<u64>>> {
        match std::mem::replace(&mut self.phase, Phase::Idle) {
            Phase::Decided(decision) => Some(decision),
            undecided => {
                self.phase = undecided;
                None
            }
        }
    }

    fn conclude(&mut self, verdict: Option<Verdict>) {
        match verdict {
            None => {}
            Some(Verdict::Emit(cells)) => {
                self.context.step += 1;
                self.phase = Phase::Decided(Ok(cells));
            }
            Some(Verdict::Stuck(rules)) => {
                let error = suspected_assumption(&self.context.spec, self.context.step, &rules);
                self.phase = Phase::Decided(Err(error));
            }
        }
    }

    /// The peers whose messages the step at hand may be waiting for.
    pub(super) fn awaited(&self) -> Vec<usize> {
        self.role.awaited()
    }

    /// The state as it was after the last finished step.
    pub(super) fn save(&self) -> Vec<u8> {
        self.role.save()
    }

    /// Goes back to a saved state, after which `steps` steps were finished.
    pub(super) fn restore(&mut self, steps: u64, saved: &[u8]) -> Result<()> {
        self.role.restore(saved)?;
        self.context.step = steps + 1;
        self.phase = Phase::Idle;
        Ok(())
    }
}

impl Program {
    /// The enforcer of one component, at the start of a trace.
    ///
    /// # Panics
    /// If the spec has no component of that index.
    pub fn local_enforcer(&self, component: usize) -> LocalEnforcer {
        LocalEnforcer::new(&self.assignment(component))
    }
}

/// The values of a component's signals as cells. It fails unless they fit in number and type.
pub(super) fn cells_of(context: &StepContext, values: impl ExactSizeIterator<Item = Value>) -> Result<Vec<u64>> {
    let expected = context.signals().len();
    if values.len() != expected {
        return Err(Error::invalid(format!("{} values for {expected} propositions", values.len())));
    }
    let signals = context.signals().iter().map(|&index| &context.spec.propositions()[index]);
    signals.zip(values).map(|(signal, value)| signal.cell(&value)).collect()
}

pub(super) fn values_of(context: &StepContext, cells: &[u64]) -> Vec<Value> {
    let signals = context.signals().iter().map(|&index| &context.spec.propositions()[index]);
    signals.zip(cells).map(|(signal, &cell)| signal.kind().value(cell)).collect()
}

/// For the Boolean interface, in which a value of any other type is false.
pub(super) fn truths(values: &[Value]) -> Vec<bool> {
    values.iter().map(|value| *value == Value::Bool(true)).collect()
}
