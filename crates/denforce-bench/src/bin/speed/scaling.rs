//! How time, memory and messages grow with the system.

use std::process::Command;

use denforce::{Algorithm, Budget, Program};
use denforce_bench::families::Workload;
use denforce_bench::{figure, table, traces};

use crate::steps::compiled;
use denforce_bench::timing::{TRACES, feed, nanoseconds, race, steady_step};

pub fn growth() {
    let columns = ["spec", "compiling, ms", "compiling, peak MiB", "clean step, µs", "tenth step, µs", "stepping, KiB"];
    table("Growth; in brackets, the ratio to the row above", &columns);
    for (family, sizes) in [("ring", &[100, 1000][..]), ("junctions", &[100, 1000, 10_000])] {
        let mut contenders: Vec<_> = sizes.iter().map(|&size| contender(family, size)).collect();
        let mut best = vec![[f64::INFINITY; 5]; sizes.len()];
        for _ in 0..7 {
            for (best, contender) in best.iter_mut().zip(&mut contenders) {
                best.iter_mut().zip(contender()).for_each(|(best, figure)| *best = best.min(figure));
            }
        }
        for (row, size) in sizes.iter().enumerate() {
            let ratio = |column: usize| {
                row.checked_sub(1)
                    .map_or(String::new(), |above| format!(" ({}×)", figure(best[row][column] / best[above][column])))
            };
            let cells: Vec<_> = (0..5).map(|column| figure(best[row][column]) + &ratio(column)).collect();
            println!("| {family} {size} | {} |", cells.join(" | "));
        }
    }
}

/// Measures one row of the table each time it is called.
fn contender(family: &str, size: usize) -> impl FnMut() -> [f64; 5] {
    let spec = Workload::new(family, size).spec();
    let program = compiled(&spec);
    let traces = TRACES.map(|(_, share)| traces::with_faults(&program, 4_000_000 / size, share));
    let probe =
        Command::new(crate::sibling("memory")).args([family, &size.to_string()]).output().expect("`memory` is built");
    let memory: Vec<f64> = String::from_utf8_lossy(&probe.stdout).split_whitespace().flat_map(str::parse).collect();
    move || {
        let compiling = nanoseconds(1_000_000, || drop(compiled(&spec)));
        let [clean, tenth] = traces.each_ref().map(|trace| steady_step(&program, trace) / 1e3);
        [compiling, memory[0] / 1024.0, clean, tenth, memory[1]]
    }
}

pub fn messages() {
    table("With encoded messages", &["spec", "trace", "algorithm", "µs a step", "mean message, bytes", "largest"]);
    for (size, algorithms) in [(8, &[Algorithm::Compiled, Algorithm::Global][..]), (1000, &[Algorithm::Compiled])] {
        let spec = Workload::new("ring", size).spec();
        for (kind, share) in TRACES.into_iter().chain([("random", 1.0)]) {
            let trace = traces::with_faults(&compiled(&spec), 500, share);
            for &algorithm in algorithms {
                let program =
                    Program::compile_with(&spec, algorithm, Budget::default()).expect("the ring is enforceable");
                let mut traffic = None;
                let [time] = race(
                    3,
                    [&mut || {
                        let mut simulator = program.simulator();
                        let time = nanoseconds(trace.len() * 1000, || feed(&mut simulator, &trace));
                        traffic = simulator.traffic();
                        time
                    }],
                );
                let traffic = traffic.expect("a simulator passes messages");
                let mean = figure(traffic.bytes as f64 / traffic.messages as f64);
                println!(
                    "| ring {size} | {kind} | `{algorithm}` | {} | {mean} | {} |",
                    figure(time),
                    traffic.max_message_bytes
                );
            }
        }
    }
}
