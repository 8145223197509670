//! The binary encoding of messages and saved state.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Result};

/// The first byte of every message. It changes whenever their format or meaning does.
pub(crate) const VERSION: u8 = 1;

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    // Most messages fit, and so never grow.
    postcard::to_extend(value, Vec::with_capacity(24)).expect("plain data can be written to memory")
}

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

/// Each distinct pointer once, and for each item its number among those. Serde alone would write a copy for each.
pub(crate) fn interned<'a, T: 'a>(items: impl IntoIterator<Item = &'a Arc<T>>) -> (Vec<Arc<T>>, Vec<usize>) {
    let mut distinct = indexmap::IndexMap::<_, _, rustc_hash::FxBuildHasher>::default();
    let numbers = items.into_iter().map(|item| distinct.insert_full(Arc::as_ptr(item), item.clone()).0).collect();
    (distinct.into_values().collect(), numbers)
}
