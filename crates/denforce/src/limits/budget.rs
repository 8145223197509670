//! What the caller allows for solving.

use std::time::Duration;

/// How much time and memory solving may use. Running out is an error of kind [`Limit`](crate::ErrorKind::Limit).
///
/// ```
/// let budget = denforce::Budget::default().with_time(std::time::Duration::from_secs(5)).with_memory_mib(500);
/// assert_eq!(budget.memory_mib, 500);
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Budget {
    /// Wall-clock time; 60 seconds by default.
    pub time: Duration,
    /// Memory in MiB; 2048 by default. Solving never uses more than the system has left for the process.
    pub memory_mib: u64,
}

impl Default for Budget {
    fn default() -> Self {
        Self { time: Duration::from_secs(60), memory_mib: 2048 }
    }
}

impl Budget {
    /// With this much wall-clock time.
    #[must_use]
    pub fn with_time(self, time: Duration) -> Self {
        Self { time, ..self }
    }

    /// With this much memory, in MiB.
    #[must_use]
    pub fn with_memory_mib(self, memory_mib: u64) -> Self {
        Self { memory_mib, ..self }
    }
}
