//! Tries several ways to do one piece of work, and keeps the one that takes the least effort.
//!
//! Effort is counted in BDD operations and not in time, so every machine picks the same way.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::Result;
use crate::bdd::{Store, with_store};
use crate::limits::Meter;

/// The first way has this much to itself, which is enough for most specs.
const HEAD_START: u64 = 1 << 17;
/// What it takes to order and build a small model, beside its operations.
const SET_UP: u64 = 2_000;

/// `work` is given the number of a way, which uses `variables` variables.
pub(super) fn race<T: Send>(
    meter: &Meter,
    ways: usize,
    variables: usize,
    work: impl Fn(usize, &Store) -> Result<T> + Sync,
) -> Result<T> {
    let run = |way: usize, meter: &Meter, most: &Arc<AtomicU64>| {
        with_store(meter, variables, |store| {
            store.give_up_after(most.clone());
            work(way, store)
                .map(|result| (store.effort(), result))
                .inspect(|&(effort, _)| _ = most.fetch_min(effort, Relaxed))
        })
    };
    // Only the winner's effort is counted: when the others were stopped depends on the machine.
    let won = |(effort, result): (u64, T)| {
        meter.spend(effort + SET_UP);
        result
    };
    match run(0, meter, &Arc::new(if ways > 1 { HEAD_START } else { u64::MAX }.into())) {
        Err(_) if ways > 1 => {}
        result => return result.map(won),
    }
    let (most, share) = (Arc::new(u64::MAX.into()), meter.share(ways));
    let results: Vec<_> = std::thread::scope(|scope| {
        let (run, share, most) = (&run, &share, &most);
        let threads: Vec<_> = (0..ways)
            .map(|way| std::thread::Builder::new().spawn_scoped(scope, move || run(way, share, most)))
            .collect();
        let join = |(way, thread): (usize, std::io::Result<std::thread::ScopedJoinHandle<_>>)| match thread {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => run(way, share, most),
        };
        threads.into_iter().enumerate().map(join).collect()
    });
    // Who finishes within the time depends on the machine, so then nobody has won.
    meter.check_time()?;
    match results.into_iter().flatten().min_by_key(|&(effort, _)| effort) {
        Some(winner) => Ok(won(winner)),
        None => run(0, meter, &most).map(won),
    }
}
