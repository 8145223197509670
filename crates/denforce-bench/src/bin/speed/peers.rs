//! R2U2 and RTLola, monitoring the same rules on the same traces.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::hint::black_box;
use std::process::Command;
use std::time::Duration;

use denforce::diagnose::{Monitor, Verdict};
use denforce::{Budget, Event, FormulaSpec, Spec};
use denforce_bench::families::{Rule, Workload};
use denforce_bench::{figure, table, traces};
use rtlola_interpreter::input::VectorFactory;
use rtlola_interpreter::monitor::TriggerMessages;
use rtlola_interpreter::rtlola_frontend::ParserConfig;
use rtlola_interpreter::time::RelativeFloat;
use rtlola_interpreter::{ConfigBuilder, Value, rtlola_mir::RtLolaMir};

use crate::steps::compiled;
use denforce_bench::timing::{TRACES, nanoseconds, race, steady_step};

/// No rule looks further ahead than this.
const HORIZON: usize = 3;

/// Each rule, with the step (from 0) of each instance of it that fails.
type Violations = BTreeSet<(usize, usize)>;

pub fn compare() {
    table(
        "Peers, in ns for each rule and step",
        &["spec", "trace", "violations", "denforce", "R2U2", "RTLola", "× faster than the faster"],
    );
    for (family, size) in [("junctions", 4), ("ring", 100), ("ring", 1000), ("junctions", 100), ("junctions", 1000)] {
        let workload = Workload::new(family, size);
        let spec = workload.spec();
        let (program, r2u2, rtlola) =
            (compiled(&spec), r2u2_binary(&workload, &spec), rtlola_program(&workload, &spec));
        for (kind, share) in TRACES {
            let trace = traces::with_faults(&program, 8_000_000 / size, share);
            let sample = &trace[..trace.len() / 20];
            let mut seen = [Violations::new(), Violations::new()];
            run_r2u2(&r2u2, workload.rules.len(), sample, Some(&mut seen[0]));
            run_rtlola(&rtlola, &workload.rules, sample, Some(&mut seen[1]));
            seen.iter_mut().for_each(|seen| seen.retain(|&(_, step)| step + HORIZON < sample.len()));
            assert!(
                seen[0] == seen[1] && seen[0].is_empty() == (share == 0.0),
                "the peers disagree on {}",
                workload.name
            );
            check_against_denforce(&workload, &spec, sample, &seen[0]);

            let times = race(
                5,
                [
                    &mut || steady_step(&program, &trace),
                    &mut || run_r2u2(&r2u2, workload.rules.len(), sample, None),
                    &mut || run_rtlola(&rtlola, &workload.rules, sample, None),
                ],
            );
            let [ours, r2u2, rtlola] = times.map(|time| time / workload.rules.len() as f64);
            println!(
                "| {} | {kind} | {} | {} |",
                workload.name,
                seen[0].len(),
                [ours, r2u2, rtlola, r2u2.min(rtlola) / ours].map(figure).join(" | ")
            );
        }
    }
}

/// denforce's monitor stops at a rule's first violation, which must be the peers' first too.
fn check_against_denforce(workload: &Workload, spec: &Spec, trace: &[Event], seen: &Violations) {
    for (index, rule) in workload.rules.iter().enumerate() {
        let alone = FormulaSpec::new(rule.formula()).build().expect("the rule is well formed");
        let columns: Vec<_> =
            alone.propositions().iter().map(|p| spec.index_of(p.name()).expect("it is declared")).collect();
        let mut monitor = Monitor::new(&alone, Budget::default()).expect("one rule is within the budget");
        trace
            .iter()
            .find(|event| monitor.step(&columns.iter().map(|&column| event.get(column)).collect()).expect("it fits"));
        let first = seen.range((index, 0)..(index + 1, 0)).next().map(|&(_, step)| step);
        let agrees = match (monitor.verdict().expect("it is within the budget"), first) {
            (Verdict::Violated { step, .. }, Some(first)) => (first..=first + HORIZON).contains(&(*step as usize - 1)),
            (Verdict::Violated { step, .. }, None) => *step as usize + HORIZON > trace.len(),
            (_, first) => first.is_none(),
        };
        assert!(agrees, "denforce and the peers disagree on {}", rule.formula());
    }
}

fn names(spec: &Spec) -> Vec<&str> {
    spec.propositions().iter().map(|proposition| proposition.name()).collect()
}

/// Compiled by `r2u2_cli` without its booleanizer, which is R2U2's fastest setting for such signals.
fn r2u2_binary(workload: &Workload, spec: &Spec) -> Vec<u8> {
    let formula = |rule: &Rule| match *rule {
        Rule::Exclusive(i, j) => format!("!(g{i} && g{j});\n"),
        Rule::Held(i) => format!("(!g{i} && G[1,1] g{i}) -> G[1,3] g{i};\n"),
        Rule::Served(i, deadline) => format!("r{i} -> F[0,{deadline}] g{i};\n"),
        Rule::Unanimous(_) => unreachable!("it is not compared"),
    };
    let (directory, names) = (tempfile::tempdir().expect("there is room"), names(spec).join(","));
    let source = format!("INPUT\n{names}: bool;\nFTSPEC\n{}", workload.rules.iter().map(formula).collect::<String>());
    for (name, text) in [("spec.c2po", source), ("map.csv", format!("# {names}\n"))] {
        std::fs::write(directory.path().join(name), text).expect("there is room");
    }
    let arguments = ["compile", "--disable-booleanizer", "--disable-aux", "spec.c2po", "map.csv"];
    let output =
        Command::new("r2u2_cli").args(arguments).current_dir(&directory).output().expect("r2u2_cli is on the PATH");
    std::fs::read(directory.path().join("spec.bin")).unwrap_or_else(|_| panic!("r2u2_cli failed: {output:?}"))
}

fn run_r2u2(binary: &[u8], rules: usize, trace: &[Event], mut seen: Option<&mut Violations>) -> f64 {
    let mut monitor = Box::new(r2u2_core::get_monitor(binary));
    let events: Vec<Vec<bool>> = trace.iter().map(|event| event.iter().collect()).collect();
    // A verdict covers all steps since its rule's last one.
    let mut undecided = vec![0; rules];
    nanoseconds(events.len(), || {
        for event in &events {
            r2u2_core::load_bool_array(&mut monitor, 0, event);
            assert!(r2u2_core::monitor_step(&mut monitor));
            let outputs = black_box(r2u2_core::get_output_buffer(&monitor));
            let Some(seen) = seen.as_deref_mut() else { continue };
            for output in outputs {
                let (rule, last) = (output.spec_num as usize, output.verdict.time as usize);
                seen.extend((undecided[rule]..=last).filter(|_| !output.verdict.truth).map(|step| (rule, step)));
                undecided[rule] = last + 1;
            }
        }
    })
}

/// RTLola has no future operators, so each trigger fires when its rule's horizon has passed.
fn rtlola_program(workload: &Workload, spec: &Spec) -> RtLolaMir {
    let ago = |name: String, steps: usize, default: bool| match steps {
        0 => name,
        _ => format!("{name}.offset(by: -{steps}).defaults(to: {default})"),
    };
    let trigger = |rule: &Rule| match *rule {
        Rule::Exclusive(i, j) => format!("trigger g{i} && g{j}\n"),
        Rule::Held(i) => {
            let [now, one, two, three] = [0, 1, 2, 3].map(|steps| ago(format!("g{i}"), steps, true));
            format!("trigger !{three} && {two} && !({one} && {now})\n")
        }
        Rule::Served(i, deadline) => {
            let grants: Vec<_> = (0..=deadline).map(|steps| ago(format!("g{i}"), steps, false)).collect();
            format!("trigger {} && !({})\n", ago(format!("r{i}"), deadline, false), grants.join(" || "))
        }
        Rule::Unanimous(_) => unreachable!("it is not compared"),
    };
    let inputs = names(spec).into_iter().map(|name| format!("input {name}: Bool\n"));
    let source = ParserConfig::for_string(inputs.chain(workload.rules.iter().map(trigger)).collect());
    rtlola_interpreter::rtlola_frontend::parse(&source).expect("RTLola takes the spec")
}

fn run_rtlola(program: &RtLolaMir, rules: &[Rule], trace: &[Event], mut seen: Option<&mut Violations>) -> f64 {
    let mut monitor = ConfigBuilder::new()
        .with_ir(program.clone())
        .offline::<RelativeFloat>()
        .with_event_factory::<VectorFactory<Infallible, Vec<Value>>>()
        .with_verdict::<TriggerMessages>()
        .monitor_with_data(trace[0].len())
        .expect("the inputs match");
    let events: Vec<Vec<Value>> = trace.iter().map(|event| event.iter().map(Value::Bool).collect()).collect();
    nanoseconds(events.len(), || {
        for (step, event) in events.into_iter().enumerate() {
            let verdicts =
                black_box(monitor.accept_event(event, Duration::from_secs(step as u64)).expect("the event fits"));
            let Some(seen) = seen.as_deref_mut() else { continue };
            let delay = |rule: usize| if matches!(rules[rule], Rule::Exclusive(..)) { 0 } else { HORIZON };
            seen.extend(verdicts.event.iter().map(|&(rule, ..)| (rule, step - delay(rule))));
        }
    })
}
