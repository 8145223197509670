//! Both solvers against brute force.

use fastrand::Rng;

use super::{satisfy, solve_in_integers};
use crate::Budget;
use crate::integer::{Effort, Outcome};
use crate::limits::Meter;
use crate::words::Graph;
use crate::words::testing::{Generator, assignments, random_ranges};

#[test]
fn each_solver_finds_a_solution_just_if_there_is_one() {
    let meter = Meter::start(Budget::default());
    let mut unsatisfiable = 0;
    for seed in 0..1_500 {
        let mut rng = Rng::with_seed(seed);
        let mut graph = Graph::new();
        let ranges = random_ranges(&mut rng, 3, 9);
        let leaves: Vec<_> = ranges.iter().map(|&range| graph.parameter(range)).collect();
        let hinted: Vec<_> = leaves.iter().zip(&ranges).map(|(&leaf, range)| (leaf, rng.i64(range.values()))).collect();
        let mut generator = Generator::new(&mut graph, &mut rng, &leaves);
        let (demanded, meanings): (Vec<_>, Vec<_>) = (0..3).map(|_| generator.truth(2)).unzip();
        let holds = |values: &Vec<i64>| meanings.iter().all(|meaning| meaning(values) == 1);
        let all = assignments(&ranges);
        unsatisfiable += usize::from(!all.iter().any(holds));

        let mut effort = Effort { meter: &meter, nodes_left: u64::MAX };
        for outcome in
            [satisfy(&graph, &demanded, &hinted, 1, &meter), solve_in_integers(&graph, &demanded, &hinted, &mut effort)]
        {
            match outcome.unwrap() {
                Outcome::Solved(values) => assert!(holds(&values) && all.contains(&values), "seed {seed}"),
                other => assert!(other == Outcome::Infeasible && !all.iter().any(holds), "seed {seed}"),
            }
        }
    }
    assert!((300..1_200).contains(&unsatisfiable));
}
