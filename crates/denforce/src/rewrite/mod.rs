//! The two algorithms of Florian Gallay and Yliès Falcone, *Decentralized LTL Enforcement*.
//!
//! | in the paper | here |
//! |---|---|
//! | `rwT` | [`expansion::expand`] |
//! | `DNF`, giving the TDNF | [`tdnf::tdnf`] |
//! | temporal obligation pair, `encode` | [`pair::Pair`], [`pair::encode`] |
//! | `rw_i` | [`pair::Pair::rewrite_present`] |
//! | temporal correction log | [`log::CorrectionLog`] |
//! | `apr` | [`log::CorrectionLog::remaining`] |
//! | `updateTCL`, Algorithm 1 | [`log::CorrectionLog::update`] |
//! | `reduce`, Algorithm 2 | [`log::CorrectionLog::reduce`] |
//! | the decision rules | [`decision::global`], [`decision::local`] |
//! | Algorithm 3 and its local variant | [`rewriter::Rewriter`] |
//!
//! `docs/paper.md` lists where the code departs from a literal reading, and why.

mod decision;
mod expansion;
mod log;
mod obligations;
mod pair;
mod rewriter;
mod sets;
mod show;
mod tdnf;
#[cfg(test)]
mod tests;

pub(crate) use obligations::Obligations;
pub(crate) use rewriter::Rewriter;
