//! The saved state of a session: magic, version, contents, and a checksum of all three.
//!
//! | format | contents |
//! |---|---|
//! | 1 | The owner, and the protocol's progress. It fits only the program that [release 1](super::release_1) compiles. |
//! | 2 | The owner; the spec's digests and the node's share of the program, with a checksum of their own; the progress. |

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::node_program::NodeProgram;
use super::release_1;
use crate::program::{Assignment, Share};
use crate::wire::{decode, encode};
use crate::{Algorithm, Budget, Error, Result, Spec};

const MAGIC: &[u8] = b"denforce state\n";
/// Raise this with any change to what is saved, and keep reading the older versions.
const VERSION: u8 = 2;

/// Whose state it is.
#[derive(Serialize, Deserialize)]
struct Owner {
    component: String,
    algorithm: String,
    fingerprint: [u8; 16],
}

#[derive(Serialize, Deserialize)]
struct SavedProgram {
    /// A spec is the same if either of its digests is.
    text_digest: [u8; 32],
    meaning_digest: [u8; 32],
    share: Share,
}

/// All that comes before the progress. It is the same in every state that a session saves, so it is hashed only once.
pub(super) struct Preamble {
    bytes: Vec<u8>,
    hasher: blake3::Hasher,
}

impl Preamble {
    pub fn new(node_program: &NodeProgram) -> Result<Self> {
        let assignment = &node_program.assignment;
        let owner = Owner {
            component: node_program.name(assignment.component).to_owned(),
            algorithm: assignment.algorithm.name().to_owned(),
            fingerprint: node_program.fingerprint,
        };
        let [text_digest, meaning_digest] = assignment.spec.digests();
        let program = encode(&SavedProgram { text_digest, meaning_digest, share: assignment.share.clone()? });
        let bytes = [MAGIC, &[VERSION], &encode(&(owner, &program, blake3::hash(&program).as_bytes()))].concat();
        let mut hasher = blake3::Hasher::new();
        hasher.update(&bytes);
        Ok(Self { bytes, hasher })
    }

    /// A whole saved state.
    pub fn state(&self, progress: &impl Serialize) -> Vec<u8> {
        let progress = encode(progress);
        let checksum = self.hasher.clone().update(&progress).finalize();
        [&self.bytes[..], &progress, checksum.as_bytes()].concat()
    }
}

pub(super) struct SavedState<'b> {
    /// What saved it.
    pub node_program: NodeProgram,
    /// For the protocol to [decode](contents_of).
    pub progress: &'b [u8],
}

/// Fails unless the state is whole, and is of this spec, algorithm and component.
pub(super) fn read<'b>(
    bytes: &'b [u8],
    spec: &Spec,
    algorithm: Algorithm,
    budget: Budget,
    component: usize,
) -> Result<SavedState<'b>> {
    let (version, contents) = version_and_contents(bytes)?;
    let (owner, mut rest) = postcard::take_from_bytes::<Owner>(contents).map_err(|_| damaged())?;
    if owner.algorithm != algorithm.name() {
        return Err(foreign(&format!("the `{}` algorithm", owner.algorithm)));
    }
    let node_program = if version == 1 {
        release_1::recompile(spec, algorithm, budget, component, owner.fingerprint)?
            .ok_or_else(|| foreign("another spec"))?
    } else {
        let program = take_program(&mut rest)?;
        let [text_digest, meaning_digest] = spec.digests();
        if program.text_digest != text_digest && program.meaning_digest != meaning_digest {
            return Err(foreign("another spec"));
        }
        let assignment = Assignment { spec: spec.clone(), algorithm, budget, component, share: Ok(program.share) };
        NodeProgram { assignment, fingerprint: owner.fingerprint }
    };
    if owner.component != node_program.name(component) {
        return Err(foreign(&format!("component `{}`", owner.component)));
    }
    Ok(SavedState { node_program, progress: rest })
}

/// Checks the magic and the checksum, and that this release reads the version.
fn version_and_contents(bytes: &[u8]) -> Result<(u8, &[u8])> {
    let (checked, checksum) = bytes.split_last_chunk().ok_or_else(damaged)?;
    if blake3::hash(checked) != *checksum {
        return Err(damaged());
    }
    let Some(&[version, ref contents @ ..]) = checked.strip_prefix(MAGIC) else { return Err(damaged()) };
    if !(1..=VERSION).contains(&version) {
        let message = format!("the saved state has format version {version}, and this release reads up to {VERSION}");
        return Err(Error::invalid(message));
    }
    Ok((version, contents))
}

/// Takes the program from the start of `bytes`.
fn take_program(bytes: &mut &[u8]) -> Result<SavedProgram> {
    let ((program, checksum), rest) = postcard::take_from_bytes::<(&[u8], [u8; 32])>(bytes).map_err(|_| damaged())?;
    if blake3::hash(program) != checksum {
        return Err(damaged());
    }
    *bytes = rest;
    contents_of(program)
}

pub(super) fn contents_of<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    decode(bytes).map_err(|_| damaged())
}

fn foreign(owner: &str) -> Error {
    Error::invalid(format!("the saved state belongs to {owner}"))
        .with_help("give each node a directory of its own; to start afresh, empty those of all nodes")
}

pub(super) fn damaged() -> Error {
    Error::invalid("the saved state is damaged")
        .with_help("restore it, or start all nodes afresh with empty directories")
}
