//! Costs that are expressions, and `rotate`, in the generated C.

use denforce::export::{self, Options};
use denforce::{Algorithm, Budget, ErrorKind, Event, Spec, Value};
use fastrand::Rng;

use crate::generated_c::{replay_so_many, replays};
use crate::generated_c_quantities::assert_main;
use crate::support::{compile, random_events};

const BOTH: [Algorithm; 2] = [Algorithm::Compiled, Algorithm::Mesh];

const COSTS: [&str; 9] = [
    "2",
    "'level'",
    "'4 - 2 * level'",
    "'if(Y on, 1, 3)'",
    "'1 + count[1,3](on)'",
    "'level * prev(level)'",
    "'if(heat > prev(heat), 1000000000000, 2)'",
    "'step % 3 + if(heat < 1.5, 1, 0)'",
    "'4 * load - prev(x)'",
];

fn random_event(rng: &mut Rng, spec: &Spec) -> Event {
    let mut event = spec.default_event();
    for signal in spec.propositions() {
        let value: Value = match signal.name().rsplit('.').next().unwrap() {
            "level" | "x" => rng.i64(0..=3).into(),
            "heat" => f64::from(rng.u8(..4)).into(),
            "load" => (f64::from(rng.u8(..5)) / 4.0).into(),
            "mode" => Value::Name((*rng.choice(&["off", "low", "high"]).unwrap()).into()),
            _ => (rng.u8(..4) > 0).into(),
        };
        spec.set_value_of(&mut event, signal.name(), value).unwrap();
    }
    event
}

/// Two families of different sizes between other components, with a rule over all and one over some members.
#[test]
fn random_costs_and_turns_replay() {
    replay_so_many(12, |seed| {
        let mut rng = Rng::with_seed(seed);
        let rotate = if seed % 3 == 0 { String::new() } else { format!("rotate = {}", rng.u8(1..=3)) };
        let [on, x, mode] = [(); 3].map(|()| if seed % 6 == 1 { "1" } else { rng.choice(COSTS).unwrap() });
        let spec = Spec::parse(&format!(
            "{rotate}
            components.head.outputs = ['first']
            components.m.for = 'i in 1 to 3'
            components.m.inputs = {{ level = '0 to 3', heat = 'real', load = '0 to 1 by 0.25' }}
            components.m.outputs = {{ on = 'bool', x = '0 to 3', mode = ['off', 'low', 'high'] }}
            components.n = {{ for = 'i in 1 to 2', outputs = ['go'] }}
            components.pair = {{ for = 'i in 1 to 4', outputs = ['up'] }}
            rules.supply = 'G(first + sum(r in m: r.on) + sum(r in n: r.go) <= 3)'
            rules.own = 'all(r in m: G(r.on + r.x + 2 * (r.mode = high) <= 3))'
            rules.ends = 'G(m[1].x + m[3].x <= 3)'
            rules.apart = 'G !(pair[2].up & pair[4].up)'
            costs = {{ 'm.on' = {on}, 'm.x' = {x}, 'm.mode' = {mode} }}"
        ))
        .unwrap();
        let trace = Vec::from_iter((0..100).map(|_| random_event(&mut rng, &spec)));
        assert!(replays(&spec, BOTH[seed as usize / 3 % 2], &trace), "seed {seed}");
        true
    });
}

const TURNS: &str = "rotate = 2
    components.m = { for = 'i in 0 to 2', inputs = ['hot'], outputs = ['a', 'b'] }
    rules.own = 'all(r in m: G !(r.a & r.b))'
    rules.shared = 'G(sum(r in m: r.a) <= 1)'
    costs = { 'm.a' = 'if(hot | Y b, 3, 1)', 'm.b' = 2 }";

#[test]
fn a_c_node_decides_as_a_rust_node_does_under_loss() {
    let spec = Spec::parse(TURNS).unwrap();
    let program = compile(&spec, Algorithm::Mesh).unwrap();
    let mut rng = Rng::with_seed(1);
    for own in [0, 2] {
        let mut nodes = [0, 1, 2].map(|component| program.local_enforcer(component));
        let mut body = String::new();
        for _ in 0..60 {
            let mut messages = Vec::new();
            for (from, node) in nodes.iter_mut().enumerate() {
                let [hot, a, b] = [rng.bool(), rng.u8(..8) > 0, rng.bool()];
                node.propose(&[hot, a, b]).unwrap();
                messages.extend(std::iter::from_fn(|| node.poll_message()).map(|message| (from, message)));
                if from == own {
                    body += &format!("s = (e_signals){{{hot}, {a}, {b}}}; assert(e_propose(&state, &s) == E_OK);\n");
                }
            }
            for (from, message) in messages {
                if rng.u8(..10) == 0 {
                    continue;
                }
                nodes[message.to].receive(from, &message.bytes).unwrap();
                if message.to == own {
                    let link = from - usize::from(from > own);
                    let bytes = Vec::from_iter(message.bytes.iter().map(u8::to_string));
                    let array = format!("(const uint8_t[]){{{}}}", bytes.join(", "));
                    body += &format!("assert(e_receive(&state, {link}, {array}, {}));\n", bytes.len());
                }
            }
            let decisions =
                nodes.each_mut().map(|node| node.time_out().and_then(|()| node.poll_decision().unwrap()).unwrap());
            let (a, b) = (decisions[own][1], decisions[own][2]);
            body += &format!("assert(e_decide(&state, &s) == E_OK && s.a == {a} && s.b == {b});\n");
        }
        assert_main(TURNS, Algorithm::Mesh, Some(own), &body);
    }
}

#[test]
fn they_need_no_floating_point() {
    let spec = Spec::parse(TURNS).unwrap();
    for algorithm in BOTH {
        let files = export::c(&spec, algorithm, Budget::default(), &Options::named("e")).unwrap();
        assert!(files.iter().all(|file| !file.text.contains("double") && !file.text.contains("float")));
        assert!(replays(&spec, algorithm, &random_events(&mut Rng::with_seed(1), &spec, 60)));
    }
}

#[test]
fn a_refused_step_is_no_step_of_a_turn_or_of_a_cost() {
    let text = "rotate = 1
        components.c = { inputs = ['fault'], outputs = ['p', 'q'] }
        components.m = { for = 'i in 1 to 2', outputs = ['on'] }
        assumptions.sound = 'G !fault'
        rules = { own = 'G !(p & q)', shared = 'G !(m[1].on & m[2].on)' }
        costs = { p = '1 + 2 * (step % 2)', q = 2 }";
    let body = "for (int step = 1; step < 6; step++) {
        s = (e_signals){true, true, true, true, true};
        assert(e_step(&state, &s, &s) == E_BROKEN);
        s = (e_signals){false, true, true, true, true};
        assert(e_step(&state, &s, &s) == E_OK && s.p == (step % 2 == 1) && s.m_1_on == s.p);
    }";
    for algorithm in BOTH {
        assert_main(text, algorithm, None, body);
    }
}

#[test]
fn a_cost_beside_a_free_comparison_of_several_components_replays() {
    let spec = Spec::parse(
        "components.a = { inputs = { heat = 'real' }, outputs = ['p', 'q'] }
        components.b.inputs = { load = 'real' }
        rules.r = 'G(heat > 2 * load | load > heat + 0.5 -> !(p & q))'
        costs = { p = 'if(heat > prev(heat), 3, 1)', q = 2 }",
    )
    .unwrap();
    let mut rng = Rng::with_seed(1);
    assert!(replays(&spec, Algorithm::Compiled, &Vec::from_iter((0..60).map(|_| random_event(&mut rng, &spec)))));
}

#[test]
fn a_total_that_can_pass_64_bits_is_refused() {
    let spec = Spec::parse(
        "components.c = { inputs = ['dear'], outputs = { x = '0 to 4294967295', on = 'bool' } }
        rules.r = 'G(on -> x < 9)'
        costs.x = 'if(dear, 1000000000000, 1)'",
    )
    .unwrap();
    let error = export::c(&spec, Algorithm::Compiled, Budget::default(), &Options::named("e")).unwrap_err();
    assert!(error.kind() == ErrorKind::Limit && error.to_string().contains("64 bits"), "{error}");
}
