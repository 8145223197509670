//! Keeps track of a budget while it is spent.
//!
//! Time and memory only ever end in an error. Whatever decides *how* something is solved goes by *effort*, a count of
//! BDD operations or of work that takes about as long, so that it is decided alike on every machine.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::budget::Budget;
use super::interrupt::Interrupt;
use super::memory;
use crate::{Error, ErrorKind, Result};

/// A budget being spent, and on what.
#[derive(Clone)]
pub(crate) struct Meter {
    budget: Budget,
    /// The budget's memory, or less if the system has less.
    memory_mib: u64,
    /// The budget's time, or less for a [`slice`](Self::slice). Errors name the budget's, which is what the user set.
    time: Duration,
    started: Instant,
    interrupt: Option<Interrupt>,
    /// The operations that one set of diagrams may take.
    most_effort: u64,
    /// The work that is left for each attempt that has a limit on that, from the outermost in.
    total_work_left: Vec<Arc<AtomicU64>>,
    /// Whether every check fails once that is used up, and not only [`check_work`](Self::check_work).
    is_counted: bool,
    /// What is being done, and what would make that dear.
    phase: Arc<Mutex<(String, Option<&'static str>)>>,
}

impl Meter {
    pub fn start(budget: Budget) -> Self {
        let memory_mib = budget.memory_mib.min(memory::usable_mib().unwrap_or(u64::MAX));
        Self {
            budget,
            memory_mib,
            time: budget.time,
            started: Instant::now(),
            interrupt: Interrupt::current(),
            most_effort: u64::MAX,
            total_work_left: Vec::new(),
            is_counted: false,
            phase: Arc::new(Mutex::new(("starting".to_owned(), None))),
        }
    }

    /// Makes the whole budget available again.
    pub fn restart(&mut self) {
        (self.started, self.interrupt) = (Instant::now(), Interrupt::current());
    }

    /// A fresh meter for what is left, but no longer than `most`.
    pub fn slice(&self, most: Duration) -> Self {
        Self {
            interrupt: self.interrupt.clone(),
            most_effort: self.most_effort,
            total_work_left: self.total_work_left.clone(),
            time: self.time_left().min(most),
            ..Self::start(self.budget)
        }
    }

    /// The same meter, for an attempt that is given up after so much effort.
    pub fn capped(&self, most_effort: u64) -> Self {
        Self { most_effort, ..self.clone() }
    }

    /// The same meter, for an attempt that is given up once it has taken so much work in all.
    pub fn with_total_work(&self, work: u64) -> Self {
        let mut meter = self.clone();
        meter.total_work_left.push(Arc::new(work.into()));
        meter
    }

    /// The same meter with no limit on the time. An interrupt still ends it.
    pub fn untimed(&self) -> Self {
        Self { time: Duration::MAX, ..self.clone() }
    }

    /// A meter that only this much work ends, or an interrupt.
    pub fn counted(&self, work: u64) -> Self {
        Self { is_counted: true, ..self.untimed().with_total_work(work) }
    }

    /// The operations that the next set of diagrams may take.
    pub fn most_effort(&self) -> u64 {
        self.total_work_left.iter().map(|left| left.load(Relaxed)).fold(self.most_effort, u64::min)
    }

    /// Counts work that has been done.
    pub fn spend(&self, work: u64) {
        for left in &self.total_work_left {
            left.store(left.load(Relaxed).saturating_sub(work), Relaxed);
        }
    }

    /// Fails if an attempt with a limit on its work has reached that.
    pub fn check_work(&self) -> Result<()> {
        if self.most_effort() == 0 { Err(Error::limit(format!("gave up {}", self.phase()))) } else { Ok(()) }
    }

    /// The result of an attempt, or none if it reached a limit while this meter has time left for another.
    pub fn unless_given_up<T>(&self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(error) if error.kind() == ErrorKind::Limit && !self.time_left().is_zero() => Ok(None),
            result => result.map(Some),
        }
    }

    /// A meter for one of several threads that share the memory.
    pub fn share(&self, threads: usize) -> Self {
        Self { memory_mib: self.memory_mib.div_ceil(threads as u64), ..self.clone() }
    }

    /// Says what the budget goes to from here on, as in "solving `a`".
    pub fn enter(&self, phase: impl Into<String>) {
        *self.phase.lock().unwrap_or_else(PoisonError::into_inner) = (phase.into(), None);
    }

    /// Names the likely cause, and the way out, should this phase run out of budget.
    pub fn suspect(&self, cause: &'static str) {
        self.phase.lock().unwrap_or_else(PoisonError::into_inner).1 = Some(cause);
    }

    pub fn phase(&self) -> String {
        self.phase.lock().unwrap_or_else(PoisonError::into_inner).0.clone()
    }

    pub fn budget(&self) -> Budget {
        self.budget
    }

    pub fn memory_bytes(&self) -> usize {
        usize::try_from(self.memory_mib.saturating_mul(1 << 20)).unwrap_or(usize::MAX)
    }

    pub fn time_left(&self) -> Duration {
        if self.interrupt.as_ref().is_some_and(Interrupt::is_raised) {
            Duration::ZERO
        } else {
            self.time.saturating_sub(self.started.elapsed())
        }
    }

    pub fn check_time(&self) -> Result<()> {
        if self.time_left().is_zero() {
            return Err(self.out_of_time());
        }
        if self.is_counted { self.check_work() } else { Ok(()) }
    }

    /// Fails if time is up or `bytes` exceed the memory budget.
    pub fn check(&self, bytes: usize) -> Result<()> {
        if bytes > self.memory_bytes() { Err(self.out_of_memory()) } else { self.check_time() }
    }

    pub fn out_of_memory(&self) -> Error {
        let limit = format!("memory limit of {} MiB", self.memory_mib);
        if self.memory_mib < self.budget.memory_mib {
            self.exhausted(
                format!("{limit}, which is what the system has left for it,"),
                "the memory that the process may use",
            )
        } else {
            self.exhausted(limit, "--max-memory")
        }
    }

    pub fn out_of_time(&self) -> Error {
        self.exhausted(format!("time limit of {} s", self.budget.time.as_secs_f64()), "--max-seconds")
    }

    fn exhausted(&self, limit: String, flag: &str) -> Error {
        let cause = self.phase.lock().unwrap_or_else(PoisonError::into_inner).1.unwrap_or("simplify the rules");
        Error::limit(format!("reached the {limit} while {}", self.phase()))
            .with_help(format!("{cause}, or raise {flag}; this says nothing about whether the rules can be kept"))
    }

    /// Runs `work` on a thread of its own and stops waiting when time is up, so that the limit
    /// holds even between checks of the meter. An abandoned thread ends at its next check.
    pub fn supervise<T: Send + 'static>(&self, work: impl FnOnce(Meter) -> Result<T> + Send + 'static) -> Result<T> {
        let (sender, receiver) = mpsc::channel();
        let meter = self.clone();
        let worker = std::thread::Builder::new()
            .name("denforce solver".to_owned())
            .spawn(move || drop(sender.send(work(meter))))
            .map_err(|cause| Error::limit(format!("cannot start the solver's thread: {cause}")))?;
        match receiver.recv_timeout(self.time_left()) {
            Ok(result) => result,
            Err(RecvTimeoutError::Timeout) => Err(self.out_of_time()),
            Err(RecvTimeoutError::Disconnected) => {
                std::panic::resume_unwind(worker.join().expect_err("only a panic drops the sender unused"))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slice_runs_out_with_the_limit_that_the_user_set() {
        let meter = Meter::start(Budget { time: Duration::from_secs(20), ..Budget::default() });
        assert!(meter.slice(Duration::ZERO).check_time().unwrap_err().to_string().contains("time limit of 20 s"));
    }
}
