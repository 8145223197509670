//! Each kind of error as its exception.

use std::io;

use denforce::{Error, ErrorKind};
use pyo3::prelude::*;

pub fn exception(error: Error) -> PyErr {
    let class = match error.kind() {
        ErrorKind::Unenforceable => "UnenforceableError",
        ErrorKind::AssumptionBroken => "AssumptionError",
        ErrorKind::Limit => "LimitError",
        ErrorKind::Peer => "PeerError",
        ErrorKind::Io(io::ErrorKind::NotFound) => "MissingFileError",
        ErrorKind::Io(io::ErrorKind::PermissionDenied) => "ForbiddenFileError",
        ErrorKind::Io(io::ErrorKind::IsADirectory) => "DirectoryError",
        ErrorKind::Io(_) => "FileError",
        _ => "InvalidError",
    };
    Python::attach(|py| match instantiate(py, class, error.to_string()) {
        Ok(instance) => PyErr::from_value(instance),
        Err(failure) => failure,
    })
}

fn instantiate<'py>(py: Python<'py>, class: &str, message: String) -> PyResult<Bound<'py, PyAny>> {
    py.import("denforce._errors")?.getattr(class)?.call1((message,))
}

pub fn invalid(message: String) -> PyErr {
    exception(Error::invalid(message))
}
