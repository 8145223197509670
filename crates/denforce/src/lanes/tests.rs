//! The lanes against the stepper and against plain walks, on systems with many instances of each kind of register.

use std::sync::Arc;

use denforce_runtime::bits;
use denforce_runtime::circuit::{Branch, Circuit, Gate, Keeps, Register, Target, Transitions, Wire};
use denforce_runtime::diagram::BoundDiagram;
use denforce_runtime::lanes::{self, Gather, Lanes, Vector};
use denforce_runtime::tracker::Tracker;
use fastrand::Rng;

use super::Planner;
use crate::Budget;
use crate::limits::Meter;

const EVENT_BITS: u32 = 640;
const REGISTERS_PER_MEMBER: u32 = 7;

#[derive(Default)]
struct System {
    gates: Vec<Gate>,
    registers: Vec<Register>,
}

impl System {
    fn gate(&mut self, gate: Gate) -> Wire {
        self.gates.push(gate);
        Wire::of_gate(self.gates.len() - 1)
    }

    /// A register of each kind, on two bits of the event and on one that all members share.
    fn add_member(&mut self, addresses: [u32; 2], limit: u32) {
        let first = self.registers.len() as u32;
        let [a, b] = addresses.map(|address| self.gate(Gate::EventBit(address)));
        let shared = self.gate(Gate::EventBit(0));
        let delayed = self.gate(Gate::Tap { register: first, delay: limit });
        let is_late = self.gate(Gate::AtLeast { register: first + 1, value: limit });
        let weights = Box::new([3, 5, 2, 6]);
        let heavy = self.gate(Gate::Threshold { inputs: Box::new([a, !shared, delayed, is_late]), weights, least: 8 });
        let hold = !self.gate(Gate::And(Box::new([b, shared])));
        let branches = vec![
            Branch { input: 0, next: [Target::State(0), Target::State(2)] },
            Branch { input: 1, next: [Target::State(1), Target::Branch(0)] },
        ];
        let transitions = Transitions { roots: vec![Target::Branch(1), Target::Branch(0), Target::State(1)], branches };
        self.registers.extend([
            Register::Shift { source: !a, length: limit },
            Register::Timer { keeps: Keeps::Oldest, hold, start: a, limit },
            Register::Timer { keeps: Keeps::Newest, hold, start: a, limit },
            Register::Countdown { hold, start: a, limit },
            Register::Cycle { period: limit + 1 },
            Register::Machine { inputs: Box::new([heavy, delayed]), transitions },
            Register::Shift { source: Wire::TRUE, length: 2 },
        ]);
    }
}

/// Each member reads two addresses. Returns the lanes that were compared.
fn compare_with_the_reference(members: &[[u32; 2]], limit: u32) -> Lanes {
    let mut system = System::default();
    system.gate(Gate::True);
    for &addresses in members {
        system.add_member(addresses, limit);
    }
    let circuit = Arc::new(Circuit::new(EVENT_BITS as usize, system.gates, system.registers, Vec::new(), Vec::new()));
    let diagram = BoundDiagram::code_is_one_of(0, 3, &[0, 1, 3, 4, 6]).diagram;
    let mut checks = Vec::new();
    for (&[a, b], member) in members.iter().zip(0..) {
        let leaves = vec![a, circuit.address(member * REGISTERS_PER_MEMBER + 2, 0), b];
        checks.push(BoundDiagram { diagram: diagram.clone(), leaves });
    }

    let meter = Meter::start(Budget::default());
    let mut planner = Planner::new(&circuit, &meter).unwrap();
    planner.add_checks(&diagram, &Vec::from_iter((0..).zip(checks.iter().map(|check| &check.leaves[..]))));
    let (lanes, places) = planner.finish().unwrap();
    let mut store = vec![Vector::default(); lanes.vectors];
    let mut tracker = Tracker::new(circuit.clone(), Arc::default());
    let mut rng = Rng::with_seed(limit.into());
    for step in 0..4 * limit + 20 {
        // True bits are rare enough for timers to run out.
        let mut event = [0; EVENT_BITS as usize / 32];
        for address in 0..EVENT_BITS {
            bits::set(&mut event, address, rng.u32(..=limit) == 0);
        }
        lanes::words(&mut store)[..event.len()].copy_from_slice(&event);
        lanes.gather(&mut store);
        // As a repair does.
        for _ in 0..5 {
            let address = rng.u32(..EVENT_BITS);
            bits::flip(&mut event, address);
            bits::flip(lanes::words(&mut store), address);
            lanes.refresh(&mut store, address);
        }
        tracker.load(&event, &[]);

        let mut broken = Vec::new();
        lanes.check(&mut store, &mut broken);
        broken.sort_unstable();
        let expected = (0..checks.len() as u32).filter(|&check| !checks[check as usize].holds(&tracker.words));
        assert_eq!(broken, Vec::from_iter(expected), "step {step}");

        lanes.advance(&mut store);
        tracker.advance();
        let words = lanes::words(&mut store);
        for name in circuit.running_registers().flat_map(|register| circuit.bits(register)) {
            assert_eq!(bits::get(words, places[name as usize]), bits::get(&tracker.words, name), "step {step}");
        }
    }
    lanes
}

#[test]
fn a_regular_system_is_gathered_by_shifts() {
    let members: Vec<_> = (0..300).map(|member| [2 * member + 5, 2 * member + 8]).collect();
    for limit in [1, 4, 37] {
        let lanes = compare_with_the_reference(&members, limit);
        assert!(lanes.walks.is_empty() && lanes.checks.iter().any(|checks| checks.batch.vectors > 1));
        assert!(lanes.gathers.iter().any(|gather| matches!(gather, Gather::Shift { .. })));
        assert!(lanes.gathers.iter().any(|gather| matches!(gather, Gather::Fill { .. })));
    }
}

#[test]
fn an_irregular_system_is_gathered_by_pieces() {
    let mut rng = Rng::with_seed(0);
    let mut members: Vec<_> = (0..40).map(|_| [rng.u32(1..300), rng.u32(300..EVENT_BITS)]).collect();
    members.push(members[0]);
    for limit in [3, 8, 70] {
        let lanes = compare_with_the_reference(&members, limit);
        assert!(lanes.walks.is_empty() && !lanes.pieces.is_empty());
    }
}

#[test]
fn a_lone_check_is_walked() {
    let lanes = compare_with_the_reference(&[[1, 2]], 300);
    assert!(lanes.walks.len() == 1 && lanes.checks.is_empty());
}
