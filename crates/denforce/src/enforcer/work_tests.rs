//! The work to compile and to step, as it is counted, hardly depends on how a system is written.

use denforce_runtime::correction::Priorities;
use fastrand::Rng;

use super::words::WordEnforcer;
use crate::checker::Checker;
use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::symbolic::game::Inputs;
use crate::{Budget, Event, Spec, Type, Value, engine};

const PLENTY: u64 = 1 << 50;

#[derive(Clone, Copy, Default, Debug)]
struct Writing {
    sensors_are_central: bool,
    is_shuffled: bool,
    timers_are_past: bool,
    is_finer: bool,
    costs_are_larger: bool,
}

/// Mixers on one supply. Each has a least run time, a rest, a ramp down, a limit on starts, and a speed that its guard's
/// distance limits.
fn mixers(count: usize, writing: Writing) -> Spec {
    let step = if writing.is_finer { "0.01" } else { "0.1" };
    let mut components = vec![format!("components.site.inputs.base = '0 to 30 by {step}'")];
    let mut rules = Vec::new();
    let mut costs = Vec::new();
    for i in 0..count {
        let owner = if writing.sensors_are_central { "site".to_owned() } else { format!("m{i}") };
        components.push(format!("components.{owner}.inputs.trip{i} = 'bool'"));
        components.push(format!("components.{owner}.inputs.gap{i} = '0 to 12 by {step}'"));
        components.push(format!("components.m{i}.outputs.on{i} = 'bool'"));
        components.push(format!("components.m{i}.outputs.v{i} = '0 to 8 by {step}'"));
        let timers = if writing.timers_are_past {
            ["Y on@ & !on@ & O[1,19] rise(on@) -> trip@", "on@ -> !O[0,29] fall(on@)"]
        } else {
            ["rise(on@) -> (on@ U[0,19] trip@) | G[0,19] on@", "fall(on@) -> G[0,29] !on@"]
        };
        let others = [
            "trip@ -> !on@",
            "v@ > 0 -> on@ & v@ >= 1.5",
            "v@ - prev(v@) <= 2",
            "v@ * v@ / 8 + 0.3 * v@ <= gap@",
            "count[0,599](rise(on@)) <= 4",
        ];
        for (number, rule) in timers.into_iter().chain(others).enumerate() {
            rules.push(format!("rules.r{number}_{i} = 'G({})'", rule.replace('@', &i.to_string())));
        }
        let scale = if writing.costs_are_larger { 1_000_003 } else { 1 };
        costs.push(format!(
            "costs.on{i} = {}\ncosts.v{i} = {}",
            7 * scale,
            (1 + i % 2) * scale + usize::from(scale > 1)
        ));
    }
    let draw: Vec<_> = (0..count).map(|i| format!("{} * on{i} + 1.5 * v{i}", [2.2, 4.0, 5.5][i % 3])).collect();
    rules.push(format!("rules.supply = 'G(base + {} <= {})'", draw.join(" + "), 30 + 3 * count));
    if writing.is_shuffled {
        Rng::with_seed(1).shuffle(&mut components);
        Rng::with_seed(2).shuffle(&mut rules);
    }
    Spec::parse(&[components, rules, costs].concat().join("\n")).unwrap()
}

/// The same values for the same names, however the spec is written.
fn proposal(spec: &Spec, step: u64) -> Event {
    let mut event = spec.default_event();
    for (index, signal) in spec.propositions().iter().enumerate() {
        let mut rng = Rng::with_seed(signal.name().bytes().fold(step, |seed, byte| seed * 131 + u64::from(byte)));
        let value = match signal.kind() {
            Type::Stepped(steps) => steps.value((rng.f64() * f64::from(steps.last_index())) as u32),
            _ => Value::Bool(rng.u8(..20) < if signal.is_input() { 1 } else { 17 }),
        };
        spec.set_value(&mut event, index, value).unwrap();
    }
    event
}

/// To compile, to take a clean step, and to correct some steps.
fn work(spec: &Spec) -> [u64; 3] {
    let meter = Meter::start(Budget::default()).with_total_work(PLENTY);
    let Ok(Ok(Checker::Words { checks, .. })) =
        engine::solve(spec, Inputs::Adversarial, None, Optimisations::CURRENT, &meter)
    else {
        panic!("it is enforceable, and has arithmetic")
    };
    let mut enforcer = WordEnforcer::new(&checks, Budget::default());
    enforcer.meter = enforcer.meter.with_total_work(PLENTY);
    let mut emitted = spec.default_event();
    for step in 0..60 {
        assert!(enforcer.step(spec, &proposal(spec, step), &mut emitted, &Priorities::default()).unwrap());
    }
    [PLENTY - meter.most_effort(), checks.machine.graph.len() as u64, PLENTY - enforcer.meter.most_effort()]
}

#[test]
fn no_way_of_writing_a_system_triples_the_work() {
    let plain = Writing::default();
    let usual = work(&mixers(16, plain));
    for writing in [
        Writing { sensors_are_central: true, ..plain },
        Writing { is_shuffled: true, ..plain },
        Writing { timers_are_past: true, ..plain },
        Writing { is_finer: true, ..plain },
        Writing { costs_are_larger: true, ..plain },
    ] {
        let other = work(&mixers(16, writing));
        assert!(
            usual.iter().zip(other).all(|(&usual, other)| other < 3 * usual && usual < 3 * other),
            "{writing:?}: {other:?}, {usual:?}"
        );
    }
}

#[test]
fn ten_times_the_members_take_at_most_fifteen_times_the_work_to_compile() {
    let compiling = |count| {
        let meter = Meter::start(Budget::default()).with_total_work(PLENTY);
        let spec = mixers(count, Writing::default());
        assert!(engine::solve(&spec, Inputs::Adversarial, None, Optimisations::CURRENT, &meter).unwrap().is_ok());
        PLENTY - meter.most_effort()
    };
    assert!(compiling(160) < 15 * compiling(16));
}

#[test]
fn many_inputs_that_must_differ_have_a_first_event_with_little_work() {
    let spec = Spec::parse(
        "components.c = { for = 'i in 1 to 80', inputs.at = '0 to 255', outputs = ['roll'] }
        assumptions.spread = 'all(a, b in c where a < b: a.at != b.at)'
        rules.apart = 'all(a, b in c where a < b: (a.at + a.roll) % 256 != (b.at + b.roll) % 256)'",
    )
    .unwrap();
    let meter = Meter::start(Budget::default()).with_total_work(1 << 23);
    let outcome = engine::solve(&spec, Inputs::Cooperative, Some(crate::Engine::Words), Optimisations::CURRENT, &meter);
    assert!(matches!(outcome, Ok(Ok(_))));
}

#[test]
fn a_clean_step_takes_the_same_work_for_a_window_of_any_length() {
    let clean_step = |length: u32| {
        let text = format!("components.c.outputs = ['a']\nrules.r = 'G(count[0,{length}](a) <= {length} / 2)'");
        work(&Spec::parse(&text).unwrap())[1]
    };
    assert_eq!(clean_step(100), clean_step(100_000));
}
