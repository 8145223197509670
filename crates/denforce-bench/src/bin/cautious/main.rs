//! `cautious` in closed loops: `cautious [price] [size]`. All but the times is seeded.

mod plants;
mod specs;

use std::time::{Duration, Instant};

use denforce::diagnose::check_with;
use denforce::{Algorithm, Budget, Enforcer, Program, Result, Spec};
use denforce_bench::{figure, table};
use fastrand::Rng;

use self::plants::{Controller, Row, System};

const STEPS: usize = 5_000;

fn main() -> Result<()> {
    let wanted: Vec<_> = std::env::args().skip(1).collect();
    let is_wanted = |section: &str| wanted.is_empty() || wanted.iter().any(|name| name == section);
    if is_wanted("price") {
        price()?;
    }
    if is_wanted("size") {
        size()?;
    }
    Ok(())
}

#[derive(Default)]
struct Run {
    corrected: usize,
    /// The corrected proposals that were safe.
    needless: usize,
    /// The total of `solar`, if there is such a signal.
    solar: i64,
    /// Of each step, in seconds, in rising order.
    times: Vec<f64>,
}

/// `judge` runs `compiled`, and must leave alone all that is emitted.
fn run(system: System, controller: Controller, program: &Program, mut judge: Option<Enforcer>) -> Result<Run> {
    let spec = program.spec();
    let mut enforcer = program.enforcer();
    let mut plant = system.plant();
    // The inputs have a generator of their own, so that all controllers meet the same.
    let [mut weather, mut whim] = [1, 2].map(Rng::with_seed);
    let mut run = Run::default();
    for _ in 0..STEPS {
        let mut row = Row { spec, event: spec.default_event() };
        plant.sense(&mut row, &mut weather);
        match controller {
            Controller::Idle => {}
            Controller::Random => row.draw_outputs(&mut whim),
            Controller::Sensible => plant.control(&mut row),
        }
        let started = Instant::now();
        let emitted = enforcer.step(&row.event)?.emitted().clone();
        run.times.push(started.elapsed().as_secs_f64());
        run.corrected += usize::from(emitted != row.event);
        if let Some(judge) = &mut judge {
            let before = judge.save_state();
            run.needless += usize::from(emitted != row.event && !judge.step(&row.event)?.is_corrected());
            judge.restore_state(&before)?;
            assert!(!judge.step(&emitted)?.is_corrected(), "what is emitted is safe");
        }
        row.event = emitted;
        plant.follow(&row);
        if let System::Microgrid { .. } = system {
            run.solar += row.number("solar");
        }
    }
    run.times.sort_by(f64::total_cmp);
    Ok(run)
}

fn compile(spec: &Spec, algorithm: Algorithm) -> Result<Program> {
    Program::compile_with(spec, algorithm, Budget::default().with_time(Duration::from_secs(300)))
}

/// At sizes that `compiled` takes, but too slowly for `cautious` to do as it does.
fn price() -> Result<()> {
    table(
        "The price of `cautious`",
        &["spec", "controller", "corrected", "needlessly", "solar power, of `compiled`'s"],
    );
    let share = |part: usize| format!("{:.2}%", 100.0 * part as f64 / STEPS as f64);
    for system in specs::SMALL {
        let spec = system.spec()?;
        let way = check_with(&spec, Algorithm::Cautious, None, Budget::default())?.way;
        assert!(way.iter().any(|line| line.contains("an event passes if")), "{system} is solved exactly");
        let [cautious, exact] = [compile(&spec, Algorithm::Cautious)?, compile(&spec, Algorithm::Compiled)?];
        for controller in Controller::ALL {
            let own = run(system, controller, &cautious, Some(exact.enforcer()))?;
            let solar = match own.solar {
                1.. => {
                    format!("{:.1}%", 100.0 * own.solar as f64 / run(system, controller, &exact, None)?.solar as f64)
                }
                _ => String::new(),
            };
            println!("| {system} | {controller} | {} | {} | {solar} |", share(own.corrected), share(own.needless));
        }
    }
    Ok(())
}

fn size() -> Result<()> {
    let columns = ["spec", "compiling, s", "controller", "corrected", "median step, ms", "worst, ms"];
    table("`cautious` at full size", &columns);
    for system in specs::LARGE {
        let started = Instant::now();
        let program = compile(&system.spec()?, Algorithm::Cautious)?;
        let seconds = figure(started.elapsed().as_secs_f64());
        for controller in Controller::ALL {
            let Run { corrected, times, .. } = run(system, controller, &program, None)?;
            let [median, worst] = [times[STEPS / 2], times[STEPS - 1]].map(|seconds| figure(1e3 * seconds));
            let corrected = 100.0 * corrected as f64 / STEPS as f64;
            println!("| {system} | {seconds} | {controller} | {corrected:.1}% | {median} | {worst} |");
        }
    }
    Ok(())
}
