use crate::support::{compile, junctions, random_events};

#[test]
fn a_typed_step_allocates_nothing() {
    use crate::support::typed::{COMPONENTS, random_event};
    let small = "components.c = { inputs.gap = 'real', outputs = { v = 'real', g = '0 to 3' } }\nrules.r = 'G(gap < 1 -> v <= 0.5) & G(g <= prev(g) + 1)'";
    let large =
        format!("{COMPONENTS}rules.r = 'G(r[1].x + r[2].x < v & light[0] != prev(light[1]) & (gap < v -> speed < 1))'");
    for spec in [small, &large].map(|text| denforce::Spec::parse(text).unwrap()) {
        let (mut enforcer, mut rng, mut cost) =
            (denforce::Program::compile(&spec).unwrap().enforcer(), fastrand::Rng::with_seed(1), 0);
        let trace: Vec<_> = (0..2_000).map(|_| random_event(&mut rng, &spec)).collect();
        let allocations =
            allocation_counter::measure(|| trace.iter().for_each(|event| cost += enforcer.step(event).unwrap().cost()));
        assert!(allocations.count_total == 0 && cost > 0);
    }
}

#[test]
fn a_step_allocates_nothing() {
    for spec in [junctions(4), junctions(50), junctions(100)] {
        let mut enforcer = compile(&spec, denforce::Algorithm::Compiled).unwrap().enforcer();
        let trace = random_events(&mut fastrand::Rng::with_seed(1), &spec, 2_000);
        let mut cost = 0;
        let allocations =
            allocation_counter::measure(|| trace.iter().for_each(|event| cost += enforcer.step(event).unwrap().cost()));
        assert_eq!(allocations.count_total, 0);
        assert!(cost > 0);
    }
}
