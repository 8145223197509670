//! One node of a network, free of I/O: handshake, heartbeats, resending, saving, and leaving.
//!
//! There are two protocols. Under `mesh` a node runs [`mesh`], and under any other algorithm [`lockstep`]. Each module
//! opens with its states and with why it is right. Both arguments assume this much:
//!
//! - The transport may lose, repeat and reorder frames. It does not alter them, and it knows their senders.
//! - [`Action`]s are carried out in order, and a save is durable before the next action begins.
//! - A node may crash at any instant, and a save is then either done or not.
//! - A peer that is accepted follows the protocol.

mod action;
mod frame;
mod interface;
mod lockstep;
mod mesh;
mod node_program;
mod release_1;
mod row;
mod saved;

use std::time::Duration;

pub use self::action::{Action, Decided, Ending};
use self::interface::Protocol;
use self::lockstep::LockstepProtocol;
use self::mesh::MeshProtocol;
use self::node_program::NodeProgram;
use self::row::Row;
use super::local::cells_of;
use crate::role::StepContext;
use crate::{Algorithm, Budget, Error, Program, Result, Spec, Value};

/// A [`LocalEnforcer`](super::LocalEnforcer) made reliable.
///
/// Feed it with [`propose`](Self::propose), [`receive`](Self::receive) and [`tick`](Self::tick),
/// and after each call drain [`poll`](Self::poll). It emits only what was agreed: on any doubt it
/// waits, and after the timeout it fails. Under `mesh` it waits only until the [deadline](Self::with_deadline),
/// and then goes on without those it has not heard.
pub struct Session {
    protocol: Box<dyn Protocol>,
    node_program: NodeProgram,
    context: StepContext,
    identity: u64,
    timeout: Duration,
    deadline: Option<Duration>,
}

impl Session {
    /// A larger frame is dropped.
    pub const MAX_FRAME_BYTES: usize = frame::MAX_BYTES;

    /// A session that keeps nothing across a restart. `identity` must be random.
    ///
    /// # Panics
    /// If the spec has no component of that index.
    pub fn new(program: &Program, component: usize, identity: u64, timeout: Duration) -> Self {
        Self::begin(NodeProgram::new(program, component), identity, timeout)
    }

    /// As [`new`](Self::new), from the spec. Under `mesh` it solves only the rules that the component has a part in.
    ///
    /// # Errors
    /// As [`Program::compile_with`] and [`Program::prepare_network`].
    ///
    /// # Panics
    /// If the spec has no component of that index.
    pub fn compile(
        spec: &Spec,
        algorithm: Algorithm,
        budget: Budget,
        component: usize,
        identity: u64,
        timeout: Duration,
    ) -> Result<Self> {
        let node_program = NodeProgram::compile(spec, algorithm, budget, component)?;
        Ok(Self::begin(node_program, identity, timeout))
    }

    /// Sets how long a step of `mesh` waits for its neighbours. The default is half the spec's period, or else a
    /// second.
    #[must_use]
    pub fn with_deadline(mut self, deadline: Duration) -> Self {
        self.protocol.set_deadline(deadline);
        Self { deadline: Some(deadline), ..self }
    }

    fn begin(node_program: NodeProgram, identity: u64, timeout: Duration) -> Self {
        let assignment = &node_program.assignment;
        let context = StepContext::new(&assignment.spec, assignment.component);
        let protocol: Box<dyn Protocol> = match assignment.mesh_role() {
            Some(role) => Box::new(MeshProtocol::new(role, node_program.clone(), identity, timeout)),
            None => Box::new(LockstepProtocol::new(node_program.clone(), identity, timeout)),
        };
        Self { protocol, node_program, context, identity, timeout, deadline: None }
    }

    /// Makes a new session ask for its state to be saved, and resume from the last that was. It
    /// may then emit its last step again, with the same values.
    ///
    /// # Errors
    /// If the state is damaged, or belongs to another spec, component or algorithm.
    pub fn durable(mut self, saved: Option<&[u8]>) -> Result<Self> {
        let Some(saved) = saved else {
            self.protocol.keep_state(None)?;
            return Ok(self);
        };
        let assignment = &self.node_program.assignment;
        let state =
            saved::read(saved, &assignment.spec, assignment.algorithm, assignment.budget, assignment.component)?;
        let mut session = Self::begin(state.node_program, self.identity, self.timeout);
        if let Some(deadline) = self.deadline {
            session = session.with_deadline(deadline);
        }
        session.protocol.keep_state(Some(state.progress))?;
        Ok(session)
    }

    /// As [`durable`](Self::durable), with no need to compile the spec: a state has the node's share
    /// of the program in it. The budget is for the states of release 1, which have not.
    ///
    /// # Panics
    /// If the spec has no component of that index.
    pub fn resume(
        spec: &Spec,
        algorithm: Algorithm,
        budget: Budget,
        component: usize,
        timeout: Duration,
        saved: &[u8],
    ) -> Result<Self> {
        let state = saved::read(saved, spec, algorithm, budget, component)?;
        // The saved progress has the identity.
        let mut session = Self::begin(state.node_program, 0, timeout);
        session.protocol.keep_state(Some(state.progress))?;
        Ok(session)
    }

    /// The components that it exchanges frames with, in rising order.
    pub fn peers(&self) -> &[usize] {
        self.protocol.peers()
    }

    /// How many frames were malformed, oversized, stale or repeated.
    pub fn dropped(&self) -> u64 {
        self.protocol.dropped()
    }

    /// How often [`tick`](Self::tick) should be called.
    pub fn tick_interval(&self) -> Duration {
        self.protocol.tick_interval()
    }

    /// The step that it wants values for, if it is ready for some.
    pub fn wanted_step(&self) -> Option<u64> {
        self.protocol.wanted_step()
    }

    /// Proposes the values of the component's propositions for the [wanted step](Self::wanted_step).
    /// `memo` comes back with the decision, even after a restart.
    pub fn propose(&mut self, values: &[bool], memo: Vec<u8>) -> Result<()> {
        self.propose_values(&values.iter().copied().map(Value::Bool).collect::<Vec<_>>(), memo)
    }

    /// As [`propose`](Self::propose), for signals of any type.
    pub fn propose_values(&mut self, values: &[Value], memo: Vec<u8>) -> Result<()> {
        if self.wanted_step().is_none() {
            return Err(Error::invalid("the session is not ready for another step"));
        }
        let cells = cells_of(&self.context, values.iter().cloned())?;
        self.protocol.propose(Row { cells, memo });
        Ok(())
    }

    /// Says that the last [`Action::Emit`] has been carried out.
    pub fn confirm(&mut self) {
        self.protocol.confirm();
    }

    /// Says that no more values will be proposed: because the trace is over, or because of `error`.
    pub fn end_input(&mut self, error: Option<Error>) {
        self.protocol.end_input(error);
    }

    /// Takes a frame that the transport vouches is from the node of component `from`.
    pub fn receive(&mut self, from: usize, bytes: &[u8]) {
        self.protocol.receive(from, bytes);
    }

    /// Lets time pass. A long gap means that this node was not running, so it counts for little.
    pub fn tick(&mut self, elapsed: Duration) {
        self.protocol.tick(elapsed);
    }

    /// The next thing to do.
    pub fn poll(&mut self) -> Option<Action> {
        self.protocol.poll()
    }
}
