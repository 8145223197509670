//! Each kind of error as its exception.

use std::io;

use denforce::{Error, ErrorKind};
use pyo3::prelude::*;

/// The flags that errors speak of, as keywords. Those of logs are renamed in `_logs.py`, along with the reader's notes.
const KEYWORDS: [(&str, &str); 3] =
    [("--max-memory", "max_memory"), ("--max-seconds", "max_seconds"), ("--clamp", "clamp=True")];

fn message(error: Error) -> String {
    let mut message = error.with_flags_renamed(&KEYWORDS).to_string();
    // In Python these have their value in the same word.
    for algorithm in ["compiled", "cautious", "mesh"] {
        message = message.replace(&format!("`--algorithm {algorithm}`"), &format!("`algorithm=\"{algorithm}\"`"));
    }
    message.replace("`--set ", "`")
}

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
    Python::attach(|py| match instantiate(py, class, message(error)) {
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
