//! Reading a whole text file.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::limits::MAX_TEXT_BYTES;
use crate::text::decode;
use crate::{Error, Result};

/// Reads a spec or network file in UTF-8, UTF-16 or Windows-1252, with `\n` for every line end.
///
/// # Errors
/// If it cannot be read, or is larger than 16 MiB.
pub fn read_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_TEXT_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| Error::io(format_args!("cannot read {}", path.display()), &cause))?;
    if bytes.len() > MAX_TEXT_BYTES {
        return Err(Error::limit("the file is past the size limit of 16 MiB").in_file(path.display()));
    }
    Ok(decode(&bytes))
}
