//! Decides which component of a group steps each register, and which crosses each level of the diagram.
//!
//! The token only moves forward along the chain, so a bit can be read only where it is held, or later. A bit of the
//! event is *held* by the signal's owner. The rest is placed as early as that permits:
//!
//! - A register is held by the last holder of any bit that it reads.
//! - A level is crossed by the holder of its bit, or by the component that crosses the level before, whichever is
//!   later.
//! - All levels of one output are crossed by one component, together with any that lie between them.
//!
//! The token carries each bit from its holder to its last reader. Components are given by their positions in the chain.

use std::collections::{BTreeMap, BTreeSet};

use denforce_runtime::circuit::Circuit;
use denforce_runtime::group::Group;
use denforce_runtime::segment::Segment;
use rustc_hash::FxHashMap;

use crate::Spec;

/// Each list is by position. The last three have one more entry, for the end of the chain.
pub(super) struct Placement {
    /// The registers that a component steps, and the addresses that those read.
    pub registers: Vec<Vec<u32>>,
    pub register_reads: Vec<BTreeSet<u32>>,
    /// The addresses that the token brings to it.
    pub carried: Vec<Vec<u32>>,
    /// The first diagram node of its segment.
    pub segment_starts: Vec<usize>,
    /// How many ranks are decided before its segment.
    pub rank_starts: Vec<u32>,
}

/// Finds the register that an address belongs to.
pub(super) struct RegisterIndex<'a> {
    circuit: &'a Circuit,
    by_first_word: BTreeMap<u32, u32>,
}

impl<'a> RegisterIndex<'a> {
    pub fn new(circuit: &'a Circuit) -> Self {
        let by_first_word = circuit.running_registers().map(|register| (circuit.words(register).start, register));
        Self { circuit, by_first_word: by_first_word.collect() }
    }

    /// None for a bit of the event, since the event comes before all registers.
    fn at(&self, address: u32) -> Option<u32> {
        self.by_first_word.range(..=address / 32).next_back().map(|(_, &register)| register)
    }

    /// The registers that a diagram depends on, directly or through others, each with the addresses that it reads.
    fn needed_by(&self, diagram: &Segment) -> BTreeMap<u32, Vec<u32>> {
        let mut reads = BTreeMap::new();
        let mut pending: Vec<_> = diagram.levels().filter_map(|level| self.at(level[0].address)).collect();
        while let Some(register) = pending.pop() {
            if reads.contains_key(&register) {
                continue;
            }
            let addresses = self.circuit.bits_read(self.circuit.register(register).inputs());
            pending.extend(addresses.iter().filter_map(|&address| self.at(address)));
            reads.insert(register, addresses);
        }
        reads
    }
}

impl Placement {
    pub fn new(spec: &Spec, index: &RegisterIndex, group: &Group) -> Self {
        let length = group.chain.len();
        let mut placer = Placer {
            spec,
            index,
            group,
            positions: group.chain.iter().copied().zip(0..).collect(),
            register_holders: FxHashMap::default(),
            last_readers: BTreeMap::new(),
            placement: Self {
                registers: vec![Vec::new(); length],
                register_reads: vec![BTreeSet::new(); length],
                carried: vec![Vec::new(); length + 1],
                segment_starts: vec![0],
                rank_starts: vec![0],
            },
        };
        placer.place_registers();
        placer.place_levels();
        placer.place_carried_bits();
        placer.placement
    }
}

struct Placer<'a> {
    spec: &'a Spec,
    index: &'a RegisterIndex<'a>,
    group: &'a Group,
    /// By component.
    positions: FxHashMap<usize, usize>,
    register_holders: FxHashMap<u32, usize>,
    /// By address.
    last_readers: BTreeMap<u32, usize>,
    placement: Placement,
}

impl Placer<'_> {
    fn holder(&self, address: u32) -> usize {
        match self.index.at(address) {
            Some(register) => self.register_holders[&register],
            None => self.positions[&self.spec.signal_at(address).component()],
        }
    }

    fn note_read(&mut self, address: u32, position: usize) {
        let last = self.last_readers.entry(address).or_insert(position);
        *last = position.max(*last);
    }

    fn place_registers(&mut self) {
        let reads = self.index.needed_by(&self.group.safe);
        self.register_holders = reads.keys().map(|&register| (register, 0)).collect();
        // Registers may read each other in a circle, so they are moved on until none reads a later holder.
        let mut has_moved = true;
        while has_moved {
            has_moved = false;
            for (&register, addresses) in &reads {
                let position = addresses.iter().map(|&address| self.holder(address)).max().unwrap_or(0);
                has_moved |= self.register_holders.insert(register, position) != Some(position);
            }
        }
        for (register, addresses) in reads {
            let position = self.register_holders[&register];
            self.placement.registers[position].push(register);
            for address in addresses {
                self.placement.register_reads[position].insert(address);
                self.note_read(address, position);
            }
        }
    }

    fn place_levels(&mut self) {
        let group = self.group;
        let spans = Spans::new(group);
        let levels = levels(&group.safe, &spans);

        // A span goes to the first component that could cross its last level.
        let mut span_positions = vec![0; spans.ends.len()];
        let mut position = 0;
        for level in &levels {
            position = position.max(self.holder(level.address));
            if let Some(span) = level.span {
                span_positions[span] = position;
            }
        }

        let mut position = 0;
        let mut ranks_decided = 0;
        for level in &levels {
            let earliest = match level.span {
                Some(span) => span_positions[span],
                None => self.holder(level.address),
            };
            position = position.max(earliest);
            debug_assert!(self.holder(level.address) <= position, "the token cannot carry a bit backwards");
            debug_assert!(level.span.is_none() || position == earliest, "a cut would fall within an output");
            // Any components that this passes over get empty segments.
            self.placement.segment_starts.resize(position + 1, level.first_node);
            self.placement.rank_starts.resize(position + 1, ranks_decided);
            if let Some(span) = level.span {
                ranks_decided = spans.ends[span];
            }
            self.note_read(level.address, position);
        }
        self.placement.segment_starts.resize(group.chain.len() + 1, group.safe.nodes.len());
        self.placement.rank_starts.resize(group.chain.len() + 1, ranks_decided);

        // The price of a change depends on the whole proposed value, and not only on the bits that the diagram tests.
        if let Some(typed) = &group.typed {
            for layer in &typed.layers {
                for address in typed.outputs[layer.output as usize].field.addresses() {
                    self.note_read(address, span_positions[spans.of(layer.rank)]);
                }
            }
        }
    }

    fn place_carried_bits(&mut self) {
        for (&address, &last_reader) in &self.last_readers {
            for position in self.holder(address) + 1..=last_reader {
                self.placement.carried[position].push(address);
            }
        }
    }
}

/// The ranks, divided into the shortest runs that each have all the bits of their outputs. A run has several outputs
/// where the bits of integers are interleaved.
struct Spans {
    /// The rank after each.
    ends: Vec<u32>,
}

impl Spans {
    fn new(group: &Group) -> Self {
        let signals = || group.outputs.iter().map(|output| output.signal);
        // A later bit of a signal replaces an earlier one.
        let signal_ends: FxHashMap<u32, u32> = signals().zip(1..).collect();
        let mut ends = Vec::new();
        let mut end = 0;
        for (signal, next_rank) in signals().zip(1..) {
            end = signal_ends[&signal].max(end);
            if end == next_rank {
                ends.push(end);
            }
        }
        Self { ends }
    }

    fn of(&self, rank: u32) -> usize {
        self.ends.partition_point(|&end| end <= rank)
    }
}

struct Level {
    first_node: usize,
    address: u32,
    /// None unless it tests a bit of an output.
    span: Option<usize>,
}

fn levels(diagram: &Segment, spans: &Spans) -> Vec<Level> {
    let mut levels = Vec::new();
    let mut first_node = 0;
    for nodes in diagram.levels() {
        let span = match diagram.ranks[first_node] {
            Segment::FIXED => None,
            rank => Some(spans.of(rank)),
        };
        levels.push(Level { first_node, address: nodes[0].address, span });
        first_node += nodes.len();
    }
    levels
}
