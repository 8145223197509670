//! The flags of `mesh`, of the engines, and of `export`.

use serde_json::json;

use crate::{Scratch, denforce, example};

#[test]
fn mesh_reports_its_plans_its_losses_and_the_silent() {
    let ([spec, trace], scratch) = (example("radios"), Scratch::with(&[]));
    let check = denforce(&["check", &spec, "--algorithm", "mesh"], "").expect(0, "").stdout;
    assert!(
        check.contains("radio[1][1], and likewise radio[2][2]:")
            && check.contains("send is true just when step % 2 = 0"),
        "{check}"
    );
    let emitted = scratch
        .run(&["run", &spec, &trace, "--algorithm=mesh", "--loss=1", "--stats=stats", "--log=log"], "")
        .expect(0, "")
        .stdout;
    let stats: serde_json::Value = serde_json::from_str(&scratch.read("stats")).unwrap();
    assert_eq!([&stats["messages"], &stats["lost"]], [&json!(48); 2]);
    assert!(stats["fallbacks"].as_u64() > Some(0) && scratch.read("log").contains(r#""silent":["radio["#));
    denforce(&["monitor", &spec], &emitted).expect(0, "");
    assert!(
        denforce(&["explain", &spec, &trace, "--algorithm=mesh", "--step=2"], "")
            .stdout
            .contains("`columns[1][2]` would not stay backed")
    );

    let unbacked =
        denforce(&["check", "-f", "G(a | Y b | !Y true)", "--algorithm=mesh", "--json"], "").expect(1, "").json();
    assert_eq!(unbacked["run"].as_array().map(Vec::len), Some(2));
    denforce(&["run", &spec, &trace, "--loss=0.1"], "").expect(2, "--algorithm mesh");
    denforce(&["run", &spec, &trace, "--algorithm=mesh", "--loss=1.5"], "").expect(2, "from 0 to 1");
}

#[test]
fn an_engine_can_be_forced() {
    let [spec, trace] = example("trolleys");
    let [diagram, search] = ["diagram", "search"].map(|engine| {
        assert_eq!(denforce(&["check", &spec, "--engine", engine, "--json"], "").json()["engine"], engine);
        denforce(&["run", &spec, &trace, "--engine", engine, "--log=-"], "").expect(0, "").stdout
    });
    assert_eq!(diagram, search);
    denforce(&["run", &spec, &trace, "--engine=search", "--simulate"], "").expect(2, "one process");
}

#[test]
fn export_writes_the_same_bytes_and_spares_files_that_it_did_not_write() {
    let ([spec, _], scratch) = (example("crossing"), Scratch::with(&[("e_replay.c", "mine")]));
    let export =
        |more: &[&str]| scratch.run(&[&["export", &spec, "--to", "c", "--dir", ".", "--name", "e"], more].concat(), "");
    export(&["--replay"]).expect(2, "e_replay.c was not written by");
    assert!(!scratch.path("e.h").exists() && scratch.read("e_replay.c") == "mine");
    let [first, second] = [(); 2].map(|()| (export(&[]).expect(0, ""), scratch.read("e.h") + &scratch.read("e.c")).1);
    assert_eq!(first, second);
    std::fs::write(scratch.path("e.c"), scratch.read("e.c") + "/* edited */").unwrap();
    export(&[]).expect(2, "edited");
    export(&["--component", "main"]).expect(2, "--algorithm mesh");
}

#[test]
fn cautious_takes_competing_deadlines_in_one_process() {
    let ([spec, trace], scratch) = (example("lift"), Scratch::with(&[]));
    let cautious = |args: &[&str]| scratch.run(&[args, &["--algorithm=cautious"]].concat(), "");
    let check = cautious(&["check", &spec, "--json"]).expect(0, "").json();
    assert!(check["way"][0].as_str().unwrap().starts_with("a tour meets `answered[1]`"), "{check}");

    let emitted = cautious(&["run", &spec, &trace, "--log=log", "--report=report.html"]).expect(0, "").stdout;
    let log = scratch.read("log");
    assert_eq!(log.lines().count(), 5);
    assert!(log.starts_with(r#"{"step":46,"flips":{"order":"rise"},"cost":1,"rules":["answered[4]"]}"#), "{log}");
    assert!(scratch.read("report.html").contains("cautious"));
    denforce(&["monitor", &spec, "--all"], &emitted).expect(0, "");
    let explained = cautious(&["explain", &spec, &trace, "--step=46"]).expect(0, "").stdout;
    assert!(explained.contains("no tour is found that meets `answered[4]` in time"), "{explained}");

    cautious(&["run", &spec, &trace, "--simulate"]).expect(2, "runs in one process");
    cautious(&["export", &spec, "--to=c", "--dir=c"]).expect(2, "needs a heap");
    cautious(&["check", "-f", "G(r -> F[0,3] g) & G(s -> !g)", "--inputs=r,s"]).expect(1, "");
}

#[test]
fn a_limit_offers_cautious_only_where_that_takes_the_spec() {
    let [spec, _] = example("lift");
    denforce(&["check", &spec, "--max-memory=24"], "").expect(3, "`--algorithm cautious` does take this spec");
    let overbooked = std::fs::read_to_string(spec).unwrap().replace("floors * 8s", "floors * 6s");
    let scratch = Scratch::with(&[("spec.toml", &overbooked)]);
    assert!(!scratch.run(&["check", "spec.toml", "--max-memory=24"], "").expect(3, "").stderr.contains("cautious"));
}
