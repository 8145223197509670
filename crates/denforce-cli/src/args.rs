//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, value_parser};
use denforce::{Algorithm, Budget, Enforcer, Engine, Error, Program, Spec};
use denforce_shell::args::{AlgorithmArg, FormatArg, RowArgs, SolveArgs, one_of};

/// Decentralized runtime enforcement of temporal logic
#[derive(Parser)]
#[command(
    name = "denforce",
    version,
    after_help = "\
Examples:
  denforce run spec.toml trace.csv              correct a trace
  denforce run -f 'G !(a & b)' trace.csv        the same, with no spec file
  denforce check spec.toml                      can the rules be kept?
  denforce monitor spec.toml trace.csv          where does the trace go wrong?

Exit status: 0 done, 1 the spec says no, 2 bad usage, spec or trace, 3 a limit was reached"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Correct a trace, flipping as little as possible
    #[command(after_help = "\
Examples:
  denforce run spec.toml trace.csv -o corrected.csv --report report.html
  denforce run spec.toml trace.csv --log corrections.jsonl --to jsonl
  denforce run spec.toml trace.csv --algorithm mesh --loss 0.2 --stats stats.json
  controller | denforce run spec.toml | actuators
  denforce run -f 'G(req -> F[0,3] ack)' --inputs req trace.csv")]
    Run(RunArgs),
    /// Say whether a spec is enforceable, and why not
    #[command(after_help = "\
Examples:
  denforce check spec.toml
  denforce check spec.toml --algorithm mesh
  denforce check -f 'G(a -> X b) & G(c -> X !b)' --inputs a,c --json")]
    Check(CheckArgs),
    /// Find the step at which a trace violates or satisfies the rules, changing nothing
    #[command(after_help = "\
Examples:
  denforce monitor spec.toml trace.csv
  denforce monitor spec.toml trace.csv --all --episode run
  denforce monitor -f 'F done' trace.csv --json")]
    Monitor(MonitorArgs),
    /// Show each enforcer's work, step by step
    #[command(after_help = "\
Examples:
  denforce explain spec.toml trace.csv --step 3
  denforce explain spec.toml trace.csv --algorithm local")]
    Explain(ExplainArgs),
    /// Write an enforcer as freestanding C, for a microcontroller
    #[command(after_help = "\
Examples:
  denforce export spec.toml --to c --dir firmware --name crossing --replay
  denforce export spec.toml --to c --dir north --algorithm mesh --component north")]
    Export(ExportArgs),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(denforce completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct SpecArgs {
    /// The spec file; leave it out with -f
    #[arg(required_unless_present = "formula")]
    pub spec: Option<PathBuf>,
    /// One formula, in place of a spec file
    #[arg(short, long, help_heading = "Spec on the command line")]
    pub formula: Option<String>,
    /// Who owns what, as in 'a,b|c' [default: a component for each proposition]
    #[arg(long, requires = "formula", value_name = "GROUPS", help_heading = "Spec on the command line")]
    pub components: Option<String>,
    /// The sensors, which nobody may flip, as in a,b
    #[arg(
        long,
        requires = "formula",
        value_name = "NAMES",
        value_delimiter = ',',
        help_heading = "Spec on the command line"
    )]
    pub inputs: Vec<String>,
    #[command(flatten)]
    pub solving: SolveArgs,
}

#[derive(Args)]
pub struct TraceArgs {
    #[command(flatten)]
    pub spec: SpecArgs,
    /// CSV, TSV or JSON; standard input if absent or -
    pub trace: Option<PathBuf>,
    #[command(flatten)]
    pub rows: RowArgs,
}

#[derive(Args)]
pub struct EngineArg {
    /// Force one of the engines of `compiled`, which give the same output [default: picked for the spec]
    #[arg(long, value_parser = one_of::<Engine>(&["diagram", "search", "words"]))]
    pub engine: Option<Engine>,
}

impl EngineArg {
    pub fn for_algorithm(&self, algorithm: Algorithm) -> denforce::Result<Option<Engine>> {
        if self.engine.is_some() && algorithm != Algorithm::Compiled {
            return Err(Error::invalid(format!("--engine is for `compiled`, and `{algorithm}` has only one")));
        }
        Ok(self.engine)
    }

    /// `is_simulated` says that it must pass messages.
    pub fn compile(
        &self,
        spec: &Spec,
        algorithm: Algorithm,
        budget: Budget,
        is_simulated: bool,
    ) -> denforce::Result<Program> {
        let program = match self.for_algorithm(algorithm)? {
            Some(engine) if is_simulated && engine != Engine::Diagram => {
                let name = engine.name();
                return Err(Error::invalid(format!(
                    "the {name} engine runs in one process, and passes no messages to simulate or explain"
                )));
            }
            Some(engine) => Program::compile_on(spec, engine, budget)?,
            None => Program::compile_with(spec, algorithm, budget)?,
        };
        if is_simulated { program.prepare_network().map(|()| program) } else { Ok(program) }
    }
}

#[derive(Args)]
pub struct LossArgs {
    /// For `mesh`: simulate, and drop each message with this probability
    #[arg(long, value_name = "P")]
    loss: Option<f64>,
    /// Fixes which messages --loss drops [default: 0]
    #[arg(long, value_name = "N", requires = "loss")]
    seed: Option<u64>,
}

impl LossArgs {
    pub fn check(&self, algorithm: Algorithm) -> denforce::Result<()> {
        if self.loss.is_some() && algorithm != Algorithm::Mesh {
            return Err(Error::invalid(format!("`{algorithm}` needs every message, so it takes no --loss"))
                .with_help("add `--algorithm mesh`"));
        }
        Ok(())
    }

    pub fn enforcer(&self, program: &Program, is_simulated: bool) -> denforce::Result<Enforcer> {
        match self.loss {
            Some(loss) => program.lossy_simulator(loss, self.seed.unwrap_or(0)),
            None => Ok(if is_simulated { program.simulator() } else { program.enforcer() }),
        }
    }
}

#[derive(Args)]
pub struct RunArgs {
    #[command(flatten)]
    pub input: TraceArgs,
    /// Write the corrected trace here, not to standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub format: FormatArg,
    #[command(flatten)]
    pub using: AlgorithmArg,
    /// Pass every step through one enforcer per component, with encoded messages
    #[arg(long)]
    pub simulate: bool,
    #[command(flatten)]
    pub engine: EngineArg,
    #[command(flatten)]
    pub loss: LossArgs,
    /// Write totals, as one JSON object
    #[arg(long, value_name = "FILE")]
    pub stats: Option<PathBuf>,
    /// Write each correction and the rules behind it, as JSON Lines
    #[arg(long, value_name = "FILE")]
    pub log: Option<PathBuf>,
    /// Write a self-contained HTML page of the run
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
}

#[derive(Args)]
pub struct CheckArgs {
    #[command(flatten)]
    pub spec: SpecArgs,
    #[command(flatten)]
    pub using: AlgorithmArg,
    #[command(flatten)]
    pub engine: EngineArg,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct MonitorArgs {
    #[command(flatten)]
    pub input: TraceArgs,
    /// Judge each rule alone, and go on after a violation
    #[arg(long)]
    pub all: bool,
    #[command(flatten)]
    pub engine: EngineArg,
    /// Print one JSON object; with --all, one for each violation
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct ExplainArgs {
    #[command(flatten)]
    pub input: TraceArgs,
    #[command(flatten)]
    pub using: AlgorithmArg,
    #[command(flatten)]
    pub engine: EngineArg,
    #[command(flatten)]
    pub loss: LossArgs,
    /// Show only this step, counted from 1
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub step: Option<u64>,
}

#[derive(Args)]
pub struct ExportArgs {
    #[command(flatten)]
    pub spec: SpecArgs,
    /// The language
    #[arg(long, value_name = "LANGUAGE", default_value = "c", value_parser = ["c"])]
    to: String,
    /// Where to write; only files that this command wrote are overwritten
    #[arg(long)]
    pub dir: PathBuf,
    /// The name of the files, and the prefix of all that they declare [default: enforcer]
    #[arg(long)]
    pub name: Option<String>,
    #[command(flatten)]
    pub using: AlgorithmArg,
    /// Under `mesh`, only this component's node; you supply the transport
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    pub component: Option<String>,
    /// Also write NAME_replay.c, a hosted program that corrects a trace as `--to csv` writes it
    #[arg(long)]
    pub replay: bool,
}
