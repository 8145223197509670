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
