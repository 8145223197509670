//! One node's state, and its step: propose, exchange messages, decide.

use alloc::borrow::ToOwned;
use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::joint::JointEstimator;
use super::message::{self, Writer};
use super::{Link, Membership, Share, Side, verdict};
use crate::free::Memory;
use crate::group::search_for;
use crate::search::Search;
use crate::{Malformed, bits, ensure};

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

#[derive(Clone)]
pub struct MeshNode {
    pub share: Arc<Share>,
    component: usize,
    /// The step at hand.
    pub step: u64,
    pub words: Vec<u32>,
    memory: Memory,
    seats: Vec<MembershipState>,
    /// For the step at hand: a cell for each signal, and whether each link was heard.
    pub proposed: Vec<u64>,
    pub wanted: Vec<u64>,
    pub planned: Vec<u64>,
    pub is_heard: Vec<bool>,
}

#[derive(Clone)]
struct MembershipState {
    /// The wanted event and the state, and then the planned event.
    words: Vec<u32>,
    memory: Memory,
    follower: Option<Box<JointEstimator>>,
}

/// Working memory, which nodes in one process can share.
#[derive(Clone)]
pub struct Scratch {
    search: Search,
    words: Vec<u32>,
    cells: Vec<u64>,
    is_held: Vec<bool>,
    silent: Vec<Option<usize>>,
    verdict: verdict::Scratch,
}

impl Scratch {
    /// For nodes that have these shares.
    pub fn new<'a>(shares: impl IntoIterator<Item = &'a Share>) -> Self {
        let search =
            search_for(shares.into_iter().flat_map(|share| share.yielding.rules.iter().chain([&share.own.rules])));
        Self {
            search,
            words: Vec::new(),
            cells: Vec::new(),
            is_held: Vec::new(),
            silent: Vec::new(),
            verdict: verdict::Scratch::default(),
        }
    }
}

/// A node's state between two steps.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    own: Vec<u32>,
    seats: Vec<(Vec<u32>, Option<Box<JointEstimator>>)>,
}

impl Membership {
    fn own_side(&self) -> &Side {
        &self.pact.sides[self.side as usize]
    }
}

impl MeshNode {
    pub fn new(share: Arc<Share>, component: usize) -> Self {
        let sitting = |seat: &Membership| MembershipState {
            words: vec![0; seat.pact.words + seat.pact.event_words],
            memory: Memory::new(&seat.own_side().port.codec.free),
            follower: seat.pact.joint.as_ref().map(|joint| Box::new(JointEstimator::new(&seat.pact, joint))),
        };
        Self {
            component,
            step: 1,
            words: vec![0; share.own.stepper.words()],
            memory: Memory::new(&share.own.port.codec.free),
            seats: share.seats.iter().map(sitting).collect(),
            proposed: Vec::new(),
            wanted: Vec::new(),
            planned: Vec::new(),
            is_heard: vec![false; share.links.len()],
            share,
        }
    }

    /// Works out what it wants and what its plan is. False if the inputs break an assumption of its own.
    pub fn propose(&mut self, cells: &[u64], scratch: &mut Scratch) -> bool {
        let own = &*self.share.own;
        [&mut self.proposed, &mut self.wanted, &mut self.planned].into_iter().for_each(|own| cells.clone_into(own));
        own.port.load(cells, &mut self.memory, &mut self.words);
        own.stepper.evaluate(&mut self.words);
        for fallback in &own.fallbacks {
            let parts = fallback.parts.iter().map(|(literal, part)| part * u64::from(literal.read(&self.words)));
            self.planned[fallback.cell as usize] = parts.fold(fallback.base, u64::wrapping_add);
        }
        for cells in
            [&mut self.wanted, &mut self.planned].into_iter().take(1 + usize::from(!self.share.clusters.is_empty()))
        {
            own.port.load(cells, &mut self.memory, &mut self.words);
            if !own.rules.correct(&mut scratch.search, &mut self.words) {
                return false;
            }
            own.port.emit(&self.words, cells);
        }
        for (seat, sitting) in self.share.seats.iter().zip(&mut self.seats) {
            let (wanted, planned) = sitting.words.split_at_mut(seat.pact.words);
            seat.own_side().port.load(&self.planned, &mut sitting.memory, planned);
            seat.own_side().port.load(&self.wanted, &mut sitting.memory, wanted);
        }
        self.is_heard.fill(false);
        true
    }

    /// Writes the step's message for one link. It is the same however often it is asked for.
    pub fn write(&self, link: usize, bytes: &mut Vec<u8>) {
        let (link, mut writer) = (&self.share.links[link], Writer::new(bytes));
        for &(seat, _) in &link.seats {
            let (sitting, seat) = (&self.seats[seat as usize], &self.share.seats[seat as usize]);
            let (side, (wanted, planned)) = (seat.own_side(), sitting.words.split_at(seat.pact.words));
            side.shown.iter().chain(&side.outputs).for_each(|&address| writer.push(bits::get(wanted, address)));
            side.outputs.iter().for_each(|&address| writer.push(bits::get(planned, address)));
            if let Some((joint, follower)) = seat.pact.joint.as_ref().zip(sitting.follower.as_ref()) {
                for feed in &follower.histories[seat.side as usize].1 {
                    (0..joint.window).for_each(|age| writer.push(feed >> age & 1 == 1));
                }
            }
        }
        writer.seal(&link.fingerprint, link.neighbour > self.component, self.step);
    }

    /// Takes the step's message from one link. If it is damaged, nothing changes.
    pub fn read(&mut self, index: usize, bytes: &[u8]) -> Result<(), Malformed> {
        let link = &self.share.links[index];
        let length = self.share.message_bits(link, false);
        let mut next = message::open(bytes, length, &link.fingerprint, link.neighbour < self.component, self.step)
            .ok_or(Malformed)?;
        for &(seat, sender) in &link.seats {
            let (sitting, pact) = (&mut self.seats[seat as usize], &self.share.seats[seat as usize].pact);
            let (side, (wanted, planned)) = (&pact.sides[sender as usize], sitting.words.split_at_mut(pact.words));
            side.shown.iter().chain(&side.outputs).for_each(|&address| bits::set(wanted, address, next()));
            side.outputs.iter().for_each(|&address| bits::set(planned, address, next()));
            if let Some((joint, follower)) = pact.joint.as_ref().zip(sitting.follower.as_mut()) {
                let (sent, feeds) = &mut follower.histories[sender as usize];
                feeds
                    .iter_mut()
                    .for_each(|feed| *feed = (0..joint.window).fold(0, |feed, age| feed | u64::from(next()) << age));
                *sent = self.step;
            }
        }
        self.is_heard[index] = true;
        Ok(())
    }

    /// Puts the cells to emit in `emitted`, with what it has heard, and reports why any are not the wanted ones.
    /// A step that the node missed gets its plan. It fails with the shared assumption that the inputs are seen to break.
    pub fn decide(
        &mut self,
        is_missed: bool,
        scratch: &mut Scratch,
        emitted: &mut Vec<u64>,
        mut report: impl FnMut(Objection),
    ) -> Result<(), u32> {
        let share = &*self.share;
        scratch.silent.clear();
        scratch.silent.resize(share.seats.len(), None);
        for (link, _) in share.links.iter().zip(&self.is_heard).filter(|(_, is_heard)| !**is_heard) {
            link.seats.iter().for_each(|&(seat, _)| scratch.silent[seat as usize] = Some(link.neighbour));
        }
        scratch.is_held.clear();
        scratch.is_held.resize(share.clusters.len(), false);
        for ((seat, sitting), silent) in share.seats.iter().zip(&mut self.seats).zip(&scratch.silent) {
            let (pact, (wanted, planned)) = (&*seat.pact, sitting.words.split_at_mut(seat.pact.words));
            let follower = pact.joint.as_ref().zip(sitting.follower.as_mut());
            let is_known = follower
                .is_none_or(|(joint, follower)| follower.catch_up(pact, joint, self.step, wanted, &mut scratch.words));
            if silent.is_none() && is_known && pact.admits.as_ref().is_some_and(|admits| !admits.holds(wanted)) {
                return Err(seat.rule);
            }
            let differs = seat
                .own_side()
                .outputs
                .iter()
                .any(|&address| bits::get(wanted, address) != bits::get(planned, address));
            let Some(cluster) = seat.cluster.filter(|_| differs && !is_missed) else { continue };
            report(match *silent {
                Some(neighbour) => Objection::Silent(neighbour),
                None if !is_known => Objection::Unknown(seat.rule),
                None if verdict::keeps(pact, seat.side as usize, wanted, planned, &mut scratch.verdict) => continue,
                None => Objection::Rule(seat.rule),
            });
            scratch.is_held[cluster as usize] = true;
        }
        self.wanted.clone_into(emitted);
        if is_missed {
            share.clusters.iter().flatten().for_each(|&cell| emitted[cell as usize] = self.planned[cell as usize]);
        } else if scratch.is_held.contains(&true) {
            self.give_way(scratch, emitted);
        }
        Ok(())
    }

    fn give_way(&mut self, scratch: &mut Scratch, emitted: &mut [u64]) {
        let (Share { own, yielding, clusters, .. }, yielded) = (&*self.share, &mut scratch.cells);
        self.planned.clone_into(yielded);
        if let Some(rules) = &yielding.rules {
            self.proposed.clone_into(yielded);
            yielding.exposed.iter().for_each(|&cell| yielded[cell as usize] = self.planned[cell as usize]);
            own.port.load(yielded, &mut self.memory, &mut self.words);
            // The plan is one such event, so there is a cheapest.
            rules.correct(&mut scratch.search, &mut self.words);
            own.port.emit(&self.words, yielded);
        }
        for (cells, _) in clusters.iter().zip(&scratch.is_held).filter(|(_, is_held)| **is_held) {
            cells.iter().for_each(|&cell| emitted[cell as usize] = yielded[cell as usize]);
        }
    }

    /// Ends the step, with what was emitted.
    pub fn advance(&mut self, emitted: &[u64]) {
        self.step += 1;
        self.share.own.port.load(emitted, &mut self.memory, &mut self.words);
        self.share.own.stepper.step(&mut self.words);
        self.memory.advance();
        for (seat, sitting) in self.share.seats.iter().zip(&mut self.seats) {
            let side = seat.own_side();
            side.port.load(emitted, &mut sitting.memory, &mut sitting.words);
            if let Some(follower) = &mut sitting.follower {
                let (sent, feeds) = &mut follower.histories[seat.side as usize];
                feeds
                    .iter_mut()
                    .zip(&side.feeds)
                    .for_each(|(feed, &address)| *feed = *feed << 1 | u64::from(bits::get(&sitting.words, address)));
                *sent = self.step;
            }
            side.stepper.step(&mut sitting.words);
            sitting.memory.advance();
        }
    }

    /// The assumptions that are judged together with a shared one: those that have no other parties.
    pub fn assumptions_within(&self, rule: u32) -> impl Iterator<Item = u32> {
        let Share { seats, links, .. } = &*self.share;
        let has = |link: &Link, index: usize| link.seats.iter().any(|seat| seat.0 as usize == index);
        let own = seats.partition_point(|seat| seat.rule < rule);
        let is_within = move |&index: &usize| {
            seats[index].pact.admits.is_some() && links.iter().all(|link| has(link, own) || !has(link, index))
        };
        (0..seats.len()).filter(is_within).map(|index| seats[index].rule)
    }

    /// The shared rules whose state a long outage has lost.
    pub fn lost_rules(&self) -> impl Iterator<Item = u32> {
        let seats = self.share.seats.iter().zip(&self.seats);
        seats
            .filter(|(_, sitting)| sitting.follower.as_ref().is_some_and(|follower| follower.is_lost()))
            .map(|(seat, _)| seat.rule)
    }

    pub fn save(&self) -> Saved {
        let seats = self.share.seats.iter().zip(&self.seats);
        let seats = seats.map(|(seat, sitting)| {
            (sitting.memory.save(&seat.own_side().state, &sitting.words), sitting.follower.clone())
        });
        Saved { own: self.memory.save(&self.share.own.state, &self.words), seats: seats.collect() }
    }

    /// Takes the state before `step` from one who follows every signal. `fill` is given the words of
    /// each seat, by its index, and with none the node's own.
    pub fn adopt(&mut self, step: u64, mut fill: impl FnMut(Option<usize>, &mut [u32])) {
        self.step = step;
        fill(None, &mut self.words);
        for (index, (seat, sitting)) in self.share.seats.iter().zip(&mut self.seats).enumerate() {
            fill(Some(index), &mut sitting.words);
            if let Some((joint, follower)) = seat.pact.joint.as_ref().zip(sitting.follower.as_mut()) {
                follower.adopt(joint, step, &sitting.words);
            }
        }
    }

    /// Goes back to a saved state, which is that before `step`.
    pub fn restore(&mut self, step: u64, saved: Saved) -> Result<(), Malformed> {
        ensure(saved.seats.len() == self.seats.len())?;
        self.memory.restore(&self.share.own.state, &saved.own, &mut self.words)?;
        for ((seat, sitting), (values, follower)) in self.share.seats.iter().zip(&mut self.seats).zip(saved.seats) {
            ensure(
                follower
                    .as_ref()
                    .zip(seat.pact.joint.as_ref())
                    .map_or(follower.is_none() && seat.pact.joint.is_none(), |(follower, joint)| {
                        follower.fits(&seat.pact, joint, step)
                    }),
            )?;
            sitting.memory.restore(&seat.own_side().state, &values, &mut sitting.words)?;
            sitting.follower = follower;
        }
        self.step = step;
        Ok(())
    }
}

impl Share {
    pub fn link_to(&self, neighbour: usize) -> Option<usize> {
        self.links.binary_search_by_key(&neighbour, |link| link.neighbour).ok()
    }

    /// No message of its own is larger, in the first 2^35 steps: the version, the step, the bits and the checksum.
    pub fn largest_message(&self) -> usize {
        self.links.iter().map(|link| 1 + 5 + self.message_bits(link, true).div_ceil(8) + 4).max().unwrap_or(0)
    }

    /// The bits of a message on a link: of its own, or of the neighbour's.
    pub fn message_bits(&self, link: &Link, is_own: bool) -> usize {
        let bits = |&(seat, theirs): &(u32, u32)| {
            let Membership { pact, side, .. } = &self.seats[seat as usize];
            let side = &pact.sides[if is_own { *side } else { theirs } as usize];
            side.shown.len()
                + 2 * side.outputs.len()
                + side.feeds.len() * pact.joint.as_ref().map_or(0, |joint| joint.window as usize)
        };
        link.seats.iter().map(bits).sum()
    }
}
