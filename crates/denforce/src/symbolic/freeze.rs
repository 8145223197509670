//! Turns a BDD into the runtime's plain diagram, which has addresses for variables and no complement edges, and back.
//!
//! Nodes are numbered by level, and within a level in breadth-first order. So the result depends on the function and
//! the variable order alone, and not on where the store happened to put its nodes.

use denforce_runtime::diagram::{DecisionNode, Diagram};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::model::Model;
use crate::Result;
use crate::bdd::{Bdd, Store};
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
        freeze(self.store, function, |variable| match self.order.variables[variable as usize] {
            Variable::Bit(address) => address,
            Variable::Guess(_) => unreachable!("guesses are quantified away"),
        })
    }
}

/// `address` gives the address of each variable.
pub(crate) fn freeze(store: &Store, function: &Bdd, address: impl Fn(u32) -> u32) -> Result<Diagram> {
    let mut functions = IndexSet::default();
    let root = number(function.clone(), &mut functions);
    let mut found = Vec::new();
    while let Some((variable, children)) = functions.get_index(found.len()).and_then(Bdd::split) {
        if found.len().is_multiple_of(1024) {
            store.meter().check(found.len() * BYTES_PER_NODE)?;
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
    let nodes = by_level
        .iter()
        .map(|&node| DecisionNode { address: address(found[node].variable), next: found[node].next.map(renumber) });
    Ok(Diagram { nodes: nodes.collect(), root: renumber(root) })
}

/// The function of a diagram. `variable` gives the variable of each address, and those may be in any order.
pub(crate) fn thaw(store: &Store, nodes: &[DecisionNode], root: u32, variable: impl Fn(u32) -> u32) -> Result<Bdd> {
    // By node. The one after the last is "true".
    let mut functions = vec![store.constant(true); nodes.len() + 1];
    let function = |functions: &[Bdd], node: u32| {
        if node == Diagram::FALSE { store.constant(false) } else { functions[node as usize].clone() }
    };
    for (index, node) in nodes.iter().enumerate().rev() {
        let condition = store.literal(variable(node.address), true)?;
        let [if_false, if_true] = node.next.map(|child| function(&functions, child));
        functions[index] = store.if_then_else(&condition, &if_true, &if_false)?;
    }
    Ok(function(&functions, root))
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
