//! The model's gates and next-state functions, against the runtime's tracker.

use std::collections::BTreeSet;

use denforce_runtime::circuit::{Demand, Keeps, Register};
use fastrand::Rng;

use super::constraints::wires_with;
use super::model::Model;
use super::registers::next_state;
use super::tests::{Fixture, PLAIN, holds_in, spec_of, value_in};
use crate::Result;

fn fixture() -> Fixture {
    let component =
        "inputs = { i = 'bool', j = 'bool', n = '0 to 9' }\noutputs = { a = 'bool', b = 'bool', m = '-3 to 8' }";
    let rules = [
        "G(Y[35] i -> a)",
        "G(i -> F[0,2] a)",
        "G(j -> F[0,14] b)",
        "G(a -> j S[0,4] i)",
        "G(b -> !j S[0,15] i)",
        "G(a -> O[0,20] b)",
        "G(step % 5 = 0 | step % 16 = 3 -> a)",
        "G(m + prev(m) <= 2 * n)",
        "G(F G a | (i U (b & X F j)))",
    ];
    Fixture::new(spec_of(component, &rules, ""))
}

fn kind(register: &Register) -> &'static str {
    match register {
        Register::Shift { .. } => "shift",
        Register::Timer { keeps: Keeps::Oldest, .. } => "oldest",
        Register::Timer { keeps: Keeps::Newest, .. } => "newest",
        Register::Countdown { .. } => "countdown",
        Register::Cycle { .. } => "cycle",
        Register::Ring { .. } => "ring",
        Register::Machine { .. } => "machine",
    }
}

/// Calls `check` with the tracker's words before and after each step of a trace that has long quiet spells.
fn along_trace(fixture: &Fixture, mut check: impl FnMut(&[u32], &[u32])) {
    let mut rng = Rng::with_seed(1);
    let mut tracker = fixture.tracker.clone();
    for step in 0..2_000 {
        let event = fixture.random_event(&mut rng, [0.5, 0.03, 0.95, 0.15][step / 50 % 4]);
        fixture.spec.put(&event, &mut tracker).unwrap();
        let before = tracker.words.clone();
        tracker.advance();
        check(&before, &tracker.words);
    }
}

fn count(model: &Model, words: &[u32], register: u32) -> u32 {
    words[model.circuit.words(register).start as usize]
}

#[test]
fn every_kind_of_register_steps_as_in_the_tracker() {
    let fixture = fixture();
    let test = |model: &mut Model| {
        let circuit = model.circuit;
        let invariants = wires_with(&fixture.constraints(), Demand::Always);
        let functions = model.gates.wires(&invariants)?;
        let mut kinds_at_their_end = BTreeSet::new();
        along_trace(&fixture, |before, after| {
            for (variable, next) in &model.next {
                assert_eq!(holds_in(model, before, next), value_in(model, after, *variable), "variable {variable}");
            }
            let holds = circuit.evaluate(before);
            for (&wire, function) in invariants.iter().zip(&functions) {
                assert_eq!(holds_in(model, before, function), holds(wire));
            }
            for (&index, &width) in &model.cone.registers {
                let register = circuit.register(index);
                let is_at_end = match register {
                    Register::Shift { .. } => {
                        width > 32 && value_in(model, before, model.gates.bit_variable(index, 32))
                    }
                    Register::Machine { .. } => count(model, before, index) > 1,
                    Register::Countdown { .. } => count(model, before, index) == 1,
                    _ => count(model, before, index) == register.largest(),
                };
                if is_at_end {
                    kinds_at_their_end.insert(kind(register));
                }
            }
        });
        Ok(Vec::from_iter(kinds_at_their_end))
    };
    assert_eq!(fixture.with_model(PLAIN, test), ["countdown", "cycle", "machine", "newest", "oldest", "shift"]);
}

#[test]
fn a_timer_that_ticks_goes_one_step_towards_its_end() {
    let fixture = fixture();
    let test = |model: &mut Model| -> Result<_> {
        let mut kinds_that_ticked = BTreeSet::new();
        for (&index, &width) in &model.cone.registers {
            let Some(ticks) = next_state(&mut model.gates, index, width)?.ticks else { continue };
            let register = model.circuit.register(index);
            along_trace(&fixture, |before, after| {
                let change = i64::from(count(model, after, index)) - i64::from(count(model, before, index));
                if holds_in(model, before, &ticks) {
                    assert_eq!(change, if kind(register) == "countdown" { -1 } else { 1 });
                    kinds_that_ticked.insert(kind(register));
                }
            });
        }
        Ok(Vec::from_iter(kinds_that_ticked))
    };
    assert_eq!(fixture.with_model(PLAIN, test), ["countdown", "oldest"]);
}
