//! A handle to one diagram, and the questions that can be answered without making nodes.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::ops::Not;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::table::{Edge, FALSE, NO_VARIABLE, TRUE, Table, index};

/// A Boolean function. Two handles from one store are equal exactly if their functions are.
///
/// A handle keeps its nodes from being collected.
pub(crate) struct Bdd {
    table: Rc<RefCell<Table>>,
    pub(super) edge: Edge,
}

impl Bdd {
    pub(super) fn new(table: &Rc<RefCell<Table>>, edge: Edge) -> Self {
        table.borrow_mut().handles[index(edge)] += 1;
        Self { table: table.clone(), edge }
    }

    pub fn is_true(&self) -> bool {
        self.edge == TRUE
    }

    pub fn is_false(&self) -> bool {
        self.edge == FALSE
    }

    pub fn negated_if(mut self, negate: bool) -> Self {
        self.edge ^= u32::from(negate);
        self
    }

    /// The first variable that it depends on; none for a constant.
    pub fn top(&self) -> Option<u32> {
        let variable = self.table.borrow().variable(self.edge);
        (variable != NO_VARIABLE).then_some(variable)
    }

    /// The first variable, and the cofactors for its values false and true.
    pub fn split(&self) -> Option<(u32, [Self; 2])> {
        let top = self.top()?;
        let cofactors = self.table.borrow().cofactors(self.edge, top);
        Some((top, cofactors.map(|edge| Self::new(&self.table, edge))))
    }

    /// The number of its nodes, without the terminal.
    pub fn size(&self) -> usize {
        self.node_variables().len()
    }

    /// The variables that it depends on.
    pub fn support(&self) -> BTreeSet<u32> {
        self.node_variables().into_iter().collect()
    }

    /// The variable of each of its nodes.
    fn node_variables(&self) -> Vec<u32> {
        let table = self.table.borrow();
        let mut variables = Vec::new();
        let mut seen = FxHashSet::default();
        let mut stack = vec![self.edge];
        while let Some(edge) = stack.pop() {
            let variable = table.variable(edge);
            if variable != NO_VARIABLE && seen.insert(index(edge)) {
                variables.push(variable);
                stack.extend(table.cofactors(edge, variable));
            }
        }
        variables
    }

    /// Its value under an assignment.
    pub fn holds(&self, value: impl Fn(u32) -> bool) -> bool {
        let mut rest = self.clone();
        while let Some((variable, [low, high])) = rest.split() {
            rest = if value(variable) { high } else { low };
        }
        rest.is_true()
    }

    /// The true variables of its lexicographically least satisfying assignment, if it has one.
    pub fn example(&self) -> Vec<u32> {
        let mut true_variables = Vec::new();
        let mut rest = self.clone();
        while let Some((variable, [low, high])) = rest.split() {
            if low.is_false() {
                true_variables.push(variable);
                rest = high;
            } else {
                rest = low;
            }
        }
        true_variables
    }
}

impl Clone for Bdd {
    fn clone(&self) -> Self {
        Self::new(&self.table, self.edge)
    }
}

impl Drop for Bdd {
    fn drop(&mut self) {
        self.table.borrow_mut().handles[index(self.edge)] -= 1;
    }
}

impl PartialEq for Bdd {
    fn eq(&self, other: &Self) -> bool {
        debug_assert!(Rc::ptr_eq(&self.table, &other.table), "they are of different stores");
        self.edge == other.edge
    }
}

impl Eq for Bdd {}

impl Hash for Bdd {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.edge.hash(state);
    }
}

impl Not for &Bdd {
    type Output = Bdd;

    fn not(self) -> Bdd {
        self.clone().negated_if(true)
    }
}
