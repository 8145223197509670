//! Components that rules link, and the events that are safe for them.
//!
//! Groups share no output, so each is corrected alone.

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec::Vec;

use once_cell::race::OnceBox;
use serde::{Deserialize, Serialize};

use crate::codec::Coding;
use crate::correction::{Objective, Output, Priorities, Search, Stages, TypedOutput, TypedOutputs};
use crate::diagram::{self, DecisionNode, Diagram};
use crate::segment::Segment;
use crate::{Map, bits};

#[derive(Serialize, Deserialize)]
pub struct Group {
    /// The components, in the order in which the token visits them.
    pub chain: Arc<[usize]>,
    /// The rules and assumptions that constrain it.
    pub rules: Arc<[usize]>,
    /// The diagram of the states and events that are safe. Its one exit is "true".
    pub safe: Segment,
    pub root: u32,
    /// The bits of its outputs, by rank.
    pub outputs: Arc<[Output]>,
    /// The address of each of those.
    pub addresses: Vec<u32>,
    /// None if its outputs are all Boolean.
    pub typed: Option<TypedOutputs>,
    /// Built on first use.
    #[serde(skip)]
    stages: OnceBox<Option<Stages>>,
}

impl Group {
    /// `outputs` has each bit that may be flipped, with its address, in level order.
    pub fn new(
        chain: Vec<usize>,
        rules: Vec<usize>,
        safe: Diagram,
        outputs: Vec<(u32, Output)>,
        typed: Option<TypedOutputs>,
    ) -> Self {
        let (addresses, outputs): (Vec<_>, Vec<_>) = outputs.into_iter().unzip();
        let by_address: Map<u32, u32> = addresses.iter().copied().zip(0..).collect();
        let rank_of = |node: &DecisionNode| by_address.get(&node.address).copied().unwrap_or(Segment::FIXED);
        let ranks: Vec<_> = safe.nodes.iter().map(rank_of).collect();
        debug_assert!(ranks.iter().filter(|&&rank| rank != Segment::FIXED).is_sorted(), "ranks are in level order");
        Self {
            chain: chain.into(),
            rules: rules.into(),
            safe: Segment { nodes: safe.nodes, ranks, exits: 1 },
            root: safe.root,
            outputs: outputs.into(),
            addresses,
            typed,
            stages: OnceBox::new(),
        }
    }

    #[inline]
    pub(crate) fn stages(&self) -> Option<&Stages> {
        let build = || {
            // The tables cannot correct typed outputs, but they can still tell which events are safe.
            let outputs = if self.typed.is_none() { &self.outputs[..] } else { &[] };
            Box::new(Stages::new(&self.safe, self.root, outputs))
        };
        self.stages.get_or_init(build).as_ref()
    }

    /// Whether the event in `words` is safe.
    #[inline]
    pub fn accepts(&self, words: &[u32]) -> bool {
        match self.stages() {
            Some(stages) => stages.holds(words),
            None => diagram::walk(&self.safe.nodes, self.root, words) != Diagram::FALSE,
        }
    }

    /// Makes the best correction of the event in `words`. False if no event is safe.
    #[inline]
    pub fn correct(&self, search: &mut Search, words: &mut [u32]) -> bool {
        // Most events are safe, and one path shows it.
        if self.accepts(words) {
            return true;
        }
        let Some(flips) = self.cheapest(search, words) else { return false };
        self.flip(search, flips, words);
        true
    }

    /// Working memory for [`correct_by`](Self::correct_by). It makes room in the search too.
    pub fn objective(&self, search: &mut Search) -> Objective {
        search.reserve_nodes(self.safe.size());
        Objective::new(&self.outputs, self.typed.as_ref())
    }

    /// As [`correct`](Self::correct), with one step's priorities in place of the declared ones.
    pub fn correct_by(
        &self,
        priorities: &Priorities,
        objective: &mut Objective,
        search: &mut Search,
        words: &mut [u32],
    ) -> bool {
        if self.accepts(words) {
            return true;
        }
        search.clear();
        objective.set(&self.outputs, priorities);
        objective.run(search, &self.safe, words, [(self.root, Search::NO_FLIPS)]);
        let Some((_, flips)) = search.frontier(&self.safe).next() else { return false };
        self.flip(search, flips, words);
        true
    }

    #[inline]
    fn flip(&self, search: &Search, flips: u32, words: &mut [u32]) {
        for rank in search.ranks(flips) {
            bits::flip(words, self.addresses[rank as usize]);
        }
    }

    /// The best set of flips that makes the event safe, if there is any.
    fn cheapest(&self, search: &mut Search, words: &[u32]) -> Option<u32> {
        search.clear();
        let root = [(self.root, Search::NO_FLIPS)];
        match (&self.typed, self.stages()) {
            (Some(typed), _) => search.run_typed(&self.safe, typed, &self.outputs, words, root),
            (None, Some(stages)) => return stages.cheapest(search, &self.outputs, words),
            (None, None) => search.run(&self.safe, &self.outputs, words, root),
        }
        search.frontier(&self.safe).next().map(|(_, flips)| flips)
    }

    /// Whether every proposal with the same codes as `proposed` is corrected to the codes in `words`, so that a table
    /// may remember the correction. All codes must be in the first word. It overwrites the exact values of the reals.
    ///
    /// A real's exact value only decides whether a class above or a class below wins a tie. The further it is from the
    /// class that won, the better the classes in the other direction fare. So it is enough to correct the event once
    /// more, with each changed real at the far end of its class.
    pub fn is_same_for_class(&self, search: &mut Search, words: &mut [u32], proposed: u32) -> bool {
        let Some(typed) = &self.typed else { return true };
        let emitted = words[0];
        let mut has_moved_any = false;
        for TypedOutput { field, .. } in &typed.outputs {
            let Coding::Real { exact: Some(word), .. } = field.coding else { continue };
            let from = field.code_in(&[proposed]);
            let to = field.code_in(&[emitted]);
            let could_go_either_way = 0 < from && from < field.largest();
            if from != to && could_go_either_way {
                let away = if to < from { f64::MAX } else { f64::MIN };
                let far_end = field.nearest(from, away.to_bits());
                words[word as usize..][..2].copy_from_slice(&bits::split(far_end));
                has_moved_any = true;
            }
        }
        if !has_moved_any {
            return true;
        }
        let own_bits = self.addresses.iter().fold(0, |mask, address| mask | 1 << address);
        words[0] = emitted & !own_bits | proposed & own_bits;
        self.correct(search, words);
        let is_same = words[0] == emitted;
        words[0] = emitted;
        is_same
    }
}

/// Working memory for any of these groups. Their stage tables are built now, so that no step has to.
pub fn search_for<'a>(groups: impl IntoIterator<Item = &'a Group>) -> Search {
    let mut search = Search::new(0);
    for group in groups {
        match (&group.typed, group.stages()) {
            (Some(typed), _) => search.reserve_typed(&group.safe, typed),
            (None, Some(stages)) => search.reserve_sets(stages.most_sets),
            (None, None) => search.reserve_nodes(group.safe.size()),
        }
    }
    search
}

/// Corrects the event in `words`. If a group has no safe event, it returns that group.
pub fn correct<'g>(groups: &'g [Group], search: &mut Search, words: &mut [u32]) -> Result<(), &'g Group> {
    for group in groups {
        if !group.correct(search, words) {
            return Err(group);
        }
    }
    Ok(())
}
