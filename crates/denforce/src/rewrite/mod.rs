//! The two algorithms of Florian Gallay and Yliès Falcone, *Decentralized LTL Enforcement*.
//!
//! Both work by formula progression. The formula to enforce is expanded to a disjunction of pairs, each "these literals
//! now, and that from the next step on". A *correction log* of candidate events then passes from enforcer to enforcer.
//! Each extends every candidate with all values of its own propositions, and drops the pairs that can no longer be met.
//! The futures that are left for the chosen event make the next formula.
//!
//! Every rewriting is an equivalence, and a pair is dropped exactly if its literals are contradicted or its future is
//! unsatisfiable. So a complete candidate keeps a pair exactly if some infinite trace goes on from it and satisfies the
//! formula. With no inputs, that is what safe means. `global` keeps all candidates to the end, and so finds a cheapest.
//! `local` keeps one at each enforcer. It is never stuck, since a pair that is left has consistent literals, and it
//! changes no safe event, since the candidate of distance 0 then keeps a pair throughout.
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
mod fragment;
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
