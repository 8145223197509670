//! Each kind of error as its exception.

use denforce::{Error, ErrorKind};
use pyo3::prelude::*;

pub fn exception(error: Error) -> PyErr {
    let class = match error.kind() {
        ErrorKind::Unenforceable => "UnenforceableError",
        ErrorKind::AssumptionBroken => "AssumptionError",
        ErrorKind::Limit => "LimitError",
        ErrorKind::Peer => "PeerError",
        _ => "InvalidError",
    };
    Python::attach(|py| {
        let raised =
            py.import("denforce._errors").and_then(|module| module.getattr(class)?.call1((error.to_string(),)));
        raised.map_or_else(|failure| failure, PyErr::from_value)
    })
}

pub fn invalid(message: String) -> PyErr {
    exception(Error::invalid(message))
}
