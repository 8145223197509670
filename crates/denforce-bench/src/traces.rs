//! Seeded traces.

use denforce::{Event, Program, Spec, Type, Value};
use fastrand::Rng;

/// Endless events in which each proposition is true with the given probability. Other types are uniform.
pub fn random(spec: &Spec, seed: u64, density: f64) -> impl Iterator<Item = Event> + use<> {
    let (spec, mut rng) = (spec.clone(), Rng::with_seed(seed));
    std::iter::repeat_with(move || {
        let mut event = spec.default_event();
        for (index, signal) in spec.propositions().iter().enumerate() {
            let value = match signal.kind() {
                Type::Enum(names) => Value::Name(names[rng.usize(..names.len())].clone()),
                &Type::Integer { low, high } => rng.i64(low..=high).into(),
                Type::Stepped(steps) => steps.value(rng.u32(..=steps.last_index())),
                Type::Real => (rng.f64() * 150.0).into(),
                _ => (rng.f64() < density).into(),
            };
            spec.set_value(&mut event, index, value).expect("it is of the type");
        }
        event
    })
}

/// A trace in which `share` of the steps need correcting, at random times, as far as random events
/// break the rules that often. Such a step is a wholly random event, so in a large system it has
/// faults everywhere. Every other step is the enforcer's correction of one.
pub fn with_faults(program: &Program, steps: usize, share: f64) -> Vec<Event> {
    let (mut enforcer, mut rng, mut faults_due) = (program.enforcer(), Rng::with_seed(2), 0);
    let next = |proposed: Event| {
        faults_due += usize::from(rng.f64() < share);
        let step = enforcer.step(&proposed).expect("there are no assumptions");
        let keeps_fault = faults_due > 0 && step.is_corrected();
        faults_due -= usize::from(keeps_fault);
        if keeps_fault { proposed.clone() } else { step.emitted().clone() }
    };
    random(program.spec(), 1, 0.5).take(steps).map(next).collect()
}
