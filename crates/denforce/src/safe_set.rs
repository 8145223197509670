//! The acceptable states and events of a whole spec, as either engine has them.

use std::sync::Arc;

use denforce_runtime::bits;
use denforce_runtime::diagram::Diagram;
use denforce_runtime::group::{Group, correct, search_for};
use denforce_runtime::lanes::BoundDiagram;

use crate::limits::Meter;
use crate::search::{CheckSet, Goal, Repair, Repaired};
use crate::{Engine, Result, Spec};

/// Tells exactly which events are acceptable.
#[derive(Clone)]
pub(crate) enum SafeSet {
    Diagrams(Arc<[Group]>),
    Checks(Arc<CheckSet>),
}

impl SafeSet {
    pub fn engine(&self) -> Engine {
        if let Self::Diagrams(_) = self { Engine::Diagram } else { Engine::Search }
    }

    /// For the state and event in a tracker's words.
    pub fn accepts(&self, words: &[u32]) -> bool {
        match self {
            Self::Diagrams(groups) => groups.iter().all(|group| group.accepts(words)),
            Self::Checks(check_set) => check_set.broken(words).next().is_none(),
        }
    }

    /// The rules and assumptions of each part that does not accept the event.
    pub fn objectors(&self, words: &[u32]) -> Vec<&[usize]> {
        match self {
            Self::Diagrams(groups) => {
                groups.iter().filter(|group| !group.accepts(words)).map(|group| &group.rules[..]).collect()
            }
            Self::Checks(check_set) => {
                check_set.broken(words).map(|check| &check_set.rules[check as usize][..]).collect()
            }
        }
    }

    /// For inputs to which no reply is acceptable: some rules and assumptions that show it.
    pub fn stuck(&self, words: &mut [u32], meter: &Meter) -> Vec<usize> {
        let check_set = match self {
            Self::Diagrams(groups) => {
                return correct(groups, &mut search_for(&**groups), words)
                    .err()
                    .map_or(Vec::new(), |group| group.rules.to_vec());
            }
            Self::Checks(check_set) => check_set,
        };
        let broken = Vec::from_iter(check_set.broken(words));
        let checks =
            match Repair::new(check_set).run(check_set, &check_set.checks, words, &broken, Goal::Cheapest, Some(meter))
            {
                Ok(Repaired::Impossible(checks)) => checks,
                _ => broken,
            };
        check_set.rules_of(checks)
    }

    /// The same, with further checks that belong to no rule.
    pub fn with_checks(&self, spec: &Spec, more: Vec<BoundDiagram>) -> Self {
        if more.is_empty() { self.clone() } else { Self::Checks(Arc::new(self.as_checks(spec, more))) }
    }

    fn as_checks(&self, spec: &Spec, more: Vec<BoundDiagram>) -> CheckSet {
        let (mut checks, mut rules): (Vec<_>, Vec<_>) = match self {
            Self::Diagrams(groups) => {
                let check = |group: &Group| BoundDiagram::of_nodes(&group.safe.nodes, group.root);
                groups.iter().map(|group| (check(group), group.rules.to_vec())).unzip()
            }
            Self::Checks(check_set) => (check_set.checks.clone(), check_set.rules.clone()),
        };
        checks.extend(more);
        rules.resize(checks.len(), Vec::new());
        CheckSet::new(spec, checks, rules)
    }

    /// Makes the cheapest change to the event in `words` that is acceptable and passes `more` checks. False if there is none.
    pub fn correct_within(
        &self,
        spec: &Spec,
        more: Vec<BoundDiagram>,
        words: &mut [u32],
        meter: &Meter,
    ) -> Result<bool> {
        // The shortest path is far quicker than the solver, and an optimum that happens to pass is the answer.
        if let Self::Diagrams(groups) = self {
            let mut corrected = words.to_vec();
            if correct(groups, &mut search_for(&**groups), &mut corrected).is_err() {
                return Ok(false);
            }
            if more.iter().all(|check| check.holds(&corrected)) {
                words.copy_from_slice(&corrected);
                return Ok(true);
            }
        }
        let check_set = self.as_checks(spec, more);
        let broken = Vec::from_iter(check_set.broken(words));
        Ok(Repair::new(&check_set).run(&check_set, &check_set.checks, words, &broken, Goal::Cheapest, Some(meter))?
            == Repaired::Yes)
    }

    /// Whether some values at the free addresses make the event acceptable. It may change those.
    pub fn can_accept(&self, words: &mut [u32], is_free: &dyn Fn(u32) -> bool, meter: &Meter) -> Result<bool> {
        match self {
            Self::Diagrams(groups) => {
                Ok(groups.iter().all(|group| group.accepts(words) || has_path(group, words, is_free)))
            }
            Self::Checks(check_set) => check_set.can_accept(words, is_free, meter),
        }
    }
}

fn has_path(group: &Group, words: &[u32], is_free: &dyn Fn(u32) -> bool) -> bool {
    let (mut stack, mut seen) = (vec![group.root], rustc_hash::FxHashSet::default());
    while let Some(at) = stack.pop() {
        match group.safe.nodes.get(at as usize) {
            None if at != Diagram::FALSE => return true,
            Some(node) if !is_free(node.address) => stack.push(node.next[usize::from(bits::get(words, node.address))]),
            Some(node) if seen.insert(at) => stack.extend(node.next),
            _ => {}
        }
    }
    false
}
