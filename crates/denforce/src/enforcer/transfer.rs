//! An enforcer as bytes, with its program and its state.

use serde::{Deserialize, Serialize};

use super::{Backend, Enforcer};
use crate::program::Packed;
use crate::wire::{decode, encode, malformed};
use crate::{Error, Result, Spec};

/// Raise the number with any change to what a program holds.
const FORMAT: &str = concat!("denforce enforcer 1, ", env!("CARGO_PKG_VERSION"));

#[derive(Serialize, Deserialize)]
struct Contents {
    program: Packed,
    is_simulated: bool,
    steps: u64,
    tracker: Vec<u32>,
    /// As [`Enforcer::save_parts`] gives them.
    parts: Vec<u8>,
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
            steps: self.steps,
            tracker: self.tracker()?.save(),
            parts: self.save_parts(),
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
        let (mut enforcer, mut tracker) =
            (if contents.is_simulated { program.simulator() } else { program.enforcer() }, program.tracker()?);
        tracker.restore(&contents.tracker).map_err(|_| malformed())?;
        let parts = enforcer.restore_costs(&contents.parts)?;
        match &mut enforcer.backend {
            Backend::Diagram(direct) => {
                (direct.table, direct.tracker) =
                    (direct.table.as_ref().map(|table| table.restarted(tracker.state())), tracker)
            }
            Backend::Lanes(sweeping) => sweeping.import(&tracker),
            Backend::Simulator(simulator, own) => {
                simulator.restore(contents.steps, parts).map(|()| *own = Ok(tracker))?
            }
            Backend::Mesh(meshing) => match &mut meshing.shortcut {
                Some(shortcut) => shortcut.restore(parts)?,
                None => meshing.network.restore(contents.steps + 1, parts).map(|()| meshing.tracker = Ok(tracker))?,
            },
        }
        Ok(Self { steps: contents.steps, ..enforcer })
    }
}
