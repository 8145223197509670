//! The other engines give exactly what the diagram gives. The search engine need not answer at all.

use denforce::diagnose::{Auditor, Monitor};
use denforce::{Budget, Engine, ErrorKind, Event, Program, Spec, Value};
use fastrand::Rng;

use crate::support::random::{Case, Language};
use crate::support::systems::{System, regular, spells};
use crate::support::typed::{COMPONENTS, random_event, truth};
use crate::support::{cases, enforce, junctions};

/// Whether an engine could prove itself exact on an enforceable spec; none for any other.
pub fn compare(engine: Engine, text: &str, trace: &[Event]) -> Option<bool> {
    let (spec, budget) = (Spec::parse(text).unwrap(), Budget::default());
    let [diagram, search] = [Engine::Diagram, engine].map(|engine| Program::compile_on(&spec, engine, budget));
    if engine == Engine::Search && search.as_ref().is_err_and(|error| error.kind() == ErrorKind::Limit) {
        return diagram.ok().map(|_| false);
    }
    assert_eq!(diagram.is_ok(), search.is_ok(), "{text}");
    let mut enforcers = [diagram.ok()?.enforcer(), search.ok()?.enforcer()];
    for (step, proposed) in trace.iter().enumerate() {
        if step < 4 {
            let (name, given) = (
                spec.propositions()[step % proposed.len()].name(),
                [(spec.propositions()[0].name(), spec.value(proposed, 0))],
            );
            let [a, b] = enforcers.each_ref().map(|enforcer| enforcer.allowed(name, given.clone()).ok());
            assert_eq!(a, b, "step {step} of {text}");
        }
        let [a, b] = enforcers
            .each_mut()
            .map(|enforcer| enforcer.step(proposed).map(|step| step.emitted().clone()).map_err(|error| error.kind()));
        assert_eq!(a, b, "step {step}, {proposed:?}, of {text}");
    }
    assert_eq!(format!("{:?}", enforcers[0].waiting()), format!("{:?}", enforcers[1].waiting()));
    Some(true)
}

fn most_are_proved(name: &str, count: u64, case: impl Fn(u64) -> (String, Vec<Event>)) {
    let compare_both = |(text, trace): (String, Vec<Event>)| {
        // Forced on a large spec without arithmetic, `words` would only take longer to get to the diagram.
        if trace[0].len() < 100 {
            compare(Engine::Words, &text, &trace);
        }
        compare(Engine::Search, &text, &trace)
    };
    let results: Vec<_> = (0..cases(count)).map(case).filter_map(compare_both).collect();
    let proved = results.iter().filter(|&&is_proved| is_proved).count();
    println!("{name}: the search engine proved {proved} of the {} enforceable among {}", results.len(), cases(count));
    assert!(2 * proved > results.len() && 5 * results.len() as u64 > cases(count));
}

#[test]
fn the_engines_agree_on_any_formula() {
    most_are_proved("Boolean", 1_500, |seed| {
        let mut case = Case::new(seed, Language::Full);
        (case.text.clone(), case.trace(16))
    });
}

#[test]
fn the_engines_agree_on_typed_systems() {
    most_are_proved("typed systems", 400, |seed| {
        let mut rng = Rng::with_seed(seed);
        let system = System::new(&mut rng, 3 + seed as usize % 4);
        (system.text.clone(), (0..20).map(|_| system.random_event(&mut rng)).collect())
    });
}

#[test]
fn the_engines_agree_on_any_term() {
    most_are_proved("typed terms", 150, |seed| {
        let mut rng = Rng::with_seed(seed);
        let text = (0..3).fold(COMPONENTS.to_owned(), |text, rule| {
            text + &format!("rules.r{rule} = 'G(panic | {})'\n", truth(&mut rng, 1).0)
        }) + "costs.panic = 5";
        let spec = Spec::parse(&text).unwrap();
        (text, (0..12).map(|_| random_event(&mut rng, &spec)).collect())
    });
}

#[test]
fn the_engines_agree_in_lanes_and_when_they_take_turns() {
    most_are_proved("regular", 25, |seed| {
        let mut rng = Rng::with_seed(seed);
        let text = regular(&mut rng);
        let (spec, budget) = (Spec::parse(&text).unwrap(), Budget::default());
        let trace = spells(&mut rng, &spec, 280);
        if let Ok(diagram) = Program::compile_on(&spec, Engine::Diagram, budget) {
            assert!(enforce(&diagram, &trace) == enforce(&Program::compile(&spec).unwrap(), &trace), "{text}");
        }
        (text, trace)
    });
}

/// Dense conflicts with unequal costs make groups that only the solver can take.
#[test]
fn the_engines_agree_on_large_groups() {
    most_are_proved("dense", 20, |seed| {
        let (mut rng, size) = (Rng::with_seed(seed), 70);
        let mut text = format!("components.c.outputs.'g[0 to {size}]' = 'bool'\n");
        for i in 0..size {
            text += &format!("costs.'g[{i}]' = {}\n", rng.u64(1..=1 + seed % 4));
            (i + 1..=size.min(i + 6)).filter(|_| rng.bool()).for_each(|j| {
                text += &format!(
                    "rules.r{i}_{j} = 'G({})'\n",
                    ["!g[@] | !g[$]", "g[@] -> g[$]"][usize::from((i + j) % 7 == 0)]
                        .replace('@', &i.to_string())
                        .replace('$', &j.to_string())
                )
            });
        }
        (text, (0..8).map(|_| (0..=size).map(|_| rng.u8(..8) > 0).collect()).collect())
    });
}

#[test]
fn the_monitors_agree() {
    let mut proved = 0;
    for seed in 0..cases(500) {
        let mut case = Case::new(seed, Language::Full);
        let [Ok(mut diagram), Ok(mut search)] =
            [Engine::Diagram, Engine::Search].map(|engine| Monitor::on(&case.spec, engine, Budget::default()))
        else {
            continue;
        };
        case.trace(12)
            .iter()
            .for_each(|event| assert_eq!(diagram.step(event).unwrap(), search.step(event).unwrap(), "{}", case.text));
        let [a, b] = [diagram, search]
            .map(|monitor| format!("{:?}", monitor.verdict()).split("rules").next().unwrap().to_owned());
        assert_eq!(a, b, "{}", case.text);
        proved += 1;
    }
    assert!(proved > cases(250));
}

const GRID: &str = "components.c = { for = 'x in 1 to 24, y in 1 to 24', outputs = ['g'] }
    rules.across = 'all(x in 2 to 24, y in 1 to 24: G !(c[x][y].g & c[x - 1][y].g))'
    rules.along = 'all(x in 1 to 24, y in 2 to 24: G !(c[x][y].g & c[x][y - 1].g))'
    rules.held = 'all(m in c: G(rise(m.g) -> X m.g))'";

#[test]
fn a_wide_grid_gets_the_search_engine_which_allocates_nothing_on_a_safe_step() {
    let (spec, mut budget) = (Spec::parse(GRID).unwrap(), Budget::default());
    budget.memory_mib = 32;
    let program = Program::compile_with(&spec, denforce::Algorithm::Compiled, budget).unwrap();
    let (mut enforcer, clash) = (program.enforcer(), spec.event(["c[3][3].g", "c[3][4].g"]).unwrap());
    let step = enforcer.step(&clash).unwrap();
    let (rules, safe) = (Auditor::new(&program).unwrap().follow(step).unwrap(), step.emitted().clone());
    assert_eq!(
        (program.engine(), spec.true_names(&safe), spec.rules()[rules[0]].name()),
        (Some(Engine::Search), vec!["c[3][3].g"], "along[3][4]")
    );
    assert_eq!(enforcer.allowed("c[3][4].g", [("c[9][9].g", true)]).unwrap(), [Value::Bool(false)]);
    assert_eq!(allocation_counter::measure(|| assert!(!enforcer.step(&safe).unwrap().is_corrected())).count_total, 0);
    let refusal = program.simulator().step(&safe).unwrap_err();
    assert!(refusal.kind() == ErrorKind::Limit && refusal.to_string().contains("needs the search engine"));
}

#[test]
fn what_only_all_rules_together_show_is_never_guessed() {
    let chain: String = (1..40).map(|i| format!("rules.p{i} = 'G(p[{i}] -> p[{}])'\n", i + 1)).collect();
    let text = format!(
        "components.c.outputs = {{ a = 'bool', s = 'bool', 'p[1 to 40]' = 'bool' }}\n{chain}rules.a = 'G(a -> F p[1])'\nrules.s = 'G(s -> G !p[40])'"
    );
    for spec in [Spec::parse(&text).unwrap(), junctions(40)] {
        let refusal = Program::compile_on(&spec, Engine::Search, Budget::default()).unwrap_err();
        assert!(refusal.kind() == ErrorKind::Limit && refusal.to_string().contains("--algorithm mesh"), "{refusal}");
    }
}

#[test]
fn assumptions_that_link_everything_are_judged_together() {
    let fleet = |robots: usize| {
        format!(
            "components.r = {{ for = 'i in 1 to {robots}', inputs.x = '0 to 7', outputs.go = 'bool' }}
        assumptions.apart = 'all(a, b in r where a < b: a.x != b.x)'
        assumptions.moves = 'all(a in r: G X(a.x = prev(a.x + a.go) % 8))'
        rules.meet = 'all(a, b in r where a < b: G((a.x + a.go) % 8 != (b.x + b.go) % 8))'"
        )
    };
    let spec = Spec::parse(&fleet(7)).unwrap();
    let (mut enforcer, mut places, mut rng) =
        (Program::compile(&spec).unwrap().enforcer(), [0, 1, 2, 3, 5, 6, 7], Rng::with_seed(1));
    let mut trace = Vec::new();
    for step in 0..20 {
        let values = places.iter().flat_map(|&place| [if step == 15 { 0 } else { place }, rng.i32(0..2)]);
        trace.push(spec.typed_event(spec.propositions().iter().map(|signal| signal.name()).zip(values)).unwrap());
        let emitted = enforcer.step(&trace[step]).map(|step| step.emitted().clone());
        emitted.iter().for_each(|emitted| {
            (0..7).for_each(|robot| places[robot] = (places[robot] + i32::from(emitted.get(2 * robot + 1))) % 8)
        });
    }
    for engine in [Engine::Search, Engine::Words] {
        assert_eq!(compare(engine, &fleet(7), &trace), Some(true));
    }
    assert_eq!(
        Program::compile_on(&Spec::parse(&fleet(9)).unwrap(), Engine::Search, Budget::default()).unwrap_err().kind(),
        ErrorKind::Unenforceable
    );
}

#[test]
fn a_wide_disjunction_is_corrected_in_little_memory() {
    let spec = Spec::parse("components.c.outputs.'p[1 to 2000]' = 'bool'\nrules.r = 'G any(x in p: x)'").unwrap();
    let mut budget = Budget::default();
    budget.memory_mib = 16;
    let mut enforcer = Program::compile_on(&spec, Engine::Search, budget).unwrap().enforcer();
    let proposed = spec.default_event();
    let used = allocation_counter::measure(|| {
        assert_eq!(spec.true_names(enforcer.step(&proposed).unwrap().emitted()), ["p[2000]"]);
    });
    assert!(used.bytes_max < 16 << 20, "{used:?}");
}
