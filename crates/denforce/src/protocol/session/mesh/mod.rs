//! The life of a node of `mesh`. It waits for its neighbours only so long, and never ends because one is away.
//!
//! Waiting decides only what is heard in time. Whatever that is, the rules hold.

mod contact;
mod neighbour;
mod skew;

use std::collections::VecDeque;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use self::neighbour::Neighbour;
use super::action::{Action, Decided, Ending, Protocol};
use super::frame::Body;
use super::saved::{self, NodeProgram, Preamble};
use crate::mesh::MeshRole;
use crate::role::{Role, StepContext, Verdict, broken_assumption};
use crate::{Error, Result};

/// With the node's own state, this is all that is saved.
#[derive(Default, Serialize, Deserialize)]
struct Progress {
    identity: u64,
    /// By link.
    identities: Vec<Option<u64>>,
    /// The cells and the memo of the step at hand, whose messages may have been sent.
    proposal: Option<(Vec<u64>, Vec<u8>)>,
    /// Those of the last step, as decided, if it may not have been emitted yet.
    unconfirmed: Option<(Vec<u64>, Vec<u8>)>,
}

pub(super) struct MeshProtocol {
    role: MeshRole,
    node_program: NodeProgram,
    context: StepContext,
    /// Present if it saves its state.
    preamble: Option<Preamble>,
    progress: Progress,
    is_unsaved: bool,
    /// By link.
    peers: Vec<usize>,
    neighbours: Vec<Neighbour>,
    timeout: Duration,
    deadline: Duration,
    /// The time since it started, and since the step at hand did or since it ended.
    age: Duration,
    waited: Duration,
    /// The steps up to this one took place without it.
    missed_until: u64,
    lost_rules: Vec<u32>,
    dropped: u64,
    /// Once no more will be proposed: the error that was why, if any.
    is_input_over: Option<Option<Error>>,
    ending: Option<Result<Ending>>,
    is_over: bool,
    actions: VecDeque<Action>,
}

impl MeshProtocol {
    pub fn new(role: MeshRole, node_program: NodeProgram, identity: u64, timeout: Duration) -> Self {
        let (peers, spec) = (role.peers(), &node_program.assignment.spec);
        Self {
            context: StepContext::new(spec, node_program.assignment.component),
            deadline: spec.period().map_or(Duration::from_secs(1), |period| period / 2),
            role,
            node_program,
            preamble: None,
            progress: Progress { identity, identities: vec![None; peers.len()], ..Progress::default() },
            is_unsaved: true,
            neighbours: peers.iter().map(|_| Neighbour::default()).collect(),
            peers,
            timeout,
            age: Duration::ZERO,
            waited: Duration::ZERO,
            missed_until: 0,
            lost_rules: Vec::new(),
            dropped: 0,
            is_input_over: None,
            ending: None,
            is_over: false,
            actions: VecDeque::new(),
        }
    }

    fn step(&self) -> u64 {
        self.role.node.step
    }

    fn begin(&mut self, cells: Vec<u64>, memo: Vec<u8>) {
        if let Err(rules) = self.role.propose(&cells) {
            return self.end(Err(broken_assumption(&self.context.spec, self.step(), &rules, false)));
        }
        (self.progress.proposal, self.waited) = (Some((cells, memo)), Duration::ZERO);
        self.is_unsaved |= !self.peers.is_empty();
        for link in 0..self.peers.len() {
            let (step, bytes) = (self.step(), self.frame(Body::Mesh(self.role.message(link).bytes)));
            let neighbour = &mut self.neighbours[link];
            neighbour.sent = [neighbour.sent[1].take(), Some((step, bytes.clone()))];
            if neighbour.knows_us {
                self.send(link, bytes);
            }
        }
    }

    fn emit(&mut self) {
        let decided = self
            .progress
            .unconfirmed
            .as_ref()
            .map(|(cells, memo)| Decided::new(&self.context, self.step() - 1, cells, memo.clone()));
        self.actions.extend(decided.map(Action::Emit));
    }

    fn end(&mut self, ending: Result<Ending>) {
        if self.ending.is_none() {
            (self.ending, self.waited, self.is_unsaved) = (Some(ending), Duration::ZERO, true);
            (0..self.peers.len()).for_each(|link| self.send_heartbeat(link));
        }
    }

    /// Does all that the last call made possible.
    fn work(&mut self) {
        let step = self.step();
        if self.progress.proposal.is_none()
            && self.progress.unconfirmed.is_none()
            && let Some(error) = self.is_input_over.take()
        {
            self.end(error.map_or(Ok(Ending { steps: step - 1, cut_short_by: None }), Err));
        }
        if let Some(ending) = self.ending.as_ref().filter(|_| !self.is_over) {
            // A neighbour that is a step behind may yet ask for the last message.
            let is_needed = |neighbour: &Neighbour| {
                neighbour.step + 1 == step && !neighbour.is_finished && neighbour.silence < self.absence()
            };
            self.is_over = self.waited >= self.deadline || !self.neighbours.iter().any(is_needed);
            self.actions.extend(self.is_over.then(|| Action::Finish(ending.clone())));
        }
        if self.ending.is_some() || self.progress.proposal.is_none() {
            return;
        }
        for (link, neighbour) in self.neighbours.iter_mut().enumerate() {
            self.dropped +=
                u64::from(neighbour.take(step).is_some_and(|body| self.role.node.read(link, &body).is_err()));
        }
        let is_missed = step <= self.missed_until;
        if !is_missed && (0..self.peers.len()).any(|link| self.awaits(link)) {
            return;
        }
        let heard = self.role.node.is_heard.clone();
        match self.role.decide(is_missed) {
            Verdict::Stuck(rules) => {
                self.progress.proposal = None;
                self.end(Err(broken_assumption(&self.context.spec, step, &rules, false)));
                self.work();
            }
            Verdict::Emit(cells) => {
                (self.progress.unconfirmed, self.is_unsaved) =
                    (self.progress.proposal.take().map(|(_, memo)| (cells, memo)), true);
                self.emit();
                if !is_missed {
                    self.take_attendance(step, &heard);
                }
                self.report_lost_rules(step);
            }
        }
    }

    fn report_lost_rules(&mut self, step: u64) {
        let lost = Vec::from_iter(self.role.node.lost_rules());
        for (now, before, news) in [
            (&lost, &self.lost_rules, "was lost in a long outage; it follows the plan until that is known again"),
            (&self.lost_rules, &lost, "is known again"),
        ] {
            let changed = Vec::from_iter(now.iter().filter(|rule| !before.contains(rule)).map(|&rule| rule as usize));
            self.actions.extend((!changed.is_empty()).then(|| {
                Action::Warn(format!("step {step}: the state of {} {news}", self.context.spec.rule_list(changed)))
            }));
        }
        self.lost_rules = lost;
    }
}

impl Protocol for MeshProtocol {
    fn keep_state(&mut self, progress: Option<&[u8]>) -> Result<()> {
        self.preamble = Some(self.node_program.preamble()?);
        let Some(bytes) = progress else { return Ok(()) };
        let (mut progress, state): (Progress, Vec<u8>) = saved::contents_of(bytes)?;
        let signals = || self.context.signals().iter().map(|&signal| self.context.spec.propositions()[signal].kind());
        let fits = |(cells, _): &(Vec<u64>, _)| {
            cells.len() == signals().len() && signals().zip(cells).all(|(kind, &cell)| kind.has_cell(cell))
        };
        let is_sound = progress.identities.len() == self.peers.len()
            && progress.proposal.iter().chain(&progress.unconfirmed).all(fits);
        if !is_sound || self.role.restore(&state).is_err() || self.step() == 0 {
            return Err(saved::damaged());
        }
        let proposal = progress.proposal.take();
        self.progress = progress;
        self.emit();
        proposal.into_iter().for_each(|(cells, memo)| self.begin(cells, memo));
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
        (self.deadline / 16).clamp(Duration::from_millis(1), Duration::from_millis(25))
    }

    fn wanted_step(&self) -> Option<u64> {
        (self.progress.proposal.is_none()
            && self.progress.unconfirmed.is_none()
            && self.ending.is_none()
            && self.is_input_over.is_none())
        .then(|| self.step())
    }

    fn propose(&mut self, cells: Vec<u64>, memo: Vec<u8>) {
        if self.step() > self.missed_until {
            self.report_skew();
        }
        self.begin(cells, memo);
        self.work();
    }

    fn confirm(&mut self) {
        self.progress.unconfirmed = None;
        self.work();
    }

    fn end_input(&mut self, error: Option<Error>) {
        self.is_input_over = Some(error);
        self.work();
    }

    fn receive(&mut self, from: usize, bytes: &[u8]) {
        if !self.is_over {
            self.take_frame(from, bytes);
            self.work();
        }
    }

    fn tick(&mut self, elapsed: Duration) {
        let elapsed = elapsed.min(Duration::from_millis(25).max(self.tick_interval() * 8));
        (self.age, self.waited) = (self.age + elapsed, self.waited + elapsed);
        let heartbeat = (self.absence() / 4).min(Duration::from_millis(200));
        for link in (0..self.peers.len()).filter(|_| !self.is_over).collect::<Vec<_>>() {
            let neighbour = &mut self.neighbours[link];
            (neighbour.silence, neighbour.quiet) = (neighbour.silence + elapsed, neighbour.quiet + elapsed);

            let interval = if neighbour.knows_us { heartbeat } else { Duration::from_millis(20) };
            if neighbour.quiet >= interval {
                self.send_heartbeat(link);
            }
        }
        self.work();
    }

    fn poll(&mut self) -> Option<Action> {
        if let Some(preamble) = self.preamble.as_ref().filter(|_| self.is_unsaved && !self.actions.is_empty()) {
            self.is_unsaved = false;
            return Some(Action::Save(preamble.state(&(&self.progress, self.role.save()))));
        }
        self.actions.pop_front()
    }
}
