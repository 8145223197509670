//! The parts of a spec that are each solved alone.

use crate::spec::excerpt::Excerpt;

/// Some rules and assumptions, to be solved together.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Scope {
    pub rules: Vec<usize>,
    /// Its inputs that are linked to an assumption outside it. The enforcers may choose them.
    pub cooperative: Vec<usize>,
}

/// Outputs that the strategy corrects together.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Block {
    /// Its own rules, which mention no other output, and the assumptions on their inputs.
    pub scope: Scope,
    pub outputs: Vec<usize>,
}

#[derive(Clone)]
pub(crate) struct Unit {
    /// It includes the scope of each of its blocks.
    pub scope: Scope,
    /// In rising order.
    pub signals: Vec<usize>,
    pub blocks: Vec<Block>,
}

impl Unit {
    /// Block by block.
    pub(super) fn outputs(&self) -> impl Iterator<Item = usize> {
        self.blocks.iter().flat_map(|block| block.outputs.iter().copied())
    }

    /// The unit as a spec of its own, with one component.
    pub(super) fn excerpt(&self) -> Excerpt {
        Excerpt {
            signals: self.signals.iter().map(|&signal| (signal, 0, 0)).collect(),
            rules: self.scope.rules.clone(),
        }
    }
}
