//! `denforce monitor`

use std::io::{self, Write};

use denforce::diagnose::{Monitor, RuleMonitor, Verdict};
use denforce::{Error, Result, Rule, Value, printable};
use serde::Serialize;
use serde_json::json;

use crate::args::MonitorArgs;
use crate::files::Inputs;
use crate::records::json_line;
use crate::terminal::{self, count, list};

/// Returns false on a violation.
pub fn monitor(args: &MonitorArgs) -> Result<bool> {
    let inputs = Inputs::open(&args.input, denforce::Algorithm::default(), args.all)?;
    if args.all { every_violation(args, inputs) } else { verdict(args, inputs) }
}

fn label(rule: &Rule) -> String {
    rule.name().to_owned() + if rule.is_assumption() { " (an assumption)" } else { "" }
}

fn when(step: u64, episode: Option<&Value>) -> String {
    match (step, episode) {
        (0, _) => "at step 0, whatever the trace".to_owned(),
        (_, Some(episode)) => format!("at step {step} of episode {}", printable(&episode.to_string())),
        (_, None) => format!("at step {step}"),
    }
}

fn verdict(args: &MonitorArgs, inputs: Inputs) -> Result<bool> {
    let (spec, budget, progress) = (inputs.spec.clone(), args.input.spec.solving.budget(), inputs.progress.clone());
    let mut monitor = terminal::with_progress("compiling", budget.time, || {
        args.engine.engine.map_or_else(|| Monitor::new(&spec, budget), |engine| Monitor::on(&spec, engine, budget))
    })?;
    let mut reader = inputs.reader()?;
    // An episode that stays inconclusive makes the whole trace so, unless a later one is violated.
    let (mut events, mut episode, mut undecided) = (0_u64, None, None);
    while let Some(row) = reader.next_row(|| Ok(()))? {
        if row.starts_episode() {
            if events > 0 && !matches!(monitor.verdict(), Ok(Verdict::Satisfied { .. })) {
                undecided =
                    Some((episode, monitor.verdict().cloned(), Vec::from_iter(monitor.waiting().into_iter().cloned())));
            }
            monitor.reset();
            episode = row.episode().cloned();
        }
        events += 1;
        if monitor.step(row.event())?
            && (episode.is_none() || matches!(monitor.verdict(), Ok(Verdict::Violated { .. })))
        {
            break;
        }
    }
    progress.finish_and_clear();
    reader.notes().iter().for_each(|note| terminal::note(note));
    let (episode, verdict, waiting) = match (monitor.verdict()?, &undecided) {
        (Verdict::Satisfied { .. }, Some((episode, verdict, waiting))) => {
            (episode.clone(), verdict.clone()?, waiting.iter().collect())
        }
        (verdict, _) => (episode, verdict.clone(), monitor.waiting()),
    };
    let (verdict, step, rules) = match verdict {
        Verdict::Violated { step, rules, .. } => {
            ("violated", Some(step), rules.iter().map(|&rule| &spec.rules()[rule]).collect())
        }
        Verdict::Satisfied { step, .. } => ("satisfied", Some(step), Vec::new()),
        Verdict::Inconclusive => ("inconclusive", None, Vec::new()),
    };

    let text = if args.json {
        let [rules, waiting] = [rules, waiting].map(|rules| rules.into_iter().map(Rule::name).collect::<Vec<_>>());
        let mut object =
            json!({ "verdict": verdict, "step": step, "rules": rules, "waiting": waiting, "events": events });
        if let Some(episode) = episode {
            object["episode"] = json!(episode);
        }
        json_line(&object)
    } else {
        let when = step.map_or(format!("after {}", count(events, "event")), |step| when(step, episode.as_ref()));
        let labels: Vec<_> = rules.iter().copied().map(label).collect();
        let why = if rules.is_empty() { String::new() } else { format!(": {}", list(labels.iter().map(|s| &**s))) };
        format!("{verdict} {when}{why}\n") + &terminal::waiting(&waiting).map_or(String::new(), |line| line + "\n")
    };
    terminal::print_verdict(&text)?;
    Ok(verdict != "violated")
}

#[derive(Serialize)]
struct Violation<'a> {
    step: u64,
    rule: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    episode: Option<&'a Value>,
}

fn every_violation(args: &MonitorArgs, inputs: Inputs) -> Result<bool> {
    let (spec, budget, progress) = (inputs.spec.clone(), args.input.spec.solving.budget(), inputs.progress.clone());
    let mut monitor = terminal::with_progress("compiling", budget.time, || RuleMonitor::new(&spec, budget))?;
    let (mut reader, mut out) = (inputs.reader()?, io::BufWriter::new(io::stdout().lock()));
    let (mut events, mut step, mut violations) = (0_u64, 0, 0_u64);
    let failed = |cause| Error::io("cannot write standard output", &cause);
    let mut report = |out: &mut dyn Write, rules: &[usize], step, episode: Option<&Value>| {
        violations += rules.len() as u64;
        rules.iter().map(|&rule| &spec.rules()[rule]).try_for_each(|rule| {
            let line = if args.json {
                json_line(&Violation { step, rule: rule.name(), episode })
            } else {
                format!("violated {}: {}\n", when(step, episode), printable(&label(rule)))
            };
            out.write_all(line.as_bytes()).map_err(failed)
        })
    };
    let mut judge = || {
        report(&mut out, monitor.unsatisfiable(), 0, None)?;
        while let Some(row) = reader.next_row(|| out.flush().map_err(failed))? {
            if row.starts_episode() {
                monitor.reset();
                step = 0;
            }
            (events, step) = (events + 1, step + 1);
            report(&mut out, monitor.step(row.event())?, step, row.episode())?;
        }
        out.flush().map_err(failed)
    };
    // Only violations are written, so a closed pipe must still give their exit status.
    judge().or_else(|error| if terminal::is_closed_pipe(&error) { Ok(()) } else { Err(error) })?;
    drop(out);
    progress.finish_and_clear();
    reader.notes().iter().for_each(|note| terminal::note(note));
    if violations == 0 && !args.json {
        terminal::print_verdict(&format!("no violation in {}\n", count(events, "event")))?;
    }
    Ok(violations == 0)
}
