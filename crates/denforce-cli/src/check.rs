//! `denforce check`

use console::style;
use denforce::diagnose::{self, Breach, Check, Plan, TrapStep};
use denforce::{Engine, Result, Rule, Spec, printable};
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
    let rule = |rules: &[Rule]| {
        json!({
            "name": rules[0].template(),
            "formula": rules[0].formula(),
            "assumption": rules[0].is_assumption(),
            "instances": rules.len(),
        })
    };
    let trap_step = |step: &TrapStep| json!({ "inputs": json_values(&step.input_values), "reply": step.reply_values.as_deref().map(json_values) });
    let plan = |plan: &Plan| json!({ "components": component_names(spec, &plan.components), "lines": plan.lines });
    let run = check.breach.iter().flat_map(|breach| &breach.run);
    let run = run.map(|step| json!({ "inputs": json_values(&step.inputs), "outputs": json_values(&step.outputs) }));
    let size = check.size.map(|size| {
        json!({ "nodes": size.nodes, "state_bits": size.state_bits, "max_message_bytes": size.max_message_bytes })
    });
    json!({
        "enforceable": check.is_enforceable,
        "conflict": Vec::from_iter(check.conflict.iter().map(|&rule| spec.rules()[rule].name())),
        "conflict_is_minimal": check.is_conflict_minimal,
        "warnings": Vec::from_iter(check.warnings.iter().map(ToString::to_string)),
        "trap": Vec::from_iter(check.trap.iter().map(trap_step)),
        "rules": Vec::from_iter(templates(spec).map(rule)),
        "free": check.free_comparisons,
        "engine": check.engine.map(Engine::name),
        "searched_outputs": check.searched_outputs,
        "plans": Vec::from_iter(check.plans.iter().map(plan)),
        "way": check.way,
        "run": Vec::from_iter(run),
        "advice": check.breach.as_ref().map(|breach| &breach.advice),
        "groups": Vec::from_iter(check.groups.iter().map(|group| component_names(spec, group))),
        "size": size,
    })
}

fn json_values(values: &[(String, denforce::Value)]) -> Map<String, Value> {
    values.iter().map(|(name, value)| (name.clone(), json!(value))).collect()
}

pub fn as_text(spec: &Spec, check: &Check) -> String {
    let as_read = |is_assumption| {
        Vec::from_iter(templates(spec).filter(|rules| rules[0].is_assumption() == is_assumption).map(template_text))
    };
    let has_groups = !check.groups.is_empty() || check.is_enforceable;
    let sections = [
        ("Rules, as read", as_read(false)),
        ("Assumptions, as read", as_read(true)),
        (
            "Free comparisons, which the solver takes for independent inputs",
            few(check.free_comparisons.iter().map(|free| format!("  {}", printable(free)))),
        ),
        ("Groups of linked components", if has_groups { group_lines(spec, &check.groups) } else { Vec::new() }),
        (
            "Plans, which a component follows when it cannot count on its neighbours",
            few(check.plans.iter().map(|plan| plan_text(spec, plan))),
        ),
        (
            "The way in which the rules can always be met",
            few(check.way.iter().map(|line| format!("  {}", printable(line)))),
        ),
        ("Program", program_lines(check)),
    ];
    let mut lines = Vec::new();
    for (title, section) in sections.into_iter().filter(|(_, section)| !section.is_empty()) {
        lines.push(style(title).bold().to_string());
        lines.extend(section);
    }
    lines.push(String::new());
    for warning in &check.warnings {
        lines.push(format!("{} {}", style("warning:").yellow().bold(), printable(&warning.to_string())));
    }
    lines.extend(verdict_lines(spec, check));
    lines.join("\n") + "\n"
}

fn rule_line(rule: &Rule) -> String {
    printable(&format!("  {}: {}", rule.name(), rule.formula()))
}

fn template_text(rules: &[Rule]) -> String {
    match rules {
        [first, .., last] => {
            format!("{}\n    and {} more like it, up to {}", rule_line(first), rules.len() - 1, printable(last.name()))
        }
        _ => rule_line(&rules[0]),
    }
}

/// A search over no more outputs than this is short, whatever is proposed.
const FEW_OUTPUTS: usize = 2;

fn program_lines(check: &Check) -> Vec<String> {
    let Some(size) = check.size else { return Vec::new() };
    let state = format!("{} of state", count(size.state_bits, "bit"));
    let is_cautious = !check.way.is_empty();
    let has_diagram = size.nodes > 0 || check.engine != Some(Engine::Words) && !is_cautious;
    let mut lines = vec![if has_diagram {
        format!("  {}, {state}", count(size.nodes, "diagram node"))
    } else {
        format!("  {state}")
    }];
    if let Some(engine) = check.engine.filter(|&engine| engine != Engine::Diagram) {
        lines.push(format!(
            "  engine: {}, which runs in one process only; nodes and C need `--engine diagram` to succeed, or `mesh`",
            engine.name()
        ));
        if check.searched_outputs > FEW_OUTPUTS {
            lines.push(format!(
                "  a correction is a search over up to {} linked outputs: as a rule it takes milliseconds, but a step can outgrow its budget (exit 3), which it cannot under `--algorithm cautious`",
                check.searched_outputs
            ));
        }
        return lines;
    }
    if check.engine.is_some() {
        lines.push("  engine: diagram".to_owned());
    }
    if !is_cautious {
        lines.push(format!("  largest possible message: {}", count(size.max_message_bytes, "byte")));
    }
    lines
}

fn verdict_lines(spec: &Spec, check: &Check) -> Vec<String> {
    if check.is_enforceable {
        return vec![style("The spec is enforceable.").green().bold().to_string()];
    }
    let culprit = if check.breach.is_some() {
        "The plans do not back this:"
    } else if !check.is_conflict_minimal {
        "The conflict is among these, which were not minimised:"
    } else if check.conflict.len() == 1 {
        "This cannot be kept:"
    } else {
        "These cannot all be kept:"
    };
    let mut lines = vec![format!("{} {culprit}", style("The spec is not enforceable.").red().bold())];
    lines.extend(few(check.conflict.iter().map(|&rule| rule_line(&spec.rules()[rule]))));
    lines.extend(trap_lines(&check.trap));
    lines.extend(check.breach.iter().flat_map(breach_lines));
    lines
}

/// A long list is cut; `--json` has all of it.
fn few(mut lines: impl ExactSizeIterator<Item = String>) -> Vec<String> {
    let shown = if lines.len() > 24 { 12 } else { 24 };
    let mut few: Vec<_> = lines.by_ref().take(shown).collect();
    if lines.len() > 0 {
        few.push(format!("  and {} more, which --json lists", lines.len()));
    }
    few
}

fn group_lines(spec: &Spec, groups: &[Vec<usize>]) -> Vec<String> {
    let mut lines = few(groups.iter().map(|group| format!("  {}", list(component_names(spec, group)))));
    let mut is_free = vec![true; spec.components().len()];
    groups.iter().flatten().for_each(|&component| is_free[component] = false);
    let free: Vec<_> = (0..is_free.len()).filter(|&component| is_free[component]).collect();
    if !free.is_empty() {
        lines.push(format!("  constrained by no rule: {}", list(component_names(spec, &free))));
    }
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
    let mut lines = Vec::new();
    if !breach.run.is_empty() {
        lines.push("If no message arrives, this run breaks it:".to_owned());
    }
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
