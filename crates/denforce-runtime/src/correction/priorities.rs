//! The order on corrections where it changes from step to step: costs that are expressions, and members that take
//! turns.
//!
//! The shortest path takes costs and the order of the tie-break as arguments, and its proof asks only that costs are
//! positive and that the order is total. So each step may have its own.

use alloc::vec::Vec;

use super::search::{Output, Search};
use super::typed_output::TypedOutputs;
use crate::segment::Segment;

/// One step's costs and order. Both lists are by signal, and each is empty if it is as declared.
#[derive(Clone, Debug, Default)]
pub struct Priorities {
    pub costs: Vec<u64>,
    /// Each signal's place in the tie-break. No two have the same.
    pub places: Vec<u32>,
}

impl Priorities {
    #[inline]
    pub fn cost(&self, signal: usize, declared: u64) -> u64 {
        self.costs.get(signal).copied().unwrap_or(declared)
    }

    #[inline]
    pub fn place(&self, signal: u32) -> u32 {
        self.places.get(signal as usize).copied().unwrap_or(signal)
    }
}

/// What a search minimises at one step: a copy of a group's outputs, with that step's costs and order.
#[derive(Clone)]
pub struct Objective {
    /// By rank. Where the group has an output's signal, this has its place in the tie-break.
    pub(crate) outputs: Vec<Output>,
    typed: Option<TypedOutputs>,
}

impl Objective {
    pub(crate) fn new(declared: &[Output], typed: Option<&TypedOutputs>) -> Self {
        Self { outputs: declared.to_vec(), typed: typed.cloned() }
    }

    pub(crate) fn set(&mut self, declared: &[Output], priorities: &Priorities) {
        for (output, declared) in self.outputs.iter_mut().zip(declared) {
            output.signal = priorities.place(declared.signal);
            output.cost = priorities.cost(declared.signal as usize, declared.cost);
        }
    }

    /// As [`Search::run`], for outputs of any type.
    pub(crate) fn run(
        &mut self,
        search: &mut Search,
        segment: &Segment,
        words: &[u32],
        entries: impl IntoIterator<Item = (u32, u32)>,
    ) {
        let Some(typed) = &mut self.typed else { return search.run(segment, &self.outputs, words, entries) };
        for layer in &typed.layers {
            typed.outputs[layer.output as usize].cost = self.outputs[layer.rank as usize].cost;
        }
        search.run_typed(segment, typed, &self.outputs, words, entries);
    }
}
