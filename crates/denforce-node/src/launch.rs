//! `denforce-node launch`: a whole network on loopback, behind one trace.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};

use denforce::trace::Writer;
use denforce::{Error, ErrorKind, Event, Result, Spec, Value};
use serde_json::{json, value::RawValue};

use crate::address::Address;
use crate::args::LaunchArgs;
use crate::network::Network;
use denforce_shell::outputs::{self, Handle, Output, is_regular};

pub fn launch(args: &LaunchArgs) -> Result<()> {
    let spec = args.enforce.load()?;
    let input = args.enforce.open_trace()()?;
    // Refuse a bad spec once, and not once for each node.
    args.enforce.check(&spec)?;
    let mut reader = args.enforce.rows.open(input, &spec, args.enforce.trace_options())?;
    let trace = args.enforce.trace.as_ref().filter(|path| *path != Path::new("-"));
    let files =
        [Some(&args.enforce.spec), trace].into_iter().flatten().filter(|path| path.is_file()).map(Handle::from_path);
    let read = files.chain(trace.is_none().then(Handle::stdin)).flatten().filter(is_regular).collect();
    let [output] = outputs::create([Some(args.output.as_deref().unwrap_or(Path::new("-")))], read)?;
    let Output { name, sink } = output.expect("it was asked for");
    let mut writer = Writer::new(sink, name, &reader, args.enforce.format.for_output(args.output.as_deref(), &reader));
    let mut enforce = || {
        let (mut fleet, mut has_stepped) = (Fleet::start(args, &spec)?, false);
        writer.flush()?;
        while let Some(row) = reader.next_row(|| Ok(()))? {
            if std::mem::replace(&mut has_stepped, true) && row.starts_episode() {
                drop(fleet);
                fleet = Fleet::start(args, &spec)?;
            }
            writer.write(row, &fleet.step(row.event())?)?;
            writer.flush()?;
        }
        Ok(())
    };
    enforce().and(writer.finish())?;
    reader.doubts().iter().for_each(|doubt| crate::terminal::note(doubt));
    Ok(())
}

/// Rust reads a float exactly, which `serde_json` need not.
fn value(json: &str) -> Value {
    let plain = json
        .parse()
        .map(Value::Bool)
        .ok()
        .or(json.parse().map(Value::Integer).ok())
        .or(json.parse().map(Value::Real).ok());
    plain.unwrap_or_else(|| serde_json::from_str::<String>(json).unwrap_or_default().as_str().into())
}

/// Below the range that outgoing connections draw from, so that no node's dialling takes one.
fn free_addresses(count: usize) -> Result<Vec<Address>> {
    let start = fastrand::u16(10_000..32_000);
    let free = (start..32_000).chain(10_000..start).filter(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok());
    let addresses: Vec<_> = free.take(count).map(Address::loopback).collect();
    if addresses.len() == count {
        Ok(addresses)
    } else {
        Err(Error::new(ErrorKind::Limit, "there are more components than free ports"))
    }
}

/// The node processes. They have no state to keep, so dropping it just ends them.
struct Fleet {
    spec: Spec,
    nodes: Vec<Child>,
    directory: tempfile::TempDir,
    /// A line from a node's output, or `None` at its end.
    lines: Receiver<(usize, Option<String>)>,
}

impl Fleet {
    fn start(LaunchArgs { enforce: args, tls, .. }: &LaunchArgs, spec: &Spec) -> Result<Self> {
        let directory = tempfile::tempdir().map_err(|cause| Error::io("cannot make a temporary directory", &cause))?;
        let (sender, lines) = mpsc::channel();
        let mut fleet = Self { spec: spec.clone(), nodes: Vec::new(), directory, lines };
        let network = &Network::create(fleet.directory.path(), spec, free_addresses(spec.components().len())?, *tls)?;
        // Nobody is waiting to act on these rows, so a busy machine need not change them.
        let deadline = (args.using.algorithm == denforce::Algorithm::Mesh)
            .then(|| format!("--deadline={}", args.deadline.unwrap_or(args.timeout).as_secs_f64()));
        for (index, component) in spec.components().iter().enumerate() {
            let failed = |cause| Error::io(format_args!("cannot start the node of `{}`", component.name()), &cause);
            let mut node = Command::new(std::env::current_exe().map_err(failed)?)
                .args([
                    "run",
                    "--launched",
                    "--component",
                    component.name(),
                    "--algorithm",
                    args.using.algorithm.name(),
                ])
                .args(["--timeout", &args.timeout.as_secs_f64().to_string()])
                .args(args.solving.flags())
                .args(deadline.clone())
                .args([Path::new("--network"), network, Path::new("--"), &args.spec])
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()
                .map_err(failed)?;
            let (output, sender) = (BufReader::new(node.stdout.take().expect("it is piped")), sender.clone());
            fleet.nodes.push(node);
            let forward = move || {
                output
                    .lines()
                    .map_while(Result::ok)
                    .map(Some)
                    .chain([None])
                    .try_for_each(|line| sender.send((index, line)))
            };
            std::thread::Builder::new().spawn(forward).map_err(failed)?;
        }
        Ok(fleet)
    }

    /// Each node gets an object of its own values, and answers likewise.
    fn step(&mut self, proposed: &Event) -> Result<Event> {
        let (spec, mut emitted) = (self.spec.clone(), proposed.clone());
        for (node, component) in self.nodes.iter_mut().zip(spec.components()) {
            let values = component
                .propositions()
                .iter()
                .map(|&index| (spec.propositions()[index].name(), json!(spec.value(proposed, index))));
            // A node that cannot be written to has ended, which its output shows.
            let _ = node
                .stdin
                .as_mut()
                .expect("it is piped")
                .write_all(format!("{}\n", serde_json::Value::from_iter(values)).as_bytes());
        }
        for _ in 0..self.nodes.len() {
            let (index, line) = self.lines.recv().expect("each node's output ends with None");
            let values = line
                .and_then(|line| serde_json::from_str::<BTreeMap<String, Box<RawValue>>>(&line).ok())
                .ok_or_else(|| self.failure(index))?;
            for (name, text) in values {
                spec.set_value(&mut emitted, spec.index_of(&name)?, value(text.get()))?;
            }
        }
        Ok(emitted)
    }

    /// Why the run broke off, once the node `first` has ended. A peer's failure is only the echo of
    /// another, so the other nodes are heard too.
    fn failure(&mut self, first: usize) -> Error {
        let mut error = self.last_words(first);
        while let Ok((index, line)) = self.lines.recv_timeout(std::time::Duration::from_millis(200)) {
            if line.is_none() && error.kind() == ErrorKind::Peer {
                error = Some(self.last_words(index)).filter(|other| other.kind() != ErrorKind::Peer).unwrap_or(error);
            }
        }
        error
    }

    fn last_words(&mut self, index: usize) -> Error {
        let node = &mut self.nodes[index];
        let said = node.stderr.take().and_then(|stderr| io::read_to_string(stderr).ok()).unwrap_or_default();
        let kind = match node.wait().ok().and_then(|status| status.code()) {
            Some(1) => ErrorKind::AssumptionBroken,
            Some(2) => ErrorKind::Invalid,
            Some(3) => ErrorKind::Limit,
            _ => ErrorKind::Peer,
        };
        let reason = said.lines().find_map(|line| line.strip_prefix("error: ")).unwrap_or("it ended unexpectedly");
        Error::new(kind, format!("node `{}`: {reason}", self.spec.components()[index].name()))
    }
}

impl Drop for Fleet {
    fn drop(&mut self) {
        self.nodes.iter_mut().for_each(|node| drop(node.kill()));
        self.nodes.iter_mut().for_each(|node| drop(node.wait()));
    }
}
