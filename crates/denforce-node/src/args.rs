//! The command line.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, Parser, Subcommand, value_parser};
use denforce::trace::{Format, Input, Missing};
use denforce::{Algorithm, Budget, Error, Program, Result, Spec};

/// One denforce enforcer per process, over Zenoh
#[derive(Parser)]
#[command(
    name = "denforce-node",
    version,
    after_help = "\
Examples:
  denforce-node launch spec.toml trace.csv      try it, with all nodes on this machine
  denforce-node init spec.toml --dir net        write a network file and certificates
  denforce-node run spec.toml --network net/network.toml --component north north.csv

Exit status: 0 done, 1 the spec says no, 2 bad usage, spec or trace, 3 a limit was reached,
4 a peer is missing, lost or running something else"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run one component's enforcer on its local trace
    #[command(after_help = "\
Examples:
  denforce-node run spec.toml --network net/network.toml --component north north.csv
  controller | denforce-node run spec.toml --network net/network.toml --component east --state east-state | actuators")]
    Run(RunArgs),
    /// Write a network file, a certificate authority, and a certificate for each component
    #[command(after_help = "\
Examples:
  denforce-node init spec.toml --dir net
  denforce-node init spec.toml --dir net --address north=192.0.2.1:7001 --address east=192.0.2.2:7001")]
    Init(InitArgs),
    /// Start a node for each component on loopback, feed each its columns, and join the outputs
    #[command(after_help = "Example:\n  denforce-node launch spec.toml trace.csv --algorithm global --tls")]
    Launch(LaunchArgs),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(denforce-node completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct EnforceArgs {
    /// The spec file; every node needs the same
    pub spec: PathBuf,
    /// CSV, TSV or JSON Lines; standard input if absent or -
    trace: Option<PathBuf>,
    /// compiled, global or local
    #[arg(long, default_value = "compiled")]
    pub algorithm: Algorithm,
    /// Give up on a peer that is silent for this long
    #[arg(long, default_value = "30", value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Duration,
    /// Convert the output to csv or jsonl [default: the input's format]
    #[arg(long, value_name = "FORMAT")]
    pub to: Option<Format>,
    /// What an empty cell or a missing key means: error, false or hold
    #[arg(long, default_value = "error")]
    pub missing: Missing,
    /// Give up solving after this long
    #[arg(long, default_value = "60", value_name = "SECONDS", value_parser = seconds, help_heading = "Budget")]
    pub max_seconds: Duration,
    /// Give up solving at this much memory
    #[arg(long, default_value_t = 2048, value_name = "MIB", value_parser = value_parser!(u64).range(1..), help_heading = "Budget")]
    pub max_memory: u64,
}

#[derive(Args)]
pub struct RunArgs {
    #[command(flatten)]
    pub enforce: EnforceArgs,
    /// The network file, or the directory that `init` wrote
    #[arg(long, value_name = "FILE")]
    pub network: PathBuf,
    /// The component that this node enforces
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    pub component: String,
    /// Save the state here, to rejoin after a crash; the trace then needs a `step` column
    #[arg(long, value_name = "DIR")]
    pub state: Option<PathBuf>,
    /// Permit tcp/ addresses beyond loopback, where anyone can read and forge messages
    #[arg(long)]
    pub allow_plain_tcp: bool,
    /// Set by `launch`: end with the parent process
    #[arg(long, hide = true)]
    pub launched: bool,
}

#[derive(Args)]
pub struct InitArgs {
    /// The spec file
    pub spec: PathBuf,
    /// Where to write; nothing in it is overwritten
    #[arg(long)]
    pub dir: PathBuf,
    /// Where a component's node listens [default: 127.0.0.1]
    #[arg(long, value_name = "NAME=HOST:PORT")]
    pub address: Vec<String>,
    /// The port of the first component on 127.0.0.1; the others count up from it
    #[arg(long, default_value_t = 7001, value_name = "PORT", value_parser = value_parser!(u16).range(1..))]
    pub first_port: u16,
}

#[derive(Args)]
pub struct LaunchArgs {
    #[command(flatten)]
    pub enforce: EnforceArgs,
    /// Use mutual TLS, with throw-away certificates
    #[arg(long)]
    pub tls: bool,
}

impl EnforceArgs {
    pub fn compile(&self, spec: &Spec) -> Result<Program> {
        denforce::diagnose::misplaced_always(spec).iter().for_each(|warning| crate::note(&warning.to_string()));
        let mut budget = Budget::default();
        (budget.time, budget.memory_mib) = (self.max_seconds, self.max_memory);
        Program::compile_with(spec, self.algorithm, budget)
    }

    /// Opening a named pipe waits for its writer.
    pub fn open_trace(&self) -> impl FnOnce() -> Result<Input<Box<dyn Read>>> + Send + use<> {
        let path = self.trace.clone().filter(|path| path != Path::new("-"));
        move || match path {
            Some(path) => match File::open(&path) {
                Ok(file) => Ok(Input::new(Box::new(file) as _, path.display().to_string())),
                Err(cause) => Err(Error::io(format_args!("cannot read the trace {}", path.display()), &cause)),
            },
            None => Ok(Input::new(Box::new(io::stdin()) as _, "standard input")),
        }
    }

    /// Catches a mistyped path before any peer is waited for.
    pub fn check_trace_exists(&self) -> Result<()> {
        if self.trace.as_ref().is_some_and(|path| !path.exists()) { self.open_trace()().map(drop) } else { Ok(()) }
    }
}

fn seconds(text: &str) -> Result<Duration, String> {
    match text.parse().map(Duration::try_from_secs_f64) {
        Ok(Ok(duration)) if !duration.is_zero() => Ok(duration),
        _ => Err(format!("`{text}` is not a positive number of seconds")),
    }
}
