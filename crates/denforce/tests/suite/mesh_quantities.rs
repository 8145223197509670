//! Windows, derived signals and free comparisons where the components are separate.

use denforce::diagnose::RuleMonitor;
use denforce::export::{self, Options};
use denforce::{Algorithm, Budget, ErrorKind, Event, Program, Spec};
use fastrand::Rng;

use crate::mesh_faults::{joined, mesh};
use crate::support::network::{Faults, Network};
use crate::support::{cases, compile, enforce, random_events};

const TRIO: &str = "period = '100ms'
    components.x.outputs = ['a', 'p']
    components.x.derived.heat = { type = '0 to 7', is = 'prev(heat) + 2 * a - 1' }
    components.y.outputs = ['b']
    components.z.outputs = ['c']\n";

/// Each with whether it is known again after any outage.
const RULES: [(&str, bool); 9] = [
    ("G(sum[0,19](a + b) <= 12)", true),
    ("G(count[0,79](a & b) <= 9)", true),
    ("G(count[0,299](a & b) <= 20)", true),
    ("G(c -> count[2,20](a & b) <= 3)", true),
    ("G(c -> !O[0,3](count[0,29](a & b) >= 5))", true),
    ("G(heat + b <= 4)", true),
    ("G(b -> count[0,299](a) <= 100)", true),
    // Each party holds one of this window's delay lines.
    ("G(sum[0,19](a + 2 * b) <= 20)", false),
    ("G(c -> count[0,29](heat > 2 & b) <= 4)", false),
];

fn busy_trace(rng: &mut Rng, spec: &Spec, steps: usize) -> Vec<Event> {
    (0..steps / 20).flat_map(|_| random_events(rng, spec, 20)).collect()
}

fn assert_sound(program: &Program, rows: &[Event], context: &str) {
    let mut monitor = RuleMonitor::new(program.spec(), Budget::default()).unwrap();
    assert!(rows.iter().all(|row| monitor.step(row).unwrap().is_empty()), "{context}");
}

#[test]
fn no_schedule_violates_a_window_or_a_derived_signal() {
    for (rule, _) in RULES {
        let program = mesh(&format!("{TRIO}rules.r = '{rule}'"));
        let mut crashes = 0;
        for seed in 0..cases(4) {
            let mut rng = Rng::with_seed(seed);
            let trace = busy_trace(&mut rng, program.spec(), 400);
            let mut network = Network::new(&program, &trace, seed);
            network.period_ms = 100;
            network.faults = Faults { loss: 0.4 * rng.f64(), crash: 0.002, partition: 0.01, ..Faults::default() };
            network.run(38_000);
            network.faults = Faults::default();
            assert!(network.run(60_000), "{rule}, schedule {seed}");
            assert_sound(&program, &joined(&network, trace.len()), rule);
            crashes += network.crashes;
        }
        assert!(crashes > 0, "{rule}");
    }
}

#[test]
fn after_a_long_outage_a_joint_window_is_right_again_or_its_parties_keep_to_their_plans() {
    for (rule, forgets) in RULES {
        let program = mesh(&format!("{TRIO}rules.r = '{rule}'"));
        let mut rng = Rng::with_seed(1);
        // The quiet rows make the disturbed run and the undisturbed one meet.
        let trace = [
            busy_trace(&mut rng, program.spec(), 240),
            vec![program.spec().default_event(); 360],
            busy_trace(&mut rng, program.spec(), 200),
        ]
        .concat();
        let mut network = Network::new(&program, &trace, 0);
        network.period_ms = 100;
        for (loss, time) in [(0.0, 6_000), (1.0, 10_000), (0.0, 100_000)] {
            network.faults.loss = loss;
            network.run(time);
        }
        let rows = joined(&network, trace.len());
        assert_sound(&program, &rows, rule);
        let is_lost = network.nodes.iter().flat_map(|node| &node.warnings).any(|said| said.contains("`r` was lost"));
        assert!(!(forgets && is_lost), "{rule}");
        assert_eq!(rows[600..] == enforce(&program, &trace)[600..], !is_lost, "{rule}");
    }
}

#[test]
fn a_saved_state_resumes_with_a_ring_and_a_derived_signal() {
    let text = format!("{TRIO}rules.r = 'G(count[0,299](a & b) <= 20)'\nrules.s = 'G(heat + c <= 4)'");
    let spec = Spec::parse(&text).unwrap();
    let trace = busy_trace(&mut Rng::with_seed(2), &spec, 800);
    for algorithm in [Algorithm::Compiled, Algorithm::Mesh] {
        let program = compile(&spec, algorithm).unwrap();
        let expected = enforce(&program, &trace);
        assert_ne!(expected[400..], trace[400..]);
        for make in [Program::enforcer, Program::simulator] {
            let mut enforcer = make(&program);
            for (step, (proposed, emitted)) in trace.iter().zip(&expected).enumerate() {
                if step % 97 == 0 {
                    let saved = enforcer.save_state();
                    enforcer = make(&program);
                    enforcer.restore_state(&saved).unwrap();
                }
                assert_eq!(enforcer.step(proposed).unwrap().emitted(), emitted, "{algorithm}, step {step}");
            }
        }
        if algorithm == Algorithm::Compiled {
            let mut network = Network::new(&program, &trace, 0);
            network.faults.crash = 0.002;
            assert!(network.run(3_000_000) && network.crashes > 3);
            assert!(network.nodes.iter().all(|node| node.has_emitted(&expected)));
        }
    }
}

#[test]
fn a_free_comparison_across_components_works_in_one_process_and_is_refused_on_nodes() {
    let spec = Spec::parse(
        "components.a = { inputs = { x = 'real' }, outputs = ['go'] }
        components.b.inputs = { y = 'real', is_near = 'bool' }
        rules.apart = 'G(go -> x - y > 2 * is_near)'",
    )
    .unwrap();
    let program = Program::compile(&spec).unwrap();
    let event = |x: f64, y: f64, is_near: bool, go: bool| {
        let values: [(_, denforce::Value); 4] =
            [("x", x.into()), ("y", y.into()), ("is_near", is_near.into()), ("go", go.into())];
        spec.typed_event(values).unwrap()
    };
    let cases = [(5.0, 4.0, false, true), (5.0, 4.0, true, false), (5.0, 2.5, true, true), (5.0, 6.0, false, false)];
    let proposed = cases.map(|(x, y, is_near, _)| event(x, y, is_near, true));
    assert_eq!(enforce(&program, &proposed), cases.map(|(x, y, is_near, go)| event(x, y, is_near, go)));

    let mut node = Options::named("e");
    node.component = Some(0);
    for error in [
        program.prepare_network().unwrap_err(),
        program.simulator().step(&proposed[0]).map(drop).unwrap_err(),
        compile(&spec, Algorithm::Mesh).unwrap_err(),
        export::c(&spec, Algorithm::Mesh, Budget::default(), &node).unwrap_err(),
    ] {
        let message = error.message();
        assert!(
            error.kind() == ErrorKind::Invalid && message.contains("in `apart` reads the inputs of `a`"),
            "{error}"
        );
    }
}
