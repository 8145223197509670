//! The generated C on this machine, beside the library.

use std::process::Command;

use denforce::export::{self, Options};
use denforce::{Algorithm, Budget, Engine, Program, Spec};
use denforce_bench::families::Workload;
use denforce_bench::timing::{TRACES, race, steady_step};
use denforce_bench::{figure, table, traces};

/// A struct of Booleans is a byte for each.
const MAIN: &str = r#"
#include "e.h"
#include <stdio.h>
#include <time.h>
static e_signals trace[200000], emitted;
static e_state state;
int main(void) {
    size_t steps = fread(trace, sizeof *trace, 200000, fopen("trace", "rb"));
    clock_t started = clock();
    for (int round = 0; round < 5; round++) {
        e_init(&state);
        for (size_t step = 0; step < steps; step++) if (e_step(&state, &trace[step], &emitted) != E_OK) return 1;
    }
    printf("%f", (double)(clock() - started) * 1e9 / CLOCKS_PER_SEC / 5 / steps);
}"#;

pub fn compare() {
    table("Generated C on the host, in ns a step", &["spec", "trace", "C", "Rust", "ratio"]);
    let crossing = Spec::load(concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/crossing/spec.toml"))
        .expect("the example is there");
    for (name, spec) in [
        ("crossing", crossing),
        ("junctions 16", Workload::new("junctions", 16).spec()),
        ("ring 100", Workload::new("ring", 100).spec()),
    ] {
        let (directory, program) = (
            tempfile::tempdir().expect("there is room"),
            Program::compile_on(&spec, Engine::Diagram, Budget::default()).expect("it is enforceable"),
        );
        let write =
            |name: &str, bytes: &[u8]| std::fs::write(directory.path().join(name), bytes).expect("there is room");
        export::c(&spec, Algorithm::Compiled, Budget::default(), &Options::named("e"))
            .expect("it is narrow")
            .iter()
            .for_each(|file| write(&file.name, file.text.as_bytes()));
        write("main.c", MAIN.as_bytes());
        assert!(
            Command::new("cc")
                .current_dir(&directory)
                .args(["-O2", "e.c", "main.c"])
                .status()
                .expect("there is a C compiler")
                .success()
        );
        for (kind, share) in TRACES {
            let trace = traces::with_faults(&program, 200_000, share);
            write("trace", &Vec::from_iter(trace.iter().flat_map(|event| event.iter().map(u8::from))));
            let mut in_c = || {
                let output = Command::new(directory.path().join("a.out"))
                    .current_dir(&directory)
                    .output()
                    .expect("it was built");
                String::from_utf8_lossy(&output.stdout).parse().expect("it prints its time")
            };
            let [c, rust] = race(3, [&mut in_c, &mut || steady_step(&program, &trace)]);
            println!("| {name} | {kind} | {} |", [c, rust, c / rust].map(figure).join(" | "));
        }
    }
}
