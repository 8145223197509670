//! Decides, for any set of some future formulas, whether their conjunction is satisfiable.
//!
//! The tableau has one latch for each formula, which promises that it holds from now on. A set is satisfiable exactly
//! if the state that promises just those formulas is [fair](super::fairness). So one diagram answers for all sets.

use denforce_runtime::bits;
use denforce_runtime::circuit::Gate;
use denforce_runtime::diagram::Diagram;
use serde::{Deserialize, Serialize};

use super::model::with_model;
use crate::compat::Optimisations;
use crate::formula::{Formula, Formulas};
use crate::limits::Meter;
use crate::{Result, Spec, translate};

#[derive(Serialize, Deserialize)]
pub(crate) struct Satisfiability {
    fair: Diagram,
    /// For each formula, the address of the latch that promises it.
    addresses: Vec<u32>,
    /// The length of an array that has those addresses.
    words: usize,
}

impl Satisfiability {
    pub fn new(
        spec: &Spec,
        formulas: &Formulas,
        candidates: &[Formula],
        optimisations: Optimisations,
        meter: &Meter,
    ) -> Result<Self> {
        let (circuit, latches) = translate::tableau_circuit(spec, formulas, candidates, optimisations, meter)?;
        meter.enter("finding which obligations can be met together");
        let fair = with_model(meter, spec, &circuit, &latches, optimisations, |model| {
            let fair = model.fair(&[], &model.store.constant(true), &model.cone.guesses)?;
            model.freeze(&fair)
        })?;
        let address = |&latch| match *circuit.gate(latch) {
            Gate::Tap { register, .. } => circuit.address(register, 0),
            _ => unreachable!("a guess's latch is a shift register"),
        };
        let addresses = latches.iter().map(address).collect();
        Ok(Self { fair, addresses, words: circuit.state.end + circuit.registers.len() })
    }

    /// Whether the candidates with these indices are satisfiable together. A latch that is off demands nothing.
    pub fn holds(&self, formulas: impl IntoIterator<Item = u32>) -> bool {
        let mut words = vec![0; self.words];
        for formula in formulas {
            bits::set(&mut words, self.addresses[formula as usize], true);
        }
        self.fair.holds(&words)
    }
}
