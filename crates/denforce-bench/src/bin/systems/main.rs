//! Times any spec files in a closed loop: `systems [--steps N] [--seconds S] [--cautious] FILE[:NAME=VALUE...]...`.

mod plant;

use std::time::{Duration, Instant};

use denforce::diagnose::{Auditor, Monitor, RuleMonitor, check_with};
use denforce::{Algorithm, Budget, Engine, Event, Program, Result, Spec, SpecOptions};
use denforce_bench::timing::{feed, nanoseconds, race};
use denforce_bench::{figure, table};

use self::plant::Plant;

#[global_allocator]
static ALLOCATOR: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

/// The share of the outputs that get a random value at each step.
const WRONG: f64 = 0.1;

struct Options {
    steps: usize,
    algorithm: Algorithm,
    budget: Budget,
    /// Whether `check`, the monitors, the log's rules and `allowed` are timed too.
    with_diagnoses: bool,
}

fn main() {
    let mut options =
        Options { steps: 1_000, algorithm: Algorithm::Compiled, budget: Budget::default(), with_diagnoses: false };
    let mut specs = Vec::new();
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        let mut number = || arguments.next().and_then(|text| text.parse::<u64>().ok()).expect("a number follows");
        match argument.as_str() {
            "--steps" => options.steps = number() as usize,
            "--seconds" => options.budget.time = Duration::from_secs(number()),
            "--cautious" => options.algorithm = Algorithm::Cautious,
            "--diagnoses" => options.with_diagnoses = true,
            _ => specs.push(argument),
        }
    }
    let mut columns =
        vec!["spec", "engine", "compiling, s", "peak MiB", "clean step, µs", "a tenth wrong: median, ms", "worst, ms"];
    if options.with_diagnoses {
        columns.extend([
            "`check`, s",
            "`monitor`, s",
            "`monitor --all`, s",
            "the log's rules, ms a step",
            "`allowed`, ms",
        ]);
    }
    table("Systems", &columns);
    for argument in specs {
        let name = argument.rsplit('/').next().unwrap_or_default().replace(".toml", "").replace(':', " ");
        match measure(&argument, &options) {
            Ok(cells) => println!("| {name} | {} |", cells.join(" | ")),
            Err(error) => println!("| {name} | {} |", error.to_string().replace('\n', " ")),
        }
    }
}

fn seconds<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let started = Instant::now();
    Ok((work()?, started.elapsed().as_secs_f64()))
}

fn measure(argument: &str, options: &Options) -> Result<Vec<String>> {
    let mut parts = argument.split(':');
    let path = parts.next().unwrap_or_default();
    let settings = parts.filter_map(|setting| setting.split_once('='));
    let loader = settings.fold(SpecOptions::default(), |loader, (name, value)| loader.set(name, value));
    ALLOCATOR.reset_peak_usage();
    let (program, compiling) =
        seconds(|| Program::compile_with(&loader.load(path)?, options.algorithm, options.budget))?;
    let engine = program.engine().map_or("", Engine::name).to_owned();
    let mut cells = vec![engine, figure(compiling), figure(ALLOCATOR.peak_usage_as_mb().into())];
    if options.steps == 0 {
        return Ok(cells);
    }

    let mut plant = Plant::new(program.spec());
    let mut enforcer = program.enforcer();
    let mut proposals = Vec::new();
    let mut emitted = Vec::new();
    for _ in 0..options.steps {
        let proposed = plant.propose(&enforcer, emitted.last(), WRONG)?;
        emitted.push(enforcer.step(&proposed)?.emitted().clone());
        proposals.push(proposed);
    }
    let [clean] = race(
        5,
        [&mut || {
            enforcer.reset();
            nanoseconds(emitted.len(), || feed(&mut enforcer, &emitted))
        }],
    );
    let times = step_times(&program, &proposals)?;
    cells.extend([clean / 1e3, times[times.len() / 2] * 1e3, times[times.len() - 1] * 1e3].map(figure));
    if options.with_diagnoses {
        cells.extend(diagnosis_times(&program, options.budget, &proposals, &emitted)?.map(figure));
    }
    Ok(cells)
}

/// In seconds, in rising order. Each step's better of two runs counts, which leaves out the machine's interruptions.
fn step_times(program: &Program, proposals: &[Event]) -> Result<Vec<f64>> {
    let mut times = vec![f64::INFINITY; proposals.len()];
    for _ in 0..2 {
        let mut enforcer = program.enforcer();
        for (time, proposed) in times.iter_mut().zip(proposals) {
            *time = time.min(seconds(|| enforcer.step(proposed).map(drop))?.1);
        }
    }
    times.sort_by(f64::total_cmp);
    Ok(times)
}

fn diagnosis_times(program: &Program, budget: Budget, proposals: &[Event], emitted: &[Event]) -> Result<[f64; 5]> {
    let spec: &Spec = program.spec();
    let (_, checking) = seconds(|| check_with(spec, program.algorithm(), None, budget))?;
    let (_, monitoring) = seconds(|| {
        let mut monitor = Monitor::new(spec, budget)?;
        for event in emitted {
            assert!(!monitor.step(event)?, "what was emitted keeps the rules");
        }
        monitor.verdict().map(drop)
    })?;
    let (_, monitoring_all) = seconds(|| {
        let mut monitor = RuleMonitor::new(spec, budget)?;
        for event in emitted {
            assert!(monitor.step(event)?.is_empty(), "what was emitted keeps each rule");
        }
        Ok(())
    })?;
    let mut enforcer = program.enforcer();
    let mut auditor = Auditor::new(program)?;
    let signals = spec.propositions();
    let outputs: Vec<_> =
        signals.iter().filter(|signal| !signal.is_input() && *signal.kind() != denforce::Type::Real).collect();
    let [mut auditing, mut asking] = [0.0, 0.0];
    for (proposed, output) in proposals.iter().zip(outputs.iter().cycle()) {
        let inputs = (0..signals.len()).filter(|&signal| signals[signal].is_input());
        let given = inputs.map(|input| (signals[input].name(), spec.value(proposed, input)));
        asking += seconds(|| enforcer.allowed(output.name(), given))?.1;
        let step = enforcer.step(proposed)?;
        auditing += seconds(|| auditor.follow(step))?.1;
    }
    let [auditing, asking] = [auditing, asking].map(|total| 1e3 * total / proposals.len() as f64);
    Ok([checking, monitoring, monitoring_all, auditing, asking])
}
