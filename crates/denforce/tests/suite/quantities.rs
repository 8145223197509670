//! Stepped numbers, products, lookups, windows and derived signals, against exact fractions and brute force.

use denforce::{Algorithm, Budget, Enforcer, Engine, Program, Spec, Value};
use fastrand::Rng;
use num_traits::Signed;

use crate::support::quantities::*;
use crate::support::{cases, compile};

fn parse(text: &str) -> Spec {
    Spec::parse(text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// The diagram engine, its token protocol, and the search engine if it finds a proof.
fn exact_enforcers(spec: &Spec) -> Vec<Enforcer> {
    let diagram = Program::compile_on(spec, Engine::Diagram, Budget::default())
        .unwrap_or_else(|error| panic!("{error}\n{spec:?}"));
    let mut enforcers = vec![diagram.enforcer(), diagram.simulator()];
    enforcers.push(Program::compile_on(spec, Engine::Words, Budget::default()).unwrap().enforcer());
    enforcers.extend(Program::compile_on(spec, Engine::Search, Budget::default()).map(|program| program.enforcer()));
    enforcers
}

/// Has an output show each formula's truth at each step, and compares that with its meaning. `complete` adds the
/// derived signals to a trace's last row. Returns how many truths changed during the trace.
fn assert_truths(derived: &str, formulas: &[Term], trace: Vec<Row>, complete: impl Fn(&mut Vec<Row>)) -> usize {
    let rules: String = formulas
        .iter()
        .enumerate()
        .map(|(at, formula)| format!("r{at} = 'G(is[{at}] <-> {})'\n", formula.text))
        .collect();
    let outputs = format!("outputs = {{ 'is[0 to {}]' = 'bool' }}", formulas.len() - 1);
    let text = format!("{TABLES}[components.c]\ninputs = {{ {TYPES} }}\n{outputs}\n{derived}\n[rules]\n{rules}");
    let spec = parse(&text);
    let mut enforcers = exact_enforcers(&spec);
    enforcers.push(compile(&spec, Algorithm::Mesh).unwrap_or_else(|error| panic!("{error}\n{text}")).enforcer());

    let (mut so_far, mut seen) = (Vec::new(), vec![[false; 2]; formulas.len()]);
    for row in trace {
        let proposed = event(&spec, &row);
        so_far.push(row);
        complete(&mut so_far);
        let right: Vec<_> = formulas.iter().map(|formula| holds(formula, &so_far)).collect();
        for (number, enforcer) in enforcers.iter_mut().enumerate() {
            let emitted = enforcer.step(&proposed).unwrap().emitted();
            let found: Vec<_> =
                (0..formulas.len()).map(|at| spec.value(emitted, SIGNALS.len() + at) == Value::Bool(true)).collect();
            assert_eq!(found, right, "enforcer {number} at step {} of\n{text}", so_far.len());
        }
        seen.iter_mut().zip(right).for_each(|(seen, truth)| seen[usize::from(truth)] = true);
    }
    seen.iter().filter(|&&seen| seen == [true; 2]).count()
}

fn random_trace(rng: &mut Rng, steps: usize) -> Vec<Row> {
    (0..steps).map(|_| random_row(rng)).collect()
}

#[test]
fn comparisons_mean_what_exact_arithmetic_gives() {
    let generator = Generator { leaves: Vec::new(), has_previous: true, reads_outside: true, windows: &[2, 3, 5] };
    let mut changing = 0;
    for seed in 0..cases(200) {
        let mut rng = Rng::with_seed(seed);
        let formula = generator.comparison(&mut rng, 1 + seed as u32 % 2);
        changing += assert_truths("", &[formula], random_trace(&mut rng, 60), |_| {});
    }
    assert!(changing > 100, "{changing}");
}

#[test]
fn long_windows_total_just_their_steps() {
    let generator =
        Generator { leaves: Vec::new(), has_previous: false, reads_outside: false, windows: &[290, 26, 258, 259, 321] };
    let mut changing = 0;
    for seed in 0..cases(12) {
        let mut rng = Rng::with_seed(seed);
        let (window, trace) = (generator.window(&mut rng, 0), random_trace(&mut rng, 700));
        // A total that occurs, so that the comparison goes both ways.
        let limit = exactly((window.meaning)(&trace[..650]).unwrap());
        changing += assert_truths("", &[compared(&mut rng, window, limit)], trace, |_| {});
    }
    assert!(changing >= 10, "{changing}");
}

#[test]
fn a_derived_signal_is_the_nearest_value_of_its_definition() {
    let values = || (0..8).map(|index| hundredths(-40 + 20 * index));
    let mut changing = 0;
    for seed in 0..cases(60) {
        let mut rng = Rng::with_seed(seed);
        let [a, b] = [signal("a", 5, false), signal("b", 6, false)];
        // `a` reads the past of both, and `b` reads this step's `a` too.
        let mut leaves = vec![previous(a.clone(), Some(0.into())), previous(b.clone(), Some(0.into()))];
        let mut definitions = Vec::new();
        for own in [&a, &b] {
            let generator =
                Generator { leaves: leaves.clone(), has_previous: false, reads_outside: false, windows: &[] };
            let kept = leaves[definitions.len()].clone();
            definitions.push(combined("(# + #)", kept, generator.number(&mut rng, 1), |kept, more| kept + more));
            leaves.push(own.clone());
        }
        let declared = [("a", &definitions[0]), ("b", &definitions[1])].map(|(name, definition)| {
            format!("derived.{name} = {{ type = '-0.4 to 1 by 0.2', is = '{}' }}\n", definition.text)
        });
        let complete = |trace: &mut Vec<Row>| {
            for definition in &definitions {
                let value = (definition.meaning)(trace).unwrap();
                let nearest = values().min_by_key(|&other| ((other - value).abs(), -other)).unwrap();
                trace.last_mut().unwrap().push(nearest);
            }
        };
        let formulas = [a, b].map(|derived| {
            let limit = exactly(values().nth(rng.usize(..8)).unwrap());
            compared(&mut rng, derived, limit)
        });
        changing += assert_truths(&declared.concat(), &formulas, random_trace(&mut rng, 40), complete);
    }
    assert!(changing > 40, "{changing}");
}

/// The rows that differ from `proposed` in `v`, `w` and `on` alone, best first.
fn candidates(proposed: &Row) -> Vec<(i128, Row)> {
    let mut all = Vec::new();
    for (v, w) in values_of(0).flat_map(|v| values_of(1).map(move |w| (v, w))) {
        for on in values_of(4) {
            let steps = [(v, 0), (w, 1), (on, 4)]
                .map(|(value, at)| ((value - proposed[at]).abs() / hundredths(SIGNALS[at].2)).to_integer());
            let cost = steps[0] + 2 * steps[1] + 6 * steps[2];
            all.push((cost, [(steps[0], v), (steps[1], w), (steps[2], on)], vec![v, w, proposed[2], proposed[3], on]));
        }
    }
    all.sort();
    all.into_iter().map(|(cost, _, row)| (cost, row)).collect()
}

#[test]
fn a_correction_of_stepped_outputs_is_the_cheapest_and_wins_its_ties() {
    let generator = Generator { leaves: Vec::new(), has_previous: true, reads_outside: true, windows: &[2, 3, 14] };
    let mut corrected = 0;
    for seed in 0..cases(80) {
        let mut rng = Rng::with_seed(seed);
        let rule = generator.comparison(&mut rng, 1 + seed as u32 % 2);
        // `on` excuses the rule, so no step needs foresight.
        let text = format!(
            "{TABLES}costs = {{ w = 2, on = 6 }}\nrules.r = 'G(on | {})'\n[components]
            a.outputs = {{ v = '-0.2 to 0.3 by 0.1' }}
            b.outputs = {{ w = '0.25 to 0.75 by 0.25' }}
            b.inputs = {{ n = '-1 to 2', k = '0 to 4 by 2' }}
            c.outputs = ['on']",
            rule.text
        );
        let spec = parse(&text);
        let (mut enforcers, mut emitted) = (exact_enforcers(&spec), Vec::new());
        for proposed in random_trace(&mut rng, 30) {
            let asked = event(&spec, &proposed);
            let keeps =
                |row: &Row| row[4] == 1.into() || holds(&rule, &[&emitted[..], std::slice::from_ref(row)].concat());
            let (cost, best) = candidates(&proposed).into_iter().find(|(_, row)| keeps(row)).unwrap();
            for enforcer in &mut enforcers {
                let step = enforcer.step(&asked).unwrap();
                assert_eq!(
                    (step.emitted(), i128::from(step.cost())),
                    (&event(&spec, &best), cost),
                    "{proposed:?} in\n{text}"
                );
            }
            corrected += usize::from(cost > 0);
            emitted.push(best);
        }
    }
    assert!(corrected > 300, "{corrected}");
}

/// What each exact enforcer makes of an output that is always proposed true, or as `asked` says.
fn granted(text: &str, steps: usize, asked: impl Fn(usize) -> bool) -> Vec<usize> {
    let spec = parse(text);
    let mut results = Vec::new();
    for mut enforcer in exact_enforcers(&spec) {
        let mut is_on =
            |step| enforcer.step(&spec.typed_event([("on", asked(step))]).unwrap()).unwrap().emitted().get(0);
        results.push(Vec::from_iter((1..=steps).filter(|&step| is_on(step))));
    }
    assert!(results.iter().all(|result| *result == results[0]), "{results:?}");
    results.swap_remove(0)
}

#[test]
fn a_long_window_is_foreseen_as_far_as_a_least_run_needs() {
    let rules = "rules.duty = 'G(count[0,999](on) <= 7)'\nrules.least = 'G(rise(on) -> G[0,2] on)'";
    // Two runs of three leave room for one step, which is too short. The next may start as the first leaves the window.
    let on = granted(&format!("components.c.outputs = ['on']\n{rules}"), 1_015, |step| step % 5 == 1);
    assert_eq!(on, [1, 2, 3, 6, 7, 8, 1_001, 1_002, 1_003, 1_006, 1_007, 1_008]);
}

#[test]
fn a_daily_quota_is_met_at_the_last_moment_and_never_passed() {
    let text = "components.c.outputs = ['on']
        components.c.derived.used = { type = '0 to 100', is = 'if(step % 100 = 1, 0, prev(used)) + on' }
        rules.daily = 'G(used <= 5 & (step % 100 = 0 -> used >= 2))'";
    assert_eq!(granted(text, 200, |step| step > 100), [99, 100, 101, 102, 103, 104, 105]);
}

#[test]
fn a_derived_signal_may_time_itself_and_be_an_enum() {
    let text = "[components.c]
        outputs = ['on']
        derived.pulse = { type = 'bool', is = '!O[1,20] pulse' }
        derived.phase = { type = ['a', 'b', 'c'], is = 'if(!pulse, prev(phase), if(prev(phase) = a, b, if(prev(phase) = b, c, a)))' }
        [rules]
        r = 'G(on -> pulse & phase != c)'";
    assert_eq!(granted(text, 90, |_| true), [1, 43, 64]);
}

#[test]
fn a_braking_distance_limits_a_speed() {
    let spec = parse(
        "components.car = { inputs = { gap = '0 to 200 by 0.1' }, outputs = { v = '0 to 40 by 0.1' } }
        rules.stop = 'G(v * v / (2 * 4.5) + 0.5 * v <= gap)'",
    );
    for mut enforcer in exact_enforcers(&spec) {
        for gap in (0..=2_000).step_by(7) {
            // In tenths, and times 90.
            let fastest = (0..=400).rfind(|v| v * v + 45 * v <= 90 * gap).unwrap();
            let asked = spec.typed_event([("gap", f64::from(gap) / 10.0), ("v", 40.0)]).unwrap();
            let step = enforcer.step(&asked).unwrap();
            assert_eq!(spec.value_of(step.emitted(), "v").unwrap(), Value::Real(f64::from(fastest) / 10.0));
        }
    }
}

#[test]
fn a_mistake_gets_its_place_and_the_way_out() {
    let base = "let.t = [1, 2]\n[components.a]\ninputs = { r = 'real', n = '0 to 3' }\noutputs = { x = 'real', on = 'bool' }\n";
    for (more, message, help) in [
        ("[rules]\nr = 'G(abs(x - prev(x)) <= 1)'", "real", " by "),
        ("[rules]\nr = 'G(sum[0,3](r) <= 1)'", "cannot add up a real", " by "),
        ("[rules]\nr = 'G(sum[0,3](t[n]) <= 1)'", "can read outside", "min"),
        ("[components.b]\noutputs = { y = '0 to 1 by 0.3' }\n[rules]", "not on the steps", "0.9 or at 1.2"),
        ("[components.b]\noutputs = { y = '0 to 1.5' }\n[rules]", "whole", "by 0.1"),
        (
            "derived = { p = { type = 'bool', is = 'q' }, q = { type = 'bool', is = '!p' } }\n[rules]",
            "circle with `p`",
            "prev",
        ),
        ("derived.p = { type = 'bool' }\n[rules]", "needs both", "is ="),
        ("[components.b]\noutputs = ['y']\n[rules]\n[costs]\ny = '1 + n'", "another component's", "input of its own"),
        ("[rules]\n[costs]\non = 'n / 2.0'", "must be whole", "multiply"),
    ] {
        let error = Spec::parse(&format!("{base}{more}")).unwrap_err();
        assert!(error.line() > Some(4) && error.message().contains(message), "{more}: {error}");
        assert!(error.help().is_some_and(|found| found.contains(help)), "{more}: {error}");
    }
}

#[test]
fn exact_arithmetic_takes_the_remainder_of_whole_terms_alone() {
    let base = "let.t = [0.5, 1.5]\nlet.rest = '7.5 % 2'\n[components.a]
        inputs = { n = '0 to 7', i = '0 to 1', x = 'real' }\noutputs = { v = '0 to 3 by 0.5', k = '0 to 3' }\n";
    let rule = |formula: &str| format!("[rules]\nr = 'G({formula})'");
    let comparisons = [
        "v <= n % 2.5",
        "v <= (n * 0.5) % 2",
        "v % 2 <= 1",
        "v <= 1 + abs(prev(n % 2.0))",
        "v <= 2 * rest",
        "v in [1, n % 2.5]",
        "t[i] <= n % 2.5",
        "sum[0,2](n % 2.5) <= k",
    ];
    let definitions = [
        "derived.d = { type = '0 to 3 by 0.5', is = 'n % 2.5' }\n[rules]",
        "fallback.v = 'n % 2.5'\n[rules]",
        "[rules]\n[costs]\nk = '2 * (n % 2.5)'",
    ];
    for more in comparisons.map(rule).into_iter().chain(definitions.map(String::from)) {
        let error = Spec::parse(&format!("{base}{more}")).unwrap_err();
        assert!(error.line() > Some(5) && error.message().contains("`%` takes whole"), "{more}: {error}");
    }
    for formula in ["v <= n % 2", "v <= 0.5 * (n % 3)", "k <= n % 2.5", "k <= rest", "x <= n % 2.5", "v <= 1.5"] {
        parse(&format!("{base}{}", rule(formula)));
    }
}

#[test]
fn count_takes_a_truth_value_however_it_is_enclosed() {
    let spec = |term: &str| Spec::parse(&format!("components.a.outputs.n = '0 to 3'\nrules.r = \"G({term} <= 2)\""));
    for enclosed in ["#", "((#))", "(\\t#)", "(\\n#)"] {
        let error = spec(&enclosed.replace('#', "count[0,2](n)")).unwrap_err();
        assert!(error.message().contains("expected a truth value"), "{enclosed}: {error}");
        spec(&enclosed.replace('#', "sum[0,2](n)")).unwrap();
    }
}

#[test]
fn check_notes_what_is_easy_to_miss() {
    let warnings = |more: &str| {
        let spec = parse(&format!(
            "let.t = [1, 2]\n[components.a]\ninputs = {{ n = '0 to 3' }}\noutputs = ['horn', 'move']\n{more}"
        ));
        Vec::from_iter(denforce::diagnose::lint(&spec).iter().map(ToString::to_string)).join("\n")
    };
    assert!(warnings("[rules]\nr = 'G(move -> t[n] > 1)'").contains("`t[n]` can read outside"));
    assert!(warnings("derived.d = { type = '0 to 9', is = 'prev(d) + n / 4.0' }\n[rules]").contains("`d` is rounded"));
    assert!(warnings("[rules]\nr = 'G(rise(move) -> H[1,3] horn)'").contains("`count[1,3](horn) = 3`"));
    assert_eq!(warnings("[rules]\nr = 'G(rise(move) -> H[1,3] !move & t[n / 2] > 1)'"), "");
}
