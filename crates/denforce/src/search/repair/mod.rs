//! The best correction of an event, by a search around the checks that it breaks.
//!
//! This is lazy constraint generation. The broken checks are put into *clusters*, so that checks which read the same
//! output are in one. Each cluster is solved exactly, from the proposed event, as if there were no other checks. If the
//! result breaks further checks, they are added, which may join clusters, and each cluster that has changed is solved
//! again. Every round adds a check, so this ends.
//!
//! # Why the result is the best of all
//!
//! Let C be the checks that are in clusters, and x the event that has each cluster's best correction and is otherwise
//! as proposed. Take any other event y that passes C. Clusters share no output, so the changes that y makes in one
//! cluster are a correction of that cluster, and cost at least as much as those of x. So y costs at least as much as x.
//! If it costs the same, then it changes nothing outside the clusters, since costs are positive, and it is a cheapest
//! correction of each cluster. The earliest-declared output on which x and y differ is then also the earliest on which
//! they differ within its own cluster, where x won the tie. So x is the best event that passes C.
//!
//! Every acceptable event passes C. So if x passes all the other checks too, it is the best acceptable event. And if a
//! cluster has no solution, no event is acceptable.
//!
//! # Solving a cluster
//!
//! [`encoding`] writes a cluster as clauses with costs and a tie-break. [`clauses`](crate::clauses) solves
//! those. The reference for all of this is the shortest path in
//! [`denforce_runtime::correction`]. The tests compare both solvers with that and with brute force.

mod clusters;
mod encoding;
#[cfg(test)]
mod tests;

use denforce_runtime::bits;
use denforce_runtime::correction::Priorities;
use denforce_runtime::diagram::BoundDiagram;

use self::clusters::{Cluster, Clusters};
use self::encoding::Encoder;
use super::check_set::{CheckSet, event_leaves};
use crate::Result;
use crate::clauses::{Answer, BranchAndBound, maxsat};
use crate::limits::Meter;

#[derive(Clone, Copy)]
pub(crate) enum Goal<'a> {
    /// The best correction of the outputs.
    Cheapest(&'a Priorities),
    /// Any change at the addresses for which this is true.
    Any(&'a dyn Fn(u32) -> bool),
}

#[derive(PartialEq)]
pub(crate) enum Repaired {
    Yes,
    /// No event is acceptable. These checks show it.
    Impossible(Vec<u32>),
    /// A cluster needs MaxSAT, and no meter was given for that.
    TooHard,
}

/// What stays the same during one repair.
pub(super) struct Problem<'a> {
    pub check_set: &'a CheckSet,
    /// The checks of the set, with their leaves in the words that are repaired. The event is at its own addresses.
    pub checks: &'a [BoundDiagram],
    pub goal: Goal<'a>,
    pub meter: Option<&'a Meter>,
}

impl Problem<'_> {
    /// Whether the goal lets a bit of the signal change that the check reads.
    fn may_change(&self, signal: u32, check: u32) -> bool {
        let spec = &self.check_set.spec;
        match self.goal {
            Goal::Cheapest(_) => !spec.propositions()[signal as usize].is_input(),
            Goal::Any(is_free) => event_leaves(spec, &self.checks[check as usize])
                .any(|leaf| spec.encoding().signal_at(leaf) == signal as usize && is_free(leaf)),
        }
    }
}

/// Repairs the event in a tracker's words. To repair many events, keep a [`Repair`].
pub(crate) fn repair(check_set: &CheckSet, words: &mut [u32], goal: Goal, meter: &Meter) -> Result<Repaired> {
    let broken = Vec::from_iter(check_set.broken(words));
    let problem = Problem { check_set, checks: &check_set.checks, goal, meter: Some(meter) };
    Repair::new(check_set).run(&problem, words, &broken)
}

/// Where the event differs from the proposed one.
#[derive(Clone)]
struct Changes {
    is_flipped: Vec<u32>,
    /// Every address that was flipped, if only for a while. Some come twice.
    touched: Vec<u32>,
}

impl Changes {
    fn flip(&mut self, address: u32, words: &mut [u32]) {
        bits::flip(&mut self.is_flipped, address);
        bits::flip(words, address);
        self.touched.push(address);
    }

    /// Gives a bit its proposed value.
    fn undo(&mut self, address: u32, words: &mut [u32]) {
        if bits::get(&self.is_flipped, address) {
            self.flip(address, words);
        }
    }

    fn clear(&mut self) {
        for address in self.touched.drain(..) {
            bits::set(&mut self.is_flipped, address, false);
        }
    }
}

/// Working memory. A repair takes time for the clusters alone, however large the system is.
#[derive(Clone)]
pub(super) struct Repair {
    clusters: Clusters,
    changes: Changes,
    /// The checks that are still to be put into clusters.
    pending: Vec<u32>,
    /// A signal of each cluster that has changed since it was solved.
    unsolved: Vec<u32>,
    /// The one that is being solved.
    cluster: Cluster,
    encoder: Encoder,
    branch_and_bound: BranchAndBound,
}

impl Repair {
    pub fn new(check_set: &CheckSet) -> Self {
        let signals = check_set.readers.len();
        let checks = check_set.checks.len();
        let event_bits = check_set.spec.encoding().bits;
        let list = || Vec::with_capacity(2 * signals + checks);
        Self {
            clusters: Clusters::new(signals, checks),
            changes: Changes { is_flipped: vec![0; bits::words_for(event_bits)], touched: list() },
            pending: list(),
            unsolved: list(),
            cluster: Cluster { signals: list(), checks: list() },
            encoder: Encoder::new(event_bits),
            branch_and_bound: BranchAndBound::new(),
        }
    }

    /// Every address that the last run may have changed. Some come twice.
    pub fn touched(&self) -> &[u32] {
        &self.changes.touched
    }

    /// Changes the event in `words`, on which just the `broken` checks fail. Unless it succeeds, the event is spoilt.
    pub fn run(&mut self, problem: &Problem, words: &mut [u32], broken: &[u32]) -> Result<Repaired> {
        self.clusters.clear();
        self.changes.clear();
        broken.clone_into(&mut self.pending);
        while !self.pending.is_empty() {
            self.unsolved.clear();
            while let Some(check) = self.pending.pop() {
                if !self.clusters.has_check(check) && !self.add_check(problem, check) {
                    return Ok(Repaired::Impossible(vec![check]));
                }
            }
            for signal in &mut self.unsolved {
                *signal = self.clusters.find(*signal);
            }
            self.unsolved.sort_unstable();
            self.unsolved.dedup();

            let touched_before = self.changes.touched.len();
            for index in 0..self.unsolved.len() {
                self.clusters.list(self.unsolved[index], &mut self.cluster);
                let outcome = self.solve_cluster(problem, words)?;
                if outcome != Repaired::Yes {
                    return Ok(outcome);
                }
            }
            self.queue_newly_broken(problem, words, touched_before);
        }
        Ok(Repaired::Yes)
    }

    /// Puts a check into a cluster with all the signals that can change its result. False if there are none.
    fn add_check(&mut self, problem: &Problem, check: u32) -> bool {
        let check_set = problem.check_set;
        let mut root = None;
        for &signal in &check_set.signals[check as usize] {
            if !problem.may_change(signal, check) {
                continue;
            }
            if !self.clusters.has_signal(signal) {
                self.clusters.add_signal(signal);
                if matches!(problem.goal, Goal::Cheapest(_)) {
                    // The checks that read no other output join no clusters, and would often cost another round.
                    let readers = check_set.readers[signal as usize].iter();
                    self.pending.extend(readers.take_while(|&&reader| check_set.output_counts[reader as usize] == 1));
                }
            }
            root = Some(self.clusters.union(root.unwrap_or(signal), signal));
        }
        let Some(root) = root else { return false };
        self.clusters.add_check(root, check);
        self.unsolved.push(root);
        true
    }

    /// A check outside the clusters held before this round, so it can only fail if it reads a bit that has changed
    /// since.
    fn queue_newly_broken(&mut self, problem: &Problem, words: &[u32], touched_before: usize) {
        let check_set = problem.check_set;
        for &address in &self.changes.touched[touched_before..] {
            for &check in &check_set.readers[check_set.spec.encoding().signal_at(address)] {
                if !self.clusters.has_check(check) && !problem.checks[check as usize].holds(words) {
                    self.pending.push(check);
                }
            }
        }
    }

    fn solve_cluster(&mut self, problem: &Problem, words: &mut [u32]) -> Result<Repaired> {
        self.encode_cluster(problem, words);
        let clauses = self.encoder.clauses();
        let is_solved = match self.branch_and_bound.solve(clauses) {
            Answer::Best(values) => {
                self.apply(|variable| values >> variable & 1 == 1, words);
                true
            }
            Answer::Unsatisfiable => false,
            Answer::TooLarge => {
                let Some(meter) = problem.meter else { return Ok(Repaired::TooHard) };
                let solution = maxsat::solve(clauses, meter)?;
                if let Some(values) = &solution {
                    self.apply(|variable| values[variable], words);
                }
                solution.is_some()
            }
        };
        if !is_solved {
            return Ok(Repaired::Impossible(self.cluster.checks.clone()));
        }
        debug_assert!(self.cluster.checks.iter().all(|&check| problem.checks[check as usize].holds(words)));
        Ok(Repaired::Yes)
    }

    /// Earlier rounds' changes in the cluster are undone first, since costs and ties count from the proposed event.
    fn encode_cluster(&mut self, problem: &Problem, words: &mut [u32]) {
        let spec = &problem.check_set.spec;
        let checks = || self.cluster.checks.iter().map(|&check| &problem.checks[check as usize]);
        self.encoder.clear();
        match problem.goal {
            Goal::Cheapest(priorities) => {
                if !priorities.places.is_empty() {
                    self.cluster.signals.sort_unstable_by_key(|&signal| priorities.place(signal));
                }
                for &output in &self.cluster.signals {
                    let (first, width) = spec.code_of(output as usize);
                    for address in first..first + width {
                        self.changes.undo(address, words);
                    }
                    let cost = priorities.cost(output as usize, spec.propositions()[output as usize].cost());
                    self.encoder.add_output(spec, output as usize, cost, words);
                }
            }
            Goal::Any(is_free) => {
                for address in checks().flat_map(|check| event_leaves(spec, check)) {
                    if is_free(address) {
                        self.changes.undo(address, words);
                        self.encoder.allow_flip(address);
                    }
                }
            }
        }
        for check in checks() {
            self.encoder.require(check, words);
        }
    }

    /// Makes the flips of a solution, which gives each variable's value.
    fn apply(&mut self, is_true: impl Fn(usize) -> bool, words: &mut [u32]) {
        for &(address, flip) in self.encoder.flips() {
            if is_true(flip.variable()) {
                self.changes.flip(address, words);
            }
        }
    }
}
