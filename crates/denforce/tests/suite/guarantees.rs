//! The four guarantees, on random specs, against the naive evaluator.

use denforce::{Algorithm, ErrorKind};

use crate::support::random::{Case, Language, mask};
use crate::support::{cases, compile, junctions, random_events};

/// Returns the number of corrected steps.
fn check(seed: u64, language: Language, algorithm: Algorithm) -> usize {
    let mut case = Case::new(seed, language);
    let (game, trace) = (case.game(&case.all()), case.trace(30));
    let context = format!("seed {seed}, {algorithm}:\n{}", case.text);
    let program = match compile(&case.spec, algorithm) {
        Ok(program) => program,
        Err(error) => {
            assert_eq!((error.kind(), game.is_enforceable()), (ErrorKind::Unenforceable, false), "{context}");
            return 0;
        }
    };
    assert!(game.is_enforceable(), "{context}");

    let (mut direct, mut simulated) = (program.enforcer(), program.simulator());
    let (mut state, mut corrected) = (0, 0);
    for proposed in &trace {
        let messages = simulated.traffic().unwrap().messages;
        let [emitted, again] =
            [&mut direct, &mut simulated].map(|e| e.step(proposed).map(|s| mask(s.emitted())).map_err(|e| e.kind()));
        assert_eq!(emitted, again, "the shortcut and the protocol differ; {context}");
        let most = 2 * (case.spec.components().len() as u64 - 1);
        assert!(simulated.traffic().unwrap().messages - messages <= most, "too many messages; {context}");

        let proposed = mask(proposed);
        let Some(best) = game.best(state, proposed, |flips| case.cost(flips)) else {
            // The step is not taken, so the run can go on with other inputs.
            assert_eq!(emitted, Err(ErrorKind::AssumptionBroken), "{context}");
            continue;
        };
        let emitted = emitted.expect(&context);
        state = game.after(state, emitted).unwrap_or_else(|| panic!("not sound; {context}"));
        assert_eq!(emitted == proposed, best == proposed, "not transparent; {context}");
        if algorithm != Algorithm::Local {
            assert_eq!(case.cost(emitted ^ proposed), case.cost(best ^ proposed), "not optimal; {context}");
        }
        if algorithm == Algorithm::Compiled {
            assert_eq!(emitted, best, "not predictable; {context}");
        }
        corrected += usize::from(emitted != proposed);
    }
    corrected
}

fn check_many(count: u64, language: Language, algorithm: Algorithm) {
    let corrected: usize = (0..cases(count)).map(|seed| check(seed, language, algorithm)).sum();
    assert!(corrected as u64 > count, "the cases hardly need correcting");
}

#[test]
fn compiled_keeps_all_four_on_future_rules() {
    check_many(300, Language::Future, Algorithm::Compiled);
}

#[test]
fn compiled_keeps_all_four_with_past_inputs_and_assumptions() {
    check_many(600, Language::Full, Algorithm::Compiled);
}

#[test]
fn global_is_sound_transparent_and_optimal() {
    check_many(200, Language::Future, Algorithm::Global);
}

#[test]
fn local_is_sound_and_transparent() {
    check_many(200, Language::Future, Algorithm::Local);
}

/// Costs, and an order of declaration that is not the diagram's, make the ties hard to break.
fn shuffled_ring(seed: u64) -> denforce::Spec {
    let mut rng = fastrand::Rng::with_seed(seed);
    let size = rng.usize(5..40);
    let mut order: Vec<_> = (0..size).collect();
    rng.shuffle(&mut order);
    let part = |i| {
        let (next, cost) = ((i + 1) % size, rng.u8(1..3));
        format!(
            "components.c{i}.outputs = ['g{i}']\ncosts.g{i} = {cost}\n\
             rules.r{i} = 'G !(g{i} & g{next}) & G(!g{i} & X g{i} -> X[2] g{i})'\n"
        )
    };
    denforce::Spec::parse(&order.into_iter().map(part).collect::<String>()).unwrap()
}

/// Sizes on both sides of the limits of the table; the protocol uses no fast path at all.
#[test]
fn every_fast_path_gives_the_protocols_output() {
    let delay = denforce::FormulaSpec::new("G(r -> X[40] g) & G !(g & h)").inputs(["r"]).build().unwrap();
    // The delay line has more states than the table, which so fills up and is dropped on the way.
    let rings = [(junctions(4), 5_000), (junctions(6), 3_000), (junctions(7), 500), (junctions(40), 300)];
    let shuffled = (0..cases(6)).map(|seed| (shuffled_ring(seed), 300));
    for (spec, steps) in rings.into_iter().chain(shuffled).chain([(delay, 40_000)]) {
        let program = compile(&spec, Algorithm::Compiled).unwrap();
        let (mut direct, mut simulated) = (program.enforcer(), program.simulator());
        let mut rng = fastrand::Rng::with_seed(3);
        for proposed in (0..steps / 100).flat_map(|_| random_events(&mut rng, &spec, 100)) {
            let emitted = direct.step(&proposed).unwrap().emitted().clone();
            assert_eq!(&emitted, simulated.step(&proposed).unwrap().emitted());
        }
        assert_eq!(format!("{:?}", direct.waiting()), format!("{:?}", simulated.waiting()));
    }
}
