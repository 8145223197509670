//! The `compiled` algorithm at one component.
//!
//! A token passes along the chain with the *frontier*: the diagram nodes reached so far, each with
//! its cheapest flips. That is the paper's correction log with all entries of equal future merged.
//! The last component picks the result and tells each of the others the flips that concern it.

use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::codec::Port;
use crate::free::Memory;
use crate::search::{Output, Search};
use crate::segment::Segment;
use crate::stepper::Stepper;
use crate::typed::{Price, TypedOutputs};
use crate::{Malformed, bits, ensure};

/// One component's share of a group. Its addresses are in an array of its own, which has only what it needs.
#[derive(Serialize, Deserialize)]
pub struct TokenShare {
    /// As in the group.
    pub chain: Arc<[usize]>,
    /// Only the assumptions.
    pub rules: Arc<[usize]>,
    pub outputs: Arc<[Output]>,
    pub position: usize,
    pub segment: Segment,
    /// Those that it turns, unless the group's outputs are all Boolean.
    pub dials: Option<TypedOutputs>,
    /// Where in the segment each node of the incoming cut is.
    pub entries: Vec<u32>,
    /// The bits that the token brings, and those that it takes on.
    pub carried_in: Vec<u32>,
    pub carried_out: Vec<u32>,
    pub port: Port,
    /// The outputs whose flips it must learn, by rank, with their addresses.
    pub watched: BTreeMap<u32, u32>,
    /// For the last stop: the ranks that each of the others watches.
    pub audience: Vec<Vec<u32>>,
    /// The ranks that are crossed before the token arrives, and before it leaves.
    pub ranks_before: u32,
    pub ranks_after: u32,
    /// The words of its registers, each with the largest value that it can hold.
    pub state: Vec<(usize, u32)>,
    pub stepper: Stepper,
}

#[derive(Serialize, Deserialize)]
pub enum Payload {
    Token(Token),
    /// The ranks to flip.
    Decision(Vec<u32>),
    Stuck,
    /// Where a flip's price depends on the proposed value, each set comes with it.
    PricedToken(Token, Vec<Price>),
}

#[derive(Serialize, Deserialize)]
pub struct Token {
    /// The values that later components read, eight to a byte.
    carried: Vec<u8>,
    /// Sets of flips, numbered from 1; 0 is the empty set. Each is an earlier set, given by its
    /// distance, and one more rank, given by its distance from the lowest that could follow.
    sets: Vec<(u32, u32)>,
    /// Nodes, by position in the cut, each with its set.
    frontier: Vec<(u32, u32)>,
}

/// Where a step stands at one station.
#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Waiting,
    Decided,
    /// No event is safe, and the step was not taken.
    Stuck,
}

#[derive(Clone)]
pub struct TokenNode {
    pub stop: Arc<TokenShare>,
    pub search: Search,
    words: Vec<u32>,
    memory: Memory,
    has_passed_token: bool,
}

/// What a call leaves to do, and to show.
#[derive(Default)]
pub struct Work {
    /// With the receiving component.
    pub messages: Vec<(usize, Payload)>,
    /// If the segment was crossed, its exits with their sets of flips.
    pub frontier: Option<Vec<(u32, u32)>>,
}

impl TokenNode {
    pub fn new(stop: Arc<TokenShare>) -> Self {
        let (words, memory) = (vec![0; stop.stepper.words()], Memory::new(&stop.port.codec.free));
        Self {
            search: Search::new(stop.segment.nodes.len() + stop.segment.exits),
            stop,
            words,
            memory,
            has_passed_token: false,
        }
    }

    /// The components that it exchanges messages with, in rising order.
    pub fn peers(&self) -> Vec<usize> {
        let (own, last) = (self.stop.position, self.stop.chain.len() - 1);
        let talks_to = |&other: &usize| other != own && (own == last || other == last || other.abs_diff(own) == 1);
        let mut peers: Vec<_> = (0..=last).filter(talks_to).map(|position| self.stop.chain[position]).collect();
        peers.sort_unstable();
        peers
    }

    /// The component that an undecided step waits for.
    pub fn awaited(&self) -> usize {
        self.stop.chain[if self.has_passed_token { self.stop.chain.len() } else { self.stop.position.max(1) } - 1]
    }

    /// Starts a step with a cell for each of the component's signals.
    pub fn begin(&mut self, cells: &[u64], work: &mut Work) -> Phase {
        self.has_passed_token = self.stop.position == 0;
        self.stop.port.load(cells, &mut self.memory, &mut self.words);
        if self.stop.position > 0 {
            return Phase::Waiting;
        }
        self.search.clear();
        self.cross(&[(0, Search::NO_FLIPS)], work)
    }

    pub fn receive(&mut self, from: usize, payload: Payload, work: &mut Work) -> Result<Phase, Malformed> {
        let is_closing = self.has_passed_token && self.stop.chain.last() == Some(&from);
        let (token, prices) = match payload {
            Payload::Token(token) => (token, None),
            Payload::PricedToken(token, prices) => (token, Some(prices)),
            Payload::Decision(ranks) => {
                let are_watched = ranks.iter().all(|rank| self.stop.watched.contains_key(rank));
                ensure(is_closing && ranks.is_sorted_by(|a, b| a < b) && are_watched)?;
                return Ok(self.finish(&ranks));
            }
            Payload::Stuck => return ensure(is_closing).map(|()| Phase::Stuck),
        };
        ensure(!self.has_passed_token && self.stop.chain[self.stop.position - 1] == from)?;
        self.unpack(&token, prices.as_deref())?;
        self.has_passed_token = true;
        Ok(self.cross(&token.frontier, work))
    }

    /// Once the step is decided, turns the proposed cells into those to emit.
    pub fn emit(&self, cells: &mut [u64]) {
        self.stop.port.emit(&self.words, cells);
    }

    /// The state as it was after the last finished step.
    pub fn save(&self) -> Vec<u32> {
        self.memory.save(&self.stop.state, &self.words)
    }

    pub fn restore(&mut self, saved: &[u32]) -> Result<(), Malformed> {
        self.memory.restore(&self.stop.state, saved, &mut self.words)
    }

    fn unpack(&mut self, token: &Token, prices: Option<&[Price]>) -> Result<(), Malformed> {
        let stop = &*self.stop;
        let is_known =
            |&(node, set): &(u32, u32)| (node as usize) < stop.entries.len() && set as usize <= token.sets.len();
        ensure(token.carried.len() == stop.carried_in.len().div_ceil(8) && token.frontier.iter().all(is_known))?;
        ensure(prices.map(<[_]>::len) == stop.dials.as_ref().map(|_| token.sets.len()))?;
        self.search.clear();
        for (&(distance, gap), newest) in token.sets.iter().zip(0_u32..) {
            let before = newest.checked_sub(distance).ok_or(Malformed)?;
            let rank = self.lowest_rank_after(before).saturating_add(gap);
            ensure(rank < stop.ranks_before)?;
            match prices.map(|prices| prices[newest as usize]) {
                Some(price) => {
                    ensure(price.total < 1 << 100).map(|()| self.search.extend_priced(before, rank, price))?
                }
                None => self.search.extend(before, rank, &stop.outputs),
            };
        }
        for (index, &address) in stop.carried_in.iter().enumerate() {
            bits::set(&mut self.words, address, token.carried[index / 8] >> (index % 8) & 1 == 1);
        }
        Ok(())
    }

    fn lowest_rank_after(&self, set: u32) -> u32 {
        self.search.ranks(set).next().map_or(0, |rank| rank + 1)
    }

    fn pack(&self, mut frontier: Vec<(u32, u32)>) -> Payload {
        let all = self.search.sets();
        // Only the sets that the frontier still uses travel on; `numbers` first marks them.
        let mut numbers = vec![0; all.len()];
        frontier.iter().for_each(|&(_, set)| numbers[set as usize] = 1);
        for set in (1..all.len()).rev() {
            numbers[all[set].before as usize] |= numbers[set];
        }
        numbers[0] = 0;
        let (mut sets, mut prices) = (Vec::new(), Vec::new());
        for set in 1..all.len() {
            if numbers[set] != 0 {
                let before = all[set].before;
                sets.push((
                    sets.len() as u32 - numbers[before as usize],
                    all[set].rank - self.lowest_rank_after(before),
                ));
                prices.extend(self.search.prices.get(set));
                numbers[set] = sets.len() as u32;
            }
        }
        frontier.iter_mut().for_each(|(_, set)| *set = numbers[*set as usize]);
        let byte = |addresses: &[u32]| {
            addresses.iter().rfold(0, |byte, &address| byte << 1 | u8::from(bits::get(&self.words, address)))
        };
        let token = Token { carried: self.stop.carried_out.chunks(8).map(byte).collect(), sets, frontier };
        if self.stop.dials.is_some() { Payload::PricedToken(token, prices) } else { Payload::Token(token) }
    }

    /// Crosses this component's segment, and passes the token on or decides.
    fn cross(&mut self, frontier: &[(u32, u32)], work: &mut Work) -> Phase {
        let stop = &*self.stop;
        let entries = frontier.iter().map(|&(node, set)| (stop.entries[node as usize], set));
        match &stop.dials {
            Some(dials) => self.search.run_typed(&stop.segment, dials, &stop.outputs, &self.words, entries),
            None => self.search.run(&stop.segment, &stop.outputs, &self.words, entries),
        }
        let frontier = work.frontier.insert(self.search.frontier(&stop.segment).collect());
        if let Some(&next) = stop.chain.get(stop.position + 1) {
            work.messages.push((next, self.pack(frontier.clone())));
            return Phase::Waiting;
        }
        let others = stop.chain[..stop.position].iter().copied();
        let Some(&(_, set)) = frontier.first() else {
            work.messages.extend(others.map(|other| (other, Payload::Stuck)));
            return Phase::Stuck;
        };
        let mut ranks: Vec<_> = self.search.ranks(set).collect();
        ranks.reverse();
        for (other, watched) in others.zip(&stop.audience) {
            let theirs = watched.iter().copied().filter(|rank| ranks.binary_search(rank).is_ok());
            work.messages.push((other, Payload::Decision(theirs.collect())));
        }
        ranks.retain(|rank| stop.watched.contains_key(rank));
        self.finish(&ranks)
    }

    fn finish(&mut self, ranks: &[u32]) -> Phase {
        ranks.iter().for_each(|rank| bits::flip(&mut self.words, self.stop.watched[rank]));
        self.stop.stepper.step(&mut self.words);
        self.memory.advance();
        Phase::Decided
    }
}
