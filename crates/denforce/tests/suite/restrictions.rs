//! Restricted steps against a brute-force search.

use denforce::{Algorithm, Budget, Engine, ErrorKind, Precision, Program, Restrictions, Spec, Value};
use fastrand::Rng;

use crate::support::{cases, compile};

const SPEC: &str = "
    components.a = { inputs.k = '0 to 3', outputs = { p = 'bool', n = '-2 to 3', idle = '0 to 5' } }
    components.b.outputs = { m = ['x', 'y', 'z'], q = 'bool', spare = 'bool' }
    costs = { p = 2, m = { x = 3, z = 2 } }
";
const ATOMS: [&str; 9] = ["p", "!q", "n > k", "n + q = 1", "m = x", "m != z", "n < 0", "Y p", "abs(n - prev(n)) < 2"];

fn values(spec: &Spec, signal: usize) -> Vec<Value> {
    match spec.propositions()[signal].kind() {
        denforce::Type::Bool => vec![false.into(), true.into()],
        denforce::Type::Enum(names) => names.iter().cloned().map(Value::Name).collect(),
        &denforce::Type::Integer { low, high } => (low..=high).map(Value::from).collect(),
        other => panic!("{other} is not in the spec"),
    }
}

/// What a change costs, and its place in the order of ties.
fn price(spec: &Spec, signal: usize, from: &Value, to: &Value) -> (u64, (u64, usize)) {
    let position = values(spec, signal).iter().position(|value| value == to).unwrap();
    let signal = &spec.propositions()[signal];
    match (from, to) {
        _ if from == to => (0, (0, 0)),
        (Value::Integer(a), Value::Integer(b)) => (signal.cost() * a.abs_diff(*b), (a.abs_diff(*b), position)),
        _ => (signal.value_costs().map_or(signal.cost(), |costs| costs[position]), (1, position)),
    }
}

#[test]
fn a_restricted_step_is_the_cheapest_that_is_safe_and_permitted() {
    let (mut impossible, mut moved) = (0, 0);
    for seed in 0..cases(40) {
        let mut rng = Rng::with_seed(seed);
        let mut atom = || rng.choice(ATOMS).unwrap();
        let text = format!("{SPEC}rules.r = 'G({} | {})'\nrules.s = 'G({} -> X {})'", atom(), atom(), atom(), atom());
        let spec = Spec::parse(&text.replace("X abs(n - prev(n)) < 2", "X q")).unwrap();
        let engine = [Engine::Diagram, Engine::Search, Engine::Words][seed as usize % 3];
        let Ok(program) = Program::compile_on(&spec, engine, Budget::default()) else { continue };
        let names: Vec<_> = spec.propositions().iter().map(|signal| signal.name()).collect();
        let mut enforcer = program.enforcer();
        for _ in 0..5 {
            let proposed: Vec<_> = (0..7).map(|signal| rng.choice(values(&spec, signal)).unwrap()).collect();
            let mut restrictions = Restrictions::new(&spec);
            let mut rows = vec![vec![proposed[0].clone()]];
            for output in 1..7 {
                let mut permitted = values(&spec, output);
                permitted.retain(|_| rng.u8(..10) < 8);
                restrictions.only(output, permitted.clone()).unwrap();
                let longer = |row: &Vec<Value>, value: &Value| [row.clone(), vec![value.clone()]].concat();
                rows = rows.iter().flat_map(|row| permitted.iter().map(|value| longer(row, value))).collect();
            }
            let pairs = |row: &[Value]| Vec::from_iter(names.iter().copied().zip(row.iter().cloned()));
            rows.retain(|row| !enforcer.allowed("p", pairs(row)).unwrap().is_empty());

            let mut moves = values(&spec, 4);
            moves.retain(|value| rows.iter().any(|row| row[4] == *value));
            assert_eq!(enforcer.allowed_within("m", [("k", proposed[0].clone())], &restrictions).unwrap(), moves);

            let best = rows.iter().min_by_key(|row| {
                let prices = Vec::from_iter((0..7).map(|signal| price(&spec, signal, &proposed[signal], &row[signal])));
                (prices.iter().map(|price| price.0).sum::<u64>(), Vec::from_iter(prices.iter().map(|price| price.1)))
            });
            let expected = best.map(|row| spec.typed_event(pairs(row)).unwrap());
            let proposed = spec.typed_event(pairs(&proposed)).unwrap();
            let unrestricted = enforcer.clone().step(&proposed).unwrap().emitted().clone();
            let steps = enforcer.steps();
            match enforcer.record_within(proposed, &restrictions) {
                Ok(record) => assert_eq!(Some(record.step().emitted()), expected.as_ref(), "seed {seed}: {text}"),
                Err(error) => {
                    assert_eq!((error.kind(), &expected, enforcer.steps()), (ErrorKind::Invalid, &None, steps))
                }
            }
            impossible += u64::from(expected.is_none());
            moved += u64::from(expected.is_some_and(|expected| expected != unrestricted));
        }
    }
    assert!(impossible > cases(5) && moved > cases(40), "{impossible} {moved}");
}

fn nearest_real(rule: &str, proposed: f64, [low, high]: [f64; 2], precision: Precision) -> Option<f64> {
    let spec = Spec::parse(&format!("components.a.outputs.x = 'real'\nrules.r = '{rule}'")).unwrap();
    let mut restrictions = Restrictions::new(&spec);
    restrictions.between(0, low, high, precision).unwrap();
    let enforcer = Program::compile(&spec).unwrap().enforcer();
    let nearest = enforcer.nearest_safe(&spec.typed_event([("x", proposed)]).unwrap(), &restrictions).unwrap()?;
    let Value::Real(value) = spec.value(&nearest, 0) else { panic!("it is a real") };
    Some(value)
}

#[test]
fn a_real_stays_in_its_bounds_and_on_its_floats() {
    let (unit, all) = ([-1.0, 1.0], [f64::NEG_INFINITY, f64::INFINITY]);
    assert_eq!(nearest_real("G(x <= 0.2 | x >= 1.2)", 0.9, unit, Precision::Double), Some(0.2));
    assert_eq!(nearest_real("G(x <= 0.2 | x >= 1.2)", -7.0, unit, Precision::Double), Some(-1.0));
    assert_eq!(nearest_real("G(x >= 1.2)", 0.9, unit, Precision::Double), None);
    assert_eq!(nearest_real("G(x <= 0.1)", 0.1, all, Precision::Single), Some(0.1_f32.next_down().into()));
    assert_eq!(nearest_real("G(x > 0)", -3.0, all, Precision::Single), Some(0_f32.next_up().into()));
    assert_eq!(nearest_real("G(x > 1)", 0.0, all, Precision::Half), Some(1.0 + 1.0 / 1024.0));
    assert_eq!(nearest_real("G(x = 0.1 | x >= 5)", 0.1, all, Precision::Single), Some(5.0));
    assert_eq!(nearest_real("G(x > 70000)", 0.0, all, Precision::Half), None);
    assert_eq!(nearest_real("true", 1e300, all, Precision::Single), Some(f32::MAX.into()));
}

#[test]
fn every_algorithm_keeps_the_restrictions_or_takes_no_step() {
    let spec = Spec::parse("components.a.outputs = ['p', 'q']\nrules.r = 'G !(p & q)'").unwrap();
    for algorithm in [Algorithm::Compiled, Algorithm::Mesh, Algorithm::Global, Algorithm::Local] {
        let mut enforcer = compile(&spec, algorithm).unwrap().enforcer();
        let both = spec.event(["p", "q"]).unwrap();
        let mut restrictions = Restrictions::new(&spec);
        restrictions.only(1, [true.into()]).unwrap();
        let record = enforcer.record_within(both.clone(), &restrictions).unwrap();
        assert_eq!((spec.true_names(record.step().emitted()), record.step().cost()), (vec!["q"], 1));
        restrictions.only(0, [true.into()]).unwrap();
        assert!(enforcer.record_within(both, &restrictions).is_err());
        assert_eq!(enforcer.steps(), 1);
    }
}
