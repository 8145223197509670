//! The acceptable states and events of a whole spec, as the diagram or the search engine has them.
//!
//! This answers questions outside the path of an ordinary step, so its methods may allocate. All `words` are a
//! tracker's.

use std::sync::Arc;

use denforce_runtime::bits;
use denforce_runtime::correction::Priorities;
use denforce_runtime::diagram::{BoundDiagram, Diagram};
use denforce_runtime::group::{Group, correct, search_for};
use rustc_hash::FxHashSet;

use crate::limits::Meter;
use crate::search::{CheckSet, Goal, Repaired, repair};
use crate::{Engine, Result, Spec};

/// An event is acceptable just if every group accepts it, or every check holds.
#[derive(Clone)]
pub(crate) enum SafeSet {
    Diagrams(Arc<[Group]>),
    Checks(Arc<CheckSet>),
}

impl SafeSet {
    pub fn engine(&self) -> Engine {
        match self {
            Self::Diagrams(_) => Engine::Diagram,
            Self::Checks(_) => Engine::Search,
        }
    }

    pub fn accepts(&self, words: &[u32]) -> bool {
        match self {
            Self::Diagrams(groups) => groups.iter().all(|group| group.accepts(words)),
            Self::Checks(check_set) => check_set.broken(words).next().is_none(),
        }
    }

    /// The rules and assumptions of each group or check that does not accept the event.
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

    /// For inputs to which no reply is acceptable: some rules and assumptions that show it. It may change the outputs.
    pub fn stuck(&self, words: &mut [u32], meter: &Meter) -> Vec<usize> {
        match self {
            Self::Diagrams(groups) => match correct(groups, &mut search_for(&**groups), words) {
                Ok(()) => Vec::new(),
                Err(group) => group.rules.to_vec(),
            },
            Self::Checks(check_set) => {
                let broken = Vec::from_iter(check_set.broken(words));
                match repair(check_set, words, Goal::Cheapest(&Priorities::default()), meter) {
                    Ok(Repaired::Impossible(checks)) => check_set.rules_of(checks),
                    // If the budget runs out, the broken checks are the best hint there is.
                    _ => check_set.rules_of(broken),
                }
            }
        }
    }

    /// The same, with further checks that belong to no rule.
    pub fn with_checks(&self, spec: &Spec, more: Vec<BoundDiagram>) -> Self {
        if more.is_empty() { self.clone() } else { Self::Checks(Arc::new(self.to_check_set(spec, more))) }
    }

    /// Each group or check as a check, with its rules and assumptions.
    pub fn checks(&self) -> Vec<(BoundDiagram, Vec<usize>)> {
        match self {
            Self::Diagrams(groups) => {
                let check = |group: &Group| BoundDiagram::of_nodes(&group.safe.nodes, group.root);
                groups.iter().map(|group| (check(group), group.rules.to_vec())).collect()
            }
            Self::Checks(check_set) => check_set.checks.iter().cloned().zip(check_set.rules.iter().cloned()).collect(),
        }
    }

    fn to_check_set(&self, spec: &Spec, more: Vec<BoundDiagram>) -> CheckSet {
        let (mut checks, mut rules): (Vec<_>, Vec<_>) = self.checks().into_iter().unzip();
        checks.extend(more);
        rules.resize(checks.len(), Vec::new());
        CheckSet::new(spec, checks, rules)
    }

    /// Makes the best correction of the event that is acceptable and passes `more` checks. False if there is none.
    pub fn correct_within(
        &self,
        spec: &Spec,
        more: Vec<BoundDiagram>,
        priorities: &Priorities,
        words: &mut [u32],
        meter: &Meter,
    ) -> Result<bool> {
        // The shortest path is far quicker than a repair, and if the best of all corrections passes, it is the answer.
        if let Self::Diagrams(groups) = self {
            let mut corrected = words.to_vec();
            let mut search = search_for(&**groups);
            for group in groups.iter() {
                if !group.accepts(&corrected)
                    && !group.correct_by(priorities, &mut group.objective(&mut search), &mut search, &mut corrected)
                {
                    return Ok(false);
                }
            }
            if more.iter().all(|check| check.holds(&corrected)) {
                words.copy_from_slice(&corrected);
                return Ok(true);
            }
        }
        Ok(repair(&self.to_check_set(spec, more), words, Goal::Cheapest(priorities), meter)? == Repaired::Yes)
    }

    /// Whether some values at the free addresses make the event acceptable. It may change those.
    pub fn can_accept(&self, words: &mut [u32], is_free: &dyn Fn(u32) -> bool, meter: &Meter) -> Result<bool> {
        match self {
            Self::Diagrams(groups) => {
                Ok(groups.iter().all(|group| group.accepts(words) || has_path(group, words, is_free)))
            }
            Self::Checks(check_set) => Ok(repair(check_set, words, Goal::Any(is_free), meter)? == Repaired::Yes),
        }
    }
}

/// Whether a path reaches "true" that takes either branch at the free addresses, and elsewhere follows `words`.
fn has_path(group: &Group, words: &[u32], is_free: &dyn Fn(u32) -> bool) -> bool {
    let mut stack = vec![group.root];
    let mut seen = FxHashSet::default();
    while let Some(at) = stack.pop() {
        if at == Diagram::FALSE {
            continue;
        }
        let Some(node) = group.safe.nodes.get(at as usize) else { return true };
        if !is_free(node.address) {
            stack.push(node.next[usize::from(bits::get(words, node.address))]);
        } else if seen.insert(at) {
            stack.extend(node.next);
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use crate::{Budget, Engine, Event, Program, Spec};

    /// The diagram is long enough for stage tables, and skips seven of each output's eight bits.
    #[test]
    fn the_engines_agree_where_rules_read_only_the_highest_bits() {
        let text = r#"
            [components.c]
            outputs = { "x[1 to 20]" = "0 to 255" }
            [rules]
            apart = "all(k in 1 to 19: G !(x[k] >= 128 & x[k + 1] >= 128))"
        "#;
        let spec = Spec::parse(text).unwrap();
        let [mut diagram, mut search] = [Engine::Diagram, Engine::Search]
            .map(|engine| Program::compile_on(&spec, engine, Budget::default()).unwrap().enforcer());
        let mut rng = fastrand::Rng::with_seed(0);
        for _ in 0..100 {
            let cells: Vec<_> = (0..20).map(|_| Some(rng.u64(..180))).collect();
            let proposed = Event::of_cells(&cells);
            let emitted = diagram.step(&proposed).unwrap().emitted().clone();
            assert!((1..20).all(|output| emitted.cell(output - 1) < 128 || emitted.cell(output) < 128));
            assert_eq!(&emitted, search.step(&proposed).unwrap().emitted());
        }
    }
}
