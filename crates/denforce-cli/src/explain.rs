//! `denforce explain`

use console::{Alignment, measure_text_width, pad_str, style};
use denforce::protocol::Note;
use denforce::{Error, Event, Program, Result, Spec, Step, printable};

use crate::args::ExplainArgs;
use crate::files::Inputs;
use crate::terminal::{self, count};

pub fn explain(args: &ExplainArgs) -> Result<()> {
    let inputs = Inputs::open(&args.input, true)?;
    let (spec, budget) = (inputs.spec.clone(), args.input.spec.budget());
    let program = terminal::with_progress("compiling", budget.time, || {
        Program::compile_with(&spec, args.using.algorithm, budget)
    })?;
    let mut enforcer = program.simulator();
    let mut reader = inputs.reader()?;
    while let Some(row) = reader.next_row(|| Ok(()))? {
        let number = enforcer.steps() + 1;
        if args.step.is_some_and(|wanted| number < wanted) {
            enforcer.step(row.event())?;
            continue;
        }
        let mut notes = Vec::new();
        let step = enforcer.explain(row.event(), &mut notes);
        let separator = if number > 1 && args.step.is_none() { "\n" } else { "" };
        terminal::print(&format!("{separator}{}", table(&spec, number, row.event(), &notes, step.as_ref().ok())))?;
        step?;
        if args.step.is_some() {
            return Ok(());
        }
    }
    match args.step {
        Some(wanted) => {
            Err(Error::invalid(format!("there is no step {wanted}: the trace has {}", count(enforcer.steps(), "step"))))
        }
        None => Ok(()),
    }
}

fn table(spec: &Spec, number: u64, proposed: &Event, notes: &[Note], step: Option<&Step>) -> String {
    let set = |event: &Event| format!("{{{}}}", spec.true_names(event).join(", "));
    let mut rows = vec![("Proposed", vec![set(proposed)])];
    rows.extend(notes.iter().map(|note| (note.label.as_str(), note.lines.clone())));
    rows.extend(step.map(|step| {
        let flipped: Vec<_> = step.flips().map(|index| spec.propositions()[index].name()).collect();
        let change = if flipped.is_empty() {
            "unchanged".to_owned()
        } else {
            format!("flipping {} at cost {}", flipped.join(", "), step.cost())
        };
        ("Emitted", vec![format!("{}, {change}", set(step.emitted()))])
    }));

    let width = rows.iter().map(|(label, _)| measure_text_width(&printable(label))).max().unwrap_or(0);
    let mut text = format!("{}\n", style(format!("Step {number}")).bold());
    for (label, lines) in rows {
        let lines = if lines.is_empty() { vec!["empty".to_owned()] } else { lines };
        for (position, line) in lines.iter().enumerate() {
            let label = printable(if position == 0 { label } else { "" });
            text +=
                &format!("  {}  {}\n", style(pad_str(&label, width, Alignment::Left, None)).cyan(), printable(line));
        }
    }
    text
}
