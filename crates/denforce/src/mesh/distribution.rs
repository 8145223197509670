//! Divides a solved shared rule among its parties: who steps which register, and who tells the others which bit.
//!
//! A register that depends on one party's signals alone is stepped by that party, which sends the bits of it that the
//! diagrams test. It is always right, whatever is lost. One that depends on no signal, such as a clock, is stepped by
//! every party. Any other is *joint*: every party keeps a copy, and replays it from what the others say they emitted.

use std::collections::{BTreeMap, BTreeSet};

use denforce_runtime::circuit::Circuit;
use denforce_runtime::diagram::Diagram;
use denforce_runtime::mesh::{Joint, Party, SharedRule};
use denforce_runtime::stepper::Stepper;

use super::own::party_port;
use crate::Spec;
use crate::cone::Cone;

/// A message tells of at least and at most so many recent steps. Within these limits the window is the joint
/// registers' depth, so that one message from each party restores their state after any outage.
const SHORTEST_WINDOW: u32 = 8;
const LONGEST_WINDOW: u32 = 64;

/// Who knows a bit or a register without hearing anybody.
#[derive(Clone, Copy, PartialEq)]
enum Holder {
    Everyone,
    Party(usize),
    /// It is joint.
    Nobody,
}

/// How long a shared rule and the assumptions beside it remember what several parties did.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum JointMemory {
    /// Every joint timer that counts from its oldest start counts towards a deadline that must be met.
    Bounded,
    Unbounded,
}

pub(super) struct Distribution<'a> {
    /// The rule's excerpt, in which each party is a component.
    spec: &'a Spec,
    circuit: &'a Circuit,
    /// The addresses that the diagrams test.
    tested: BTreeSet<u32>,
    /// Of each register that those depend on.
    holders: BTreeMap<u32, Holder>,
    registers_by_word: Vec<Option<u32>>,
}

impl<'a> Distribution<'a> {
    pub fn new(spec: &'a Spec, circuit: &'a Circuit, keeps: &Diagram, admits: Option<&Diagram>) -> Self {
        let mut tested = BTreeSet::from_iter(keeps.support());
        if let Some(admits) = admits {
            tested.extend(admits.support());
        }
        let registers = circuit.registers_behind(tested.iter().copied());
        let holders = registers.into_iter().map(|register| (register, register_holder(spec, circuit, register)));
        Self { spec, circuit, tested, holders: holders.collect(), registers_by_word: circuit.registers_by_word() }
    }

    /// All registers that the diagrams depend on, in rising order.
    pub fn registers(&self) -> Vec<u32> {
        self.holders.keys().copied().collect()
    }

    pub fn stepper(&self, registers: &[u32]) -> Stepper {
        Stepper::new(self.circuit, registers.to_vec(), |word| word, self.circuit.state.end)
    }

    /// Takes the diagrams that it was made for. `cell` gives a signal's cell at its component.
    pub fn shared_rule(
        &self,
        keeps: Diagram,
        admits: Option<Diagram>,
        memory: JointMemory,
        cell: impl Fn(usize) -> u32,
    ) -> SharedRule {
        let joint_registers = self.held_by(&[Holder::Nobody]);
        let mut joint_inputs = BTreeSet::new();
        for &register in &joint_registers {
            joint_inputs.extend(self.circuit.bits_read(self.circuit.register(register).inputs()));
        }
        let output_owners = Vec::from_iter(keeps.nodes.iter().map(|node| self.output_owner(node.address)));
        let party = |party| self.party(party, &joint_inputs, &output_owners, &cell);
        let parties = Vec::from_iter((0..self.spec.components().len()).map(party));
        let joint = (!joint_registers.is_empty()).then(|| self.joint(&joint_registers, memory));

        let steppers = parties.iter().map(|party| &party.stepper).chain(joint.iter().map(|joint| &joint.stepper));
        let words = steppers.map(Stepper::words).max().unwrap_or(0);
        SharedRule { parties, keeps, output_owners, admits, joint, event_words: self.circuit.state.start, words }
    }

    fn party(
        &self,
        party: usize,
        joint_inputs: &BTreeSet<u32>,
        output_owners: &[u32],
        cell: impl Fn(usize) -> u32,
    ) -> Party {
        let registers = self.held_by(&[Holder::Party(party), Holder::Everyone]);
        let own_tested = self.tested.iter().filter(|&&address| self.bit_holder(address) == Holder::Party(party));
        let (outputs, fixed_bits) = own_tested.partition(|&&address| self.is_output(address));
        // Replaying a past step needs the clocks as they were then, so the first party sends those too.
        let is_sent = |&address: &u32| match self.bit_holder(address) {
            Holder::Party(holder) => holder == party,
            Holder::Everyone => party == 0,
            Holder::Nobody => false,
        };
        Party {
            port: party_port(self.spec, party, cell),
            stepper: self.stepper(&registers),
            state: self.circuit.state_of(&registers, |word| word),
            fixed_bits,
            outputs,
            joint_inputs: joint_inputs.iter().copied().filter(is_sent).collect(),
            last_node: output_owners.iter().rposition(|&owner| owner == party as u32).unwrap_or(0) as u32,
        }
    }

    fn joint(&self, registers: &[u32], memory: JointMemory) -> Joint {
        let stepper = self.stepper(registers);
        let may_run_for_ever = memory == JointMemory::Unbounded && !stepper.oldest_timers.is_empty();
        let depth = if may_run_for_ever { None } else { Joint::depth_of(&stepper) };
        let window = depth.map_or(LONGEST_WINDOW, |depth| depth.clamp(SHORTEST_WINDOW, LONGEST_WINDOW));
        Joint { stepper, state: self.circuit.state_of(registers, |word| word), window, depth }
    }

    fn held_by(&self, holders: &[Holder]) -> Vec<u32> {
        self.holders.iter().filter(|(_, holder)| holders.contains(holder)).map(|(&register, _)| register).collect()
    }

    fn bit_holder(&self, address: u32) -> Holder {
        match self.registers_by_word[address as usize / 32] {
            Some(register) => self.holders[&register],
            None => Holder::Party(self.spec.signal_at(address).component()),
        }
    }

    fn is_output(&self, address: u32) -> bool {
        self.registers_by_word[address as usize / 32].is_none() && !self.spec.signal_at(address).is_input()
    }

    fn output_owner(&self, address: u32) -> u32 {
        if self.is_output(address) { self.spec.signal_at(address).component() as u32 } else { SharedRule::FIXED }
    }
}

fn register_holder(spec: &Spec, circuit: &Circuit, register: u32) -> Holder {
    let addresses = Cone::of(circuit, circuit.register(register).inputs()).addresses;
    let mut parties = addresses.into_iter().map(|address| spec.signal_at(address).component());
    match parties.next() {
        None => Holder::Everyone,
        Some(first) if parties.all(|party| party == first) => Holder::Party(first),
        Some(_) => Holder::Nobody,
    }
}
