//! When a node in lockstep may leave, and with what result.

use std::time::Duration;

use super::state::{Input, LockstepProtocol};
use crate::protocol::session::action::Ending;
use crate::protocol::session::frame::{Alarm, Cause, End};
use crate::role::suspected_assumption;
use crate::{Error, ErrorKind, Result};

/// How long a node that gives up stays to say why, and how long one that was told of the end waits
/// to see whether its own input ends there too.
const GRACE: Duration = Duration::from_millis(400);

impl LockstepProtocol {
    /// How the session ends, once it may.
    pub(super) fn outcome(&self) -> Option<Result<Ending>> {
        if self.is_emitting() {
            return None;
        }
        if let Some(Alarm { culprit, fault }) = self.alarm() {
            if self.lingered < GRACE {
                return None;
            }
            let peer_error = || Error::new(ErrorKind::Peer, fault.describe(self.node_program.name(culprit)));
            return Some(Err(self.failure.clone().unwrap_or_else(peer_error)));
        }
        let end = self.roster.end?;
        if self.is_at_end() && self.may_leave() { Some(self.result_of(end)) } else { None }
    }

    /// For a node that has finished.
    fn may_leave(&self) -> bool {
        let steps = self.rounds.done();
        // A trace that is refused at once should not take a whole timeout to report when nobody is there.
        let has_failed_alone =
            self.input == Input::Failed && steps == 0 && self.links.values().all(|link| !link.was_heard);
        if has_failed_alone && self.lingered >= 4 * GRACE {
            return true;
        }
        // The same trace again: the peers finished with this node in the earlier run, and need not be there.
        if self.input == Input::Ended && self.roster.completed == Some(steps) && !self.rounds.has_proposal() {
            return true;
        }
        let is_waiting_for_input = self.wants_row() && self.lingered < GRACE;
        !is_waiting_for_input && self.rounds.peers().iter().all(|&peer| self.needs_nothing_more(peer))
    }

    /// A peer that has finished needs only to hear the same of this node. If it is silent, it has heard that and left.
    fn needs_nothing_more(&self, peer: usize) -> bool {
        let known = self.roster.peers[&peer];
        known.is_finished && (known.saw_finished || self.links[&peer].silence > self.timeout)
    }

    fn result_of(&self, end: End) -> Result<Ending> {
        if let Some(error) = &self.failure {
            return Err(error.clone());
        }
        let steps = self.rounds.done();
        match end.cause {
            Cause::InputEnded => {
                let has_more_rows = self.input == Input::Open || self.rounds.has_proposal();
                let is_cut_short = has_more_rows && end.by != self.component();
                Ok(Ending { steps, cut_short_by: is_cut_short.then_some(end.by) })
            }
            Cause::AssumptionBroken => {
                let assignment = &self.node_program.assignment;
                Err(suspected_assumption(&assignment.spec, steps + 1, assignment.assumptions()))
            }
            Cause::Failed => {
                let peer = self.node_program.name(end.by);
                Err(Error::new(ErrorKind::Peer, format!("peer `{peer}` stopped on an error after step {steps}")))
            }
        }
    }

    /// Forgets this run's end just before the last save, so that a later run can go on with a longer trace.
    /// `completed` is the last step, if this run ends cleanly.
    pub(super) fn prepare_next_run(&mut self, completed: Option<u64>) {
        if self.roster.end.is_some() || self.roster.completed != completed {
            self.rounds.is_unsaved = true;
        }
        self.roster.end = None;
        self.roster.completed = completed;
        for peer in self.roster.peers.values_mut() {
            peer.is_finished = false;
            peer.saw_finished = false;
        }
    }
}
