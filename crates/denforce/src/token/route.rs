//! Shares a compiled program out among its components.
//!
//! Every bit has a *holder*, by position in its group's chain: a proposition's owner, or for a
//! register the last holder of anything it reads. A level of the diagram is crossed by its bit's
//! holder, or by a later one if an earlier level needs that. A bit that someone after its holder
//! reads is carried there in the token.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::Spec;
use crate::spec::encoding;
use denforce_runtime::circuit::Circuit;
use denforce_runtime::group::Group;
use denforce_runtime::segment::{Cuts, Segment};
use denforce_runtime::stepper::Stepper;
use denforce_runtime::{
    token::TokenShare,
    typed::{Layer, TypedOutput, TypedOutputs},
};

pub(crate) struct TokenRoute {
    /// By component; none for a component that no rule constrains.
    pub stops: Vec<Option<Arc<TokenShare>>>,
    largest_message: usize,
}

impl TokenRoute {
    pub fn new(spec: &Spec, circuit: &Circuit, groups: &[Group]) -> Self {
        let mut stops: Vec<_> = spec.components().iter().map(|_| None).collect();
        let registers = circuit.running_registers().map(|register| (circuit.words(register).start, register)).collect();
        let mut free = vec![Vec::new(); stops.len()];
        spec.encoding()
            .free
            .iter()
            .for_each(|(&comparison, &address)| free[spec.signal_at(address).component()].push((comparison, address)));
        let mut largest_message = 0;
        for group in groups {
            let (mut planner, mut audience) = (Planner::new(spec, circuit, &registers, group), Vec::new());
            for (position, &component) in group.chain.iter().enumerate() {
                let mut stop = planner.stop(position, &free[component]);
                largest_message = largest_message.max(largest_token(group, &stop));
                if position + 1 < group.chain.len() {
                    audience.push(stop.watched.keys().copied().collect());
                } else {
                    stop.audience = std::mem::take(&mut audience);
                }
                stops[component] = Some(Arc::new(stop));
            }
        }
        Self { stops, largest_message }
    }

    /// No message of this program is larger, in its first 2^35 steps.
    pub fn largest_message(&self) -> usize {
        self.largest_message
    }
}

fn largest_token(group: &Group, stop: &TokenShare) -> usize {
    /// A total of 100 bits, and a tie-break of 34.
    const PRICE: usize = 15 + 5;
    let varint = |value: usize| (usize::BITS - (value | 1).leading_zeros()).div_ceil(7) as usize;
    let (frontier, outputs, carried) =
        (stop.segment.exits, stop.ranks_after as usize, stop.carried_out.len().div_ceil(8));
    let flips =
        if stop.dials.is_some() { frontier * outputs } else { (frontier * outputs).min(group.safe.nodes.len()) };
    let prices = stop.dials.as_ref().map_or(0, |_| varint(flips) + flips * PRICE);
    let lengths = varint(carried) + varint(flips) + varint(frontier);
    let body = carried + flips * (varint(flips) + varint(outputs)) + frontier * (varint(frontier) + varint(flips));
    if group.chain.len() > 1 { 7 + lengths + body + prices } else { 0 }
}

struct Planner<'a> {
    spec: &'a Spec,
    circuit: &'a Circuit,
    group: &'a Group,
    cuts: Cuts<'a>,
    /// By position: the registers that it steps, the bits that they read, and the bits that reach it.
    registers: Vec<Vec<u32>>,
    reads: Vec<BTreeSet<u32>>,
    carried: Vec<Vec<u32>>,
    ranks: FxHashMap<u32, u32>,
    assumptions: Arc<[usize]>,
    /// By position, and one more: the ranks that are crossed before it.
    rank_starts: Vec<u32>,
}

impl<'a> Planner<'a> {
    fn new(spec: &'a Spec, circuit: &'a Circuit, register_words: &BTreeMap<u32, u32>, group: &'a Group) -> Self {
        let length = group.chain.len();
        let register_at =
            |address: u32| register_words.range(..=address / 32).next_back().map(|(_, &register)| register);

        let mut inputs = BTreeMap::new();
        let mut needed: Vec<_> = group.safe.levels().filter_map(|level| register_at(level[0].address)).collect();
        while let Some(register) = needed.pop() {
            inputs.entry(register).or_insert_with(|| {
                let bits = circuit.bits_read(circuit.register(register).inputs());
                needed.extend(bits.iter().filter_map(|&address| register_at(address)));
                bits
            });
        }

        let positions: FxHashMap<_, _> =
            group.chain.iter().enumerate().map(|(position, &component)| (component, position)).collect();
        let holder = |holders: &FxHashMap<u32, usize>, address: u32| match register_at(address) {
            Some(register) => holders[&register],
            None => positions[&spec.signal_at(address).component()],
        };
        let (mut holders, mut last_readers) = (FxHashMap::default(), BTreeMap::new());
        let mut note_read = |address, position: usize| {
            let last = last_readers.entry(address).or_insert(position);
            *last = position.max(*last);
        };
        let (mut registers, mut reads) = (vec![Vec::new(); length], vec![BTreeSet::new(); length]);
        for (&register, bits) in &inputs {
            let position = bits.iter().map(|&address| holder(&holders, address)).max().unwrap_or(0);
            holders.insert(register, position);
            registers[position].push(register);
            reads[position].extend(bits);
            bits.iter().for_each(|&address| note_read(address, position));
        }

        // An output's bits are all turned at one stop, and so are those of all that are interleaved with it.
        let blocks = blocks(group);
        let mut block_holders = vec![0; blocks.len()];
        let block_of = |rank: u32| blocks.partition_point(|&end| end <= rank);
        let levels: Vec<_> = group
            .safe
            .levels()
            .scan(0, |passed, level| Some((std::mem::replace(passed, *passed + level.len()), level[0].address)))
            .collect();
        let mut position = 0;
        for &(first, address) in &levels {
            position = holder(&holders, address).max(position);
            if group.safe.ranks[first] != Segment::FIXED {
                block_holders[block_of(group.safe.ranks[first])] = position;
            }
        }
        let (mut segment_starts, mut rank_starts, mut ranks_passed) = (vec![0], vec![0], 0);
        for &(first, address) in &levels {
            let block = Some(group.safe.ranks[first]).filter(|&rank| rank != Segment::FIXED).map(block_of);
            let position =
                block.map_or(holder(&holders, address), |block| block_holders[block]).max(segment_starts.len() - 1);
            segment_starts.resize(position + 1, first);
            rank_starts.resize(position + 1, ranks_passed);
            ranks_passed = block.map_or(ranks_passed, |block| blocks[block]);
            note_read(address, position);
        }
        segment_starts.resize(length + 1, group.safe.nodes.len());
        rank_starts.resize(length + 1, ranks_passed);
        for (dials, turn) in group.dials.iter().flat_map(|dials| dials.turns.iter().map(move |turn| (dials, turn))) {
            dials.dials[turn.dial as usize]
                .field
                .addresses()
                .for_each(|address| note_read(address, block_holders[block_of(turn.rank)]));
        }

        let mut carried = vec![Vec::new(); length + 1];
        for (address, last) in last_readers {
            (holder(&holders, address) + 1..=last).for_each(|position| carried[position].push(address));
        }
        let ranks = group.addresses.iter().copied().zip(0..).collect();
        let cuts = Cuts::new(&group.safe, group.root, segment_starts, usize::MAX).expect("no cut is too wide");
        let assumptions = group.rules.iter().copied().filter(|&rule| spec.rules()[rule].is_assumption()).collect();
        Self { spec, circuit, group, assumptions, cuts, registers, reads, carried, ranks, rank_starts }
    }

    /// `free` are the component's free comparisons, with their addresses.
    fn stop(&mut self, position: usize, free: &[(encoding::Free, u32)]) -> TokenShare {
        let (spec, group, registers) = (self.spec, self.group, &self.registers[position]);
        let own = spec.components()[group.chain[position]].propositions();
        let own_bits = own.iter().flat_map(|&signal| spec.addresses(signal));
        let bits = self
            .cuts
            .nodes(position)
            .iter()
            .map(|node| node.address)
            .chain(own_bits.clone())
            .chain(free.iter().map(|free| free.1));
        let bits = bits
            .chain(self.reads[position].iter().chain(self.carried[position..=position + 1].iter().flatten()).copied());
        let words =
            bits.map(|address| address / 32).chain(registers.iter().flat_map(|&register| self.circuit.words(register)));
        let words: Vec<_> = words.collect::<BTreeSet<_>>().into_iter().collect();
        let place = |word: u32| words.partition_point(|&other| other < word) as u32;
        let local = |address: u32| place(address / 32) * 32 + address % 32;

        let (segment, entries) = self.cuts.segment(position, local);
        let followed = own_bits.chain(self.reads[position].iter().copied());
        let (ranks_before, ranks_after) = (self.rank_starts[position], self.rank_starts[position + 1]);

        let dials = group.dials.as_ref().map(|TypedOutputs { dials, turns }| {
            let turns = &turns[turns.partition_point(|turn| turn.rank < ranks_before)
                ..turns.partition_point(|turn| turn.rank < ranks_after)];
            let (first, end) =
                (turns.first().map_or(0, |turn| turn.dial), turns.iter().map(|turn| turn.dial + 1).max().unwrap_or(0));
            let moved = |dial: &TypedOutput| TypedOutput { field: dial.field.moved(0, place), ..dial.clone() };
            TypedOutputs {
                dials: dials[first as usize..end as usize].iter().map(moved).collect(),
                turns: turns.iter().map(|&turn| Layer { dial: turn.dial - first, ..turn }).collect(),
            }
        });

        TokenShare {
            chain: group.chain.clone(),
            rules: self.assumptions.clone(),
            outputs: group.outputs.clone(),
            position,
            segment,
            dials,
            entries,
            carried_in: self.carried[position].iter().map(|&address| local(address)).collect(),
            carried_out: self.carried[position + 1].iter().map(|&address| local(address)).collect(),
            port: spec.port(own, |signal| own.partition_point(|&other| other < signal) as u32, free, place),
            watched: followed.filter_map(|address| Some((*self.ranks.get(&address)?, local(address)))).collect(),
            audience: Vec::new(),
            ranks_before,
            ranks_after,
            state: self.circuit.state_of(registers, place),
            stepper: Stepper::new(self.circuit, registers.clone(), place, words.len()),
        }
    }
}

/// The ranks before which no output is half set.
fn blocks(group: &Group) -> Vec<u32> {
    let last: FxHashMap<_, _> = group.outputs.iter().map(|output| output.proposition).zip(1..).collect();
    let ends = group.outputs.iter().scan(0, |end, output| {
        *end = last[&output.proposition].max(*end);
        Some(*end)
    });
    ends.zip(1..).filter(|(end, passed)| end == passed).map(|(end, _)| end).collect()
}
