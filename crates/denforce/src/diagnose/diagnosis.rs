//! Runs the diagnoses that follow a verdict. Each has a share of the budget, and running out only adds a warning.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use denforce_runtime::circuit::Circuit;

use super::warning::{Report, Warning, WarningKind};
use crate::conflict::Oracle;
use crate::limits::Meter;
use crate::{Result, Spec};

/// Under a very small budget, a diagnosis may still use this much of what is left.
const LEAST_TIME: Duration = Duration::from_millis(250);

/// What a diagnosis looks for, which decides how long it may take.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Conflict,
    Trap,
    Warnings,
}

impl Purpose {
    pub fn time(self, meter: &Meter) -> Duration {
        let whole = meter.budget().time;
        match self {
            Self::Conflict => whole,
            Self::Trap => whole / 4,
            Self::Warnings => whole / 30,
        }
    }
}

pub(super) struct Diagnoses<'a> {
    spec: &'a Spec,
    circuit: Arc<Circuit>,
    meter: Meter,
    pub warnings: Vec<Warning>,
}

impl<'a> Diagnoses<'a> {
    pub fn new(spec: &'a Spec, circuit: Arc<Circuit>, meter: Meter) -> Self {
        Self { spec, circuit, meter, warnings: Vec::new() }
    }

    /// None if the work ran out of budget. The warnings that it had reported by then are kept.
    pub fn run<T: Send + 'static>(
        &mut self,
        purpose: Purpose,
        work: impl FnOnce(&mut Oracle, Report) -> Result<T> + Send + 'static,
    ) -> Option<T> {
        let spec = self.spec.clone();
        let circuit = self.circuit.clone();
        let (sender, reported) = mpsc::channel();
        let meter = self.meter.slice(purpose.time(&self.meter).max(LEAST_TIME));
        let result = meter.supervise(move |meter| {
            // Nobody listens any more if the work was abandoned.
            let report = |warning| drop(sender.send(warning));
            work(&mut Oracle::new(&spec, circuit, meter), &report)
        });
        self.warnings.extend(reported.try_iter());
        if result.is_err() {
            let text = format!("a diagnosis ran out of budget while {}; the verdict stands", meter.phase());
            self.warnings.push(Warning::new(WarningKind::Incomplete, text));
        }
        result.ok()
    }
}
