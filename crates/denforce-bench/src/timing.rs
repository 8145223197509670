//! How everything is timed.

use std::hint::black_box;
use std::time::Instant;

use denforce::{Enforcer, Event, Program};

/// Kinds of trace, with the share of their steps that need correcting.
pub const TRACES: [(&str, f64); 2] = [("clean", 0.0), ("tenth", 0.1)];

/// The least of several rounds for each contender. They take turns, so noise hits all alike.
pub fn race<const N: usize>(rounds: usize, mut contenders: [&mut dyn FnMut() -> f64; N]) -> [f64; N] {
    let mut best = [f64::INFINITY; N];
    for _ in 0..rounds {
        best.iter_mut().zip(&mut contenders).for_each(|(best, contender)| *best = best.min(contender()));
    }
    best
}

/// Nanoseconds for each of `count` things that `work` does.
pub fn nanoseconds(count: usize, work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64() * 1e9 / count as f64
}

/// Takes all steps.
#[inline(never)]
pub fn feed(enforcer: &mut Enforcer, trace: &[Event]) {
    for proposed in trace {
        black_box(enforcer.step(proposed).expect("there are no assumptions").emitted());
    }
}

/// Nanoseconds a step on the second half of the trace; the first half warms a new enforcer up.
pub fn steady_step(program: &Program, trace: &[Event]) -> f64 {
    let (mut enforcer, (first, second)) = (program.enforcer(), trace.split_at(trace.len() / 2));
    feed(&mut enforcer, first);
    nanoseconds(second.len(), || feed(&mut enforcer, second))
}

/// The least that any automaton can do: a walk through a random table of 64 KiB.
pub fn floor() -> impl FnMut() -> f64 {
    let mut rng = fastrand::Rng::with_seed(1);
    let table: Box<[[u8; 256]; 256]> = Box::new(std::array::from_fn(|_| std::array::from_fn(|_| rng.u8(..))));
    let events: Vec<_> = (0..500_000).map(|_| rng.u8(..)).collect();
    move || {
        nanoseconds(events.len(), || {
            _ = black_box(events.iter().fold(0, |state: u8, &event| table[usize::from(state)][usize::from(event)]))
        })
    }
}
