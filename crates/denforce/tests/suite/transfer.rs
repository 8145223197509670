//! Copies of an enforcer, and questions to it, leave it as it is.

use denforce::diagnose::Auditor;
use denforce::{Algorithm, Budget, Enforcer, Engine, Program, Value};
use fastrand::Rng;

use crate::support::random::{Case, Language, mask};
use crate::support::{cases, compile, junctions, over_letters, random_events};

#[test]
fn a_clone_and_the_bytes_go_on_from_the_same_step_and_a_reset_starts_again() {
    let ring = |size| {
        denforce::Spec::parse(&format!("components.c = {{ for = 'i in 0 to {size}', outputs = ['g'] }}
        rules.apart = 'all(i in 1 to {size}: G(c[i].g -> H[0,1] !c[i - 1].g))'\nrules.held = 'all(m in c: G(m.g -> X[2] !m.g))'")).unwrap()
    };
    let small = over_letters("G(a -> X[2] !b) & G !(b & c) & G(d -> F[0,2] b | X a)", "");
    let mut programs = vec![
        Program::compile_on(&ring(9), Engine::Search, Budget::default()).unwrap(),
        Program::compile_on(&ring(9), Engine::Words, Budget::default()).unwrap(),
        compile(&small, Algorithm::Global).unwrap(),
    ];
    programs.extend([small, junctions(20), ring(70)].iter().map(|spec| Program::compile(spec).unwrap()));
    programs.extend([3, 40].map(|size| compile(&ring(size), Algorithm::Mesh).unwrap()));
    for mut enforcer in programs.iter().flat_map(|program| [program.enforcer(), program.simulator()]) {
        let spec = enforcer.program().spec().clone();
        let trace = random_events(&mut Rng::with_seed(3), &spec, 30);
        let run = |enforcer: &mut Enforcer, events: &[_]| {
            events.iter().map(|event| enforcer.step(event).unwrap().emitted().clone()).collect::<Vec<_>>()
        };
        let whole = run(&mut enforcer, &trace);
        enforcer.reset();
        assert_eq!(run(&mut enforcer, &trace[..13]), whole[..13]);
        let state = enforcer.save_state();
        run(&mut enforcer, &trace[..7]);
        assert!(enforcer.clone().restore_state(&state[1..]).is_err());
        enforcer.restore_state(&state).unwrap();
        let bytes = enforcer.to_bytes().unwrap();
        assert!(
            Enforcer::from_bytes(&spec, &bytes[1..]).is_err() && Enforcer::from_bytes(&junctions(3), &bytes).is_err()
        );
        for mut copy in [enforcer.clone(), Enforcer::from_bytes(&spec, &bytes).unwrap(), enforcer] {
            assert_eq!((copy.steps(), run(&mut copy, &trace[13..])), (13, whole[13..].to_vec()), "{spec:?}");
        }
    }
}

#[test]
fn allowed_values_are_those_of_the_safe_events_and_a_record_keeps_its_reasons() {
    let mut narrowed = 0;
    for seed in 0..cases(200) {
        let mut case = Case::new(seed, Language::Full);
        let Ok(program) = Program::compile(&case.spec) else { continue };
        let (game, mut enforcer, mut past, mut records) =
            (case.game(&case.all()), program.enforcer(), Vec::new(), Vec::new());
        for proposed in case.trace(5) {
            let has_safe_event = |value: u32| {
                (0..1 << proposed.len()).any(|event| {
                    event & 3 == value << 1 | mask(&proposed) & 1 && game.allows(&[&past[..], &[event]].concat())
                })
            };
            let expected: Vec<_> =
                [false, true].into_iter().filter(|&value| has_safe_event(value.into())).map(Value::Bool).collect();
            assert_eq!(enforcer.allowed("p1", [("p0", proposed.get(0))]).unwrap(), expected, "{}", case.text);
            narrowed += u64::from(expected.len() < 2);
            let Ok(record) = enforcer.record(proposed) else { break };
            past.push(mask(record.step().emitted()));
            records.push(record);
        }
        let mut auditor = Auditor::new(&program).unwrap();
        let followed: Vec<_> = records.iter().map(|record| auditor.follow(record.step()).unwrap()).collect();
        assert!(records.iter().zip(followed).rev().all(|(record, rules)| auditor.review(record).unwrap() == rules));
    }
    assert!(narrowed > 50);
}
