//! `∃ set. f ∧ g`, the operation that the fixpoints spend their time in.
//!
//! OxiDD has it too, but its version explores the second branch when the first is already true,
//! which in a safety fixpoint it mostly is.

use oxidd_core::function::{BooleanFunction, Function};
use oxidd_core::util::Ref;
use oxidd_core::{HasLevel, Manager, Node};
use rustc_hash::FxHashMap;

use super::manager::{self, Nodes, Root};
use super::{Attempt, Halt};
use crate::limits::Meter;

type Edge<'a, 'id> = Ref<'a, manager::Edge<'id>>;

/// Variables to quantify over.
pub(crate) struct VariableSet {
    /// By variable, up to the last member.
    is_member: Vec<bool>,
}

impl FromIterator<u32> for VariableSet {
    fn from_iter<I: IntoIterator<Item = u32>>(variables: I) -> Self {
        let mut is_member = Vec::new();
        for variable in variables {
            is_member.resize(is_member.len().max(variable as usize + 1), false);
            is_member[variable as usize] = true;
        }
        Self { is_member }
    }
}

/// Fails as [`Halt::Full`] if it must remember more than `room` results.
pub(super) fn and_exists(f: &Root, g: &Root, set: &VariableSet, room: usize, meter: &Meter) -> Attempt<Root> {
    f.with_manager_shared(|nodes, f| {
        let constants = [Root::f(nodes), Root::t(nodes)];
        let mut product = Product { nodes, constants: &constants, set, room, meter, done: FxHashMap::default() };
        product.of(f, g.as_edge(nodes))
    })
}

struct Product<'a, 'id: 'a> {
    nodes: &'a Nodes<'id>,
    constants: &'a [Root; 2],
    set: &'a VariableSet,
    room: usize,
    meter: &'a Meter,
    done: FxHashMap<(Edge<'a, 'id>, Edge<'a, 'id>), Root>,
}

impl<'a, 'id> Product<'a, 'id> {
    fn level(&self, edge: Edge<'a, 'id>) -> u32 {
        match self.nodes.get_node(edge) {
            Node::Inner(node) => node.level(),
            Node::Terminal(_) => u32::MAX,
        }
    }

    fn of(&mut self, f: Edge<'a, 'id>, g: Edge<'a, 'id>) -> Attempt<Root> {
        let (nodes, [never, always]) = (self.nodes, self.constants);
        if f == never.as_edge(nodes) || g == never.as_edge(nodes) {
            return Ok(never.clone());
        }
        let levels = [self.level(f), self.level(g)];
        let level = levels[0].min(levels[1]);
        let Some(&is_quantified) = self.set.is_member.get(level as usize) else {
            return Ok(Root::from_edge(nodes, Root::and_edge(nodes, f, g)?));
        };
        if let Some(result) = self.done.get(&(f, g)) {
            return Ok(result.clone());
        }

        let cofactors =
            |edge, own_level| Root::cofactors_edge(nodes, edge).filter(|_| own_level == level).unwrap_or((edge, edge));
        let ((f_high, f_low), (g_high, g_low)) = (cofactors(f, levels[0]), cofactors(g, levels[1]));
        let low = self.of(f_low, g_low)?;
        let result = if is_quantified && low == *always {
            low
        } else {
            let high = self.of(f_high, g_high)?;
            let edge = if is_quantified {
                Root::or_edge(nodes, low.as_edge(nodes), high.as_edge(nodes))?
            } else {
                let variable = Root::var(nodes, level)?;
                Root::ite_edge(nodes, variable.as_edge(nodes), high.as_edge(nodes), low.as_edge(nodes))?
            };
            Root::from_edge(nodes, edge)
        };

        self.done.insert((f, g), result.clone());
        if self.done.len().is_multiple_of(4096) {
            self.meter.check_time()?;
        }
        if self.done.len() > self.room { Err(Halt::Full) } else { Ok(result) }
    }
}
