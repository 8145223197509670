//! `denforce monitor`

use denforce::diagnose::{Monitor, Verdict};
use denforce::{Result, Rule};
use serde_json::json;

use crate::args::MonitorArgs;
use crate::files::Inputs;
use crate::records::json_line;
use crate::terminal::{self, count, list};

/// Returns false on a violation.
pub fn monitor(args: &MonitorArgs) -> Result<bool> {
    let inputs = Inputs::open(&args.input, false)?;
    let (spec, budget, progress) = (inputs.spec.clone(), args.input.spec.budget(), inputs.progress.clone());
    let mut monitor = terminal::with_progress("compiling", budget.time, || Monitor::new(&spec, budget))?;
    let mut reader = inputs.reader()?;
    let mut events = 0_u64;
    while let Some(row) = reader.next_row(|| Ok(()))? {
        events += 1;
        if monitor.step(row.event())? {
            break;
        }
    }
    progress.finish_and_clear();
    reader.doubts().iter().for_each(|doubt| terminal::note(doubt));

    let (verdict, step, rules) = match monitor.verdict()? {
        Verdict::Violated { step, rules, .. } => {
            ("violated", Some(*step), rules.iter().map(|&rule| &spec.rules()[rule]).collect())
        }
        Verdict::Satisfied { step, .. } => ("satisfied", Some(*step), Vec::new()),
        Verdict::Inconclusive => ("inconclusive", None, Vec::new()),
    };
    let waiting = monitor.waiting();
    let text = if args.json {
        let [rules, waiting] = [rules, waiting].map(|rules| rules.into_iter().map(Rule::name).collect::<Vec<_>>());
        json_line(&json!({ "verdict": verdict, "step": step, "rules": rules, "waiting": waiting, "events": events }))
    } else {
        let when = match step {
            Some(0) => "at step 0, whatever the trace".to_owned(),
            Some(step) => format!("at step {step}"),
            None => format!("after {}", count(events, "event")),
        };
        let label = |rule: &&Rule| rule.name().to_owned() + if rule.is_assumption() { " (an assumption)" } else { "" };
        let labels: Vec<_> = rules.iter().map(label).collect();
        let why = if rules.is_empty() { String::new() } else { format!(": {}", list(labels.iter().map(|s| &**s))) };
        format!("{verdict} {when}{why}\n") + &terminal::waiting(&waiting).map_or(String::new(), |line| line + "\n")
    };
    terminal::print_verdict(&text)?;
    Ok(verdict != "violated")
}
