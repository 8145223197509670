//! The bounds that the look-aheads rest on, against brute force. The whole proof is compared with the diagram engine
//! in the suite's `words.rs`.

use fastrand::Rng;

use super::bounds::{Bounds, Limits};
use super::check::split;
use super::seek::{Direction, first};
use crate::words::testing::{Generator, assignments, at, random_ranges};
use crate::words::{Graph, Range, Support};

#[test]
fn no_value_that_meets_a_condition_comes_before_the_first() {
    let mut exact = 0;
    for seed in 0..1_000 {
        let mut rng = Rng::with_seed(seed);
        let mut graph = Graph::new();
        let ranges = [Range { low: -2, high: rng.i64(3..30) }, random_ranges(&mut rng, 1, 9)[0]];
        let leaves = [graph.variable(ranges[0]), graph.parameter(ranges[1])];
        let (condition, holds) = Generator::new(&mut graph, &mut rng, &leaves).truth(3);
        for direction in [Direction::Up, Direction::Down] {
            let bound = first(&mut graph, condition, leaves[0], direction);
            assert_eq!(graph.support(bound), Support::None);
            for values in assignments(&ranges).into_iter().filter(|values| holds(values) == 1) {
                let bound = at(&leaves, &values).value(&graph, bound);
                assert!((values[0] - bound) * direction.sign() >= 0, "seed {seed}");
                exact += usize::from(values[0] == bound && bound != direction.reversed().end(ranges[0]));
            }
        }
    }
    assert!(exact > 1_000);
}

#[test]
fn no_reply_within_the_limits_passes_a_bound() {
    let mut tightened = 0;
    for seed in 0..1_000 {
        let mut rng = Rng::with_seed(seed);
        let mut graph = Graph::new();
        let ranges =
            [random_ranges(&mut rng, 2, if seed % 2 == 0 { 5 } else { 24 }), random_ranges(&mut rng, 1, 4)].concat();
        let leaves = [graph.variable(ranges[0]), graph.variable(ranges[1]), graph.parameter(ranges[2])];
        let (on_first, first_holds) = Generator::new(&mut graph, &mut rng, &[leaves[0], leaves[2]]).truth(2);
        let mut generator = Generator::new(&mut graph, &mut rng, &leaves);
        let (on_second, second_holds) = generator.truth(2);
        let (term, meaning) = generator.number(2);
        let mut limits = |_: &mut Graph, variable| Limits {
            conditions: vec![if variable == leaves[0] { on_first } else { on_second }],
            own: Vec::new(),
            is_chained: true,
        };
        let mut bounds = Bounds::new(&mut limits);
        for direction in [Direction::Up, Direction::Down] {
            let bound = bounds.bound(&mut graph, term, direction);
            assert_eq!(graph.support(bound), Support::None);
            for values in assignments(&ranges) {
                if first_holds(&[values[0], values[2]]) == 1 && second_holds(&values) == 1 {
                    let bound = at(&leaves, &values).value(&graph, bound);
                    assert!((bound - meaning(&values)) * direction.sign() >= 0, "seed {seed}");
                    tightened += usize::from(bound != direction.end(graph.range(term)));
                }
            }
        }
    }
    assert!(tightened > 5_000);
}

#[test]
fn the_parts_of_an_invariant_are_together_the_same() {
    let mut was_split = 0;
    for seed in 0..1_000 {
        let mut rng = Rng::with_seed(seed);
        let mut graph = Graph::new();
        let ranges = random_ranges(&mut rng, 3, 6);
        let leaves: Vec<_> = ranges.iter().zip(0..).map(|(&range, address)| graph.output(address, 1, range)).collect();
        let (invariant, holds) = Generator::new(&mut graph, &mut rng, &leaves).truth(3);
        let parts = split(&mut graph, invariant);
        was_split += usize::from(parts.len() > graph.conjuncts(invariant).len());
        for values in assignments(&ranges) {
            let mut evaluation = at(&leaves, &values);
            assert_eq!(parts.iter().all(|&part| evaluation.holds(&graph, part)), holds(&values) == 1, "seed {seed}");
        }
    }
    assert!(was_split > 30);
}
