use crate::support::{compile, junctions, random_events};

#[test]
fn a_step_allocates_nothing() {
    for spec in [junctions(4), junctions(50)] {
        let mut enforcer = compile(&spec, denforce::Algorithm::Compiled).unwrap().enforcer();
        let trace = random_events(&mut fastrand::Rng::with_seed(1), &spec, 2_000);
        let mut cost = 0;
        let allocations =
            allocation_counter::measure(|| trace.iter().for_each(|event| cost += enforcer.step(event).unwrap().cost()));
        assert_eq!(allocations.count_total, 0);
        assert!(cost > 0);
    }
}
