//! A solved set of constraints, and the group that enforces it.

use denforce_runtime::codec::{Coding, Field};
use denforce_runtime::diagram::Diagram;
use denforce_runtime::group::Group;
use denforce_runtime::search::Output;
use denforce_runtime::typed::{Layer, TypedOutput, TypedOutputs};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::model::Model;
use crate::bdd::Bdd;
use crate::{Result, Spec};

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Solution {
    /// Whether the empty trace is acceptable.
    pub is_feasible: bool,
    /// The states and events that keep a trace acceptable.
    pub acceptable: Diagram,
    /// The event's addresses, in the order of the diagram's levels.
    levels: Vec<u32>,
}

impl Solution {
    pub fn new(model: &Model, is_feasible: bool, acceptable: &Bdd) -> Result<Self> {
        let acceptable = model.freeze(&if is_feasible { acceptable.clone() } else { model.store.constant(false) })?;
        Ok(Self { is_feasible, acceptable, levels: model.event_variables().map(|(_, address)| address).collect() })
    }

    pub fn into_group(self, spec: &Spec, rules: Vec<usize>) -> Group {
        self.into_group_without(spec, rules, &[])
    }

    /// A group that may not change the `fixed` outputs.
    pub fn into_group_without(self, spec: &Spec, rules: Vec<usize>, fixed: &[usize]) -> Group {
        let encoding = spec.encoding();
        let chain: IndexSet<_, FxBuildHasher> =
            self.levels.iter().map(|&address| spec.signal_at(address).component()).collect();
        let tested =
            self.acceptable.nodes.iter().map(|node| node.address).filter(|&address| (address as usize) < encoding.bits);
        let tested: FxHashSet<_> =
            tested.map(|address| encoding.signal_at(address)).filter(|signal| !fixed.contains(signal)).collect();
        let is_output =
            |&address: &u32| !spec.signal_at(address).is_input() && tested.contains(&encoding.signal_at(address));
        let addresses: Vec<_> = self.levels.into_iter().filter(is_output).collect();
        let dials =
            addresses.iter().any(|&address| encoding.field_at(address).is_some()).then(|| dials(spec, &addresses));
        let output = |address| {
            (address, Output { proposition: encoding.signal_at(address) as u32, cost: spec.signal_at(address).cost() })
        };
        Group::new(
            chain.into_iter().collect(),
            rules,
            self.acceptable,
            addresses.into_iter().map(output).collect(),
            dials,
        )
    }
}

/// `addresses` has all bits of each output, in level order.
fn dials(spec: &Spec, addresses: &[u32]) -> TypedOutputs {
    let (mut dials, mut open, mut taken) = (TypedOutputs::default(), FxHashMap::default(), 0_u32);
    for (&address, rank) in addresses.iter().zip(0..) {
        let (signal, cell) = (spec.signal_at(address), spec.encoding().signal_at(address) as u32);
        let boolean = Field { cell, address, width: 1, coding: Coding::Whole { low: 0, largest: 1 } };
        let field = spec.encoding().field_at(address).cloned().unwrap_or(boolean);
        let (bit, is_integer) = (address - field.address, signal.kind().cell_range().is_some());
        let is_first = bit + 1 == field.width;
        if is_first {
            open.insert(cell, (dials.dials.len() as u32, taken.trailing_ones()));
            taken |= taken + 1;
            dials.dials.push(TypedOutput { field, is_integer, cost: signal.cost(), costs: signal.costs.clone() });
        }
        let (dial, slot) = open[&cell];
        dials.turns.extend((is_first || is_integer).then_some(Layer {
            dial,
            rank,
            bit: bit as u8,
            slot: 2 * slot as u8,
        }));
        taken &= !(u32::from(bit == 0) << slot);
    }
    dials
}
