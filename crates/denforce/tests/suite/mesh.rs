//! `mesh` against its definition.

mod many_parties;
mod oracle;
mod outages;

use denforce::diagnose::{Auditor, check_with};
use denforce::protocol::LocalEnforcer;
use denforce::{Algorithm, Budget, ErrorKind, Program, Spec, Value};
use fastrand::Rng;

use self::oracle::{Oracle, State, part};
use crate::support::systems::{Row, System, regular, spells};
use crate::support::{cases, compile};

const COMPONENTS: usize = 3;

/// Takes a step at the nodes of the first components, each of which has one signal, and returns what they emit.
/// `is_lost` is asked about each message, and is given its receiver.
fn step_nodes(nodes: &mut [LocalEnforcer], proposals: &[Value], mut is_lost: impl FnMut(usize) -> bool) -> Vec<Value> {
    let mut messages = Vec::new();
    for (sender, (node, proposal)) in nodes.iter_mut().zip(proposals).enumerate() {
        node.propose_values(std::slice::from_ref(proposal)).unwrap();
        while let Some(message) = node.poll_message() {
            messages.push((sender, message));
        }
    }
    for (sender, message) in messages {
        if !is_lost(message.to) {
            nodes[message.to].receive(sender, &message.bytes).unwrap();
        }
    }
    let mut emitted = Vec::new();
    for node in nodes {
        node.time_out().unwrap();
        emitted.extend(node.poll_values().unwrap().unwrap());
    }
    emitted
}

/// Whether the program's enforcer takes the shortcut in lanes. Nodes explain each step, and the lanes have nothing to
/// show.
fn runs_in_lanes(program: &Program) -> bool {
    let mut notes = Vec::new();
    program.enforcer().explain(&program.spec().default_event(), &mut notes).unwrap();
    notes.is_empty()
}

/// Guarantee 1.
fn is_sound(oracle: &Oracle, shared: &[usize], state: &State, asked: &Row, emitted: &Row) -> bool {
    let is_safe = |component| {
        let input = part(asked, component)[0];
        oracle.safe(component, state, input).contains(&part(emitted, component).to_vec())
    };
    let stays_backed = |&rule: &usize| oracle.stays_backed(rule, state, |party| vec![part(emitted, party).to_vec()]);
    (0..COMPONENTS).all(is_safe) && shared.iter().all(stays_backed)
}

/// Guarantee 2, where nothing is lost.
fn is_transparent(oracle: &Oracle, shared: &[usize], state: &State, asked: &Row, emitted: &Row) -> bool {
    let wanted = |party| oracle.corrected(party, state, part(asked, party));
    let wanted_or_planned = |party| vec![wanted(party), oracle.plan(party, state, part(asked, party)[0])];
    (0..COMPONENTS).all(|component| {
        let mut its_rules = shared.iter().filter(|&&rule| oracle.parties(rule).contains(&component));
        part(emitted, component) == wanted(component)
            || its_rules.any(|&rule| !oracle.stays_backed(rule, state, wanted_or_planned))
    })
}

#[test]
fn typed_specs_are_accepted_sound_and_transparent_as_defined() {
    let total = cases(120);
    let mut accepted = 0;
    let mut fallbacks = 0;
    for seed in 0..total {
        let mut rng = Rng::with_seed(seed);
        let system = System::new(&mut rng, COMPONENTS);
        let oracle = Oracle::new(&system);
        let shared = Vec::from_iter((0..system.rules.len()).filter(|&rule| oracle.parties(rule).len() > 1));
        let is_accepted = (0..COMPONENTS).all(|component| oracle.survives(component, &State::START))
            && shared.iter().all(|&rule| oracle.is_backed(rule, State::START));
        let program = compile(&system.spec, Algorithm::Mesh);
        let expected = if is_accepted { None } else { Some(ErrorKind::Unenforceable) };
        assert_eq!(program.as_ref().err().map(denforce::Error::kind), expected, "seed {seed}\n{}", system.text);
        let Ok(program) = program else { continue };
        accepted += 1;

        for loss in [0.0, 0.3] {
            let mut enforcer = program.lossy_simulator(loss, seed).unwrap();
            let mut state = State::START;
            for step in 1..=24 {
                let proposed = system.random_event(&mut rng);
                let asked = system.row(&proposed);
                let emitted = system.row(enforcer.step(&proposed).unwrap().emitted());
                let context = format!("seed {seed}, loss {loss}, step {step}: {asked:?} became {emitted:?}");
                assert!(is_sound(&oracle, &shared, &state, &asked, &emitted), "{context}\n{}", system.text);
                if loss == 0.0 {
                    assert!(is_transparent(&oracle, &shared, &state, &asked, &emitted), "{context}\n{}", system.text);
                }
                state = state.after(emitted);
            }
            fallbacks += enforcer.fallbacks().unwrap();
        }
    }
    assert!(accepted > total / 5, "{accepted} of {total} accepted");
    assert!(fallbacks > total);
}

#[test]
fn the_shortcut_in_lanes_gives_what_the_nodes_give() {
    let mut fallbacks = 0;
    for seed in 0..cases(25) {
        let mut rng = Rng::with_seed(seed);
        let text = regular(&mut rng);
        let Ok(program) = compile(&Spec::parse(&text).unwrap(), Algorithm::Mesh) else { continue };
        assert!(runs_in_lanes(&program), "{text}");
        let mut lanes = program.enforcer();
        let mut nodes = program.simulator();
        for proposed in spells(&mut rng, program.spec(), 160) {
            assert_eq!(lanes.step(&proposed).unwrap().emitted(), nodes.step(&proposed).unwrap().emitted(), "{text}");
        }
        assert_eq!(lanes.fallbacks(), nodes.fallbacks(), "{text}");
        assert_eq!(format!("{:?}", lanes.waiting()), format!("{:?}", nodes.waiting()), "{text}");
        fallbacks += lanes.fallbacks().unwrap();
    }
    assert!(fallbacks > 1_000);
}

#[test]
fn a_few_components_run_as_nodes() {
    assert!(!runs_in_lanes(&compile(&Spec::parse(PAIR).unwrap(), Algorithm::Mesh).unwrap()));
}

const PAIR: &str = "components = { x = { inputs = ['r'], outputs = ['a', 'free'] }, y = { inputs = ['s'], outputs = ['b'] } }\nrules.apart = 'G !(a & b)'\n";

#[test]
fn an_unbacked_rule_comes_with_a_shortest_run() {
    let spec =
        Spec::parse(&format!("{PAIR}rules.served = 'G(r -> F[0,2] a)'\nrules.too = 'G(s -> F[0,1] b)'")).unwrap();
    let check = check_with(&spec, Algorithm::Mesh, None, Budget::default()).unwrap();
    let breach = check.breach.unwrap();
    assert!(!check.is_enforceable);
    assert_eq!(check.conflict, [0]);
    assert_eq!(breach.run.len(), 3);
    assert_eq!(breach.run[2].outputs, [("a".to_owned(), true.into()), ("b".to_owned(), true.into())]);
    assert!(breach.advice.contains("`fallback`"));
    assert!(compile(&spec, Algorithm::Mesh).unwrap_err().to_string().contains("step 3: "));
}

#[test]
fn a_shared_assumption_takes_inputs_only_and_stops_the_run_under_any_loss() {
    let with = |assumption: &str| {
        compile(&Spec::parse(&format!("{PAIR}assumptions.quiet = '{assumption}'")).unwrap(), Algorithm::Mesh)
    };
    assert_eq!(with("G(a -> !s)").unwrap_err().kind(), ErrorKind::Invalid);
    let program = with("G !(s & Y(r & s))").unwrap();
    let mut enforcer = program.lossy_simulator(1.0, 0).unwrap();
    let both = program.spec().event(["r", "s"]).unwrap();
    enforcer.step(&both).unwrap();
    assert_eq!(enforcer.step(&both).unwrap_err().to_string(), "step 2: the inputs break the assumption `quiet`");
    assert!(enforcer.step(&program.spec().default_event()).is_ok());
}

#[test]
fn the_log_names_the_rule_or_the_silent_neighbour() {
    let program = compile(&Spec::parse(PAIR).unwrap(), Algorithm::Mesh).unwrap();
    let proposed = program.spec().event(["a", "free", "b"]).unwrap();
    for (loss, names, rules, silent) in
        [(0.0, vec!["a", "free"], vec![0], vec![]), (1.0, vec!["free"], vec![], vec![0, 1])]
    {
        let mut enforcer = program.lossy_simulator(loss, 0).unwrap();
        let step = enforcer.step(&proposed).unwrap();
        assert_eq!(program.spec().true_names(step.emitted()), names);
        assert_eq!(Auditor::new(&program).unwrap().follow(step).unwrap(), rules);
        assert_eq!(step.silent(), silent);
    }
}

#[test]
fn a_damaged_message_changes_nothing_and_the_step_can_time_out() {
    let program = compile(&Spec::parse(PAIR).unwrap(), Algorithm::Mesh).unwrap();
    let [mut x, mut y] = [0, 1].map(|component| program.local_enforcer(component));
    x.propose(&[false, false, false]).unwrap();
    y.propose(&[false, true]).unwrap();
    let message = x.poll_message().unwrap().bytes;
    for bit in 0..8 * message.len() {
        let mut damaged = message.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert!(y.receive(0, &damaged).is_err());
        assert!(y.poll_decision().is_none());
    }
    let mut deaf = y.clone();
    y.receive(0, &message).unwrap();
    deaf.time_out().unwrap();
    assert_eq!([y, deaf].map(|mut node| node.poll_decision().unwrap().unwrap()), [[false, true], [false, false]]);
}
