//! The `denforce-node` command.

mod address;
mod args;
mod certificates;
mod init;
mod launch;
mod link;
mod network;
mod run;
mod store;
mod terminal;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use denforce::{Error, ErrorKind, Result};

use crate::args::{Cli, Command};

#[global_allocator]
static ALLOCATOR: denforce_shell::Allocator = denforce_shell::Allocator;

fn main() -> ExitCode {
    let Err(error) = execute(Cli::parse().command) else { return ExitCode::SUCCESS };
    if error.kind() == ErrorKind::Io(io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    let _ = writeln!(io::stderr(), "error: {error}");
    ExitCode::from(error.kind().exit_status())
}

fn execute(command: Command) -> Result<()> {
    match command {
        Command::Run(args) => run::run(&args),
        Command::Init(args) => init::init(&args),
        Command::Launch(args) => launch::launch(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "denforce-node", &mut script);
            io::stdout().write_all(&script).map_err(|cause| Error::io("cannot write standard output", &cause))
        }
    }
}
