//! `denforce run`

use std::io::Write;
use std::path::Path;

use denforce::diagnose::Auditor;
use denforce::trace::{Reader, Writer};
use denforce::{Enforcer, Result, Spec};

use crate::args::RunArgs;
use crate::files::{Inputs, Source};
use crate::records::{self, Totals};
use crate::report::Report;
use crate::terminal;
use denforce_shell::outputs::{self, Output, Sink};

pub fn run(args: &RunArgs) -> Result<()> {
    let mut inputs = Inputs::open(&args.input, args.using.algorithm, args.output.is_none())?;
    let (spec, budget) = (inputs.spec.clone(), args.input.spec.solving.budget());
    args.loss.check(args.using.algorithm)?;
    let (program, enforcer) = terminal::with_progress("compiling", budget.time, || {
        let program = args.engine.compile(&spec, args.using.algorithm, budget, args.simulate)?;
        args.loss.enforcer(&program, args.simulate).map(|enforcer| (program, enforcer))
    })?;
    let auditor = (args.log.is_some() || args.report.is_some()).then(|| Auditor::new(&program)).transpose()?;
    let report = args.report.as_ref().map(|_| Report::new(&program, &inputs.trace_name, budget)).transpose()?;
    let (progress, read) = (inputs.progress.clone(), std::mem::take(&mut inputs.files));
    let mut reader = inputs.reader()?;

    // Only now, with the spec and the header accepted, is an earlier output given up.
    let main = args.output.as_deref().unwrap_or(Path::new("-"));
    let [main, stats, log, page] =
        outputs::create([Some(main), args.stats.as_deref(), args.log.as_deref(), args.report.as_deref()], read)?;
    let Output { name, sink } = main.expect("it was asked for");
    let mut run = Run {
        enforcer,
        writer: Writer::new(sink, name, &reader, args.format.for_output(args.output.as_deref(), &reader)),
        totals: Totals::new(&spec),
        spec,
        auditor,
        log,
        report,
    };
    let outcome = run.enforce(&mut reader);
    progress.finish_and_clear();

    // What was done before a failure is still written, whole.
    let flushed = flush(&mut run.writer, &mut run.log).and(run.writer.finish());
    let totals = run.totals.stats(&run.enforcer);
    let stats = stats.map_or(Ok(()), |output| finish(output, &records::json_line(&totals)));
    let waiting = run.enforcer.waiting();
    let page = page.zip(run.report.as_ref()).map_or(Ok(()), |(output, report)| {
        finish(
            output,
            &report.page(&run.totals, &totals, waiting.as_deref().unwrap_or_default(), outcome.as_ref().err()),
        )
    });
    outcome.and(flushed).and(stats).and(page)?;

    reader.notes().iter().for_each(|note| terminal::note(note));
    if terminal::is_watched() {
        terminal::tell(&run.totals.summary(&run.spec));
    }
    match waiting {
        Ok(rules) => terminal::waiting(&rules).into_iter().for_each(|text| terminal::note(&text)),
        Err(_) => terminal::note("the rules are too large to tell which still wait for something"),
    }
    Ok(())
}

struct Run {
    spec: Spec,
    enforcer: Enforcer,
    writer: Writer<Sink>,
    totals: Totals,
    /// Present if there is a log or a report.
    auditor: Option<Auditor>,
    log: Option<Output>,
    report: Option<Report>,
}

impl Run {
    fn enforce(&mut self, reader: &mut Reader<Source>) -> Result<()> {
        while let Some(row) = reader.next_row(|| flush(&mut self.writer, &mut self.log))? {
            if row.starts_episode() {
                self.enforcer.reset();
                self.auditor.iter_mut().for_each(Auditor::reset);
                self.report.iter_mut().for_each(|report| report.start_episode(row.episode()));
            }
            let number = self.enforcer.steps() + 1;
            let step = self.enforcer.step(row.event()).inspect_err(|_| terminal::name_episode(row))?;
            self.writer.write(row, step.emitted())?;
            self.totals.add(step);
            if let Some(auditor) = &mut self.auditor {
                let rules = auditor.follow(step)?;
                if let Some(log) = self.log.as_mut().filter(|_| step.is_corrected()) {
                    records::log(log, &self.spec, (number, row.episode()), step, &rules)?;
                }
                if let Some(report) = &mut self.report {
                    report.add(step, &rules)?;
                }
            }
        }
        Ok(())
    }
}

/// The log goes first, so that whoever sees a corrected row can find its entry.
fn flush(writer: &mut Writer<Sink>, log: &mut Option<Output>) -> Result<()> {
    let logged = log.as_mut().map_or(Ok(()), |log| log.write(Write::flush));
    writer.flush().and(logged)
}

fn finish(mut output: Output, text: &str) -> Result<()> {
    output.write(|sink| sink.write_all(text.as_bytes()).and_then(|()| sink.flush()))
}
