//! Answers to "why?": checking a spec, monitoring a trace, and the rules behind a correction.
//!
//! All of it solves subsets of one circuit, so every answer refers to the same registers.

mod assumptions;
mod auditor;
mod check;
mod diagnosis;
mod each_rule;
mod empty_history;
mod findings;
mod forbidding;
mod forced;
mod good_prefix;
mod lint;
mod monitor;
mod plans;
mod random;
mod scope;
mod switches;
mod templates;
mod trap;
mod vacuity;
mod waiting;
mod warning;
mod way;
mod word_blame;
mod word_findings;

pub(crate) use self::assumptions::broken_assumptions;
pub use self::auditor::Auditor;
pub use self::check::{check, check_with};
pub use self::each_rule::RuleMonitor;
pub use self::findings::{Check, Size};
pub use self::lint::lint;
pub use self::monitor::{Monitor, Verdict};
pub use self::plans::{Breach, Plan, PlannedStep};
pub use self::scope::misplaced_always;
pub use self::trap::TrapStep;
pub(crate) use self::waiting::waiting;
pub use self::warning::{Warning, WarningKind};
