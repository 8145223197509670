//! Four nodes of `mesh` over TLS, which send and receive at once for a long time.
//!
//! `DENFORCE_SECONDS=600 cargo test --release -p denforce-node endurance` is the long form.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::cluster::{Cluster, Process, free_ports};
use crate::relay::counting_relay;

const SPEC: &str = "period = '20ms'
components.c = { for = 'i in 0 to 3', outputs = ['g'] }
rules.apart = 'all(a, b in c where a < b: G !(a.g & b.g))'";
/// The node that is frozen now and then.
const VICTIM: usize = 3;

struct Nodes {
    processes: Vec<Process>,
    /// For each pair, the later node, which dials, and how often it has connected.
    connections: Vec<(usize, Arc<AtomicUsize>)>,
    rng: fastrand::Rng,
    fed: usize,
    _cluster: Cluster,
}

impl Nodes {
    /// Each link goes through a relay of its own.
    fn start(options: &str) -> Self {
        let (cluster, first_port) = (Cluster::new(0), free_ports(4));
        cluster.write("four.toml", SPEC);
        cluster.spawn(&format!("init four.toml --dir four --first-port {first_port}")).finish().expect(0, "");
        let (mut processes, mut connections) = (Vec::new(), Vec::new());
        for node in 0..4 {
            let mut network = cluster.read("four/network.toml");
            for port in (first_port..).take(node) {
                let count = Arc::<AtomicUsize>::default();
                let relayed = counting_relay(port, Duration::ZERO, Arc::default(), count.clone());
                network = network.replace(&format!(":{port}\""), &format!(":{relayed}\""));
                connections.push((node, count));
            }
            cluster.write(&format!("four/{node}.toml"), &network);
            let arguments = format!("run four.toml --algorithm mesh --network four/{node}.toml --component c[{node}]");
            processes.push(cluster.spawn(&format!("{arguments} {options}")));
            processes[node].feed(&["g".to_owned()]);
        }
        Self { processes, connections, rng: fastrand::Rng::with_seed(1), fed: 0, _cluster: cluster }
    }

    fn feed(&mut self, rows: usize) {
        self.fed += rows;
        for process in &mut self.processes {
            process.feed(&Vec::from_iter((0..rows).map(|_| u8::from(self.rng.u8(..3) == 0).to_string())));
        }
    }

    /// All must end well, with every row, and with the rule kept. Gives how often each pair connected.
    fn finish(mut self) -> Vec<(usize, usize)> {
        self.processes.iter_mut().for_each(Process::close_input);
        let outputs: Vec<_> = self.processes.into_iter().map(|process| process.finish().expect(0, "")).collect();
        assert!(outputs.iter().all(|lines| lines.len() == self.fed + 1));
        let granted =
            Vec::from_iter((1..=self.fed).map(|row| outputs.iter().filter(|lines| lines[row] == "1").count()));
        assert!(granted.iter().all(|&count| count <= 1) && granted.contains(&1));
        let connections: Vec<_> = self.connections.iter().map(|(node, count)| (*node, count.load(Relaxed))).collect();
        println!("{} steps, {} with a grant; connections {connections:?}", self.fed, granted.iter().sum::<usize>());
        connections
    }
}

/// The short form counts steps, and the long form goes on until its time is up too.
fn goes_on(started: Instant, done: usize, least: usize) -> bool {
    let seconds = std::env::var("DENFORCE_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    done < least || started.elapsed() < Duration::from_secs(seconds)
}

#[test]
fn at_full_rate_each_pair_keeps_one_connection() {
    let (mut nodes, started) = (Nodes::start("--deadline 10s"), Instant::now());
    while goes_on(started, nodes.fed, 20_000) {
        // The next rows are there before the last are done.
        let done = nodes.fed;
        nodes.feed(500);
        nodes.processes.iter_mut().for_each(|process| process.await_lines(done + 1));
    }
    let connections = nodes.finish();
    assert!(connections.iter().all(|&(_, count)| count == 1), "{connections:?}");
}

#[test]
fn a_frozen_peer_disturbs_no_link_between_the_others() {
    let (mut nodes, started) = (Nodes::start(""), Instant::now());
    nodes.feed(1);
    nodes.processes.iter_mut().for_each(|process| process.await_lines(2));
    // The numbers of steps for which the peer runs, and is frozen. The longest outlasts the lease of its links.
    let mut spells = [(25, 50), (25, 5), (300, 700), (200, 100)].into_iter().cycle();
    let mut due = Instant::now();
    while goes_on(started, nodes.fed, 100) {
        let (running, frozen) = spells.next().unwrap();
        for (signal, steps) in [("CONT", running), ("STOP", frozen)] {
            nodes.processes[VICTIM].signal(signal);
            for _ in 0..steps {
                due += Duration::from_millis(20);
                std::thread::sleep(due.saturating_duration_since(Instant::now()));
                nodes.feed(1);
            }
        }
        let fed = nodes.fed;
        nodes.processes[..VICTIM].iter_mut().for_each(|process| process.await_lines(fed + 1));
    }
    nodes.processes[VICTIM].signal("CONT");
    let connections = nodes.finish();
    assert!(connections.iter().all(|&(node, count)| count == 1 || node == VICTIM), "{connections:?}");
}
