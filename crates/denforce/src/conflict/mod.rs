//! Questions about subsets of the rules, and the search for a minimal subset.

use std::sync::Arc;
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::compat::Optimisations;
use crate::cone::linked;
use crate::limits::Meter;
use crate::symbolic::Compiler;
use crate::symbolic::Solution;
use crate::symbolic::cache::SolutionCache;
use crate::symbolic::game::Inputs;
use crate::symbolic::rules_of;
use denforce_runtime::circuit::{Circuit, Constraint};
use denforce_runtime::lanes::BoundDiagram;

use crate::{Error, ErrorKind, Result, Spec};
use denforce_runtime::group::search_for;

/// The cache is emptied at this many nodes, so that memory stays flat along a trace.
const MAX_CACHED_NODES: usize = 1 << 22;

const MANY_RULES: usize = 64;

/// Solves subsets of the rules on demand, and remembers them.
pub(crate) struct Oracle {
    pub spec: Spec,
    pub circuit: Arc<Circuit>,
    pub meter: Meter,
    /// The constraints of each rule.
    constraints: Vec<Vec<usize>>,
    /// The rules that read each proposition.
    readers: Vec<Vec<usize>>,
    /// One solution for each part that shares no proposition with the others.
    solved: FxHashMap<(Vec<usize>, Inputs), Vec<Solution>>,
    cached_nodes: usize,
    alike: SolutionCache,
    /// By rule: what keeps it satisfiable, if anything does.
    alone: FxHashMap<usize, Option<BoundDiagram>>,
}

impl Oracle {
    pub fn new(spec: &Spec, circuit: Arc<Circuit>, meter: Meter) -> Self {
        let (mut constraints, mut readers) =
            (vec![Vec::new(); circuit.waits.len()], vec![Vec::new(); spec.propositions().len()]);
        for (index, constraint) in circuit.constraints.iter().enumerate() {
            constraints[constraint.rule].push(index);
            constraint
                .addresses
                .iter()
                .for_each(|&proposition| readers[spec.encoding().signal_at(proposition)].push(constraint.rule));
        }
        readers.iter_mut().for_each(Vec::dedup);
        Self {
            spec: spec.clone(),
            circuit,
            meter,
            constraints,
            readers,
            solved: FxHashMap::default(),
            cached_nodes: 0,
            alike: SolutionCache::default(),
            alone: FxHashMap::default(),
        }
    }

    pub fn constraints_of<'c>(&self, circuit: &'c Circuit, rules: &[usize]) -> Vec<&'c Constraint> {
        rules.iter().flat_map(|&rule| &self.constraints[rule]).map(|&index| &circuit.constraints[index]).collect()
    }

    pub fn solve(&mut self, rules: &[usize], inputs: Inputs) -> Result<&[Solution]> {
        let mut key = (rules.to_vec(), inputs);
        key.0.sort_unstable();
        if !self.solved.contains_key(&key) {
            if self.cached_nodes > MAX_CACHED_NODES {
                (self.solved, self.cached_nodes) = Default::default();
            }
            let parts =
                linked(self.constraints_of(&self.circuit, &key.0), |address| self.spec.encoding().signal_at(address));
            let mut compiler = Compiler {
                spec: &self.spec,
                circuit: &self.circuit,
                optimisations: Optimisations::CURRENT,
                meter: &self.meter,
            };
            let solutions = parts.iter().map(|part| compiler.solve(part, inputs)).collect::<Result<Vec<_>>>()?;
            self.cached_nodes +=
                rules.len() + solutions.iter().map(|solution| 16 + solution.acceptable.nodes.len()).sum::<usize>();
            self.solved.insert(key.clone(), solutions);
        }
        Ok(&self.solved[&key])
    }

    pub fn is_feasible(&mut self, rules: &[usize], inputs: Inputs) -> Result<bool> {
        Ok(self.solve(rules, inputs)?.iter().all(|solution| solution.is_feasible))
    }

    /// Whether these rules accept the event in `words`, in the state there.
    pub fn accepts(&mut self, rules: &[usize], inputs: Inputs, words: &[u32]) -> Result<bool> {
        Ok(self.solve(rules, inputs)?.iter().all(|solution| solution.acceptable.holds(words)))
    }

    /// Whether the event in `words` makes a bad prefix of one rule. With none, whether the rule is unsatisfiable.
    pub fn violates(&mut self, rule: usize, words: Option<&[u32]>) -> Result<bool> {
        if !self.alone.contains_key(&rule) {
            let constraints = self.constraints_of(&self.circuit, &[rule]);
            let mut compiler = Compiler {
                spec: &self.spec,
                circuit: &self.circuit,
                optimisations: Optimisations::CURRENT,
                meter: &self.meter,
            };
            self.alone.insert(rule, self.alike.acceptor(&mut compiler, &constraints)?);
        }
        Ok(self.alone[&rule].as_ref().is_none_or(|acceptor| words.is_some_and(|words| !acceptor.holds(words))))
    }

    /// Whether these rules accept some event with the inputs in `words`.
    pub fn has_reply(&mut self, rules: &[usize], inputs: Inputs, words: &[u32]) -> Result<bool> {
        let spec = self.spec.clone();
        Ok(self.solve(rules, inputs)?.iter().all(|solution| {
            let group = solution.clone().into_group(&spec, Vec::new());
            group.correct(&mut search_for([&group]), &mut words.to_vec())
        }))
    }

    /// The rules that read any of these propositions, in rising order.
    pub fn readers_of(&self, propositions: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut rules: Vec<_> =
            propositions.flat_map(|proposition| self.readers[proposition].iter().copied()).collect();
        rules.sort_unstable();
        rules.dedup();
        rules
    }

    /// The rules that are linked to some propositions, nearest first.
    pub fn rules_near(&self, propositions: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let (mut rules, mut seen_rules) = (Vec::new(), FxHashSet::default());
        let mut queue: Vec<_> = propositions.into_iter().collect();
        let mut seen: FxHashSet<_> = queue.iter().copied().collect();
        let mut next = 0;
        while let Some(&proposition) = queue.get(next) {
            for &rule in self.readers[proposition].iter().filter(|&&rule| seen_rules.insert(rule)) {
                rules.push(rule);
                let read = self.constraints[rule].iter().flat_map(|&index| &self.circuit.constraints[index].addresses);
                queue.extend(
                    read.map(|&address| self.spec.encoding().signal_at(address)).filter(|&index| seen.insert(index)),
                );
            }
            next += 1;
        }
        rules
    }

    /// Splits into rules proper and assumptions.
    pub fn by_kind(&self, rules: impl IntoIterator<Item = usize>) -> (Vec<usize>, Vec<usize>) {
        rules.into_iter().partition(|&rule| !self.spec.rules()[rule].is_assumption())
    }

    /// `rules`, and those of the `assumptions` that can bear on them.
    pub fn with_assumptions(&self, rules: &[usize], assumptions: &[usize]) -> Vec<usize> {
        if assumptions.is_empty() {
            return rules.to_vec();
        }
        let parts = linked(self.constraints_of(&self.circuit, &[rules, assumptions].concat()), |address| {
            self.spec.encoding().signal_at(address)
        });
        let relevant = parts.into_iter().filter(|part| part.iter().any(|c| !self.spec.rules()[c.rule].is_assumption()));
        rules_of(&relevant.flatten().collect::<Vec<_>>())
    }

    /// For a spec that is not enforceable: a minimal set of rules that cannot be kept under the
    /// assumptions; or of assumptions, if those contradict each other.
    /// It is among the `suspects`, if there are any. `narrowed` is told of each set on the way that cannot be kept.
    pub fn conflict(&mut self, suspects: Option<Vec<usize>>, narrowed: &dyn Fn(&[usize])) -> Result<Vec<usize>> {
        self.meter.enter("looking for the rules in conflict");
        // In a small spec the search takes all rules, so that it finds the earliest conflict.
        let all = 0..self.spec.rules().len();
        let (rules, assumptions) =
            self.by_kind(suspects.filter(|_| all.len() > MANY_RULES).unwrap_or_else(|| all.collect()));
        if !self.is_feasible(&assumptions, Inputs::Cooperative)? {
            return minimal(&assumptions, |some| Ok(!self.is_feasible(some, Inputs::Cooperative)?));
        }
        minimal(&rules, |some| {
            Ok(!self.is_feasible(&self.with_assumptions(some, &assumptions), Inputs::Adversarial)?).inspect(|&fails| {
                if fails {
                    narrowed(some)
                }
            })
        })
    }
}

/// A diagnosis that nobody asked for must not hold up the verdict for long.
pub(crate) const BRIEF: Duration = Duration::from_secs(3);

/// The error for a spec that is not enforceable.
pub(crate) fn refusal(spec: &Spec, suspects: Option<Vec<usize>>, meter: &Meter) -> Error {
    let owned = spec.clone();
    let conflict = meter.slice(BRIEF).supervise(move |meter| {
        let circuit = crate::translate::circuit(&owned, Optimisations::CURRENT, &meter)?;
        Oracle::new(&owned, circuit.into(), meter).conflict(suspects, &|_| {})
    });
    let reason = match conflict.as_deref() {
        Ok(&[rule]) => format!(": {} cannot be kept", spec.rule_list([rule])),
        Ok(rules) => format!(": {} cannot all be kept", spec.rule_list(rules.iter().copied())),
        Err(_) => String::new(),
    };
    Error::new(ErrorKind::Unenforceable, format!("the spec is not enforceable{reason}"))
        .with_help("`denforce check` shows why")
}

/// A minimal subset, in rising order, that has a property which `all` has and the empty set has
/// not, and which supersets keep. Earlier items are preferred. This is Junker's QuickXplain.
pub(crate) fn minimal(all: &[usize], mut has_property: impl FnMut(&[usize]) -> Result<bool>) -> Result<Vec<usize>> {
    /// The part of `candidates` that `base` needs to have the property, which it lacks.
    fn needed(
        base: &[usize],
        candidates: &[usize],
        test: &mut dyn FnMut(&[usize]) -> Result<bool>,
    ) -> Result<Vec<usize>> {
        if candidates.len() <= 1 {
            return Ok(candidates.to_vec());
        }
        let (early, late) = candidates.split_at(candidates.len() / 2);
        let with_early = [base, early].concat();
        if test(&with_early)? {
            return needed(base, early, test);
        }
        let late = needed(&with_early, late, test)?;
        let with_late = [base, &late].concat();
        Ok(if test(&with_late)? { late } else { [needed(&with_late, early, test)?, late].concat() })
    }

    // Small sets are cheap to solve, and the first few items often suffice.
    let mut length = 2;
    while length < all.len() && !has_property(&all[..length])? {
        length *= 2;
    }
    let mut subset = needed(&[], &all[..length.min(all.len())], &mut has_property)?;
    subset.sort_unstable();
    Ok(subset)
}
