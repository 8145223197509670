//! A register's next value as a net.
//!
//! Each kind says bit by bit what [`Stepper`](denforce_runtime::stepper::Stepper) defines on words. Numbers are lowest
//! bit first.

use denforce_runtime::circuit::{Circuit, Gate, Keeps, Register, Target, Transitions, Wire};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::net::{Builder, Net, NetWire};
use crate::limits::deeper;

pub(super) struct NextValue {
    /// It has a root for each bit of the register. A ring counts as one latch.
    pub net: Net,
    /// The addresses of the net's leaves. The first are the register's own bits.
    pub leaves: Vec<u32>,
}

pub(super) fn next_value(circuit: &Circuit, register: u32) -> NextValue {
    let mut lowering =
        Lowering { circuit, net: Builder::new(), leaves: IndexSet::default(), wires: FxHashMap::default() };
    let own = match circuit.register(register) {
        Register::Ring { .. } => vec![lowering.bit(circuit.address(register, 0))],
        _ => lowering.number(register),
    };
    let inputs: Vec<_> = circuit.register(register).inputs().into_iter().map(|input| lowering.wire(input)).collect();
    let net = &mut lowering.net;
    let timer = |limit: u32| Timer { count: &own, hold: inputs[0], start: inputs[1], limit };
    let roots = match *circuit.register(register) {
        Register::Shift { .. } | Register::Ring { .. } => [&inputs[..], &own[..own.len() - 1]].concat(),
        Register::Timer { keeps, limit, .. } => timer(limit).count_up(net, keeps),
        Register::Countdown { limit, .. } => timer(limit).count_down(net),
        Register::Cycle { period } => {
            let wraps = net.at_least(&own, (period - 1).into());
            net.increment(&own).into_iter().map(|bit| net.and(!wraps, bit)).collect()
        }
        Register::Machine { ref transitions, .. } => {
            (0..own.len()).map(|place| next_state_bit(net, &own, &inputs, transitions, place)).collect()
        }
    };
    NextValue { net: lowering.net.finish(roots), leaves: lowering.leaves.into_iter().collect() }
}

/// A timer or a countdown.
struct Timer<'a> {
    count: &'a [NetWire],
    hold: NetWire,
    start: NetWire,
    limit: u32,
}

impl Timer<'_> {
    fn limit_bit(&self, place: usize) -> NetWire {
        NetWire::constant(self.limit >> place & 1 == 1)
    }

    fn count_up(&self, net: &mut Builder, keeps: Keeps) -> Vec<NetWire> {
        let is_running = net.at_least(self.count, 1);
        let is_at_limit = net.at_least(self.count, self.limit.into());
        let mut goes_on = net.and(self.hold, is_running);
        let incremented = net.increment(self.count);
        if keeps == Keeps::Newest {
            let ends = net.or(self.start, is_at_limit);
            goes_on = net.and(goes_on, !ends);
        }
        let mut next = Vec::new();
        for (place, mut counted) in incremented.into_iter().enumerate() {
            if keeps == Keeps::Oldest {
                counted = net.choose(is_at_limit, self.limit_bit(place), counted);
            }
            // Unless it goes on, it is 1 on a start and else 0.
            let afresh = if place == 0 { self.start } else { NetWire::FALSE };
            next.push(net.choose(goes_on, counted, afresh));
        }
        next
    }

    fn count_down(&self, net: &mut Builder) -> Vec<NetWire> {
        let is_running = net.at_least(self.count, 1);
        let goes_on = net.and(self.hold, is_running);
        let mut next = Vec::new();
        for (place, counted) in net.decrement(self.count).into_iter().enumerate() {
            let left = net.and(goes_on, counted);
            next.push(net.choose(self.start, self.limit_bit(place), left));
        }
        next
    }
}

/// One bit of a machine's next state: each state's decision tree gives it, and the present state selects among those.
fn next_state_bit(
    net: &mut Builder,
    state: &[NetWire],
    inputs: &[NetWire],
    transitions: &Transitions,
    place: usize,
) -> NetWire {
    let value = |branches: &[NetWire], target| match target {
        Target::State(state) => NetWire::constant(state >> place & 1 == 1),
        Target::Branch(branch) => branches[branch as usize],
    };
    let mut branches = Vec::new();
    for branch in &transitions.branches {
        let [if_false, if_true] = branch.next.map(|target| value(&branches, target));
        branches.push(net.choose(inputs[branch.input as usize], if_true, if_false));
    }
    let mut options: Vec<_> = transitions.roots.iter().map(|&root| value(&branches, root)).collect();
    for &bit in state {
        // An option without a partner stands for both, as the other state does not exist.
        options = options.chunks(2).map(|pair| net.choose(bit, pair[pair.len() - 1], pair[0])).collect();
    }
    options[0]
}

/// Copies gates of a circuit into a net.
struct Lowering<'a> {
    circuit: &'a Circuit,
    net: Builder,
    /// The address of each leaf.
    leaves: IndexSet<u32, FxBuildHasher>,
    /// By gate of the circuit.
    wires: FxHashMap<usize, NetWire>,
}

impl Lowering<'_> {
    fn bit(&mut self, address: u32) -> NetWire {
        let (position, _) = self.leaves.insert_full(address);
        self.net.leaf(position)
    }

    fn number(&mut self, register: u32) -> Vec<NetWire> {
        self.circuit.bits(register).map(|address| self.bit(address)).collect()
    }

    fn wire(&mut self, wire: Wire) -> NetWire {
        if !self.wires.contains_key(&wire.gate()) {
            let copy = deeper(|| self.gate(self.circuit.gate(wire)));
            self.wires.insert(wire.gate(), copy);
        }
        self.wires[&wire.gate()].negated_if(wire.is_negated())
    }

    fn gate(&mut self, gate: &Gate) -> NetWire {
        let inputs: Vec<_> = gate.inputs().iter().map(|&input| self.wire(input)).collect();
        match *gate {
            Gate::True => NetWire::TRUE,
            Gate::EventBit(address) => self.bit(address),
            Gate::Tap { register, delay } => self.bit(self.circuit.address(register, delay - 1)),
            Gate::AtLeast { register, value } => {
                let number = self.number(register);
                self.net.at_least(&number, value.into())
            }
            Gate::And(_) => inputs.into_iter().fold(NetWire::TRUE, |all, input| self.net.and(all, input)),
            Gate::Threshold { ref weights, least, .. } => {
                let sum = self.net.weighted_sum(&inputs, weights);
                self.net.at_least(&sum, least)
            }
            Gate::Guess(_) | Gate::Select { .. } => unreachable!("no running register reads these"),
        }
    }
}
