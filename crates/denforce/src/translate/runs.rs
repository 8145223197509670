//! The law for "start within a steps, and keep on for b": `F[0,a] (p | G[0,b] f)`, where a is at most b.
//!
//! In hindsight that would take a shift register of a + b steps. But every run that would do covers the steps from a
//! to b after the trigger. So unless `p` came in time, `f` is *due* at those steps. The run of `f` that covers them must
//! last b + 1 steps: if it began before the trigger it does so from the trigger on, and otherwise from its own start,
//! which was within a steps. These two demands are therefore the goal's, and both are on timers.

use super::ltl::{LONG_DELAY, Ltl, View};
use super::obligations::Splitter;
use crate::formula::Bounds;

impl Splitter<'_> {
    /// Requires `F[deadline] goal`, if it has that form. The deadline starts at 0.
    pub(super) fn run_by_deadline(&mut self, trigger: Ltl, deadline: Bounds, goal: Ltl) -> bool {
        let (excuses, runs): (Vec<_>, Vec<_>) =
            self.ltl.disjuncts(goal).into_iter().partition(|&option| self.ltl.is_past(option));
        let (Some(delay), &[run]) = (deadline.high, &runs[..]) else { return false };
        let View::Release(Bounds { low: 0, high: Some(span) }, Ltl::FALSE, kept) = self.ltl.view(run) else {
            return false;
        };
        if !self.ltl.optimisations.times_runs || !self.ltl.is_past(kept) || delay > span || span < LONG_DELAY {
            return false;
        }
        let excuse = self.ltl.or(excuses);
        let is_due = if excuse == Ltl::FALSE {
            self.ltl.since(Bounds { low: delay, high: Some(span) }, Ltl::TRUE, trigger)
        } else {
            let both = [self.ltl.previous(delay, trigger), !self.ltl.since(deadline, Ltl::TRUE, excuse)];
            let falls_due = self.ltl.and(both);
            self.ltl.since(Bounds::up_to(span - delay), Ltl::TRUE, falls_due)
        };
        self.require(is_due, kept);

        let both =
            [self.ltl.since(Bounds::NONE, kept, is_due), !self.ltl.since(Bounds { low: span, high: None }, kept, kept)];
        let is_too_short = self.ltl.and(both);
        let must_go_on = self.ltl.previous(1, is_too_short);
        self.require(must_go_on, kept);

        let unexcused = self.ltl.and([trigger, !excuse]);
        let is_open = self.ltl.since(Bounds::up_to(span - 1), !excuse, unexcused);
        self.found.waits.extend([is_open, is_too_short]);
        true
    }
}
