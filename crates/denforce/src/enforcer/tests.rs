//! Each backend of `compiled` against the simulator, with evidence that it was that backend which took the steps.

use fastrand::Rng;

use super::diagram::DiagramEnforcer;
use super::lanes::Active;
use super::{Backend, Enforcer};
use crate::{Budget, Engine, ErrorKind, Event, Program, Spec, Value};

/// An enforcer beside the simulator of its program.
struct Compared {
    enforcer: Enforcer,
    simulator: Enforcer,
}

impl Compared {
    fn new(program: &Program) -> Self {
        Self { enforcer: program.enforcer(), simulator: program.simulator() }
    }

    /// Whether the event was corrected. Both must give the same result and reach the same state.
    fn step(&mut self, proposed: &Event) -> Result<bool, ErrorKind> {
        let messages = self.simulator.traffic().unwrap().messages;
        let [found, expected] = [&mut self.enforcer, &mut self.simulator]
            .map(|enforcer| enforcer.step(proposed).map(|step| step.emitted().clone()).map_err(|error| error.kind()));
        let steps = self.simulator.steps();
        assert_eq!(found, expected, "after {steps} steps");
        assert_eq!(self.enforcer.tracker().unwrap().save(), self.simulator.tracker().unwrap().save(), "step {steps}");
        assert!(self.enforcer.traffic().is_none() && self.simulator.traffic().unwrap().messages > messages);
        found.map(|emitted| emitted != *proposed)
    }

    /// How many of the events were corrected.
    fn run(&mut self, trace: &[Event]) -> usize {
        trace.iter().map(|event| usize::from(self.step(event).unwrap())).sum()
    }

    fn reset(&mut self) {
        self.enforcer.reset();
        self.simulator.reset();
    }

    fn diagram(&self) -> &DiagramEnforcer {
        let Backend::Diagram(diagram) = &self.enforcer.backend else { panic!("it is not on the diagram") };
        diagram
    }

    /// The tracker's registers move only in a step that the table does not answer.
    fn has_searched_since_reset(&self) -> bool {
        self.diagram().tracker.state().iter().any(|&word| word != 0)
    }

    fn is_in_lanes(&self) -> bool {
        let Backend::Lanes(lanes) = &self.enforcer.backend else { panic!("it has no lanes") };
        lanes.active == Active::Lanes
    }
}

fn compile(text: &str) -> Program {
    Program::compile(&Spec::parse(text).unwrap()).unwrap()
}

fn random_booleans(signals: usize, steps: usize) -> Vec<Event> {
    let mut rng = Rng::with_seed(1);
    (0..steps).map(|_| (0..signals).map(|_| rng.bool()).collect()).collect()
}

/// Runs a trace twice, and gives the number of steps of the second run that the table could not answer.
fn searches_in_a_second_run(program: &Program, trace: &[Event]) -> usize {
    let mut compared = Compared::new(program);
    assert!(compared.run(trace) > trace.len() / 5);
    assert!(compared.has_searched_since_reset());
    compared.reset();
    let mut searches = 0;
    for event in trace {
        compared.step(event).unwrap();
        searches += usize::from(compared.has_searched_since_reset());
        let Backend::Diagram(diagram) = &mut compared.enforcer.backend else { unreachable!() };
        assert!(diagram.table.is_some());
        // The table has the state, so this must do no harm.
        diagram.tracker.set_state(&[0; 32]);
    }
    searches
}

/// `Y true` holds from step 2 on, so that the registers are never all zero after a step.
const STARTED: &str = "rules.started = 'G(b -> Y true)'";

#[test]
fn the_table_answers_every_boolean_step_that_it_has_seen() {
    let program = compile(&format!(
        "components = {{ x = {{ inputs = ['r'], outputs = ['a'] }}, y.outputs = ['b', 'unmentioned'] }}
         rules.served = 'G(r -> F[0,3] a)'
         rules.apart = 'G(b -> H[0,1] !a)'\n{STARTED}"
    ));
    assert_eq!(searches_in_a_second_run(&program, &random_booleans(4, 300)), 0);
}

#[test]
fn the_table_answers_every_typed_step_that_it_has_seen() {
    let program = compile(&format!(
        "components.x = {{ inputs = {{ heat = 'real' }}, outputs = {{ n = '0 to 5' }} }}
         components.y.outputs = ['b']
         rules.ramp = 'G(n <= prev(n) + 1)'
         rules.rising = 'G(heat > prev(heat) & b -> n < 2)'\n{STARTED}"
    ));
    let mut rng = Rng::with_seed(2);
    let mut event = || {
        let values =
            [("heat", Value::Real(rng.f64())), ("n", Value::Integer(rng.i64(0..=5))), ("b", rng.bool().into())];
        program.spec().typed_event(values).unwrap()
    };
    let trace: Vec<_> = (0..300).map(|_| event()).collect();
    assert_eq!(searches_in_a_second_run(&program, &trace), 0);
}

#[test]
fn the_table_does_not_record_a_correction_that_depends_on_a_real_s_exact_value() {
    let program = compile(&format!(
        "components = {{ x.outputs = {{ flow = 'real' }}, y.inputs = ['gap'], y.outputs = ['b'] }}
         rules.gap = 'G(gap -> flow <= 1 | flow >= 3)'
         rules.linked = 'G(b -> !gap)'\n{STARTED}"
    ));
    let event = |flow: f64| program.spec().typed_event([("flow", Value::Real(flow)), ("gap", true.into())]).unwrap();
    // Both are in one class, and are corrected in opposite directions.
    let trace = [0.0, 1.2, 2.8, 1.2, 5.0, 2.8].map(event);
    assert_eq!(searches_in_a_second_run(&program, &trace), 4);
}

#[test]
fn a_table_that_fills_up_is_dropped_and_the_diagram_goes_on() {
    let program = compile(
        "components = { x.outputs = ['a', 'b', 'c', 'd', 'e', 'f'], y.outputs = ['g', 'h', 'i', 'j', 'k', 'l'] }
         rules.delays = 'G(a -> X[4] !g) & G(b -> X[4] h) & G(c -> X[4] !i)'
         rules.rest = 'G(d & j -> e | k) & G !(f & l) & G !(a & h)'",
    );
    let mut compared = Compared::new(&program);
    let trace = random_booleans(12, 1_500);
    compared.run(&trace[..100]);
    assert!(compared.diagram().table.is_some());
    compared.run(&trace[100..1_400]);
    assert!(compared.diagram().table.is_none());
    assert!(compared.run(&trace[1_400..]) > 50);
}

const ROW: usize = 100;

/// Components in a row. An output excludes its neighbours', and must rest for two steps after it was on.
fn row_of_components() -> Spec {
    let mut text = String::new();
    for index in 0..ROW {
        text += &format!("components.c{index}.outputs = ['a{index}']\n");
        text += &format!("rules.rest{index} = 'G(a{index} -> G[1,2] !a{index})'\n");
        if index > 0 {
            text += &format!("rules.apart{index} = 'G !(a{} & a{index})'\n", index - 1);
        }
    }
    Spec::parse(&text).unwrap()
}

fn only(on: usize) -> Event {
    (0..ROW).map(|index| index == on).collect()
}

#[test]
fn lanes_alone_repair_few_faults_and_many() {
    let program = Program::compile_on(&row_of_components(), Engine::Search, Budget::default()).unwrap();
    let mut compared = Compared::new(&program);
    assert_eq!(compared.run(&[only(5), only(5), only(6), only(5)]), 1);
    assert_eq!(compared.run(&random_booleans(ROW, 20)), 20);
    assert!(compared.is_in_lanes());
}

#[test]
fn lanes_hand_over_to_the_diagram_while_many_checks_fail_and_take_the_state_back() {
    let program = Program::compile(&row_of_components()).unwrap();
    assert_eq!(program.engine(), Some(Engine::Diagram));
    let mut compared = Compared::new(&program);
    let all_on: Event = (0..ROW).map(|_| true).collect();
    for _ in 0..2 {
        // One fault is repaired in lanes.
        assert_eq!(compared.run(&[only(0), only(0), only(50)]), 1);
        assert!(compared.is_in_lanes());

        // The diagram must learn from the lanes that output 50 is resting.
        assert_eq!(compared.step(&all_on), Ok(true));
        assert!(!compared.is_in_lanes() && !compared.enforcer.emitted.get(50));

        let calm: Vec<_> = (0..32).map(|step| only(if step < 2 { ROW } else { step })).collect();
        assert_eq!(compared.run(&calm[..31]), 0);
        assert!(!compared.is_in_lanes());
        assert_eq!(compared.run(&calm[31..]), 0);
        assert!(compared.is_in_lanes());

        // The lanes must learn from the diagram that output 31 is resting.
        assert_eq!(compared.step(&only(31)), Ok(true));
        assert!(compared.is_in_lanes());
    }

    compared.run(&[all_on]);
    assert!(!compared.is_in_lanes());
    compared.reset();
    assert_eq!(compared.run(&[only(0), only(2)]), 0);
    assert!(compared.is_in_lanes());
}

#[test]
fn on_either_engine_a_broken_assumption_leaves_the_state_as_it_was() {
    let spec = Spec::parse(
        "components = { x.inputs = ['r'], y.outputs = ['g'] }
         rules.answered = 'G(r -> X g)'
         assumptions.paced = 'G(r -> !Y r)'",
    );
    let spec = spec.unwrap();
    for engine in [Engine::Diagram, Engine::Search] {
        let mut compared = Compared::new(&Program::compile_on(&spec, engine, Budget::default()).unwrap());
        assert_eq!(matches!(compared.enforcer.backend, Backend::Lanes(_)), engine == Engine::Search);
        let request = Event::from_iter([true, false]);
        assert_eq!(compared.step(&request), Ok(false));
        assert_eq!(compared.step(&request), Err(ErrorKind::AssumptionBroken));
        assert_eq!(compared.step(&Event::new(2)), Ok(true));
    }
}
