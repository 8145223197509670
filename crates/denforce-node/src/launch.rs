//! `denforce-node launch`: a whole network on loopback, behind one trace.

use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};

use denforce::trace::{Options, Reader, Writer};
use denforce::{Error, ErrorKind, Event, Result, Spec};

use crate::args::{EnforceArgs, LaunchArgs};
use crate::network::{Address, Network};

pub fn launch(args: &LaunchArgs) -> Result<()> {
    let spec = Spec::load(&args.enforce.spec)?;
    let input = args.enforce.open_trace()()?;
    // Refuse a bad spec once, and not once for each node.
    args.enforce.compile(&spec)?;
    let mut options = Options::default();
    options.missing = args.enforce.missing;
    let mut reader = Reader::new(input, &spec, options)?;
    let mut writer = Writer::new(io::stdout(), "standard output", &reader, args.enforce.to);

    let directory = tempfile::tempdir().map_err(|cause| Error::io("cannot make a temporary directory", &cause))?;
    let network = Network::create(directory.path(), &spec, free_addresses(spec.components().len())?, args.tls)?;
    let mut fleet = Fleet::start(&args.enforce, &spec, &network)?;
    writer.flush()?;
    while let Some(row) = reader.next_row(|| Ok(()))? {
        writer.write(row, &fleet.step(row.event())?)?;
        writer.flush()?;
    }
    reader.doubts().iter().for_each(|doubt| crate::note(doubt));
    Ok(())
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
    /// A line from a node's output, or `None` at its end.
    lines: Receiver<(usize, Option<String>)>,
}

impl Fleet {
    fn start(args: &EnforceArgs, spec: &Spec, network: &Path) -> Result<Self> {
        let (sender, lines) = mpsc::channel();
        let mut fleet = Self { spec: spec.clone(), nodes: Vec::new(), lines };
        for (index, component) in spec.components().iter().enumerate() {
            let failed = |cause| Error::io(format_args!("cannot start the node of `{}`", component.name()), &cause);
            let mut node = Command::new(std::env::current_exe().map_err(failed)?)
                .args(["run", "--launched", "--component", component.name(), "--algorithm", args.algorithm.name()])
                .args(["--timeout", &args.timeout.as_secs_f64().to_string()])
                .args([
                    "--max-seconds",
                    &args.max_seconds.as_secs_f64().to_string(),
                    "--max-memory",
                    &args.max_memory.to_string(),
                ])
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

    /// Each node gets the names of its own true propositions, and answers likewise.
    fn step(&mut self, proposed: &Event) -> Result<Event> {
        for (node, component) in self.nodes.iter_mut().zip(self.spec.components()) {
            let raised = component.propositions().iter().filter(|&&index| proposed.get(index));
            let names: serde_json::Value = raised.map(|&index| self.spec.propositions()[index].name()).collect();
            // A node that cannot be written to has ended, which its output shows.
            let _ = node.stdin.as_mut().expect("it is piped").write_all(format!("{names}\n").as_bytes());
        }
        let mut names = Vec::new();
        for _ in 0..self.nodes.len() {
            match self.lines.recv().expect("each node's output ends with None") {
                (_, Some(line)) if let Ok(raised) = serde_json::from_str::<Vec<String>>(&line) => names.extend(raised),
                (index, _) => return Err(self.failure(index)),
            }
        }
        self.spec.event(names.iter().map(String::as_str))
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
