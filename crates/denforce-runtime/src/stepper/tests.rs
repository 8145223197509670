//! Each kind of register against a model that works its value out from the whole trace.

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use fastrand::Rng;

use super::Stepper;
use crate::bits;
use crate::circuit::{Branch, Circuit, Gate, Keeps, Register, Target, Transitions, Wire};
use crate::tracker::Tracker;

const HOLD: u32 = 0;
const START: u32 = 1;

/// The wire of a bit of the event.
fn event_bit(address: u32) -> Wire {
    Wire::of_gate(1 + address as usize)
}

/// Over an event of two bits. The further gates are numbered from 3.
fn tracker(further_gates: Vec<Gate>, registers: Vec<Register>) -> Tracker {
    let gates = [vec![Gate::True, Gate::EventBit(HOLD), Gate::EventBit(START)], further_gates].concat();
    Tracker::new(Arc::new(Circuit::new(2, gates, registers, Vec::new(), Vec::new())), Arc::default())
}

/// A trace in which `HOLD` fails, and `START` comes, about once in so many steps.
fn random_trace(steps: usize, rarity: u32) -> Vec<u32> {
    let mut rng = Rng::with_seed(rarity.into());
    let event = |_| u32::from(rng.u32(..rarity) != 0) << HOLD | u32::from(rng.u32(..rarity) == 0) << START;
    (0..steps).map(event).collect()
}

/// Calls `compare` after each step, with the trace so far.
fn follow(mut tracker: Tracker, trace: &[u32], mut compare: impl FnMut(&Tracker, &[u32])) {
    for (step, &event) in trace.iter().enumerate() {
        tracker.load(&[event], &[]);
        tracker.advance();
        compare(&tracker, &trace[..=step]);
    }
}

/// The age of each start after which `HOLD` has lasted, newest first. A start at the last step has age 1.
fn ages_of_starts(trace: &[u32]) -> Vec<u32> {
    let mut ages = Vec::new();
    for (&event, age) in trace.iter().rev().zip(1..) {
        if bits::get(&[event], START) {
            ages.push(age);
        }
        if !bits::get(&[event], HOLD) {
            break;
        }
    }
    ages
}

#[test]
fn timers_hold_the_age_of_a_start() {
    let (hold, start) = (event_bit(HOLD), event_bit(START));
    for limit in [1, 2, 3, 12, 31, 32, 255, 300] {
        let registers = vec![
            Register::Timer { keeps: Keeps::Oldest, hold, start, limit },
            Register::Timer { keeps: Keeps::Newest, hold, start, limit },
            Register::Countdown { hold, start, limit },
        ];
        let mut has_run_out = false;
        follow(tracker(Vec::new(), registers), &random_trace(8_000, limit + 1), |tracker, trace| {
            let ages = ages_of_starts(trace);
            let oldest = ages.last().map_or(0, |&age| age.min(limit));
            let newest = ages.first().copied().filter(|&age| age <= limit);
            assert_eq!(tracker.state(), [oldest, newest.unwrap_or(0), newest.map_or(0, |age| limit + 1 - age)]);
            has_run_out |= ages.first().is_some_and(|&age| age > limit);
        });
        assert!(has_run_out, "{limit}");
    }
}

#[test]
fn a_shift_register_holds_the_last_values_of_its_source() {
    for length in [1, 5, 31, 32, 33, 64, 100] {
        // The second register continues the first, so it must read that before it has stepped.
        let gates = vec![Gate::Tap { register: 0, delay: length }];
        let registers = vec![
            Register::Shift { source: !event_bit(START), length },
            Register::Shift { source: Wire::of_gate(3), length },
        ];
        follow(tracker(gates, registers), &random_trace(300, 2), |tracker, trace| {
            let mut expected = vec![0; tracker.circuit.state.end];
            let addresses = tracker.circuit.bits(0).chain(tracker.circuit.bits(1));
            for (address, &event) in addresses.zip(trace.iter().rev()) {
                bits::set(&mut expected, address, !bits::get(&[event], START));
            }
            assert_eq!(tracker.state(), &expected[1..]);
        });
    }
}

#[test]
fn a_cycle_counts_the_steps_and_is_read_before_it_steps() {
    for period in [2, 7, 64] {
        let gates = vec![Gate::Tap { register: 0, delay: 1 }];
        let registers = vec![Register::Cycle { period }, Register::Shift { source: Wire::of_gate(3), length: 1 }];
        follow(tracker(gates, registers), &[0; 200], |tracker, trace| {
            let steps = trace.len() as u32;
            assert_eq!(tracker.state(), [steps % period, (steps - 1) % period % 2]);
        });
    }
}

#[test]
fn a_machine_follows_its_transitions() {
    // It counts, modulo 3, the steps with both bits.
    let mut transitions = Transitions { roots: Vec::new(), branches: Vec::new() };
    for state in 0..3 {
        let stays = Target::State(state);
        transitions.branches.push(Branch { input: 1, next: [stays, Target::State((state + 1) % 3)] });
        transitions.branches.push(Branch { input: 0, next: [stays, Target::Branch(2 * state)] });
        transitions.roots.push(Target::Branch(2 * state + 1));
    }
    let machine = Register::Machine { inputs: Box::new([event_bit(HOLD), event_bit(START)]), transitions };
    follow(tracker(Vec::new(), vec![machine]), &random_trace(200, 2), |tracker, trace| {
        assert_eq!(tracker.state(), [trace.iter().filter(|&&event| event == 0b11).count() as u32 % 3]);
    });
}

#[test]
fn gates_have_the_values_that_the_circuit_gives_them() {
    for seed in 0..50 {
        let mut rng = Rng::with_seed(seed);
        let mut gates = vec![Gate::AtLeast { register: 0, value: 3 }, Gate::Tap { register: 0, delay: 1 }];
        for earlier in 5..20 {
            let inputs = (0..3).map(|_| Wire::of_gate(rng.usize(..earlier)).negated_if(rng.bool())).collect();
            let weights = (0..3).map(|_| rng.u128(1..5)).collect();
            gates.push(if rng.bool() { Gate::And(inputs) } else { Gate::Threshold { inputs, weights, least: 4 } });
        }
        let circuit = tracker(gates, vec![Register::Cycle { period: 6 }]).circuit;
        let probes = Vec::from_iter((0..20).map(Wire::of_gate));
        // The event and the register change places.
        let (stepper, literals) = Stepper::with_probes(&circuit, vec![0], &probes, |word| 1 - word, 2);
        for event in 0..4 {
            for count in 0..6 {
                let mut words = vec![0; stepper.words()];
                words[..2].copy_from_slice(&[count, event]);
                stepper.evaluate(&mut words);
                let holds = circuit.evaluate(&[event, count]);
                for (&probe, literal) in probes.iter().zip(&literals) {
                    assert_eq!(literal.read(&words) == 1, holds(probe), "seed {seed}");
                }
                assert_eq!(words[stepper.zero() as usize], 0);
            }
        }
    }
}

#[test]
fn a_tracker_restores_what_it_saved_and_nothing_out_of_range() {
    let mut tracker = tracker(Vec::new(), vec![Register::Cycle { period: 5 }]);
    tracker.advance();
    let saved = tracker.save();
    tracker.reset();
    for malformed in [&[][..], &[5], &[1, 0]] {
        assert!(tracker.restore(malformed).is_err());
        assert_eq!(tracker.state(), [0]);
    }
    tracker.restore(&saved).unwrap();
    assert_eq!(tracker.state(), [1]);
}
