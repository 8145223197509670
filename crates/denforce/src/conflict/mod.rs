//! Which rules are to blame: questions about subsets of the rules, and the search for a minimal subset.
//!
//! [`oracle`] answers the questions, [`quickxplain`] finds a minimal subset with few of them, and [`mod@refusal`] uses
//! both to say why a spec is not enforceable.

mod oracle;
mod quickxplain;
mod refusal;

pub(crate) use self::oracle::{Oracle, RulesByKind};
pub(crate) use self::quickxplain::minimal_subset;
pub(crate) use self::refusal::{UNASKED_DIAGNOSIS_TIME, find_conflict, refusal, unsatisfiable_assumptions};
