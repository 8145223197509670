//! Random events. A quick simulation often finds the example that spares an exact search.

use crate::{Event, Spec, Type};

/// Out of 256, how often a signal gets a random value in place of its default.
const DENSITIES: [u8; 6] = [128, 2, 32, 224, 8, 248];
const STEPS_PER_DENSITY: usize = 4;

/// Always the same events, in spells of different densities, so that long waits happen too.
pub(super) fn random_events(spec: &Spec, steps: usize) -> impl Iterator<Item = Event> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..steps).map(move |step| {
        let density = DENSITIES[step / STEPS_PER_DENSITY % DENSITIES.len()];
        let mut event = spec.default_event();
        for (index, signal) in spec.propositions().iter().enumerate() {
            let cell = match (signal.kind(), spec.encoding().field(index)) {
                (Type::Bool, _) => (rng.u8(..) < density).into(),
                (_, Some(field)) if rng.u8(..) < density => {
                    let code = rng.u32(..=field.largest());
                    let near = rng.f64() * 200.0 - 100.0;
                    field.nearest(code, near.to_bits())
                }
                (kind, _) => kind.default_cell(),
            };
            spec.set_cell(&mut event, index, cell);
        }
        event
    })
}
