//! Costs that are expressions, and `rotate`: `compiled` against brute force, and `mesh` against cases worked by hand.

use denforce::{Algorithm, Budget, Enforcer, Engine, Event, Program, Restrictions, Spec, Value};
use fastrand::Rng;

use crate::support::network::{Faults, Network, Node};
use crate::support::{cases, compile, enforce, random_events};

const MEMBERS: usize = 3;

/// One member's signals at a step. In a Boolean system `x` is 0 or 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Member {
    level: i64,
    heat: f64,
    on: bool,
    x: i64,
}

type Row = [Member; MEMBERS];

/// A cost as it is written, and its value from the member's emitted past and its present inputs.
type Cost = (&'static str, fn(&[Member], Member) -> i64);

const COSTS: [Cost; 8] = [
    ("2", |_, _| 2),
    ("'level'", |_, now| now.level),
    ("'4 - 2 * level'", |_, now| 4 - 2 * now.level),
    ("'if(Y on, 1, 3)'", |past, _| if past.last().is_some_and(|last| last.on) { 1 } else { 3 }),
    ("'1 + count[1,3](on)'", |past, _| 1 + past.iter().rev().take(3).filter(|member| member.on).count() as i64),
    ("'level * prev(level)'", |past, now| now.level * past.last().unwrap_or(&now).level),
    ("'if(heat > prev(heat), 1000000000000, 2)'", |past, now| {
        if now.heat > past.last().unwrap_or(&now).heat { 1_000_000_000_000 } else { 2 }
    }),
    ("'step % 3 + if(heat < 1.5, 1, 0)'", |past, now| (past.len() as i64 + 1) % 3 + i64::from(now.heat < 1.5)),
];

struct System {
    largest_x: i64,
    /// Of `on` and of `x`.
    costs: [Cost; 2],
    rotate: Option<usize>,
    spec: Spec,
}

impl System {
    fn random(rng: &mut Rng) -> Self {
        let largest_x = if rng.bool() { 1 } else { 2 };
        let has_constant_costs = rng.u8(..4) == 0;
        let costs = [(); 2].map(|()| if has_constant_costs { COSTS[0] } else { rng.choice(COSTS).unwrap() });
        let rotate = (has_constant_costs || rng.bool()).then(|| rng.usize(1..=3));
        let (kind, x) = if largest_x == 1 { ("bool", "if(r.x, 1, 0)") } else { ("0 to 2", "r.x") };
        let text = format!(
            "{}
            [components.m]
            for = 'i in 1 to {MEMBERS}'
            inputs = {{ level = '0 to 3', heat = 'real' }}
            outputs = {{ on = 'bool', x = '{kind}' }}
            [rules]
            supply = 'G(sum(r in m: if(r.on, 1, 0) + {x}) <= 2)'
            rest = 'all(r in m: G(Y r.on & r.on -> {x} >= 1))'
            [costs]
            'm.on' = {}
            'm.x' = {}",
            rotate.map_or(String::new(), |steps| format!("rotate = {steps}")),
            costs[0].0,
            costs[1].0,
        );
        Self { largest_x, costs, rotate, spec: Spec::parse(&text).unwrap() }
    }

    fn random_trace(&self, rng: &mut Rng) -> Vec<Row> {
        let mut member = || Member {
            level: rng.i64(0..=3),
            heat: rng.u8(..4).into(),
            on: rng.bool(),
            x: rng.i64(0..=self.largest_x),
        };
        (0..16).map(|_| [(); MEMBERS].map(|()| member())).collect()
    }

    fn event(&self, row: &Row) -> Event {
        let mut event = self.spec.default_event();
        for (member, number) in row.iter().zip(1..) {
            let x = if self.largest_x == 1 { Value::Bool(member.x == 1) } else { Value::Integer(member.x) };
            let values =
                [("level", member.level.into()), ("heat", member.heat.into()), ("on", member.on.into()), ("x", x)];
            for (name, value) in values {
                self.spec.set_value_of(&mut event, &format!("m[{number}].{name}"), value).unwrap();
            }
        }
        event
    }

    /// The best of all safe rows that are `permitted`, and its cost.
    fn best(&self, past: &[Row], proposed: &Row, permitted: impl Fn(&Row) -> bool) -> (Row, u64) {
        let choices = 2 * (self.largest_x + 1);
        let first = self.rotate.map_or(0, |steps| past.len() / steps);
        let mut candidates = Vec::new();
        for mut number in 0..choices.pow(MEMBERS as u32) {
            let mut row = *proposed;
            for member in &mut row {
                member.on = number % 2 == 1;
                member.x = number % choices / 2;
                number /= choices;
            }
            let load: i64 = row.iter().map(|member| i64::from(member.on) + member.x).sum();
            let rests =
                |index: usize| !(past.last().is_some_and(|last| last[index].on) && row[index].on) || row[index].x >= 1;
            if load > 2 || !(0..MEMBERS).all(rests) || !permitted(&row) {
                continue;
            }
            let mut cost = 0;
            let mut ties = Vec::new();
            for index in (first..first + MEMBERS).map(|index| index % MEMBERS) {
                let own_past: Vec<_> = past.iter().map(|row| row[index]).collect();
                let (from, to) = (proposed[index], row[index]);
                for ((from, to), (_, price)) in
                    [(from.on.into(), to.on.into()), (from.x, to.x)].into_iter().zip(self.costs)
                {
                    cost += from.abs_diff(to) * price(&own_past, proposed[index]).max(1) as u64;
                    ties.push((from.abs_diff(to), to));
                }
            }
            candidates.push(((cost, ties), row));
        }
        let ((cost, _), row) = candidates.into_iter().min_by(|a, b| a.0.cmp(&b.0)).unwrap();
        (row, cost)
    }

    /// Each step's proposed event, emitted event and cost.
    fn expected(&self, trace: &[Row]) -> Vec<(Event, Event, u64)> {
        let mut past = Vec::new();
        let mut steps = Vec::new();
        for proposed in trace {
            let (row, cost) = self.best(&past, proposed, |_| true);
            past.push(row);
            steps.push((self.event(proposed), self.event(&row), cost));
        }
        steps
    }

    fn enforcers(&self) -> [Enforcer; 4] {
        let [diagram, search, words] = [Engine::Diagram, Engine::Search, Engine::Words]
            .map(|engine| Program::compile_on(&self.spec, engine, Budget::default()).unwrap());
        [diagram.enforcer(), search.enforcer(), words.enforcer(), diagram.simulator()]
    }
}

fn assert_follows(enforcer: &mut Enforcer, steps: &[(Event, Event, u64)], seed: u64) {
    for (proposed, emitted, cost) in steps {
        let record = enforcer.record(proposed.clone()).unwrap();
        assert_eq!((record.step().emitted(), record.step().cost()), (emitted, *cost), "seed {seed}");
    }
}

#[test]
fn each_engine_and_the_token_agree_with_brute_force_from_any_saved_state() {
    for seed in 0..cases(60) {
        let mut rng = Rng::with_seed(seed);
        let system = System::random(&mut rng);
        let steps = system.expected(&system.random_trace(&mut rng));
        let (early, late) = steps.split_at(rng.usize(..12));
        for mut enforcer in system.enforcers() {
            assert_follows(&mut enforcer, early, seed);
            let state = enforcer.save_state();
            assert_follows(&mut Enforcer::from_bytes(&system.spec, &enforcer.to_bytes().unwrap()).unwrap(), late, seed);
            assert_follows(&mut enforcer.clone(), late, seed);
            assert_follows(&mut enforcer, late, seed);
            enforcer.restore_state(&state).unwrap();
            assert_follows(&mut enforcer, late, seed);
            enforcer.reset();
            assert_follows(&mut enforcer, &steps, seed);
        }
    }
}

#[test]
fn the_nearest_safe_event_within_restrictions_has_the_priorities_of_the_next_step() {
    for seed in 0..cases(20) {
        let mut rng = Rng::with_seed(seed);
        let system = System::random(&mut rng);
        let trace = system.random_trace(&mut rng);
        let mut restrictions = Restrictions::new(&system.spec);
        restrictions.only(system.spec.index_of("m[2].on").unwrap(), [Value::Bool(false)]).unwrap();
        for mut enforcer in system.enforcers() {
            let mut past = Vec::new();
            for proposed in &trace {
                let (row, cost) = system.best(&past, proposed, |row| !row[1].on);
                let record = enforcer.record_within(system.event(proposed), &restrictions).unwrap();
                assert_eq!((record.step().emitted(), record.step().cost()), (&system.event(&row), cost), "seed {seed}");
                past.push(row);
            }
        }
    }
}

#[test]
fn nodes_that_crash_and_lose_messages_agree_with_brute_force() {
    let mut crashes = 0;
    for seed in 0..cases(30) {
        let mut rng = Rng::with_seed(seed);
        let system = System::random(&mut rng);
        let steps = system.expected(&system.random_trace(&mut rng));
        let (proposed, emitted): (Vec<_>, Vec<_>) = steps.into_iter().map(|step| (step.0, step.1)).unzip();
        let mut network = Network::new(&Program::compile(&system.spec).unwrap(), &proposed, seed);
        network.faults = Faults { loss: 0.1, crash: 0.02, longest_delay_ms: 50, ..Faults::default() };
        network.run(10_000);
        network.faults = Faults::default();
        assert!(network.run(120_000), "seed {seed}");
        assert!(network.nodes.iter().all(|node| node.has_emitted(&emitted)), "seed {seed}");
        crashes += network.crashes;
    }
    assert!(crashes > 30, "{crashes}");
}

/// `size` members, of which one at a time may be on.
fn one_at_a_time(head: &str, size: usize, cost: &str) -> Spec {
    let text = format!(
        "{head}
        components.m = {{ for = 'i in 1 to {size}', outputs = ['on'] }}
        rules.one = 'G(sum(r in m: if(r.on, 1, 0)) <= 1)'
        costs.'m.on' = {cost}"
    );
    Spec::parse(&text).unwrap()
}

#[test]
fn equal_members_take_equal_turns() {
    // The larger cluster is past branch and bound, so the search engine solves it by MaxSAT.
    for size in [4, 70] {
        let spec = one_at_a_time("rotate = 2", size, "1");
        let trace = vec![Event::from_iter(vec![true; size]); 2 * size + 2];
        let expected: Vec<Event> =
            (0..trace.len()).map(|step| (0..size).map(|member| member == step / 2 % size).collect()).collect();
        for engine in [Engine::Diagram, Engine::Search, Engine::Words] {
            assert_eq!(enforce(&Program::compile_on(&spec, engine, Budget::default()).unwrap(), &trace), expected);
        }
        assert_eq!(enforce(&compile(&spec, Algorithm::Mesh).unwrap(), &trace), expected);
    }
}

/// So many rules of one shape run in lanes, which hand over to the diagram while many are broken.
#[test]
fn lanes_agree_with_the_token() {
    let text = "rotate = 1
        components.m = { for = 'i in 0 to 149', inputs = ['urgent'], outputs = ['on'] }
        rules.apart = 'all(i in 0 to 148: G !(m[i].on & m[i + 1].on))'
        costs.'m.on' = 'if(urgent & !Y on, 3, 1)'";
    let spec = Spec::parse(text).unwrap();
    let program = Program::compile(&spec).unwrap();
    let (mut direct, mut token) = (program.enforcer(), program.simulator());
    let mut rng = Rng::with_seed(1);
    for step in 0..100 {
        let density = if step < 80 { 0.05 } else { 0.6 };
        let proposed: Event = spec
            .propositions()
            .iter()
            .map(|signal| rng.f64() < if signal.is_input() { 0.3 } else { density })
            .collect();
        assert_eq!(direct.step(&proposed).unwrap().emitted(), token.step(&proposed).unwrap().emitted());
    }
}

#[test]
fn a_step_allocates_nothing() {
    for seed in 0..10 {
        let mut rng = Rng::with_seed(seed);
        let system = System::random(&mut rng);
        let steps = system.expected(&system.random_trace(&mut rng));
        let [mut enforcer, ..] = system.enforcers();
        let allocations = allocation_counter::measure(|| {
            for (proposed, _, cost) in &steps {
                assert_eq!(enforcer.step(proposed).unwrap().cost(), *cost);
            }
        });
        assert_eq!(allocations.count_total, 0);
    }
}

/// Each member's fallback has both outputs on, so its plan drops the cheaper. The two plans must never both keep `a`.
fn plans_by_cost(cost_of_a: &str) -> Spec {
    let text = format!(
        "components.m = {{ for = 'i in 0 to 1', inputs = ['hot'], outputs = ['a', 'b'], fallback = {{ a = true, b = true }} }}
        rules.own = 'all(r in m: G !(r.a & r.b))'
        rules.shared = 'G !(m[0].a & m[1].a)'
        costs = {{ 'm.a' = '{cost_of_a}', 'm.b' = 2 }}"
    );
    Spec::parse(&text).unwrap()
}

#[test]
fn under_mesh_the_plans_are_backed_at_the_costs_of_each_step() {
    let error = compile(&plans_by_cost("if(hot, 3, 1)"), Algorithm::Mesh).unwrap_err();
    assert_eq!(error.kind(), denforce::ErrorKind::Unenforceable);

    let spec = plans_by_cost("if(hot & step % 2 = i, 3, 1)");
    let program = compile(&spec, Algorithm::Mesh).unwrap();
    let proposed = Event::from_iter([true; 6]);
    for mut enforcer in [program.enforcer(), program.lossy_simulator(1.0, 0).unwrap()] {
        for step in 1..6 {
            let emitted = enforcer.step(&proposed).unwrap();
            let is_first = step % 2 == 0;
            assert_eq!(emitted.emitted(), &Event::from_iter([true, is_first, !is_first, true, !is_first, is_first]));
            assert_eq!(emitted.cost(), 3);
        }
    }
}

#[test]
fn under_mesh_nodes_agree_with_one_process_and_keep_the_rules_when_they_crash() {
    let text = "rotate = 2
        components.m = { for = 'i in 0 to 2', inputs = ['hot'], outputs = ['a', 'b'] }
        rules.own = 'all(r in m: G !(r.a & r.b))'
        rules.shared = 'G(sum(r in m: if(r.a, 1, 0)) <= 1)'
        costs = { 'm.a' = 'if(Y hot | Y a, 3, 1)', 'm.b' = 2 }";
    let spec = Spec::parse(text).unwrap();
    let program = compile(&spec, Algorithm::Mesh).unwrap();
    let mut crashes = 0;
    for seed in 0..cases(10) {
        let trace = random_events(&mut Rng::with_seed(seed), &spec, 30);
        let mut network = Network::new(&program, &trace, seed);
        assert!(network.run(120_000));
        assert!(network.nodes.iter().all(|node| node.has_emitted(&enforce(&program, &trace))), "seed {seed}");

        let mut network = Network::new(&program, &trace, seed);
        network.faults = Faults { crash: 0.02, ..Faults::default() };
        network.period_ms = 100;
        network.run(2_000);
        network.faults = Faults::default();
        assert!(network.run(60_000), "seed {seed}");
        for step in 1..=30 {
            let is_on = |node: &&Node| node.emitted[&step][1] == Value::Bool(true);
            assert!(network.nodes.iter().filter(is_on).count() <= 1, "seed {seed}");
        }
        crashes += network.crashes;
    }
    assert!(crashes > 10, "{crashes}");
}

#[test]
fn what_cannot_follow_the_priorities_refuses_them_by_name() {
    let rotating = one_at_a_time("rotate = 2", 3, "1");
    let priced = one_at_a_time("", 3, "'if(Y on, 1, 2)'");
    for (spec, feature) in [(&rotating, "`rotate`"), (&priced, "`m[1].on`")] {
        for algorithm in [Algorithm::Global, Algorithm::Local] {
            let error = compile(spec, algorithm).unwrap_err().to_string();
            assert!(error.contains(feature) && error.contains(algorithm.name()), "{error}");
        }
    }
}

#[test]
fn an_output_that_no_rule_mentions_has_its_cost_under_restrictions() {
    let spec = Spec::parse(
        "components.c = { inputs = { level = '0 to 3' }, outputs = { a = 'bool', fan = '0 to 5' } }
        rules.r = 'G !(a & Y a)'
        costs.fan = '2 + level + 10 * (prev(fan) = 1)'",
    )
    .unwrap();
    let fan = spec.index_of("fan").unwrap();
    assert!(spec.has_cost_expression(fan));
    let mut restrictions = Restrictions::new(&spec);
    restrictions.only(fan, [Value::Integer(1)]).unwrap();
    let [diagram, search] =
        [Engine::Diagram, Engine::Search].map(|engine| Program::compile_on(&spec, engine, Budget::default()).unwrap());
    let mesh = compile(&spec, Algorithm::Mesh).unwrap();
    for mut enforcer in [diagram.enforcer(), diagram.simulator(), search.enforcer(), mesh.enforcer()] {
        for (level, proposed, cost) in [(3_i64, 4, 3 * 5), (0, 0, 12)] {
            let proposed = spec.typed_event([("level", level), ("fan", proposed)]).unwrap();
            assert_eq!(enforcer.record_within(proposed, &restrictions).unwrap().step().cost(), cost);
        }
    }
}
