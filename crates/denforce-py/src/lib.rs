//! The native part of the Python package. It converts values and errors, and the library does all else.

mod batch;
mod columns;
mod enforcer;
mod errors;
mod logs;
mod masks;
mod restrictions;
mod spec;
mod traces;
mod work;

use pyo3::prelude::*;

/// Runs the `denforce` command, and returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| denforce_cli::main(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        batch::Batch,
        enforcer::{Enforcer, Step},
        logs::Steps,
        main,
        spec::Spec,
        traces::{check, enforce, monitor},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
