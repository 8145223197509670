//! `denforce explain`

use console::{Alignment, measure_text_width, pad_str, style};
use denforce::protocol::Note;
use denforce::{Algorithm, Error, Event, Result, Spec, Step, Value, printable};

use crate::args::ExplainArgs;
use crate::files::Inputs;
use crate::terminal::{self, count};

pub fn explain(args: &ExplainArgs) -> Result<()> {
    let inputs = Inputs::open(&args.input, args.using.algorithm, true)?;
    let (spec, budget) = (inputs.spec.clone(), args.input.spec.solving.budget());
    args.loss.check(args.using.algorithm)?;
    let is_simulated = args.using.algorithm != Algorithm::Cautious;
    let program = terminal::with_progress("compiling", budget.time, || {
        args.engine.compile(&spec, args.using.algorithm, budget, is_simulated)
    })?;
    let mut enforcer = args.loss.enforcer(&program, is_simulated)?;
    let (mut reader, mut longest, mut separator) = (inputs.reader()?, 0, "");
    while let Some(row) = reader.next_row(|| Ok(()))? {
        if row.starts_episode() {
            enforcer.reset();
        }
        let number = enforcer.steps() + 1;
        longest = longest.max(number);
        if args.step.is_some_and(|wanted| number != wanted) {
            enforcer.step(row.event())?;
            continue;
        }
        let mut notes = Vec::new();
        let step = enforcer.explain(row.event(), &mut notes);
        let episode =
            row.episode().map_or(String::new(), |episode| format!(" of episode {}", printable(&episode.to_string())));
        let table = table(&spec, &format!("Step {number}{episode}"), row.event(), &notes, step.as_ref().ok());
        terminal::print(&format!("{}{table}", std::mem::replace(&mut separator, "\n")))?;
        step?;
        if args.step.is_some() && row.episode().is_none() {
            break;
        }
    }
    reader.notes().iter().for_each(|note| terminal::note(note));
    match args.step.filter(|&wanted| wanted > longest) {
        Some(wanted) => {
            Err(Error::invalid(format!("there is no step {wanted}: the trace has {}", count(longest, "step"))))
        }
        None => Ok(()),
    }
}

fn table(spec: &Spec, title: &str, proposed: &Event, notes: &[Note], step: Option<&Step>) -> String {
    let set = |event: &Event| {
        let shown =
            spec.propositions().iter().enumerate().filter_map(|(index, signal)| match spec.value(event, index) {
                Value::Bool(value) => value.then(|| signal.name().to_owned()),
                value => Some(format!("{} = {value}", signal.name())),
            });
        format!("{{{}}}", shown.collect::<Vec<_>>().join(", "))
    };
    let mut rows = vec![("Proposed", vec![set(proposed)])];
    rows.extend(notes.iter().map(|note| (note.label.as_str(), note.lines.clone())));
    rows.extend(step.map(|step| {
        let flipped: Vec<_> = step.flips().map(|index| spec.propositions()[index].name()).collect();
        let change = if flipped.is_empty() {
            "unchanged".to_owned()
        } else {
            let is_typed = step.flips().any(|index| *spec.propositions()[index].kind() != denforce::Type::Bool);
            format!("{} {} at cost {}", if is_typed { "changing" } else { "flipping" }, flipped.join(", "), step.cost())
        };
        ("Emitted", vec![format!("{}, {change}", set(step.emitted()))])
    }));

    let width = rows.iter().map(|(label, _)| measure_text_width(&printable(label))).max().unwrap_or(0);
    let mut text = format!("{}\n", style(title).bold());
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
