//! Seeded schedules of loss, duplication, reordering, partitions and crashes.

use denforce::{ErrorKind, Program};
use fastrand::Rng;

use crate::support::network::{Faults, Network};
use crate::support::{ALGORITHMS, cases, compile, enforce, junctions, over_letters, random_events};

fn programs() -> Vec<Program> {
    let future = [
        "G !(a & b) & G(b -> X !c) & G(c -> F[0,2] d)",
        "G((a & b & c & d) | (!a & !b & !c & !d))",
        "(a | b) U (c & d & X a)",
    ];
    let mut programs: Vec<_> = future
        .iter()
        .flat_map(|f| ALGORITHMS.map(|algorithm| compile(&over_letters(f, ""), algorithm).unwrap()))
        .collect();
    let assuming = "components = { x.inputs = ['a'], y.outputs = ['b'], z.outputs = ['c'] }\n\
                    rules.r = 'G(a -> X b) & G(b -> !c S a)'\nassumptions.s = 'G !(a & Y a & Y Y a)'";
    programs
        .extend([junctions(5), denforce::Spec::parse(assuming).unwrap()].map(|spec| Program::compile(&spec).unwrap()));
    programs
}

#[test]
fn every_schedule_emits_the_one_process_result_and_finishes() {
    let (programs, mut crashes) = (programs(), 0);
    for seed in 0..cases(400) {
        let mut rng = Rng::with_seed(seed);
        let program = &programs[rng.usize(..programs.len())];
        let length = rng.usize(..16);
        let trace = random_events(&mut rng, program.spec(), length);
        let mut network = Network::new(program, &trace, seed);
        network.faults = Faults {
            loss: 0.4,
            duplication: 0.3,
            crash: 0.03,
            partition: 0.02,
            slow_input: 0.9,
            longest_delay_ms: 500,
            ..Faults::default()
        }
        .at_most(&mut rng);
        network.nodes.iter_mut().for_each(|node| node.wakes_at = rng.u64(..500));
        let common = if rng.u8(..4) == 0 { rng.usize(..=length) } else { length };
        let short = rng.usize(..network.nodes.len());
        network.nodes[short].trace.truncate(common);

        network.run(10_000);
        network.faults = Faults::default();
        assert!(network.run(60_000), "schedule {seed} does not finish");
        let expected = enforce(program, &trace[..common]);
        let status = if expected.len() < common { Err(ErrorKind::AssumptionBroken) } else { Ok(common as u64) };
        for node in &network.nodes {
            assert!(node.has_emitted(&expected), "schedule {seed}, node {}", node.component);
            let outcome = node.outcome.clone().unwrap();
            assert_eq!(
                outcome.clone().map(|ending| ending.steps).map_err(|error| error.kind()),
                status,
                "schedule {seed}: {outcome:?}"
            );
        }
        crashes += network.crashes;
    }
    assert!(crashes > 400, "only {crashes} crashes were tried");
}
