//! The column of times: reading its cells, and placing them among the steps.

mod clock;
mod dates;
mod numeric;
mod pattern;
mod stamp;
mod timeline;

pub(super) use clock::{Clock, RowOrder};
pub(super) use stamp::Stamp;
pub(super) use timeline::{Place, Timeline};
