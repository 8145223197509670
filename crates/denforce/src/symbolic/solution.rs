//! A solved set of constraints as plain data, and the group that enforces it.

use denforce_runtime::codec::{Coding, Field};
use denforce_runtime::correction::Output;
use denforce_runtime::correction::{Layer, TypedOutput, TypedOutputs};
use denforce_runtime::diagram::Diagram;
use denforce_runtime::group::Group;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::model::Model;
use crate::bdd::Bdd;
use crate::{Result, Spec};

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Solution {
    /// Whether the empty trace is acceptable.
    pub is_feasible: bool,
    /// The moves that keep a trace acceptable; none if it is not feasible.
    pub acceptable: Diagram,
    /// The event's addresses, in the order of the diagram's levels.
    levels: Vec<u32>,
}

impl Solution {
    /// From the result of [`Model::acceptable`].
    pub(super) fn new(model: &Model, acceptable: Option<&Bdd>) -> Result<Self> {
        Ok(Self {
            is_feasible: acceptable.is_some(),
            acceptable: model.freeze(acceptable.unwrap_or(&model.store.constant(false)))?,
            levels: model.event_variables().map(|(_, address)| address).collect(),
        })
    }

    pub fn into_group(self, spec: &Spec, rules: Vec<usize>) -> Group {
        self.into_group_without(spec, rules, &[])
    }

    /// A group that may not change the `fixed` outputs.
    pub fn into_group_without(self, spec: &Spec, rules: Vec<usize>, fixed: &[usize]) -> Group {
        let encoding = spec.encoding();
        let chain: IndexSet<_, FxBuildHasher> =
            self.levels.iter().map(|&address| spec.signal_at(address).component()).collect();

        // Changing an output that the diagram does not test could never help.
        let tested_bits = self.acceptable.support().filter(|&address| (address as usize) < encoding.bits);
        let mut changeable: FxHashSet<_> = tested_bits.map(|address| encoding.signal_at(address)).collect();
        changeable.retain(|signal| !spec.propositions()[*signal].is_input() && !fixed.contains(signal));
        let mut addresses = self.levels;
        addresses.retain(|&address| changeable.contains(&encoding.signal_at(address)));

        let are_all_boolean = addresses.iter().all(|&address| encoding.field_at(address).is_none());
        let typed = if are_all_boolean { None } else { Some(typed_outputs(spec, &addresses)) };
        let output = |address| {
            (address, Output { signal: encoding.signal_at(address) as u32, cost: spec.signal_at(address).cost() })
        };
        let outputs = addresses.into_iter().map(output).collect();
        Group::new(chain.into_iter().collect(), rules, self.acceptable, outputs, typed)
    }
}

/// The layers of the runtime's search: one for each bit of an integer, and one for the whole of any other output.
/// `addresses` has all bits of each output, in level order, which is highest bit first.
fn typed_outputs(spec: &Spec, addresses: &[u32]) -> TypedOutputs {
    /// An output's index among the typed ones, and where the search keeps the sign of its change.
    #[derive(Clone, Copy)]
    struct Place {
        output: u32,
        slot: u32,
    }

    let mut typed = TypedOutputs::default();
    let mut places = FxHashMap::default();
    // A bit for each slot. An output holds one from its highest bit to its lowest.
    let mut used_slots = 0_u32;
    for (&address, rank) in addresses.iter().zip(0..) {
        let signal = spec.signal_at(address);
        let cell = spec.encoding().signal_at(address) as u32;
        let boolean = Field { cell, address, width: 1, coding: Coding::Whole { low: 0, largest: 1 } };
        let field = spec.encoding().field_at(address).cloned().unwrap_or(boolean);
        let bit = address - field.address;
        let is_highest = bit + 1 == field.width;
        let is_integer = signal.kind().cell_range().is_some();
        if is_highest {
            let slot = used_slots.trailing_ones();
            used_slots |= 1 << slot;
            places.insert(cell, Place { output: typed.outputs.len() as u32, slot });
            typed.outputs.push(TypedOutput { field, is_integer, cost: signal.cost(), costs: signal.costs.clone() });
        }
        let Place { output, slot } = places[&cell];
        if is_highest || is_integer {
            typed.layers.push(Layer { output, rank, bit: bit as u8, slot: 2 * slot as u8 });
        }
        if bit == 0 {
            used_slots &= !(1 << slot);
        }
    }
    typed
}
