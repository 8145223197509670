//! Typed specs, through their expansion and a brief try at each engine. Where both engines answer, they must agree.
#![no_main]

use std::time::Duration;

use denforce::{Algorithm, Budget, Engine, ErrorKind, Program, SpecOptions};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut budget = Budget::default();
    (budget.time, budget.memory_mib) = (Duration::from_millis(200), 64);
    let Ok(spec) = SpecOptions::default().budget(budget).parse(text).map_err(|error| error.to_string()) else { return };
    let emitted = |program: denforce::Result<Program>| {
        let (mut enforcer, event) = (program.map_err(|error| error.kind())?.enforcer(), spec.default_event());
        (0..4)
            .map(|_| enforcer.step(&event).map(|step| step.emitted().clone()).map_err(|error| error.kind()))
            .collect::<Result<Vec<_>, _>>()
    };
    let answers = [Engine::Diagram, Engine::Search].map(|engine| emitted(Program::compile_on(&spec, engine, budget)));
    assert!(answers.contains(&Err(ErrorKind::Limit)) || answers[0] == answers[1]);
    let _ = emitted(Program::compile_with(&spec, Algorithm::Mesh, budget));
});
