//! `cautious` on random small specs, against the diagram engine. It is made to give up on every subgame that it can, so
//! that tours and unrolled plans are what is tested.

use fastrand::Rng;

use super::{Backend, Enforcer};
use crate::cautious::Exactness;
use crate::diagnose::Auditor;
use crate::induction::Origin;
use crate::{Budget, Engine, ErrorKind, Event, Program, Spec, Type, Value};

/// Of a member `m` and its neighbour `o`. `D` is a deadline, `T` a short time and `K` a small number.
const DEADLINES: &[&str] = &[
    "G(m.ask -> F[0,D] m.on)",
    "G(m.ask -> F[0,D] m.on)",
    "G F[0,D] m.on",
    "G(m.ask -> F[0,D] (m.on | jam))",
    "G(m.ask -> F[0,D] (m.on & Y m.on))",
    "G(o.on -> F[0,D] m.on)",
    "G(m.ask -> F[0,D] (m.on & x >= K))",
    "G(m.ask -> F[1,D] m.on)",
    "G(m.ask -> !o.ask U[0,D] m.on)",
    "G(m.ask -> F m.on)",
    "G(m.on & jam -> F[0,D] m.ask)",
];
const BESIDE_DEADLINES: &[&str] = &[
    "G(rise(m.on) -> G[0,T] m.on)",
    "G(fall(m.on) -> G[0,T] !m.on)",
    "G(m.on -> !Y o.on)",
    "G(jam -> !m.on)",
    "G(jam -> !rise(m.on))",
    "G(m.on -> x = i)",
    "G(abs(x - prev(x)) <= 1)",
    "G(jam & m.on -> X m.on)",
    "G(x = 4 -> G !m.on)",
    "G F[0,T + 1] !m.on",
    "G(m.on -> flow > 2.5)",
];
const OF_NUMBERS: &[&str] = &[
    "G(abs(m.y - prev(m.y)) <= K)",
    "G(abs(m.y - prev(m.y)) <= 1)",
    "G(m.ask -> F[0,D] m.y <= 1)",
    "G(rise(m.on) -> G[0,T] m.on)",
    "G(m.on -> abs(m.y) >= 1)",
    "G(count[0,D](m.on) <= 3)",
    "G(abs(m.y) <= level + 1)",
    "G(sum(a in member: a.y) - level in -K - 5 to K + 2)",
    "G(sum(a in member: a.y) + x - level in -6 to K + 1)",
    "G(sum[0,T](m.y) <= 5)",
    "G(abs(m.y - o.y) <= K + level)",
];
const ASSUMPTIONS: &[&str] = &[
    "G(jam -> X !jam)",
    "G F[0,2] !jam",
    "G F !jam",
    "G(abs(level - prev(level)) <= 1)",
    "G(member[1].on -> X !jam)",
    "G(member[1].on -> F jam)",
];

fn random_spec(rng: &mut Rng, has_deadlines: bool) -> String {
    let members = rng.usize(2..=3);
    let mut text = format!(
        "components.site = {{ inputs = {{ jam = 'bool', level = '0 to 4' }}, outputs = {{ x = '0 to 4', flow = 'real' }} }}\n\
         components.member = {{ for = 'i in 1 to {members}', inputs = ['ask'], outputs = {{ on = 'bool', y = '-4 to 4' }} }}\n\
         costs.'member.on' = {}\n",
        rng.u8(1..4)
    );
    let mut add = |table: &str, formula: &str, member: usize, rng: &mut Rng| {
        let formula = formula.replace("m.", &format!("member[{member}].")).replace("= i", &format!("= {member}"));
        let formula = formula.replace("o.", &format!("member[{}].", member % members + 1));
        let formula = formula.replace('D', &rng.u8(2..16).to_string()).replace('T', &rng.u8(1..3).to_string());
        text += &format!("{table}.r{} = '{}'\n", text.len(), formula.replace('K', &rng.u8(1..3).to_string()));
    };
    let pick = |patterns: &[&'static str], rng: &mut Rng| patterns[rng.usize(..patterns.len())];
    if has_deadlines {
        add("rules", &format!("G(sum(a in member: a.on) <= {})", rng.usize(1..members)), 1, rng);
        for member in 1..=members {
            add("rules", pick(DEADLINES, rng), member, rng);
        }
    }
    for _ in 0..if has_deadlines { rng.usize(..3) } else { rng.usize(2..5) } {
        let pattern = pick(if has_deadlines { BESIDE_DEADLINES } else { OF_NUMBERS }, rng);
        (1..=members).for_each(|member| add("rules", pattern, member, rng));
    }
    if rng.bool() {
        add("assumptions", pick(ASSUMPTIONS, rng), 1, rng);
    }
    text
}

/// In spells, everything is asked for and nothing is granted, or all outputs are at an end.
fn random_event(rng: &mut Rng, spec: &Spec, spell: u64) -> Event {
    let mut event = spec.default_event();
    for (index, signal) in spec.propositions().iter().enumerate() {
        let value = match *signal.kind() {
            Type::Integer { low, high } if signal.is_input() || spell.is_multiple_of(2) => {
                Value::Integer(rng.i64(low..=high))
            }
            Type::Integer { low, high } => {
                Value::Integer(if (spell / 2 + index as u64 / 3).is_multiple_of(3) { low } else { high })
            }
            Type::Real => Value::Real(5.0 * rng.f64()),
            _ if spell.is_multiple_of(3) => Value::Bool(signal.is_input() && rng.u8(..8) > 0),
            _ => Value::Bool(rng.u8(..3) == 0),
        };
        spec.set_value(&mut event, index, value).unwrap();
    }
    event
}

#[derive(Default, Debug)]
struct Counts {
    with_tour: u64,
    unrolled: u64,
    corrected: u64,
    needless: u64,
}

fn emitted(enforcer: &mut Enforcer, event: &Event) -> Result<Event, ErrorKind> {
    enforcer.step(event).map(|step| step.emitted().clone()).map_err(|error| error.kind())
}

/// `step_work` is what a step's search may take.
fn compare(seeds: u64, has_deadlines: bool, step_work: Option<u64>) -> Counts {
    let effort = std::env::var("DENFORCE_EFFORT").map_or(1, |effort| effort.parse().unwrap());
    let mut counts = Counts::default();
    for seed in 0..seeds * effort {
        let mut rng = Rng::with_seed(seed);
        let text = random_spec(&mut rng, has_deadlines);
        let spec = Spec::parse(&text).unwrap();
        let exact = Program::compile_on(&spec, Engine::Diagram, Budget::default());
        let (exact, cautious) = match (
            exact,
            Program::cautious(&spec, Exactness { glance: 0, brief: 0, ..Exactness::USUAL }, Budget::default()),
        ) {
            (Ok(exact), Ok(cautious)) => (exact, cautious),
            (Err(exact), Err(cautious)) if exact.kind() == cautious.kind() => continue,
            both => panic!("{both:?}\n{text}"),
        };
        let (mut judge, mut enforcer) = (exact.enforcer(), cautious.enforcer());
        let mut auditor = Auditor::new(&cautious).unwrap();
        let Backend::Words(words) = &mut enforcer.backend else { panic!("`cautious` runs on terms") };
        words.step_work = step_work.unwrap_or(words.step_work);
        let has_tour = !words.checks.tours.is_empty();
        let is_unrolled = words.checks.checks.iter().any(|check| matches!(check.origin, Origin::Unrolled(_)));
        counts.with_tour += u64::from(has_tour);
        counts.unrolled += u64::from(is_unrolled);
        for step in 0..120 {
            let proposed = random_event(&mut rng, &spec, seed + step / 20);
            let mut twin = cautious.enforcer();
            twin.restore_state(&enforcer.save_state()).unwrap();
            let best = emitted(&mut judge.clone(), &proposed);
            let Ok(best) = best else {
                assert_eq!(emitted(&mut enforcer, &proposed), best, "step {step}\n{text}");
                continue;
            };
            let result = enforcer.step(&proposed).unwrap_or_else(|error| panic!("{error}\n{text}"));
            let event = result.emitted().clone();
            assert!(result.flips().all(|signal| !spec.propositions()[signal].is_input()));
            assert!(result.flips().all(|signal| spec.propositions()[signal].is_mentioned));
            assert_eq!(auditor.follow(result).unwrap().is_empty(), event == proposed, "step {step}\n{text}");
            assert_eq!(emitted(&mut judge, &event).as_ref(), Ok(&event), "step {step} is not safe\n{text}");
            assert_eq!(emitted(&mut twin, &event).as_ref(), Ok(&event), "step {step} would not pass\n{text}");
            assert!(has_tour || is_unrolled || step_work.is_some() || event == best, "step {step}\n{text}");
            counts.corrected += u64::from(event != proposed);
            counts.needless += u64::from(event != proposed && best == proposed);
        }
    }
    counts
}

#[test]
fn tours_emit_only_safe_events() {
    let counts = compare(90, true, None);
    assert!(counts.with_tour > 18 && counts.needless > 0 && counts.needless < counts.corrected / 10, "{counts:?}");
}

#[test]
fn unrolled_plans_emit_only_safe_events() {
    let counts = compare(60, false, None);
    assert!(counts.unrolled > 10 && counts.needless < counts.corrected / 10, "{counts:?}");
}

#[test]
fn a_step_whose_search_is_cut_short_emits_a_safe_event() {
    let [toured, unrolled] = [true, false].map(|has_deadlines| compare(60, has_deadlines, Some(0)));
    assert!(toured.with_tour > 10 && unrolled.unrolled > 10, "{toured:?} {unrolled:?}");
}
