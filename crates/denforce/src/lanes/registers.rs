//! A register's next value as a net.

use denforce_runtime::circuit::{Circuit, Gate, Keeps, Register, Target, Transitions, Wire};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::net::{Builder, Net, NetWire};
use crate::limits::deeper;

/// The net, and the addresses of its leaves. The first of those are the register's own bits, as many as it has roots.
pub(super) fn next_value(circuit: &Circuit, register: u32) -> (Net, Vec<u32>) {
    let mut lowering =
        Lowering { circuit, net: Builder::new(), leaves: IndexSet::default(), wires: FxHashMap::default() };
    let own = lowering.number(register);
    let inputs: Vec<_> = circuit.register(register).inputs().into_iter().map(|input| lowering.signal(input)).collect();
    let net = &mut lowering.net;
    let roots = match *circuit.register(register) {
        Register::Shift { .. } => [&inputs[..], &own[..own.len() - 1]].concat(),
        Register::Timer { keeps, limit, .. } => {
            let (is_on, at_limit) = (net.at_least(&own, 1), net.at_least(&own, limit.into()));
            let (mut counts, more) = (net.and(inputs[0], is_on), net.count(&own, false));
            if keeps == Keeps::Newest {
                let stops = net.or(inputs[1], at_limit);
                counts = net.and(counts, !stops);
            }
            let next = |(more, place): (NetWire, u32)| {
                let counted = if keeps == Keeps::Oldest {
                    net.choose(at_limit, NetWire::constant(limit >> place & 1 == 1), more)
                } else {
                    more
                };
                net.choose(counts, counted, if place == 0 { inputs[1] } else { NetWire::FALSE })
            };
            more.into_iter().zip(0..).map(next).collect()
        }
        Register::Countdown { limit, .. } => {
            let is_on = net.at_least(&own, 1);
            let (goes_on, less) = (net.and(inputs[0], is_on), net.count(&own, true));
            let next = |(less, place): (NetWire, u32)| {
                let left = net.and(goes_on, less);
                net.choose(inputs[1], NetWire::constant(limit >> place & 1 == 1), left)
            };
            less.into_iter().zip(0..).map(next).collect()
        }
        Register::Cycle { period } => {
            let wraps = net.at_least(&own, (period - 1).into());
            net.count(&own, false).into_iter().map(|bit| net.and(!wraps, bit)).collect()
        }
        Register::Machine { ref transitions, .. } => {
            (0..own.len()).map(|place| next_state_bit(net, &own, &inputs, transitions, place)).collect()
        }
    };
    (lowering.net.finish(roots), lowering.leaves.into_iter().collect())
}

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
        let [low, high] = branch.next.map(|target| value(&branches, target));
        branches.push(net.choose(inputs[branch.input as usize], high, low));
    }
    let options: Vec<_> = transitions.roots.iter().map(|&root| value(&branches, root)).collect();
    state.iter().fold(options, |options, &bit| {
        options.chunks(2).map(|pair| net.choose(bit, pair[pair.len() - 1], pair[0])).collect()
    })[0]
}

struct Lowering<'a> {
    circuit: &'a Circuit,
    net: Builder,
    leaves: IndexSet<u32, FxBuildHasher>,
    /// By gate.
    wires: FxHashMap<usize, NetWire>,
}

impl Lowering<'_> {
    fn bit(&mut self, address: u32) -> NetWire {
        self.net.leaf(self.leaves.insert_full(address).0)
    }

    fn number(&mut self, register: u32) -> Vec<NetWire> {
        self.circuit.bits(register).map(|address| self.bit(address)).collect()
    }

    fn signal(&mut self, signal: Wire) -> NetWire {
        let wire =
            self.wires.get(&signal.gate()).copied().unwrap_or_else(|| deeper(|| self.gate(self.circuit.gate(signal))));
        self.wires.entry(signal.gate()).or_insert(wire).negated_if(signal.is_negated())
    }

    fn gate(&mut self, gate: &Gate) -> NetWire {
        let inputs: Vec<_> = gate.inputs().iter().map(|&input| self.signal(input)).collect();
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
                let sum = self.net.sum(&Vec::from_iter(inputs.into_iter().zip(weights.iter().copied())));
                self.net.at_least(&sum, least)
            }
            Gate::Guess(_) | Gate::Select { .. } => unreachable!("no running register reads these"),
        }
    }
}
