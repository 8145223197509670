//! The `compiled` algorithm at one component.
//!
//! The cheapest correction is a shortest path through the group's diagram ([`Search`]). Here that search is spread over
//! the group's *chain* of components. Each has one *segment* of the diagram's levels, and a *token* passes from each to
//! the next with the *frontier*: the nodes reached at the cut between them, each with its cheapest set of flips. The
//! last component reaches "true", and tells each of the others the flips that concern it. That makes 2(n − 1) messages.
//!
//! The result is that of [`Group::correct`](crate::group::Group::correct), which is the reference:
//!
//! - The search is dynamic programming over the levels. All that it keeps of the levels behind it is the best way to
//!   each node, so it can stop at a cut and go on elsewhere from the frontier. No cut falls within the bits of one
//!   output, where the search for typed outputs would need more than that.
//! - A segment may test bits that an earlier component holds. The token carries their values as they are before any
//!   flip.
//! - Each register is stepped by one component. That component has the proposed value of every bit that the register
//!   reads, and is told the flips of all those bits. So the register sees the emitted event, as it does in one process.
//! - A cost that is an expression is known to its owner alone, so the token carries it for as long as a later component
//!   can need it. Under `rotate`, every component works the order of the tie-break out from the number of the step.
//!
//! The frontier is the paper's correction log, with all entries that have the same future merged.

use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::codec::Port;
use crate::correction::Objective;
use crate::correction::{Output, Search};
use crate::correction::{Price, TypedOutputs};
use crate::costs::MAX_COST;
use crate::free::Memory;
use crate::segment::Segment;
use crate::stepper::Stepper;
use crate::{Malformed, bits, ensure};

/// No real price comes near this. A larger one in a message could overflow when more is added.
const PRICE_LIMIT: u128 = 1 << 100;

/// One component's share of a group. Its addresses are in an array of its own, which has only the words that it needs.
#[derive(Serialize, Deserialize)]
pub struct TokenShare {
    /// The group's components, in the order in which the token visits them.
    pub chain: Arc<[usize]>,
    /// The group's assumptions, by their indices among the rules.
    pub assumptions: Arc<[usize]>,
    /// The bits of all the group's outputs, by rank.
    pub outputs: Arc<[Output]>,
    /// This component's position in the chain.
    pub position: usize,
    pub segment: Segment,
    /// The outputs that its segment decides. None if the group's outputs are all Boolean.
    pub typed: Option<TypedOutputs>,
    /// Where in the segment each node of the incoming cut is.
    pub entries: Vec<u32>,
    /// The addresses of the bits that the token brings, and of those that it takes on.
    pub carried_in: Vec<u32>,
    pub carried_out: Vec<u32>,
    pub port: Port,
    /// The address, by rank, of each bit whose flip it must learn: its own, and those that its registers read.
    pub watched: BTreeMap<u32, u32>,
    /// For the last component alone: the ranks that each of the others watches, by position.
    pub watched_by_others: Vec<Vec<u32>>,
    /// How many ranks are decided before the token arrives, and how many before it leaves.
    pub ranks_before: u32,
    pub ranks_after: u32,
    /// The words of its registers, each with the largest value that it can hold.
    pub state: Vec<(usize, u32)>,
    pub stepper: Stepper,
}

#[derive(Serialize, Deserialize)]
pub enum Payload {
    Token(Token),
    /// The ranks to flip among those that the receiver watches, in rising order.
    Decision(Vec<u32>),
    /// No event is safe.
    Stuck,
    /// The token of a group with typed outputs, and the price of each of its sets. The receiver could not work those
    /// out, since they depend on the proposed values.
    PricedToken(Token, Vec<Price>),
    /// Either token, with the costs at this step of some ranks whose costs are expressions.
    TokenWithCosts(Token, Option<Vec<Price>>, Vec<(u32, u64)>),
}

#[derive(Serialize, Deserialize)]
pub struct Token {
    /// The values of the carried bits, eight to a byte, lowest first.
    carried: Vec<u8>,
    /// Sets of flips, numbered from 1; 0 is the empty set.
    sets: Vec<PackedSet>,
    frontier: Vec<Reached>,
}

/// An earlier set of flips, and one more flip of a higher rank. Both are relative, since small numbers take one byte.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct PackedSet {
    /// How many sets lie between the earlier one and this.
    distance: u32,
    /// How far the rank is above the lowest that could follow the earlier set.
    gap: u32,
}

/// A node of a cut, by its position there, and the cheapest set of flips that leads to it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Reached {
    pub node: u32,
    pub set: u32,
}

/// Where a step stands at one component.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    Waiting,
    Decided,
    /// No event is safe, and the step was not taken.
    Stuck,
}

/// The message that an undecided step needs next.
#[derive(Clone, Copy, PartialEq)]
enum Expected {
    Token,
    Decision,
}

/// One component's enforcer.
#[derive(Clone)]
pub struct TokenNode {
    pub share: Arc<TokenShare>,
    pub search: Search,
    words: Vec<u32>,
    memory: Memory,
    expected: Expected,
    /// None while costs and order are as declared.
    objective: Option<Objective>,
    /// The costs that are expressions at the step at hand, by rank: the component's own, and those that the token
    /// brought.
    own_costs: Vec<(u32, u64)>,
    carried_costs: Vec<(u32, u64)>,
}

/// What a call leaves for its caller to send, and to explain.
#[derive(Default)]
pub struct Work {
    /// Each with the receiving component.
    pub messages: Vec<(usize, Payload)>,
    /// The exits of the segment, if it was crossed. The sets are those of [`TokenNode::search`].
    pub frontier: Option<Vec<Reached>>,
}

impl TokenShare {
    fn objective(&self) -> Objective {
        Objective::new(&self.outputs, self.typed.as_ref())
    }
}

impl TokenNode {
    pub fn new(share: Arc<TokenShare>) -> Self {
        Self {
            search: Search::new(share.segment.nodes.len() + share.segment.exits),
            words: vec![0; share.stepper.words()],
            memory: Memory::new(&share.port.codec.free),
            expected: Expected::Token,
            objective: None,
            own_costs: Vec::new(),
            carried_costs: Vec::new(),
            share,
        }
    }

    /// Gives each signal its place in the tie-break, from the next step on.
    pub fn set_order(&mut self, place_of: impl Fn(u32) -> u32) {
        let share = &*self.share;
        let objective = self.objective.get_or_insert_with(|| share.objective());
        for (output, declared) in objective.outputs.iter_mut().zip(share.outputs.iter()) {
            output.signal = place_of(declared.signal);
        }
    }

    /// Sets the costs of some of the component's own signals for the next step. They come in the order of the signals.
    pub fn set_own_costs(&mut self, costs: &[(u32, u64)]) {
        let share = &*self.share;
        let objective = self.objective.get_or_insert_with(|| share.objective());
        self.own_costs.clear();
        for &rank in share.watched.keys() {
            if let Ok(at) = costs.binary_search_by_key(&share.outputs[rank as usize].signal, |cost| cost.0) {
                objective.outputs[rank as usize].cost = costs[at].1;
                self.own_costs.push((rank, costs[at].1));
            }
        }
    }

    /// Takes the costs that a token brings. Those of the token before are undone, as that may have been refused.
    fn set_carried_costs(&mut self, costs: Vec<(u32, u64)>) -> Result<(), Malformed> {
        if costs.is_empty() && self.carried_costs.is_empty() {
            return Ok(());
        }
        let share = &*self.share;
        for &(rank, cost) in &costs {
            ensure((rank as usize) < share.outputs.len() && (1..=MAX_COST).contains(&cost))?;
        }
        let objective = self.objective.get_or_insert_with(|| share.objective());
        for &(rank, _) in &self.carried_costs {
            objective.outputs[rank as usize].cost = share.outputs[rank as usize].cost;
        }
        for &(rank, cost) in costs.iter().chain(&self.own_costs) {
            objective.outputs[rank as usize].cost = cost;
        }
        self.carried_costs = costs;
        Ok(())
    }

    /// The components that it exchanges messages with, in rising order: those beside it in the chain, and the last.
    pub fn peers(&self) -> Vec<usize> {
        let own = self.share.position;
        let last = self.share.chain.len() - 1;
        let talks_to = |&other: &usize| other != own && (own == last || other == last || other.abs_diff(own) == 1);
        let mut peers: Vec<_> = (0..=last).filter(talks_to).map(|position| self.share.chain[position]).collect();
        peers.sort_unstable();
        peers
    }

    /// The component that an undecided step waits for.
    pub fn awaited(&self) -> usize {
        let position = match self.expected {
            Expected::Token => self.share.position.saturating_sub(1),
            Expected::Decision => self.share.chain.len() - 1,
        };
        self.share.chain[position]
    }

    /// Starts a step with a cell for each of the component's signals.
    pub fn begin(&mut self, cells: &[u64], work: &mut Work) -> Phase {
        self.share.port.load(cells, &mut self.memory, &mut self.words);
        if self.share.position > 0 {
            self.expected = Expected::Token;
            return Phase::Waiting;
        }
        self.search.clear();
        self.cross(&[Reached { node: 0, set: Search::NO_FLIPS }], work)
    }

    /// Takes a message for a step that has begun and is not decided. After an error it still waits for the same
    /// message.
    pub fn receive(&mut self, from: usize, payload: Payload, work: &mut Work) -> Result<Phase, Malformed> {
        ensure(from == self.awaited())?;
        match (self.expected, payload) {
            (Expected::Token, Payload::Token(token)) => {
                self.unpack(&token, None, Vec::new())?;
                Ok(self.cross(&token.frontier, work))
            }
            (Expected::Token, Payload::PricedToken(token, prices)) => {
                self.unpack(&token, Some(&prices), Vec::new())?;
                Ok(self.cross(&token.frontier, work))
            }
            (Expected::Token, Payload::TokenWithCosts(token, prices, costs)) => {
                self.unpack(&token, prices.as_deref(), costs)?;
                Ok(self.cross(&token.frontier, work))
            }
            (Expected::Decision, Payload::Decision(ranks)) => {
                ensure(ranks.is_sorted_by(|a, b| a < b))?;
                ensure(ranks.iter().all(|rank| self.share.watched.contains_key(rank)))?;
                self.finish(&ranks);
                Ok(Phase::Decided)
            }
            (Expected::Decision, Payload::Stuck) => Ok(Phase::Stuck),
            _ => Err(Malformed),
        }
    }

    /// Once the step is decided, turns the proposed cells into those to emit.
    pub fn emit(&self, cells: &mut [u64]) {
        self.share.port.emit(&self.words, cells);
    }

    /// The state as it was after the last finished step.
    pub fn save(&self) -> Vec<u32> {
        self.memory.save(&self.share.state, &self.words)
    }

    pub fn restore(&mut self, saved: &[u32]) -> Result<(), Malformed> {
        self.memory.restore(&self.share.state, saved, &mut self.words)
    }

    /// Checks a token, and loads its sets and its carried bits. The sets keep their numbers.
    fn unpack(&mut self, token: &Token, prices: Option<&[Price]>, costs: Vec<(u32, u64)>) -> Result<(), Malformed> {
        self.set_carried_costs(costs)?;
        let share = &*self.share;
        let outputs = self.objective.as_ref().map_or(&share.outputs[..], |objective| &objective.outputs);
        ensure(token.carried.len() == share.carried_in.len().div_ceil(8))?;
        for reached in &token.frontier {
            ensure((reached.node as usize) < share.entries.len() && reached.set as usize <= token.sets.len())?;
        }
        ensure(prices.is_some() == share.typed.is_some())?;
        ensure(prices.is_none_or(|prices| prices.len() == token.sets.len()))?;

        self.search.clear();
        for (index, set) in token.sets.iter().enumerate() {
            let before = (index as u32).checked_sub(set.distance).ok_or(Malformed)?;
            let rank = self.lowest_rank_after(before).saturating_add(set.gap);
            ensure(rank < share.ranks_before)?;
            if let Some(prices) = prices {
                ensure(prices[index].total < PRICE_LIMIT)?;
                self.search.extend_priced(before, rank, prices[index]);
            } else {
                self.search.extend(before, rank, outputs);
            }
        }
        for (index, &address) in share.carried_in.iter().enumerate() {
            bits::set(&mut self.words, address, token.carried[index / 8] >> (index % 8) & 1 == 1);
        }
        Ok(())
    }

    fn lowest_rank_after(&self, set: u32) -> u32 {
        self.search.ranks(set).next().map_or(0, |highest| highest + 1)
    }

    /// The token for the next component. It has only the sets that the frontier uses, numbered anew.
    fn pack(&self, frontier: &[Reached]) -> Payload {
        const UNUSED: u32 = u32::MAX;
        let all = self.search.sets();

        // A set comes after the one that it extends, so one pass backwards finds all that are used.
        let mut numbers = vec![UNUSED; all.len()];
        for reached in frontier {
            numbers[reached.set as usize] = 0;
        }
        for set in (1..all.len()).rev() {
            if numbers[set] != UNUSED {
                numbers[all[set].before as usize] = 0;
            }
        }

        let mut sets = Vec::new();
        let mut prices = Vec::new();
        for (set, flips) in all.iter().enumerate().skip(1) {
            if numbers[set] == UNUSED {
                continue;
            }
            debug_assert!(flips.rank < self.share.ranks_after, "the next component would refuse this flip");
            let distance = sets.len() as u32 - numbers[flips.before as usize];
            sets.push(PackedSet { distance, gap: flips.rank - self.lowest_rank_after(flips.before) });
            numbers[set] = sets.len() as u32;
            if self.share.typed.is_some() {
                prices.push(self.search.prices[set]);
            }
        }

        let renumbered = frontier.iter().map(|&Reached { node, set }| Reached { node, set: numbers[set as usize] });
        let token = Token { carried: self.carried_bytes(), sets, frontier: renumbered.collect() };
        let costs = self.costs_to_carry(|set| numbers[set] != UNUSED);
        match (self.share.typed.is_some(), costs.is_empty()) {
            (false, true) => Payload::Token(token),
            (true, true) => Payload::PricedToken(token, prices),
            (is_typed, false) => Payload::TokenWithCosts(token, is_typed.then_some(prices), costs),
        }
    }

    /// The costs of the ranks that are yet to be decided, and of the flips in the sets that are sent without a price.
    fn costs_to_carry(&self, is_sent: impl Fn(usize) -> bool) -> Vec<(u32, u64)> {
        let mut costs = [&self.carried_costs[..], &self.own_costs].concat();
        let mut flipped = Vec::new();
        if !costs.is_empty() && self.share.typed.is_none() {
            let sets = self.search.sets();
            flipped.extend((1..sets.len()).filter(|&set| is_sent(set)).map(|set| sets[set].rank));
            flipped.sort_unstable();
        }
        costs.retain(|(rank, _)| *rank >= self.share.ranks_after || flipped.binary_search(rank).is_ok());
        costs
    }

    fn carried_bytes(&self) -> Vec<u8> {
        let mut bytes = vec![0; self.share.carried_out.len().div_ceil(8)];
        for (index, &address) in self.share.carried_out.iter().enumerate() {
            bytes[index / 8] |= u8::from(bits::get(&self.words, address)) << (index % 8);
        }
        bytes
    }

    /// Crosses this component's segment, and then passes the token on or decides.
    fn cross(&mut self, incoming: &[Reached], work: &mut Work) -> Phase {
        let share = &*self.share;
        let entries = incoming.iter().map(|reached| (share.entries[reached.node as usize], reached.set));
        match (&mut self.objective, &share.typed) {
            (Some(objective), _) => objective.run(&mut self.search, &share.segment, &self.words, entries),
            (None, Some(typed)) => self.search.run_typed(&share.segment, typed, &share.outputs, &self.words, entries),
            (None, None) => self.search.run(&share.segment, &share.outputs, &self.words, entries),
        }
        let frontier: Vec<_> = self.search.frontier(&share.segment).map(|(node, set)| Reached { node, set }).collect();
        self.expected = Expected::Decision;

        let phase = match share.chain.get(share.position + 1) {
            Some(&next) => {
                work.messages.push((next, self.pack(&frontier)));
                Phase::Waiting
            }
            None => self.decide(&frontier, work),
        };
        work.frontier = Some(frontier);
        phase
    }

    /// At the last component: takes the cheapest way to "true", and tells the others.
    fn decide(&mut self, frontier: &[Reached], work: &mut Work) -> Phase {
        debug_assert!(frontier.len() <= 1, "the only exit of the last segment is \"true\"");
        let share = &*self.share;
        let others = &share.chain[..share.position];
        let Some(cheapest) = frontier.first() else {
            for &other in others {
                work.messages.push((other, Payload::Stuck));
            }
            return Phase::Stuck;
        };

        let mut ranks: Vec<_> = self.search.ranks(cheapest.set).collect();
        ranks.reverse();
        for (&other, watched) in others.iter().zip(&share.watched_by_others) {
            let theirs = watched.iter().copied().filter(|rank| ranks.binary_search(rank).is_ok());
            work.messages.push((other, Payload::Decision(theirs.collect())));
        }
        ranks.retain(|rank| share.watched.contains_key(rank));
        self.finish(&ranks);
        Phase::Decided
    }

    /// Flips these watched ranks, and steps the registers on the result.
    fn finish(&mut self, ranks: &[u32]) {
        for rank in ranks {
            bits::flip(&mut self.words, self.share.watched[rank]);
        }
        self.share.stepper.step(&mut self.words);
        self.memory.advance();
    }
}
