//! The thread that passes the trace's rows to the session, and writes its decisions.
//!
//! A row's text goes to the session as the memo, and is saved with it. So a decision can be written after a restart,
//! with all its other columns, although the row is not read again.

use std::io::{self, Read};
use std::sync::mpsc::Receiver;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use denforce::protocol::Decided;
use denforce::trace::{Input, Options, Reader, Writer};
use denforce::{Error, Event, Result, Spec};
use denforce_shell::args::{FormatArg, RowArgs};

use super::driver::Driver;
use crate::args::RunArgs;
use crate::terminal::note;

type TraceReader = Reader<Box<dyn Read>>;

/// The corrected trace. It has a writer once the input's format is known.
#[derive(Clone, Default)]
pub struct Output(Arc<Mutex<Option<Writer<io::Stdout>>>>);

impl Output {
    fn writer(&self) -> MutexGuard<'_, Option<Writer<io::Stdout>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Closes an open JSON array. The feeder cannot, as it may be waiting for a row that never comes. If it is blocked
    /// in a write, the trace is left as it is.
    pub fn finish(&self) -> Result<()> {
        match self.0.try_lock().as_deref_mut() {
            Ok(Some(writer)) => writer.finish(),
            Ok(None) | Err(_) => Ok(()),
        }
    }
}

pub struct Feeder {
    driver: Driver,
    decisions: Receiver<Decided>,
    spec: Spec,
    component: usize,
    options: Options,
    row_args: RowArgs,
    format: FormatArg,
    output: Output,
    /// The last event that was written. Only this component's signals count in it.
    emitted: Event,
    rows_read: u64,
    has_skipped_rows: bool,
}

impl Feeder {
    /// Starts the thread. When the trace is over, or on an error, that ends the session's input.
    pub fn spawn(
        args: &RunArgs,
        spec: &Spec,
        component: usize,
        driver: Driver,
        decisions: Receiver<Decided>,
    ) -> Output {
        let mut options = args.enforce.trace_options();
        options.component = Some(component);
        // A node that resumes must know which step a row is. Under `--time` the times say that.
        options.numbered = args.state.is_some() && !args.enforce.rows.is_timed();
        let output = Output::default();
        let mut feeder = Self {
            driver,
            decisions,
            spec: spec.clone(),
            component,
            options,
            row_args: args.enforce.rows.clone(),
            format: args.enforce.format,
            output: output.clone(),
            emitted: spec.default_event(),
            rows_read: 0,
            has_skipped_rows: false,
        };
        let trace = args.enforce.trace_source();
        std::thread::spawn(move || {
            let error = trace.open().and_then(|input| feeder.feed(input)).err();
            feeder.driver.call(|session| session.end_input(error));
        });
        output
    }

    fn feed(&mut self, input: Input<Box<dyn Read>>) -> Result<()> {
        let mut reader = self.row_args.open(input, &self.spec, self.options)?;
        let mut writer = Writer::new(io::stdout(), "standard output", &reader, self.format.for_output(None, &reader));
        writer.flush()?;
        *self.output.writer() = Some(writer);

        // A session that resumes in the middle of a step wants no row, and has a decision to come.
        let mut wanted_step = self.driver.call(|session| session.wanted_step());
        loop {
            if let Some(step) = wanted_step
                && !self.propose_row(&mut reader, step)?
            {
                for doubt in reader.doubts() {
                    note(&doubt);
                }
                return Ok(());
            }
            let decided = self.decisions.recv().expect("the driver keeps the sender");
            self.write(decided)?;
            wanted_step = self.driver.call(|session| {
                session.confirm();
                session.wanted_step()
            });
        }
    }

    /// Reads on to the row of `step`, and proposes it. False if the trace ends first.
    fn propose_row(&mut self, reader: &mut TraceReader, step: u64) -> Result<bool> {
        while let Some(row) = reader.next_row(|| Ok(()))? {
            self.rows_read += 1;
            let row_step = match row.step() {
                Some(numbered) => numbered,
                None if self.row_args.is_timed() => self.rows_read,
                None => step,
            };
            if row_step > step {
                let message = format!("line {}: this row is step {row_step}, but the next step is {step}", row.line());
                return Err(Error::invalid(message));
            }
            if row_step == step {
                let signals = self.spec.components()[self.component].propositions();
                let values: Vec<_> = signals.iter().map(|&signal| self.spec.value(row.event(), signal)).collect();
                self.driver.call(|session| session.propose_values(&values, row.text().to_vec()))?;
                return Ok(true);
            }
            if !self.has_skipped_rows {
                self.has_skipped_rows = true;
                note(&format!("the saved state is past step {row_step}; skipping the rows before step {step}"));
            }
        }
        Ok(false)
    }

    fn write(&mut self, decided: Decided) -> Result<()> {
        let signals = self.spec.components()[self.component].propositions();
        for (&signal, value) in signals.iter().zip(decided.typed_values) {
            self.spec.set_value(&mut self.emitted, signal, value)?;
        }
        let mut writer = self.output.writer();
        let writer = writer.as_mut().expect("it is made before the first step");
        writer.write_text(&decided.memo, &self.emitted)?;
        writer.flush()
    }
}
