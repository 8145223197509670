//! `denforce check`

use console::style;
use denforce::diagnose::{self, Breach, Check, Plan, TrapStep};
use denforce::{Result, Rule, Spec, printable};
use serde_json::{Map, Value, json};

use crate::args::CheckArgs;
use crate::files;
use crate::records::json_line;
use crate::terminal::{self, count, list};

/// Returns whether the spec is enforceable.
pub fn check(args: &CheckArgs) -> Result<bool> {
    let (spec, budget) = (files::load_spec(&args.spec)?, args.spec.solving.budget());
    let check = terminal::with_progress("checking", budget.time, || {
        diagnose::check_with(&spec, args.using.algorithm, args.engine.for_algorithm(args.using.algorithm)?, budget)
    })?;
    terminal::print_verdict(&if args.json { json_line(&as_json(&spec, &check)) } else { as_text(&spec, &check) })?;
    Ok(check.is_enforceable)
}

fn component_names<'a>(spec: &'a Spec, group: &[usize]) -> Vec<&'a str> {
    group.iter().map(|&component| spec.components()[component].name()).collect()
}

/// The rules of each template.
pub fn templates(spec: &Spec) -> impl Iterator<Item = &[Rule]> {
    spec.rules().chunk_by(|a, b| a.template() == b.template() && a.is_assumption() == b.is_assumption())
}

pub fn as_json(spec: &Spec, check: &Check) -> Value {
    let values = |values: &Vec<(String, denforce::Value)>| -> Map<_, _> {
        values.iter().map(|(name, value)| (name.clone(), json!(value))).collect()
    };
    let rule = |rules: &[Rule]| json!({ "name": rules[0].template(), "formula": rules[0].formula(), "assumption": rules[0].is_assumption(), "instances": rules.len() });
    let trap_step = |step: &TrapStep| json!({ "inputs": values(&step.input_values), "reply": step.reply_values.as_ref().map(values) });
    json!({ "enforceable": check.is_enforceable,
        "conflict": check.conflict.iter().map(|&rule| spec.rules()[rule].name()).collect::<Vec<_>>(),
        "conflict_is_minimal": check.is_conflict_minimal,
        "warnings": check.warnings.iter().map(ToString::to_string).collect::<Vec<_>>(),
        "trap": check.trap.iter().map(trap_step).collect::<Vec<_>>(),
        "rules": templates(spec).map(rule).collect::<Vec<_>>(),
        "free": check.free_comparisons,
        "engine": check.engine.map(denforce::Engine::name),
        "plans": check.plans.iter().map(|plan| json!({ "components": component_names(spec, &plan.components), "lines": plan.lines })).collect::<Vec<_>>(),
        "run": check.breach.iter().flat_map(|breach| &breach.run).map(|step| json!({ "inputs": values(&step.inputs), "outputs": values(&step.outputs) })).collect::<Vec<_>>(),
        "advice": check.breach.as_ref().map(|breach| &breach.advice),
        "groups": check.groups.iter().map(|group| component_names(spec, group)).collect::<Vec<_>>(),
        "size": check.size.map(|size| json!({ "nodes": size.nodes, "state_bits": size.state_bits, "max_message_bytes": size.max_message_bytes })),
    })
}

pub fn as_text(spec: &Spec, check: &Check) -> String {
    let mut lines = Vec::new();
    let heading = |text: &str| style(text).bold().to_string();
    let rule_line = |rule: &Rule| printable(&format!("  {}: {}", rule.name(), rule.formula()));
    let template_line = |rules: &[Rule]| match rules {
        [first, .., last] => {
            format!("{}\n    and {} more like it, up to {}", rule_line(first), rules.len() - 1, printable(last.name()))
        }
        _ => rule_line(&rules[0]),
    };
    for (title, assumptions) in [("Rules, as read", false), ("Assumptions, as read", true)] {
        let rules: Vec<_> =
            templates(spec).filter(|rules| rules[0].is_assumption() == assumptions).map(template_line).collect();
        lines.extend((!rules.is_empty()).then(|| heading(title)).into_iter().chain(rules));
    }

    if !check.free_comparisons.is_empty() {
        lines.push(heading("Free comparisons, which the solver takes for independent inputs"));
        lines.extend(few(check.free_comparisons.iter().map(|free| format!("  {}", printable(free)))));
    }
    if !check.groups.is_empty() || check.is_enforceable {
        lines.push(heading("Groups of linked components"));
        lines.extend(group_lines(spec, &check.groups));
    }
    lines.extend(
        (!check.plans.is_empty())
            .then(|| heading("Plans, which a component follows when it cannot count on its neighbours")),
    );
    lines.extend(few(check.plans.iter().map(|plan| plan_text(spec, plan))));
    if let Some(size) = check.size {
        lines.push(heading("Program"));
        lines.push(format!("  {}, {} of state", count(size.nodes, "diagram node"), count(size.state_bits, "bit")));
        lines.push(match check.engine {
            Some(denforce::Engine::Search) => "  engine: search, which runs in one process only".to_owned(),
            engine => format!(
                "{}  largest possible message: {}",
                engine.map_or("", |_| "  engine: diagram\n"),
                count(size.max_message_bytes, "byte")
            ),
        });
    }

    lines.push(String::new());
    lines.extend(
        check
            .warnings
            .iter()
            .map(|warning| format!("{} {}", style("warning:").yellow().bold(), printable(&warning.to_string()))),
    );
    if check.is_enforceable {
        lines.push(style("The spec is enforceable.").green().bold().to_string());
    } else {
        let culprit = if check.breach.is_some() {
            "The plans do not back this:"
        } else if !check.is_conflict_minimal {
            "The conflict is among these, which were not minimised:"
        } else if check.conflict.len() == 1 {
            "This cannot be kept:"
        } else {
            "These cannot all be kept:"
        };
        lines.push(format!("{} {culprit}", style("The spec is not enforceable.").red().bold()));
        lines.extend(few(check.conflict.iter().map(|&rule| rule_line(&spec.rules()[rule]))));
        lines.extend(trap_lines(&check.trap).into_iter().chain(check.breach.iter().flat_map(breach_lines)));
    }
    lines.join("\n") + "\n"
}

/// A long list is cut; `--json` has all of it.
fn few(mut lines: impl ExactSizeIterator<Item = String>) -> Vec<String> {
    let shown = if lines.len() > 24 { 12 } else { 24 };
    let mut few: Vec<_> = lines.by_ref().take(shown).collect();
    few.extend((lines.len() > 0).then(|| format!("  and {} more, which --json lists", lines.len())));
    few
}

fn group_lines(spec: &Spec, groups: &[Vec<usize>]) -> Vec<String> {
    let mut lines = few(groups.iter().map(|group| format!("  {}", list(component_names(spec, group)))));
    let mut is_free = vec![true; spec.components().len()];
    groups.iter().flatten().for_each(|&component| is_free[component] = false);
    let free: Vec<_> = (0..is_free.len()).filter(|&component| is_free[component]).collect();
    lines.extend(
        (!free.is_empty()).then(|| format!("  constrained by no rule: {}", list(component_names(spec, &free)))),
    );
    lines
}

fn plan_text(spec: &Spec, plan: &Plan) -> String {
    let names = component_names(spec, &plan.components);
    let title = if names.len() > 1 {
        format!("{}, and likewise {}", printable(names[0]), list(names[1..].iter().copied()))
    } else {
        printable(names[0])
    };
    plan.lines.iter().fold(format!("  {title}:"), |text, line| text + "\n    " + &printable(line))
}

fn values(values: &[(String, denforce::Value)]) -> String {
    let show = |(name, value): &(String, denforce::Value)| match value {
        denforce::Value::Bool(holds) if name.contains(['<', '=']) => format!("({name})={}", u8::from(*holds)),
        denforce::Value::Bool(value) => format!("{name}={}", u8::from(*value)),
        _ => format!("{name}={value}"),
    };
    if values.is_empty() {
        "nothing".to_owned()
    } else {
        printable(&values.iter().map(show).collect::<Vec<_>>().join(" "))
    }
}

/// A line for each spell of equal steps.
fn spells<T: PartialEq>(run: &[T], describe: impl Fn(&T) -> String) -> impl Iterator<Item = String> {
    run.chunk_by(|a, b| a == b).scan(1, move |next, same| {
        let first = std::mem::replace(next, *next + same.len());
        let steps = if same.len() == 1 { format!("step {first}") } else { format!("steps {first}-{}", *next - 1) };
        Some(format!("  {steps}: {}", describe(&same[0])))
    })
}

fn breach_lines(breach: &Breach) -> Vec<String> {
    let mut lines =
        Vec::from_iter((!breach.run.is_empty()).then(|| "If no message arrives, this run breaks it:".to_owned()));
    lines.extend(spells(&breach.run, |step| {
        format!("inputs {}; the plans emit {}", values(&step.inputs), values(&step.outputs))
    }));
    lines.push(format!("What to try: {}.", printable(&breach.advice)));
    lines
}

fn trap_lines(trap: &[TrapStep]) -> Vec<String> {
    if trap.is_empty() {
        return Vec::new();
    }
    let mut lines = vec!["These inputs trap the enforcers, however long they hold out:".to_owned()];
    lines.extend(spells(trap, |step| {
        let reply = step
            .reply_values
            .as_ref()
            .map_or("every reply breaks the rules".to_owned(), |reply| format!("best reply {}", values(reply)));
        format!("inputs {}; {reply}", values(&step.input_values))
    }));
    lines.push(
        "If such inputs cannot happen, say so under [assumptions]. Otherwise loosen one of the rules.".to_owned(),
    );
    lines
}
