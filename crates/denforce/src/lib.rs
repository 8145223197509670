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
//! - [`export`] writes an enforcer as C.
//! - [`protocol`] has one enforcer for each component, to run over a transport of your own.
//! - [`trace`] reads and writes CSV, TSV and JSON Lines.

mod algorithm;
mod bdd;
mod cautious;
mod checker;
mod clauses;
mod compat;
mod cone;
mod conflict;
mod derived;
pub mod diagnose;
mod enforcer;
mod engine;
mod error;
mod event;
mod expand;
pub mod export;
mod fast_path;
mod files;
mod formula;
mod induction;
mod integer;
mod lanes;
mod limits;
mod linearise;
mod load;
mod mesh;
mod order;
mod precheck;
mod priorities;
mod program;
pub mod protocol;
mod ratio;
mod restrictions;
mod rewrite;
mod role;
mod safe_set;
mod satisfy;
mod search;
mod spec;
mod step;
mod symbolic;
mod syntax;
mod text;
mod timetable;
mod token;
mod tours;
pub mod trace;
mod translate;
mod value;
mod wire;
mod word_checks;
mod words;

pub use algorithm::{Algorithm, Engine};
pub use derived::{DerivedSignal, DerivedValues};
pub use enforcer::Enforcer;
pub use error::{Error, ErrorKind, Result};
pub use event::Event;
pub use files::read_text;
pub use limits::{Budget, Interrupt};
pub use load::{FormulaSpec, SpecOptions};
pub use program::Program;
pub use restrictions::{Precision, Restrictions};
pub use spec::{Component, Proposition, Rule, Spec};
pub use step::{Record, Step};
pub use text::printable;
pub use value::{Steps, Type, Value};
