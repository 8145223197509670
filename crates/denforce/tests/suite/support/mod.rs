pub mod ltl;
pub mod naive;
pub mod network;
pub mod quantities;
pub mod random;
pub mod systems;
pub mod typed;

use denforce::{Algorithm, Budget, Event, FormulaSpec, Program, Spec};

pub const ALGORITHMS: [Algorithm; 3] = [Algorithm::Compiled, Algorithm::Global, Algorithm::Local];

/// `usual`, times the variable `DENFORCE_EFFORT` if that is set.
pub fn cases(usual: u64) -> u64 {
    usual * std::env::var("DENFORCE_EFFORT").map_or(1, |factor| factor.parse().unwrap())
}

pub fn compile(spec: &Spec, algorithm: Algorithm) -> denforce::Result<Program> {
    Program::compile_with(spec, algorithm, Budget::default())
}

/// A spec whose components are the propositions `a` to `d`, in that order.
pub fn over_letters(formula: &str, inputs: &str) -> Spec {
    let letters = ["a", "b", "c", "d"];
    FormulaSpec::new(formula).components(letters.map(|name| [name])).inputs(inputs.chars()).build().unwrap()
}

/// Events written as in `"ab . c"`: the true letters of each, or a dot for none.
pub fn events(trace: &str) -> Vec<Event> {
    trace.split(' ').map(|event| "abcd".chars().map(|letter| event.contains(letter)).collect()).collect()
}

pub fn enforce(program: &Program, trace: &[Event]) -> Vec<Event> {
    let mut enforcer = program.enforcer();
    trace.iter().map_while(|event| enforcer.step(event).ok().map(|step| step.emitted().clone())).collect()
}

/// `size` components in a ring, each with a request `r` that its grant `g` must serve in time.
pub fn junctions(size: usize) -> Spec {
    let components = (0..size).map(|i| format!("components.c{i} = {{ inputs = ['r{i}'], outputs = ['g{i}'] }}\n"));
    let rules = (0..size)
        .map(|i| format!("rules.x{i} = 'G !(g{i} & g{})'\nrules.d{i} = 'G(r{i} -> F[0,3] g{i})'\n", (i + 1) % size));
    Spec::parse(&components.chain(rules).collect::<String>()).unwrap()
}

pub fn random_events(rng: &mut fastrand::Rng, spec: &Spec, steps: usize) -> Vec<Event> {
    let density = rng.choice([0.15, 0.5, 0.85]).unwrap();
    (0..steps).map(|_| spec.propositions().iter().map(|_| rng.f64() < density).collect()).collect()
}
