//! Pipes, and files that must not be lost.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use crate::{BINARY, Scratch, denforce};

const SPEC: &str = "components.c.outputs = ['a', 'b']\nrules.r = 'G !(a & b)'";
const TRACE: &str = "a,b\n1,1\n";

fn spawn() -> std::process::Child {
    Command::new(BINARY)
        .args(["run", "-f", "G !(a & b)"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

#[test]
fn each_row_is_answered_before_the_next_is_awaited() {
    for dialogue in [
        [("a,b\n", "a,b"), ("1,1\r", "1,0"), ("\n0,1\n", "0,1")],
        [("[\"a\",\"b\"]\n", "[\"a\"]"), ("[]\n", "[]"), ("[\"b\"]\n", "[\"b\"]")],
    ] {
        let mut child = spawn();
        let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
        for (row, answer) in dialogue {
            child.stdin.as_mut().unwrap().write_all(row.as_bytes()).unwrap();
            assert_eq!(answers.next().unwrap().unwrap(), answer);
        }
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let mut child = spawn();
    drop(child.stdout.take());
    child.stdin.as_mut().unwrap().write_all(TRACE.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    for flag in ["-o", "--log", "--stats", "--report"] {
        denforce(&["run", "-f", "G !(a & b)", flag, "/dev/full"], TRACE).expect(2, "cannot write /dev/full");
    }
}

#[test]
fn rows_before_a_bad_row_are_written_whole() {
    let outcome = denforce(&["run", "-f", "G !(a & b)"], "a,b\n1,1\n0,maybe\n0,0\n").expect(2, "line 3, column 2");
    assert_eq!(outcome.stdout, "a,b\n1,0\n");
}

#[test]
fn no_output_destroys_an_input_or_another_output() {
    let scratch = Scratch::with(&[("spec.toml", SPEC), ("trace.csv", TRACE), ("old.csv", "old")]);
    std::fs::hard_link(scratch.path("trace.csv"), scratch.path("link.csv")).unwrap();
    for flags in [
        &["-o", "trace.csv"][..],
        &["-o", "link.csv"],
        &["--log", "./spec.toml"],
        &["-o", "old.csv", "--stats", "old.csv"],
        &["-o", "old.csv", "--log", "no/such"],
    ] {
        scratch.run(&[&["run", "spec.toml", "trace.csv"], flags].concat(), "").expect(2, "");
        assert_eq!(["spec.toml", "trace.csv", "old.csv"].map(|name| scratch.read(name)), [SPEC, TRACE, "old"]);
    }
}

#[test]
fn an_earlier_output_survives_a_refusal() {
    let scratch = Scratch::with(&[("old.csv", "a longer, earlier output")]);
    for (formula, status) in [("G a & F !a", 1), ("G (a", 2), ("G c", 2), ("F[0,2000000] a", 3)] {
        scratch.run(&["run", "-f", formula, "-o", "old.csv"], TRACE).expect(status, "error");
        assert_eq!(scratch.read("old.csv"), "a longer, earlier output");
    }
    scratch.run(&["run", "-f", "G !a", "-o", "old.csv"], TRACE).expect(0, "");
    assert_eq!(scratch.read("old.csv"), "a,b\n0,1\n");
}
