//! Particular specs with known results.

use std::time::Duration;

use denforce::{Algorithm, Budget, ErrorKind, Event, FormulaSpec, Program, Spec};

use crate::support::{ALGORITHMS, compile, enforce, events, junctions, over_letters, random_events};

/// These fool a tool that simplifies formulas in place of deciding them.
#[test]
fn bad_prefixes_are_exact_over_the_conjunction() {
    for (formula, proposed, compiled, flips_of_local) in [
        ("G(!a | X b) & G(!c | X !b)", "ac", "a", 1),
        ("G(!a | F b) & G(!c | G !b)", "ac", "a", 1),
        ("G(!a | X X b) & G(!c | X !b)", "a c", "a .", 1),
        ("G(!a | ((b|c) & (b|!c) & (!b|c) & (!b|!c)))", "a", ".", 1),
        ("G(!a | (b & c))", "a", ".", 2),
        ("a & X b", "ab", "ab", 0),
    ] {
        let (spec, proposed) = (over_letters(formula, ""), events(proposed));
        let [by_compiled, by_global, by_local] =
            ALGORITHMS.map(|algorithm| enforce(&compile(&spec, algorithm).unwrap(), &proposed));
        let flips = |emitted: &[Event]| {
            emitted.iter().zip(&proposed).flat_map(|(e, p)| e.iter().zip(p.iter())).filter(|(e, p)| e != p).count()
        };
        assert_eq!(by_compiled, events(compiled), "{formula}");
        assert_eq!((flips(&by_global), flips(&by_local)), (flips(&by_compiled), flips_of_local), "{formula}");
    }
}

/// The steps, from 1, at which the trace is corrected. It has `a` at the given steps, and else nothing.
fn corrected_steps(formula: &str, requests: &[usize], length: usize) -> Vec<usize> {
    let proposed: Vec<_> =
        (1..=length).flat_map(|step| events(if requests.contains(&step) { "a" } else { "." })).collect();
    let emitted = enforce(&Program::compile(&over_letters(formula, "a")).unwrap(), &proposed);
    assert_eq!(emitted.len(), length);
    (1..=length).filter(|step| emitted[step - 1] != proposed[step - 1]).collect()
}

#[test]
fn long_bounds_act_at_the_last_moment() {
    for (formula, requests, length, expected) in [
        ("G(a -> F[0,10000] b)", &[5, 9_000][..], 20_000, vec![10_005]),
        ("G(a -> F[0,1000000] b)", &[1], 1_000_002, vec![1_000_001]),
        ("G(a -> X[64] b)", &[1, 3, 70], 200, vec![65, 67, 134]),
        ("G(a -> F[100,200] b)", &[1, 50, 150], 400, vec![201, 350]),
        ("G(a -> G[40,42] b)", &[2], 100, vec![42, 43, 44]),
        ("G(O[300,302] a -> b)", &[1], 400, vec![301, 302, 303]),
        ("G((!a & X a) -> F[0,50] b)", &[1, 10], 100, vec![59]),
        ("G(a -> F[0,20](b & X b))", &[1], 40, vec![21, 22]),
        ("G(a -> F[0,30] b | F[0,20] c)", &[1], 60, vec![31]),
        ("G(a -> F[0,30](b & F c))", &[1, 5], 60, vec![31]),
        ("G(a -> F[0,5000](b U c))", &[1, 7], 5_010, vec![5_001]),
        ("G(a -> F[0,5000] G b)", &[1, 7], 5_003, vec![5_001, 5_002, 5_003]),
        ("G(a -> F[0,20] b) & G(b -> H[1,3] c)", &[1], 40, vec![18, 19, 20, 21]),
        ("F[500,900] b", &[], 1_000, vec![901]),
        ("F(G[0,12] b) & G[20,] !b", &[], 30, (8..=20).collect()),
    ] {
        assert_eq!(corrected_steps(formula, requests, length), expected, "{formula}");
    }
}

#[test]
fn unlinked_components_never_talk_and_linked_ones_send_two_messages_each() {
    for (formula, messages) in
        [("G a & G b & G !c", 0), ("G(a | b) & G(c | d)", 4), ("G(a | b) & G(b | c) & G(c | d)", 6)]
    {
        let mut simulator = Program::compile(&over_letters(formula, "")).unwrap().simulator();
        simulator.step(&events("c")[0]).unwrap();
        assert_eq!(simulator.traffic().unwrap().messages, messages, "{formula}");
    }
}

#[test]
fn messages_do_not_grow_with_the_system() {
    let largest = |size| {
        let spec = junctions(size);
        let mut simulator = Program::compile(&spec).unwrap().simulator();
        simulator.step(&spec.event(["g1", "g2"]).unwrap()).unwrap();
        simulator.traffic().unwrap().max_message_bytes
    };
    assert!(largest(300) <= largest(10) + 8);
}

#[test]
fn the_stated_largest_message_is_a_bound() {
    let spec = junctions(30);
    let mut simulator = Program::compile(&spec).unwrap().simulator();
    random_events(&mut fastrand::Rng::with_seed(0), &spec, 200)
        .iter()
        .for_each(|event| _ = simulator.step(event).unwrap());
    let stated = denforce::diagnose::check(&spec, Budget::default()).unwrap().size.unwrap().max_message_bytes;
    assert!(simulator.traffic().unwrap().max_message_bytes <= stated as u64);
}

/// Kept together, each component's propositions would make the diagram 2^40 wide.
#[test]
fn components_whose_propositions_must_interleave() {
    let names = |letter: char| (0..40).map(move |i| format!("{letter}{i}"));
    let formula = (0..40).map(|i| format!("G(a{i} -> X b{i}) & G !(a{i} & b{i})")).collect::<Vec<_>>().join(" & ");
    let spec = FormulaSpec::new(formula).components([names('a'), names('b')]).build().unwrap();
    let program = Program::compile(&spec).unwrap();
    let trace = random_events(&mut fastrand::Rng::with_seed(2), &spec, 50);
    let mut simulator = program.simulator();
    assert!(
        trace.iter().zip(enforce(&program, &trace)).all(|(proposed, emitted)| *simulator
            .step(proposed)
            .unwrap()
            .emitted()
            == emitted)
    );
}

#[test]
fn the_order_comes_from_the_rules_and_not_from_the_file() {
    let mut rng = fastrand::Rng::with_seed(4);
    let tree = (1..300).map(|i| (i, rng.usize(..i))).collect::<Vec<_>>();
    let grid =
        (0..64).flat_map(|i| [(i, i + 8), (i, if i % 8 < 7 { i + 1 } else { 64 })]).filter(|&(_, j)| j < 64).collect();
    for (size, mut edges) in [(300, tree), (64, grid)] {
        rng.shuffle(&mut edges);
        let exclusive = edges.iter().map(|(i, j)| format!("G !(g{i} & g{j})"));
        let held = (0..size).map(|i| format!("G((!g{i} & X g{i}) -> G[1,2] g{i})"));
        let spec = FormulaSpec::new(exclusive.chain(held).collect::<Vec<_>>().join(" & ")).build().unwrap();
        assert!(denforce::diagnose::check(&spec, Budget::default()).unwrap().size.unwrap().nodes < 20_000);
    }
}

fn dense_spec() -> Spec {
    let mut rng = fastrand::Rng::with_seed(5);
    let clauses = (0..400).map(|_| format!("G(p{} | !p{} | X p{})", rng.u8(..150), rng.u8(..150), rng.u8(..150)));
    FormulaSpec::new(clauses.collect::<Vec<_>>().join(" & ")).build().unwrap()
}

#[test]
fn running_out_of_budget_is_a_limit_and_names_the_rule() {
    for (time, memory_mib, expected) in
        [(Duration::from_millis(200), 2048, "time limit"), (Duration::from_secs(600), 8, "memory limit")]
    {
        let mut budget = Budget::default();
        (budget.time, budget.memory_mib) = (time, memory_mib);
        let error = Program::compile_on(&dense_spec(), denforce::Engine::Diagram, budget).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit);
        assert!(error.to_string().contains(expected), "{error}");
        assert!(memory_mib > 8 || error.to_string().contains("`formula`"), "{error}");
    }
}

#[test]
fn the_papers_growth_ends_in_a_limit() {
    let spec =
        FormulaSpec::new((0..40).map(|i| format!("G(a{i} | b{i})")).collect::<Vec<_>>().join(" & ")).build().unwrap();
    let mut budget = Budget::default();
    budget.memory_mib = 32;
    for algorithm in [Algorithm::Global, Algorithm::Local] {
        let mut enforcer = Program::compile_with(&spec, algorithm, budget).unwrap().enforcer();
        for _ in 0..2 {
            assert_eq!(enforcer.step(&Event::new(80)).unwrap_err().kind(), ErrorKind::Limit);
        }
    }
}

#[test]
fn the_papers_algorithms_refuse_what_only_compiled_takes() {
    let assumed = Spec::parse("components.c.outputs = ['a']\nrules.r = 'G a'\nassumptions.s = 'a'").unwrap();
    for (spec, what) in [
        (over_letters("G(a -> b)", "a"), "inputs"),
        (over_letters("G(a -> Y b)", ""), "past"),
        (assumed, "assumptions"),
    ] {
        let error = compile(&spec, Algorithm::Local).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid);
        assert!(error.to_string().contains(what) && error.to_string().contains("compiled"), "{error}");
    }
}

#[test]
fn the_papers_algorithms_fall_silent_once_the_formula_is_true() {
    for algorithm in [Algorithm::Global, Algorithm::Local] {
        let mut enforcer = compile(&over_letters("a U b", ""), algorithm).unwrap().enforcer();
        let totals = events("a b . c").into_iter().map(|event| {
            assert!(!enforcer.step(&event).unwrap().is_corrected());
            enforcer.traffic().unwrap().messages
        });
        assert_eq!(totals.collect::<Vec<_>>(), [4, 8, 8, 8]);
    }
}

#[test]
fn the_papers_formula_stops_growing() {
    let spec = over_letters("G(a -> F(b & X F c)) & G(c -> F[0,3] d)", "");
    let mut enforcer = compile(&spec, Algorithm::Global).unwrap().enforcer();
    let lap = random_events(&mut fastrand::Rng::with_seed(6), &spec, 200);
    let mut largest_after_lap = || {
        lap.iter().for_each(|event| _ = enforcer.step(event).unwrap());
        enforcer.traffic().unwrap().max_message_bytes
    };
    let sizes: Vec<_> = (0..10).map(|_| largest_after_lap()).collect();
    assert_eq!(sizes[1], sizes[9]);
}

#[test]
fn an_event_of_the_wrong_length_is_an_error() {
    let mut enforcer = Program::compile(&over_letters("G a", "")).unwrap().enforcer();
    enforcer.step(&Event::new(4)).unwrap();
    assert_eq!(enforcer.step(&Event::new(3)).unwrap_err().kind(), ErrorKind::Invalid);
}
