//! A node process for each component. Each reads and writes its own values as JSON Lines, one object for each step.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpListener;
use std::ops::Range;
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use denforce::{Algorithm, Error, ErrorKind, Event, Result, Spec, Value};
use serde_json::json;
use serde_json::value::RawValue;

use crate::address::Address;
use crate::args::{EnforceArgs, LaunchArgs};
use crate::network::{Network, Scheme};

/// Below the range that outgoing connections draw from, so that no node's dialling takes one.
const PORTS: Range<u16> = 10_000..32_000;
/// After one node has ended, how long to wait for the next to end too.
const TIME_TO_FOLLOW: Duration = Duration::from_millis(200);

/// The nodes have no state to keep, so dropping this just kills them.
pub struct Fleet {
    spec: Spec,
    /// By component.
    nodes: Vec<Child>,
    /// It has the network file.
    directory: tempfile::TempDir,
    lines: Receiver<Line>,
}

struct Line {
    component: usize,
    /// None at the end of that node's output.
    text: Option<String>,
}

impl Fleet {
    pub fn start(args: &LaunchArgs, spec: &Spec) -> Result<Self> {
        let directory = tempfile::tempdir().map_err(|cause| Error::io("cannot make a temporary directory", &cause))?;
        let (sender, lines) = mpsc::channel();
        // It exists before any node does, so that an error kills those that were started.
        let mut fleet = Self { spec: spec.clone(), nodes: Vec::new(), directory, lines };
        let addresses = free_addresses(spec.components().len())?;
        let scheme = if args.tls { Scheme::Tls } else { Scheme::Tcp };
        let network = Network::create(fleet.directory.path(), spec, addresses, scheme)?;
        for (index, component) in spec.components().iter().enumerate() {
            let failed = |cause| Error::io(format_args!("cannot start the node of `{}`", component.name()), &cause);
            let mut node = spawn_node(&args.enforce, component.name(), &network).map_err(failed)?;
            let output = node.stdout.take().expect("it is piped");
            fleet.nodes.push(node);
            let sender = sender.clone();
            std::thread::Builder::new().spawn(move || forward_lines(index, output, &sender)).map_err(failed)?;
        }
        Ok(fleet)
    }

    pub fn step(&mut self, proposed: &Event) -> Result<Event> {
        for (node, component) in self.nodes.iter_mut().zip(self.spec.components()) {
            let mut object = serde_json::Map::new();
            for &signal in component.propositions() {
                let name = self.spec.propositions()[signal].name();
                let value = match self.spec.value(proposed, signal) {
                    // JSON has no number for infinity.
                    Value::Real(number) if number.is_infinite() => json!(number.to_string()),
                    value => json!(value),
                };
                object.insert(name.to_owned(), value);
            }
            let line = format!("{}\n", serde_json::Value::Object(object));
            let input = node.stdin.as_mut().expect("it is piped");
            // A node that cannot be written to has ended, which its output shows.
            let _ = input.write_all(line.as_bytes());
        }

        let mut emitted = proposed.clone();
        for _ in 0..self.nodes.len() {
            let line = self.lines.recv().expect("the end of each node's output is sent");
            let parse = |text: String| serde_json::from_str::<BTreeMap<String, Box<RawValue>>>(&text).ok();
            let Some(values) = line.text.and_then(parse) else { return Err(self.failure(line.component)) };
            for (name, json) in values {
                let signal = self.spec.index_of(&name)?;
                if !self.spec.propositions()[signal].is_input() {
                    self.spec.set_value(&mut emitted, signal, parse_value(json.get()))?;
                }
            }
        }
        Ok(emitted)
    }

    /// Why the run broke off, once the node `first` has ended. If that only blames a peer, the error of another node
    /// is the cause, so those that end soon after are asked too.
    fn failure(&mut self, first: usize) -> Error {
        let mut error = self.exit_error(first);
        while let Ok(line) = self.lines.recv_timeout(TIME_TO_FOLLOW) {
            if line.text.is_none() && error.kind() == ErrorKind::Peer {
                let other = self.exit_error(line.component);
                if other.kind() != ErrorKind::Peer {
                    error = other;
                }
            }
        }
        error
    }

    /// Waits for a node to exit, and gives the error that it printed.
    fn exit_error(&mut self, component: usize) -> Error {
        let node = &mut self.nodes[component];
        let printed = node.stderr.take().and_then(|stderr| io::read_to_string(stderr).ok()).unwrap_or_default();
        let kind = match node.wait().ok().and_then(|status| status.code()) {
            Some(1) => ErrorKind::AssumptionBroken,
            Some(2) => ErrorKind::Invalid,
            Some(3) => ErrorKind::Limit,
            _ => ErrorKind::Peer,
        };
        let reason = printed.lines().find_map(|line| line.strip_prefix("error: ")).unwrap_or("it ended unexpectedly");
        Error::new(kind, format!("node `{}`: {reason}", self.spec.components()[component].name()))
    }
}

impl Drop for Fleet {
    fn drop(&mut self) {
        for node in &mut self.nodes {
            let _ = node.kill();
        }
        for node in &mut self.nodes {
            let _ = node.wait();
        }
    }
}

/// The search starts at a random port, so that two fleets that start together are unlikely to meet.
fn free_addresses(count: usize) -> Result<Vec<Address>> {
    let start = fastrand::u16(PORTS);
    let ports = (start..PORTS.end).chain(PORTS.start..start);
    let free = ports.filter(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok());
    let addresses: Vec<_> = free.take(count).map(Address::loopback).collect();
    if addresses.len() < count {
        return Err(Error::new(ErrorKind::Limit, "there are more components than free ports"));
    }
    Ok(addresses)
}

fn spawn_node(args: &EnforceArgs, component: &str, network: &Path) -> io::Result<Child> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["run", "--launched", "--component", component]);
    command.args(["--algorithm", args.using.algorithm.name()]);
    command.args(["--timeout", &args.timeout.as_secs_f64().to_string()]);
    command.args(args.solving.flags());
    if args.using.algorithm == Algorithm::Mesh {
        // Nobody is waiting to act on these rows, so a busy machine need not change them.
        let deadline = args.deadline.unwrap_or(args.timeout);
        command.arg(format!("--deadline={}", deadline.as_secs_f64()));
    }
    command.arg("--network").arg(network);
    command.arg("--").arg(&args.spec);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command.spawn()
}

/// Runs until the node's output ends, or the fleet is dropped.
fn forward_lines(component: usize, output: ChildStdout, sender: &Sender<Line>) {
    for text in BufReader::new(output).lines().map_while(Result::ok) {
        if sender.send(Line { component, text: Some(text) }).is_err() {
            return;
        }
    }
    let _ = sender.send(Line { component, text: None });
}

/// Numbers are parsed here because Rust reads a float exactly, which `serde_json` need not.
fn parse_value(json: &str) -> Value {
    if let Ok(truth) = json.parse() {
        Value::Bool(truth)
    } else if let Ok(integer) = json.parse() {
        Value::Integer(integer)
    } else if let Ok(real) = json.parse() {
        Value::Real(real)
    } else {
        let name: String = serde_json::from_str(json).unwrap_or_default();
        name.as_str().into()
    }
}
