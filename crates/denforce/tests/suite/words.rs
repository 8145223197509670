//! The engine `words` on random plants whose members share budgets, against the diagram engine.
//!
//! The rules are of the kinds that real plants have, so that each way of the proof is taken: evaluation alone,
//! look-aheads on sums and under assumptions, and subgames beside those.

use denforce::diagnose::{Auditor, Monitor, RuleMonitor};
use denforce::{Budget, Engine, ErrorKind, Event, Program, Spec};
use fastrand::Rng;

use crate::engines::compare;
use crate::support::cases;

/// Of one member `m`. `K` is a small number and `T` a short time.
const OWN_RULES: &[&str] = &[
    "G(m.trip -> !m.on)",
    "G(m.trip -> m.x = 0)",
    "G(m.x > 0 -> m.on)",
    "G(m.x = 0 | m.x >= K)",
    "G(rise(m.on) -> G[0,T] m.on)",
    "G(rise(m.on) -> (m.on U[0,T] m.trip) | G[0,T] m.on)",
    "G(fall(m.on) -> G[0,T] !m.on)",
    "G(fall(m.x > 0) -> G[0,T] m.on)",
    "G(abs(m.x - prev(m.x)) <= K)",
    "G(!m.trip -> m.x >= prev(m.x) - K)",
    "G(m.x - prev(m.x) <= K)",
    "G(m.trip -> F[0,T] m.x <= 1)",
    "G(abs(m.x - prev(m.x)) <= K) & G(level > 3 -> F[0,T + 3] (abs(m.x - 2) <= 1 | level <= 3))",
    "G(!m.trip -> m.x <= prev(m.x) + K) & G F[0,T + 4] (m.x >= level / 2 & m.on)",
    "G(m.trip -> X m.x >= K)",
    "G(count[0,T + 8](rise(m.on)) <= K)",
    "G(rise(m.x > 0) -> count[1,T](m.on) = T)",
    "G(m.on -> count[1,T + 8](m.trip) = 0)",
    "G F[0,T + 2] !m.on",
    "G(m.x * m.x <= 3 * level + K)",
    "G(m.trip -> F m.on)",
];
const SHARED_RULES: &[&str] = &[
    "G(sum(m in member: m.x) + level <= B + 6)",
    "G(sum(m in member: m.x) <= B + level)",
    "G(sum(m in member: m.x) >= level - K)",
    "G(level + sum(i in 1 to n: (1 + i % 2) * member[i].on) <= B + 5)",
    "G(sum(m in member: m.on) <= if(level > 3, K, n))",
    "G(abs(member[1].x - member[2].x) <= K + 1)",
    "G(sum[0,2](sum(m in member: rise(m.on))) <= K)",
    "G(level >= 5 -> F[0,T] any(m in member: m.on))",
    "all(a, b in member where a != b: G(rise(a.on) -> !O[0,1] rise(b.on)))",
    "G(level <= 5)",
];
const ASSUMPTIONS: &[&str] = &[
    "G(abs(level - prev(level)) <= 1)",
    "level <= 2 & G X(level <= prev(level + member[1].on))",
    "G X(level = prev(level) | level = prev(min(6, member[1].x + 1)))",
    "G(member[1].on -> level >= 1)",
    "G(member[1].trip -> X !member[1].trip)",
    "G F level = 0",
];

fn random_plant(rng: &mut Rng) -> String {
    // Five members make a sum wide, and the diagram then needs them to be small.
    let (members, most) = [(2, 20), (3, 4), (5, 2)][rng.usize(..3)];
    let mut text = format!(
        "let.n = {members}\ncomponents.site.inputs.level = '0 to 6'\n\
         components.member = {{ for = 'i in 1 to n', inputs = ['trip'], outputs = {{ on = 'bool', x = '0 to {most}' }} }}\n\
         costs.'member.on' = {}\n",
        rng.u8(1..4)
    );
    let assumptions = rng.usize(..2);
    let mut add = |table: &str, count: usize, patterns: &[&str], wrap: &dyn Fn(&str) -> String| {
        for _ in 0..count {
            let choice = rng.usize(..patterns.len());
            let formula = wrap(patterns[choice]).replace('K', &rng.u8(1..=2).to_string());
            let formula = formula.replace('T', &rng.u8(1..=3).to_string()).replace('B', &rng.u8(0..8).to_string());
            text += &format!("{table}.r{} = '{formula}'\n", text.len());
        }
    };
    add("rules", if members == 5 { 2 } else { 3 }, OWN_RULES, &|rule| format!("all(m in member: {rule})"));
    add("rules", 1 + usize::from(members < 5), SHARED_RULES, &str::to_owned);
    add("assumptions", assumptions, ASSUMPTIONS, &str::to_owned);
    text
}

/// Trips are rare, the level wanders, and the controller asks for much.
fn random_trace(rng: &mut Rng, spec: &Spec) -> Vec<Event> {
    let mut level = 1_i64;
    let mut event = |_| {
        level = (level + rng.i64(-1..=1)).clamp(0, 6);
        let mut event = spec.default_event();
        for (index, signal) in spec.propositions().iter().enumerate() {
            match *signal.kind() {
                denforce::Type::Integer { .. } if signal.is_input() => spec.set_value(&mut event, index, level),
                denforce::Type::Integer { high, .. } => spec.set_value(&mut event, index, rng.i64(0..=high)),
                _ => spec.set_value(&mut event, index, rng.u8(..6) < if signal.is_input() { 1 } else { 4 }),
            }
            .unwrap();
        }
        event
    };
    (0..30).map(&mut event).collect()
}

fn plants(count: u64) -> impl Iterator<Item = (String, Spec, Vec<Event>)> {
    (0..cases(count)).map(|seed| {
        let mut rng = Rng::with_seed(seed);
        let text = random_plant(&mut rng);
        let spec = Spec::parse(&text).unwrap();
        let trace = random_trace(&mut rng, &spec);
        (text, spec, trace)
    })
}

#[test]
fn it_corrects_as_the_diagram_does() {
    let enforceable = plants(250).filter_map(|(text, _, trace)| compare(Engine::Words, &text, &trace)).count();
    assert!(enforceable as u64 > cases(250) / 3);
}

#[test]
fn it_finds_the_same_first_violation() {
    for (text, spec, trace) in plants(120) {
        // A trace that keeps the rules for a while gets further.
        let mut trace = trace;
        if let Ok(program) = Program::compile_on(&spec, Engine::Words, Budget::default()) {
            let mut enforcer = program.enforcer();
            for event in &mut trace[..10] {
                *event = enforcer.step(event).map(|step| step.emitted().clone()).unwrap_or(event.clone());
            }
        }
        let [on_diagram, on_words] = [Engine::Diagram, Engine::Words].map(|engine| {
            let mut monitor = Monitor::on(&spec, engine, Budget::default()).unwrap();
            trace.iter().position(|event| monitor.step(event).unwrap())
        });
        assert_eq!(on_diagram, on_words, "{text}");
    }
}

/// The named rules, with all assumptions, must forbid the event by themselves.
#[test]
fn the_rules_behind_a_correction_forbid_the_event() {
    let mut by_look_ahead = 0;
    // Random plants seldom break a look-ahead alone, so these are made for it.
    let plant = |rules: &str| {
        let text = format!(
            "components.site.inputs.level = '0 to 6'\n\
             components.member = {{ for = 'i in 1 to 3', inputs = ['trip'], outputs = {{ on = 'bool', x = '0 to 3' }} }}\n{rules}"
        );
        let spec = Spec::parse(&text).unwrap();
        let trace = random_trace(&mut Rng::with_seed(text.len() as u64), &spec);
        (text, spec, trace)
    };
    let made = [
        "rules.run = 'all(m in member: G(rise(m.on) -> G[0,2] m.on))'\nrules.load = 'G(level + 2 * sum(m in member: m.on) <= 10)'",
        "rules.ramp = 'all(m in member: G(m.x >= prev(m.x) - 1))'\nrules.load = 'G(level + sum(m in member: m.x) <= 8)'",
        "rules.ramp = 'all(m in member: G(m.x >= prev(m.x) - 1))'\nrules.trip = 'all(m in member: G(m.trip -> X m.x = 0))'",
    ];
    for (text, spec, trace) in plants(40).chain(made.map(plant)) {
        let Ok(program) = Program::compile_on(&spec, Engine::Words, Budget::default()) else { continue };
        let mut enforcer = program.enforcer();
        let mut auditor = Auditor::new(&program).unwrap();
        let mut emitted = Vec::new();
        for proposed in &trace[..12] {
            let step = match enforcer.step(proposed) {
                Err(error) if error.kind() == ErrorKind::AssumptionBroken => continue,
                step => step.unwrap(),
            };
            let rules = auditor.follow(step).unwrap();
            assert_eq!(rules.is_empty(), !step.is_corrected(), "{text}");

            let mut each_rule = RuleMonitor::new(&spec, Budget::default()).unwrap();
            assert!(emitted.iter().all(|event| each_rule.step(event).unwrap().is_empty()), "{text}");
            let violated = each_rule.step(proposed).unwrap();
            assert!(violated.is_empty() || rules.iter().all(|rule| violated.contains(rule)), "{text}");
            if violated.is_empty() && !rules.is_empty() {
                by_look_ahead += 1;
                assert!(forbid(&text, &spec, &rules, &emitted, proposed), "{rules:?} in {text}");
            }
            emitted.push(step.emitted().clone());
        }
    }
    assert!(by_look_ahead > 3);
}

fn forbid(text: &str, spec: &Spec, rules: &[usize], emitted: &[Event], proposed: &Event) -> bool {
    let mut only: String =
        text.lines().filter(|line| !line.starts_with("rules.")).map(|line| format!("{line}\n")).collect();
    for &rule in rules {
        only += &format!("rules.r{rule} = '{}'\n", spec.rules()[rule].formula());
    }
    let only = Spec::parse(&only).unwrap();
    let mut enforcer = Program::compile_on(&only, Engine::Diagram, Budget::default()).unwrap().enforcer();
    assert!(emitted.iter().all(|event| !enforcer.step(event).unwrap().is_corrected()));
    enforcer.step(proposed).unwrap().is_corrected()
}

/// `+ zero` keeps a count from being read as a timer.
#[test]
fn a_count_that_is_empty_or_full_means_what_its_total_does() {
    let mut rng = Rng::with_seed(0);
    for (newest, oldest) in [(0, 0), (0, 3), (1, 1), (1, 12), (3, 14), (20, 45)] {
        for comparison in ["=", "!=", "<", "<=", ">", ">="] {
            for limit in [0, 1, oldest - newest, oldest - newest + 1] {
                let count = format!("count[{newest},{oldest}](a)");
                let text = format!(
                    "components.c = {{ inputs = {{ a = 'bool', zero = '0 to 1' }}, outputs = ['p', 'q', 'r', 's'] }}\n\
                     rules.p = 'G(p <-> {count} {comparison} {limit})'\n\
                     rules.q = 'G(q <-> {count} + zero {comparison} {limit})'\n\
                     rules.r = 'G(r <-> {limit} {comparison} {count})'\n\
                     rules.s = 'G(s <-> {limit} {comparison} {count} + zero)'"
                );
                let spec = Spec::parse(&text).unwrap();
                let mut enforcer = Program::compile_on(&spec, Engine::Words, Budget::default()).unwrap().enforcer();
                let mut a = true;
                for _ in 0..150 {
                    a ^= rng.u32(..oldest + 3) == 0;
                    let event = spec.typed_event([("a", a)]).unwrap();
                    let emitted = enforcer.step(&event).unwrap().emitted().clone();
                    assert_eq!([emitted.get(2), emitted.get(4)], [emitted.get(3), emitted.get(5)], "{text}");
                }
            }
        }
    }
}

#[test]
fn deadlines_on_ramps_are_met_as_the_diagram_meets_them() {
    const RAMPS: &[&str] = &[
        "G(abs(x - prev(x)) <= K) & G(abs(y - prev(y)) <= 1)",
        "G(!trip -> 3 * abs(x - prev(x)) <= 3 * K + 1) & G(y - prev(y) in -K to 2)",
        "G(x >= prev(x) - if(level > 3, 1, K + 1)) & G(y <= prev(y) + K)",
        "G(abs(x - prev(x)) <= K) & G(trip -> x >= prev(x))",
        "G(x >= prev(x) - K | Y trip) & G(abs(y - prev(y)) <= K)",
    ];
    const DEADLINES: &[&str] = &[
        "G(level > 3 -> F[0,D] x <= 2)",
        "G(level > 3 -> F[0,D] (x = 0 & y = 0))",
        "G(level > 2 -> F[0,D] (abs(x) <= 1 & y >= 2 | level <= 2))",
        "G(rise(y > 3) -> F[0,D] (x <= level | trip))",
        "G F[0,D] (x + y <= 3 | y >= 8)",
        "G(trip -> F[0,D] x - y >= level)",
    ];
    let mut enforceable = 0;
    for seed in 0..cases(60) {
        let mut rng = Rng::with_seed(seed);
        let mut pick = |patterns: &[&str]| {
            let pattern = patterns[rng.usize(..patterns.len())];
            pattern.replace('K', &rng.u8(1..=3).to_string()).replace('D', &rng.u8(2..=9).to_string())
        };
        let text = format!(
            "components.c = {{ inputs = {{ level = '0 to 6', trip = 'bool' }}, outputs = {{ x = '-5 to 17', y = '-2 to 9' }} }}\n\
             rules = {{ ramps = '{}', deadline = '{}' }}",
            pick(RAMPS),
            pick(DEADLINES)
        );
        let trace: Vec<_> = (0..3).flat_map(|_| random_trace(&mut rng, &Spec::parse(&text).unwrap())).collect();
        enforceable += u64::from(compare(Engine::Words, &text, &trace).is_some());
    }
    assert!(enforceable > cases(60) / 3);
}

#[test]
fn a_long_deadline_on_a_fine_ramp_needs_no_diagram() {
    let spec = Spec::parse(
        "period = '10ms'\ncomponents.c = { inputs = ['gust'], outputs.speed = '0 to 100 by 0.001' }\n\
         rules.ramp = 'G(abs(speed - prev(speed)) * 1s <= 2)'\nrules.slow = 'G(gust -> F[0,30s] speed <= 3)'",
    )
    .unwrap();
    let check = denforce::diagnose::check_with(&spec, Default::default(), Some(Engine::Words), Budget::default());
    assert_eq!(check.unwrap().size.unwrap().nodes, 0);
    // From 63, the ramp takes just the 30 s.
    let mut enforcer = Program::compile_on(&spec, Engine::Words, Budget::default()).unwrap().enforcer();
    let event = spec.typed_event([("gust", denforce::Value::Bool(true)), ("speed", 100.0.into())]).unwrap();
    assert_eq!(spec.value_of(enforcer.step(&event).unwrap().emitted(), "speed").unwrap(), 63.0.into());
}
