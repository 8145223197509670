//! The `denforce` command as a whole.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use denforce::Event;
use denforce_bench::families::Workload;
use denforce_bench::{figure, status_kib, table, traces};

use crate::steps::compiled;
use denforce_bench::timing::{TRACES, nanoseconds, race};

fn milliseconds(command: &mut Command) -> f64 {
    nanoseconds(1_000_000, || {
        assert!(command.stdout(Stdio::null()).stderr(Stdio::null()).status().expect("it starts").success())
    })
}

fn denforce_run(spec: &Path, trace: &Path) -> Command {
    let mut command = Command::new(crate::sibling("denforce"));
    command.arg("run").args([spec, trace]);
    command
}

fn peak_mib(command: &mut Command) -> f64 {
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().expect("it starts");
    let id = child.id().to_string();
    let peak = std::iter::from_fn(|| status_kib(&id, "VmHWM")).last();
    assert!(child.wait().expect("it was started").success());
    peak.unwrap_or(0) as f64 / 1024.0
}

/// Writes `junctions 4` and a trace for it, and returns their paths.
fn write_junctions(directory: &Path, trace: &[Event]) -> std::io::Result<[std::path::PathBuf; 2]> {
    let (workload, paths) = (
        Workload::new("junctions", 4),
        ["spec.toml".to_owned(), format!("{}.csv", trace.len())].map(|name| directory.join(name)),
    );
    std::fs::write(&paths[0], &workload.text)?;
    let mut file = std::io::BufWriter::new(std::fs::File::create(&paths[1])?);
    writeln!(file, "{}", workload.spec().propositions().iter().map(|p| p.name()).collect::<Vec<_>>().join(","))?;
    for event in trace {
        writeln!(file, "{}", event.iter().map(|value| if value { "1" } else { "0" }).collect::<Vec<_>>().join(","))?;
    }
    file.flush().map(|()| paths)
}

pub fn large_file() {
    table(
        "Ten million rows of `junctions 4`",
        &["trace", "`denforce run`, ms", "`cut`, ms", "ratio", "peak MiB", "peak MiB at one million"],
    );
    let directory = tempfile::tempdir().expect("there is room");
    for (kind, share) in TRACES {
        let trace = traces::with_faults(&compiled(&Workload::new("junctions", 4).spec()), 10_000_000, share);
        let [[spec, long], [_, short]] = [&trace[..], &trace[..1_000_000]]
            .map(|trace| write_junctions(directory.path(), trace).expect("there is room"));
        let mut cut = || milliseconds(Command::new("cut").args(["-d,", "-f1-8"]).arg(&long));
        let [ours, cut] = race(5, [&mut || milliseconds(&mut denforce_run(&spec, &long)), &mut cut]);
        let [large, small] = [long, short].map(|trace| peak_mib(&mut denforce_run(&spec, &trace)));
        println!("| {kind} | {} |", [ours, cut, ours / cut, large, small].map(figure).join(" | "));
    }
}

pub fn start_up() {
    table("From start to exit, in 50 runs", &["spec", "median, ms", "slowest, ms"]);
    let directory = tempfile::tempdir().expect("there is room");
    let trace: Vec<_> = traces::random(&Workload::new("junctions", 4).spec(), 1, 0.5).take(100).collect();
    let lights = ["spec.toml", "trace.csv"].map(|name| crate::traffic_lights().join(name));
    for (name, [spec, trace]) in [
        ("traffic lights, 5 steps", lights),
        ("junctions 4, 100 steps", write_junctions(directory.path(), &trace).expect("there is room")),
    ] {
        let mut times: Vec<_> = (0..50).map(|_| milliseconds(&mut denforce_run(&spec, &trace))).collect();
        times.sort_by(f64::total_cmp);
        println!("| {name} | {} | {} |", figure(times[25]), figure(times[49]));
    }
}
