//! Watches a shared assumption with every signal in view, which on a lossy network no node has.

use std::sync::Arc;

use denforce_runtime::free::Memory;

use super::shared::SharedShape;

#[derive(Clone)]
pub(super) struct AssumptionMonitor {
    pub rule: usize,
    shape: Arc<SharedShape>,
    words: Vec<u32>,
    /// By party.
    memories: Vec<Memory>,
}

impl AssumptionMonitor {
    /// None unless the rule is an assumption.
    pub fn new(rule: usize, shape: &Arc<SharedShape>) -> Option<Self> {
        shape.rule.admits.is_some().then(|| Self {
            rule,
            shape: shape.clone(),
            words: vec![0; shape.stepper.words()],
            memories: shape.rule.parties.iter().map(|party| Memory::new(&party.port.codec.free)).collect(),
        })
    }

    /// Takes the cells of each party.
    pub fn load<'a>(&mut self, cells_by_party: impl Iterator<Item = &'a [u64]>) {
        for ((party, memory), cells) in self.shape.rule.parties.iter().zip(&mut self.memories).zip(cells_by_party) {
            party.port.load(cells, memory, &mut self.words);
        }
    }

    /// Whether the cells that it took last break the assumption.
    pub fn is_broken(&self) -> bool {
        self.shape.rule.admits.as_ref().is_some_and(|admits| !admits.holds(&self.words))
    }

    /// Steps on the cells that it took last.
    pub fn advance(&mut self) {
        self.shape.stepper.step(&mut self.words);
        for memory in &mut self.memories {
            memory.advance();
        }
    }
}
