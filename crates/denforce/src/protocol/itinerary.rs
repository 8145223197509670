//! Shares a compiled program out among its components.
//!
//! Every bit has a *holder*, by position in its group's chain: a proposition's owner, or for a
//! register the last holder of anything it reads. A level of the diagram is crossed by its bit's
//! holder, or by a later one if an earlier level needs that. A bit that someone after its holder
//! reads is carried there in the token.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::Spec;
use crate::runtime::Group;
use crate::runtime::band::{Band, Cuts};
use crate::runtime::circuit::{Circuit, Gate, Register};
use crate::runtime::stepper::Stepper;

pub(crate) struct Itinerary {
    /// By component; none for a component that no rule constrains.
    pub(super) stops: Vec<Option<Stop>>,
}

/// One component's share. Its addresses are in an array of its own, which has only what it needs.
pub(super) struct Stop {
    pub group: usize,
    pub position: usize,
    pub band: Band,
    /// Where in the band each node of the incoming cut is.
    pub entries: Vec<u32>,
    /// The bits that the token brings, and those that it takes on.
    pub carried_in: Vec<u32>,
    pub carried_out: Vec<u32>,
    /// The addresses of its own propositions.
    pub own: Vec<u32>,
    /// The outputs whose flips it must learn, by rank, with their addresses.
    pub watched: BTreeMap<u32, u32>,
    /// The ranks that are crossed before the token arrives, and before it leaves.
    pub ranks_before: u32,
    pub ranks_after: u32,
    /// The words of its registers, each with the largest value that it can hold.
    pub state: Vec<(usize, u32)>,
    pub stepper: Stepper,
}

impl Itinerary {
    pub fn new(spec: &Spec, circuit: &Circuit, groups: &[Group]) -> Self {
        let mut stops: Vec<_> = spec.components().iter().map(|_| None).collect();
        let registers = circuit.running_registers().map(|register| (circuit.words(register).start, register)).collect();
        for (index, group) in groups.iter().enumerate() {
            let mut planner = Planner::new(spec, circuit, &registers, group);
            for (position, &component) in group.chain.iter().enumerate() {
                stops[component] = Some(planner.stop(index, position));
            }
        }
        Self { stops }
    }

    /// No message of this program is larger, in its first 2^35 steps.
    pub fn largest_message(&self, groups: &[Group]) -> usize {
        let varint = |value: usize| (usize::BITS - (value | 1).leading_zeros()).div_ceil(7) as usize;
        let largest = |stop: &Stop| {
            let group = &groups[stop.group];
            let (frontier, outputs) = (stop.band.exits, stop.ranks_after as usize);
            let flips = (frontier * outputs).min(group.safe.nodes.len());
            let carried = stop.carried_out.len().div_ceil(8);
            let lengths = varint(carried) + varint(flips) + varint(frontier);
            let body =
                carried + flips * (varint(flips) + varint(outputs)) + frontier * (varint(frontier) + varint(flips));
            if group.chain.len() > 1 { 7 + lengths + body } else { 0 }
        };
        self.stops.iter().flatten().map(largest).max().unwrap_or(0)
    }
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
    ranks_crossed: u32,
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
                let bits = bits_read(circuit, register);
                needed.extend(bits.iter().filter_map(|&address| register_at(address)));
                bits
            });
        }

        let positions: FxHashMap<_, _> =
            group.chain.iter().enumerate().map(|(position, &component)| (component, position)).collect();
        let holder = |holders: &FxHashMap<u32, usize>, address: u32| match register_at(address) {
            Some(register) => holders[&register],
            None => positions[&spec.propositions()[address as usize].component()],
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

        let (mut band_starts, mut passed) = (vec![0], 0);
        for level in group.safe.levels() {
            let position = holder(&holders, level[0].address).max(band_starts.len() - 1);
            band_starts.resize(position + 1, passed);
            note_read(level[0].address, position);
            passed += level.len();
        }
        band_starts.resize(length + 1, passed);

        let mut carried = vec![Vec::new(); length + 1];
        for (address, last) in last_readers {
            (holder(&holders, address) + 1..=last).for_each(|position| carried[position].push(address));
        }
        let ranks = group.outputs.iter().zip(0..).map(|(output, rank)| (output.proposition, rank)).collect();
        let cuts = Cuts::new(&group.safe, group.root, band_starts, usize::MAX).expect("no cut is too wide");
        Self { spec, circuit, group, cuts, registers, reads, carried, ranks, ranks_crossed: 0 }
    }

    /// Must be called for each position in turn.
    fn stop(&mut self, group: usize, position: usize) -> Stop {
        let own = self.spec.components()[self.group.chain[position]].propositions();
        let registers = &self.registers[position];

        let bits =
            self.cuts.nodes(position).iter().map(|node| node.address).chain(own.iter().map(|&index| index as u32));
        let bits = bits
            .chain(self.reads[position].iter().chain(self.carried[position..=position + 1].iter().flatten()).copied());
        let words =
            bits.map(|address| address / 32).chain(registers.iter().flat_map(|&register| self.circuit.words(register)));
        let words: Vec<_> = words.collect::<BTreeSet<_>>().into_iter().collect();
        let place = |word: u32| words.partition_point(|&other| other < word) as u32;
        let local = |address: u32| place(address / 32) * 32 + address % 32;

        let (band, entries) = self.cuts.band(position, local);
        let followed = own.iter().map(|&index| index as u32).chain(self.reads[position].iter().copied());
        let ranks_before = self.ranks_crossed;
        self.ranks_crossed =
            band.ranks.iter().rfind(|&&rank| rank != Band::FIXED).map_or(ranks_before, |rank| rank + 1);
        let state = registers.iter().flat_map(|&register| {
            let largest = match self.circuit.register(register) {
                Register::Line { .. } => u32::MAX,
                Register::Timer { limit, .. } => *limit,
                Register::Machine { transitions, .. } => transitions.roots.len() as u32 - 1,
            };
            self.circuit.words(register).map(move |word| (place(word) as usize, largest))
        });
        Stop {
            group,
            position,
            band,
            entries,
            carried_in: self.carried[position].iter().map(|&address| local(address)).collect(),
            carried_out: self.carried[position + 1].iter().map(|&address| local(address)).collect(),
            own: own.iter().map(|&index| local(index as u32)).collect(),
            watched: followed.filter_map(|address| Some((*self.ranks.get(&address)?, local(address)))).collect(),
            ranks_before,
            ranks_after: self.ranks_crossed,
            state: state.collect(),
            stepper: Stepper::new(self.circuit, registers.clone(), place, words.len()),
        }
    }
}

/// The addresses that a register's next value depends on directly.
fn bits_read(circuit: &Circuit, register: u32) -> Vec<u32> {
    let (mut bits, mut seen, mut stack) = (Vec::new(), FxHashSet::default(), circuit.register(register).inputs());
    while let Some(signal) = stack.pop() {
        match *circuit.gate(signal) {
            _ if !seen.insert(signal.gate()) => {}
            Gate::Proposition(index) => bits.push(index),
            Gate::Tap { register, delay } => bits.push(circuit.address(register, delay - 1)),
            Gate::AtLeast { register, .. } => {
                bits.extend((0..circuit.register(register).width()).map(|bit| circuit.address(register, bit)))
            }
            ref gate => stack.extend(gate.inputs()),
        }
    }
    bits
}
