//! What runs at each step: flat data, with no formulas, no BDD manager and no I/O.

pub(crate) mod band;
pub(crate) mod circuit;
pub(crate) mod diagram;
pub(crate) mod search;
mod stages;
pub(crate) mod stepper;
pub(crate) mod table;

use std::sync::{Arc, OnceLock};

use serde::Serialize;

use self::band::Band;
use self::circuit::Circuit;
use self::diagram::Diagram;
use self::search::{Output, Search};
use self::stages::Stages;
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
    #[serde(skip)]
    stages: OnceLock<Option<Stages>>,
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
        Self {
            chain,
            rules,
            safe: Band { nodes: safe.nodes, ranks, exits: 1 },
            root: safe.root,
            outputs,
            stages: OnceLock::new(),
        }
    }

    #[inline]
    fn stages(&self) -> Option<&Stages> {
        self.stages.get_or_init(|| Stages::new(self)).as_ref()
    }

    /// Whether the event in `words` is safe.
    #[inline]
    pub fn accepts(&self, words: &[u32]) -> bool {
        match self.stages() {
            Some(stages) => stages.holds(words),
            None => diagram::walk(&self.safe.nodes, self.root, words) != Diagram::FALSE,
        }
    }

    /// The cheapest set of flips that makes it safe, if there is any.
    fn cheapest(&self, search: &mut Search, words: &[u32]) -> Option<u32> {
        search.clear();
        if let Some(stages) = self.stages() {
            return stages.cheapest(search, &self.outputs, words);
        }
        search.run(&self.safe, &self.outputs, words, [(self.root, Search::NO_FLIPS)]);
        search.frontier(&self.safe).next().map(|(_, flips)| flips)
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
        if group.accepts(words) {
            continue;
        }
        let flips = group.cheapest(search, words).ok_or(group)?;
        for rank in search.ranks(flips) {
            bits::flip(words, group.outputs[rank as usize].proposition);
        }
    }
    Ok(())
}
