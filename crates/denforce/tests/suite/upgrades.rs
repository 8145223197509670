//! Saved states of every format go on resuming. See `saved-state/README.md`.

use std::path::{Path, PathBuf};

use denforce::trace::{Input, Options, Reader};
use denforce::{Algorithm, Event, Spec};

use crate::support::network::Network;
use crate::support::{compile, enforce};

fn fixture(folder: &Path) -> (Spec, Vec<Event>) {
    let spec = Spec::load(folder.join("spec.toml")).unwrap();
    let input = Input::new(std::fs::File::open(folder.join("trace.csv")).unwrap(), "trace");
    let mut reader = Reader::new(input, &spec, Options::default()).unwrap();
    (spec.clone(), std::iter::from_fn(|| reader.next_row(|| Ok(())).unwrap().map(|row| row.event().clone())).collect())
}

fn folders(release: &str) -> impl Iterator<Item = PathBuf> {
    std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/saved-state").join(release))
        .unwrap()
        .map(|entry| entry.unwrap().path())
}

#[test]
fn every_recorded_state_resumes_and_so_does_the_state_that_follows_it() {
    let mut resumed = 0;
    for folder in folders("release-1").chain(folders("format-2")) {
        let (spec, trace) = fixture(&folder);
        for (algorithm, ending) in crate::support::ALGORITHMS
            .into_iter()
            .chain([Algorithm::Mesh])
            .flat_map(|algorithm| [(algorithm, "ended"), (algorithm, "killed")])
        {
            let Ok(states) = ["x", "y", "z"]
                .iter()
                .map(|name| std::fs::read(folder.join(format!("{algorithm}-{ending}-{name}.bin"))))
                .collect::<Result<Vec<_>, _>>()
            else {
                continue;
            };
            let program = compile(&spec, algorithm).unwrap();
            let (mut network, expected) = (Network::new(&program, &trace, 0), enforce(&program, &trace));
            network.nodes.iter_mut().zip(states).for_each(|(node, state)| node.disk = Some(state));
            for length in [40, trace.len()] {
                network.nodes.iter_mut().for_each(|node| (node.trace, node.outcome) = (trace[..length].to_vec(), None));
                assert!(network.run(20_000), "{folder:?} {algorithm} {ending}");
            }
            for node in &network.nodes {
                assert!(
                    (14..=90).all(|step| node.emitted[&step] == node.own(&expected[step as usize - 1])),
                    "{folder:?} {algorithm} {ending}"
                );
            }
            resumed += 1;
        }
    }
    assert_eq!(resumed, 16 + 6);
}

/// Release 1 was killed before one node had started, so that node compiles anew and must follow the others.
#[test]
fn a_node_with_no_state_joins_those_of_release_1() {
    let folder = folders("release-1").find(|folder| folder.ends_with("timers")).unwrap();
    let (spec, trace) = fixture(&folder);
    let program = compile(&spec, Algorithm::Compiled).unwrap();
    let mut network = Network::new(&program, &trace, 0);
    for (node, name) in [(0, "x"), (2, "z")] {
        network.nodes[node].disk = Some(std::fs::read(folder.join(format!("compiled-early-{name}.bin"))).unwrap());
    }
    assert!(network.run(20_000));
    assert!(network.nodes.iter().all(|node| node.has_emitted(&enforce(&program, &trace))));
}
