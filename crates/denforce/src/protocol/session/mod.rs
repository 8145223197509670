//! One node's life, free of I/O: handshake, heartbeats, resending, saving, and leaving.

mod action;
mod frame;
mod lockstep;
mod mesh;
mod saved;

use std::time::Duration;

use self::action::Protocol;
pub use self::action::{Action, Decided, Ending};
use self::lockstep::LockstepProtocol;
use self::mesh::MeshProtocol;
use self::saved::NodeProgram;
use super::local::cells_of;
use crate::mesh::MeshRole;
use crate::program::Share;
use crate::role::StepContext;
use crate::{Algorithm, Budget, Error, Program, Result, Spec, Value};

/// A [`LocalEnforcer`](super::LocalEnforcer) made reliable.
///
/// Feed it with [`propose`](Self::propose), [`receive`](Self::receive) and [`tick`](Self::tick),
/// and after each call drain [`poll`](Self::poll). It emits only what was agreed: on any doubt it
/// waits, and after the timeout it fails. Under `mesh` it waits only until the [deadline](Self::with_deadline),
/// and then goes on without those it has not heard.
pub struct Session {
    life: Box<dyn Protocol>,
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
        NodeProgram::compile(spec, algorithm, budget, component)
            .map(|node_program| Self::begin(node_program, identity, timeout))
    }

    /// Sets how long a step of `mesh` waits for its neighbours. The default is half the spec's period, or else a second.
    #[must_use]
    pub fn with_deadline(mut self, deadline: Duration) -> Self {
        self.life.set_deadline(deadline);
        Self { deadline: Some(deadline), ..self }
    }

    fn begin(node_program: NodeProgram, identity: u64, timeout: Duration) -> Self {
        let context = StepContext::new(&node_program.assignment.spec, node_program.assignment.component);
        let life: Box<dyn Protocol> = match &node_program.assignment.share {
            Ok(Share::Mesh(share, own)) => Box::new(MeshProtocol::new(
                MeshRole::new(share.clone(), own.clone(), context.component),
                node_program.clone(),
                identity,
                timeout,
            )),
            _ => Box::new(LockstepProtocol::new(node_program.clone(), identity, timeout)),
        };
        Self { life, node_program, context, identity, timeout, deadline: None }
    }

    /// Makes a new session ask for its state to be saved, and resume from the last that was. It
    /// may then emit its last step again, with the same values.
    ///
    /// # Errors
    /// If the state is damaged, or belongs to another spec, component or algorithm.
    pub fn durable(mut self, saved: Option<&[u8]>) -> Result<Self> {
        let Some(saved) = saved else { return self.life.keep_state(None).map(|()| self) };
        let assignment = &self.node_program.assignment;
        let (node_program, progress) =
            saved::read(saved, &assignment.spec, assignment.algorithm, assignment.budget, assignment.component)?;
        let mut session =
            self.deadline.into_iter().fold(Self::begin(node_program, self.identity, self.timeout), Self::with_deadline);
        session.life.keep_state(Some(progress)).map(|()| session)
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
        let (node_program, progress) = saved::read(saved, spec, algorithm, budget, component)?;
        let mut session = Self::begin(node_program, 0, timeout);
        session.life.keep_state(Some(progress)).map(|()| session)
    }

    /// The components that it exchanges frames with, in rising order.
    pub fn peers(&self) -> &[usize] {
        self.life.peers()
    }

    /// How many frames were malformed, oversized, stale or repeated.
    pub fn dropped(&self) -> u64 {
        self.life.dropped()
    }

    /// How often [`tick`](Self::tick) should be called.
    pub fn tick_interval(&self) -> Duration {
        self.life.tick_interval()
    }

    /// The step that it wants values for, if it is ready for some.
    pub fn wanted_step(&self) -> Option<u64> {
        self.life.wanted_step()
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
        cells_of(&self.context, values.iter().cloned()).map(|cells| self.life.propose(cells, memo))
    }

    /// Says that the last [`Action::Emit`] has been carried out.
    pub fn confirm(&mut self) {
        self.life.confirm();
    }

    /// Says that no more values will be proposed: because the trace is over, or because of `error`.
    pub fn end_input(&mut self, error: Option<Error>) {
        self.life.end_input(error);
    }

    /// Takes a frame that the transport vouches is from the node of component `from`.
    pub fn receive(&mut self, from: usize, bytes: &[u8]) {
        self.life.receive(from, bytes);
    }

    /// Lets time pass. A long gap means that this node was not running, so it counts for little.
    pub fn tick(&mut self, elapsed: Duration) {
        self.life.tick(elapsed);
    }

    /// The next thing to do.
    pub fn poll(&mut self) -> Option<Action> {
        self.life.poll()
    }
}
