//! Watches a shared assumption with every signal in view, which on a lossy network no node has.

use std::sync::Arc;

use denforce_runtime::free::Memory;

use super::shared::SharedShape;

#[derive(Clone)]
pub(super) struct AssumptionMonitor {
    pub rule: usize,
    shape: Arc<SharedShape>,
    words: Vec<u32>,
    /// By side.
    memories: Vec<Memory>,
}

impl AssumptionMonitor {
    /// None unless the rule is an assumption.
    pub fn new(rule: usize, shape: &Arc<SharedShape>) -> Option<Self> {
        shape.pact.admits.as_ref()?;
        let memories = shape.pact.sides.iter().map(|side| Memory::new(&side.port.codec.free)).collect();
        Some(Self { rule, shape: shape.clone(), words: vec![0; shape.whole.words()], memories })
    }

    /// Takes the cells of each party, and says whether they keep the assumption.
    pub fn admits<'a>(&mut self, parties: impl Iterator<Item = &'a [u64]>) -> bool {
        for ((side, memory), cells) in self.shape.pact.sides.iter().zip(&mut self.memories).zip(parties) {
            side.port.load(cells, memory, &mut self.words);
        }
        self.shape.pact.admits.as_ref().is_none_or(|admits| admits.holds(&self.words))
    }

    /// Steps on the cells that it took last.
    pub fn advance(&mut self) {
        self.shape.whole.step(&mut self.words);
        self.memories.iter_mut().for_each(Memory::advance);
    }
}
