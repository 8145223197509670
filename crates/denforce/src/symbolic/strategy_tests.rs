//! A plan's relation, against the runtime's shortest path.

use denforce_runtime::group::search_for;
use fastrand::Rng;

use super::model::Model;
use super::solution::Solution;
use super::tests::{Fixture, PLAIN, spec_of, value_in};
use crate::Result;

const COMPONENT: &str = "
    inputs = { i = 'bool', j = 'bool', n = '0 to 5' }
    outputs = { a = 'bool', e = ['p', 'q', 'r'], x = '-2 to 4', b = 'bool', v = 'real', y = '0 to 5' }";

const FALLBACKS: [(&str, [&str; 3]); 6] = [
    ("a", ["i", "!prev(a)", "true"]),
    ("e", ["if(j, r, q)", "prev(e)", "p"]),
    ("x", ["n - 1", "prev(x) + 1", "2"]),
    ("b", ["j", "step % 2 = 0", "false"]),
    ("v", ["if(i, 1.5, 7.0)", "2.0", "if(j, -4.0, 2.5)"]),
    ("y", ["n", "2 * n - 3", "3"]),
];

const RULES: [&str; 14] = [
    "G !(a & b)",
    "G(i -> a | b)",
    "G(j -> F[0,2] b)",
    "G(e = r -> X e != r)",
    "G(i -> e != q | a)",
    "G(j -> e != p)",
    "G(x != n - 1)",
    "G(x + y <= 6 | b)",
    "G(abs(x - y) >= 2)",
    "G(y != 3 & y != n)",
    "G(e = q -> x < 2)",
    "G(v < 1 | v > 3 | a & j)",
    "G(i -> v >= 0 & v < 5 | y = 0)",
    "G(v > 2.25 -> e = p)",
];

/// Costs are small, so that ties are common.
fn random_fixture(rng: &mut Rng) -> Fixture {
    let mut component = COMPONENT.to_owned();
    let mut costs = "[costs]\n".to_owned();
    for (output, terms) in FALLBACKS {
        if let Some(term) = terms.get(rng.usize(..4)) {
            component += &format!("\nfallback.{output} = '{term}'");
        }
        if output == "e" && rng.bool() {
            costs += &format!("e = {{ p = {}, q = {}, r = {} }}\n", rng.u8(1..4), rng.u8(1..4), rng.u8(1..4));
        } else {
            costs += &format!("{output} = {}\n", [1, 1, 2, 3][rng.usize(..4)]);
        }
    }
    let rules = Vec::from_iter((0..4).map(|_| RULES[rng.usize(..RULES.len())]));
    Fixture::new(spec_of(&component, &rules, &costs))
}

/// Follows a random safe trace. Returns at how many steps the fallback values were corrected.
fn compare_along_trace(fixture: &Fixture, model: &mut Model, seed: u64) -> Result<u32> {
    let Fixture { spec, fallbacks, .. } = fixture;
    let store = model.store;
    let Some(strategy) = model.strategy(&fixture.constraints(), &Vec::from_iter(fallbacks))? else { return Ok(0) };
    let group = Solution::new(model, Some(&strategy.safe))?.into_group(spec, Vec::new());
    let mut search = search_for([&group]);
    let outputs = model.event_variables().filter(|&(_, address)| !spec.signal_at(address).is_input());
    let outputs = Vec::from_iter(outputs.map(|(variable, _)| variable));
    let others = Vec::from_iter((0..model.order.variables.len() as u32).filter(|v| !outputs.contains(v)));

    let mut rng = Rng::with_seed(seed);
    let mut tracker = fixture.tracker.clone();
    let mut corrected = 0;
    for step in 1..=40 {
        let proposed = fixture.random_event(&mut rng, 0.6);
        spec.put(&proposed, &mut tracker)?;
        let holds = tracker.circuit.evaluate(&tracker.words);
        let mut fallback_event = proposed.clone();
        for fallback in fallbacks {
            let parts = fallback.parts.iter().filter(|&&(probe, _)| holds(probe));
            let cell = parts.fold(fallback.base, |cell, &(_, part)| cell.wrapping_add(part));
            spec.set_cell(&mut fallback_event, fallback.output, cell);
        }
        spec.put(&fallback_event, &mut tracker)?;
        corrected += u32::from(!group.accepts(&tracker.words));
        assert!(group.correct(&mut search, &mut tracker.words));

        let cube = |variables: &[u32]| store.cube(variables.iter().map(|&v| (v, value_in(model, &tracker.words, v))));
        let replies = store.restrict(&strategy.plan, &cube(&others)?)?;
        assert!(replies == cube(&outputs)?, "seed {seed}, step {step}");

        spec.put(&proposed, &mut tracker)?;
        assert!(group.correct(&mut search, &mut tracker.words));
        tracker.advance();
    }
    Ok(corrected)
}

#[test]
fn the_one_planned_reply_is_the_runtimes_correction_of_the_fallback_values() {
    let mut corrected = 0;
    for seed in 0..80 {
        let fixture = random_fixture(&mut Rng::with_seed(seed));
        corrected += fixture.with_model(PLAIN, |model| compare_along_trace(&fixture, model, seed));
    }
    assert!(corrected > 1_000, "{corrected}");
}
