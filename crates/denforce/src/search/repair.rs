//! The search around the broken checks.
//!
//! Broken checks that share a signal form a group, which is solved as if there were no others. If its solution
//! breaks more checks, they join it, and it is solved again. An optimum of fewer checks that breaks none is the optimum.

use denforce_runtime::bits;
use denforce_runtime::lanes::BoundDiagram;

use super::clauses::Clauses;
use super::small::BranchAndBound;
use super::{CheckSet, maxsat};
use crate::Result;
use crate::limits::Meter;

#[derive(Clone, Copy)]
pub(crate) enum Goal<'a> {
    /// The cheapest change of the outputs.
    Cheapest,
    /// Any change at the addresses that are free.
    Any(&'a dyn Fn(u32) -> bool),
}

#[derive(PartialEq)]
pub(crate) enum Repaired {
    Yes,
    /// No event is acceptable. These checks show it.
    Impossible(Vec<u32>),
    /// A group needs the solver, and there is no budget for it.
    TooHard,
}

const NONE: u32 = u32::MAX;

/// A signal's place in the search.
#[derive(Clone, Copy)]
struct Member {
    /// Towards the group's leader; [`NONE`] if it is in no group.
    parent: u32,
    /// The group is a ring of these.
    next: u32,
    /// A list of some of the group's checks.
    first_check: u32,
}

#[derive(Clone)]
pub(crate) struct Repair {
    members: Vec<Member>,
    /// By check: the next in its list, or itself at the end; [`NONE`] if it is in no group.
    next_checks: Vec<u32>,
    /// The signals and checks that are in groups.
    signals: Vec<u32>,
    checks: Vec<u32>,
    is_flipped: Vec<u32>,
    /// Every address that was flipped, if only for a while. Some come twice.
    pub touched: Vec<u32>,
    unsolved: Vec<u32>,
    pending: Vec<u32>,
    group: (Vec<u32>, Vec<u32>),
    clauses: Clauses,
    small: BranchAndBound,
}

impl Repair {
    pub fn new(check_set: &CheckSet) -> Self {
        let (signals, bits) = (check_set.readers.len(), check_set.spec.encoding().bits);
        let list = || Vec::with_capacity(2 * signals + check_set.checks.len());
        Self {
            members: vec![Member { parent: NONE, next: NONE, first_check: NONE }; signals],
            next_checks: vec![NONE; check_set.checks.len()],
            signals: list(),
            checks: list(),
            is_flipped: vec![0; bits::words_for(bits)],
            touched: list(),
            unsolved: list(),
            pending: list(),
            group: (list(), list()),
            clauses: Clauses::new(bits),
            small: BranchAndBound::new(),
        }
    }

    /// Changes the event in `words`, where `checks` are the engine's with their leaves in those words.
    pub fn run(
        &mut self,
        check_set: &CheckSet,
        checks: &[BoundDiagram],
        words: &mut [u32],
        broken: &[u32],
        goal: Goal,
        meter: Option<&Meter>,
    ) -> Result<Repaired> {
        self.signals.drain(..).for_each(|signal| self.members[signal as usize].parent = NONE);
        self.checks.drain(..).for_each(|check| self.next_checks[check as usize] = NONE);
        self.touched.drain(..).for_each(|address| bits::set(&mut self.is_flipped, address, false));
        broken.clone_into(&mut self.pending);
        while !self.pending.is_empty() {
            self.unsolved.clear();
            while let Some(check) = self.pending.pop() {
                if !self.add(check_set, check, goal) {
                    return Ok(Repaired::Impossible(vec![check]));
                }
            }
            (0..self.unsolved.len()).for_each(|index| self.unsolved[index] = self.leader(self.unsolved[index]));
            self.unsolved.sort_unstable();
            self.unsolved.dedup();
            let earlier = self.touched.len();
            for index in 0..self.unsolved.len() {
                match self.solve(check_set, checks, words, self.unsolved[index], goal, meter)? {
                    Repaired::Yes => {}
                    failure => return Ok(failure),
                }
            }
            let changed = self.touched[earlier..]
                .iter()
                .flat_map(|&address| &check_set.readers[check_set.spec.encoding().signal_at(address)]);
            self.pending
                .extend(changed.filter(|&&check| {
                    self.next_checks[check as usize] == NONE && !checks[check as usize].holds(words)
                }));
        }
        Ok(Repaired::Yes)
    }

    fn leader(&mut self, mut signal: u32) -> u32 {
        while self.members[signal as usize].parent != signal {
            let above = self.members[self.members[signal as usize].parent as usize].parent;
            (self.members[signal as usize].parent, signal) = (above, above);
        }
        signal
    }

    /// False if nothing that the check reads may change.
    fn add(&mut self, check_set: &CheckSet, check: u32, goal: Goal) -> bool {
        if self.next_checks[check as usize] != NONE {
            return true;
        }
        let is_output = |&signal: &u32| !check_set.spec.propositions()[signal as usize].is_input();
        let is_open = |&signal: &u32| match goal {
            Goal::Cheapest => is_output(&signal),
            Goal::Any(is_free) => check_set.checks[check as usize].leaves.iter().any(|&leaf| {
                (leaf as usize) < check_set.spec.encoding().bits
                    && check_set.spec.encoding().signal_at(leaf) == signal as usize
                    && is_free(leaf)
            }),
        };
        let mut leader = None;
        for signal in check_set.signals[check as usize].iter().copied().filter(is_open) {
            if self.members[signal as usize].parent == NONE {
                self.members[signal as usize] = Member { parent: signal, next: signal, first_check: NONE };
                self.signals.push(signal);
                // An output's checks that read no other output join nothing, and would often cost another round.
                let is_alone = |&&other: &&u32| {
                    check_set.signals[other as usize].iter().filter(|signal| is_output(signal)).count() == 1
                };
                self.pending.extend(
                    check_set.readers[signal as usize]
                        .iter()
                        .take_while(is_alone)
                        .filter(|_| matches!(goal, Goal::Cheapest)),
                );
            }
            let own = self.leader(signal);
            let (joined, own) = (*leader.get_or_insert(own) as usize, own as usize);
            if joined != own {
                self.members[own].parent = joined as u32;
                (self.members[own].next, self.members[joined].next) =
                    (self.members[joined].next, self.members[own].next);
            }
        }
        let Some(leader) = leader else { return false };
        let earlier = std::mem::replace(&mut self.members[leader as usize].first_check, check);
        self.next_checks[check as usize] = if earlier == NONE { check } else { earlier };
        self.checks.push(check);
        self.unsolved.push(leader);
        true
    }

    fn solve(
        &mut self,
        check_set: &CheckSet,
        checks: &[BoundDiagram],
        words: &mut [u32],
        leader: u32,
        goal: Goal,
        meter: Option<&Meter>,
    ) -> Result<Repaired> {
        let (signals, group) = &mut self.group;
        signals.clear();
        signals.extend(std::iter::successors(Some(leader), |&signal| {
            Some(self.members[signal as usize].next).filter(|&next| next != leader)
        }));
        signals.sort_unstable();
        group.clear();
        for first in
            signals.iter().map(|&signal| Some(self.members[signal as usize].first_check).filter(|&first| first != NONE))
        {
            group.extend(std::iter::successors(first, |&check| {
                Some(self.next_checks[check as usize]).filter(|&next| next != check)
            }));
        }
        let mut flip = |address: u32, is_flipped: bool, words: &mut [u32]| {
            if bits::get(&self.is_flipped, address) != is_flipped {
                bits::flip(&mut self.is_flipped, address);
                bits::flip(words, address);
                self.touched.push(address);
            }
        };
        self.clauses.clear();
        match goal {
            Goal::Cheapest => {
                for &signal in &*signals {
                    let (address, width) = check_set.spec.code_of(signal as usize);
                    (address..address + width).for_each(|address| flip(address, false, words));
                    self.clauses.add_output(&check_set.spec, signal as usize, words);
                }
            }
            Goal::Any(is_free) => {
                let leaves = group.iter().flat_map(|&check| &checks[check as usize].leaves);
                for &address in
                    leaves.filter(|&&leaf| (leaf as usize) < check_set.spec.encoding().bits && is_free(leaf))
                {
                    flip(address, false, words);
                    self.clauses.free(address);
                }
            }
        }
        group.iter().for_each(|&check| self.clauses.require(&checks[check as usize], words));
        let flips = self.clauses.flips.iter().map(|&(address, literal)| (address, literal.variable()));
        let solution = match (self.small.solve(&self.clauses), meter) {
            (Some(ones), _) => {
                ones.map(|ones| flips.for_each(|(address, variable)| flip(address, ones >> variable & 1 == 1, words)))
            }
            (None, Some(meter)) => maxsat::solve(&self.clauses, meter)?
                .map(|values| flips.for_each(|(address, variable)| flip(address, values[variable], words))),
            (None, None) => return Ok(Repaired::TooHard),
        };
        Ok(solution.map_or_else(|| Repaired::Impossible(group.clone()), |()| Repaired::Yes))
    }
}
