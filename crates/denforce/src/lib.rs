//! Decentralized runtime enforcement of linear temporal logic.
//!
//! Load a [`Spec`], compile it to a [`Program`], and pass each event through an [`Enforcer`]:
//!
//! ```
//! use denforce::{Program, Spec};
//!
//! let spec = Spec::parse(r#"
//!     components = { north = { outputs = ["g1"] }, east = { outputs = ["g2"] } }
//!     rules = { exclusive = "G !(g1 & g2)" }
//! "#)?;
//! let mut enforcer = Program::compile(&spec)?.enforcer();
//! let proposed = spec.event(["g1", "g2"])?;
//! let step = enforcer.step(&proposed)?;
//! assert_eq!(spec.true_names(step.emitted()), ["g1"]);
//! # Ok::<(), denforce::Error>(())
//! ```
//!
//! - [`diagnose`] checks a spec, monitors a trace, and names the rules behind a correction.
//! - [`protocol`] has one enforcer for each component, to run over a transport of your own.
//! - [`trace`] reads and writes CSV, TSV and JSON Lines.

mod bits;
mod compile;
pub mod diagnose;
mod enforcer;
mod error;
mod event;
mod formula;
mod limits;
mod program;
pub mod protocol;
mod rewrite;
mod runtime;
mod spec;
mod text;
pub mod trace;

pub use enforcer::{Enforcer, Step};
pub use error::{Error, ErrorKind, Result};
pub use event::Event;
pub use limits::Budget;
pub use program::{Algorithm, Program};
pub use spec::{Component, FormulaSpec, Proposition, Rule, Spec};
pub use text::{printable, read_text};
