//! What runs at each step: flat data, with no formulas, no BDD manager and no I/O.

pub(crate) mod circuit;
pub(crate) mod diagram;
pub(crate) mod search;
pub(crate) mod stepper;
pub(crate) mod table;

use std::sync::Arc;

use serde::Serialize;

use self::circuit::Circuit;
use self::diagram::Diagram;
use self::search::{Band, Output, Search};
use self::stepper::Stepper;
use crate::{Event, Spec, bits};

/// Components that rules link, and the events that are safe for them.
#[derive(Serialize)]
pub(crate) struct Group {
    /// The components, in the order in which the token visits them.
    pub chain: Vec<usize>,
    /// The rules and assumptions that constrain it.
    pub rules: Vec<usize>,
    /// Safe(state, event). Its one exit is "true".
    pub safe: Band,
    pub root: u32,
    /// The outputs that the diagram tests, in level order.
    pub outputs: Vec<Output>,
}

impl Group {
    pub fn new(spec: &Spec, chain: Vec<usize>, rules: Vec<usize>, safe: Diagram) -> Self {
        let mut outputs: Vec<Output> = Vec::new();
        let rank = |node: &diagram::Node| match spec.propositions().get(node.address as usize) {
            Some(proposition) if !proposition.is_input() => {
                if outputs.last().is_none_or(|last| last.proposition != node.address) {
                    outputs.push(Output { proposition: node.address, cost: proposition.cost() });
                }
                outputs.len() as u32 - 1
            }
            _ => Band::FIXED,
        };
        let ranks = safe.nodes.iter().map(rank).collect();
        Self { chain, rules, safe: Band { nodes: safe.nodes, ranks, exits: 1 }, root: safe.root, outputs }
    }
}

/// Follows a trace through a circuit's registers.
#[derive(Clone)]
pub(crate) struct Tracker {
    pub circuit: Arc<Circuit>,
    /// The event, the registers, and the stepper's scratch space.
    pub words: Vec<u32>,
    stepper: Arc<Stepper>,
}

impl Tracker {
    pub fn new(circuit: Arc<Circuit>) -> Self {
        let stepper = Stepper::new(&circuit, circuit.running_registers().collect(), |word| word, circuit.state.end);
        Self { words: vec![0; stepper.words()], circuit, stepper: Arc::new(stepper) }
    }

    #[inline]
    pub fn load(&mut self, event: &Event) {
        self.words[..self.circuit.state.start].copy_from_slice(event.words());
    }

    /// Steps the registers on the event that is loaded.
    #[inline]
    pub fn advance(&mut self) {
        self.stepper.step(&mut self.words);
    }

    pub fn state(&self) -> &[u32] {
        &self.words[self.circuit.state.clone()]
    }

    pub fn set_state(&mut self, state: &[u32]) {
        let words = self.circuit.state.clone();
        self.words[words.clone()].copy_from_slice(&state[..words.len()]);
    }
}

/// Corrects the event in `words`. If a group has no safe event, it returns that group.
pub(crate) fn correct<'g>(groups: &'g [Group], search: &mut Search, words: &mut [u32]) -> Result<(), &'g Group> {
    for group in groups {
        // Most events are safe, and one path shows it.
        if diagram::walk(&group.safe.nodes, group.root, words) != Diagram::FALSE {
            continue;
        }
        search.clear();
        search.run(&group.safe, &group.outputs, words, [(group.root, Search::NO_FLIPS)]);
        let (_, flips) = search.frontier(&group.safe).next().ok_or(group)?;
        for rank in search.ranks(flips) {
            bits::flip(words, group.outputs[rank as usize].proposition);
        }
    }
    Ok(())
}
