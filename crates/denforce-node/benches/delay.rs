//! A step of `ring 16` on node processes, with 5 ms of delay on each link.

#[path = "../tests/processes/relay.rs"]
mod relay;

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const NODES: usize = 16;

/// The median, in milliseconds, from handing every node its row until all have answered.
fn step_time(algorithm: &str) -> std::io::Result<f64> {
    let directory = tempfile::tempdir()?;
    let rules = "rules.apart = 'all(i in 0 to 15: G !(c[i].g & c[(i + 1) % 16].g))'\nrules.held = 'all(m in c: G((!m.g & X m.g) -> G[1,3] m.g))'";
    std::fs::write(
        directory.path().join("spec.toml"),
        format!("components.c = {{ for = 'i in 0 to 15', outputs = ['g'] }}\n{rules}"),
    )?;
    let ports: Vec<_> =
        (9_000..10_000).filter(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).take(NODES).collect();
    let relays: Vec<_> =
        ports.iter().map(|&port| relay::relay(port, Duration::from_millis(5), Default::default())).collect();
    let mut nodes = Vec::new();
    for node in 0..NODES {
        let address = |other: usize| {
            format!("'c[{other}]' = 'tcp/127.0.0.1:{}'\n", if other == node { ports[other] } else { relays[other] })
        };
        std::fs::write(
            directory.path().join(format!("{node}.toml")),
            "[nodes]\n".to_owned() + &(0..NODES).map(address).collect::<String>(),
        )?;
        let arguments = format!("run spec.toml --algorithm {algorithm} --network {node}.toml --component c[{node}]");
        let mut command = Command::new(env!("CARGO_BIN_EXE_denforce-node"));
        let mut child = command
            .current_dir(&directory)
            .args(arguments.split(' '))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        nodes.push((
            child.stdin.take().expect("it is piped"),
            BufReader::new(child.stdout.take().expect("it is piped")).lines(),
            child,
        ));
    }
    let (mut rng, mut times) = (fastrand::Rng::with_seed(1), Vec::new());
    for _ in 0..200 {
        let started = Instant::now();
        nodes.iter_mut().enumerate().try_for_each(|(node, (input, ..))| {
            input.write_all(format!("{{\"c[{node}].g\":{}}}\n", rng.u8(..3) == 0).as_bytes())
        })?;
        nodes.iter_mut().try_for_each(|(_, output, _)| output.next().expect("the node answers").map(drop))?;
        times.push(started.elapsed());
    }
    nodes.iter_mut().try_for_each(|(.., child)| child.kill().and_then(|()| child.wait().map(drop)))?;
    times.sort();
    Ok(times[times.len() / 2].as_secs_f64() * 1e3)
}

fn main() -> std::io::Result<()> {
    let (compiled, mesh) = (step_time("compiled")?, step_time("mesh")?);
    println!(
        "| `compiled`, ms | `mesh`, ms | ratio |\n|---|---|---|\n| {compiled:.1} | {mesh:.1} | {:.3} |",
        mesh / compiled
    );
    Ok(())
}
