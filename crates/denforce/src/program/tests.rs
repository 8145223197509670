//! Bounds here are too long for the naive evaluator, so release 1's plain way of solving is the oracle.

use fastrand::Rng;

use super::Program;
use crate::compat::Optimisations;
use crate::{Algorithm, Budget, Event, Spec};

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

#[test]
fn long_timers_give_what_they_gave_in_release_1() {
    let mut corrected = 0;
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let rule = |index| {
            let (mut names, shape) = (["a", "b", "c"], SHAPES[rng.usize(..SHAPES.len())]);
            rng.shuffle(&mut names);
            let bounded = shape.replace('N', &rng.u8(17..21).to_string()).replace('M', &rng.u8(20..45).to_string());
            format!("rules.r{index} = '{}'\n", bounded.replace('@', names[0]).replace('$', names[1]))
        };
        let text =
            (0..3).map(rule).collect::<String>() + "components.x = { inputs = ['i'], outputs = ['a', 'b', 'c'] }";
        let spec = Spec::parse(&text).unwrap();
        let budget = Budget { memory_mib: 16, ..Budget::default() };
        let old = match Program::compile_as(
            &spec,
            Algorithm::Compiled,
            Some(crate::Engine::Diagram),
            budget,
            Optimisations::RELEASE_1,
        ) {
            Err(error) if error.kind() == crate::ErrorKind::Limit => continue,
            old => old,
        };
        let new = Program::compile(&spec);
        assert_eq!(old.is_ok(), new.is_ok(), "{text}");
        let Some([mut old, mut new]) = old.ok().zip(new.ok()).map(|(old, new)| [old.enforcer(), new.enforcer()]) else {
            continue;
        };
        for step in 0..900 {
            let proposed: Event = (0..4).map(|_| rng.u8(..) < [12, 128, 240][step / 50 % 3]).collect();
            let emitted = new.step(&proposed).unwrap().emitted();
            assert_eq!(emitted, old.step(&proposed).unwrap().emitted(), "step {step} of {text}");
            corrected += u32::from(*emitted != proposed);
        }
    }
    assert!(corrected > 10_000);
}
