//! The best solution of random terms, against brute force.

use fastrand::Rng;

use super::{Preference, solve};
use crate::Budget;
use crate::integer::{Aim, Effort, Outcome};
use crate::limits::Meter;
use crate::words::testing::{Generator, assignments, at, random_ranges};
use crate::words::{Graph, Range, Term};

fn random_preference(rng: &mut Rng, range: Range) -> Preference {
    let scale = [1, 1, 1_000_000_007][rng.usize(..3)];
    if rng.u8(..4) > 0 {
        return Preference::Near { value: rng.i64(range.values()), price: rng.u64(1..4) * scale };
    }
    let mut values: Vec<_> = range.values().map(|value| (value, rng.u64(1..4) * scale)).collect();
    rng.shuffle(&mut values);
    values[0].1 = 0;
    Preference::Listed(values)
}

/// The cost of a solution, and then what decides its ties.
fn merit(variables: &[(Term, Preference)], values: &[i64]) -> (u128, Vec<(u64, i64)>) {
    let of_one = |((_, preference), &own): (&(Term, Preference), &i64)| match preference {
        Preference::Near { value, price } => {
            (u128::from(own.abs_diff(*value)) * u128::from(*price), (own.abs_diff(*value), own))
        }
        Preference::Listed(all) => {
            let position = all.iter().position(|&(value, _)| value == own).unwrap();
            (all[position].1.into(), (position as u64, 0))
        }
        Preference::Indifferent => (0, (0, 0)),
    };
    let (costs, ties): (Vec<u128>, _) = variables.iter().zip(values).map(of_one).unzip();
    (costs.iter().sum(), ties)
}

fn best(graph: &mut Graph, demanded: &[Term], variables: &[(Term, Preference)]) -> Option<Vec<i64>> {
    let meter = Meter::start(Budget::default());
    match solve(graph, demanded, variables, Aim::Best, &mut Effort { meter: &meter, nodes_left: u64::MAX }).unwrap() {
        Outcome::Solved(values) => Some(values),
        _ => None,
    }
}

fn by_brute_force(graph: &Graph, demanded: &[Term], variables: &[(Term, Preference)]) -> Option<Vec<i64>> {
    let leaves: Vec<_> = variables.iter().map(|&(variable, _)| variable).collect();
    let mut all = assignments(&Vec::from_iter(leaves.iter().map(|&leaf| graph.range(leaf))));
    all.retain(|values| {
        let mut evaluation = at(&leaves, values);
        demanded.iter().all(|&term| evaluation.holds(graph, term))
    });
    all.into_iter().min_by_key(|values| merit(variables, values))
}

#[test]
fn random_terms_get_their_best_solution() {
    let mut solved = 0;
    for seed in 0..1_500 {
        let mut rng = Rng::with_seed(seed);
        let mut graph = Graph::new();
        let ranges = if seed % 3 == 0 { random_ranges(&mut rng, 2, 40) } else { random_ranges(&mut rng, 4, 7) };
        let variables: Vec<_> =
            ranges.iter().map(|&range| (graph.variable(range), random_preference(&mut rng, range))).collect();
        let leaves: Vec<_> = variables.iter().map(|&(variable, _)| variable).collect();
        let mut generator = Generator::new(&mut graph, &mut rng, &leaves);
        let demanded: Vec<_> = (0..2).map(|_| generator.truth(3).0).collect();
        let expected = by_brute_force(&graph, &demanded, &variables);
        solved += usize::from(expected.is_some());
        assert_eq!(best(&mut graph, &demanded, &variables), expected, "seed {seed}");
    }
    assert!(solved > 700);
}

#[test]
fn budgets_over_members_with_gaps_get_their_best_solution() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let mut graph = Graph::new();
        let range = Range::up_to(4);
        let variables: Vec<_> = (0..5).map(|_| (graph.variable(range), random_preference(&mut rng, range))).collect();
        let mut demanded = Vec::new();
        for &(variable, _) in &variables {
            let either = [graph.at_most(variable, 0), graph.at_least(variable, rng.i128(1..4))];
            demanded.push(graph.or(either));
        }
        for _ in 0..rng.usize(1..4) {
            let addends: Vec<_> =
                variables.iter().map(|&(variable, _)| (variable, [3, 3, 1, -2][rng.usize(..4)])).collect();
            let sum = graph.sum(addends, 0);
            demanded.push(if rng.u8(..4) == 0 {
                graph.equals(sum, rng.i128(0..20))
            } else {
                graph.at_most(sum, rng.i128(-5..20))
            });
        }
        assert_eq!(
            best(&mut graph, &demanded, &variables),
            by_brute_force(&graph, &demanded, &variables),
            "seed {seed}"
        );
    }
}

#[test]
fn a_variable_of_32_bits_is_solved_at_once() {
    let mut graph = Graph::new();
    let [x, y] = [(); 2].map(|()| graph.variable(Range::up_to(u32::MAX.into())));
    let near = |value| Preference::Near { value, price: 1 };

    let scaled = graph.quotient(x, 4);
    let square = graph.product(scaled, scaled);
    let is_small = graph.at_most(square, 1_000_000_000_000);
    assert_eq!(best(&mut graph, &[is_small], &[(x, near(4_000_000_000))]), Some(vec![4_000_003]));

    let sevenths = graph.quotient(x, 7);
    let remainder = graph.sum([(x, 1), (sevenths, -7)], 0);
    let total = graph.sum([(x, 1), (y, 3)], 0);
    let demanded = [graph.equals(remainder, 2), graph.at_most(total, 4_000_000_000)];
    let solution = best(&mut graph, &demanded, &[(x, near(3_000_000_001)), (y, near(1_000_000_000))]);
    assert_eq!(solution, Some(vec![2_999_999_998, 333_333_334]));
}
