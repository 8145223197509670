//! Simplification, substitution and the tape, each against what the terms were meant to be.

use fastrand::Rng;

use super::tape::Tape;
use super::testing::{Generator, assignments, at, random_ranges};
use super::{Graph, Term};

#[test]
fn a_simplified_term_keeps_its_values_within_its_range() {
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let mut graph = Graph::new();
        let ranges = random_ranges(&mut rng, 3, 6);
        let leaves: Vec<_> = ranges.iter().map(|&range| graph.variable(range)).collect();
        let mut generator = Generator::new(&mut graph, &mut rng, &leaves);
        generator.truth(3);
        let meanings = generator.meanings;

        let all = || (0..graph.len()).map(Term::of_node);
        let tape = Tape::new(&graph, all());
        for values in assignments(&ranges) {
            let mut evaluation = at(&leaves, &values);
            let mut slots: Vec<_> = all().map(|term| graph.as_constant(term).unwrap_or(0)).collect();
            for (leaf, &value) in leaves.iter().zip(&values) {
                slots[leaf.index()] = value;
            }
            tape.run(&mut slots);
            for (term, meaning) in &meanings {
                let meant = meaning(&values);
                assert_eq!(evaluation.value(&graph, *term), meant, "seed {seed}");
                assert_eq!(term.value(slots[term.index()]), meant, "seed {seed}");
                assert!(graph.range(*term).values().contains(&meant), "seed {seed}");
            }
        }
    }
}

#[test]
fn a_substituted_term_has_the_value_that_it_had_there() {
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let mut graph = Graph::new();
        let ranges = random_ranges(&mut rng, 3, 6);
        let leaves: Vec<_> = ranges.iter().map(|&range| graph.variable(range)).collect();
        let mut generator = Generator::new(&mut graph, &mut rng, &leaves);
        let (term, meaning) = generator.number(3);
        let (value, of_value) = generator.number(1);
        let value = graph.clamp(value, ranges[0]);
        let substituted = graph.with_value(term, leaves[0], value);
        for values in assignments(&ranges) {
            let there = [ranges[0].clamp(of_value(&values)), values[1], values[2]];
            assert_eq!(at(&leaves, &values).value(&graph, substituted), meaning(&there), "seed {seed}");
        }
    }
}

#[test]
fn a_value_past_the_limit_is_an_error() {
    let mut graph = Graph::new();
    let wide = graph.variable(super::Range::up_to(1 << 31));
    assert!(graph.check_ranges().is_ok());
    graph.product(wide, wide);
    assert!(graph.check_ranges().is_err());
}
