use serde_json::json;

use crate::{Scratch, denforce, example};

/// The steps that a log of corrections names.
fn corrected_steps(log: &str) -> serde_json::Value {
    log.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap()["step"].clone()).collect()
}

#[test]
fn the_examples_are_corrected_where_their_notes_say() {
    for (name, steps) in [
        ("traffic-lights", &[1, 4][..]),
        ("crossing", &[9, 12, 23, 24, 25]),
        ("corridors", &[2, 3, 5, 11, 12]),
        ("reactor", &[6, 8, 10, 12, 15]),
        ("irrigation", &[2, 3, 4]),
        ("tramway", &[2, 4, 5]),
        ("crane", &[5, 6, 7]),
        ("drone", &[2, 3, 6]),
        ("radios", &[2, 5, 6]),
        ("trolleys", &[2, 3]),
    ] {
        let ([spec, trace], scratch) = (example(name), Scratch::with(&[]));
        let emitted = scratch.run(&["run", &spec, &trace, "--log", "log"], "").expect(0, "").stdout;
        assert_eq!(corrected_steps(&scratch.read("log")), json!(steps));
        assert_eq!(denforce(&["run", &spec, &trace, "--simulate"], "").stdout, emitted);
        assert_eq!(denforce(&["check", &spec, "--json"], "").expect(0, "").json()["warnings"], json!([]));
        assert!(
            denforce(&["monitor", &spec, &trace, "--json"], "").expect(1, "").json()["step"].as_i64() >= Some(steps[0])
        );
        denforce(&["monitor", &spec], &emitted).expect(0, "");
    }
}

/// These examples use the engine `words`, which runs in one process only, so they are not simulated.
#[test]
fn the_plant_examples_are_corrected_where_their_notes_say() {
    for (name, flags, steps) in [
        ("bus-depot", &[][..], [2, 5, 7, 9]),
        ("cold-store", &[][..], [2, 4, 6, 8]),
        ("wind-farm", &["--time", "t"][..], [31, 62, 64, 241]),
        ("stage", &[][..], [3, 8, 10, 12]),
    ] {
        let [spec, trace] = example(name);
        let scratch = Scratch::with(&[]);
        let mut run = vec!["run", spec.as_str(), trace.as_str(), "--log", "log"];
        run.extend_from_slice(flags);
        let emitted = scratch.run(&run, "").expect(0, "").stdout;
        assert_eq!(corrected_steps(&scratch.read("log")), json!(steps), "{name}");
        // The corrected trace has a row for each step, so it needs no flags.
        denforce(&["monitor", &spec], &emitted).expect(0, "");
    }
}

#[test]
fn explain_matches_the_papers_tables() {
    let golden = |name: String| {
        std::fs::read_to_string(format!("{}/tests/golden/{name}.txt", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    let [spec, trace] = example("traffic-lights");
    for algorithm in ["compiled", "global", "local"] {
        let table = denforce(&["explain", &spec, &trace, "--step", "1", "--algorithm", algorithm], "").expect(0, "");
        assert_eq!(table.stdout, golden(format!("traffic-lights-{algorithm}")));
    }
    for algorithm in ["global", "local"] {
        let table = denforce(&["explain", "-f", "!(G a | F b)", "--algorithm", algorithm], "a,b\n1,0\n").expect(0, "");
        assert_eq!(table.stdout, golden(format!("running-example-{algorithm}")));
    }
    denforce(&["explain", &spec, &trace, "--step", "9"], "").expect(2, "the trace has 5 steps");
}

#[test]
fn stats_and_log_have_the_documented_keys() {
    let spec =
        "components = { n.outputs = ['a'], e.outputs = ['b'] }\nrules.apart = 'G !(a & b)'\ncosts = { a = 2, b = 3 }";
    let scratch = Scratch::with(&[("spec.toml", spec)]);
    let run = |extra: &[&str]| {
        scratch.run(&[&["run", "spec.toml", "--stats", "stats", "--log", "log"], extra].concat(), "a,b\n0,1\n1,1\n")
    };
    assert_eq!(run(&[]).expect(0, "").stdout, "a,b\n0,1\n0,1\n");
    assert_eq!(scratch.read("stats"), "{\"corrected\":1,\"cost\":2,\"events\":2,\"flips\":1}\n");
    assert_eq!(scratch.read("log"), "{\"step\":2,\"flips\":{\"a\":false},\"cost\":2,\"rules\":[\"apart\"]}\n");
    for extra in [&["--simulate"][..], &["--algorithm", "global"]] {
        run(extra).expect(0, "");
        let stats: serde_json::Value = serde_json::from_str(&scratch.read("stats")).unwrap();
        assert_eq!((&stats["messages"], &stats["cost"]), (&json!(4), &json!(2)));
        assert!(stats["bytes"].as_u64().unwrap() > stats["max_message_bytes"].as_u64().unwrap());
    }
}

#[test]
fn a_formula_takes_its_names_from_the_header_or_the_flags() {
    assert_eq!(denforce(&["run", "-f", "GFuel"], "Log\n\nt,Fuel\n1,0\n").stdout, "t,Fuel\n1,1\n");
    assert_eq!(denforce(&["run", "-f", "G !(b & a)"], "a,b\n1,1\n").stdout, "a,b\n0,1\n");
    assert_eq!(denforce(&["run", "-f", "G !(b & a)", "--components", "a|b", "-"], "a,b\n1,1\n").stdout, "a,b\n1,0\n");
    assert_eq!(
        denforce(&["run", "-f", "G !(b & a)", "--inputs", "a", "--to", "jsonl"], "a,b\n1,1\n").stdout,
        "{\"a\":true,\"b\":false}\n"
    );
    denforce(&["run", "-f", "G gren"], "green\n1\n").expect(2, "did you mean `green`");
    denforce(&["run", "-f", "G (a"], "a\n1\n").expect(2, "never closed");
    denforce(&["run", "-f", "G a", "x", "y"], "").expect(2, "not both");
}

#[test]
fn check_explains_a_trap() {
    let spec = "components.c = { inputs = ['r', 's'], outputs = ['g'] }\n\
                rules = { on = 'G(r -> X g)', fine = 'G F g', off = 'G(s -> !g)' }";
    let scratch = Scratch::with(&[("spec.toml", spec)]);
    let found = scratch.run(&["check", "spec.toml", "--json"], "").expect(1, "").json();
    assert_eq!((&found["enforceable"], &found["conflict"]), (&json!(false), &json!(["on", "off"])));
    let text = scratch.run(&["check", "spec.toml"], "").expect(1, "").stdout;
    for part in [
        "on: G(r -> X g)",
        "step 1: inputs r=1",
        "step 2: inputs r=0 s=1; every reply breaks",
        "`fine` is unbounded liveness",
    ] {
        assert!(text.contains(part), "{text}");
    }
    assert_eq!(scratch.run(&["run", "spec.toml"], "r,s,g\n0,0,0\n").expect(1, "`on`, `off`").stdout, "");
}

#[test]
fn a_broken_assumption_stops_before_its_step() {
    let spec =
        "components.c = { inputs = ['r'], outputs = ['g'] }\nrules.x = 'G(r -> g)'\nassumptions.brief = 'G(r -> X !r)'";
    let outcome = Scratch::with(&[("spec.toml", spec)]).run(&["run", "spec.toml"], "r,g\n1,0\n1,0\n0,0\n");
    assert_eq!(outcome.expect(1, "step 2: the inputs break the assumption `brief`").stdout, "r,g\n1,1\n");
}

#[test]
fn monitor_gives_three_verdicts_and_both_name_what_still_waits() {
    let monitor = |formula, status| denforce(&["monitor", "-f", formula], "a,b\n1,0\n0,0\n").expect(status, "").stdout;
    assert_eq!(monitor("G a", 1), "violated at step 2: formula\n");
    assert_eq!(monitor("F !a", 0), "satisfied at step 2\n");
    assert_eq!(
        monitor("G(a -> F b)", 0),
        "inconclusive after 2 events\nstill waiting at the end of the trace: formula\n"
    );
    denforce(&["run", "-f", "G(a -> F b)"], "a,b\n1,0\n").expect(0, "still waiting at the end of the trace: formula");
}

#[test]
fn names_stay_text_on_a_terminal() {
    let spec = "components.c.outputs = [\"\\u001b[31ma\"]\nrules.\"\\u009bx\" = \"G \\\"\\u001b[31ma\\\"\"";
    let scratch = Scratch::with(&[("spec.toml", spec)]);
    for args in [
        &["check", "spec.toml"][..],
        &["check", "spec.toml", "--json"],
        &["explain", "spec.toml"],
        &["monitor", "spec.toml"],
    ] {
        let outcome = scratch.run(args, "[]\n");
        assert!(!outcome.stdout.is_empty() && !outcome.stdout.contains(['\u{1b}', '\u{9b}']), "{args:?}");
    }
}

#[test]
fn help_has_examples_and_completions_exist() {
    for command in ["run", "check", "monitor", "explain"] {
        assert!(
            denforce(&[command, "--help"], "")
                .expect(0, "")
                .stdout
                .contains(&format!("  denforce {command} spec.toml"))
        );
    }
    assert!(denforce(&["completions", "bash"], "").expect(0, "").stdout.contains("--max-seconds"));
}

#[test]
fn monitor_all_goes_on_and_gives_the_episode() {
    let scratch = crate::Scratch::with(&[(
        "spec.toml",
        "components.c.outputs = ['a', 'b']\nrules = { first = 'G !(a & b)', second = 'G(b -> X a)' }",
    )]);
    let trace = "run,a,b\n1,1,1\n1,0,1\n2,1,1\n";
    let lines =
        scratch.run(&["monitor", "spec.toml", "--all", "--json", "--episode", "run"], trace).expect(1, "").stdout;
    assert_eq!(
        lines,
        [(1, "first", 1), (2, "second", 1), (1, "first", 2)]
            .map(|(step, rule, run)| format!("{{\"step\":{step},\"rule\":\"{rule}\",\"episode\":{run}}}\n"))
            .concat()
    );
    assert_eq!(scratch.run(&["monitor", "spec.toml", "--all", "--json"], "a,b\n0,0\n").expect(0, "").stdout, "");
    let verdict = scratch
        .run(&["monitor", "spec.toml", "--json", "--episode", "run"], "run,a,b\nx,0,1\ny,0,0\ny,1,1\n")
        .expect(1, "")
        .json();
    assert_eq!((&verdict["step"], &verdict["episode"]), (&2.into(), &"y".into()));
}

#[test]
fn typed_values_reach_the_log_and_a_files_name_picks_its_format() {
    let spec = "let.most = 5\ncomponents.c.outputs = { x = '0 to 99', m = ['a', 'b'] }\nrules.r = 'all(i in 1 to 1: G(x <= most & m = b))'";
    let scratch = crate::Scratch::with(&[("spec.toml", spec)]);
    let log = scratch
        .run(&["run", "spec.toml", "--set", "most=7", "-o", "out.jsonl", "--log", "-"], "x,m\n10,a\n")
        .expect(0, "")
        .stdout;
    assert_eq!(log, "{\"step\":1,\"flips\":{\"x\":7,\"m\":\"b\"},\"cost\":4,\"rules\":[\"r[1]\"]}\n");
    assert_eq!(scratch.read("out.jsonl"), "{\"x\":7,\"m\":\"b\"}\n");
    crate::denforce(&["monitor", "-f", "H(a -> b)"], "a,b\n0,0\n").expect(0, "required at step 1 only");
}
