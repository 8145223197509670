//! A small example of each part of the argument. The suite's `engines` compares whole runs with the diagram's.

use super::{Outcome, Proof, prove};
use crate::limits::Meter;
use crate::symbolic::game::Inputs;
use crate::{Budget, Spec};

fn outcome(sections: &str, inputs: Inputs) -> Outcome {
    let components = "[components.c]\noutputs = ['a', 'b', 'c']\ninputs = ['i', 'j']\n";
    let spec = Spec::parse(&format!("{components}{sections}")).unwrap();
    prove(&spec, &Vec::from_iter(0..spec.rules().len()), inputs, &Meter::start(Budget::default())).unwrap()
}

fn proof(sections: &str, inputs: Inputs) -> Proof {
    let Outcome::Proved(proof) = outcome(sections, inputs) else { panic!("no proof for {sections}") };
    proof
}

fn largest_block(proof: &Proof) -> usize {
    proof.units.iter().flat_map(|unit| &unit.blocks).map(|block| block.outputs.len()).max().unwrap()
}

#[test]
fn other_candidates_are_tried_before_blocks_are_merged() {
    let proof = proof("[rules]\nab = 'G(a | b)'\nbc = 'G(b | c)'", Inputs::Adversarial);
    assert_eq!((proof.units.len(), largest_block(&proof)), (2, 1));
}

#[test]
fn blocks_are_merged_where_no_candidates_serve() {
    assert_eq!(largest_block(&proof("[rules]\nr = 'G((a xor b) <-> i)'", Inputs::Adversarial)), 2);
}

#[test]
fn units_that_are_feasible_only_apart_are_not_proved() {
    let invariants = "[rules]\nab = 'G(a xor b)'\nbc = 'G(b xor c)'\nca = 'G(c xor a)'";
    // Here no invariant is ever broken, so only the check of fairness can tell.
    let eventualities = "[rules]\nab = 'G F(a & b)'\nbc = 'G(b -> c)'\nca = 'G(c -> !a)'";
    for rules in [invariants, eventualities] {
        assert!(matches!(outcome(rules, Inputs::Adversarial), Outcome::Infeasible(rules) if rules.len() == 3));
    }
}

#[test]
fn an_input_is_cooperative_where_its_assumption_is_left_out() {
    // The assumption belongs to the block of `a`, so the unit of `b` does not have it.
    let sections = "[rules]\nr = 'G(b <-> !i)'\n[assumptions]\nfollows = 'G(a -> X i)'";
    let proof = proof(sections, Inputs::Adversarial);
    let cooperative: Vec<_> = proof.units.iter().map(|unit| unit.scope.cooperative.len()).collect();
    assert_eq!(cooperative, [1, 0]);
}

#[test]
fn only_cooperative_inputs_leave_the_first_step_to_the_opening() {
    // No first event meets all three, which the caller will find.
    let rules = "[rules]\nab = 'a xor b'\nbc = 'b xor c'\nca = 'c xor a'";
    assert!(!proof(rules, Inputs::Cooperative).opening.is_empty());
    assert!(matches!(outcome(rules, Inputs::Adversarial), Outcome::Infeasible(_)));
}
