//! Each limit, just below and far above, with memory capped at 2 GiB. No result hangs on the clock.
#![cfg(unix)]

use assert_cmd::Command;

use crate::{BINARY, Outcome, Scratch};

const MIB: usize = 1 << 20;

fn run_capped(spec: &str, trace: &str) -> Outcome {
    let scratch = Scratch::with(&[("spec.toml", spec), ("trace", trace)]);
    let script = "ulimit -v 2097152; ulimit -s 1024; exec \"$0\" run spec.toml trace --max-seconds 3600";
    Outcome::of(Command::new("sh").current_dir(&scratch.0).args(["-c", script, BINARY]))
}

fn rule(formula: &str) -> String {
    format!("components.c.outputs = ['a', 'b']\nrules.r = '{formula}'\n")
}

#[test]
fn nesting() {
    for (open, close) in
        [("(", ")"), ("!", ""), ("X(", ")"), ("Y ", ""), ("G ", ""), ("b U ", ""), ("b | (b & ", ")"), ("b <-> ", "")]
    {
        let nested = |depth| rule(&format!("{}a{} | b", open.repeat(depth), close.repeat(depth)));
        run_capped(&nested(4_998), "a,b\n1,1\n").expect(0, "");
        run_capped(&nested(1_000_000), "a,b\n1,1\n").expect(3, "nesting limit of 5,000");
    }
}

#[test]
fn size_of_a_spec() {
    let padded = |size| format!("{}#{}", rule("G a"), "x".repeat(size));
    run_capped(&padded(16 * MIB - 100), "a\n1\n").expect(0, "");
    run_capped(&padded(64 * MIB), "a\n1\n").expect(3, "16 MiB");
}

#[test]
fn length_of_a_line() {
    for (start, end) in [("a,note\n1,", "\n"), ("{\"a\":1,\"note\":\"", "\"}\n")] {
        let trace = |size| format!("{start}{}{end}", "x".repeat(size));
        assert!(run_capped(&rule("G a"), &trace(16 * MIB - 100)).expect(0, "").stdout == trace(16 * MIB - 100));
        run_capped(&rule("G a"), &trace(64 * MIB)).expect(3, "16 MiB");
    }
    run_capped(&rule("G a"), &format!("{{\"a\":1,\"note\":{}", "[".repeat(MIB))).expect(2, "line 1");
}

#[test]
fn number_of_propositions() {
    let names = |count| (0..count).map(|index| format!("p{index}")).collect::<Vec<_>>();
    let spec =
        |count| format!("components.c.outputs = {:?}\nrules.r = 'G({})'", names(count), names(count).join(" | "));
    let emitted = run_capped(&spec(100_000), "[]\n").expect(0, "").stdout;
    assert_eq!(emitted, "[\"p99999\"]\n");
    run_capped("components.c.outputs.'p[0 to 1000000]' = 'bool'\nrules = {}", "[]\n").expect(3, "1,000,000 signals");
}

#[test]
fn running_out_of_real_memory_is_a_limit() {
    let spec = "components.c.outputs = { 'a[1 to 40]' = 'bool', 'b[1 to 40]' = 'bool' }\nrules.r = 'G all(i, j in 1 to 40 where (i * j + i) % 7 < 2: !(a[i] & Y b[j]) & !(Y b[i] & Y a[j] & a[(i + j) % 40 + 1]))'";
    let scratch = Scratch::with(&[("spec.toml", spec)]);
    let script = "ulimit -v 250000; exec \"$0\" run spec.toml /dev/null --engine diagram --max-memory 100000";
    Outcome::of(Command::new("sh").current_dir(&scratch.0).args(["-c", script, BINARY]))
        .expect(3, "the memory that the process may use");
}

#[test]
fn size_of_a_bound() {
    for template in ["G(a -> F[0,N] b)", "G(a -> G[0,N] b)", "G(O[0,N] a -> b)", "X[N] a"] {
        run_capped(&rule(&template.replace('N', "1000000")), "a,b\n1,1\n").expect(0, "");
        for bound in ["1000001", "99999999999999999999999"] {
            run_capped(&rule(&template.replace('N', bound)), "a,b\n1,1\n").expect(3, "limit of 1,000,000");
        }
    }
}
