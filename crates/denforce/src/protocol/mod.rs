//! One enforcer for each component, free of I/O.
//!
//! [`LocalEnforcer`] is the algorithm: except under `mesh`, it assumes that every message arrives once. [`Session`]
//! runs it over a network that loses, repeats and reorders messages, between nodes that crash.

mod local;
mod session;
mod simulator;

pub use local::LocalEnforcer;
pub use session::{Action, Decided, Ending, Session};
pub(crate) use simulator::Simulator;

pub use crate::role::{Message, Note, Traffic};
