//! Shares a compiled program out among its components, as the [placement](super::placement) says.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use denforce_runtime::circuit::Circuit;
use denforce_runtime::correction::{Layer, TypedOutput, TypedOutputs};
use denforce_runtime::group::Group;
use denforce_runtime::segment::Cuts;
use denforce_runtime::stepper::Stepper;
use denforce_runtime::token::TokenShare;
use rustc_hash::FxHashMap;

use super::placement::{Placement, RegisterIndex};
use crate::Spec;
use crate::spec::encoding::Free;

pub(crate) struct TokenRoute {
    /// By component; none for a component that no rule constrains.
    pub shares: Vec<Option<Arc<TokenShare>>>,
    largest_message: usize,
}

impl TokenRoute {
    pub fn new(spec: &Spec, circuit: &Circuit, groups: &[Group]) -> Self {
        let index = RegisterIndex::new(circuit);
        let free_by_component = spec.free_by_component();

        let mut route = Self { shares: vec![None; spec.components().len()], largest_message: 0 };
        for group in groups {
            let builder = ShareBuilder::new(spec, circuit, group, Placement::new(spec, &index, group));
            let cost_bytes = largest_carried_costs(spec, group);
            let mut watched_by_others = Vec::new();
            for (position, &component) in group.chain.iter().enumerate() {
                let mut share = builder.share(position, &free_by_component[component]);
                if position + 1 < group.chain.len() {
                    watched_by_others.push(share.watched.keys().copied().collect());
                } else {
                    share.watched_by_others = std::mem::take(&mut watched_by_others);
                }
                if group.chain.len() > 1 {
                    route.largest_message = route.largest_message.max(largest_token(group, &share) + cost_bytes);
                }
                route.shares[component] = Some(Arc::new(share));
            }
        }
        route
    }

    /// No message of this program is larger, in its first 2^35 steps.
    pub fn largest_message(&self) -> usize {
        self.largest_message
    }
}

/// A bound on the bytes of the token that leaves a share. For the last share it bounds the decisions, which have less
/// in them than a token with the same flips.
fn largest_token(group: &Group, share: &TokenShare) -> usize {
    /// The version, a step of 35 bits, and the kind of payload.
    const HEADER: usize = 1 + 5 + 1;
    /// A total of 100 bits, and a tie-break of 34.
    const PRICE: usize = 15 + 5;

    let exits = share.segment.exits;
    let ranks = share.ranks_after as usize;
    let carried = share.carried_out.len().div_ceil(8);
    // Each exit has at most one set for each rank. The Boolean search also makes at most one at each node.
    let sets = if share.typed.is_some() { exits * ranks } else { (exits * ranks).min(group.safe.nodes.len()) };

    let list = |length: usize, bytes_each: usize| varint_bytes(length) + length * bytes_each;
    let token = list(carried, 1)
        + list(sets, varint_bytes(sets) + varint_bytes(ranks))
        + list(exits, varint_bytes(exits) + varint_bytes(sets));
    let prices = if share.typed.is_some() { list(sets, PRICE) } else { 0 };
    HEADER + token + prices
}

/// A bound on the bytes that the costs which are expressions add to a token.
fn largest_carried_costs(spec: &Spec, group: &Group) -> usize {
    /// A cost of 40 bits.
    const COST: usize = 6;
    /// Says whether prices follow.
    const FLAG: usize = 1;

    match group.outputs.iter().filter(|output| spec.cost_terms().contains_key(&output.signal)).count() {
        0 => 0,
        ranks => FLAG + varint_bytes(ranks) + ranks * (varint_bytes(group.outputs.len()) + COST),
    }
}

/// A number is written with seven bits to a byte.
fn varint_bytes(value: usize) -> usize {
    (value.max(1).ilog2() + 1).div_ceil(7) as usize
}

/// Makes the shares of one group.
struct ShareBuilder<'a> {
    spec: &'a Spec,
    circuit: &'a Circuit,
    group: &'a Group,
    placement: Placement,
    cuts: Cuts<'a>,
    /// The rank of each output bit, by address.
    ranks: FxHashMap<u32, u32>,
    assumptions: Arc<[usize]>,
}

impl<'a> ShareBuilder<'a> {
    fn new(spec: &'a Spec, circuit: &'a Circuit, group: &'a Group, placement: Placement) -> Self {
        let starts = placement.segment_starts.clone();
        Self {
            spec,
            circuit,
            group,
            placement,
            cuts: Cuts::new(&group.safe, group.root, starts, usize::MAX).expect("a cut may have any width"),
            ranks: group.addresses.iter().copied().zip(0..).collect(),
            assumptions: group.rules.iter().copied().filter(|&rule| spec.rules()[rule].is_assumption()).collect(),
        }
    }

    /// `free` are the component's free comparisons, with their addresses.
    fn share(&self, position: usize, free: &[(Free, u32)]) -> TokenShare {
        let Self { spec, group, placement, .. } = self;
        let signals = spec.components()[group.chain[position]].propositions();
        let own_addresses: Vec<_> = signals.iter().flat_map(|&signal| spec.addresses(signal)).collect();
        let registers = &placement.registers[position];
        let ranks = placement.rank_starts[position]..placement.rank_starts[position + 1];

        let words = self.words_needed(position, &own_addresses, free);
        let local_word = |word: u32| words.partition_point(|&other| other < word) as u32;
        let local_address = |address: u32| local_word(address / 32) * 32 + address % 32;
        let local_cell = |signal: usize| signals.partition_point(|&other| other < signal) as u32;

        let mut watched = BTreeMap::new();
        for address in own_addresses.iter().chain(&placement.register_reads[position]) {
            if let Some(&rank) = self.ranks.get(address) {
                watched.insert(rank, local_address(*address));
            }
        }

        let (segment, entries) = self.cuts.segment(position, local_address);
        TokenShare {
            chain: group.chain.clone(),
            assumptions: self.assumptions.clone(),
            outputs: group.outputs.clone(),
            position,
            segment,
            typed: group.typed.as_ref().map(|typed| typed_outputs_within(typed, &ranks, local_word)),
            entries,
            carried_in: placement.carried[position].iter().copied().map(local_address).collect(),
            carried_out: placement.carried[position + 1].iter().copied().map(local_address).collect(),
            port: spec.port(signals, local_cell, free, local_word),
            watched,
            watched_by_others: Vec::new(),
            ranks_before: ranks.start,
            ranks_after: ranks.end,
            state: self.circuit.state_of(registers, local_word),
            stepper: Stepper::new(self.circuit, registers.clone(), local_word, words.len()),
        }
    }

    /// The words of the whole event and state that a component touches, in rising order. Its array has just these.
    fn words_needed(&self, position: usize, own_addresses: &[u32], free: &[(Free, u32)]) -> Vec<u32> {
        let mut addresses = own_addresses.to_vec();
        addresses.extend(free.iter().map(|&(_, address)| address));
        addresses.extend(self.cuts.nodes(position).iter().map(|node| node.address));
        addresses.extend(&self.placement.register_reads[position]);
        addresses.extend(&self.placement.carried[position]);
        addresses.extend(&self.placement.carried[position + 1]);

        let mut words: BTreeSet<_> = addresses.iter().map(|address| address / 32).collect();
        for &register in &self.placement.registers[position] {
            words.extend(self.circuit.words(register));
        }
        words.into_iter().collect()
    }
}

/// The outputs that have these ranks, numbered from 0, with their fields moved to a component's array.
fn typed_outputs_within(all: &TypedOutputs, ranks: &Range<u32>, local_word: impl Fn(u32) -> u32) -> TypedOutputs {
    let first_layer_from = |rank: u32| all.layers.partition_point(|layer| layer.rank < rank);
    let layers = &all.layers[first_layer_from(ranks.start)..first_layer_from(ranks.end)];
    let first = layers.first().map_or(0, |layer| layer.output);
    let end = layers.iter().map(|layer| layer.output + 1).max().unwrap_or(0);
    let moved = |output: &TypedOutput| TypedOutput { field: output.field.moved(0, &local_word), ..output.clone() };
    TypedOutputs {
        outputs: all.outputs[first as usize..end as usize].iter().map(moved).collect(),
        layers: layers.iter().map(|&layer| Layer { output: layer.output - first, ..layer }).collect(),
    }
}
