//! Components that rules link, and the events that are safe for them.

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec::Vec;

use once_cell::race::OnceBox;
use serde::{Deserialize, Serialize};

use crate::bits;
use crate::codec::Coding;
use crate::diagram::{self, Diagram};
use crate::search::{Output, Search};
use crate::segment::Segment;
use crate::stages::Stages;
use crate::typed::TypedOutputs;

#[derive(Serialize, Deserialize)]
pub struct Group {
    /// The components, in the order in which the token visits them.
    pub chain: Arc<[usize]>,
    /// The rules and assumptions that constrain it.
    pub rules: Arc<[usize]>,
    /// Safe(state, event). Its one exit is "true".
    pub safe: Segment,
    pub root: u32,
    /// The bits of its outputs, in level order, and their addresses.
    pub outputs: Arc<[Output]>,
    pub addresses: Vec<u32>,
    /// Unless its outputs are all Boolean.
    pub dials: Option<TypedOutputs>,
    #[serde(skip)]
    stages: OnceBox<Option<Stages>>,
}

impl Group {
    /// `outputs` has the address of each bit that may be flipped.
    pub fn new(
        chain: Vec<usize>,
        rules: Vec<usize>,
        safe: Diagram,
        outputs: Vec<(u32, Output)>,
        dials: Option<TypedOutputs>,
    ) -> Self {
        let ranks: crate::Map<_, _> = outputs.iter().zip(0..).map(|(&(address, _), rank)| (address, rank)).collect();
        let ranks = safe.nodes.iter().map(|node| ranks.get(&node.address).copied().unwrap_or(Segment::FIXED)).collect();
        let (addresses, outputs): (_, Vec<_>) = outputs.into_iter().unzip();
        Self {
            chain: chain.into(),
            rules: rules.into(),
            safe: Segment { nodes: safe.nodes, ranks, exits: 1 },
            root: safe.root,
            outputs: outputs.into(),
            addresses,
            dials,
            stages: OnceBox::new(),
        }
    }

    #[inline]
    fn stages(&self) -> Option<&Stages> {
        self.stages.get_or_init(|| Box::new(Stages::new(&self.safe, self.root, &self.outputs))).as_ref()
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
        let start = [(self.root, Search::NO_FLIPS)];
        match (&self.dials, self.stages()) {
            (Some(dials), _) => search.run_typed(&self.safe, dials, &self.outputs, words, start),
            (None, Some(stages)) => return stages.cheapest(search, &self.outputs, words),
            (None, None) => search.run(&self.safe, &self.outputs, words, start),
        }
        search.frontier(&self.safe).next().map(|(_, flips)| flips)
    }

    /// For an event that was corrected from `proposed`, where all its bits are in one word: whether any
    /// other reals of the same classes would be corrected to the same classes. It spoils their exact values.
    pub fn is_same_for_class(&self, search: &mut Search, words: &mut [u32], proposed: u32) -> bool {
        let (emitted, mut is_in_doubt) = (words[0], false);
        for field in self.dials.iter().flat_map(|dials| &dials.dials).map(|dial| &dial.field) {
            let (from, to) = (field.code_in(&[proposed]), field.code_in(&[emitted]));
            // Only a proposal at the far end of its class could be nearer to the other side.
            if let Coding::Real { exact: Some(word), .. } = field.coding
                && from != to
                && from > 0
                && from < field.largest()
            {
                let far = field.nearest(from, if to < from { f64::MAX } else { f64::MIN }.to_bits());
                words[word as usize..][..2].copy_from_slice(&[far as u32, (far >> 32) as u32]);
                is_in_doubt = true;
            }
        }
        if !is_in_doubt {
            return true;
        }
        let own = self.addresses.iter().fold(0, |mask, address| mask | 1 << address);
        words[0] = emitted & !own | proposed & own;
        self.correct(search, words);
        core::mem::replace(&mut words[0], emitted) == emitted
    }

    /// Corrects the event in `words`. False if no event is safe.
    #[inline]
    pub fn correct(&self, search: &mut Search, words: &mut [u32]) -> bool {
        // Most events are safe, and one path shows it.
        self.accepts(words)
            || self.cheapest(search, words).is_some_and(|flips| {
                search.ranks(flips).for_each(|rank| bits::flip(words, self.addresses[rank as usize]));
                true
            })
    }
}

/// Working memory for any of these groups, whose stages are built now if they have any.
pub fn search_for<'a>(groups: impl IntoIterator<Item = &'a Group>) -> Search {
    let mut search = Search::new(0);
    for group in groups {
        match (&group.dials, group.stages()) {
            (None, Some(stages)) => search.reserve(0, stages.most_sets),
            (None, None) => search.reserve(group.safe.nodes.len() + 1, 0),
            (Some(dials), _) => search.reserve_for(&group.safe, dials),
        }
    }
    search
}

/// Corrects the event in `words`. If a group has no safe event, it returns that group.
pub fn correct<'g>(groups: &'g [Group], search: &mut Search, words: &mut [u32]) -> Result<(), &'g Group> {
    groups.iter().find(|group| !group.correct(search, words)).map_or(Ok(()), Err)
}
