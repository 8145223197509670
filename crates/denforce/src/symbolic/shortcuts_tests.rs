//! Each shortcut is really taken, and gives what the plain way gives.

use denforce_runtime::circuit::{Constraint, Demand, Wire};
use denforce_runtime::diagram::Diagram;
use fastrand::Rng;

use super::constraints::wires_with;
use super::game::Inputs;
use super::model::Model;
use super::shortcuts::Shortcut;
use super::tests::{Fixture, PLAIN, spec_of};
use crate::Result;
use crate::bdd::{Bdd, VariableSet};
use crate::compat::Optimisations;
use crate::order::Variable;

const LEAPS: Optimisations = Optimisations { leaps: true, ..PLAIN };
const MODES: Optimisations = Optimisations { explores_modes: true, ..PLAIN };

fn fixture(rules: &[impl AsRef<str>]) -> Fixture {
    Fixture::new(spec_of("inputs = ['i', 'j']\noutputs = ['a', 'b', 'c']", rules, ""))
}

/// A diagram from another model of the same circuit, as a function of this one.
fn thaw(model: &Model, diagram: &Diagram) -> Result<Bdd> {
    let store = model.store;
    let mut functions = vec![store.constant(true); diagram.nodes.len() + 1];
    let at = |functions: &[Bdd], node: u32| functions.get(node as usize).cloned().unwrap_or(store.constant(false));
    for (index, node) in diagram.nodes.iter().enumerate().rev() {
        let [low, high] = node.next.map(|next| at(&functions, next));
        functions[index] = store.if_then_else(&store.literal(model.variable(node.address), true)?, &high, &low)?;
    }
    Ok(at(&functions, diagram.root))
}

struct Comparison {
    was_taken: bool,
    effort: u64,
    plain_effort: u64,
}

/// Asserts that `work` gives the same function with a technique for long timers as without.
fn compare(fixture: &Fixture, shortcut: Shortcut, work: impl Fn(&mut Model) -> Result<Bdd> + Sync) -> Comparison {
    let (with, without) = match shortcut {
        Shortcut::ShrinkingLeap | Shortcut::GrowingLeap => (LEAPS, PLAIN),
        Shortcut::Modes => (MODES, PLAIN),
        // Without leaps, the number of rounds would outweigh the size of the diagrams.
        Shortcut::InterleavedTimers => (Optimisations { interleaves_timers: true, ..LEAPS }, LEAPS),
        _ => unreachable!("the others have no switch"),
    };
    let (diagram, was_taken, effort) = fixture.with_model(with, |model| {
        let result = work(model)?;
        Ok((model.freeze(&result)?, model.shortcuts.include(shortcut), model.store.effort()))
    });
    fixture.with_model(without, |model| {
        let expected = work(model)?;
        let plain_effort = model.store.effort();
        assert!(!model.shortcuts.include(shortcut));
        assert!(thaw(model, &diagram)? == expected, "{:?}", fixture.spec.rules());
        Ok(Comparison { was_taken, effort, plain_effort })
    })
}

fn compare_safe_moves(fixture: &Fixture, shortcut: Shortcut) -> Comparison {
    compare(fixture, shortcut, |model| Ok(model.solve(&fixture.constraints(), Inputs::Adversarial)?.1))
}

fn assert_saves(comparison: &Comparison, factor: u64) {
    let Comparison { was_taken, effort, plain_effort } = *comparison;
    assert!(was_taken && factor * effort < plain_effort, "taken: {was_taken}, effort {effort} of {plain_effort}");
}

#[test]
fn leaps_shorten_a_game_in_which_a_long_deadline_runs_out() {
    // Once `j` has been seen, `a` is barred for ever, so each round finds one more value of the deadline to be lost.
    let fixture = fixture(&["G(b -> F[0,2000] a)", "G(O j -> !a)"]);
    assert_saves(&compare_safe_moves(&fixture, Shortcut::ShrinkingLeap), 10);
}

#[test]
fn leaps_shorten_the_way_to_a_recurrence() {
    let fixture = fixture(&["G F a", "G(a -> H[0,2000] b)", "G(O c -> !b)"]);
    assert_saves(&compare_safe_moves(&fixture, Shortcut::GrowingLeap), 10);
}

#[test]
fn leaps_change_no_state_of_random_games() {
    const SHAPES: [&str; 9] = [
        "G(@ & !Y @ -> G[0,N] @)",
        "G(@ -> G[1,N] !$)",
        "G(i -> F[0,N] @)",
        "G(@ -> F[0,N] $)",
        "G(@ -> H[0,N] !$)",
        "G(@ -> O[0,N] j)",
        "G(O(@ & j) -> !$)",
        "G(j -> !@ | $)",
        "G F @",
    ];
    let mut leaping = 0;
    for seed in 0..40 {
        let mut rng = Rng::with_seed(seed);
        let rule = |_| {
            let mut names = ["a", "b"];
            rng.shuffle(&mut names);
            let bounded = SHAPES[rng.usize(..SHAPES.len())].replace('N', &rng.u8(13..30).to_string());
            bounded.replace('@', names[0]).replace('$', names[1])
        };
        let fixture = fixture(&Vec::from_iter((0..3).map(rule)));
        leaping += u32::from(compare_safe_moves(&fixture, Shortcut::ShrinkingLeap).was_taken);
    }
    assert!(leaping >= 5, "{leaping}");
}

const ON_AND_OFF_TIMES: [&str; 3] = ["G(a & !Y a -> G[0,N] a)", "G(!a & Y a -> G[0,N + 7] !a)", "G(i -> F[0,2 * N] a)"];

#[test]
fn interleaved_timers_win_the_race_where_timers_are_compared() {
    let fixture = fixture(&ON_AND_OFF_TIMES[1..].iter().map(|rule| rule.replace('N', "500")).collect::<Vec<_>>());
    assert_saves(&compare_safe_moves(&fixture, Shortcut::InterleavedTimers), 2);
}

#[test]
fn modes_change_no_state_that_can_occur() {
    let fixture = fixture(&ON_AND_OFF_TIMES.map(|rule| rule.replace('N', "14")));
    let constraints = fixture.constraints();
    let superset = fixture.with_model(MODES, |model| {
        let allowed = model.gates.conjunction(&wires_with(&constraints, Demand::Always))?;
        let states = model.reachable_superset(&allowed)?;
        assert!(model.holds_at_start(&states) && !states.is_true());
        let leaving = model.store.and_all([states.clone(), allowed, !&model.preimage(&states)?])?;
        assert!(leaving.is_false());
        model.freeze(&states)
    });
    let comparison = compare(&fixture, Shortcut::Modes, |model| {
        let (is_feasible, safe) = model.solve(&constraints, Inputs::Adversarial)?;
        assert!(is_feasible);
        model.store.and(&safe, &thaw(model, &superset)?)
    });
    assert_saves(&comparison, 1);
}

/// The live states by the textbook formula, with all guesses and no shortcut:
/// `∃ latches. residuals ∧ νZ. ⋀ recurrence. μY. pre(recurrence, Z) ∨ pre(true, Y)`.
fn textbook_live(model: &mut Model, constraints: &[&Constraint]) -> Result<Bdd> {
    let store = model.store;
    let mut invariants = wires_with(constraints, Demand::Always);
    let mut recurrences = [wires_with(constraints, Demand::InfinitelyOften), vec![Wire::TRUE]].concat();
    let mut choices = Vec::from_iter(model.read_variables());
    for &guess in &model.cone.guesses {
        invariants.push(model.circuit.justifications[guess as usize].always);
        recurrences.push(model.circuit.justifications[guess as usize].often);
        choices.push(model.order.number(Variable::Guess(guess)));
    }
    let allowed = model.gates.conjunction(&invariants)?;
    let recurrences = model.gates.wires(&recurrences)?;
    let residuals = model.gates.conjunction(&wires_with(constraints, Demand::Residual))?;
    let choices = VariableSet::from_iter(choices);
    let before = |moves: &Bdd, states: &Bdd| store.and_exists(moves, &model.preimage(states)?, &choices);

    let mut fair = store.constant(true);
    loop {
        let mut next = fair.clone();
        for recurrence in &recurrences {
            let mut reaching = store.constant(false);
            let mut larger = before(&store.and(&allowed, recurrence)?, &fair)?;
            while larger != reaching {
                reaching = larger;
                larger = store.or(&reaching, &before(&allowed, &reaching)?)?;
            }
            next = store.and(&next, &reaching)?;
        }
        if next == fair {
            break;
        }
        fair = next;
    }
    let latches = model.cone.registers.keys().filter(|&&register| model.circuit.latched_guess(register).is_some());
    store.and_exists(&fair, &residuals, &latches.map(|&latch| model.gates.bit_variable(latch, 0)).collect())
}

/// Asserts that the live states are the textbook's, and neither none nor all. Says whether the shortcut was taken.
/// A rule with the index `k` stands for one instance for each of the `signals`.
fn takes(shortcut: Shortcut, signals: usize, rules: &[&str]) -> bool {
    let component = format!("outputs = {{ 'p[0 to {signals}]' = 'bool', 'q[0 to {signals}]' = 'bool' }}");
    let rules = rules
        .iter()
        .map(|rule| if rule.contains("[k") { format!("all(k in 1 to {signals}: {rule})") } else { rule.to_string() });
    let fixture = Fixture::new(spec_of(&component, &Vec::from_iter(rules), ""));
    fixture.with_model(PLAIN, |model| {
        let live = model.live_states(&fixture.constraints(), &model.store.constant(true))?;
        assert!(live == textbook_live(model, &fixture.constraints())?);
        assert!(!live.is_true() && !live.is_false());
        Ok(model.shortcuts.include(shortcut))
    })
}

#[test]
fn local_fairness_and_recurrences_at_once_are_exact() {
    let independent = ["G F p[k]", "G(O q[k] -> !p[k])"];
    assert!(takes(Shortcut::LocalFairness, 17, &independent));
    assert!(takes(Shortcut::RecurrencesAtOnce, 17, &independent));
    // No step meets two neighbours. After `q[0]`, the first and the last can each be met alone, but not in one run.
    let rivals = ["G F p[k]", "G !(p[k] & p[k - 1])", "G(O(O q[0] & p[1]) -> !p[17])"];
    assert!(!takes(Shortcut::RecurrencesAtOnce, 17, &rivals));
}

#[test]
fn skipping_the_options_of_a_disjunction_is_exact() {
    let mut rules =
        vec!["G F p[1] | G(q[1] -> X F(p[2] U q[2])) & G F q[1]", "G(Y q[0] -> p[0])", "G(Y q[0] -> !p[0])"];
    assert!(takes(Shortcut::SkippedOptions, 2, &rules));
    // Now the small option does not serve every state.
    rules.push("G(O p[0] -> !p[1])");
    assert!(!takes(Shortcut::SkippedOptions, 2, &rules));
}

#[test]
fn a_constant_trace_and_common_guesses_are_exact() {
    assert!(takes(Shortcut::ConstantTrace, 9, &["q[k] U G p[k]"]));
    let needs_both_values = ["q[k] U G(p[k] & !q[k])"];
    assert!(!takes(Shortcut::ConstantTrace, 9, &needs_both_values));
    assert!(takes(Shortcut::CommonGuesses, 9, &needs_both_values));
    // Here the guesses that serve one state are not fair in another.
    assert!(!takes(Shortcut::CommonGuesses, 9, &["F G(p[k] & !q[k])", "G(O q[0] -> !p[1])"]));
}
