//! Crashes, freezes and cut links.

use std::io::copy;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use denforce::Algorithm;

use crate::cluster::{Cluster, SPEC, free_ports, rows};

#[test]
fn killed_nodes_rejoin_and_no_step_is_changed_or_missed() {
    for algorithm in [Algorithm::Compiled, Algorithm::Local] {
        let (cluster, mut rng) = (Cluster::new(300), fastrand::Rng::with_seed(1));
        let arguments = format!("{{}}.csv --state {{}}-state --algorithm {algorithm}");
        let (mut nodes, mut outputs) = (cluster.nodes(&arguments), [const { Vec::new() }; 3]);
        for victim in [0, 1, 2, 2, 0, 1] {
            nodes[victim].await_lines(rng.usize(2..10));
            std::thread::sleep(Duration::from_micros(rng.u64(..3_000)));
            nodes[victim].child.kill().unwrap();
            nodes[victim].child.wait().unwrap();
            let killed = std::mem::replace(&mut nodes[victim], cluster.node(victim, &arguments));
            outputs[victim].extend(killed.finish().expect(-1, "").into_iter().skip(1));
        }
        for (index, (node, mut output)) in nodes.into_iter().zip(outputs).enumerate() {
            output.extend(node.finish().expect(0, "").into_iter().skip(1));
            output.dedup();
            assert_eq!(output, rows(index, &cluster.expected(algorithm))[1..]);
        }
    }
}

#[test]
fn a_frozen_node_is_waited_for_until_the_timeout() {
    let cluster = Cluster::new(30);
    let expected = cluster.expected(Algorithm::Compiled);
    let mut nodes = cluster.nodes("--timeout 5");
    let feed = |nodes: &mut [crate::cluster::Process; 3], lines: std::ops::Range<usize>| {
        nodes.iter_mut().enumerate().for_each(|(index, node)| node.feed(&rows(index, &cluster.trace)[lines.clone()]));
    };
    feed(&mut nodes, 0..11);
    nodes[1].await_lines(11);
    nodes[1].signal("STOP");
    feed(&mut nodes, 11..21);
    std::thread::sleep(Duration::from_millis(2_200));
    nodes[1].signal("CONT");
    nodes.iter_mut().for_each(|node| node.await_lines(21));

    nodes[1].signal("STOP");
    std::thread::sleep(Duration::from_millis(100));
    feed(&mut nodes, 21..31);
    let [east, _frozen, west] = nodes;
    for (index, node) in [(0, east), (2, west)] {
        assert_eq!(node.finish().expect(4, "peer `north` is lost"), rows(index, &expected[..20]));
    }
}

#[test]
fn a_cut_link_loses_nothing() {
    let cluster = Cluster::new(600);
    let (relay_port, east_port) = (free_ports(1), cluster.first_port);
    let relay = TcpListener::bind(("127.0.0.1", relay_port)).unwrap();
    let open: Arc<Mutex<Vec<TcpStream>>> = Arc::default();
    let links = open.clone();
    std::thread::spawn(move || {
        for near in relay.incoming().flatten() {
            let Ok(far) = TcpStream::connect(("127.0.0.1", east_port)) else { continue };
            for (from, to) in [(&near, &far), (&far, &near)] {
                let [mut from, mut to, kept] = [from, to, from].map(|stream| stream.try_clone().unwrap());
                to.set_nodelay(true).unwrap();
                links.lock().unwrap().push(kept);
                std::thread::spawn(move || copy(&mut from, &mut to).and_then(|_| to.shutdown(Shutdown::Both)));
            }
        }
    });
    cluster.write(
        "net/relayed.toml",
        &cluster.read("net/network.toml").replace(&east_port.to_string(), &relay_port.to_string()),
    );

    let mut nodes = [
        cluster.node(0, "{}.csv"),
        cluster.node(1, "{}.csv --network net/relayed.toml"),
        cluster.node(2, "--network net/relayed.toml"),
    ];
    // Feeding one node in portions keeps the run from ending before each cut.
    for (portion, lines) in rows(2, &cluster.trace).chunks(150).enumerate() {
        nodes[2].feed(lines);
        nodes[2].await_lines((portion * 150 + 20).min(601));
        let links = std::mem::take(&mut *open.lock().unwrap());
        assert!(!links.is_empty() || portion > 0);
        links.iter().for_each(|stream| _ = stream.shutdown(Shutdown::Both));
    }
    nodes[2].close_input();
    for (index, node) in nodes.into_iter().enumerate() {
        assert_eq!(node.finish().expect(0, ""), rows(index, &cluster.expected(Algorithm::Compiled)));
    }
}

#[test]
fn unusable_state_is_a_clear_error() {
    let cluster = Cluster::new(3);
    cluster.nodes("{}.csv --state {}-state").into_iter().for_each(|node| _ = node.finish().expect(0, ""));
    cluster.write("other.toml", &SPEC.replace("[0,2]", "[0,3]"));
    cluster.node(0, "other.toml {}.csv --state {}-state").finish().expect(2, "belongs to another spec");
    cluster.node(0, "{}.csv --state west-state").finish().expect(2, "belongs to component `west`");

    // A write that was torn before its rename leaves the last state as it was.
    cluster.write("east-state/state.new", "denforce st");
    assert_eq!(cluster.node(0, "{}.csv --state {}-state").finish().expect(0, ""), ["step,e"]);
    cluster.write("east-state/state", "denforce st");
    cluster.node(0, "{}.csv --state {}-state").finish().expect(2, "damaged");

    #[cfg(target_os = "linux")]
    {
        std::fs::create_dir(cluster.path("full")).unwrap();
        std::os::unix::fs::symlink("/dev/full", cluster.path("full/state.new")).unwrap();
        assert!(cluster.node(0, "{}.csv --state full").finish().expect(2, "cannot save the state in full").len() <= 1);
    }
}
