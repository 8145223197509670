//! The `compiled` algorithm at one component.
//!
//! A token passes along the chain with the *frontier*: the diagram nodes reached so far, each with
//! its cheapest flips. That is the paper's correction log with all entries of equal future merged.
//! The last component picks the result and tells each of the others the flips that concern it.

use serde::{Deserialize, Serialize};

use super::itinerary::Stop;
use super::{Desk, Role, Verdict, decode, encode, ensure, malformed};
use crate::runtime::Group;
use crate::runtime::search::Search;
use crate::{Program, Result, bits};

#[derive(Serialize, Deserialize)]
enum Payload {
    Token(Token),
    /// The ranks to flip.
    Decision(Vec<u32>),
    Stuck,
}

#[derive(Serialize, Deserialize)]
struct Token {
    /// The values that later components read, eight to a byte.
    carried: Vec<u8>,
    /// Sets of flips, numbered from 1; 0 is the empty set. Each is an earlier set, given by its
    /// distance, and one more rank, given by its distance from the lowest that could follow.
    sets: Vec<(u32, u32)>,
    /// Nodes, by position in the cut, each with its set.
    frontier: Vec<(u32, u32)>,
}

pub(super) struct Station {
    program: Program,
    component: usize,
    words: Vec<u32>,
    search: Search,
    has_passed_token: bool,
}

/// The component's share of the program, unless no rule constrains it.
fn share(program: &Program, component: usize) -> Option<(&Stop, &Group)> {
    program.itinerary().stops[component].as_ref().map(|stop| (stop, &program.0.groups[stop.group]))
}

impl Station {
    pub fn new(program: &Program, component: usize) -> Self {
        let (words, size) = share(program, component)
            .map_or((0, 0), |(stop, _)| (stop.stepper.words(), stop.band.nodes.len() + stop.band.exits));
        Self {
            program: program.clone(),
            component,
            words: vec![0; words],
            search: Search::new(size),
            has_passed_token: false,
        }
    }
}

impl Role for Station {
    fn peers(&self) -> Vec<usize> {
        let Some((stop, group)) = share(&self.program, self.component) else { return Vec::new() };
        let last = group.chain.len() - 1;
        let talks_to =
            |&position: &usize| stop.position == last || position == last || position.abs_diff(stop.position) == 1;
        let mut peers: Vec<_> = (0..=last).filter(talks_to).map(|position| group.chain[position]).collect();
        peers.retain(|&peer| peer != self.component);
        peers.sort_unstable();
        peers
    }

    fn begin(&mut self, desk: &mut Desk) -> Result<Option<Verdict>> {
        let Some((stop, group)) = share(&self.program, self.component) else {
            desk.note("Decision", || vec!["no rule constrains this component".to_owned()]);
            return Ok(Some(Verdict::Flip(Vec::new())));
        };
        self.has_passed_token = stop.position == 0;
        stop.own.iter().zip(&desk.values).for_each(|(&address, &value)| bits::set(&mut self.words, address, value));
        if stop.position > 0 {
            return Ok(None);
        }
        self.search.clear();
        let mut turn = Turn { program: &self.program, stop, group, words: &mut self.words, search: &mut self.search };
        Ok(turn.cross(&[(0, Search::NO_FLIPS)], desk))
    }

    fn receive(&mut self, from: usize, payload: &[u8], desk: &mut Desk) -> Result<Option<Verdict>> {
        let (stop, group) = share(&self.program, self.component).ok_or_else(malformed)?;
        let mut turn = Turn { program: &self.program, stop, group, words: &mut self.words, search: &mut self.search };
        let is_closing = self.has_passed_token && group.chain.last() == Some(&from);
        match decode(payload)? {
            Payload::Token(token) => {
                ensure(!self.has_passed_token && group.chain[stop.position - 1] == from)?;
                turn.unpack(&token)?;
                self.has_passed_token = true;
                Ok(turn.cross(&token.frontier, desk))
            }
            Payload::Decision(ranks) => {
                ensure(
                    is_closing
                        && ranks.is_sorted_by(|a, b| a < b)
                        && ranks.iter().all(|rank| stop.watched.contains_key(rank)),
                )?;
                Ok(Some(turn.finish(&ranks)))
            }
            Payload::Stuck => ensure(is_closing).map(|()| Some(Verdict::Stuck(group.rules.clone()))),
        }
    }

    fn save(&self) -> Vec<u8> {
        let state = share(&self.program, self.component).map_or(&[][..], |(stop, _)| &stop.state);
        encode(&state.iter().map(|&(word, _)| self.words[word]).collect::<Vec<_>>())
    }

    fn restore(&mut self, saved: &[u8]) -> Result<()> {
        let state = share(&self.program, self.component).map_or(&[][..], |(stop, _)| &stop.state);
        let values: Vec<u32> = decode(saved)?;
        ensure(values.len() == state.len() && state.iter().zip(&values).all(|((_, largest), value)| value <= largest))?;
        state.iter().zip(values).for_each(|(&(word, _), value)| self.words[word] = value);
        Ok(())
    }
}

/// A station at work.
struct Turn<'a> {
    program: &'a Program,
    stop: &'a Stop,
    group: &'a Group,
    words: &'a mut [u32],
    search: &'a mut Search,
}

impl Turn<'_> {
    fn unpack(&mut self, token: &Token) -> Result<()> {
        ensure(
            token.carried.len() == self.stop.carried_in.len().div_ceil(8)
                && token.sets.len() <= self.group.safe.nodes.len(),
        )?;
        ensure(
            token
                .frontier
                .iter()
                .all(|&(node, set)| (node as usize) < self.stop.entries.len() && set as usize <= token.sets.len()),
        )?;
        self.search.clear();
        for (&(distance, gap), newest) in token.sets.iter().zip(0_u32..) {
            let before = newest.checked_sub(distance).ok_or_else(malformed)?;
            let rank = self.lowest_rank_after(before).saturating_add(gap);
            ensure(rank < self.stop.ranks_before)?;
            self.search.extend(before, rank, &self.group.outputs);
        }
        for (index, &address) in self.stop.carried_in.iter().enumerate() {
            bits::set(self.words, address, token.carried[index / 8] >> (index % 8) & 1 == 1);
        }
        Ok(())
    }

    fn lowest_rank_after(&self, set: u32) -> u32 {
        self.search.ranks(set).next().map_or(0, |rank| rank + 1)
    }

    fn pack(&self, mut frontier: Vec<(u32, u32)>) -> Token {
        let all = self.search.sets();
        // Only the sets that the frontier still uses travel on; `numbers` first marks them.
        let mut numbers = vec![0; all.len()];
        frontier.iter().for_each(|&(_, set)| numbers[set as usize] = 1);
        for set in (1..all.len()).rev() {
            numbers[all[set].before as usize] |= numbers[set];
        }
        numbers[0] = 0;
        let mut sets = Vec::new();
        for set in 1..all.len() {
            if numbers[set] != 0 {
                let before = all[set].before;
                sets.push((
                    sets.len() as u32 - numbers[before as usize],
                    all[set].rank - self.lowest_rank_after(before),
                ));
                numbers[set] = sets.len() as u32;
            }
        }
        frontier.iter_mut().for_each(|(_, set)| *set = numbers[*set as usize]);
        let byte = |addresses: &[u32]| {
            addresses.iter().rfold(0, |byte, &address| byte << 1 | u8::from(bits::get(self.words, address)))
        };
        Token { carried: self.stop.carried_out.chunks(8).map(byte).collect(), sets, frontier }
    }

    /// Crosses this component's band, and passes the token on or decides.
    fn cross(&mut self, frontier: &[(u32, u32)], desk: &mut Desk) -> Option<Verdict> {
        let Self { stop, group, .. } = *self;
        let entries = frontier.iter().map(|&(node, set)| (stop.entries[node as usize], set));
        self.search.run(&stop.band, &group.outputs, self.words, entries);
        let frontier: Vec<_> = self.search.frontier(&stop.band).collect();
        desk.log_entries = frontier.len();
        if let Some(&next) = group.chain.get(stop.position + 1) {
            desk.note("Frontier", || {
                frontier.iter().map(|&(node, set)| format!("node {node}: {}", self.describe(set))).collect()
            });
            desk.send([next], &Payload::Token(self.pack(frontier)));
            return None;
        }

        let others = &group.chain[..stop.position];
        let Some(&(_, set)) = frontier.first() else {
            desk.note("Decision", || vec!["no event is safe: the inputs break an assumption".to_owned()]);
            desk.send(others.iter().copied(), &Payload::Stuck);
            return Some(Verdict::Stuck(group.rules.clone()));
        };
        desk.note("Decision", || vec![self.describe(set)]);
        let mut ranks: Vec<_> = self.search.ranks(set).collect();
        ranks.reverse();
        let watched_by = |stop: &Stop| {
            stop.watched.keys().copied().filter(|rank| ranks.binary_search(rank).is_ok()).collect::<Vec<_>>()
        };
        for &other in others {
            let (theirs, _) = share(self.program, other).expect("it is in the chain");
            desk.send([other], &Payload::Decision(watched_by(theirs)));
        }
        Some(self.finish(&watched_by(stop)))
    }

    fn finish(&mut self, ranks: &[u32]) -> Verdict {
        ranks.iter().for_each(|rank| bits::flip(self.words, self.stop.watched[rank]));
        self.stop.stepper.step(self.words);
        Verdict::Flip(ranks.iter().map(|&rank| self.group.outputs[rank as usize].proposition).collect())
    }

    fn describe(&self, set: u32) -> String {
        let mut flipped: Vec<_> =
            self.search.ranks(set).map(|rank| self.group.outputs[rank as usize].proposition).collect();
        flipped.sort_unstable();
        let names: Vec<_> =
            flipped.iter().map(|&index| self.program.spec().propositions()[index as usize].name()).collect();
        match self.search.cost(set) {
            0 => "flip nothing".to_owned(),
            cost => format!("flip {} at cost {cost}", names.join(", ")),
        }
    }
}
