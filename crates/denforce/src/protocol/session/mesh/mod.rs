//! The protocol of a node of `mesh`. It waits for its neighbours only so long, and never ends because one is away.
//!
//! ```text
//!              propose: send one message       no neighbour is awaited any
//!              to each neighbour               longer: decide on what was heard
//!   start ─▶ Idle ───────────────▶ Deciding ─────────────────────────▶ Emitting
//!            │  ▲                     │                                   │
//!            │  └─────────────────────┼────────────── confirm ────────────┘
//!            │                        │
//!     input ends, or the row      a shared assumption
//!     breaks an own assumption    is seen to break
//!            ▼                        │
//!            Leaving ◀────────────────┴────── a refusal at the start, in any of the three
//!            │
//!            │ no neighbour is still at the last step, or the deadline has passed
//!            ▼
//!            Over
//! ```
//!
//! The first three states are [`Phase::Running`], or [`Phase::InputEnded`] if the input ends before the step is over.
//! They follow from what is saved: `Deciding` has a proposal, and `Emitting` an unconfirmed row. So a restart resumes
//! in the state that was last saved. The handshake runs beside them, for each link apart.
//!
//! # Nothing is emitted that was not agreed
//!
//! These nodes do not agree on each step. They agree once, in the handshake, on a link's fingerprint, and so on the
//! rules and plans that they share. From there the algorithm ([`crate::mesh`]) keeps the rules whichever messages are
//! lost, if those that arrive are true. So the protocol has only to turn every other fault into a loss. It reads a
//! message only from the accepted identity, and only in the step that it is for. A late one is dropped, and a copy
//! changes nothing. Time decides only what is heard, and for a step that the node has missed, that it follows its plan.
//!
//! # A crash at any instant is survived
//!
//! While the state has unsaved changes, `poll` gives a save before any other action. So a proposal is saved before its
//! messages leave, and a restart makes the same messages from it. What was heard need not be saved: to the algorithm,
//! it was lost. A decision is saved before it is emitted, and until it is confirmed. So a row may be emitted twice, but
//! never with other values, although deciding it again might have given others.
//!
//! The one proposal that is dropped undecided is that which breaks an assumption, and then no guarantee applies.
//!
//! To its neighbours, a node that is down is one whose messages are lost. They go on, and it learns from their step
//! numbers which steps it has missed.
//!
//! # Nodes cannot wait for each other for ever
//!
//! A node makes its messages before it waits for any, since they depend on no message of that step. And every wait is
//! bounded by the node's own clock ([`waiting`]). A step waits for the deadline at most, from its row or from the first
//! contact with any neighbour. Nodes that are still starting are awaited for longer, but only until the timeout has
//! passed since this node started. Leaving takes the deadline at most.
//!
//! So the only waits without a limit are for the node's own controller or actuators.

mod contact;
mod neighbour;
mod reports;
mod skew;
mod state;
mod waiting;

use std::time::Duration;

pub(super) use self::state::MeshProtocol;
use self::state::{Phase, Progress};
use super::action::{Action, Ending};
use super::interface::Protocol;
use super::row::Row;
use super::saved::{self, Preamble};
use crate::role::{Role, Verdict, suspected_assumption};
use crate::{Error, Result};

const LONGEST_TICK_INTERVAL: Duration = Duration::from_millis(25);

impl Protocol for MeshProtocol {
    fn keep_state(&mut self, progress: Option<&[u8]>) -> Result<()> {
        self.preamble = Some(Preamble::new(&self.node_program)?);
        let Some(bytes) = progress else { return Ok(()) };
        let (mut progress, role_state): (Progress, Vec<u8>) = saved::contents_of(bytes)?;
        let fits = progress.neighbour_identities.len() == self.peers.len()
            && progress.proposal.iter().chain(&progress.unconfirmed).all(|row| row.fits(&self.context));
        if !fits || self.role.restore(&role_state).is_err() || self.step() == 0 {
            return Err(saved::damaged());
        }
        let proposal = progress.proposal.take();
        self.progress = progress;
        self.emit_unconfirmed();
        if let Some(row) = proposal {
            self.begin_step(row);
        }
        self.work();
        Ok(())
    }

    fn set_deadline(&mut self, deadline: Duration) {
        self.deadline = deadline;
    }

    fn peers(&self) -> &[usize] {
        &self.peers
    }

    fn dropped(&self) -> u64 {
        self.dropped
    }

    fn tick_interval(&self) -> Duration {
        (self.deadline / 16).clamp(Duration::from_millis(1), LONGEST_TICK_INTERVAL)
    }

    fn wanted_step(&self) -> Option<u64> {
        let wants_row = matches!(self.phase, Phase::Running) && self.is_between_steps();
        wants_row.then_some(self.step())
    }

    fn propose(&mut self, row: Row) {
        if !self.has_missed_step() {
            self.report_skew();
        }
        self.begin_step(row);
        self.work();
    }

    fn confirm(&mut self) {
        // This need not be saved at once: at worst a restart emits the row again.
        self.progress.unconfirmed = None;
        self.work();
    }

    fn end_input(&mut self, error: Option<Error>) {
        if !self.is_finished() {
            self.phase = Phase::InputEnded(error);
        }
        self.work();
    }

    fn receive(&mut self, from: usize, bytes: &[u8]) {
        if !matches!(self.phase, Phase::Over) {
            self.take_frame(from, bytes);
            self.work();
        }
    }

    fn tick(&mut self, elapsed: Duration) {
        if matches!(self.phase, Phase::Over) {
            return;
        }
        // After a long gap the neighbours' frames are still unread, so it must not count as their silence.
        let elapsed = elapsed.min((self.tick_interval() * 8).max(LONGEST_TICK_INTERVAL));
        self.age += elapsed;
        self.waited += elapsed;
        for link in self.links() {
            self.neighbours[link].tick(elapsed);
            if self.is_heartbeat_due(link) {
                self.send_heartbeat(link);
            }
        }
        self.work();
    }

    fn poll(&mut self) -> Option<Action> {
        // No action leaves before the state that it follows from is saved.
        if let Some(preamble) = &self.preamble
            && self.is_unsaved
            && !self.actions.is_empty()
        {
            self.is_unsaved = false;
            return Some(Action::Save(preamble.state(&(&self.progress, self.role.save()))));
        }
        self.actions.pop_front()
    }
}

impl MeshProtocol {
    /// Makes every transition that the last call made possible.
    fn work(&mut self) {
        if !self.is_finished() && self.progress.proposal.is_some() {
            self.read_messages();
            if self.has_missed_step() || !self.links().any(|link| self.awaits(link)) {
                self.decide();
            }
        }
        if let Phase::InputEnded(error) = &self.phase
            && self.is_between_steps()
        {
            let outcome = match error {
                Some(error) => Err(error.clone()),
                None => Ok(Ending { steps: self.step() - 1, cut_short_by: None }),
            };
            self.leave(outcome);
        }
        if let Phase::Leaving(outcome) = &self.phase
            && self.may_leave()
        {
            self.actions.push_back(Action::Finish(outcome.clone()));
            self.phase = Phase::Over;
        }
    }

    fn begin_step(&mut self, row: Row) {
        if let Err(rules) = self.role.propose(&row.cells) {
            self.leave(Err(suspected_assumption(&self.context.spec, self.step(), &rules)));
            return;
        }
        self.progress.proposal = Some(row);
        self.waited = Duration::ZERO;
        // With no neighbours, nothing follows from the proposal before the decision is saved.
        self.is_unsaved |= !self.peers.is_empty();
        for link in self.links() {
            self.send_message(link);
        }
    }

    /// Gives the algorithm the messages that have come for the step at hand.
    fn read_messages(&mut self) {
        let step = self.step();
        for (link, neighbour) in self.neighbours.iter_mut().enumerate() {
            if let Some(payload) = neighbour.take(step)
                && self.role.node.read(link, &payload).is_err()
            {
                self.dropped += 1;
            }
        }
    }

    fn decide(&mut self) {
        let step = self.step();
        let is_missed = self.has_missed_step();
        let heard = self.role.node.is_heard.clone();
        let proposal = self.progress.proposal.take().expect("a decision follows a proposal");
        match self.role.decide(is_missed) {
            Verdict::Stuck(rules) => self.leave(Err(suspected_assumption(&self.context.spec, step, &rules))),
            Verdict::Emit(cells) => {
                self.progress.unconfirmed = Some(Row { cells, memo: proposal.memo });
                self.is_unsaved = true;
                self.emit_unconfirmed();
                if !is_missed {
                    self.report_absences(step, &heard);
                    for neighbour in &mut self.neighbours {
                        neighbour.judge_pace(step);
                    }
                }
                self.report_lost_rules(step);
            }
        }
    }

    fn emit_unconfirmed(&mut self) {
        if let Some(row) = &self.progress.unconfirmed {
            self.actions.push_back(Action::Emit(row.decided(&self.context, self.step() - 1)));
        }
    }
}
