//! Runs the three algorithms on the same specs and traces.

use std::time::{Duration, Instant};

use denforce::{Algorithm, Budget, ErrorKind, Event, Program, Result, Spec};
use denforce_bench::traces;

pub const ALGORITHMS: [Algorithm; 3] = [Algorithm::Compiled, Algorithm::Global, Algorithm::Local];

#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub specs: u64,
    pub out_of_budget: u64,
    pub events: u64,
    /// Those at which the formula was not yet true.
    pub active_events: u64,
    pub flips: u64,
    /// The fewest that would have done, each from the state that this algorithm was in.
    pub optimal_flips: u64,
    pub messages: u64,
    pub bytes: u64,
    pub log_entries: u64,
    pub largest_log: u64,
    pub time: Duration,
}

impl Totals {
    pub fn per_event(&self, total: u64) -> f64 {
        total as f64 / self.events as f64
    }

    pub fn bytes_per_message(&self) -> f64 {
        self.bytes as f64 / self.messages.max(1) as f64
    }
}

/// A spec that is unsatisfiable, or that any algorithm cannot finish, is left out for all three.
pub fn measure(specs: &[Spec], steps: usize) -> [Totals; 3] {
    let mut totals = [Totals::default(); 3];
    for (spec, seed) in specs.iter().zip(0..) {
        let trace: Vec<_> = traces::random(spec, seed, 0.5).take(steps).collect();
        let mut updated = totals;
        let outcome = Program::compile(spec).and_then(|optimal| {
            ALGORITHMS
                .iter()
                .zip(&mut updated)
                .try_for_each(|(&algorithm, totals)| run(&optimal, algorithm, &trace, totals))
        });
        match outcome.map_err(|error| error.kind()) {
            Ok(()) => totals = updated,
            Err(ErrorKind::Unenforceable) => {}
            Err(ErrorKind::Limit) => totals.iter_mut().for_each(|totals| totals.out_of_budget += 1),
            Err(kind) => panic!("{kind:?} on {spec:?}"),
        }
    }
    totals
}

fn run(optimal: &Program, algorithm: Algorithm, trace: &[Event], totals: &mut Totals) -> Result<()> {
    let mut enforcer = Program::compile_with(optimal.spec(), algorithm, Budget::default())?.simulator();
    let mut emitted = Vec::new();
    for proposed in trace {
        let (work_before, started) = (enforcer.traffic().unwrap_or_default().log_entries, Instant::now());
        let step = enforcer.step(proposed)?;
        totals.time += started.elapsed();
        if step.is_corrected() {
            totals.flips += step.cost();
            totals.optimal_flips += least_cost(optimal, &emitted, proposed)?;
        }
        emitted.push(step.emitted().clone());
        totals.active_events += u64::from(enforcer.traffic().unwrap_or_default().log_entries > work_before);
    }
    let traffic = enforcer.traffic().unwrap_or_default();
    totals.specs += 1;
    totals.events += trace.len() as u64;
    totals.messages += traffic.messages;
    totals.bytes += traffic.bytes;
    totals.log_entries += traffic.log_entries;
    totals.largest_log = totals.largest_log.max(traffic.max_log_entries);
    Ok(())
}

/// An emitted trace is safe, so replaying it puts the optimal enforcer in the same state.
fn least_cost(optimal: &Program, emitted: &[Event], proposed: &Event) -> Result<u64> {
    let mut enforcer = optimal.enforcer();
    for event in emitted {
        assert!(!enforcer.step(event)?.is_corrected(), "an algorithm emitted an unsafe event");
    }
    enforcer.step(proposed).map(|step| step.cost())
}
