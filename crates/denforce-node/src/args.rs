//! The command line.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, Parser, Subcommand, value_parser};
use denforce::trace::{Input, Options};
use denforce::{Algorithm, Error, Program, Result, Spec};
use denforce_shell::args::{AlgorithmArg, FormatArg, RowArgs, SolveArgs, duration, seconds};

use crate::terminal::note;

/// One denforce enforcer per process, linked by TCP or mutual TLS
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
    /// CSV, TSV or JSON; standard input if absent or -
    pub trace: Option<PathBuf>,
    #[command(flatten)]
    pub using: AlgorithmArg,
    /// Give up on a peer that is silent for this long; under `mesh`, wait this long for the neighbours at the start
    #[arg(long, default_value = "30", value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Duration,
    /// Under `mesh`, decide without a neighbour this long after the row [default: half the period, or 1s; for `launch`,
    /// the timeout]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    pub deadline: Option<Duration>,
    #[command(flatten)]
    pub format: FormatArg,
    #[command(flatten)]
    pub rows: RowArgs,
    #[command(flatten)]
    pub solving: SolveArgs,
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
    #[command(flatten)]
    pub solving: SolveArgs,
}

#[derive(Args)]
pub struct LaunchArgs {
    #[command(flatten)]
    pub enforce: EnforceArgs,
    /// Write the corrected trace here, not to standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Use mutual TLS, with throw-away certificates
    #[arg(long)]
    pub tls: bool,
}

/// Where the trace is read from.
pub struct TraceSource {
    /// None for standard input.
    pub path: Option<PathBuf>,
}

impl TraceSource {
    /// For a named pipe, this waits for its writer.
    pub fn open(&self) -> Result<Input<Box<dyn Read>>> {
        let Some(path) = &self.path else { return Ok(Input::new(Box::new(io::stdin()), "standard input")) };
        match File::open(path) {
            Ok(file) => Ok(Input::new(Box::new(file), path.display().to_string())),
            Err(cause) => Err(Error::io(format_args!("cannot read the trace {}", path.display()), &cause)),
        }
    }
}

impl EnforceArgs {
    /// Loads the spec, and prints its warnings.
    pub fn load(&self) -> Result<Spec> {
        if self.deadline.is_some() && self.using.algorithm != Algorithm::Mesh {
            let message = format!("`{}` waits for every message, so it takes no --deadline", self.using.algorithm);
            return Err(Error::invalid(message).with_help("add `--algorithm mesh`"));
        }
        let spec = self.solving.options().load(&self.spec)?;
        for warning in denforce::diagnose::lint(&spec) {
            note(&warning.to_string());
        }
        Ok(spec)
    }

    /// Fails unless the spec can be enforced on a network.
    pub fn check(&self, spec: &Spec) -> Result<()> {
        Program::compile_with(spec, self.using.algorithm, self.solving.budget())?.prepare_network()
    }

    pub fn trace_options(&self) -> Options {
        let mut options = Options::default();
        options.missing = self.rows.missing;
        options.algorithm = self.using.algorithm;
        options
    }

    pub fn trace_source(&self) -> TraceSource {
        TraceSource { path: self.trace.clone().filter(|path| path != Path::new("-")) }
    }

    /// Catches a mistyped path before any peer is waited for. It opens no file that exists, since that may block.
    pub fn check_trace_exists(&self) -> Result<()> {
        let source = self.trace_source();
        if source.path.as_ref().is_some_and(|path| !path.exists()) {
            source.open()?;
        }
        Ok(())
    }
}
