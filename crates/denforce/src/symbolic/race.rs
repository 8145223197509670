//! Tries several candidates for one piece of work side by side, and keeps the one that takes the least effort.
//!
//! The candidates are variable orders, so the winner shows in the diagram. Nodes that compile one spec apart must get
//! the same diagram, so the winner must not depend on how the threads are scheduled. It does not:
//!
//! - Each candidate has a store of its own, so the effort that it needs to finish is a fixed number.
//! - A candidate is stopped only when its effort is *past* that of one which has finished. So none that needs the least
//!   effort is ever stopped, and all others end with more effort or not at all. The first of the least wins.
//! - The clock could stop the rightful winner. So if the time is up when all have ended, the race fails as a whole.
//!
//! Memory is the one exception. The candidates share it equally, and one that nears its share may lose for that.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::{panic, thread};

use crate::Result;
use crate::bdd::{Store, with_store};
use crate::limits::Meter;

/// The first candidate wins without a race if it needs no more effort than this, as it does for most specs.
const HEAD_START: u64 = 1 << 17;
/// What it takes to order and build a small model, beside its operations.
const SET_UP_EFFORT: u64 = 2_000;

struct Finished<T> {
    effort: u64,
    result: T,
}

/// `work` is given the number of a candidate, and a store for so many `variables`.
pub(super) fn race<T: Send>(
    meter: &Meter,
    candidates: usize,
    variables: usize,
    work: impl Fn(usize, &Store) -> Result<T> + Sync,
) -> Result<T> {
    let winner = Race { candidates, variables, work }.winner(meter)?;
    // When the others were stopped depends on the machine, so their effort must not count.
    meter.spend(winner.effort + SET_UP_EFFORT);
    Ok(winner.result)
}

struct Race<F> {
    candidates: usize,
    variables: usize,
    work: F,
}

impl<T: Send, F: Fn(usize, &Store) -> Result<T> + Sync> Race<F> {
    fn winner(&self, meter: &Meter) -> Result<Finished<T>> {
        if self.candidates > 1 {
            if let Ok(first) = self.run(0, meter, &Arc::new(HEAD_START.into())) {
                return Ok(first);
            }
            let finished = self.run_all(&meter.share(self.candidates));
            meter.check_time()?;
            if let Some(winner) = finished.into_iter().min_by_key(|candidate| candidate.effort) {
                return Ok(winner);
            }
        }
        // If all have failed, the first may still do with the whole memory.
        self.run(0, meter, &Arc::new(u64::MAX.into()))
    }

    /// Those that finished, in the order of their numbers.
    fn run_all(&self, meter: &Meter) -> Vec<Finished<T>> {
        let least_effort = &Arc::new(u64::MAX.into());
        thread::scope(|scope| {
            let spawn = |candidate| {
                thread::Builder::new().spawn_scoped(scope, move || self.run(candidate, meter, least_effort))
            };
            let threads: Vec<_> = (0..self.candidates).map(spawn).collect();
            let mut finished = Vec::new();
            for (candidate, thread) in threads.into_iter().enumerate() {
                let outcome = match thread {
                    Ok(thread) => thread.join().unwrap_or_else(|payload| panic::resume_unwind(payload)),
                    // The system has no thread for it, and any schedule gives the same winner.
                    Err(_) => self.run(candidate, meter, least_effort),
                };
                if let Ok(outcome) = outcome {
                    finished.push(outcome);
                }
            }
            finished
        })
    }

    /// Fails once its effort is past the `limit`, and lowers the limit to its own effort if it finishes.
    fn run(&self, candidate: usize, meter: &Meter, limit: &Arc<AtomicU64>) -> Result<Finished<T>> {
        with_store(meter, self.variables, |store| {
            store.give_up_after(limit.clone());
            let result = (self.work)(candidate, store)?;
            limit.fetch_min(store.effort(), Relaxed);
            Ok(Finished { effort: store.effort(), result })
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;
    use crate::Budget;

    fn spend(store: &Store, effort: u64) -> Result<()> {
        (0..effort).try_for_each(|_| store.literal(0, true).map(drop))
    }

    #[test]
    fn the_first_candidate_wins_within_its_head_start() {
        let work = |candidate, store: &Store| spend(store, [1_000, 10][candidate]).map(|()| candidate);
        assert_eq!(race(&Meter::start(Budget::default()), 2, 1, work).unwrap(), 0);
    }

    #[test]
    fn the_first_with_the_least_effort_wins_though_it_ends_last() {
        let meter = Meter::start(Budget::default()).with_total_work(1_000_000);
        let others_have_ended = Barrier::new(3);
        let work = |candidate, store: &Store| {
            match candidate {
                // This one ends only by being stopped.
                0 => spend(store, u64::MAX)?,
                1 => {
                    others_have_ended.wait();
                    spend(store, 500)?;
                }
                _ => {
                    let spent = spend(store, if candidate == 2 { 500 } else { 501 });
                    others_have_ended.wait();
                    spent?;
                }
            }
            Ok(candidate)
        };
        assert_eq!(race(&meter, 4, 1, work).unwrap(), 1);
        assert_eq!(meter.most_effort(), 1_000_000 - 500 - SET_UP_EFFORT);
    }
}
