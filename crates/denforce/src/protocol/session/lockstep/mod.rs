//! The protocol of nodes that take every step together, as `compiled`, `global` and `local` need.
//!
//! ```text
//!              propose              the enforcer decides
//!   start ─▶ Idle ────▶ Deciding ─────────────────────────▶ Emitting
//!            │  ▲          │                                  │   │
//!            │  └──────────┼───────────── confirm ────────────┘   │
//!            │             │                                      │
//!     input ends, or   a peer's end is here, an assumption    confirm, at the
//!     a peer's end     breaks, or a limit is reached          last step
//!     is here              │                                      │
//!            ▼             ▼                                      │
//!            Finished ◀────┴──────────────────────────────────────┘
//!            │
//!            │ every peer has finished, and knows that this node has
//!            ▼
//!            Over ◀── 400 ms, and any row is confirmed ── GivingUp ◀── a fault, in any state but Over
//! ```
//!
//! The first four states are [`Phase::Running`], and follow from what is saved. `Deciding` has a proposal, `Emitting`
//! an unconfirmed row, and `Finished` has reached the [`End`](super::frame::End). So a restart resumes in the state
//! that was last saved. The handshake runs beside them: `Deciding` sends nothing until every peer is accepted. A
//! *fault* is a peer that is silent or unreachable for the timeout, a refusal in the handshake, or a peer's alarm. A
//! driver that fails while `Emitting` finishes without confirming, and [`leaving`] has two cases in which no peer is
//! waited for.
//!
//! # Nothing is emitted that was not agreed
//!
//! A node accepts one identity for each peer, and only with its own algorithm and fingerprint. [`rounds`] hands that
//! peer's messages to the enforcer exactly once and in order, so the enforcers run as they do in the simulator. A node
//! emits only its enforcer's decision, and that follows, through a chain of messages, the proposal of every linked node
//! for that step: the token visits them all, and the paper's algorithms have a barrier. A proposal never changes, and
//! the enforcers are deterministic. So all nodes that decide a step hold parts of one event. A fault never causes a
//! decision, and nor does the passing of time.
//!
//! This does not promise that all nodes emit the step. One may die first, and then emits it when it is restarted.
//!
//! # A crash at any instant is survived
//!
//! This is write-ahead logging with replay. While the state has unsaved changes, `poll` gives a save before any other
//! action. So every message or row that has left follows from a saved state. That has the identities, the enforcer
//! as it was after the last step, the proposal, and the messages taken since. A restart replays those, and makes the
//! same messages again under the same numbers, which a peer drops if it has them.
//!
//! A crash loses only the messages that were not taken yet, or not saved. They can be had again, because a sender keeps
//! a step's messages until it has decided the next step, whatever was acknowledged. By then each receiver has saved its
//! proposal for that next step, and so its decision of the earlier one. A decided row is saved until it is confirmed,
//! so it may be emitted twice, with the same values, but is never missed.
//!
//! # Nodes cannot wait for each other for ever
//!
//! Within a step the messages form no cycle. So if all nodes have their rows, some undecided node can go on, or lacks
//! only a message that was sent already. Every status tells a peer which messages have come, and the peer sends the
//! rest again ([`delivery`]). If that does not help, or a peer falls silent, the timeout ends the wait, and the alarm
//! spreads.
//!
//! A node that will never take the next step announces the end, and its peers pass that on. None of them can have
//! decided a later step, and all can decide the steps before, so all reach the same end. A finished node stays until
//! its peers have finished too, since they may lack its last messages. It waits only for the timeout to hear that they
//! know of its own finish, since a last acknowledgement can always be lost.
//!
//! So the only waits without a limit are for a node's controller or actuators, and those do not involve the network.

mod contact;
mod delivery;
mod leaving;
mod rounds;
mod state;
mod waiting;

use std::time::Duration;

use self::rounds::Progress;
pub(super) use self::state::LockstepProtocol;
use self::state::{Input, Phase, Roster};
use super::action::Action;
use super::frame::Cause;
use super::interface::Protocol;
use super::release_1::Origin;
use super::row::Row;
use super::saved::{self, Preamble};
use crate::{Error, ErrorKind, Result};

impl Protocol for LockstepProtocol {
    fn keep_state(&mut self, progress: Option<&[u8]>) -> Result<()> {
        self.preamble = Some(Preamble::new(&self.node_program)?);
        let Some(bytes) = progress else { return Ok(()) };
        let (roster, progress): (Roster, Progress) = saved::contents_of(bytes)?;
        let has_same_peers = roster.peers.keys().eq(self.rounds.peers());
        if !has_same_peers || roster.end.is_some_and(|end| !self.is_component(end.by)) {
            return Err(saved::damaged());
        }
        match self.rounds.restore(progress) {
            Err(error) if error.kind() == ErrorKind::Invalid => return Err(saved::damaged()),
            other => other?,
        }
        self.roster = roster;
        self.origin = Origin::SavedState;
        if let Some(decided) = self.rounds.unconfirmed() {
            self.actions.push_back(Action::Emit(decided));
        }
        self.work();
        Ok(())
    }

    fn peers(&self) -> &[usize] {
        self.rounds.peers()
    }

    fn dropped(&self) -> u64 {
        self.rounds.dropped
    }

    fn tick_interval(&self) -> Duration {
        (self.timeout / 10).clamp(Duration::from_millis(1), Duration::from_millis(25))
    }

    fn wanted_step(&self) -> Option<u64> {
        self.wants_row().then_some(self.rounds.done() + 1)
    }

    fn propose(&mut self, row: Row) {
        self.rounds.propose(row);
        self.since_proposal = Duration::ZERO;
        self.work();
    }

    fn confirm(&mut self) {
        // This need not be saved at once: at worst a restart emits the row again.
        self.rounds.progress.unconfirmed = None;
        self.work();
    }

    fn end_input(&mut self, error: Option<Error>) {
        self.input = if error.is_some() { Input::Failed } else { Input::Ended };
        if self.failure.is_none() {
            self.failure = error;
        }
        self.work();
    }

    fn receive(&mut self, from: usize, bytes: &[u8]) {
        if self.phase != Phase::Over {
            self.take_frame(from, bytes);
            self.work();
        }
    }

    fn tick(&mut self, elapsed: Duration) {
        if self.phase == Phase::Over {
            return;
        }
        // After a long gap the peers' frames are still unread, so it must not count as their silence.
        let elapsed = elapsed.min(self.tick_interval() * 8);
        self.advance_clocks(elapsed);
        self.give_up_on_overdue_peer();
        self.say_who_is_awaited();
        if self.is_heartbeat_due() {
            self.announce();
        }
        self.work();
    }

    fn poll(&mut self) -> Option<Action> {
        if let Some(Action::Finish(outcome)) = self.actions.front() {
            let completed = outcome.is_ok().then_some(self.rounds.done());
            self.prepare_next_run(completed);
        }
        // No action leaves before the state that it follows from is saved.
        if let Some(preamble) = &self.preamble
            && self.rounds.is_unsaved
            && !self.actions.is_empty()
        {
            self.rounds.is_unsaved = false;
            return Some(Action::Save(preamble.state(&(&self.roster, &self.rounds.progress))));
        }
        self.actions.pop_front()
    }
}

impl LockstepProtocol {
    /// Makes every transition that the last call made possible.
    fn work(&mut self) {
        if self.phase == Phase::Over {
            return;
        }
        let has_accepted_all = self.roster.peers.values().all(|peer| peer.identity.is_some());
        if self.phase == Phase::Running && has_accepted_all && self.rounds.has_proposal() && !self.is_at_end() {
            self.work_on_step();
        }
        if !self.rounds.has_proposal() {
            match self.input {
                Input::Open => {}
                Input::Ended => self.end_here(Cause::InputEnded),
                Input::Failed => self.end_here(Cause::Failed),
            }
        }
        if self.is_finished() != self.has_announced_finish {
            self.has_announced_finish = self.is_finished();
            self.announce();
        }
        if let Some(outcome) = self.outcome() {
            self.announce();
            self.actions.push_back(Action::Finish(outcome));
            self.phase = Phase::Over;
        }
    }

    fn work_on_step(&mut self) {
        let outcome = self.rounds.advance();
        for message in std::mem::take(&mut self.rounds.unsent) {
            self.send_data(message);
        }
        match outcome {
            Ok(None) => {}
            Ok(Some(decided)) => self.actions.push_back(Action::Emit(decided)),
            Err(error) if error.kind() == ErrorKind::AssumptionBroken => self.end_here(Cause::AssumptionBroken),
            Err(error) => {
                self.failure = Some(error);
                self.end_here(Cause::Failed);
            }
        }
    }
}
