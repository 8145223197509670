//! A component's own rules and its fallback, solved.

use std::sync::Arc;

use denforce_runtime::circuit::Circuit;
use denforce_runtime::codec::Port;
use denforce_runtime::mesh::{Fallback, Own, Yielding};
use denforce_runtime::stepper::Stepper;

use serde::{Deserialize, Serialize};

use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::symbolic::Compiler;
use crate::symbolic::Solution;
use crate::symbolic::advice;
use crate::symbolic::game::Inputs;
use crate::translate;
use crate::{Result, Spec};

/// What all components of one outline share.
#[derive(Serialize, Deserialize)]
pub(crate) struct OwnShape {
    /// As [`event_of`] gives it.
    pub event: Vec<(usize, u32)>,
    pub circuit: Circuit,
    pub solution: Solution,
    /// Those that it steps.
    pub registers: Vec<u32>,
    pub own: Arc<Own>,
}

impl OwnShape {
    /// None if the rules cannot be enforced.
    pub fn solve(spec: &Spec, meter: &Meter) -> Result<Option<Self>> {
        let (circuit, wishes) = translate::circuit_with_fallbacks(spec, meter)?;
        let constraints = Vec::from_iter(&circuit.constraints);
        meter.enter(format!("solving {}", spec.rule_list(0..spec.rules().len())));
        meter.suspect(advice::likely(spec, &circuit, &constraints));
        let solution = Compiler { spec, circuit: &circuit, optimisations: Optimisations::CURRENT, meter }
            .solve(&constraints, Inputs::Adversarial)?;
        if !solution.is_feasible {
            return Ok(None);
        }
        let probes: Vec<_> = wishes.iter().flat_map(|wish| &wish.parts).map(|part| part.0).collect();
        let registers =
            circuit.registers_behind(solution.acceptable.support().chain(circuit.bits_read(probes.clone())));
        let (stepper, literals) =
            Stepper::with_probes(&circuit, registers.clone(), &probes, |word| word, circuit.state.end);
        let mut literals = literals.into_iter();
        let fallbacks = wishes.iter().map(|wish| Fallback {
            cell: wish.output as u32,
            base: wish.base,
            parts: wish.parts.iter().zip(literals.by_ref()).map(|(part, literal)| (literal, part.1)).collect(),
        });
        let own = Own {
            port: port(spec, 0, |signal| signal as u32),
            rules: solution.clone().into_group(spec, Vec::new()),
            stepper,
            state: circuit.state_of(&registers, |word| word),
            fallbacks: fallbacks.collect(),
        };
        Ok(Some(Self { event: event_of(spec), circuit, solution, registers, own: Arc::new(own) }))
    }

    /// `is_all` says that the `exposed` outputs are all that are connected to a shared rule.
    pub fn yielding(&self, spec: &Spec, exposed: &[u32], is_all: bool) -> Yielding {
        let fixed: Vec<_> = exposed.iter().map(|&cell| cell as usize).collect();
        let rules = (!is_all).then(|| self.solution.clone().into_group_without(spec, Vec::new(), &fixed));
        Yielding { exposed: exposed.to_vec(), rules }
    }
}

/// For each address in an excerpt's event: its signal, and which bit of that it is.
pub(super) fn event_of(spec: &Spec) -> Vec<(usize, u32)> {
    let signals = (0..spec.encoding().bits as u32).map(|address| (spec.encoding().signal_at(address), address));
    signals.map(|(signal, address)| (signal, address.wrapping_sub(spec.code_of(signal).0))).collect()
}

/// For one party of an excerpt.
pub(super) fn port(spec: &Spec, party: usize, cell: impl Fn(usize) -> u32) -> Port {
    let free = spec.encoding().free.iter().map(|(&free, &address)| (free, address));
    let free: Vec<_> = free.filter(|free| spec.signal_at(free.1).component() == party).collect();
    spec.port(spec.components().get(party).map_or(&[], |party| party.propositions()), cell, &free, |word| word)
}
