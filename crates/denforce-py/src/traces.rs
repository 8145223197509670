//! Whole specs and whole traces.

use denforce::diagnose::{self, Auditor, Monitor, Verdict};
use denforce::{Algorithm, Budget, Value};
use denforce_cli::{Report, Totals};
use pyo3::prelude::*;

use crate::columns::{Changes, Columns, Given};
use crate::enforcer::Enforcer;
use crate::errors::invalid;
use crate::spec::Spec;
use crate::work::{budget, interruptible};

/// What `denforce check` prints: with `--json`, and without.
#[pyfunction]
pub fn check(
    py: Python<'_>,
    spec: &Spec,
    algorithm: &str,
    max_seconds: f64,
    max_memory: i64,
) -> PyResult<(String, String)> {
    let spec = &spec.inner;
    let budget = budget(max_seconds, max_memory)?;
    let check = interruptible(py, |_| diagnose::check_with(spec, algorithm.parse()?, None, budget))?;
    Ok((denforce_cli::as_json(spec, &check).to_string(), denforce_cli::as_text(spec, &check)))
}

/// The rows at which an episode starts, each with its name.
type Episodes = Vec<(usize, String)>;

/// The columns that change, and the report's page if that is asked for.
#[pyfunction]
pub fn enforce<'py>(
    py: Python<'py>,
    enforcer: &Enforcer,
    given: Given<'py>,
    rows: usize,
    episodes: Episodes,
    has_report: bool,
) -> PyResult<(Changes<'py>, Option<String>)> {
    let program = &enforcer.shared.program;
    let mut columns = Columns::new(enforcer.shared.spec.get(), given, rows)?;
    enforcer.shared.missing(|signal| rows == 0 || columns.has(signal))?;
    let page = interruptible(py, |stop| {
        let mut enforcer = program.enforcer();
        let mut event = program.spec().default_event();
        let mut episodes = episodes.iter().peekable();
        let mut audit = None;
        if has_report {
            audit = Some((
                Auditor::new(program)?,
                Report::new(program, "trace", Budget::default())?,
                Totals::new(program.spec()),
            ));
        }
        for row in 0..rows {
            if let Some((_, name)) = episodes.next_if(|episode| episode.0 == row) {
                enforcer.reset();
                if let Some((auditor, report, _)) = &mut audit {
                    auditor.reset();
                    report.start_episode(Some(&Value::from(&**name)));
                }
            }
            let step = stop.check().and_then(|()| columns.read(row, &mut event)).and_then(|()| enforcer.step(&event));
            let step = step.map_err(|error| error.in_file(format_args!("row {row}")))?;
            columns.write(row, step);
            if let Some((auditor, report, totals)) = &mut audit {
                totals.add(step);
                report.add(step, &auditor.follow(step)?)?;
            }
        }
        Ok(audit.map(|(_, report, totals)| {
            report.page(&totals, &totals.stats(&enforcer), &enforcer.waiting().unwrap_or_default(), None)
        }))
    })?;
    Ok((columns.changes(py), page))
}

/// The verdict, its step and the row at which its episode starts, the violated rules, and those that still wait.
type Judgement = (&'static str, Option<u64>, usize, Vec<String>, Vec<String>);

#[pyfunction]
pub fn monitor(
    py: Python<'_>,
    spec: &Spec,
    given: Given<'_>,
    rows: usize,
    episodes: Episodes,
    max_seconds: f64,
    max_memory: i64,
) -> PyResult<Judgement> {
    let columns = Columns::new(spec, given, rows)?;
    let spec = &spec.inner;
    let budget = budget(max_seconds, max_memory)?;
    let mut signals = spec.propositions().iter().enumerate();
    if let Some((_, signal)) =
        signals.find(|(index, signal)| rows > 0 && signal.is_needed_by(Algorithm::Compiled) && !columns.has(*index))
    {
        return Err(invalid(format!("there is no value for `{}`", signal.name())));
    }
    let mut starts = vec![0];
    starts.extend(episodes.iter().map(|episode| episode.0).filter(|&start| start > 0));
    starts.push(rows);
    interruptible(py, |stop| {
        let mut monitor = Monitor::new(spec, budget)?;
        let mut event = spec.default_event();
        let mut worst = None;
        for episode in starts.windows(2) {
            monitor.reset();
            for row in episode[0]..episode[1] {
                stop.check()?;
                let is_final = columns.read(row, &mut event).and_then(|()| monitor.step(&event));
                if is_final.map_err(|error| error.in_file(format_args!("row {row}")))? {
                    break;
                }
            }
            let waiting = monitor.waiting().iter().map(|rule| rule.name().to_owned()).collect();
            match monitor.verdict()? {
                Verdict::Violated { step, rules, .. } => {
                    return Ok((
                        "violated",
                        Some(*step),
                        episode[0],
                        rules.iter().map(|&rule| spec.rules()[rule].name().to_owned()).collect(),
                        waiting,
                    ));
                }
                Verdict::Inconclusive => worst = Some(("inconclusive", None, episode[0], Vec::new(), waiting)),
                Verdict::Satisfied { step, .. } => {
                    worst.get_or_insert(("satisfied", Some(*step), episode[0], Vec::new(), waiting));
                }
            }
        }
        Ok(worst.expect("there is an episode, if only an empty one"))
    })
}
