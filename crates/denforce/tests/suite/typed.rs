//! Typed signals against a brute-force search over their values.

use denforce::{ErrorKind, Program, Spec, Type, Value};
use fastrand::Rng;

use crate::support::cases;
use crate::support::typed::{COMPONENTS, Meaning, Row, random_event, row, truth};

/// The best row that keeps the rules. `panic` excuses them all, so no step needs foresight.
fn best(spec: &Spec, rules: &[Meaning], trace: &mut Vec<Row>, proposed: &Row) -> (f64, Row) {
    let mut candidates = vec![(0.0, Vec::new(), Row::new())];
    for (signal, &asked) in spec.propositions().iter().zip(proposed) {
        let values: Vec<f64> = match signal.kind() {
            _ if signal.is_input() => vec![asked],
            Type::Bool => vec![0.0, 1.0],
            Type::Enum(_) => vec![0.0, 1.0, 2.0],
            &Type::Integer { low, high } => (low..=high).map(|number| number as f64).collect(),
            _ => [0.5_f64, 1.5]
                .iter()
                .flat_map(|&limit| [limit.next_down(), limit, limit.next_up()])
                .chain([asked])
                .collect(),
        };
        let price = |value: f64| match signal.kind() {
            _ if value == asked => (0.0, [0.0; 2]),
            Type::Integer { .. } => (signal.cost() as f64 * (value - asked).abs(), [(value - asked).abs(), value]),
            Type::Real => (signal.cost() as f64, [0.0, value]),
            _ => (signal.value_costs().map_or(signal.cost(), |costs| costs[value as usize]) as f64, [1.0, value]),
        };
        let extend = |(cost, ties, row): &(f64, Vec<_>, Row), value: f64| {
            let (more, [distance, order]) = price(value);
            // Scaled so, these reals are whole numbers, and their distance is exact.
            let exact = if *signal.kind() == Type::Real {
                ((value * 2_f64.powi(54)) as i64 - (asked * 2_f64.powi(54)) as i64).abs()
            } else {
                distance as i64
            };
            (cost + more, [&ties[..], &[(exact, order)]].concat(), [&row[..], &[value]].concat())
        };
        candidates = candidates
            .iter()
            .flat_map(|so_far| values.iter().map(|&value| extend(so_far, value)))
            .filter(|candidate| candidate.0 <= 7.0)
            .collect();
    }
    candidates.sort_by(|a, b| (a.0, &a.1).partial_cmp(&(b.0, &b.1)).unwrap());
    let keeps = |row: &Row, trace: &mut Vec<Row>| {
        trace.push(row.clone());
        (row[9] != 0.0 || rules.iter().all(|rule| rule(trace) != 0.0), trace.pop()).0
    };
    candidates.into_iter().find(|candidate| keeps(&candidate.2, trace)).map(|(cost, _, row)| (cost, row)).unwrap()
}

#[test]
fn every_correction_is_the_cheapest_and_wins_its_ties() {
    let mut corrected = 0;
    for seed in 0..cases(150) {
        let mut rng = Rng::with_seed(seed);
        let (texts, rules): (Vec<_>, Vec<_>) = (0..rng.usize(1..4)).map(|_| truth(&mut rng, 2)).unzip();
        let written: String =
            texts.iter().enumerate().map(|(index, text)| format!("rules.r{index} = 'G(panic | {text})'\n")).collect();
        let costs = format!(
            "costs = {{ panic = 7, 'r.x' = {}, 'r[2].x' = {}, light = {{ G = {} }} }}",
            rng.u8(1..3),
            rng.u8(1..3),
            rng.u8(1..4)
        );
        let spec =
            Spec::parse(&format!("{COMPONENTS}{written}{costs}")).unwrap_or_else(|error| panic!("{error}\n{written}"));
        let program = Program::compile(&spec).unwrap();
        let (mut enforcers, mut trace) = ([program.enforcer(), program.simulator()], Vec::new());
        for _ in 0..10 {
            let proposed = random_event(&mut rng, &spec);
            let (cost, expected) = best(&spec, &rules, &mut trace, &row(&spec, &proposed));
            for enforcer in &mut enforcers {
                let step = enforcer.step(&proposed).unwrap();
                assert_eq!(
                    (row(&spec, step.emitted()), step.cost() as f64),
                    (expected.clone(), cost),
                    "seed {seed}, after {trace:?}:\n{written}"
                );
            }
            corrected += u64::from(cost > 0.0);
            trace.push(expected);
        }
    }
    assert!(corrected > cases(500));
}

fn emitted(spec: &str, rows: &[&[Value]]) -> Vec<String> {
    let spec = Spec::parse(spec).unwrap();
    let program = Program::compile(&spec).unwrap();
    let [direct, simulated] = [program.enforcer(), program.simulator()].map(|mut enforcer| {
        let step = |row: &&[Value]| {
            let proposed = spec
                .typed_event(spec.propositions().iter().map(|signal| signal.name()).zip(row.iter().cloned()))
                .unwrap();
            let emitted = enforcer.step(&proposed).unwrap().emitted();
            (0..row.len()).map(|index| spec.value(emitted, index).to_string()).collect::<Vec<_>>().join(" ")
        };
        rows.iter().map(step).collect::<Vec<_>>()
    });
    assert_eq!(direct, simulated);
    direct
}

#[test]
fn a_number_moves_as_little_as_it_can() {
    let slew = "components.c.outputs.v = '0 to 4294967295'\nrules.r = 'G(abs(v - prev(v)) <= 10)'";
    assert_eq!(emitted(slew, &[&[100.into()], &[128.into()], &[0.into()]]), ["100", "110", "100"]);
    let shared = "components.c = { for = 'i in 1 to 5', outputs.v = '0 to 65535' }\nrules.r = 'G(sum(m in c: m.v) <= 70000)'\ncosts.'c[5].v' = 2";
    assert_eq!(emitted(shared, &[&[30_000, 30_000, 9_000, 500, 2_000].map(Value::from)]), ["30000 30000 8000 0 2000"]);
}

/// The table remembers a step by the reals' classes, but the nearer side depends on the very value.
#[test]
fn a_real_in_a_gap_goes_to_the_nearer_side_every_time() {
    let gap = "components.c.outputs.v = 'real'\nrules.r = 'G(v <= 1 | v > 2)'";
    let rows = [1.2, 1.9, 1.2, 1.5, 1.5_f64.next_up(), 1.6].map(|value| [Value::Real(value)]);
    assert_eq!(
        emitted(gap, &rows.each_ref().map(|row| &row[..])),
        ["1.0", "2.0000000000000004", "1.0", "1.0", "1.0", "2.0000000000000004"]
    );
}

#[test]
fn foresight_ranges_over_the_types_values_only() {
    // The input's fourth code would be a trap, but it has only three values.
    let spec =
        "components.c = { inputs.n = '0 to 2', outputs.x = '0 to 4' }\nrules.r = 'G(x >= 2 * n) & G(x - prev(x) <= 1)'";
    assert_eq!(emitted(spec, &[&[0.into(), 0.into()], &[2.into(), 0.into()]]), ["0 3", "2 4"]);
}

#[test]
fn a_value_outside_its_type_is_refused() {
    let spec = Spec::parse("components.c.outputs = { x = '0 to 4', m = ['a', 'b'], r = 'real' }\nrules.r = 'G(x < 3)'")
        .unwrap();
    for (name, value) in [
        ("x", Value::from(5)),
        ("x", 1.5.into()),
        ("m", "c".into()),
        ("m", 0.into()),
        ("r", f64::NAN.into()),
        ("x", true.into()),
    ] {
        assert!(spec.typed_event([(name, value)]).unwrap_err().to_string().contains(&format!("`{name}`")));
    }
    let program = Program::compile(&spec).unwrap();
    for mut enforcer in [program.enforcer(), program.simulator()] {
        assert_eq!(enforcer.step(&denforce::Event::new(3)).unwrap_err().kind(), ErrorKind::Invalid);
    }
}

#[test]
fn a_decimal_limit_holds_however_large_the_term_is() {
    for (rule, expected) in [
        ("x * 10000000 <= 1e16", "1000000000"),
        ("x * 10000000 + 1 <= 1e16", "999999999"),
        ("-1e16 <= x * -10000000", "1000000000"),
        ("x * 10000000 * 0.5 < 1e16", "1999999999"),
        ("x * 10000000000000000000000000 / 1.5 <= 2.1e33", "315000000"),
        ("x * 10000000 != 4e16", "3999999999"),
        ("x * 10000000 < 1e300", "4000000000"),
        ("x < 7 | 9007199254740993 <= 9007199254740992.0", "6"),
    ] {
        let spec = format!("components.c.outputs.x = '0 to 4000000000'\nrules.r = 'G({rule})'");
        assert_eq!(emitted(&spec, &[&[4_000_000_000_i64.into()]]), [expected], "{rule}");
    }
}

#[test]
fn no_event_holds_a_value_outside_its_type() {
    let text = "components.c.outputs = { on = 'bool', speed = '0 to 50', m = ['a'], r = 'real' }\nrules.r = 'G(on & speed <= 50)'";
    let spec = Spec::parse(text).unwrap();
    let mut event = spec.typed_event([("speed", 50)]).unwrap();
    (0..4).for_each(|index| event.set(index, true));
    assert_eq!(event, spec.typed_event([("on", Value::from(true)), ("speed", 50.into())]).unwrap());

    let swapped = "components.c.outputs = { on = '0 to 1', speed = 'bool', m = ['a'], r = 'real' }\nrules = {}";
    let foreign = Spec::parse(swapped).unwrap().typed_event([("on", 1), ("speed", 1)]).unwrap();
    for algorithm in [denforce::Algorithm::Compiled, denforce::Algorithm::Mesh] {
        let program = crate::support::compile(&spec, algorithm).unwrap();
        for mut enforcer in [program.enforcer(), program.simulator()] {
            assert_eq!(enforcer.step(&foreign).unwrap_err().kind(), ErrorKind::Invalid);
        }
    }
}
