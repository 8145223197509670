//! Tests of the `denforce` binary.

mod algorithms;
mod commands;
mod export;
mod files;
mod limits;
mod logs;

use std::path::PathBuf;
use std::time::Duration;

use assert_cmd::Command;
use tempfile::TempDir;

const BINARY: &str = env!("CARGO_BIN_EXE_denforce");

struct Outcome {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Outcome {
    fn of(command: &mut Command) -> Self {
        let output = command.timeout(Duration::from_secs(120)).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    fn expect(self, status: i32, on_stderr: &str) -> Self {
        assert!(self.status == Some(status) && self.stderr.contains(on_stderr), "{:?}: {}", self.status, self.stderr);
        self
    }

    fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

/// A scratch directory that commands run in.
struct Scratch(TempDir);

impl Scratch {
    fn with(files: &[(&str, &str)]) -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| std::fs::write(scratch.path(name), text).unwrap());
        scratch
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn run(&self, args: &[&str], stdin: &str) -> Outcome {
        Outcome::of(Command::new(BINARY).current_dir(&self.0).args(args).write_stdin(stdin))
    }
}

fn denforce(args: &[&str], stdin: &str) -> Outcome {
    Scratch::with(&[]).run(args, stdin)
}

fn example(name: &str) -> [String; 2] {
    ["spec.toml", "trace.csv"].map(|file| format!("{}/../../examples/{name}/{file}", env!("CARGO_MANIFEST_DIR")))
}
