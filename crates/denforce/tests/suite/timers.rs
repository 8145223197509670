//! Long timers and many rules of liveness compile within a small budget of memory, and give the right steps.

mod long_bounds;

use denforce::diagnose::{Monitor, RuleMonitor, Verdict};
use denforce::{Algorithm, Budget, Event, Program, Spec};

use crate::support::{events, over_letters, random_events};

fn compiled(formula: &str, inputs: &str) -> Program {
    let mut budget = Budget::default();
    budget.memory_mib = 256;
    Program::compile_with(&over_letters(formula, inputs), Algorithm::Compiled, budget).unwrap()
}

/// The steps at which `a` is emitted, when every step proposes the same.
fn steps_with_a(program: &Program, proposed: &Event, steps: u64) -> Vec<u64> {
    let mut enforcer = program.enforcer();
    let mut with_a = Vec::new();
    for step in 1..=steps {
        if enforcer.step(proposed).unwrap().emitted().get(0) {
            with_a.push(step);
        }
    }
    with_a
}

#[test]
fn a_least_and_a_greatest_gap_on_one_signal() {
    let program = compiled("G(a -> G[1,300000] !a) & G F[0,305000] a", "");
    assert_eq!(steps_with_a(&program, &events("a")[0], 700_000), [1, 300_002, 600_003]);
    assert_eq!(steps_with_a(&program, &events(".")[0], 700_000), [305_001, 610_002]);
}

#[test]
fn a_least_off_time_is_weighed_against_a_deadline_to_the_step() {
    let rules = |deadline| {
        format!(
            "G(fall(a) -> G[0,3000] !a) & G(rise(a) -> G[0,1800] a) & G(d -> F[0,{deadline}] a) & G(fall(a) -> G[0,600] b) & G F[0,9000] !a"
        )
    };
    assert_eq!(steps_with_a(&compiled(&rules(3001), "d"), &events("d")[0], 6_000), Vec::from_iter(3_002..=4_802));
    assert!(Program::compile(&over_letters(&rules(3000), "d")).is_err());
}

#[test]
fn six_timers_on_a_burner() {
    let rules = "G(a -> H[0,300] b) & G(fall(a) -> G[0,600] b) & G(d -> F[0,1500] a) & G(rise(a) -> G[0,200] a) & G(fall(a) -> G[0,900] !a) & G F[0,5000] !a";
    assert_eq!(steps_with_a(&compiled(rules, "d"), &events("d")[0], 2_000), Vec::from_iter(1_501..=1_701));
}

#[test]
fn a_bounded_until_binds_once_its_eventuality_has_come() {
    let spec = over_letters("G((a & !b & F b) -> (c U[15,45] b))", "");
    let verdict = |trace: &str| {
        let mut monitor = Monitor::new(&spec, Budget::default()).unwrap();
        for event in events(trace) {
            monitor.step(&event).unwrap();
        }
        if let Verdict::Violated { step, .. } = monitor.verdict().unwrap() { Some(*step) } else { None }
    };
    assert_eq!(verdict(&format!("ac {}b", "c ".repeat(14))), None);
    assert_eq!(verdict(&format!("ac {}.", "c ".repeat(60))), None);
    assert_eq!(verdict(&format!("ac {}b", "c ".repeat(45))), Some(47));
    assert_eq!(verdict("ac c b"), Some(3));
}

#[test]
fn windows_inside_windows_are_monitored() {
    let spec = over_letters("G[0,60000](F[0,2000] a & F[0,2000] G[0,200] b & F[0,2000] G[0,200] c)", "");
    let mut monitor = Monitor::new(&spec, Budget::default()).unwrap();
    let all_true = &events("abc")[0];
    for step in 1..=70_000 {
        if step == 10 {
            assert!(*monitor.verdict().unwrap() == Verdict::Inconclusive);
        }
        if monitor.step(all_true).unwrap() {
            break;
        }
    }
    assert!(matches!(monitor.verdict().unwrap(), Verdict::Satisfied { step: 60_201, .. }));
}

#[test]
fn dozens_of_rules_of_pure_liveness_correct_nothing() {
    let mut rng = fastrand::Rng::with_seed(1);
    let shapes = ["F @ | F $", "F @ -> F $", "G(@ -> F $)", "F @ <-> F $", "G F @ -> G F $"];
    let mut text = String::new();
    for index in 0..70 {
        let first = format!("t[{}]", rng.u8(1..=15));
        let second = format!("t[{}]", rng.u8(16..=30));
        text += &format!("rules.r{index} = '{}'\n", shapes[index % 5].replace('@', &first).replace('$', &second));
    }
    text += "components.c.outputs.'t[1 to 30]' = 'bool'";
    let spec = Spec::parse(&text).unwrap();
    let mut enforcer = Program::compile(&spec).unwrap().enforcer();
    for event in random_events(&mut rng, &spec, 50) {
        assert!(!enforcer.step(&event).unwrap().is_corrected());
    }
}

#[test]
fn after_a_violation_a_rule_drops_its_obligations_and_keeps_its_memory() {
    for (formula, trace, expected) in [
        ("G !(a & b)", "ab . . ab", &[1, 4][..]),
        ("G(a -> F[0,2] b)", "a a a . . a . .", &[3, 8]),
        ("G(a -> G b)", "ab . . ab .", &[2, 5]),
        ("G(a -> X[2] b) & G(c -> Y[2] a)", "a a c c . c", &[3, 6]),
        ("G(b -> O a) & G !c", "a c b c", &[2, 4]),
        ("G H !a", ". a .", &[2, 3]),
        ("G(a -> X !O a)", ". a .", &[2]),
        ("!F a & b", "a . a", &[1, 3]),
        ("G[0,2] !a", "a . a a", &[1, 3]),
        ("a U b", ". . .", &[1]),
    ] {
        let mut monitor = RuleMonitor::new(&over_letters(formula, ""), Budget::default()).unwrap();
        let mut violations = Vec::new();
        for (step, event) in (1..).zip(events(trace)) {
            if !monitor.step(&event).unwrap().is_empty() {
                violations.push(step);
            }
        }
        assert_eq!(violations, expected, "{formula}");
    }
}

/// Each rule beside one that says the same in a form that no law for long timers takes.
#[test]
fn laws_for_runs_keep_a_rules_meaning() {
    let mut rng = fastrand::Rng::with_seed(0);
    for [by_law, plain] in [
        ["G(b -> F[0,3] G[0,16] a)", "G(b -> F[0,3] (a & G[1,16] a))"],
        ["G(b -> F[0,1] G[0,17] a) & G F[0,22] !a", "G(b -> F[0,1] (a & G[1,17] a)) & G F[0,22] !a"],
        ["G(b -> F[0,2] (c | G[0,16] a))", "G(b -> F[0,2] (c | a & G[1,16] a))"],
        ["G(b -> (a U[0,5] c) | G[0,3] a)", "G(b -> (a U[0,5] c) | a & G[1,3] a)"],
        ["G(b -> G[0,4] a | d | (a U[0,4] c))", "G(b -> a & G[1,4] a | d | (a U[0,4] c))"],
    ] {
        let [mut by_law, mut plain] = [by_law, plain].map(|rule| compiled(rule, "").enforcer());
        let mut a = false;
        let mut corrections = 0;
        for _ in 0..4_000 {
            a ^= rng.u8(..12) == 0;
            let mut proposed = events(".")[0].clone();
            for (signal, value) in [a, rng.u8(..14) == 0, rng.u8(..9) == 0].into_iter().enumerate() {
                proposed.set(signal, value);
            }
            let step = by_law.step(&proposed).unwrap();
            corrections += usize::from(step.is_corrected());
            assert_eq!(step.emitted(), plain.step(&proposed).unwrap().emitted());
        }
        assert!(corrections > 50);
    }
}
