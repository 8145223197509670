//! The read-only tables that `runtime.c` walks, and the sizes that they call for.

use std::sync::Arc;

use denforce_runtime::circuit::{Target, Transitions};
use denforce_runtime::diagram::{DecisionNode, Diagram};

use super::code::Definition;
use super::space::Space;
use super::types::{CType, real_constant, struct_size};

/// The numbers of the terminals in the C. Those of the nodes come after them.
const NODE_FALSE: u64 = 0;
const NODE_TRUE: u64 = 1;
const FIRST_NODE: u64 = 2;

#[derive(Default)]
pub(super) struct Tables {
    /// The nodes of all diagrams. The columns are the `NODE_` constants of `runtime.c`.
    nodes: Vec<[u64; 4]>,
    /// The layers of all searches. The columns are the `LAYER_` constants.
    pub layers: Vec<[u64; 7]>,
    lists: Vec<u64>,
    pub costs: Vec<u128>,
    /// For each cut between two classes of a real: its value, and the greatest real below it.
    bounds: Vec<[f64; 2]>,
    /// Each list of cuts in `bounds`, with the index of its first.
    cut_lists: Vec<(Arc<[f64]>, usize)>,
    /// The most levels of any diagram.
    pub levels: usize,
    pub search: SearchSize,
}

/// The most that any one search for a correction needs.
#[derive(Default)]
pub(super) struct SearchSize {
    /// In one frontier.
    pub labels: usize,
    pub outputs: usize,
    pub has_real_outputs: bool,
    /// Whether each search is told the step's costs, and the order of its tie-break. Set these before adding any.
    pub has_varying_costs: bool,
    pub has_varying_order: bool,
    pub largest_cost: u128,
    pub largest_tie: u128,
    pub largest_signs: u128,
}

impl Tables {
    /// Adds a diagram, and returns its root. `tags` may have for each node its output's rank or party, or `u32::MAX` if
    /// it tests a fixed bit. The table has one more than that, and so 0 for a fixed bit.
    pub fn add_diagram(&mut self, nodes: &[DecisionNode], root: u32, tags: &[u32], space: &Space) -> u64 {
        let first = FIRST_NODE + self.nodes.len() as u64;
        let number = |node: u32| match node {
            Diagram::FALSE => NODE_FALSE,
            _ if node as usize >= nodes.len() => NODE_TRUE,
            _ => first + u64::from(node),
        };
        for (index, node) in nodes.iter().enumerate() {
            let [low, high] = node.next.map(number);
            let tag = tags.get(index).map_or(0, |tag| tag.wrapping_add(1));
            self.nodes.push([space.bit(node.address).into(), low, high, tag.into()]);
        }
        self.levels = self.levels.max(nodes.chunk_by(|a, b| a.address == b.address).count());
        number(root)
    }

    /// Adds a list of the C's addresses for some of the runtime's, and returns where it starts.
    pub fn add_addresses<'a>(&mut self, addresses: impl IntoIterator<Item = &'a u32>, space: &Space) -> usize {
        self.add_list(addresses.into_iter().map(|&address| u64::from(space.bit(address))))
    }

    /// Returns where it starts.
    pub fn add_list(&mut self, entries: impl IntoIterator<Item = u64>) -> usize {
        let first = self.lists.len();
        self.lists.extend(entries);
        first
    }

    /// Adds a list with a target for each state and then the branches, and returns where it starts. A target is twice a
    /// state, or one more than twice a branch's place in the table.
    pub fn add_machine(&mut self, transitions: &Transitions) -> usize {
        let first = self.lists.len();
        let first_branch = (first + transitions.roots.len()) as u64;
        let number = |target: Target| match target {
            Target::State(state) => 2 * u64::from(state),
            Target::Branch(branch) => 2 * (first_branch + 3 * u64::from(branch)) + 1,
        };
        self.lists.extend(transitions.roots.iter().copied().map(number));
        for branch in &transitions.branches {
            self.lists.push(branch.input.into());
            self.lists.extend(branch.next.map(number));
        }
        first
    }

    /// Adds the cuts of a real, unless they are there, and returns the index of the first.
    pub fn add_cuts(&mut self, cuts: &Arc<[f64]>) -> usize {
        if let Some(&(_, first)) = self.cut_lists.iter().find(|(known, _)| known == cuts) {
            return first;
        }
        let first = self.bounds.len();
        self.cut_lists.push((cuts.clone(), first));
        // Adding zero turns -0 into 0.
        self.bounds.extend(cuts.iter().map(|&cut| [cut, cut.next_down() + 0.0]));
        first
    }

    fn entries(&self) -> impl Iterator<Item = u64> {
        self.nodes.as_flattened().iter().chain(self.layers.as_flattened()).chain(&self.lists).copied()
    }

    /// The type of the entries of the nodes, the layers and the lists. It also holds any node's number.
    pub fn entry_type(&self) -> CType {
        CType::unsigned(self.entries().fold(FIRST_NODE + self.nodes.len() as u64, u64::max).into())
    }

    /// The flash that they take.
    pub fn bytes(&self) -> usize {
        self.entry_type().size * self.entries().count()
            + CType::unsigned(self.search.largest_cost).size * self.costs.len()
            + size_of_val(&self.bounds[..])
    }

    /// The RAM of a search, at most: two frontiers of labels, the proposed value of each real, and the step's costs
    /// and order.
    pub fn search_bytes(&self) -> usize {
        let search = &self.search;
        let label = struct_size([
            (CType::unsigned(search.largest_cost), 1),
            (self.entry_type(), 1),
            (CType::unsigned(search.largest_signs), 1),
            (CType::unsigned(search.largest_tie), search.outputs.max(1)),
        ]);
        let reals = if search.has_real_outputs { 8 * search.outputs + 7 } else { 0 };
        let costs =
            if search.has_varying_costs { CType::unsigned(search.largest_cost).size * search.outputs + 7 } else { 0 };
        let order = if search.has_varying_order { self.entry_type().size * search.outputs + 7 } else { 0 };
        (2 * label).saturating_mul(search.labels.max(1)).saturating_add(reals + costs + order)
    }

    /// The type of the C's indices, counts and addresses, for a state of so many bytes. It holds any entry too.
    fn number_type(&self, state_bytes: usize) -> CType {
        let lengths = [
            self.nodes.as_flattened().len(),
            self.layers.as_flattened().len(),
            self.lists.len(),
            self.costs.len(),
            self.search.labels,
            8 * state_bytes,
            1 << (8 * self.entry_type().size - 1),
        ];
        CType::unsigned(lengths.into_iter().fold(256, usize::max) as u128 + 8)
    }

    /// The tables and their constants as C, for a state of so many bytes.
    pub fn definitions(&self, state_bytes: usize) -> Vec<Definition> {
        let real_row = |pair: &[f64; 2]| pair.map(real_constant).join(", ");
        vec![
            Definition { name: "number", text: format!("typedef {} number;\n", self.number_type(state_bytes).name) },
            Definition { name: "LEVELS", text: format!("#define LEVELS {}U\n", self.levels.max(1)) },
            Definition { name: "OUTPUTS", text: format!("#define OUTPUTS {}U\n", self.search.outputs.max(1)) },
            table(
                "NODES",
                "$name_entry",
                "From node 2 on: the bit it tests, where false and true lead, and for an output its rank or party, from 1.",
                self.nodes.iter().map(|node| row(node)),
            ),
            table(
                "LAYERS",
                "$name_entry",
                "What a search decides, in order; see the LAYER_ constants.",
                self.layers.iter().map(|layer| row(layer)),
            ),
            table(
                "LISTS",
                "$name_entry",
                "The bits of messages, and the transitions of machines.",
                self.lists.chunks(16).map(row),
            ),
            table(
                "COSTS",
                "$name_cost",
                "Of each value; for a bit of an integer, its cost and its weight in a tie.",
                self.costs.chunks(16).map(row),
            ),
            table(
                "BOUNDS",
                "double",
                "For each class of a real but the first: its least number, and the greatest below that.",
                self.bounds.iter().map(real_row),
            ),
        ]
    }
}

fn row<T: std::fmt::Display>(numbers: &[T]) -> String {
    Vec::from_iter(numbers.iter().map(|number| format!("{number}U"))).join(", ")
}

fn table(name: &'static str, kind: &str, comment: &str, rows: impl Iterator<Item = String>) -> Definition {
    let mut rows: String = rows.map(|row| format!("    {row},\n")).collect();
    if rows.is_empty() {
        // C has no empty array.
        rows += "    0U,\n";
    }
    Definition { name, text: format!("/* {comment} */\nstatic const {kind} {name}[] ROM = {{\n{rows}}};\n") }
}
