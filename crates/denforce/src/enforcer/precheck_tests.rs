//! The precheck against the diagram alone, with evidence that it was the precheck which took the steps.

use fastrand::Rng;

use super::lanes::Active;
use super::{Backend, Enforcer};
use crate::{Budget, Engine, ErrorKind, Event, Program, Spec, Value};

const SERVED: &str = "G(r# -> F[0,3] g#)";

type Edges = Vec<(usize, usize)>;

fn line(size: usize) -> Edges {
    (1..size).map(|junction| (junction - 1, junction)).collect()
}

fn ring(size: usize) -> Edges {
    (0..size).map(|junction| (junction, (junction + 1) % size)).collect()
}

fn ladder(size: usize) -> Edges {
    let rails = (2..size).map(|junction| (junction - 2, junction));
    rails.chain((0..size / 2).map(|rung| (2 * rung, 2 * rung + 1))).collect()
}

/// Neighbours are never green together. Each junction has the rule `own`, with its number for `#`.
fn junctions(edges: &Edges, own: &str) -> String {
    let size = edges.iter().map(|&(a, b)| a.max(b) + 1).max().unwrap();
    let mut text = String::new();
    for junction in 0..size {
        text += &format!("components.c{junction} = {{ outputs = ['g{junction}'], inputs = ['r{junction}'] }}\n");
        text += &format!("rules.own{junction} = '{}'\n", own.replace('#', &junction.to_string()));
    }
    for (a, b) in edges {
        text += &format!("rules.apart{a}_{b} = 'G !(g{a} & g{b})'\n");
    }
    text
}

/// An enforcer with a precheck, beside one that has only the diagram.
#[derive(Clone)]
struct Compared {
    spec: Spec,
    enforcer: Enforcer,
    reference: Enforcer,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Outcome {
    Passed,
    SafeOnDiagram,
    Corrected,
    Failed(ErrorKind),
}

impl Compared {
    fn new(text: &str) -> Self {
        let spec = Spec::parse(text).unwrap();
        let reference = Program::compile_on(&spec, Engine::Diagram, Budget::default()).unwrap().enforcer();
        assert!(matches!(reference.backend, Backend::Diagram(_)));
        Self { enforcer: Program::compile(&spec).unwrap().enforcer(), reference, spec }
    }

    /// Both must give the same result and reach the same state.
    fn step(&mut self, proposed: &Event) -> Outcome {
        let Backend::Lanes(lanes) = &self.enforcer.backend else { panic!("it has no lanes") };
        let passes = lanes.precheck_passes(&self.spec, proposed);
        let [found, expected] = [&mut self.enforcer, &mut self.reference]
            .map(|enforcer| enforcer.step(proposed).map(|step| step.emitted().clone()).map_err(|error| error.kind()));
        assert_eq!(found, expected, "after {} steps", self.reference.steps());
        assert_eq!(self.enforcer.tracker().unwrap().save(), self.reference.tracker().unwrap().save());
        match found {
            Err(kind) => Outcome::Failed(kind),
            Ok(emitted) if emitted != *proposed => Outcome::Corrected,
            Ok(_) if passes => Outcome::Passed,
            Ok(_) => Outcome::SafeOnDiagram,
        }
    }

    fn is_in_lanes(&self) -> bool {
        matches!(&self.enforcer.backend, Backend::Lanes(lanes) if lanes.active == Active::Lanes)
    }

    fn random_event(&self, rng: &mut Rng) -> Event {
        let density = [0.1, 0.3, 0.5][rng.usize(..3)];
        (0..self.spec.propositions().len()).map(|_| rng.f64() < density).collect()
    }

    fn corrected(&self, event: &Event) -> Event {
        self.reference.clone().step(event).unwrap().emitted().clone()
    }

    /// The event in which just these junctions have a request, and these are green.
    fn event(&self, requests: &[usize], greens: &[usize]) -> Event {
        let mut names: Vec<_> = requests.iter().map(|junction| format!("r{junction}")).collect();
        names.extend(greens.iter().map(|junction| format!("g{junction}")));
        self.spec.event(names.iter().map(String::as_str)).unwrap()
    }

    fn pass_quiet_steps(&mut self, steps: usize) {
        for _ in 0..steps {
            assert_eq!(self.step(&self.event(&[], &[])), Outcome::Passed);
        }
    }
}

/// Runs a clean trace, from which it also tries events at the edge of safety, and then one with faults.
fn assert_passes_clean_steps_and_agrees(text: &str) {
    const STEPS: usize = 200;
    let mut compared = Compared::new(text);
    let mut rng = Rng::with_seed(1);
    let mut passed = 0;
    let mut unsafe_by_look_ahead = 0;
    for _ in 0..STEPS {
        let safe = compared.corrected(&compared.random_event(&mut rng));
        let mut tracker = compared.reference.tracker().unwrap();
        for _ in 0..8 {
            let mut event = safe.clone();
            let on: Vec<_> = (0..event.len()).filter(|&signal| event.get(signal)).collect();
            event.set(on[rng.usize(..on.len())], false);
            if compared.clone().step(&event) == Outcome::Corrected {
                tracker.load(event.words(), &event.cells);
                unsafe_by_look_ahead += usize::from(tracker.circuit.broken_rules(&tracker.words).next().is_none());
            }
        }
        passed += usize::from(compared.step(&safe) == Outcome::Passed);
    }
    assert!(passed > STEPS * 9 / 10, "only {passed} steps passed");
    assert!(unsafe_by_look_ahead > 0);

    let mut outcomes = Vec::new();
    for _ in 0..STEPS {
        let random = compared.random_event(&mut rng);
        let event = if rng.usize(..30) == 0 { random } else { compared.corrected(&random) };
        outcomes.push(compared.step(&event));
    }
    let first_fault = outcomes.iter().position(|&outcome| outcome == Outcome::Corrected).unwrap();
    assert!(outcomes[first_fault..].contains(&Outcome::Passed));
}

#[test]
fn rings_of_even_and_odd_size() {
    for size in [70, 131] {
        assert_passes_clean_steps_and_agrees(&junctions(&ring(size), SERVED));
    }
}

#[test]
fn lines_with_other_deadlines() {
    for deadline in [2, 5] {
        assert_passes_clean_steps_and_agrees(&junctions(&line(80), &format!("G(r# -> F[0,{deadline}] g#)")));
    }
}

#[test]
fn a_ladder() {
    assert_passes_clean_steps_and_agrees(&junctions(&ladder(140), SERVED));
}

#[test]
fn other_rules_that_look_ahead() {
    for own in ["G F[0,3] g#", "G(r# -> F[1,4] g#)", "G(r# -> F[0,4] g#) & G(g# -> X !g#)"] {
        assert_passes_clean_steps_and_agrees(&junctions(&ring(150), own));
    }
}

#[test]
fn several_groups() {
    let mut edges = ring(61);
    edges.extend(line(60).into_iter().map(|(a, b)| (a + 61, b + 61)));
    assert_passes_clean_steps_and_agrees(&junctions(&edges, SERVED));
}

/// Two requests that are due in one step, with a run between them that is due in two, are safe if the run is odd.
#[test]
fn runs_longer_than_any_window_are_left_to_the_diagram() {
    const SIZE: usize = 90;
    let mut start = Compared::new(&junctions(&ring(SIZE), SERVED));
    start.pass_quiet_steps(40);
    for first in [0, 30, 70, SIZE - 1] {
        for length in 1..30 {
            let run: Vec<_> = (1..=length).map(|offset| (first + offset) % SIZE).collect();
            let ends = [first, (first + length + 1) % SIZE];
            let mut compared = start.clone();
            assert_eq!(compared.step(&start.event(&ends, &[])), Outcome::Passed);
            assert_eq!(compared.step(&start.event(&run, &[])), Outcome::Passed);
            let outcome = compared.step(&start.event(&[], &[]));
            assert_eq!(outcome == Outcome::Corrected, length % 2 == 0, "{length} after {first}");
            match length {
                1 | 3 | 5 => assert_eq!(outcome, Outcome::Passed),
                29 => assert_eq!(outcome, Outcome::SafeOnDiagram),
                _ => {}
            }
            assert!(compared.is_in_lanes());
        }
    }
}

#[test]
fn a_whole_ring_that_is_due_in_two_steps_is_safe_only_if_it_is_even() {
    for size in [70, 71] {
        let mut compared = Compared::new(&junctions(&ring(size), SERVED));
        assert_eq!(compared.step(&compared.event(&Vec::from_iter(0..size), &[])), Outcome::Passed);
        let outcome = compared.step(&compared.event(&[], &[]));
        assert_eq!(outcome == Outcome::Corrected, size == 71);
    }
}

#[test]
fn the_diagram_keeps_the_state_while_faults_are_frequent_and_a_stored_enforcer_keeps_its_precheck() {
    let mut compared = Compared::new(&junctions(&ring(70), SERVED));
    let clash = compared.event(&[], &[3, 4]);
    compared.pass_quiet_steps(40);
    assert_eq!(compared.step(&clash), Outcome::Corrected);
    compared.pass_quiet_steps(1);
    assert_eq!(compared.step(&clash), Outcome::Corrected);
    for _ in 0..32 {
        assert_eq!(compared.step(&compared.event(&[], &[])), Outcome::SafeOnDiagram);
    }
    assert_eq!(compared.step(&compared.event(&[9], &[])), Outcome::Passed);

    compared.enforcer = Enforcer::from_bytes(&compared.spec, &compared.enforcer.to_bytes().unwrap()).unwrap();
    compared.pass_quiet_steps(2);
    assert_eq!(compared.step(&compared.event(&[], &[])), Outcome::Corrected);
}

#[test]
fn a_broken_assumption_leaves_the_state_as_it_was() {
    let text = junctions(&line(70), SERVED) + "assumptions.paced = 'G(r5 -> X !r5)'";
    let mut compared = Compared::new(&text);
    compared.pass_quiet_steps(40);
    let request = compared.event(&[5], &[]);
    assert_eq!(compared.step(&request), Outcome::Passed);
    assert_eq!(compared.step(&request), Outcome::Failed(ErrorKind::AssumptionBroken));
    compared.pass_quiet_steps(2);
    assert_eq!(compared.step(&compared.event(&[], &[])), Outcome::Corrected);
}

#[test]
fn typed_signals_and_comparisons_that_remember() {
    const SIZE: usize = 140;
    let mut compared = Compared::new(&format!(
        "components.c = {{ for = 'i in 1 to {SIZE}', inputs.queue = 'real', outputs.light = ['red', 'amber', 'green'] }}
         rules.apart = 'all(i in 2 to {SIZE}: G(c[i - 1].light = red | c[i].light = red))'
         rules.served = 'all(m in c: G(m.queue > prev(m.queue) -> F[0,3] m.light = green))'"
    ));
    let mut rng = Rng::with_seed(1);
    let mut passed = 0;
    for step in 1..=150 {
        let mut event = compared.spec.default_event();
        for (index, signal) in compared.spec.propositions().iter().enumerate() {
            let light = Value::Name(["red", "amber", "green"][rng.usize(..3)].into());
            let value = if signal.is_input() { Value::Real(rng.f64()) } else { light };
            compared.spec.set_value(&mut event, index, value).unwrap();
        }
        if step % 50 == 0 {
            assert_eq!(compared.step(&event), Outcome::Corrected);
        } else {
            passed += usize::from(compared.step(&compared.corrected(&event)) == Outcome::Passed);
        }
    }
    assert!(passed > 130, "only {passed} steps passed");
}
