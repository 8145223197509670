//! Real nodes on loopback against a bare TCP token chain: `cargo bench -p denforce-node`.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

const FIRST_PORT: u16 = 9_100;
const ROUNDS: usize = 5_000;

fn main() {
    let arguments: Vec<_> = std::env::args().collect();
    if let [_, role, index] = &arguments[..]
        && role == "bare"
    {
        return bare_node(index.parse().unwrap());
    }

    let mut rates = [Vec::new(), Vec::new()];
    for _ in 0..7 {
        rates[0].push(bare_rate());
        rates[1].push(node_rate());
    }
    let [bare, nodes] = rates.map(|mut rates| {
        rates.sort_by(f64::total_cmp);
        rates[rates.len() / 2]
    });
    println!("| 4 processes | rounds a second |\n|---|---|\n| bare TCP chain | {bare:.0} |");
    println!("| `denforce-node` | {nodes:.0} ({:.0}%) |", 100.0 * nodes / bare);

    println!("\n| nodes | `--state` | p50, µs | p99, µs |\n|---|---|---|---|");
    for (size, has_state) in [(4, false), (4, true), (16, false), (16, true)] {
        let mut ring = Ring::start(size, has_state, None);
        let mut times: Vec<_> = (0..2_100).map(|_| ring.round()).skip(100).collect();
        times.sort_unstable();
        let [p50, p99] = [50, 99].map(|percent| times[times.len() * percent / 100].as_micros());
        println!("| {size} | {} | {p50} | {p99} |", if has_state { "yes" } else { "no" });
    }

    println!("\n| after step | largest resident size of 4 nodes, KiB |\n|---|---|");
    let mut ring = Ring::start(4, false, None);
    for step in 1..=100_000 {
        ring.round();
        if [1_000, 10_000, 100_000].contains(&step) {
            println!("| {step} | {} |", ring.nodes.iter().map(|(node, _)| resident_kib(node)).max().unwrap());
        }
    }
}

fn resident_kib(process: &Child) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap();
    status.split_whitespace().skip_while(|word| *word != "VmRSS:").nth(1).unwrap().parse().unwrap()
}

/// Nodes for a ring in which neighbours exclude each other and a green lasts three steps.
struct Ring {
    nodes: Vec<(Child, BufReader<ChildStdout>)>,
    rng: fastrand::Rng,
    steps: u64,
    _directory: tempfile::TempDir,
}

impl Ring {
    /// With `rows`, each node reads a random trace of that length from a file.
    fn start(size: u16, has_state: bool, rows: Option<usize>) -> Self {
        // Not the system's temporary directory, which may be in memory and make syncing free.
        let (directory, mut rng) =
            (tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap(), fastrand::Rng::with_seed(1));
        let write = |name: &str, text: String| std::fs::write(directory.path().join(name), text).unwrap();
        let rules = |i| {
            format!(
                "components.c{i}.outputs = ['g{i}']\nrules.r{i} = 'G !(g{i} & g{}) & G(!g{i} & X g{i} -> G[1,3] g{i})'\n",
                (i + 1) % size
            )
        };
        write("spec.toml", (0..size).map(rules).collect());
        write(
            "network.toml",
            (0..size).map(|i| format!("nodes.c{i} = 'tcp/127.0.0.1:{}'\n", FIRST_PORT + i)).collect(),
        );
        let start = |i| {
            let mut command = Command::new(env!("CARGO_BIN_EXE_denforce-node"));
            command.current_dir(&directory).args([
                "run",
                "spec.toml",
                "--network",
                "network.toml",
                "--component",
                &format!("c{i}"),
            ]);
            command.args(["--state", &format!("state{i}")].iter().filter(|_| has_state));
            if let Some(rows) = rows {
                write(
                    &format!("{i}.csv"),
                    (0..rows).fold(format!("g{i}\n"), |text, _| text + if rng.bool() { "1\n" } else { "0\n" }),
                );
                command.arg(Path::new(&format!("{i}.csv")));
            }
            let mut node = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
            writeln!(node.stdin.as_mut().unwrap(), "step,g{i}").unwrap();
            let output = BufReader::new(node.stdout.take().unwrap());
            (node, output)
        };
        let mut ring = Self { nodes: (0..size).map(start).collect(), rng, steps: 0, _directory: directory };
        ring.await_line_from_each();
        ring
    }

    fn await_line_from_each(&mut self) {
        self.nodes.iter_mut().for_each(|(_, output)| assert!(output.skip_until(b'\n').unwrap() > 0, "a node ended"));
    }

    /// From handing out a step's rows until every node has answered.
    fn round(&mut self) -> Duration {
        self.steps += 1;
        let started = Instant::now();
        for (node, _) in &mut self.nodes {
            node.stdin
                .as_mut()
                .unwrap()
                .write_all(format!("{},{}\n", self.steps, self.rng.u8(..2)).as_bytes())
                .unwrap();
        }
        self.await_line_from_each();
        started.elapsed()
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        self.nodes.iter_mut().for_each(|(node, _)| stop(node));
    }
}

fn stop(process: &mut Child) {
    let _ = process.kill();
    let _ = process.wait();
}

/// Rounds a second after a warm-up, timed on one process's output, where a line stands for some
/// rounds. It is read in batches: waking up for each line would take time from the nodes.
fn rate(output: &mut impl BufRead, rounds_per_line: usize) -> f64 {
    let mut await_rounds = || {
        let mut rounds = 0;
        while rounds < ROUNDS {
            std::thread::sleep(Duration::from_millis(20));
            let batch = output.fill_buf().unwrap();
            assert!(!batch.is_empty(), "a process ended");
            rounds += rounds_per_line * batch.iter().filter(|&&byte| byte == b'\n').count();
            let length = batch.len();
            output.consume(length);
        }
        rounds
    };
    await_rounds();
    let started = Instant::now();
    await_rounds() as f64 / started.elapsed().as_secs_f64()
}

fn node_rate() -> f64 {
    // The other nodes' outputs fit in their pipes.
    rate(&mut Ring::start(4, false, Some(3 * ROUNDS)).nodes[0].1, 1)
}

fn bare_rate() -> f64 {
    let start = |index: usize| {
        Command::new(std::env::current_exe().unwrap())
            .args(["bare", &index.to_string()])
            .stdout(Stdio::piped())
            .spawn()
            .unwrap()
    };
    let mut chain: Vec<_> = (0..4).map(start).collect();
    let rate = rate(&mut BufReader::new(chain[0].stdout.take().unwrap()), ROUNDS);
    chain.iter_mut().for_each(stop);
    rate
}

/// Passes 32 bytes over blocking sockets: 0 to 1 to 2 to 3, which tells all the others, and 0 starts again.
fn bare_node(index: u16) {
    let listener = TcpListener::bind(("127.0.0.1", FIRST_PORT + index)).unwrap();
    let dial = |other: u16| loop {
        match TcpStream::connect(("127.0.0.1", FIRST_PORT + other)) {
            Ok(stream) => break stream,
            Err(_) => std::thread::sleep(Duration::from_millis(10)),
        }
    };
    // Each node but the last dials the next, and then the last; the last accepts four connections.
    let mut links: Vec<_> = match index {
        3 => (0..4).map(|_| listener.accept().unwrap().0).collect(),
        _ => vec![dial(index + 1), dial(3)],
    };
    links.iter().for_each(|link| link.set_nodelay(true).unwrap());
    let mut token = [0; 32];
    if index == 3 {
        // The first byte on each connection says whether it is the one that brings the token.
        links.sort_by_cached_key(|mut link| link.read_exact(&mut token[..1]).map(|()| token[0]).unwrap());
        while links[0].read_exact(&mut token).is_ok() {
            links[1..].iter_mut().for_each(|link| drop(link.write_all(&token)));
        }
        return;
    }
    if index == 2 {
        links[0].write_all(&[0]).unwrap();
    }
    links[1].write_all(&[1]).unwrap();
    let mut previous = (index > 0).then(|| listener.accept().unwrap().0);
    for round in 1_usize.. {
        let received = previous.as_mut().map_or(Ok(()), |link| link.read_exact(&mut token));
        if received.and_then(|()| links[0].write_all(&token)).and_then(|()| links[1].read_exact(&mut token)).is_err() {
            return;
        }
        if index == 0 && round.is_multiple_of(ROUNDS) {
            println!();
        }
    }
}
