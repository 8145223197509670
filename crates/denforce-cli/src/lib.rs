//! The inside of the `denforce` command, which the Python package has too. It is no stable interface.
#![doc(hidden)]

mod args;
mod check;
mod explain;
mod export;
mod files;
mod monitor;
mod records;
mod report;
mod run;
mod terminal;

use std::ffi::OsString;

use clap::{CommandFactory, Parser};
use denforce::Result;

use crate::args::{Cli, Command};
pub use crate::check::{as_json, as_text};
pub use crate::records::Totals;
pub use crate::report::Report;

/// Runs the command, and returns its exit status.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    match execute(Cli::parse_from(arguments).command) {
        Ok(says_yes) => u8::from(!says_yes),
        Err(error) if terminal::is_closed_pipe(&error) => 0,
        Err(error) => {
            terminal::error(&error);
            error.kind().exit_status()
        }
    }
}

fn execute(command: Command) -> Result<bool> {
    match command {
        Command::Run(args) => run::run(&args).map(|()| true),
        Command::Check(args) => check::check(&args),
        Command::Monitor(args) => monitor::monitor(&args),
        Command::Explain(args) => explain::explain(&args).map(|()| true),
        Command::Export(args) => export::export(&args).map(|()| true),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "denforce", &mut script);
            terminal::print(&String::from_utf8_lossy(&script)).map(|()| true)
        }
    }
}
