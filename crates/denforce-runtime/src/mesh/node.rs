//! One node's state and its step: `propose`, then `write` and `read` messages, then `decide` and `advance`.

use alloc::borrow::ToOwned;
use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::membership::{MembershipState, SavedMembership};
use super::message::{Envelope, Reader, Writer};
use super::share::Share;
use super::verdict;
use crate::correction::Search;
use crate::correction::{Objective, Priorities};
use crate::free::Memory;
use crate::group::{Group, search_for};
use crate::{Malformed, ensure};

/// Why some outputs gave way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Objection {
    /// This shared rule would not stay backed.
    Rule(u32),
    /// This neighbour was not heard in time.
    Silent(usize),
    /// The state of this shared rule is not known.
    Unknown(u32),
}

/// Whether a node takes a step when it is due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    InTime,
    /// The node was down, and its actuators followed its plan.
    Missed,
}

/// One of the arrays in which a node keeps registers.
#[derive(Clone, Copy)]
pub enum StateOf {
    OwnRules,
    /// By index in the spec.
    SharedRule(u32),
}

/// The enforcer of one component.
#[derive(Clone)]
pub struct MeshNode {
    pub share: Arc<Share>,
    component: usize,
    /// The step at hand.
    pub step: u64,
    /// The event and the registers of its own rules.
    words: Vec<u32>,
    memory: Memory,
    /// One for each of the share's memberships.
    memberships: Vec<MembershipState>,
    /// The three events of the step at hand, with a cell for each of the component's signals.
    pub proposed: Vec<u64>,
    pub wanted: Vec<u64>,
    pub planned: Vec<u64>,
    /// By link: whether the message of the step at hand has come.
    pub is_heard: Vec<bool>,
    /// The costs of the step at hand, by cell, if any is an expression. Whoever runs the node sets them.
    pub priorities: Priorities,
    /// Working memory for correcting with those costs: by its own rules, and when it gives way.
    own_objective: Option<Objective>,
    yielding_objective: Option<Objective>,
    /// Under `rotate`: the turn, and by membership the parties before this one. Empty for declaration order.
    turn: u64,
    earlier_parties: Vec<Vec<usize>>,
}

/// Working memory, which nodes in one process can share.
#[derive(Clone)]
pub struct Scratch {
    search: Search,
    /// For stepping joint registers.
    words: Vec<u32>,
    /// The event that the node would emit if all its clusters gave way.
    yielded: Vec<u64>,
    /// By cluster.
    gives_way: Vec<bool>,
    /// By membership: a party that was not heard.
    silent: Vec<Option<usize>>,
    verdict: verdict::Scratch,
}

impl Scratch {
    /// For nodes that have these shares.
    pub fn new<'a>(shares: impl IntoIterator<Item = &'a Share>) -> Self {
        let groups = shares.into_iter().flat_map(|share| share.yielding.rules.iter().chain([&share.own.rules]));
        Self {
            search: search_for(groups),
            words: Vec::new(),
            yielded: Vec::new(),
            gives_way: Vec::new(),
            silent: Vec::new(),
            verdict: verdict::Scratch::default(),
        }
    }
}

/// A node's state between two steps.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    own: Vec<u32>,
    memberships: Vec<SavedMembership>,
}

/// Corrects an event by a component's own rules, at the step's costs.
#[inline]
fn correct_at(
    rules: &Group,
    priorities: &Priorities,
    objective: &mut Option<Objective>,
    search: &mut Search,
    words: &mut [u32],
) -> bool {
    if priorities.costs.is_empty() {
        return rules.correct(search, words);
    }
    let objective = objective.get_or_insert_with(|| rules.objective(search));
    rules.correct_by(priorities, objective, search, words)
}

impl MeshNode {
    pub fn new(share: Arc<Share>, component: usize) -> Self {
        Self {
            component,
            step: 1,
            words: vec![0; share.own.stepper.words()],
            memory: Memory::new(&share.own.port.codec.free),
            memberships: share.memberships.iter().map(MembershipState::new).collect(),
            proposed: Vec::new(),
            wanted: Vec::new(),
            planned: Vec::new(),
            is_heard: vec![false; share.links.len()],
            priorities: Priorities::default(),
            own_objective: None,
            yielding_objective: None,
            turn: 0,
            earlier_parties: Vec::new(),
            share,
        }
    }

    /// Orders the parties of each shared rule by their components' places. At turn 0 they are as declared.
    pub fn begin_turn(&mut self, turn: u64, place_of: impl Fn(usize) -> usize) {
        if turn == self.turn {
            return;
        }
        self.turn = turn;
        self.earlier_parties.resize(self.share.memberships.len(), Vec::new());
        self.earlier_parties.iter_mut().for_each(Vec::clear);
        let own_place = place_of(self.component);
        let mut links = Vec::from_iter(self.share.links.iter().map(|link| (place_of(link.neighbour), link)));
        links.retain(|&(place, _)| place < own_place);
        links.sort_unstable_by_key(|&(place, _)| place);
        for linked in links.iter().flat_map(|(_, link)| &link.rules) {
            self.earlier_parties[linked.membership as usize].push(linked.neighbour_party as usize);
        }
    }

    /// Works out what it wants and what its plan is. False if the inputs break an assumption of its own.
    pub fn propose(&mut self, cells: &[u64], scratch: &mut Scratch) -> bool {
        let own = &*self.share.own;
        cells.clone_into(&mut self.proposed);
        cells.clone_into(&mut self.wanted);
        cells.clone_into(&mut self.planned);

        own.port.load(cells, &mut self.memory, &mut self.words);
        own.stepper.evaluate(&mut self.words);
        for fallback in &own.fallbacks {
            let parts = fallback.parts.iter().map(|(literal, part)| part * u64::from(literal.read(&self.words)));
            self.planned[fallback.cell as usize] = parts.fold(fallback.base, u64::wrapping_add);
        }

        let mut correct = |cells: &mut [u64]| {
            own.port.load(cells, &mut self.memory, &mut self.words);
            let is_possible =
                correct_at(&own.rules, &self.priorities, &mut self.own_objective, &mut scratch.search, &mut self.words);
            if is_possible {
                own.port.emit(&self.words, cells);
            }
            is_possible
        };
        if !correct(&mut self.wanted) {
            return false;
        }
        // With no cluster nothing ever gives way, so the plan is not needed.
        if !self.share.clusters.is_empty() && !correct(&mut self.planned) {
            return false;
        }

        for (membership, state) in self.share.memberships.iter().zip(&mut self.memberships) {
            state.load(membership, &self.wanted, &self.planned);
        }
        self.is_heard.fill(false);
        true
    }

    /// Writes the step's message for one link. It is the same however often it is asked for.
    pub fn write(&self, link: usize, bytes: &mut Vec<u8>) {
        let link = &self.share.links[link];
        let mut writer = Writer::new(bytes);
        for linked in &link.rules {
            let index = linked.membership as usize;
            self.memberships[index].write(&self.share.memberships[index], &mut writer);
        }
        let goes_up = link.neighbour > self.component;
        writer.seal(Envelope { fingerprint: &link.fingerprint, goes_up, step: self.step });
    }

    /// Takes the step's message from one link. If it is damaged, nothing changes.
    pub fn read(&mut self, link_index: usize, bytes: &[u8]) -> Result<(), Malformed> {
        let link = &self.share.links[link_index];
        let goes_up = link.neighbour < self.component;
        let envelope = Envelope { fingerprint: &link.fingerprint, goes_up, step: self.step };
        let mut reader = Reader::open(bytes, self.share.bits_received(link), envelope)?;
        for linked in &link.rules {
            let index = linked.membership as usize;
            let sender = linked.neighbour_party as usize;
            self.memberships[index].read(&self.share.memberships[index], sender, self.step, &mut reader);
        }
        self.is_heard[link_index] = true;
        Ok(())
    }

    /// Decides with what it has heard. Puts the cells to emit in `emitted`, and reports why any are not the wanted
    /// ones. It fails with a shared assumption that the inputs are seen to break.
    pub fn decide(
        &mut self,
        timing: Timing,
        scratch: &mut Scratch,
        emitted: &mut Vec<u64>,
        mut report: impl FnMut(Objection),
    ) -> Result<(), u32> {
        self.find_silent_parties(&mut scratch.silent);
        scratch.gives_way.clear();
        scratch.gives_way.resize(self.share.clusters.len(), false);
        let memberships = self.share.memberships.iter().zip(&mut self.memberships);
        for (index, ((membership, state), &silent)) in memberships.zip(&scratch.silent).enumerate() {
            let is_known = state.catch_up(membership, self.step, &mut scratch.words);
            let options = state.options(membership);
            if let Some(admits) = &membership.shared.admits
                && silent.is_none()
                && is_known
                && !admits.holds(options.wanted)
            {
                return Err(membership.rule);
            }
            let Some(cluster) = membership.cluster else { continue };
            // A party that wants just its plan has nothing to ask for.
            if timing == Timing::Missed || !membership.own_party().departs_from_plan(options.wanted, options.planned) {
                continue;
            }
            let party = membership.party as usize;
            let is_keeper = |scratch: &mut verdict::Scratch| match self.earlier_parties.get(index) {
                Some(earlier) => options.is_keeper_after(earlier.iter().copied(), party, scratch),
                None => options.is_keeper(party, scratch),
            };
            let objection = match silent {
                Some(neighbour) => Objection::Silent(neighbour),
                None if !is_known => Objection::Unknown(membership.rule),
                None if is_keeper(&mut scratch.verdict) => continue,
                None => Objection::Rule(membership.rule),
            };
            report(objection);
            scratch.gives_way[cluster as usize] = true;
        }

        self.wanted.clone_into(emitted);
        if timing == Timing::Missed {
            for &cell in self.share.clusters.iter().flatten() {
                emitted[cell as usize] = self.planned[cell as usize];
            }
        } else if scratch.gives_way.contains(&true) {
            self.give_way(scratch, emitted);
        }
        Ok(())
    }

    /// For each membership, the last of the rule's parties that was not heard.
    fn find_silent_parties(&self, silent: &mut Vec<Option<usize>>) {
        silent.clear();
        silent.resize(self.share.memberships.len(), None);
        for (link, &is_heard) in self.share.links.iter().zip(&self.is_heard) {
            if !is_heard {
                for linked in &link.rules {
                    silent[linked.membership as usize] = Some(link.neighbour);
                }
            }
        }
    }

    /// Overwrites the clusters that give way. A shared rule reads only exposed outputs, so it cannot tell the result
    /// from the plan.
    fn give_way(&mut self, scratch: &mut Scratch, emitted: &mut [u64]) {
        let Share { own, yielding, clusters, .. } = &*self.share;
        let yielded = &mut scratch.yielded;
        if let Some(rules) = &yielding.rules {
            self.proposed.clone_into(yielded);
            for &cell in &yielding.exposed {
                yielded[cell as usize] = self.planned[cell as usize];
            }
            own.port.load(yielded, &mut self.memory, &mut self.words);
            let is_possible =
                correct_at(rules, &self.priorities, &mut self.yielding_objective, &mut scratch.search, &mut self.words);
            debug_assert!(is_possible, "the plan is a safe event with these exposed outputs");
            own.port.emit(&self.words, yielded);
        } else {
            self.planned.clone_into(yielded);
        }
        for (cells, &gives_way) in clusters.iter().zip(&scratch.gives_way) {
            if gives_way {
                for &cell in cells {
                    emitted[cell as usize] = yielded[cell as usize];
                }
            }
        }
    }

    /// Ends the step, with what was emitted.
    pub fn advance(&mut self, emitted: &[u64]) {
        self.share.own.port.load(emitted, &mut self.memory, &mut self.words);
        self.share.own.stepper.step(&mut self.words);
        self.memory.advance();
        for (membership, state) in self.share.memberships.iter().zip(&mut self.memberships) {
            state.advance(membership, self.step, emitted);
        }
        self.step += 1;
    }

    /// The shared assumptions that are judged together with a shared rule: those whose parties are all among its own.
    pub fn assumptions_within(&self, rule: u32) -> impl Iterator<Item = u32> {
        let Share { memberships, links, .. } = &*self.share;
        let outer = memberships.partition_point(|membership| membership.rule < rule);
        let is_assumption_within = move |&inner: &usize| {
            memberships[inner].shared.admits.is_some()
                && links.iter().all(|link| link.shares(outer) || !link.shares(inner))
        };
        (0..memberships.len()).filter(is_assumption_within).map(|index| memberships[index].rule)
    }

    /// The shared rules whose state a long outage has lost.
    pub fn lost_rules(&self) -> impl Iterator<Item = u32> {
        let memberships = self.share.memberships.iter().zip(&self.memberships);
        memberships.filter(|(_, state)| state.is_lost()).map(|(membership, _)| membership.rule)
    }

    /// Takes the state before `step` from somebody who follows every signal. `fill` puts it into each array.
    pub fn adopt(&mut self, step: u64, mut fill: impl FnMut(StateOf, &mut [u32])) {
        self.step = step;
        fill(StateOf::OwnRules, &mut self.words);
        for (membership, state) in self.share.memberships.iter().zip(&mut self.memberships) {
            state.adopt(step, |words| fill(StateOf::SharedRule(membership.rule), words));
        }
    }

    pub fn save(&self) -> Saved {
        let memberships = self.share.memberships.iter().zip(&self.memberships);
        Saved {
            own: self.memory.save(&self.share.own.state, &self.words),
            memberships: memberships.map(|(membership, state)| state.save(membership)).collect(),
        }
    }

    /// Goes back to a saved state, which is that before `step`.
    pub fn restore(&mut self, step: u64, saved: Saved) -> Result<(), Malformed> {
        ensure(saved.memberships.len() == self.memberships.len())?;
        self.memory.restore(&self.share.own.state, &saved.own, &mut self.words)?;
        let memberships = self.share.memberships.iter().zip(&mut self.memberships);
        for ((membership, state), saved) in memberships.zip(saved.memberships) {
            state.restore(membership, step, saved)?;
        }
        self.step = step;
        Ok(())
    }
}
