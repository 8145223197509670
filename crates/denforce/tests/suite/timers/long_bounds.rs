//! Random rules with bounds of up to 40 steps, against the naive evaluators. The compiler treats timers of 12 steps or
//! more, and delays of more than 16, in ways of their own.

use denforce::{Algorithm, ErrorKind, Event, Spec};
use fastrand::Rng;

use crate::support::naive::bounded::{Bounded, Temporal};
use crate::support::naive::deadlines::{self, Response};
use crate::support::random::mask;
use crate::support::{cases, compile};

/// `p0` is an input, and `p1` and `p2` are outputs.
const SIGNALS: usize = 3;
const INPUT: u32 = 1;
const STEPS: usize = 130;

fn spec_text(rules: impl Iterator<Item = String>) -> String {
    let mut text = "components.c = { inputs = ['p0'], outputs = ['p1', 'p2'] }\n".to_owned();
    for (index, rule) in rules.enumerate() {
        text += &format!("rules.r{index} = 'G({rule})'\n");
    }
    text
}

/// Each signal changes at a rate of its own, so that long timers both run out and are cut short.
fn random_trace(rng: &mut Rng) -> Vec<u32> {
    let rates = [0; SIGNALS].map(|_| rng.choice([0.02, 0.05, 0.3]).unwrap());
    let mut event = rng.u32(..1 << SIGNALS);
    let mut trace = Vec::new();
    for _ in 0..STEPS {
        for (signal, &rate) in rates.iter().enumerate() {
            if rng.f64() < rate {
                event ^= 1 << signal;
            }
        }
        trace.push(event);
    }
    trace
}

/// What the enforcer makes of a trace, or none if the spec is not enforceable.
fn enforced(text: &str, trace: &[u32]) -> Option<Vec<u32>> {
    let program = match compile(&Spec::parse(text).unwrap(), Algorithm::Compiled) {
        Ok(program) => program,
        Err(error) if error.kind() == ErrorKind::Unenforceable => return None,
        Err(error) => panic!("{error}\n{text}"),
    };
    let mut enforcer = program.enforcer();
    let emit = |proposed: &u32| {
        let event: Event = (0..SIGNALS).map(|signal| proposed >> signal & 1 == 1).collect();
        mask(enforcer.step(&event).unwrap().emitted())
    };
    Some(trace.iter().map(emit).collect())
}

/// An operator with a long upper bound. It has a lower bound now and then, and a delay always has.
fn temporal(rng: &mut Rng, operator: char, f: Bounded, g: Bounded) -> Bounded {
    let high = rng.usize(10..=40);
    let low = match rng.u8(..6) {
        _ if "XYZ".contains(operator) => high,
        0 => rng.usize(..=high),
        1 => 1,
        _ => 0,
    };
    Bounded::Temporal(Temporal { operator, low, high, f: "URS".contains(operator).then_some(f), g }.into())
}

/// Counts the corrected cases for each operator, to show that all of them were put to work.
#[derive(Default)]
struct Coverage {
    corrected: Vec<String>,
    refused: usize,
}

impl Coverage {
    fn check(&mut self, text: String, trace: &[u32], expected: Option<Vec<u32>>) {
        assert_eq!(enforced(&text, trace), expected, "{text}\nproposed {trace:?}");
        match expected {
            Some(emitted) if emitted != trace => self.corrected.push(text),
            Some(_) => {}
            None => self.refused += 1,
        }
    }

    fn assert_has(&self, operators: &str) {
        assert!(self.refused > 0);
        for operator in operators.chars() {
            let count = self.corrected.iter().filter(|text| text.contains(&format!("{operator}["))).count();
            assert!(count >= 2, "{operator} is in {count} corrected cases");
        }
    }
}

/// A formula with so many temporal operators, in which each signal occurs only with its value in `best`.
fn monotone(rng: &mut Rng, best: u32, operators: usize) -> Bounded {
    if operators == 0 {
        let signal = rng.usize(..SIGNALS);
        return Bounded::Literal { signal, value: best >> signal & 1 == 1 };
    }
    let is_temporal = rng.u8(..3) > 0;
    let inside = operators - usize::from(is_temporal);
    let f = monotone(rng, best, 0);
    let g = monotone(rng, best, inside);
    if is_temporal {
        let operator = rng.choice("XFGURYZOHS".as_bytes()).unwrap();
        temporal(rng, char::from(*operator), f, g)
    } else if rng.bool() {
        Bounded::And(f.into(), g.into())
    } else {
        Bounded::Or(f.into(), g.into())
    }
}

/// In a monotone rule each signal has a value that never does harm. So the best that an enforcer can do from any step
/// on is to give the outputs those values, and the worst that the input can do is to have the other. An event is safe
/// just if the rule holds on that continuation, which needs no game to work out.
#[test]
fn nested_operators_mean_what_the_contract_says() {
    let mut coverage = Coverage::default();
    for seed in 0..cases(80) {
        let mut rng = Rng::with_seed(seed);
        let best = rng.u32(..1 << SIGNALS);
        let operators = rng.usize(1..=2);
        let rule = Bounded::Or(monotone(&mut rng, best, 0).into(), monotone(&mut rng, best, operators).into());
        let is_safe = |prefix: &[u32]| rule.always_holds(prefix, best ^ INPUT);

        let trace = random_trace(&mut rng);
        let expected = is_safe(&[]).then(|| {
            let mut emitted = Vec::new();
            for proposed in &trace {
                // In the order of cost, and then of the tie-break.
                let mut replies = [0b000, 0b100, 0b010, 0b110].into_iter().map(|flips| proposed ^ flips);
                let reply = replies.find(|&reply| is_safe(&[&emitted[..], &[reply]].concat()));
                emitted.push(reply.unwrap());
            }
            emitted
        });
        coverage.check(spec_text([rule.to_string()].into_iter()), &trace, expected);
    }
    coverage.assert_has("XFGURYZOHS");
}

fn literal(rng: &mut Rng, signals: std::ops::Range<usize>) -> Bounded {
    Bounded::Literal { signal: rng.usize(signals), value: rng.bool() }
}

/// The step at which a signal takes a value.
fn edge(signal: usize, value: bool) -> Bounded {
    let before = Temporal { operator: 'Y', low: 1, high: 1, f: None, g: Bounded::Literal { signal, value: !value } };
    Bounded::And(Bounded::Literal { signal, value }.into(), Bounded::Temporal(before.into()).into())
}

fn random_response(rng: &mut Rng, trigger: Bounded, operators: &str) -> Response {
    let operator = char::from(*rng.choice(operators.as_bytes()).unwrap());
    let f = literal(rng, 1..SIGNALS);
    let g = literal(rng, 1..SIGNALS);
    Response { trigger, goal: temporal(rng, operator, f, g) }
}

/// Two rules that may pull against each other.
fn random_responses(rng: &mut Rng) -> [Response; 2] {
    if rng.u8(..4) > 0 {
        return [0; 2].map(|_| {
            let trigger = if rng.bool() { literal(rng, 0..SIGNALS) } else { edge(rng.usize(..SIGNALS), rng.bool()) };
            random_response(rng, trigger, "FFGGUROHS")
        });
    }
    // A long delay has few states only if another rule keeps its trigger rare.
    let stays_on =
        Temporal { operator: 'G', low: 0, high: 40, f: None, g: Bounded::Literal { signal: 1, value: true } };
    [
        Response { trigger: edge(1, true), goal: Bounded::Temporal(stays_on.into()) },
        random_response(rng, edge(1, true), "X"),
    ]
}

#[test]
fn deadlines_that_compete_are_met_as_the_game_demands() {
    const MOST_STATES: usize = 2_500;
    let mut coverage = Coverage::default();
    for seed in 0..cases(80) {
        let mut rng = Rng::with_seed(seed);
        let rules = random_responses(&mut rng);
        let Some(game) = deadlines::game(&rules, SIGNALS, INPUT, MOST_STATES) else { continue };

        let trace = random_trace(&mut rng);
        let expected = game.is_enforceable().then(|| {
            let mut state = 0;
            let mut emitted = Vec::new();
            for &proposed in &trace {
                let reply = game.best(state, proposed, |flips| flips.count_ones().into()).unwrap();
                state = game.after(state, reply).unwrap();
                emitted.push(reply);
            }
            emitted
        });
        // Written as one rule, the compiler can see that the first keeps the second's trigger rare.
        let both = rules.map(|Response { trigger, goal }| format!("({trigger} -> {goal})"));
        let text = if rng.bool() { spec_text(both.into_iter()) } else { spec_text([both.join(" & ")].into_iter()) };
        coverage.check(text, &trace, expected);
    }
    coverage.assert_has("XFGUROHS");
}
