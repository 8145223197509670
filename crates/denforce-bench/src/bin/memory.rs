//! Measurements of memory. They count every allocation, so they have a process to themselves.
//!
//! `memory FAMILY SIZE` prints the peak resident KiB of compiling, and the heap KiB of the program
//! and an enforcer. `memory soak` runs the paper's algorithms for a million steps of each pattern.

use denforce::{Algorithm, Budget, Program};
use denforce_bench::families::Workload;
use denforce_bench::{dwyer, status_kib, table, traces};
use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

fn main() -> denforce::Result<()> {
    match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [command] if command == "soak" => soak(),
        [family, size] if let Ok(size) = size.parse() => footprint(&Workload::new(family, size)),
        _ => Err(denforce::Error::invalid("usage: memory soak | memory FAMILY SIZE")),
    }
}

fn footprint(workload: &Workload) -> denforce::Result<()> {
    let spec = workload.spec();
    let program = Program::compile(&spec)?;
    let peak = status_kib("self", "VmHWM").unwrap_or(0);
    let mut enforcer = program.enforcer();
    traces::random(&spec, 1, 0.5).take(100).try_for_each(|event| enforcer.step(&event).map(drop))?;
    // The solver's threads free its store a moment after it returns.
    std::thread::sleep(std::time::Duration::from_millis(300));
    let with_enforcer = HEAP.current_usage();
    drop((enforcer, program));
    println!("{peak} {}", (with_enforcer - HEAP.current_usage()) / 1024);
    Ok(())
}

fn soak() -> denforce::Result<()> {
    let columns = [
        "algorithm",
        "patterns still active at the end",
        "largest heap, KiB",
        "largest growth after step 100,000, KiB",
    ];
    table("A million steps of each pattern", &columns);
    for algorithm in [Algorithm::Global, Algorithm::Local] {
        let (mut active, mut largest, mut growth) = (0, 0, 0);
        for spec in dwyer::specs() {
            let mut enforcer = Program::compile_with(&spec, algorithm, Budget::default())?.enforcer();
            let mut events = traces::random(&spec, 1, 0.5);
            let mut run = |steps| {
                events.by_ref().take(steps).try_for_each(|event| enforcer.step(&event).map(drop))?;
                Ok::<_, denforce::Error>((HEAP.current_usage(), enforcer.traffic().unwrap_or_default().log_entries))
            };
            let ((early, _), (_, work_before), (late, work)) = (run(100_000)?, run(899_999)?, run(1)?);
            active += usize::from(work > work_before);
            (largest, growth) = (largest.max(late), growth.max(late.saturating_sub(early)));
        }
        println!("| `{algorithm}` | {active} of 55 | {} | {} |", largest / 1024, growth.div_ceil(1024));
    }
    Ok(())
}
