//! The binary encoding of messages and saved state.
//!
//! It is postcard, which writes no names: the order and the types of fields and variants are the format.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// The first byte of every message. It changes whenever their format or meaning does.
pub(crate) const VERSION: u8 = 1;

/// What comes before the payload of every enforcer's message.
#[derive(Serialize, Deserialize)]
pub(crate) struct Header {
    pub version: u8,
    pub step: u64,
}

/// A message's header, and its payload.
pub(crate) fn split_message(bytes: &[u8]) -> Result<(Header, &[u8])> {
    postcard::take_from_bytes(bytes).map_err(|_| malformed())
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    // Most messages fit, and so never grow.
    postcard::to_extend(value, Vec::with_capacity(24)).expect("plain data can be written to memory")
}

/// Fails unless the bytes are exactly one value.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    match postcard::take_from_bytes(bytes) {
        Ok((value, [])) => Ok(value),
        _ => Err(malformed()),
    }
}

pub(crate) fn malformed() -> Error {
    Error::invalid("the message is malformed")
}

/// Fails unless a check on a decoded message holds.
pub(crate) fn ensure(holds: bool) -> Result<()> {
    if holds { Ok(()) } else { Err(malformed()) }
}

/// The distinct pointers among the items, and for each item its index among those. Serializing these keeps what is
/// shared, where serde alone would write a copy for each item.
pub(crate) fn interned<'a, T: 'a>(items: impl IntoIterator<Item = &'a Arc<T>>) -> (Vec<Arc<T>>, Vec<usize>) {
    let mut distinct = IndexMap::with_hasher(FxBuildHasher);
    let mut indices = Vec::new();
    for item in items {
        let (index, _) = distinct.insert_full(Arc::as_ptr(item), item.clone());
        indices.push(index);
    }
    (distinct.into_values().collect(), indices)
}
