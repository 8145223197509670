//! Chooses how much of a check runs in lanes.
//!
//! A longer prefix takes more operations at every step, and a shorter one fails more often, which costs a walk. How
//! often is estimated as if all bits were uniformly random. The choice bears on speed alone.

use denforce_runtime::diagram::Diagram;
use rustc_hash::FxHashMap;

use crate::Result;
use crate::bdd::{Bdd, Store, VariableSet};
use crate::symbolic::freeze::{freeze, thaw};

/// What a walk costs, where one operation on one lane costs 1. It is set low, since in a real trace the states near the
/// edge of the winning region are rarer than among random ones.
const WALK_COST: f64 = 1024.0;
/// A prefix with more nodes is not considered.
const MOST_NODES: usize = 256;

/// The best of the functions that imply `check` and read only the first of the `variables`. Its addresses are positions
/// among those, and its levels are in that order, so that like prefixes have equal diagrams.
pub(super) fn cheapest_prefix(store: &Store, check: &Bdd, variables: &[u32]) -> Result<Diagram> {
    let positions: FxHashMap<u32, u32> = variables.iter().copied().zip(0..).collect();
    let mut best = Diagram { nodes: Vec::new(), root: Diagram::FALSE };
    let mut prefix = check.clone();
    for &last in variables.iter().rev() {
        if prefix.size() <= MOST_NODES {
            let Diagram { nodes, root } = freeze(store, &prefix, |variable| positions[&variable])?;
            let reordered = thaw(store, &nodes, root, |position| position)?;
            let candidate = freeze(store, &reordered, |position| position)?;
            if cost(&candidate) < cost(&best) {
                best = candidate;
            }
        }
        prefix = !&store.exists(&!&prefix, &VariableSet::from_iter([last]))?;
    }
    Ok(best)
}

/// Each node is an operation, and each level a plane to gather.
fn cost(prefix: &Diagram) -> f64 {
    let operations = prefix.nodes.len() + prefix.support().count();
    operations as f64 + WALK_COST * failing_fraction(prefix)
}

fn failing_fraction(diagram: &Diagram) -> f64 {
    // By node. The one after the last is "true".
    let mut fractions = vec![0.0; diagram.nodes.len() + 1];
    let fraction = |fractions: &[f64], node: u32| if node == Diagram::FALSE { 1.0 } else { fractions[node as usize] };
    for (index, node) in diagram.nodes.iter().enumerate().rev() {
        fractions[index] = (fraction(&fractions, node.next[0]) + fraction(&fractions, node.next[1])) / 2.0;
    }
    fraction(&fractions, diagram.root)
}
