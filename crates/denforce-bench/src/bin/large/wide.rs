//! Steps of systems that are checked in lanes.

use std::hint::black_box;
use std::time::Instant;

use denforce::{Algorithm, Budget, Engine, Event, Program};
use denforce_bench::families::{Workload, grid};
use denforce_bench::timing::{feed, nanoseconds, race};
use denforce_bench::{figure, table, traces};

use crate::by_hand::{Junctions, Lights, pack};

fn clean(program: &Program, steps: usize) -> Vec<Event> {
    let mut enforcer = program.enforcer();
    traces::random(program.spec(), 1, 0.15)
        .take(steps)
        .map(|event| enforcer.step(&event).expect("there are no assumptions").emitted().clone())
        .collect()
}

pub fn clean_steps() {
    table("Clean steps, in ns", &["spec", "`compiled`", "by hand", "ratio", "`mesh`", "the diagram alone"]);
    for (name, spec, lights) in [
        ("ring 1000", Workload::new("ring", 1000).spec(), (|| Lights::ring(1000)) as fn() -> Lights),
        ("grid 100", grid(100), || Lights::grid(100)),
    ] {
        let compiled = Program::compile(&spec).expect("it is enforceable");
        let trace = clean(&compiled, 1_000);
        let packed: Vec<_> = trace.iter().map(pack).collect();
        print_clean_row(name, &compiled, &trace, &mut || {
            let mut lights = lights();
            nanoseconds(packed.len(), || assert!(packed.iter().all(|event| lights.step(black_box(event)))))
        });
    }

    let compiled = Program::compile(&Workload::new("junctions", 1000).spec()).expect("it is enforceable");
    let trace = clean(&compiled, 1_000);
    let packed: Vec<_> = trace.iter().map(|event| Junctions::pack(compiled.spec(), event)).collect();
    print_clean_row("junctions 1000", &compiled, &trace, &mut || {
        let mut junctions = Junctions::ring(1000);
        nanoseconds(packed.len(), || assert!(packed.iter().all(|event| junctions.step(black_box(event)))))
    });
    for size in [5, 6, 70, 131] {
        assert_junctions_agree(size);
    }
}

fn print_clean_row(name: &str, compiled: &Program, trace: &[Event], by_hand: &mut dyn FnMut() -> f64) {
    let spec = compiled.spec();
    let mesh = Program::compile_with(spec, Algorithm::Mesh, Budget::default()).ok();
    let diagram = (compiled.engine() == Some(Engine::Diagram))
        .then(|| Program::compile_on(spec, Engine::Diagram, Budget::default()).expect("it was picked"));
    let time = |program: Option<&Program>| {
        let Some(program) = program else { return f64::INFINITY };
        let mut enforcer = program.enforcer();
        nanoseconds(trace.len(), || feed(&mut enforcer, trace))
    };
    let times =
        race(15, [&mut || time(Some(compiled)), by_hand, &mut || time(mesh.as_ref()), &mut || time(diagram.as_ref())]);
    let [ours, theirs, mesh, diagram] = times;
    let cell = |value: f64| if value.is_finite() { figure(value) } else { "does not compile".to_owned() };
    println!("| {name} | {} |", [ours, theirs, ours / theirs, mesh, diagram].map(cell).join(" | "));
}

/// The check by hand must refuse just the events that the enforcer corrects. Each event here is a safe one with one
/// green less, so that many are unsafe by look-ahead alone.
fn assert_junctions_agree(size: usize) {
    let spec = Workload::new("junctions", size).spec();
    let mut enforcer = Program::compile(&spec).expect("it is enforceable").enforcer();
    let mut junctions = Junctions::ring(size);
    for random in traces::random(&spec, 1, 0.3).take(300) {
        let before = enforcer.clone();
        let safe = enforcer.step(&random).expect("there are no assumptions").emitted().clone();
        for junction in 0..size {
            let mut event = safe.clone();
            event.set(spec.index_of(&format!("g{junction}")).expect("the family has it"), false);
            let is_corrected = before.clone().step(&event).expect("there are no assumptions").is_corrected();
            assert_ne!(junctions.clone().step(&Junctions::pack(&spec, &event)), is_corrected);
        }
        assert!(junctions.step(&Junctions::pack(&spec, &safe)));
    }
}

pub fn faulty_steps() {
    table("Steps of the search engine, in µs", &["spec", "trace", "flips a step", "p50", "p99", "maximum"]);
    for width in [32, 100, 316] {
        let (program, mut rng) =
            (Program::compile(&grid(width)).expect("it is enforceable"), fastrand::Rng::with_seed(1));
        let quiet = program.spec().default_event();
        let mut clash = || {
            let mut event = quiet.clone();
            (0..3)
                .map(|_| rng.usize(..width) * width + rng.usize(1..width))
                .for_each(|light| [light - 1, light].into_iter().for_each(|light| event.set(light, true)));
            event
        };
        let mut kinds =
            vec![("clean", vec![quiet.clone(); 1_000]), ("3 clashes", (0..1_000).map(|_| clash()).collect())];
        kinds.extend(
            [("30% true", 0.3), ("50% true", 0.5)]
                .map(|(name, density)| (name, traces::random(program.spec(), 1, density).take(300).collect()))
                .into_iter()
                .filter(|_| width == 100),
        );
        for (kind, trace) in kinds {
            let (mut enforcer, mut flips) = (program.enforcer(), 0);
            let time = |proposed: &Event| {
                let started = Instant::now();
                let step = enforcer.step(proposed).expect("there are no assumptions");
                (started.elapsed().as_secs_f64() * 1e6, flips += step.flips().count()).0
            };
            let mut times: Vec<_> = trace.iter().map(time).collect();
            times.sort_by(f64::total_cmp);
            let figures = [
                flips as f64 / times.len() as f64,
                times[times.len() / 2],
                times[times.len() * 99 / 100],
                times[times.len() - 1],
            ];
            println!("| grid {width} | {kind} | {} |", figures.map(figure).join(" | "));
        }
    }
}
