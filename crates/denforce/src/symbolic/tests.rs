//! What the tests of this folder share.

use denforce_runtime::bits;
use denforce_runtime::circuit::{Constraint, Wire};
use denforce_runtime::tracker::Tracker;
use fastrand::Rng;

use super::constraints::wires_of;
use super::model::{Model, with_model};
use crate::bdd::Bdd;
use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::order::Variable;
use crate::translate::{self, FallbackValue};
use crate::{Budget, Event, Result, Spec};

/// A spec with one component, which is given by the lines of its table.
pub fn spec_of(component: &str, rules: &[impl AsRef<str>], rest: &str) -> Spec {
    let rules: String = rules.iter().enumerate().map(|(n, rule)| format!("r{n} = '{}'\n", rule.as_ref())).collect();
    let text = format!("[components.c]\n{component}\n[rules]\n{rules}{rest}");
    Spec::parse(&text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// A spec, translated.
pub struct Fixture {
    pub spec: Spec,
    /// At the start of a trace.
    pub tracker: Tracker,
    pub fallbacks: Vec<FallbackValue<Wire>>,
}

impl Fixture {
    pub fn new(spec: Spec) -> Self {
        let (circuit, fallbacks) = translate::circuit_with_fallbacks(&spec, &Meter::start(Budget::default())).unwrap();
        Self { tracker: spec.tracker(circuit), spec, fallbacks }
    }

    pub fn constraints(&self) -> Vec<&Constraint> {
        self.tracker.circuit.constraints.iter().collect()
    }

    /// In a model of all constraints and fallback values.
    pub fn with_model<T: Send>(
        &self,
        optimisations: Optimisations,
        work: impl Fn(&mut Model) -> Result<T> + Sync,
    ) -> T {
        let mut roots = wires_of(&self.constraints());
        roots.extend(self.fallbacks.iter().flat_map(FallbackValue::probes));
        let meter = Meter::start(Budget { time: std::time::Duration::MAX, ..Budget::default() });
        with_model(&meter, &self.spec, &self.tracker.circuit, &roots, optimisations, work).unwrap()
    }

    /// Each signal has its default, or with this probability a random value.
    pub fn random_event(&self, rng: &mut Rng, density: f64) -> Event {
        let mut event = self.spec.default_event();
        for signal in 0..event.len() {
            if rng.f64() < density {
                let field = self.spec.encoding().field(signal);
                let cell = field.map_or(1, |field| field.nearest(rng.u32(..=field.largest()), 0));
                self.spec.set_cell(&mut event, signal, cell);
            }
        }
        event
    }
}

/// None of the techniques for long timers.
pub const PLAIN: Optimisations =
    Optimisations { interleaves_timers: false, explores_modes: false, leaps: false, ..Optimisations::CURRENT };

/// A variable's value in a tracker's words. Guesses and their latches are false.
pub fn value_in(model: &Model, words: &[u32], variable: u32) -> bool {
    match model.order.variables[variable as usize] {
        Variable::Bit(address) => address as usize / 32 < model.circuit.state.end && bits::get(words, address),
        Variable::Guess(_) => false,
    }
}

pub fn holds_in(model: &Model, words: &[u32], function: &Bdd) -> bool {
    function.holds(|variable| value_in(model, words, variable))
}
