//! The cost of one step through the public API.

use std::hint::black_box;
use std::time::Instant;

use denforce::{Event, Program, Spec};
use denforce_bench::families::Workload;
use denforce_bench::{dwyer, figure, table, traces};

use denforce_bench::timing::{TRACES, feed, floor, nanoseconds, race, steady_step};

pub fn compiled(spec: &Spec) -> Program {
    Program::compile(spec).expect("the benchmarks' specs are enforceable")
}

fn traffic_lights() -> Spec {
    Spec::load(crate::traffic_lights().join("spec.toml")).expect("the example is there")
}

pub fn small_specs() {
    table("Small specs", &["spec", "trace", "ns a step", "floor, ns", "× the floor", "ns a step in the first million"]);
    let mut floor = floor();
    let sets = [
        ("traffic lights", vec![traffic_lights()]),
        ("junctions 4", vec![Workload::new("junctions", 4).spec()]),
        ("slowest Dwyer pattern", dwyer::specs().collect()),
    ];
    for (name, specs) in sets {
        for (kind, share) in TRACES {
            let measure = |spec: &Spec| {
                let program = compiled(spec);
                let trace = traces::with_faults(&program, 2_000_000, share);
                let mut cold = || nanoseconds(1_000_000, || feed(&mut program.enforcer(), &trace[..1_000_000]));
                race(5, [&mut || steady_step(&program, &trace), &mut floor, &mut cold])
            };
            let [step, floor, cold] =
                specs.iter().map(measure).max_by(|a, b| a[0].total_cmp(&b[0])).expect("there is a spec");
            println!("| {name} | {kind} | {} |", [step, floor, step / floor, cold].map(figure).join(" | "));
        }
    }
}

pub fn typed_specs() {
    table("Small typed specs", &["spec", "ns a step", "junctions 4, ns", "ratio"]);
    let boolean = compiled(&Workload::new("junctions", 4).spec());
    let plain = traces::with_faults(&boolean, 1_000_000, 0.1);
    for name in ["corridors", "drone", "tramway"] {
        let program = compiled(
            &Spec::load(crate::traffic_lights().join(format!("../{name}/spec.toml"))).expect("the example is there"),
        );
        let trace = traces::with_faults(&program, 1_000_000, 0.1);
        let [typed, plain] = race(5, [&mut || steady_step(&program, &trace), &mut || steady_step(&boolean, &plain)]);
        println!("| {name} | {} |", [typed, plain, typed / plain].map(figure).join(" | "));
    }
}

pub fn deadlines() {
    table("Deadlines", &["trace", "deadline 10, ns", "deadline 10000, ns", "ratio"]);
    let programs = [10, 10_000].map(|size| compiled(&Workload::new("deadline", size).spec()));
    // With `g` never proposed, every deadline runs out: that visits all states, and no trace needs more corrections.
    let starved: Vec<_> = traces::random(programs[0].spec(), 1, 0.5)
        .take(2_000_000)
        .map(|event| Event::from_iter([false, event.get(1)]))
        .collect();
    let clean = traces::with_faults(&programs[0], 2_000_000, 0.0);
    for (kind, trace) in [("clean", clean), ("never granted", starved)] {
        let [short, long] =
            race(9, [&mut || steady_step(&programs[0], &trace), &mut || steady_step(&programs[1], &trace)]);
        println!("| {kind} | {} |", [short, long, long / short].map(figure).join(" | "));
    }
}

pub fn latencies() {
    table("Single steps, from a cold start, in ns", &["spec", "steps corrected", "p50", "p99", "maximum"]);
    let print = |name: &str, corrected: &str, mut times: Vec<u128>| {
        times.sort_unstable();
        println!(
            "| {name} | {corrected} | {} | {} | {} |",
            times[times.len() / 2],
            times[times.len() * 99 / 100],
            times[times.len() - 1]
        );
    };
    print("reading the clock alone", "", (0..1_000_000).map(|_| Instant::now().elapsed().as_nanos()).collect());
    let families =
        [("junctions", 4), ("ring", 1000), ("junctions", 1000)].map(|(family, size)| Workload::new(family, size));
    for (name, spec) in [("traffic lights".to_owned(), traffic_lights())]
        .into_iter()
        .chain(families.map(|w| (w.name.clone(), w.spec())))
    {
        let (program, steps) = (compiled(&spec), if spec.propositions().len() < 100 { 1_000_000 } else { 10_000 });
        for share in [0.0, 0.1, 1.0] {
            let mut trace = traces::with_faults(&program, steps, share);
            if share == 1.0 {
                // Two neighbouring greens are a fault in any state.
                let greens = ["g1", "g2"].map(|name| spec.index_of(name).expect("all these specs have it"));
                trace.iter_mut().for_each(|event| greens.iter().for_each(|&green| event.set(green, true)));
            }
            let (mut enforcer, mut corrected) = (program.enforcer(), 0);
            let time = |proposed: &Event| {
                let started = Instant::now();
                let step = black_box(enforcer.step(proposed)).expect("there are no assumptions");
                let elapsed = started.elapsed();
                corrected += usize::from(step.is_corrected());
                elapsed.as_nanos()
            };
            let times = trace.iter().map(time).collect();
            print(&name, &format!("{:.0}%", 100.0 * corrected as f64 / steps as f64), times);
        }
    }
}
