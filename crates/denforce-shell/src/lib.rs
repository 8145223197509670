//! What the `denforce` and `denforce-node` commands share. It is no stable interface.
#![doc(hidden)]

mod allocator;
pub mod args;
pub mod outputs;

pub use allocator::Allocator;
