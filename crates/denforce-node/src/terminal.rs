//! What a node tells its operator.

use std::io::{self, Write};

/// Tells the operator something that is not an error.
pub fn note(text: &str) {
    let _ = writeln!(io::stderr(), "note: {}", denforce::printable(text));
}
