//! `mesh` on typed specs, against its definition worked out by brute force.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use denforce::diagnose::{Auditor, check_with};
use denforce::{Algorithm, Budget, ErrorKind, Spec};
use fastrand::Rng;

use crate::support::systems::{Kind, Row, SIGNALS, System, regular, spells};
use crate::support::{cases, compile};

fn key(row: &[f64]) -> Vec<u64> {
    row.iter().map(|value| value.to_bits()).collect()
}

/// A shared rule, the last row, and whether the next step is odd.
type State = (usize, Vec<u64>, bool);

/// Rows are of the whole system, and a component looks only at its own part.
struct Oracle<'a> {
    system: &'a System,
    /// By component: its values after which it can keep its own rules for ever.
    winning: Vec<Vec<Vec<f64>>>,
    backed: RefCell<HashMap<State, bool>>,
}

fn with(row: &Row, component: usize, own: &[f64]) -> Row {
    let mut row = row.clone();
    row[component * SIGNALS..][..SIGNALS].copy_from_slice(own);
    row
}

fn own(row: &Row, component: usize) -> &[f64] {
    &row[component * SIGNALS..][..SIGNALS]
}

impl<'a> Oracle<'a> {
    fn new(system: &'a System) -> Self {
        let all = |kinds: &[Kind]| {
            kinds.iter().fold(vec![Vec::new()], |rows: Vec<Vec<f64>>, kind| {
                rows.iter()
                    .flat_map(|row| kind.values().into_iter().map(move |value| [&row[..], &[value]].concat()))
                    .collect()
            })
        };
        let mut oracle =
            Self { system, winning: system.kinds.chunks(SIGNALS).map(all).collect(), backed: RefCell::default() };
        for component in 0..oracle.winning.len() {
            loop {
                let kept: Vec<_> = oracle.winning[component]
                    .iter()
                    .filter(|last| oracle.survives(component, Some(&with(&oracle.zeros(), component, last))))
                    .cloned()
                    .collect();
                if std::mem::replace(&mut oracle.winning[component], kept).len() == oracle.winning[component].len() {
                    break;
                }
            }
        }
        oracle
    }

    fn zeros(&self) -> Row {
        vec![0.0; self.system.kinds.len()]
    }

    fn safe(&self, component: usize, last: Option<&Row>, input: f64) -> Vec<&Vec<f64>> {
        let keeps = |values: &[f64]| {
            self.system
                .rules
                .iter()
                .filter(|rule| rule.0 == [component])
                .all(|rule| rule.1(last, &with(&self.zeros(), component, values)))
        };
        self.winning[component].iter().filter(|values| values[0] == input && keeps(values)).collect()
    }

    fn survives(&self, component: usize, last: Option<&Row>) -> bool {
        Kind::Input.values().into_iter().all(|input| !self.safe(component, last, input).is_empty())
    }

    fn corrected(&self, component: usize, last: Option<&Row>, asked: &[f64]) -> Vec<f64> {
        let price = |values: &&Vec<f64>| {
            let (mut cost, mut ties) = (0.0, Vec::new());
            for (cell, (&value, &asked)) in values.iter().zip(asked).enumerate() {
                let (signal, kind) = (
                    &self.system.spec.propositions()[component * SIGNALS + cell],
                    self.system.kinds[component * SIGNALS + cell],
                );
                let distance = if kind == Kind::Enum { f64::from(value != asked) } else { (value - asked).abs() };
                let each = signal.value_costs().map_or(signal.cost(), |costs| costs[value as usize]) as f64;
                cost += each * if kind == Kind::Integer { distance } else { f64::from(value != asked) };
                ties.push([distance, if kind == Kind::Real && value < asked { -value } else { value }]);
            }
            (cost, ties)
        };
        self.safe(component, last, asked[0])
            .into_iter()
            .min_by(|a, b| price(a).partial_cmp(&price(b)).unwrap())
            .unwrap()
            .clone()
    }

    fn plan(&self, component: usize, last: Option<&Row>, input: f64, is_odd: bool) -> Vec<f64> {
        let row = with(&self.zeros(), component, &[input, 0.0, 0.0]);
        self.corrected(
            component,
            last,
            &Vec::from_iter(
                self.system.wishes[component * SIGNALS..][..SIGNALS].iter().map(|wish| wish(last, &row, is_odd)),
            ),
        )
    }

    /// Every row in which each party has one of its options, and all else is zero.
    fn combinations(&self, rule: usize, options: impl Fn(usize) -> Vec<Vec<f64>>) -> Vec<Row> {
        self.system.rules[rule].0.iter().fold(vec![self.zeros()], |rows, &party| {
            options(party).iter().flat_map(|values| rows.iter().map(move |row| with(row, party, values))).collect()
        })
    }

    /// `is_odd` is of the next step.
    fn is_backed(&self, rule: usize, last: Option<Row>, is_odd: bool) -> bool {
        let (mut stack, mut seen, first) =
            (vec![(last.clone(), is_odd)], HashSet::new(), (rule, key(&last.unwrap_or_default()), is_odd));
        while let Some((last, is_odd)) = stack.pop() {
            let state = (rule, key(last.as_deref().unwrap_or_default()), is_odd);
            if self.backed.borrow().get(&state) == Some(&true) || !seen.insert(state) {
                continue;
            }
            for row in self.combinations(rule, |party| {
                Kind::Input.values().into_iter().map(|input| self.plan(party, last.as_ref(), input, is_odd)).collect()
            }) {
                if !self.system.rules[rule].1(last.as_ref(), &row) || self.backed.borrow().get(&first) == Some(&false) {
                    return (self.backed.borrow_mut().insert(first, false), false).1;
                }
                stack.push((Some(row), !is_odd));
            }
        }
        self.backed.borrow_mut().extend(seen.into_iter().map(|state| (state, true)));
        true
    }

    fn stays_backed(
        &self,
        rule: usize,
        last: Option<&Row>,
        is_odd: bool,
        options: impl Fn(usize) -> Vec<Vec<f64>>,
    ) -> bool {
        self.combinations(rule, options)
            .into_iter()
            .all(|row| self.system.rules[rule].1(last, &row) && self.is_backed(rule, Some(row), !is_odd))
    }
}

#[test]
fn typed_specs_are_accepted_sound_and_transparent_as_defined() {
    let (mut accepted, mut gave_way, total) = (0, 0, cases(120));
    for seed in 0..total {
        let mut rng = Rng::with_seed(seed);
        let system = System::new(&mut rng, 3);
        let (oracle, shared) = (
            Oracle::new(&system),
            Vec::from_iter((0..system.rules.len()).filter(|&rule| system.rules[rule].0.len() > 1)),
        );
        let is_accepted = (0..3).all(|component| oracle.survives(component, None))
            && shared.iter().all(|&rule| oracle.is_backed(rule, None, true));
        let program = compile(&system.spec, Algorithm::Mesh);
        assert_eq!(
            program.as_ref().err().map(denforce::Error::kind),
            (!is_accepted).then_some(ErrorKind::Unenforceable),
            "seed {seed}\n{}",
            system.text
        );
        let Ok(program) = program else { continue };
        accepted += 1;
        for loss in [0.0, 0.3] {
            let (mut enforcer, mut last) = (program.lossy_simulator(loss, seed).unwrap(), None);
            for is_odd in [true, false].repeat(12) {
                let proposed = system.random_event(&mut rng);
                let (asked, emitted) = (system.row(&proposed), system.row(enforcer.step(&proposed).unwrap().emitted()));
                let (before, context) = (
                    last.as_ref(),
                    format!("seed {seed}, loss {loss}: {asked:?} became {emitted:?} after {last:?}\n{}", system.text),
                );
                let wanted = |party| oracle.corrected(party, before, own(&asked, party));
                let either = |party| vec![wanted(party), oracle.plan(party, before, own(&asked, party)[0], is_odd)];
                assert!(
                    shared
                        .iter()
                        .all(|&rule| oracle
                            .stays_backed(rule, before, is_odd, |party| vec![own(&emitted, party).to_vec()])),
                    "{context}"
                );
                for component in 0..3 {
                    assert!(
                        oracle
                            .safe(component, before, own(&asked, component)[0])
                            .iter()
                            .any(|safe| *safe == own(&emitted, component)),
                        "{context}"
                    );
                    let mut its_rules = shared.iter().filter(|&&rule| system.rules[rule].0.contains(&component));
                    assert!(
                        loss > 0.0
                            || own(&emitted, component) == wanted(component)
                            || !its_rules.all(|&rule| oracle.stays_backed(rule, before, is_odd, either)),
                        "{context}"
                    );
                }
                last = Some(emitted);
            }
            gave_way += enforcer.fallbacks().unwrap();
        }
    }
    println!("{accepted} of {total} accepted");
    assert!(accepted > total / 5 && gave_way > total);
}

#[test]
fn the_shortcut_in_lanes_gives_what_the_nodes_give() {
    let mut fallbacks = 0;
    for seed in 0..cases(25) {
        let mut rng = Rng::with_seed(seed);
        let text = regular(&mut rng);
        let Ok(program) = compile(&Spec::parse(&text).unwrap(), Algorithm::Mesh) else { continue };
        let [mut direct, mut simulated] = [program.enforcer(), program.simulator()];
        for proposed in spells(&mut rng, program.spec(), 160) {
            assert_eq!(
                direct.step(&proposed).unwrap().emitted(),
                simulated.step(&proposed).unwrap().emitted(),
                "{text}"
            );
        }
        assert_eq!(
            (direct.fallbacks(), format!("{:?}", direct.waiting())),
            (simulated.fallbacks(), format!("{:?}", simulated.waiting())),
            "{text}"
        );
        fallbacks += direct.fallbacks().unwrap();
    }
    assert!(fallbacks > 1_000);
}

const PAIR: &str = "components = { x = { inputs = ['r'], outputs = ['a', 'free'] }, y = { inputs = ['s'], outputs = ['b'] } }\nrules.apart = 'G !(a & b)'\n";

#[test]
fn an_unbacked_rule_comes_with_a_shortest_run() {
    let spec =
        Spec::parse(&format!("{PAIR}rules.served = 'G(r -> F[0,2] a)'\nrules.too = 'G(s -> F[0,1] b)'")).unwrap();
    let check = check_with(&spec, Algorithm::Mesh, None, Budget::default()).unwrap();
    let breach = check.breach.unwrap();
    assert_eq!((check.is_enforceable, check.conflict, breach.run.len()), (false, vec![0], 3));
    assert_eq!(breach.run[2].outputs, [("a".to_owned(), true.into()), ("b".to_owned(), true.into())]);
    assert!(
        breach.advice.contains("`fallback`")
            && compile(&spec, Algorithm::Mesh).unwrap_err().to_string().contains("step 3: ")
    );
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
        assert_eq!(
            (
                program.spec().true_names(step.emitted()),
                Auditor::new(&program).unwrap().follow(step).unwrap(),
                step.silent()
            ),
            (names, rules, silent)
        );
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
        assert!(y.receive(0, &damaged).is_err() && y.poll_decision().is_none());
    }
    let mut deaf = y.clone();
    y.receive(0, &message).and(deaf.time_out()).unwrap();
    assert_eq!([y, deaf].map(|mut node| node.poll_decision().unwrap().unwrap()), [[false, true], [false, false]]);
}
