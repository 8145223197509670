//! Answers questions about any subset of a spec's rules, by solving it.
//!
//! All subsets are solved on the one circuit of the whole spec. So they share their registers, and the words of one
//! tracker can be put to any of them. Those words must come from a trace that has kept the subset's invariants so far.

use std::collections::VecDeque;
use std::sync::Arc;

use denforce_runtime::circuit::{Circuit, Constraint};
use denforce_runtime::diagram::BoundDiagram;
use denforce_runtime::group::search_for;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::cone::linked_by_signal;
use crate::limits::Meter;
use crate::symbolic::cache::SolutionCache;
use crate::symbolic::game::Inputs;
use crate::symbolic::{Compiler, Solution, rules_of};
use crate::{Result, Spec};

/// The solved subsets are forgotten at about this many nodes, so that memory stays flat along a trace.
const MOST_CACHED_NODES: usize = 1 << 22;
/// What a solution takes beside its nodes, counted in nodes.
const SOLUTION_OVERHEAD: usize = 16;

/// A "rule" here is an index into [`Spec::rules`], so it may be an assumption.
pub(crate) struct Oracle {
    pub spec: Spec,
    pub circuit: Arc<Circuit>,
    pub meter: Meter,
    /// By rule, the indices of its constraints.
    constraints: Vec<Vec<usize>>,
    /// By signal, the rules that read it.
    readers: Vec<Vec<usize>>,
    /// For a sorted subset, one solution for each part of it that shares no signal with the others.
    solved: FxHashMap<(Vec<usize>, Inputs), Vec<Solution>>,
    cached_nodes: usize,
    /// By rule, the moves that make no bad prefix of it alone; none if it is unsatisfiable.
    acceptors: FxHashMap<usize, Option<BoundDiagram>>,
    shapes: SolutionCache,
}

pub(crate) struct RulesByKind {
    pub rules: Vec<usize>,
    pub assumptions: Vec<usize>,
}

impl Oracle {
    pub fn new(spec: &Spec, circuit: Arc<Circuit>, meter: Meter) -> Self {
        let mut constraints = vec![Vec::new(); circuit.waits.len()];
        let mut readers = vec![Vec::new(); spec.propositions().len()];
        for (index, constraint) in circuit.constraints.iter().enumerate() {
            constraints[constraint.rule].push(index);
            for &address in &constraint.addresses {
                readers[spec.encoding().signal_at(address)].push(constraint.rule);
            }
        }
        // The constraints come rule by rule, so equal readers are adjacent.
        for rules in &mut readers {
            rules.dedup();
        }
        Self {
            spec: spec.clone(),
            circuit,
            meter,
            constraints,
            readers,
            solved: FxHashMap::default(),
            cached_nodes: 0,
            acceptors: FxHashMap::default(),
            shapes: SolutionCache::default(),
        }
    }

    pub fn compiler(&self) -> Compiler<'_> {
        Compiler::new(&self.spec, &self.circuit, &self.meter)
    }

    pub fn constraints_of(&self, rules: &[usize]) -> Vec<&Constraint> {
        rules.iter().flat_map(|&rule| &self.constraints[rule]).map(|&index| &self.circuit.constraints[index]).collect()
    }

    fn solutions(&mut self, rules: &[usize], inputs: Inputs) -> Result<&[Solution]> {
        let mut rules = rules.to_vec();
        rules.sort_unstable();
        let key = (rules, inputs);
        if !self.solved.contains_key(&key) {
            if self.cached_nodes > MOST_CACHED_NODES {
                self.solved = FxHashMap::default();
                self.cached_nodes = 0;
            }
            let (rules, _) = &key;
            let parts = linked_by_signal(&self.spec, self.constraints_of(rules));
            let solutions = parts.iter().map(|part| self.compiler().solve(part, inputs)).collect::<Result<Vec<_>>>()?;
            self.cached_nodes += rules.len();
            for solution in &solutions {
                self.cached_nodes += SOLUTION_OVERHEAD + solution.acceptable.nodes.len();
            }
            self.solved.insert(key.clone(), solutions);
        }
        Ok(&self.solved[&key])
    }

    /// Whether these rules accept the empty trace.
    pub fn is_feasible(&mut self, rules: &[usize], inputs: Inputs) -> Result<bool> {
        Ok(self.solutions(rules, inputs)?.iter().all(|solution| solution.is_feasible))
    }

    /// Whether these rules accept the event in `words`, in the state there.
    pub fn accepts(&mut self, rules: &[usize], inputs: Inputs, words: &[u32]) -> Result<bool> {
        Ok(self.solutions(rules, inputs)?.iter().all(|solution| solution.acceptable.holds(words)))
    }

    /// Whether these rules accept some event with the inputs in `words`.
    pub fn has_reply(&mut self, rules: &[usize], inputs: Inputs, words: &[u32]) -> Result<bool> {
        let spec = self.spec.clone();
        Ok(self.solutions(rules, inputs)?.iter().all(|solution| {
            let group = solution.clone().into_group(&spec, Vec::new());
            group.correct(&mut search_for([&group]), &mut words.to_vec())
        }))
    }

    /// Those of the rules of which, each taken alone, the event in `words` makes a bad prefix.
    pub fn violated_alone(&mut self, rules: &[usize], words: &[u32]) -> Result<Vec<usize>> {
        let mut violated = Vec::new();
        for &rule in rules {
            if !self.acceptor(rule)?.is_some_and(|acceptor| acceptor.holds(words)) {
                violated.push(rule);
            }
        }
        Ok(violated)
    }

    /// Those of the rules that no trace meets, each taken alone.
    pub fn unsatisfiable_alone(&mut self, rules: &[usize]) -> Result<Vec<usize>> {
        let mut unsatisfiable = Vec::new();
        for &rule in rules {
            if self.acceptor(rule)?.is_none() {
                unsatisfiable.push(rule);
            }
        }
        Ok(unsatisfiable)
    }

    fn acceptor(&mut self, rule: usize) -> Result<Option<&BoundDiagram>> {
        if !self.acceptors.contains_key(&rule) {
            let constraints: Vec<_> = self.constraints[rule].iter().map(|&at| &self.circuit.constraints[at]).collect();
            let mut compiler = Compiler::new(&self.spec, &self.circuit, &self.meter);
            self.acceptors.insert(rule, self.shapes.acceptor(&mut compiler, &constraints)?);
        }
        Ok(self.acceptors[&rule].as_ref())
    }

    /// The rules that read any of these signals, in rising order.
    pub fn readers_of(&self, signals: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut rules: Vec<_> = signals.flat_map(|signal| self.readers[signal].iter().copied()).collect();
        rules.sort_unstable();
        rules.dedup();
        rules
    }

    /// The rules that a chain of rules links to some signals, nearest first.
    pub fn rules_near(&self, signals: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut rules = Vec::new();
        let mut seen_rules = FxHashSet::default();
        let mut queue: VecDeque<_> = signals.into_iter().collect();
        let mut seen_signals: FxHashSet<_> = queue.iter().copied().collect();
        while let Some(signal) = queue.pop_front() {
            for &rule in &self.readers[signal] {
                if !seen_rules.insert(rule) {
                    continue;
                }
                rules.push(rule);
                for &address in self.constraints_of(&[rule]).iter().flat_map(|constraint| &constraint.addresses) {
                    let other = self.spec.encoding().signal_at(address);
                    if seen_signals.insert(other) {
                        queue.push_back(other);
                    }
                }
            }
        }
        rules
    }

    pub fn by_kind(&self, rules: impl IntoIterator<Item = usize>) -> RulesByKind {
        let (assumptions, rules) = rules.into_iter().partition(|&rule| self.spec.rules()[rule].is_assumption());
        RulesByKind { rules, assumptions }
    }

    pub fn all_assumptions(&self) -> Vec<usize> {
        self.by_kind(0..self.spec.rules().len()).assumptions
    }

    /// `rules`, and those of the `assumptions` that a chain of shared signals links to them. No other can bear on them.
    pub fn with_assumptions(&self, rules: &[usize], assumptions: &[usize]) -> Vec<usize> {
        if assumptions.is_empty() {
            return rules.to_vec();
        }
        let mut parts = linked_by_signal(&self.spec, self.constraints_of(&[rules, assumptions].concat()));
        parts.retain(|part| part.iter().any(|constraint| !self.spec.rules()[constraint.rule].is_assumption()));
        rules_of(&parts.concat())
    }
}
