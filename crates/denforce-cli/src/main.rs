//! The `denforce` command.

mod args;
mod check;
mod explain;
mod files;
mod monitor;
mod records;
mod report;
mod run;
mod terminal;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use denforce::Result;

use crate::args::{Cli, Command};

#[global_allocator]
static ALLOCATOR: denforce_shell::Allocator = denforce_shell::Allocator;

fn main() -> ExitCode {
    match execute(Cli::parse().command) {
        Ok(status) => status,
        Err(error) if terminal::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::error(&error);
            ExitCode::from(error.kind().exit_status())
        }
    }
}

fn execute(command: Command) -> Result<ExitCode> {
    let status = |says_yes: bool| if says_yes { ExitCode::SUCCESS } else { ExitCode::FAILURE };
    match command {
        Command::Run(args) => run::run(&args).map(|()| ExitCode::SUCCESS),
        Command::Check(args) => check::check(&args).map(status),
        Command::Monitor(args) => monitor::monitor(&args).map(status),
        Command::Explain(args) => explain::explain(&args).map(|()| ExitCode::SUCCESS),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "denforce", &mut script);
            terminal::print(&String::from_utf8_lossy(&script)).map(|()| ExitCode::SUCCESS)
        }
    }
}
