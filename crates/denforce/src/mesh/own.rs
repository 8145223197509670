//! A component's own rules and its fallback, solved. The rules are a safety game against the component's inputs, just
//! as under `compiled`.

use std::sync::Arc;

use denforce_runtime::circuit::{Circuit, Wire};
use denforce_runtime::codec::Port;
use denforce_runtime::mesh::{Fallback, Own, Yielding};
use denforce_runtime::stepper::{Literal, Stepper};
use serde::{Deserialize, Serialize};

use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::symbolic::game::Inputs;
use crate::symbolic::{Compiler, Solution, advice};
use crate::translate::{self, FallbackValue};
use crate::{Result, Spec};

/// What all components of one outline share.
#[derive(Serialize, Deserialize)]
pub(crate) struct OwnShape {
    /// By address.
    pub event: Vec<EventBit>,
    pub circuit: Circuit,
    pub solution: Solution,
    /// Those that the rules or the fallback read, and so a node steps.
    pub registers: Vec<u32>,
    pub own: Arc<Own>,
}

/// What an address in an excerpt's event stands for.
#[derive(Serialize, Deserialize)]
pub(crate) struct EventBit {
    /// By index in the excerpt.
    pub signal: usize,
    /// Which bit of the signal's code it is. For an address that is no such bit, the number means nothing.
    pub place: u32,
}

impl OwnShape {
    /// `spec` is the component's excerpt. None if its rules cannot be enforced.
    pub fn solve(spec: &Spec, meter: &Meter) -> Result<Option<Self>> {
        let (circuit, fallback_values) = translate::circuit_with_fallbacks(spec, meter)?;
        let constraints = Vec::from_iter(&circuit.constraints);
        meter.enter(format!("solving {}", spec.rule_list(0..spec.rules().len())));
        meter.suspect(advice::likely(&circuit, &constraints));
        let solution = Compiler { spec, circuit: &circuit, optimisations: Optimisations::CURRENT, meter }
            .solve(&constraints, Inputs::Adversarial)?;
        if !solution.is_feasible {
            return Ok(None);
        }
        let probes = Vec::from_iter(fallback_values.iter().flat_map(|value| &value.parts).map(|&(wire, _)| wire));
        let read = solution.acceptable.support().chain(circuit.bits_read(probes.clone()));
        let registers = circuit.registers_behind(read);
        let (stepper, literals) =
            Stepper::with_probes(&circuit, registers.clone(), &probes, |word| word, circuit.state.end);
        let own = Own {
            port: party_port(spec, 0, |signal| signal as u32),
            rules: solution.clone().into_group(spec, Vec::new()),
            stepper,
            state: circuit.state_of(&registers, |word| word),
            fallbacks: fallbacks(&fallback_values, literals),
        };
        Ok(Some(Self { event: event_bits(spec), circuit, solution, registers, own: Arc::new(own) }))
    }

    /// How the component corrects its other outputs when those in `exposed` take their planned values.
    pub fn yielding(&self, spec: &Spec, exposed: &[u32]) -> Yielding {
        let fixed = Vec::from_iter(exposed.iter().map(|&cell| cell as usize));
        let rules = self.solution.clone().into_group_without(spec, Vec::new(), &fixed);
        Yielding { exposed: exposed.to_vec(), rules: Some(rules) }
    }
}

/// `literals` has one for each part of each value, in order.
fn fallbacks(values: &[FallbackValue<Wire>], literals: Vec<Literal>) -> Vec<Fallback> {
    let mut literals = literals.into_iter();
    let mut fallbacks = Vec::new();
    for value in values {
        let parts = value.parts.iter().zip(literals.by_ref()).map(|(&(_, amount), literal)| (literal, amount));
        fallbacks.push(Fallback { cell: value.output as u32, base: value.base, parts: parts.collect() });
    }
    fallbacks
}

/// For each address in an excerpt's event.
pub(super) fn event_bits(spec: &Spec) -> Vec<EventBit> {
    let event_bit = |address| {
        let signal = spec.encoding().signal_at(address);
        let (code_address, _) = spec.code_of(signal);
        EventBit { signal, place: u32::wrapping_sub(address, code_address) }
    };
    (0..spec.encoding().bits as u32).map(event_bit).collect()
}

/// Where one party's signals go in an excerpt's event. `cell` gives a signal's cell at its component.
pub(super) fn party_port(spec: &Spec, party: usize, cell: impl Fn(usize) -> u32) -> Port {
    let mut comparisons = Vec::new();
    for (&comparison, &address) in &spec.encoding().free {
        if spec.signal_at(address).component() == party {
            comparisons.push((comparison, address));
        }
    }
    let signals = spec.components().get(party).map_or(&[][..], |party| party.propositions());
    spec.port(signals, cell, &comparisons, |word| word)
}
