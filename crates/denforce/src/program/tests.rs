//! Bounds here are too long for the naive evaluator, so release 1's plain way of solving is the oracle.

use fastrand::Rng;

use super::Program;
use crate::{Algorithm, Budget, ErrorKind, Event, Spec};

/// `@` and `$` stand for two outputs, `N` for a bound near 20, and `M` for a longer one.
const SHAPES: [&str; 14] = [
    "G(@ & !Y @ -> G[0,N] @)",
    "G(!@ & Y @ -> G[0,N] $)",
    "G(@ -> G[1,N] !@)",
    "G(@ -> G[1,N] !@ & X[N] $)",
    "G(@ & !Y @ -> G[0,N] @ & X[N + 1] !@)",
    "G(i -> F[0,M] @)",
    "G(i & @ -> F[1,N] $)",
    "G F[0,M] !@",
    "G(@ -> H[0,N] !$)",
    "G(@ -> O[N,2 * N] $)",
    "G !(@ & $)",
    "G[3,M](@ -> F[0,N] G[0,3] $)",
    "G(@ & F $ -> !@ U[2,10] $) | F[0,3] @ | F[0,3] $",
    "G(@ -> (c W $) | X[2] G[0,8] $)",
];

fn random_spec(rng: &mut Rng) -> String {
    let mut text = String::new();
    for index in 0..3 {
        let shape = SHAPES[rng.usize(..SHAPES.len())];
        let mut names = ["a", "b", "c"];
        rng.shuffle(&mut names);
        let bounded = shape.replace('N', &rng.u8(17..21).to_string()).replace('M', &rng.u8(20..45).to_string());
        text += &format!("rules.r{index} = '{}'\n", bounded.replace('@', names[0]).replace('$', names[1]));
    }
    text + "components.x = { inputs = ['i'], outputs = ['a', 'b', 'c'] }"
}

#[test]
fn long_timers_give_what_they_gave_in_release_1() {
    let mut corrected = 0;
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let text = random_spec(&mut rng);
        let spec = Spec::parse(&text).unwrap();
        let budget = Budget { memory_mib: 16, ..Budget::default() };
        let old = Program::of_release_1(&spec, Algorithm::Compiled, budget);
        if old.as_ref().is_err_and(|error| error.kind() == ErrorKind::Limit) {
            continue;
        }
        let new = Program::compile(&spec);
        assert_eq!(old.is_ok(), new.is_ok(), "{text}");
        let (Ok(old), Ok(new)) = (old, new) else { continue };
        let mut old = old.expect("release 1 had these operators").enforcer();
        let mut new = new.enforcer();
        for step in 0..900 {
            let proposed: Event = (0..4).map(|_| rng.u8(..) < [12, 128, 240][step / 50 % 3]).collect();
            let emitted = new.step(&proposed).unwrap().emitted();
            assert_eq!(emitted, old.step(&proposed).unwrap().emitted(), "step {step} of {text}");
            corrected += u32::from(*emitted != proposed);
        }
    }
    assert!(corrected > 10_000);
}
