//! Stopping work from another thread.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

thread_local! {
    static CURRENT: RefCell<Option<Interrupt>> = const { RefCell::new(None) };
}

/// Lets another thread end the solving in some work, as if its time were up. Clones share one switch.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Runs `work`. Whatever it starts to solve fails with a [`Limit`](crate::ErrorKind::Limit) soon after
    /// [`raise`](Self::raise).
    pub fn during<T>(&self, work: impl FnOnce() -> T) -> T {
        let outer = CURRENT.replace(Some(self.clone()));
        let result = work();
        CURRENT.set(outer);
        result
    }

    /// Ends the work.
    pub fn raise(&self) {
        self.0.store(true, Relaxed);
    }

    pub(super) fn current() -> Option<Self> {
        CURRENT.with_borrow(Clone::clone)
    }

    pub(super) fn is_raised(&self) -> bool {
        self.0.load(Relaxed)
    }
}
