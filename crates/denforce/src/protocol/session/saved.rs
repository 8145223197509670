//! The saved state of a session: magic, version, contents, and a checksum of all three.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::frame::End;
use super::rounds::Progress;
use crate::protocol::{decode, encode};
use crate::{Error, Result};

const MAGIC: &[u8] = b"denforce state\n";
/// Raise this with any change to what is saved, and keep reading the older versions.
const VERSION: u8 = 1;

/// Whose state it is.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Owner {
    pub component: String,
    pub algorithm: String,
    pub fingerprint: [u8; 16],
}

/// What a session knows about itself and its peers.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Standing {
    pub identity: u64,
    pub peers: BTreeMap<usize, Peer>,
    pub end: Option<End>,
    /// The step after which an earlier run ended cleanly.
    pub completed: Option<u64>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Peer {
    pub identity: Option<u64>,
    pub is_finished: bool,
    pub saw_finished: bool,
}

pub(super) fn write(owner: &Owner, standing: &Standing, progress: &Progress) -> Vec<u8> {
    let mut bytes = [MAGIC, &[VERSION], &encode(&(owner, standing, progress))].concat();
    bytes.extend(blake3::hash(&bytes).as_bytes());
    bytes
}

pub(super) fn read(bytes: &[u8], expected: &Owner) -> Result<(Standing, Progress)> {
    let (checked, checksum) = bytes.split_last_chunk().ok_or_else(damaged)?;
    let Some([version, contents @ ..]) = checked.strip_prefix(MAGIC).filter(|_| blake3::hash(checked) == *checksum)
    else {
        return Err(damaged());
    };
    if *version != VERSION {
        return Err(Error::invalid(format!(
            "the saved state has format version {version}, and this release reads up to {VERSION}"
        )));
    }
    let (owner, standing, progress): (Owner, _, _) = decode(contents).map_err(|_| damaged())?;
    let difference = if owner.algorithm != expected.algorithm {
        format!("the `{}` algorithm", owner.algorithm)
    } else if owner.fingerprint != expected.fingerprint {
        "another spec".to_owned()
    } else if owner.component != expected.component {
        format!("component `{}`", owner.component)
    } else {
        return Ok((standing, progress));
    };
    Err(Error::invalid(format!("the saved state belongs to {difference}"))
        .with_help("give each node a directory of its own; to start afresh, empty those of all nodes"))
}

pub(super) fn damaged() -> Error {
    Error::invalid("the saved state is damaged")
        .with_help("restore it, or start all nodes afresh with empty directories")
}
