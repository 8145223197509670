//! The verdict on a shared rule: which parties may keep their wanted values.
//!
//! The *keepers* are chosen greedily. The parties are taken in declaration order, as turned by any `rotate`, and each
//! joins if the step is robust for it together with the keepers before it: that is, if [`SharedRule::keeps`] holds for
//! every subset of them emitting what it wants while all other parties follow their plans. It would not be enough to
//! check that all keepers together may emit what they want, because any of them may have missed a message and give way.
//!
//! A party whose wanted outputs are its planned ones, as far as the rule reads them, changes no mix, and is left out.
//! Later parties have no bearing on earlier ones, so a party stops when it has its own answer.
//!
//! If the step is robust for a set, it is for every subset. So if it is robust for all parties, all are keepers, and
//! everybody who has heard the others emits what it wants.

use alloc::collections::BTreeSet;
use alloc::vec::Vec;

use super::share::SharedRule;
use crate::bits;
use crate::diagram::Diagram;

/// For up to this many parties, each mix is walked by itself.
pub(super) const FEW: usize = 4;

/// One step of a shared rule, as a party that has heard all the others sees it.
#[derive(Clone, Copy)]
pub(super) struct Options<'a> {
    pub rule: &'a SharedRule,
    /// The state, the inputs, and every party's wanted outputs.
    pub wanted: &'a [u32],
    /// Every party's planned outputs.
    pub planned: &'a [u32],
}

#[derive(Clone, Default)]
pub(super) struct Scratch {
    /// The set of parties that is being tested.
    candidates: Vec<usize>,
    /// By party: whether it emits what it wants in the mix that is being walked. All are false between two tests.
    is_wanting: Vec<bool>,
    /// By party: whether it is a candidate. Only the search over all mixes fills it in.
    pub is_candidate: Vec<bool>,
}

/// Which of its two events a party emits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Choice {
    party: u32,
    is_wanting: bool,
}

/// How far a path through the diagram has come. Paths are ordered by their nodes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Path {
    node: u32,
    /// The choices that it has made for parties with more outputs still to be tested.
    choices: Vec<Choice>,
}

impl Options<'_> {
    /// Whether a party that departs from its plan is a keeper, with the parties in declaration order.
    pub fn is_keeper(self, party: usize, scratch: &mut Scratch) -> bool {
        self.is_keeper_after(0..party, party, scratch)
    }

    /// As [`is_keeper`](Self::is_keeper), in any order. `earlier` are the parties that come before it.
    pub fn is_keeper_after(self, earlier: impl Iterator<Item = usize>, party: usize, scratch: &mut Scratch) -> bool {
        debug_assert!(self.departs(party));
        let parties = self.rule.parties.len();
        // Most steps are robust for everybody, and among many parties one test of that saves a test for each.
        if parties > FEW {
            scratch.candidates.clear();
            scratch.candidates.extend((0..parties).filter(|&other| self.departs(other)));
            if self.is_robust(scratch) {
                return true;
            }
        }
        scratch.candidates.clear();
        for next in earlier.chain([party]).filter(|&other| self.departs(other)) {
            scratch.candidates.push(next);
            if !self.is_robust(scratch) {
                scratch.candidates.pop();
            }
        }
        scratch.candidates.last() == Some(&party)
    }

    fn departs(self, party: usize) -> bool {
        self.rule.parties[party].departs_from_plan(self.wanted, self.planned)
    }

    /// Whether the step is robust for the candidates.
    fn is_robust(self, scratch: &mut Scratch) -> bool {
        if scratch.candidates.len() > FEW { self.search_all_mixes(scratch) } else { self.walk_each_mix(scratch) }
    }

    fn walk_each_mix(self, scratch: &mut Scratch) -> bool {
        let Scratch { candidates, is_wanting, .. } = scratch;
        is_wanting.resize(self.rule.parties.len(), false);
        let is_robust = (0..1 << candidates.len()).all(|subset| {
            for (position, &party) in candidates.iter().enumerate() {
                is_wanting[party] = subset >> position & 1 == 1;
            }
            self.stays_backed(is_wanting)
        });
        for &party in &*candidates {
            is_wanting[party] = false;
        }
        is_robust
    }

    /// Whether the rule stays backed if just these parties emit what they want.
    #[inline]
    fn stays_backed(self, is_wanting: &[bool]) -> bool {
        let mut at = self.rule.keeps.root;
        while let Some(node) = self.rule.keeps.nodes.get(at as usize) {
            let owner = self.rule.output_owners[at as usize];
            let words =
                if owner == SharedRule::FIXED || is_wanting[owner as usize] { self.wanted } else { self.planned };
            at = node.next[usize::from(bits::get(words, node.address))];
        }
        at != Diagram::FALSE
    }

    /// Follows all mixes at once, level by level, and says whether none of them ends in "false".
    ///
    /// A path forks at the first tested bit on which a candidate's two events differ, and remembers the choice so
    /// that it reads that party's other bits from the same event. So the paths are exactly those of the mixes. Past
    /// the party's last node the choice cannot matter and is dropped, which lets paths merge. Where the diagram tests
    /// the parties one after another, there are thus at most three paths at a node, however many parties there are.
    /// Where it interleaves the bits of several candidates, each of them can double the paths.
    fn search_all_mixes(self, scratch: &mut Scratch) -> bool {
        let Scratch { candidates, is_candidate, .. } = scratch;
        is_candidate.clear();
        is_candidate.resize(self.rule.parties.len(), false);
        for &party in &*candidates {
            is_candidate[party] = true;
        }
        let mut paths = BTreeSet::from([Path { node: self.rule.keeps.root, choices: Vec::new() }]);
        while let Some(Path { node: at, mut choices }) = paths.pop_first() {
            let Some(node) = self.rule.keeps.nodes.get(at as usize) else {
                // The terminals have the highest numbers, and "false" the very highest. So all paths have ended.
                return at != Diagram::FALSE && paths.last().is_none_or(|last| last.node != Diagram::FALSE);
            };
            let mut follow = |value: bool, mut choices: Vec<Choice>| {
                let next = node.next[usize::from(value)];
                choices.retain(|choice| self.rule.parties[choice.party as usize].last_node >= next);
                paths.insert(Path { node: next, choices });
            };
            let party = self.rule.output_owners[at as usize];
            let wanted = bits::get(self.wanted, node.address);
            if party == SharedRule::FIXED {
                follow(wanted, choices);
                continue;
            }
            let planned = bits::get(self.planned, node.address);
            if let Some(choice) = choices.iter().find(|choice| choice.party == party) {
                follow(if choice.is_wanting { wanted } else { planned }, choices);
            } else if !is_candidate[party as usize] || wanted == planned {
                follow(planned, choices);
            } else {
                follow(planned, [&choices[..], &[Choice { party, is_wanting: false }]].concat());
                choices.push(Choice { party, is_wanting: true });
                follow(wanted, choices);
            }
        }
        unreachable!("every path reaches a terminal")
    }
}
