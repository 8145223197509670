//! Work beside Python's other threads: long work runs without the GIL and is open to Ctrl-C.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use denforce::{Budget, Error, ErrorKind, Interrupt, Result};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::errors::{exception, invalid};

/// That of a main thread, which deeply nested formulas need.
const STACK_BYTES: usize = 8 << 20;
const SIGNAL_CHECK_PERIOD: Duration = Duration::from_millis(25);
/// A longer time, such as infinity, is cut to this.
const MOST_SECONDS: f64 = 1e9;

/// Tells a loop that nobody waits for it any more.
#[derive(Default)]
pub struct Stop(AtomicBool);

impl Stop {
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.0.load(Relaxed) { Err(Error::new(ErrorKind::Limit, "interrupted")) } else { Ok(()) }
    }
}

/// Python handles signals only on its own thread, so the work gets another.
pub fn interruptible<T: Send>(py: Python<'_>, work: impl FnOnce(&Stop) -> Result<T> + Send) -> PyResult<T> {
    let interrupt = &Interrupt::default();
    let stop = &Stop::default();
    py.detach(|| {
        std::thread::scope(|scope| {
            let (sender, receiver) = mpsc::channel();
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, move || {
                let result = interrupt.during(|| work(stop));
                // After Ctrl-C nobody receives it.
                _ = sender.send(result);
            })?;
            loop {
                match receiver.recv_timeout(SIGNAL_CHECK_PERIOD) {
                    Ok(result) => return result.map_err(exception),
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(PyRuntimeError::new_err("the work ended with no result"));
                    }
                    Err(RecvTimeoutError::Timeout) => {}
                }
                if let Err(signal) = Python::attach(|py| py.check_signals()) {
                    interrupt.raise();
                    stop.0.store(true, Relaxed);
                    return Err(signal);
                }
            }
        })
    })
}

/// A value that Python's threads use one at a time.
///
/// No thread waits for the lock while it has the GIL, and the work under the lock must not call Python. So the
/// two cannot deadlock, even if a signal handler or a finalizer uses the same value.
pub struct Locked<T>(Mutex<T>);

impl<T: Send> Locked<T> {
    pub fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For work that is quicker than giving up the GIL.
    #[inline]
    pub fn quickly<R: Send>(&self, py: Python<'_>, work: impl FnOnce(&mut T) -> R + Send) -> R {
        match self.0.try_lock() {
            Ok(mut value) => work(&mut value),
            Err(busy) => {
                // A poisoned lock is held by its error.
                drop(busy);
                self.without_gil(py, work)
            }
        }
    }

    /// For work during which other threads should run.
    pub fn without_gil<R: Send>(&self, py: Python<'_>, work: impl FnOnce(&mut T) -> R + Send) -> R {
        py.detach(|| work(&mut self.lock()))
    }

    /// For work that may take so long that the user presses Ctrl-C.
    pub fn interruptibly<R: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut T, &Stop) -> Result<R> + Send,
    ) -> PyResult<R> {
        interruptible(py, |stop| {
            let mut value = self.lock();
            stop.check()?;
            work(&mut value, stop)
        })
    }
}

pub fn budget(max_seconds: f64, max_memory: i64) -> PyResult<Budget> {
    if max_seconds.is_nan() || max_seconds <= 0.0 || max_memory <= 0 {
        return Err(invalid("`max_seconds` and `max_memory` must be positive numbers".to_owned()));
    }
    let mut budget = Budget::default();
    budget.time = Duration::from_secs_f64(max_seconds.min(MOST_SECONDS));
    budget.memory_mib = max_memory.unsigned_abs();
    Ok(budget)
}
