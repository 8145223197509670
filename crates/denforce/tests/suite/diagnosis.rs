//! `check`, the monitor and the auditor.

use denforce::diagnose::{Auditor, Monitor, Verdict, WarningKind, check};
use denforce::{Budget, ErrorKind, Program, Spec};

use crate::support::ltl::not;
use crate::support::naive::Automaton;
use crate::support::random::{Case, Language, mask};
use crate::support::{cases, events, over_letters};

fn is_minimal(set: &[usize], has_property: impl Fn(&[usize]) -> bool) -> bool {
    has_property(set)
        && (0..set.len()).all(|left_out| !has_property(&[&set[..left_out], &set[left_out + 1..]].concat()))
}

#[test]
fn the_monitor_finds_the_first_bad_or_good_prefix() {
    let mut seen = [0; 3];
    for seed in 0..cases(300) {
        let mut case = Case::new(seed, Language::Full);
        let trace = case.trace(8);
        let masks: Vec<_> = trace.iter().map(mask).collect();
        let bad = case.automaton(&case.all()).first_bad(&masks);
        let good =
            Automaton::new(&not(case.conjunction(&case.all())), case.spec.propositions().len()).first_bad(&masks);
        let mut monitor = Monitor::new(&case.spec, Budget::default()).unwrap();
        trace.iter().for_each(|event| _ = monitor.step(event).unwrap());
        let (kind, found) = match monitor.verdict().unwrap() {
            Verdict::Inconclusive => (0, (None, None)),
            Verdict::Satisfied { step, .. } => (1, (None, Some(*step as usize))),
            Verdict::Violated { step, rules, .. } => {
                let is_violated = |rules: &[usize]| case.automaton(rules).first_bad(&masks) == bad;
                let alone: Vec<_> = case.all().into_iter().filter(|&rule| is_violated(&[rule])).collect();
                assert!(
                    if alone.is_empty() { is_minimal(rules, is_violated) } else { *rules == alone },
                    "{}",
                    case.text
                );
                (2, (Some(*step as usize), None))
            }
        };
        assert_eq!(found, (bad, good), "seed {seed}:\n{}", case.text);
        seen[kind] += 1;
    }
    assert!(seen.iter().all(|&count| count > 5), "{seen:?}");
}

#[test]
fn conflicts_are_minimal_and_traps_are_real() {
    let mut traps = 0;
    for seed in 0..cases(200) {
        let case = Case::new(seed, Language::Full);
        let found = check(&case.spec, Budget::default()).unwrap();
        assert_eq!(found.is_enforceable, case.game(&case.all()).is_enforceable(), "{}", case.text);
        if found.is_enforceable || case.automaton(&case.assumptions()).start.is_empty() {
            continue;
        }
        assert!(is_minimal(&found.conflict, |rules| !case.game(rules).is_enforceable()), "{}", case.text);
        let automaton = case.automaton(&[found.conflict.clone(), case.assumptions()].concat());
        assert_eq!(found.trap.is_empty(), automaton.start.is_empty(), "{}", case.text);
        let Some(last) = found.trap.last().filter(|_| case.assumptions().is_empty()) else { continue };
        let event =
            |values: &mut dyn Iterator<Item = &(usize, bool)>| values.map(|&(i, value)| u32::from(value) << i).sum();
        let mut play: Vec<u32> =
            found.trap.iter().map(|step| event(&mut step.inputs.iter().chain(step.reply.iter().flatten()))).collect();
        let replies = (0..1 << case.spec.propositions().len())
            .filter(|reply| last.inputs.iter().all(|&(i, value)| (reply >> i & 1 == 1) == value));
        for reply in replies {
            *play.last_mut().unwrap() = reply;
            assert_eq!(automaton.first_bad(&play), Some(play.len()), "{}", case.text);
        }
        traps += 1;
    }
    assert!(traps > 0);
}

#[test]
fn the_auditor_names_what_breaks_at_once_or_else_a_minimal_set() {
    let mut doomed = 0;
    for seed in 0..cases(300) {
        let mut case = Case::new(seed, Language::Full);
        let Ok(program) = Program::compile(&case.spec) else { continue };
        let (mut enforcer, mut auditor) = (program.enforcer(), Auditor::new(&program).unwrap());
        let automata: Vec<_> = case.all().into_iter().map(|rule| case.automaton(&[rule])).collect();
        let mut emitted = Vec::new();
        for proposed in case.trace(8) {
            let Ok(step) = enforcer.step(&proposed) else { break };
            let (rules, refused) = (auditor.follow(step).unwrap(), [&emitted[..], &[mask(&proposed)]].concat());
            let at_once: Vec<_> =
                case.all().into_iter().filter(|&rule| automata[rule].first_bad(&refused).is_some()).collect();
            if !step.is_corrected() || !at_once.is_empty() {
                assert_eq!(rules, at_once, "{}", case.text);
            } else if case.game(&[]).allows(&refused) {
                assert!(is_minimal(&rules, |rules| !case.game(rules).allows(&refused)), "{}", case.text);
                doomed += 1;
            }
            emitted.push(mask(step.emitted()));
        }
    }
    assert!(doomed > 0);
}

#[test]
fn warnings() {
    for (formula, expected) in [
        ("G(a -> F b)", &[WarningKind::OnlyLiveness][..]),
        ("G F a", &[WarningKind::OnlyLiveness]),
        ("G(a -> F[0,900] b)", &[]),
        ("a U b", &[]),
        ("F a | G !a", &[WarningKind::AlwaysTrue]),
        ("G(a & b -> a)", &[WarningKind::AlwaysTrue]),
        ("G(a -> X b) & G(a -> X !b)", &[WarningKind::ForcedOutput]),
        ("G[0,400] !a", &[]),
        ("!(a & b)", &[WarningKind::MisplacedAlways]),
        ("a -> F[0,3] b", &[WarningKind::MisplacedAlways]),
        ("G a -> !b", &[WarningKind::MisplacedAlways, WarningKind::OnlyLiveness]),
        ("!a & b & F[0,3] c", &[]),
    ] {
        let found = check(&over_letters(formula, ""), Budget::default()).unwrap();
        assert_eq!(found.warnings.iter().map(|warning| warning.kind()).collect::<Vec<_>>(), expected, "{formula}");
    }
}

const SENSORS: &str = "components.x = { inputs = ['a', 'b'], outputs = ['c', 'd'] }\nrules.r = 'G(a -> c)'\n";

#[test]
fn unsatisfiable_assumptions_are_named() {
    let spec = Spec::parse(&format!("{SENSORS}assumptions = {{ s = 'G a', t = 'F b', u = 'F !a' }}")).unwrap();
    let found = check(&spec, Budget::default()).unwrap();
    assert_eq!((found.is_enforceable, found.conflict), (false, vec![1, 3]));
    assert_eq!(found.warnings[0].kind(), WarningKind::UnsatisfiableAssumptions);
}

#[test]
fn a_broken_assumption_is_named_with_its_step() {
    let spec =
        Spec::parse(&format!("{SENSORS}assumptions = {{ apart = 'G !(a & b)', brief = 'G(a -> X !a)' }}")).unwrap();
    let program = Program::compile(&spec).unwrap();
    for mut enforcer in [program.enforcer(), program.simulator()] {
        let error = events("b a a").iter().find_map(|event| enforcer.step(event).err()).unwrap();
        assert_eq!(error.kind(), ErrorKind::AssumptionBroken);
        assert_eq!(error.to_string(), "step 3: the inputs break the assumption `brief`");
    }
}

#[test]
fn rules_that_still_wait() {
    for (formula, waiting, settled) in [
        ("G(a -> F b)", "a .", "a b"),
        ("G(a -> F[0,5] b)", "b a", "a . b"),
        ("G(a -> X b)", "ab", "a b"),
        ("G(a -> X[30] b)", "a . .", ". ."),
        ("G(a -> X b | X X b | X X X b)", "a .", "a b"),
        ("F(a & X b)", "a", "a b"),
        ("G(a -> F(b & F c))", "a b", "a b c"),
        ("F a | F b", ".", "b"),
        ("G((!a & X a) -> G[1,3] a) & F b", ". a", "b a"),
    ] {
        let spec = over_letters(formula, "");
        for (trace, expected) in [(waiting, 1), (settled, 0)] {
            let (mut enforcer, mut monitor) =
                (Program::compile(&spec).unwrap().enforcer(), Monitor::new(&spec, Budget::default()).unwrap());
            for event in events(trace) {
                assert!(!enforcer.step(&event).unwrap().is_corrected());
                monitor.step(&event).unwrap();
            }
            assert_eq!(
                (enforcer.waiting().unwrap().len(), monitor.waiting().len()),
                (expected, expected),
                "{formula} on {trace}"
            );
        }
    }
}

#[test]
fn the_note_on_step_1_is_for_rules_that_read_it_and_can_be_silenced() {
    let notes = |table: &str, formula: &str| {
        let spec = denforce::Spec::parse(&format!(
            "components.c = {{ inputs = ['k'], outputs = ['a', 'b'] }}\nrules.x = 'G a'\n{table}.r = '{formula}'"
        ))
        .unwrap();
        denforce::diagnose::misplaced_always(&spec).len()
    };
    assert_eq!(["a -> b", "H(a -> b)", "a -> F[0,3] b"].map(|formula| notes("rules", formula)), [1; 3]);
    assert_eq!(["G[0,100] a -> G[0,100] b", "X[0](a -> b)"].map(|formula| notes("rules", formula)), [0; 2]);
    assert_eq!(notes("assumptions", "k -> a"), 0);
}

#[test]
fn an_until_that_only_a_sensor_can_meet_is_warned_of() {
    let is_warned = |formula| {
        let found = denforce::diagnose::check(&crate::support::over_letters(formula, "d"), denforce::Budget::default())
            .unwrap();
        found.warnings.iter().any(|warning| warning.kind() == denforce::diagnose::WarningKind::OnlySensors)
    };
    assert_eq!(["!a U d", "G(b -> X(a U !d))", "!a W d", "!a U (b | d)"].map(is_warned), [true, true, false, false]);
}

#[test]
fn a_rule_with_no_instance_is_warned_of() {
    let text = "components.c = { for = 'i in 1 to 1', outputs = ['g'] }
        rules = { apart = 'all(a, b in c where a < b: G !(a.g & b.g))', each = 'all(a in c: G a.g | X a.g)' }";
    let warnings = check(&Spec::parse(text).unwrap(), Budget::default()).unwrap().warnings;
    let empty: Vec<_> = warnings.iter().filter(|warning| warning.kind() == WarningKind::NoInstance).collect();
    assert!(empty.len() == 1 && empty[0].to_string().contains("`apart` has no instance"), "{warnings:?}");
}

#[test]
fn a_traps_values_agree_with_its_free_comparisons() {
    let trap = |rule: &str| {
        let signals = "inputs = { v = '0 to 30', gap = 'real', closing = 'real' }, outputs = ['go']";
        let spec = Spec::parse(&format!("components.c = {{ {signals} }}\nrules.r = '{rule}'")).unwrap();
        let steps = check(&spec, Budget::default()).unwrap().trap;
        Vec::from_iter(steps.into_iter().map(|step| std::collections::BTreeMap::from_iter(step.input_values)))
    };
    let number = |value: &denforce::Value| value.to_string().parse::<f64>().unwrap();

    let step = &trap("G(go & (gap < 2 * v + closing & v != 7 & gap > -1 & gap > closing -> !go))")[0];
    let [v, gap, closing] = ["v", "gap", "closing"].map(|name| number(&step[name]));
    assert!(gap < 2.0 * v + closing && v != 7.0 && gap > -1.0 && gap > closing, "{step:?}");

    let steps = trap("G(go & (Y true & gap - prev(gap) > 25 -> !go))");
    assert!(number(&steps[1]["gap"]) - number(&steps[0]["gap"]) > 25.0, "{steps:?}");

    // No values make this comparison true, so none are shown beside it.
    let step = &trap("G(go & (gap * gap + abs(closing) < 0 & gap < 5 -> !go))")[0];
    assert!(step.len() == 1 && !step.contains_key("gap"), "{step:?}");
}
