//! An enforcer as bytes, with its program and its state.

use serde::{Deserialize, Serialize};

use super::Enforcer;
use crate::program::Packed;
use crate::wire::{decode, encode};
use crate::{Error, Result, Spec};

/// Raise the number with any change to what a program holds.
const FORMAT: &str = concat!("denforce enforcer 3, ", env!("CARGO_PKG_VERSION"));

#[derive(Serialize, Deserialize)]
struct Contents {
    program: Packed,
    is_simulated: bool,
    /// As [`Enforcer::save_state`] gives it.
    state: Vec<u8>,
}

fn seal(spec: &Spec, contents: &[u8]) -> blake3::Hash {
    blake3::Hasher::new().update(FORMAT.as_bytes()).update(&spec.digests()[1]).update(contents).finalize()
}

impl Enforcer {
    /// All that [`from_bytes`](Self::from_bytes) needs to go on from this step in another process, without compiling.
    /// The bytes are for the same release only. Counts of traffic and simulated loss are not carried over.
    ///
    /// # Errors
    /// As [`waiting`](Self::waiting).
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let contents = encode(&Contents {
            program: Packed::new(&self.program)?,
            is_simulated: self.traffic().is_some(),
            state: self.save_state(),
        });
        Ok([seal(self.program.spec(), &contents).as_bytes(), &contents[..]].concat())
    }

    /// The enforcer that [`to_bytes`](Self::to_bytes) was called on. The bytes are trusted to be from there.
    ///
    /// # Errors
    /// If they are damaged, or of another spec or release.
    pub fn from_bytes(spec: &Spec, bytes: &[u8]) -> Result<Self> {
        let sealed = bytes.split_first_chunk().filter(|(hash, contents)| seal(spec, contents) == **hash);
        let refusal = || {
            Error::invalid("the stored enforcer is damaged, or is of another spec or release")
                .with_help("compile the spec again")
        };
        let contents: Contents = decode(sealed.ok_or_else(refusal)?.1)?;
        let program = contents.program.open(spec)?;
        let mut enforcer = if contents.is_simulated { program.simulator() } else { program.enforcer() };
        enforcer.restore_state(&contents.state)?;
        Ok(enforcer)
    }
}
