//! Agreeing on the last step, and staying until no peer needs anything more.

use std::time::Duration;

use super::{Input, LockstepProtocol, Peer, Protocol};
use crate::protocol::session::action::Ending;
use crate::protocol::session::frame::{Cause, End};
use crate::role::broken_assumption;
use crate::{Error, ErrorKind, Result};

/// How long a node that gives up stays to say why, and how long one that was told of the end waits
/// to see whether its own input ends there too.
const GRACE: Duration = Duration::from_millis(400);

impl LockstepProtocol {
    pub(super) fn end(&mut self, end: End) {
        if self.standing.end.is_none_or(|known| end.after < known.after) {
            (self.standing.end, self.rounds.is_unsaved) = (Some(end), true);
            self.announce();
        }
    }

    pub(super) fn end_here(&mut self, cause: Cause) {
        self.end(End { after: self.rounds.progress.done, by: self.component, cause });
    }

    pub(super) fn is_at_end(&self) -> bool {
        self.standing.end.is_some_and(|end| self.rounds.progress.done >= end.after)
    }

    pub(super) fn is_finished(&self) -> bool {
        self.is_at_end() && !self.is_emitting()
    }

    fn is_emitting(&self) -> bool {
        self.rounds.progress.unconfirmed.is_some() && self.input != Input::Failed
    }

    /// How the session ends, once it may.
    pub(super) fn outcome(&self) -> Option<Result<Ending>> {
        if self.is_emitting() {
            return None;
        }
        let steps = self.rounds.progress.done;
        if let Some((culprit, fault)) = self.alarm {
            let error = || {
                self.failure.clone().unwrap_or_else(|| Error::new(ErrorKind::Peer, fault.describe(self.name(culprit))))
            };
            return (self.lingered >= GRACE).then(|| Err(error()));
        }
        let end = self.standing.end.filter(|_| self.is_at_end())?;
        // A peer that has finished needs nothing more from this node but to hear the same.
        let is_released = |(index, peer): (&usize, &Peer)| {
            peer.is_finished && (peer.saw_finished || self.silence[index] > self.timeout)
        };
        let was_done_before =
            self.input == Input::Ended && self.standing.completed == Some(steps) && !self.rounds.has_proposal();
        let is_input_unknown = self.wanted_step().is_some() && self.lingered < GRACE;
        // A trace that is refused at once should not take a whole timeout to report when nobody is there.
        let is_false_start = self.input == Input::Failed && steps == 0 && self.heard.is_empty();
        if is_false_start && self.lingered >= 4 * GRACE {
            return self.failure.clone().map(Err);
        }
        if !was_done_before && (is_input_unknown || !self.standing.peers.iter().all(is_released)) {
            return None;
        }
        Some(match (self.failure.clone(), end.cause) {
            (Some(error), _) => Err(error),
            (None, Cause::InputEnded) => {
                let is_cut_short =
                    (self.input == Input::Open || self.rounds.has_proposal()) && end.by != self.component;
                Ok(Ending { steps, cut_short_by: is_cut_short.then_some(end.by) })
            }
            (None, Cause::AssumptionBroken) => {
                let assignment = &self.node_program.assignment;
                Err(broken_assumption(&assignment.spec, steps + 1, assignment.rules(), false))
            }
            (None, Cause::Failed) => Err(Error::new(
                ErrorKind::Peer,
                format!("peer `{}` stopped on an error after step {steps}", self.name(end.by)),
            )),
        })
    }
}
