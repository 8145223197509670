//! Turns a BDD into the runtime's plain diagram, which has addresses for variables and no complement edges.
//!
//! Nodes are numbered by level, and within a level in breadth-first order. So the result depends on the function and
//! the variable order alone, and not on where the store happened to put its nodes.

use denforce_runtime::diagram::{DecisionNode, Diagram};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::model::Model;
use crate::Result;
use crate::bdd::Bdd;
use crate::order::Variable;
use crate::order::hypergraph::inverse;

const BYTES_PER_NODE: usize = 128;
/// Stands for "true" until the number of nodes is known.
const TRUE: u32 = Diagram::FALSE - 1;

/// A node whose children are numbered in the order in which they were found.
struct Found {
    variable: u32,
    next: [u32; 2],
}

impl Model<'_> {
    /// The function must not depend on a guess.
    pub fn freeze(&self, function: &Bdd) -> Result<Diagram> {
        let mut functions = IndexSet::default();
        let root = number(function.clone(), &mut functions);
        let mut found = Vec::new();
        while let Some((variable, children)) = functions.get_index(found.len()).and_then(Bdd::split) {
            if found.len().is_multiple_of(1024) {
                self.store.meter().check(found.len() * BYTES_PER_NODE)?;
            }
            found.push(Found { variable, next: children.map(|child| number(child, &mut functions)) });
        }

        let mut by_level: Vec<_> = (0..found.len()).collect();
        by_level.sort_by_key(|&node| found[node].variable);
        let positions = inverse(&by_level);
        let renumber = |node| match node {
            TRUE => found.len() as u32,
            Diagram::FALSE => Diagram::FALSE,
            _ => positions[node as usize] as u32,
        };
        let nodes = by_level.iter().map(|&node| match self.order.variables[found[node].variable as usize] {
            Variable::Bit(address) => DecisionNode { address, next: found[node].next.map(renumber) },
            Variable::Guess(_) => unreachable!("guesses are quantified away"),
        });
        Ok(Diagram { nodes: nodes.collect(), root: renumber(root) })
    }
}

/// A function's index among those that were found so far, to which it is added if it is new and no constant.
fn number(function: Bdd, found: &mut IndexSet<Bdd, FxBuildHasher>) -> u32 {
    if function.is_true() {
        TRUE
    } else if function.is_false() {
        Diagram::FALSE
    } else {
        found.insert_full(function).0 as u32
    }
}
