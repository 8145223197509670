//! Nodes of `mesh` on a network that fails in every way.

use std::time::Duration;

use denforce::diagnose::RuleMonitor;
use denforce::protocol::{Action, Session};
use denforce::{Algorithm, Budget, ErrorKind, Event, Program, Spec};
use fastrand::Rng;

use crate::support::network::{Faults, Network};
use crate::support::{cases, compile, enforce, random_events};

const TURNS: &str = "period = '100ms'
    components.s = { for = 'i in 0 to 3', inputs = ['r'], outputs = ['w'], fallback.w = 'step % 2 = i % 2 & (r | Y(!w S (r & !w)))' }
    rules.apart = 'all(i in 0 to 3: G !(s[i].w & s[(i + 1) % 4].w))'
    rules.served = 'all(m in s: G(m.r -> F[0,3] m.w))'";
const TRIO: &str = "period = '100ms'\ncomponents = { x.outputs = ['a', 'p'], y.outputs = ['b'], z.outputs = ['c'] }\n";

pub fn mesh(text: &str) -> Program {
    compile(&Spec::parse(text).unwrap(), Algorithm::Mesh).unwrap()
}

pub fn joined(network: &Network, steps: usize) -> Vec<Event> {
    let spec = network.nodes[0].program.spec();
    let row = |step: u64| {
        spec.typed_event(
            spec.propositions()
                .iter()
                .map(|signal| signal.name())
                .zip(network.nodes.iter().flat_map(|node| node.emitted[&step].clone())),
        )
        .unwrap()
    };
    (1..=steps as u64).map(row).collect()
}

#[test]
fn no_schedule_violates_a_rule_and_all_are_transparent_again_after_it() {
    let rules = [
        "rules.r = 'G(rise(a) -> G[0,2] a)'\nrules.s = 'G(b -> H[0,2] !a)'\nrules.t = 'G(a + b + c <= 1)'\nrules.u = 'G(a -> H[0,2] !b)'",
        "rules.r = 'G(c -> H[1,4] !(a & b))'\nrules.s = 'G(p & b -> X[2] !c)'",
        "rules.r = 'G(c -> !(p S (a & b)))'",
    ];
    let programs =
        [TURNS.to_owned()].into_iter().chain(rules.map(|rules| format!("{TRIO}{rules}"))).map(|text| mesh(&text));
    let mut programs: Vec<_> =
        programs.map(|program| (RuleMonitor::new(program.spec(), Budget::default()).unwrap(), program)).collect();
    let (mut crashes, mut disturbed) = (0, 0);
    // In schedules 530 and 534, a crash at the start leaves nodes that could wait for each other.
    for seed in (0..cases(400)).chain([530, 534]) {
        let mut rng = Rng::with_seed(seed);
        let (monitor, program) = &mut programs[rng.usize(..4)];
        // In the quiet rows the nodes catch up, and the rules forget what happened.
        let trace = [
            random_events(&mut rng, program.spec(), 30),
            vec![program.spec().default_event(); 28],
            random_events(&mut rng, program.spec(), 10),
        ]
        .concat();
        let mut network = Network::new(program, &trace, seed);
        network.faults = Faults {
            loss: 0.6,
            duplication: 0.3,
            crash: 0.02,
            partition: 0.04,
            slow_input: 0.9,
            longest_delay_ms: 300,
            ..Faults::default()
        }
        .at_most(&mut rng);
        network.period_ms = if rng.u8(..5) == 0 { 0 } else { 100 };
        network.nodes.iter_mut().for_each(|node| node.wakes_at = rng.u64(..500));
        network.run(3_000);
        network.faults = Faults::default();
        assert!(
            network.run(60_000) && network.nodes.iter().all(|node| node.outcome.as_ref().unwrap().is_ok()),
            "schedule {seed}"
        );

        let (rows, undisturbed) = (joined(&network, trace.len()), enforce(program, &trace));
        monitor.reset();
        assert!(rows.iter().all(|row| monitor.step(row).unwrap().is_empty()), "schedule {seed}");
        assert!(network.period_ms == 0 || rows[58..] == undisturbed[58..], "schedule {seed}");
        (crashes, disturbed) = (crashes + network.crashes, disturbed + u64::from(rows != undisturbed));
    }
    assert!(crashes > 400 && disturbed > cases(200));
}

#[test]
fn without_faults_each_step_is_one_small_message_to_each_neighbour() {
    let program = mesh(TURNS);
    let trace = random_events(&mut Rng::with_seed(1), program.spec(), 2_000);
    let mut network = Network::new(&program, &trace, 0);
    network.nodes[2].wakes_at = 3_000;
    assert!(network.run(60_000));
    assert_eq!(joined(&network, 2_000), enforce(&program, &trace));
    let small = network
        .transcript
        .iter()
        .filter(|(from, to, bytes)| (assert_eq!((from + to) % 2, 1), bytes.len() <= 32).1)
        .count();
    assert!((16_000..16_100).contains(&small) && network.nodes.iter().all(|node| node.warnings.is_empty()), "{small}");
}

#[test]
fn a_dead_node_holds_up_nobody_and_rejoins_on_its_plan() {
    let program = mesh(TURNS);
    let mut trace = vec![program.spec().default_event(); 100];
    (0..100).step_by(5).for_each(|step| trace[step] = program.spec().event(["s[0].w", "s[2].w"]).unwrap());
    let mut network = Network::new(&program, &trace, 0);
    network.period_ms = 100;
    network.run(2_050);
    (network.nodes[0].session, network.nodes[0].wakes_at) = (None, 6_000);
    network.run(3_900);
    assert!(network.nodes[1..].iter().all(|node| node.emitted.len() >= 59) && network.run(10_000));
    let (rows, undisturbed) = (joined(&network, 100), enforce(&program, &trace));
    assert!(
        rows[25..55].iter().all(|row| !row.get(1))
            && rows[70..] == undisturbed[70..]
            && rows.iter().zip(&undisturbed).all(|(a, b)| a.get(5) == b.get(5))
    );
    let said = &network.nodes[1].warnings;
    assert!(said.len() == 2 && said[0].contains("`s[0]` is away") && said[1].contains("`s[0]` is back"), "{said:?}");
}

#[test]
fn a_state_that_a_long_outage_lost_is_reported_and_found_again() {
    let program = mesh(&format!(
        "{}rules.r = 'G(c -> !(p S (a & b)))'",
        TRIO.replace("y.outputs", "x.fallback.p = 'step % 151 > 0', y.outputs")
    ));
    let mut trace = vec![program.spec().event(["p", "c"]).unwrap(); 200];
    trace[150] = program.spec().default_event();
    let mut network = Network::new(&program, &trace, 0);
    network.period_ms = 100;
    for (loss, time) in [(0.0, 1_000), (1.0, 10_000), (0.0, 20_000)] {
        network.faults.loss = loss;
        network.run(time);
    }
    let (rows, said) = (joined(&network, 200), network.nodes[2].warnings.join("\n"));
    assert!(
        !rows[140].get(3) && rows[160].get(3) && said.contains("`r` was lost") && said.contains("`r` is known again"),
        "{said}"
    );
}

#[test]
fn another_spec_or_algorithm_is_refused_at_the_start() {
    let program = mesh(TURNS);
    for other in [mesh(&TURNS.replace("F[0,3]", "F[0,4]")), Program::compile(program.spec()).unwrap()] {
        let mut network = Network::new(&program, &[program.spec().default_event()], 0);
        network.nodes[0].program = other;
        network.run(60_000);
        assert_eq!(network.nodes[1].outcome.clone().unwrap().unwrap_err().kind(), ErrorKind::Peer);
    }
}

#[test]
fn memory_is_flat_over_an_outage() {
    let mut session = Session::new(&mesh(TURNS), 0, 1, Duration::from_millis(1));
    let mut run = |steps| {
        for _ in 0..steps {
            session.propose(&[true, false], Vec::new()).unwrap();
            while session.wanted_step().is_none() {
                match session.poll() {
                    Some(Action::Emit(_)) => session.confirm(),
                    Some(_) => {}
                    None => session.tick(Duration::from_millis(25)),
                }
            }
        }
    };
    run(100);
    assert!(allocation_counter::measure(|| run(cases(20_000))).bytes_current < 1_000);
}

#[test]
fn nodes_whose_clocks_drift_apart_say_so_until_they_are_in_step_again() {
    let program = mesh(&format!("{TRIO}rules.r = 'G !(a & b)'"));
    let mut network = Network::new(&program, &vec![program.spec().default_event(); 900], 0);
    network.period_ms = 100;
    network.nodes[1].drift = 0.005;
    let about_skew = |network: &Network, node: usize| {
        Vec::from_iter(network.nodes[node].warnings.iter().filter(|said| said.contains("this node")).cloned())
    };
    network.run(14_000);
    assert!(about_skew(&network, 0).is_empty() && about_skew(&network, 1).is_empty());

    network.run(56_000);
    for (node, word) in [(0, "leads `y`"), (1, "lags `x`")] {
        let said = about_skew(&network, node);
        assert!(said.len() >= 8 && said.iter().all(|said| said.contains(word)), "{said:?}");
        assert!(said[0].contains("by 1 step,") && said[said.len() - 1].contains("by 3 steps"), "{said:?}");
    }

    network.nodes[1].drift = 0.0;
    assert!(network.run(60_000));
    for node in [0, 1] {
        assert!(about_skew(&network, node).pop().unwrap().contains("in step with"));
    }
}

#[test]
fn loss_or_a_small_offset_is_not_taken_for_skew() {
    let program = mesh(TURNS);
    let mut network = Network::new(&program, &vec![program.spec().default_event(); 600], 0);
    network.period_ms = 100;
    network.nodes[1].offset_ms = 25;
    network.faults.loss = 0.1;
    assert!(network.run(90_000));
    assert!(network.nodes.iter().flat_map(|node| &node.warnings).all(|said| !said.contains("this node")));
}
