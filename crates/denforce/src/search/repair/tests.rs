//! Both solvers against brute force, and with the encoding against the shortest path.

use denforce_runtime::bits;
use denforce_runtime::diagram::BoundDiagram;
use denforce_runtime::group::{correct, search_for};
use fastrand::Rng;

use super::encoding::Encoder;
use super::{Goal, Problem, Repair, Repaired, repair};
use crate::checker::Checker;
use crate::clauses::{Answer, BranchAndBound, Clauses, Literal, maxsat};
use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::safe_set::SafeSet;
use crate::search::CheckSet;
use crate::symbolic::game::Inputs;
use crate::{Budget, Engine, Spec, engine};

fn meter() -> Meter {
    Meter::start(Budget::default())
}

/// Most literals are plain and many clauses are pairs, so that there are large cores and cliques. Every variable is a
/// tie, so one solution is the best.
fn random_problem(rng: &mut Rng) -> Clauses {
    let mut problem = Clauses::new();
    let mut variables: Vec<_> = (0..rng.usize(4..=10)).map(|_| problem.new_variable()).collect();
    let highest_cost = [1, 3, 50][rng.usize(..3)];
    let scale = if rng.bool() { 1 } else { 1 << 70 };
    for &variable in &variables {
        if rng.u32(..6) != 0 {
            problem.add_cost(variable, scale * rng.u128(1..=highest_cost));
        }
    }
    let negations = rng.u32(..5);
    for _ in 0..rng.usize(..40) {
        rng.shuffle(&mut variables);
        let length = rng.usize(2..=4);
        problem.add(variables[..length].iter().map(|variable| variable.negated_if(rng.u32(..8) < negations)));
    }
    rng.shuffle(&mut variables);
    problem.ties = variables;
    problem
}

/// All solutions, best first, each with its cost.
fn brute_force(problem: &Clauses) -> Vec<(u128, u64)> {
    let holds = |literal: Literal, ones: u64| (ones >> literal.variable() & 1 == 1) != literal.is_negated();
    let mut solutions = Vec::new();
    for ones in 0..1 << problem.variables {
        if problem.iter().all(|clause| clause.iter().any(|&literal| holds(literal, ones))) {
            let paid = problem.costs.iter().filter(|&&(literal, _)| holds(literal, ones));
            solutions.push((paid.map(|(_, cost)| cost).sum(), ones));
        }
    }
    solutions
        .sort_by_cached_key(|&(cost, ones)| (cost, Vec::from_iter(problem.ties.iter().map(|&tie| holds(tie, ones)))));
    solutions
}

fn compare_with_brute_force(mut solve: impl FnMut(&Clauses) -> Option<u64>) {
    let mut ties = 0;
    let mut unsatisfiable = 0;
    for seed in 0..1_500 {
        let problem = random_problem(&mut Rng::with_seed(seed));
        let solutions = brute_force(&problem);
        assert_eq!(solve(&problem), solutions.first().map(|&(_, ones)| ones), "seed {seed}");
        ties += usize::from(solutions.len() > 1 && solutions[0].0 == solutions[1].0);
        unsatisfiable += usize::from(solutions.is_empty());
    }
    assert!(ties > 300 && unsatisfiable > 30, "{ties} {unsatisfiable}");
}

#[test]
fn maxsat_finds_the_best_solution() {
    let meter = meter();
    compare_with_brute_force(|problem| {
        let values = maxsat::solve(problem, &meter).unwrap()?;
        Some(values.iter().rfold(0, |ones, &value| ones << 1 | u64::from(value)))
    });
}

#[test]
fn branch_and_bound_finds_the_best_solution() {
    let mut solver = BranchAndBound::new();
    compare_with_brute_force(|problem| match solver.solve(problem) {
        Answer::Best(ones) => Some(ones),
        Answer::Unsatisfiable => None,
        Answer::TooLarge => panic!("ten variables are few"),
    });
}

#[test]
fn branch_and_bound_gives_up_rather_than_return_what_it_has() {
    // A cheapest vertex cover of many separate triangles. The bound counts one vertex of each, where two are needed.
    let mut problem = Clauses::new();
    for _ in 0..21 {
        let [a, b, c] = [(); 3].map(|()| problem.new_variable());
        for (vertex, neighbour) in [(a, b), (b, c), (c, a)] {
            problem.add_cost(vertex, 1);
            problem.add([vertex, neighbour]);
        }
    }
    assert!(matches!(BranchAndBound::new().solve(&problem), Answer::TooLarge));
    let values = maxsat::solve(&problem, &meter()).unwrap().unwrap();
    assert_eq!(values.iter().filter(|&&value| value).count(), 42);
}

const INTEGERS: &str = r#"
    [components.c]
    outputs = { x = "0 to 5", a = "bool", y = "-2 to 5" }
    [rules]
    sum = "G(a -> x + y = 4)"
    gap = "G(a | x != 3 & y > 0)"
    [costs]
    a = 2
"#;

const ENUMS_AND_REALS: &str = r#"
    [components.c]
    inputs = ["i"]
    outputs = { b = "bool", mode = ["off", "low", "high"], v = "real", gear = ["p", "r", "n", "d", "s"] }
    [rules]
    off = "G(mode = off -> v < 1 & !b)"
    gap = "G(v < 2 | v >= 3 | mode = high & i)"
    low = "G(mode = low -> gear != p & gear != n & v >= 0)"
    high = "G(mode = high -> gear = d | gear = s | b)"
    [costs]
    mode = { off = 1, low = 2, high = 1 }
"#;

/// A parity has too many paths for a clause each.
const PARITY: &str = r#"
    [components.c]
    outputs = { "p[1 to 9]" = "bool" }
    [rules]
    odd = "G(p[1] xor p[2] xor p[3] xor p[4] xor p[5] xor p[6] xor p[7] xor p[8] xor p[9])"
    apart = "G !(p[8] & p[9])"
"#;

/// A correction here often breaks the next rule along.
const CHAIN: &str = r#"
    [components.c]
    outputs = { "p[1 to 14]" = "bool", "n[1 to 3]" = "0 to 3" }
    [rules]
    follows = "all(k in 1 to 13 where k != 7: G(p[k] -> p[k + 1]))"
    bound = "all(k in 1 to 3: G(p[4 * k] -> n[k] <= 1))"
    [costs]
    "p[3]" = 3
    "p[11]" = 2
"#;

fn solved(spec: &Spec, engine: Engine) -> Checker {
    engine::solve(spec, Inputs::Adversarial, Some(engine), Optimisations::CURRENT, &meter()).unwrap().ok().unwrap()
}

/// Calls `compare` with the diagrams as checks, a random event, and the correction that the shortest path makes of it.
fn for_random_events(spec: &Spec, mut compare: impl FnMut(&[BoundDiagram], &[u32], &[u32])) {
    let Checker::Bits { mut tracker, safe_set: SafeSet::Diagrams(groups) } = solved(spec, Engine::Diagram) else {
        panic!("the spec is enforceable")
    };
    let checks: Vec<_> = groups.iter().map(|group| BoundDiagram::of_nodes(&group.safe.nodes, group.root)).collect();
    let mut rng = Rng::with_seed(0);
    let mut changed = 0;
    for _ in 0..200 {
        let mut cells = vec![0; spec.propositions().len()];
        for field in &spec.encoding().codec.fields {
            let real = f64::from(rng.i32(-4..16)) / 4.0;
            cells[field.cell as usize] = field.nearest(rng.u32(..=field.largest()), real.to_bits());
        }
        assert!(tracker.load(&[rng.u32(..)], &cells));
        let mut corrected = tracker.words.clone();
        assert!(correct(&groups, &mut search_for(&*groups), &mut corrected).is_ok());
        changed += usize::from(corrected != tracker.words);
        compare(&checks, &tracker.words, &corrected);
    }
    assert!(changed > 60, "{changed}");
}

#[test]
fn both_solvers_agree_with_the_shortest_path() {
    for text in [INTEGERS, ENUMS_AND_REALS, PARITY] {
        let spec = Spec::parse(text).unwrap();
        let mut encoder = Encoder::new(spec.encoding().bits);
        for_random_events(&spec, |checks, proposed, expected| {
            encoder.clear();
            for output in (0..spec.propositions().len()).filter(|&signal| !spec.propositions()[signal].is_input()) {
                encoder.add_output(&spec, output, spec.propositions()[output].cost(), proposed);
            }
            for check in checks {
                encoder.require(check, proposed);
            }
            let corrected = |is_true: &dyn Fn(usize) -> bool| {
                let mut words = proposed.to_vec();
                for &(address, _) in encoder.flips().iter().filter(|(_, flip)| is_true(flip.variable())) {
                    bits::flip(&mut words, address);
                }
                words
            };
            let values = maxsat::solve(encoder.clauses(), &meter()).unwrap().unwrap();
            assert_eq!(corrected(&|variable| values[variable]), expected);
            let Answer::Best(ones) = BranchAndBound::new().solve(encoder.clauses()) else { panic!("it is small") };
            assert_eq!(corrected(&|variable| ones >> variable & 1 == 1), expected);
        });
    }
}

#[test]
fn a_repair_of_clusters_agrees_with_the_shortest_path() {
    let mut solved_again = 0;
    for text in [INTEGERS, ENUMS_AND_REALS, CHAIN] {
        let spec = Spec::parse(text).unwrap();
        let Checker::Bits { safe_set: SafeSet::Checks(check_set), .. } = solved(&spec, Engine::Search) else {
            panic!("it is enforceable")
        };
        let meter = meter();
        let goal = Goal::Cheapest(&denforce_runtime::correction::Priorities::default());
        let problem = Problem { check_set: &check_set, checks: &check_set.checks, goal, meter: Some(&meter) };
        let mut repair = Repair::new(&check_set);
        for_random_events(&spec, |_, proposed, expected| {
            let mut words = proposed.to_vec();
            let broken = Vec::from_iter(check_set.broken(proposed));
            assert!(repair.run(&problem, &mut words, &broken).unwrap() == Repaired::Yes);
            assert_eq!(words, expected);
            let flips: u32 = words.iter().zip(proposed).map(|(a, b)| (a ^ b).count_ones()).sum();
            solved_again += usize::from(repair.touched().len() > flips as usize);
        });
    }
    assert!(solved_again > 10, "{solved_again}");
}

#[test]
fn a_repair_changes_only_what_is_free_and_names_the_checks_that_conflict() {
    let spec = Spec::parse("[components.c]\noutputs = ['a', 'b', 'c']\n[rules]\nr = 'G(a | b | c)'").unwrap();
    // The first two bits are different, and so are the last two.
    let checks = [0, 1].map(|address| BoundDiagram::code_is_one_of(address, 2, &[1, 2]));
    let check_set = CheckSet::new(&spec, checks.to_vec(), vec![Vec::new(); 2]);
    let mut words = [0b011];
    assert!(repair(&check_set, &mut words, Goal::Any(&|address| address != 0), &meter()).unwrap() == Repaired::Yes);
    assert_eq!(words, [0b101]);
    let outcome = repair(&check_set, &mut [0b011], Goal::Any(&|address| address == 1), &meter()).unwrap();
    assert!(matches!(outcome, Repaired::Impossible(checks) if checks.len() == 2));
}
