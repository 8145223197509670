//! The `compiled` algorithm on a network. [`denforce_runtime::token`] has the algorithm itself, and why it is exact.
//!
//! | file | job |
//! |---|---|
//! | [`placement`] | Which component steps each register and crosses each level |
//! | [`route`] | Each component's share, as plain data |
//! | [`role`] | One share at work, behind the interface of all algorithms |

mod placement;
mod role;
mod route;
#[cfg(test)]
mod tests;

pub(crate) use self::role::TokenRole;
pub(crate) use self::route::TokenRoute;
