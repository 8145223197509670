//! Long work, without the GIL, and open to Ctrl-C.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use denforce::{Budget, Error, ErrorKind, Interrupt, Result};
use pyo3::prelude::*;

use crate::errors::{exception, invalid};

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
    py.detach(|| {
        let (interrupt, stop, (sender, receiver)) = (Interrupt::default(), Stop::default(), mpsc::channel());
        std::thread::scope(|scope| {
            let (interrupt, stop) = (&interrupt, &stop);
            std::thread::Builder::new()
                .stack_size(8 << 20)
                .spawn_scoped(scope, move || drop(sender.send(interrupt.during(|| work(stop)))))?;
            loop {
                match receiver.recv_timeout(Duration::from_millis(25)) {
                    Ok(result) => return result.map_err(exception),
                    Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())
                        .inspect_err(|_| (interrupt.raise(), stop.0.store(true, Relaxed)).0)?,
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(pyo3::exceptions::PyRuntimeError::new_err("the work ended with no result"));
                    }
                }
            }
        })
    })
}

pub fn budget(max_seconds: f64, max_memory: i64) -> PyResult<Budget> {
    let (Ok(time), Ok(memory @ 1..), true) =
        (Duration::try_from_secs_f64(max_seconds.min(1e9)), u64::try_from(max_memory), max_seconds > 0.0)
    else {
        return Err(invalid("`max_seconds` and `max_memory` must be positive numbers".to_owned()));
    };
    let mut budget = Budget::default();
    (budget.time, budget.memory_mib) = (time, memory);
    Ok(budget)
}
