//! A scratch network of three nodes, and the processes on it.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use denforce::{Algorithm, Budget, Event, Program, Spec};

pub const BINARY: &str = env!("CARGO_BIN_EXE_denforce-node");
pub const NAMES: [&str; 3] = ["east", "north", "west"];
pub const SPEC: &str = "components = { east.outputs = ['e'], north.outputs = ['n'], west.outputs = ['w'] }\n\
                        rules.r = 'G !(e & n) & G(n -> X !w) & G(w -> F[0,2] e)'";
/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(90);

/// Free ports that no other test of this process gets, below those of outgoing connections.
pub fn free_ports(count: u16) -> u16 {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let candidates = std::iter::repeat_with(|| {
        2_000 + (std::process::id() % 30) as u16 * 200 + TAKEN.fetch_add(count, Ordering::Relaxed)
    });
    candidates
        .take(100)
        .find(|&first| (first..first + count).all(|port| TcpListener::bind(("127.0.0.1", port)).is_ok()))
        .unwrap()
}

pub struct Cluster {
    directory: tempfile::TempDir,
    pub first_port: u16,
    pub trace: Vec<Event>,
}

impl Cluster {
    /// Has `spec.toml`, a TLS network in `net/network.toml`, and a plain one in `plain.toml`.
    pub fn new(steps: usize) -> Self {
        let mut rng = fastrand::Rng::with_seed(7);
        let trace = (0..steps).map(|_| (0..3).map(|_| rng.bool()).collect()).collect();
        let cluster = Self { directory: tempfile::tempdir().unwrap(), first_port: free_ports(3), trace };
        cluster.write("spec.toml", SPEC);
        assert_eq!(
            cluster.spawn(&format!("init spec.toml --dir net --first-port {}", cluster.first_port)).finish().status,
            0
        );
        cluster.write("plain.toml", &cluster.read("net/network.toml").replace("tls/", "tcp/"));
        for (index, name) in NAMES.iter().enumerate() {
            cluster.write(&format!("{name}.csv"), &(rows(index, &cluster.trace).join("\n") + "\n"));
        }
        cluster
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    /// What one process makes of the trace.
    pub fn expected(&self, algorithm: Algorithm) -> Vec<Event> {
        let mut enforcer =
            Program::compile_with(&Spec::parse(SPEC).unwrap(), algorithm, Budget::default()).unwrap().enforcer();
        self.trace.iter().map(|event| enforcer.step(event).unwrap().emitted().clone()).collect()
    }

    pub fn spawn(&self, arguments: &str) -> Process {
        let mut command = Command::new(BINARY);
        command.current_dir(&self.directory).args(arguments.split_whitespace());
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (sender, lines) = mpsc::channel();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        std::thread::spawn(move || stdout.lines().try_for_each(|line| sender.send(line.unwrap())));
        Process { child, lines, seen: Vec::new() }
    }

    /// `{}` in `arguments` stands for the component.
    pub fn node(&self, index: usize, arguments: &str) -> Process {
        let network = if arguments.contains("--network") { "" } else { "--network net/network.toml" };
        let spec = if arguments.contains("other.toml") { "" } else { "spec.toml" };
        self.spawn(&format!("run {spec} {arguments} --component {{}} {network}").replace("{}", NAMES[index]))
    }

    pub fn nodes(&self, arguments: &str) -> [Process; 3] {
        [0, 1, 2].map(|index| self.node(index, arguments))
    }
}

/// One component's local trace, with its header.
pub fn rows(index: usize, trace: &[Event]) -> Vec<String> {
    let rows = trace.iter().zip(1..).map(|(event, step)| format!("{step},{}", u8::from(event.get(index))));
    [format!("step,{}", &NAMES[index][..1])].into_iter().chain(rows).collect()
}

pub struct Process {
    pub child: Child,
    lines: Receiver<String>,
    seen: Vec<String>,
}

pub struct Outcome {
    /// -1 if it was killed.
    pub status: i32,
    pub lines: Vec<String>,
    pub stderr: String,
}

impl Process {
    pub fn feed(&mut self, lines: &[String]) {
        lines.iter().for_each(|line| writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap());
    }

    /// Waits until it has written this many lines, or has ended.
    pub fn await_lines(&mut self, count: usize) {
        while self.seen.len() < count {
            match self.lines.recv_timeout(PATIENCE) {
                Ok(line) => self.seen.push(line),
                Err(RecvTimeoutError::Disconnected) => return,
                Err(RecvTimeoutError::Timeout) => panic!("the node hangs after {} lines", self.seen.len()),
            }
        }
    }

    /// Waits for the line of this number, from 1.
    pub fn line(&mut self, number: usize) -> String {
        self.await_lines(number);
        self.seen[number - 1].clone()
    }

    pub fn signal(&self, signal: &str) {
        assert!(
            Command::new("sh").args(["-c", &format!("kill -{signal} {}", self.child.id())]).status().unwrap().success()
        );
    }

    pub fn close_input(&mut self) {
        drop(self.child.stdin.take());
    }

    pub fn finish(mut self) -> Outcome {
        self.await_lines(usize::MAX);
        let stderr = std::io::read_to_string(self.child.stderr.take().unwrap()).unwrap();
        Outcome {
            status: self.child.wait().unwrap().code().unwrap_or(-1),
            lines: std::mem::take(&mut self.seen),
            stderr,
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Outcome {
    #[track_caller]
    pub fn expect(self, status: i32, on_stderr: &str) -> Vec<String> {
        assert!(self.status == status && self.stderr.contains(on_stderr), "{}: {}", self.status, self.stderr);
        self.lines
    }
}
