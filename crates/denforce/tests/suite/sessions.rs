//! Handshakes, timeouts, endings and saved state, on the simulated network.

use std::time::Duration;

use denforce::protocol::{Action, Session};
use denforce::{Algorithm, ErrorKind, Event, Program};

use crate::support::network::{Network, Node};
use crate::support::{compile, enforce, events, over_letters, random_events};

const RULES: &str = "G !(a & b) & G(b -> X !c) & G(c -> F[0,2] d)";

fn setup(steps: usize) -> (Program, Vec<Event>, Network) {
    let program = Program::compile(&over_letters(RULES, "")).unwrap();
    let trace = random_events(&mut fastrand::Rng::with_seed(1), program.spec(), steps);
    let network = Network::new(&program, &trace, 0);
    (program, trace, network)
}

fn failure(node: &Node) -> String {
    let error = node.outcome.clone().unwrap().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Peer);
    error.to_string()
}

#[test]
fn another_spec_or_algorithm_is_refused_by_name() {
    let other_spec = compile(&over_letters(&RULES.replace("[0,2]", "[0,3]"), ""), Algorithm::Compiled);
    for (other, cause) in
        [(other_spec, "another spec"), (compile(&over_letters(RULES, ""), Algorithm::Local), "another algorithm")]
    {
        let (_, _, mut network) = setup(5);
        network.nodes[1].program = other.unwrap();
        assert!(network.run(2_000));
        assert!(network.nodes.iter().all(|node| node.emitted.is_empty() && failure(node).contains(cause)));
        assert!([0, 2, 3].iter().all(|&index| failure(&network.nodes[index]).contains("`c2`")));
    }
}

#[test]
fn another_protocol_version_is_refused_by_name() {
    let (_, _, mut network) = setup(5);
    network.nodes[1].wakes_at = u64::MAX;
    network.call(0, |session| session.receive(1, b"dnfc\x02 whatever comes next"));
    network.run(2_000);
    assert_eq!(failure(&network.nodes[0]), "peer `c2` speaks protocol version 2, not 1");
}

#[test]
fn a_second_node_for_a_component_is_refused_and_the_first_goes_on() {
    let (program, trace, mut network) = setup(60);
    network.faults.longest_delay_ms = 30;
    network.nodes.push(Node { wakes_at: 500, ..Node::new(&program, 1, &events("b b b")) });
    assert!(network.run(60_000));
    assert!(failure(&network.nodes[4]).contains("two nodes claim component `c2`"));
    assert!(network.nodes[..4].iter().all(|node| node.has_emitted(&enforce(&program, &trace))));
    assert!(network.nodes[0].warnings[0].contains("`c2`"));
}

#[test]
fn a_lost_peer_is_named_by_everyone_after_the_timeout() {
    let (program, trace, mut network) = setup(1_000);
    network.faults.longest_delay_ms = 30;
    network.run(1_000);
    network.nodes[1].wakes_at = u64::MAX;
    network.run(19_000);
    assert!(network.nodes.iter().all(|node| node.outcome.is_none()));
    network.run(3_000);
    for node in [0, 2, 3].map(|index| &network.nodes[index]) {
        assert!(failure(node).contains("`c2` is lost"));
        assert!(node.has_emitted(&enforce(&program, &trace[..node.emitted.len()])));
    }
}

#[test]
fn a_peer_that_waits_for_its_input_is_not_lost() {
    let (program, trace, mut network) = setup(5);
    network.faults.slow_input = 1.0;
    assert!(!network.run(100_000));
    network.faults.slow_input = 0.0;
    assert!(network.run(1_000));
    assert!(network.nodes.iter().all(|node| node.has_emitted(&enforce(&program, &trace))));
}

/// Two nodes whose logs take seconds to cross their link.
fn on_a_slow_link(bytes_a_tick: u64, largest: usize) -> (Network, Vec<Event>) {
    let spec = denforce::Spec::parse(
        "components = { x.outputs.'a[1 to 11]' = 'bool', y.outputs = ['b'] }\nrules.r = 'G(any(s in a: s) | b)'",
    )
    .unwrap();
    let (program, trace) = (compile(&spec, Algorithm::Global).unwrap(), vec![spec.default_event(); 3]);
    let mut network = Network::new(&program, &trace, 0);
    (network.faults.bytes_a_tick, network.faults.largest) = (bytes_a_tick, largest);
    (network, enforce(&program, &trace))
}

#[test]
fn a_slow_link_carries_each_large_message_once_and_again_only_if_it_was_lost() {
    for loss in [0.0, 0.3] {
        let (mut network, expected) = on_a_slow_link(500, usize::MAX);
        network.faults.loss = loss;
        assert!(network.run(200_000) && network.nodes.iter().all(|node| node.has_emitted(&expected)));
        let large = network.transcript.iter().filter(|(.., bytes)| bytes.len() > 10_000).count();
        assert!(
            network.now > 10_000 && if loss == 0.0 { large == 6 } else { large < 18 },
            "{large} in {} ms",
            network.now
        );
    }
}

#[test]
fn a_link_that_is_too_slow_or_drops_every_large_message_times_out() {
    for (bytes_a_tick, largest, cause) in [(20, usize::MAX, "is lost"), (5_000, 1_000, "did not get through")] {
        let (mut network, _) = on_a_slow_link(bytes_a_tick, largest);
        assert!(network.run(60_000) && network.nodes.iter().all(|node| failure(node).contains(cause)));
    }
}

#[test]
fn a_node_that_waits_says_for_whom_once() {
    let (_, _, mut network) = setup(5);
    network.nodes[1].wakes_at = 8_000;
    assert!(network.run(20_000));
    assert_eq!(network.nodes[0].warnings[0], "waiting for `c2` to answer, for up to 20 s");
    assert!(network.nodes[0].warnings.len() <= 2);
}

#[test]
fn only_the_longer_traces_are_reported_as_cut_short() {
    let (_, _, mut network) = setup(9);
    network.nodes[2].trace.truncate(4);
    assert!(network.run(2_000));
    let endings: Vec<_> = network.nodes.iter().map(|node| node.outcome.clone().unwrap().unwrap()).collect();
    assert!(endings.iter().all(|ending| ending.steps == 4));
    assert_eq!(endings.iter().map(|ending| ending.cut_short_by).collect::<Vec<_>>(), [Some(2), Some(2), None, Some(2)]);
}

#[test]
fn a_finished_run_can_be_repeated_or_continued_and_its_state_stays_small() {
    let (program, trace, mut network) = setup(500);
    for length in [20, 20, 500] {
        network.nodes.iter_mut().for_each(|node| (node.trace, node.outcome) = (trace[..length].to_vec(), None));
        assert!(network.run(2_000));
        assert!(network.nodes.iter().all(|node| node.has_emitted(&enforce(&program, &trace[..length]))));
        assert!(
            network
                .nodes
                .iter()
                .all(|node| node.outcome.clone().unwrap().is_ok() && node.disk.as_ref().unwrap().len() < 1_000)
        );
    }
}

#[test]
fn foreign_or_damaged_state_is_a_clear_error() {
    let (program, _, mut network) = setup(5);
    network.run(2_000);
    let saved = network.nodes[0].disk.clone().unwrap();
    let open = |program: &Program, component, bytes: &[u8]| {
        Session::new(program, component, 0, Duration::from_secs(1))
            .durable(Some(bytes))
            .err()
            .map(|error| error.to_string())
    };
    assert_eq!(open(&program, 0, &saved), None);
    assert!(open(&program, 1, &saved).unwrap().contains("belongs to component `c1`"));
    assert!(
        open(&Program::compile(&over_letters("G(a | b)", "")).unwrap(), 0, &saved).unwrap().contains("another spec")
    );
    for position in 0..saved.len() {
        let mut changed = saved.clone();
        changed[position] ^= 1;
        assert!(
            [&changed, &saved[..position]].iter().all(|bytes| open(&program, 0, bytes).unwrap().contains("damaged"))
        );
    }
}

/// The files hold all four nodes in the middle of a run, as saved in format 1. They must keep
/// opening: if this fails, add a migration, and never new files.
#[test]
fn saved_state_of_format_1_resumes() {
    for algorithm in crate::support::ALGORITHMS {
        let program = compile(&over_letters(RULES, ""), algorithm).unwrap();
        let trace = events("ab c . bc c ab cd b c . . abc");
        let mut network = Network::new(&program, &trace, 0);
        let path = |index| format!("{}/tests/saved-state/v1-{algorithm}-{index}.bin", env!("CARGO_MANIFEST_DIR"));
        network
            .nodes
            .iter_mut()
            .enumerate()
            .for_each(|(index, node)| node.disk = Some(std::fs::read(path(index)).unwrap()));
        assert!(network.run(5_000));
        let expected = enforce(&program, &trace);
        for node in &network.nodes {
            assert!((5..=8).contains(&node.emitted.len()) && node.emitted.contains_key(&12));
            assert!(node.emitted.iter().all(|(&step, values)| *values == node.own(&expected[step as usize - 1])));
        }
    }
}

#[test]
fn noise_stale_and_oversized_frames_are_dropped_and_counted() {
    let (_, _, mut network) = setup(1_000);
    network.faults.longest_delay_ms = 30;
    network.run(2_000);
    let (from, _, stale) = network
        .transcript
        .iter()
        .filter(|(_, to, _)| *to == 1)
        .min_by_key(|(_, _, bytes)| bytes.len())
        .cloned()
        .unwrap();
    let session = network.nodes[1].session.as_mut().unwrap();
    let before = session.dropped();
    let oversized = [stale.clone(), vec![0; Session::MAX_FRAME_BYTES]].concat();
    for (from, bytes) in
        [(from, &b""[..]), (from, b"noise"), (from, &stale), (from, &stale[..9]), (from, &oversized), (99, &stale)]
    {
        session.receive(from, bytes);
    }
    assert_eq!(session.dropped() - before, 6);
    assert!(!std::iter::from_fn(|| session.poll()).any(|action| matches!(action, Action::Emit(_) | Action::Finish(_))));
}
