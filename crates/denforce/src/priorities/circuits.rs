//! Compiles each component's cost expressions.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use denforce_runtime::costs::{CostCircuit, CostTerm};
use denforce_runtime::stepper::Stepper;

use crate::formula::Node;
use crate::limits::Meter;
use crate::spec::encoding::Free;
use crate::{Result, Spec, translate};

/// By component, for those with a cost that is an expression.
pub(crate) type CostCircuits = BTreeMap<usize, Arc<CostCircuit>>;

/// The circuits of some components.
pub(crate) fn cost_circuits(spec: &Spec, components: Range<usize>, meter: &Meter) -> Result<CostCircuits> {
    if spec.cost_terms().is_empty() {
        return Ok(CostCircuits::new());
    }
    let spec = spec.clone();
    meter.supervise(move |meter| {
        let mut outputs_by_component = BTreeMap::<_, Vec<_>>::new();
        for &output in spec.cost_terms().keys() {
            let component = spec.propositions()[output as usize].component();
            if components.contains(&component) {
                outputs_by_component.entry(component).or_default().push(output);
            }
        }
        let mut circuits = CostCircuits::new();
        for (component, outputs) in outputs_by_component {
            let signals = spec.components()[component].propositions();
            circuits.insert(component, Arc::new(cost_circuit(&spec, &outputs, signals, &meter)?));
        }
        Ok(circuits)
    })
}

/// The costs of some outputs. It reads cells that are those of `signals`, which are in rising order.
pub(crate) fn cost_circuit(spec: &Spec, outputs: &[u32], signals: &[usize], meter: &Meter) -> Result<CostCircuit> {
    let (circuit, sums) = translate::cost_circuit(spec, outputs, meter)?;
    let registers = Vec::from_iter(circuit.running_registers());
    let (read, free) = what_costs_read(spec, outputs);

    // Its array has only the words of what it reads and of the registers.
    let addresses = read.iter().flat_map(|&signal| spec.addresses(signal)).chain(free.iter().map(|free| free.1));
    let mut words: BTreeSet<_> = addresses.map(|address| address / 32).collect();
    words.extend(registers.iter().flat_map(|&register| circuit.words(register)));
    let words = Vec::from_iter(words);
    let local_word = |word: u32| words.partition_point(|&other| other < word) as u32;
    let local_cell = |signal: usize| signals.partition_point(|&other| other < signal) as u32;

    let probes: Vec<_> = sums.iter().flat_map(|sum| &sum.parts).map(|part| part.0).collect();
    let state = circuit.state_of(&registers, local_word);
    let (stepper, literals) = Stepper::with_probes(&circuit, registers, &probes, local_word, words.len());
    let mut literals = literals.into_iter();
    let mut terms = Vec::new();
    for (&signal, sum) in outputs.iter().zip(sums) {
        let sum = sum.map(|| literals.next().expect("each probe has a literal"));
        terms.push(CostTerm { signal, constant: sum.constant, parts: sum.parts, denominator: sum.denominator });
    }
    Ok(CostCircuit { port: spec.port(&read, local_cell, &free, local_word), stepper, state, terms })
}

/// The signals in the costs of some outputs, in rising order, and the free comparisons with their addresses.
fn what_costs_read(spec: &Spec, outputs: &[u32]) -> (Vec<usize>, Vec<(Free, u32)>) {
    let mut signals = BTreeSet::new();
    let mut free_by_address = BTreeMap::new();
    for node in spec.formulas().within(outputs.iter().map(|output| spec.cost_terms()[output]).collect()) {
        if let Some(signal) = node.signal() {
            signals.insert(signal as usize);
        }
        if let Node::Compare(comparison, left, right) = *node
            && let Some((&free, &address)) = spec.encoding().free.get_key_value(&(comparison.basic().0, left, right))
        {
            free_by_address.insert(address, (free, address));
        }
    }
    (Vec::from_iter(signals), free_by_address.into_values().collect())
}
