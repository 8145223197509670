//! The read-only tables that `runtime.c` walks.

use std::collections::BTreeSet;
use std::sync::Arc;

use denforce_runtime::circuit::{Target, Transitions};
use denforce_runtime::codec::{Coding, Field};
use denforce_runtime::diagram::{DecisionNode, Diagram};
use denforce_runtime::group::Group;
use denforce_runtime::segment::Segment;
use denforce_runtime::typed::{Layer, TypedOutput, TypedOutputs};

use super::space::Space;

/// The numbers of "false" and "true" come before those of the nodes.
const FIRST_NODE: u64 = 2;
const MOST_FRONTIERS: usize = 4_096;

#[derive(Default)]
pub(super) struct Tables {
    pub nodes: Vec<[u64; 4]>,
    pub turns: Vec<[u64; 7]>,
    pub lists: Vec<u64>,
    pub costs: Vec<u128>,
    /// For each cut, its value and the greatest real below it.
    pub bounds: Vec<f64>,
    cuts: Vec<(Arc<[f64]>, usize)>,
    /// The most that any one search needs, or any one walk.
    pub levels: usize,
    pub ways: usize,
    pub outputs: usize,
    pub largest_cost: u128,
    pub largest_tie: u128,
    pub largest_stance: u128,
}

/// A group in the tables.
pub(super) struct Searchable {
    pub root: u64,
    pub turns: std::ops::Range<usize>,
    /// The cell of each output, in declaration order.
    pub outputs: Vec<u32>,
    /// At most: the values that a search tries, each of which follows one path.
    pub tries: u128,
}

impl Tables {
    /// Returns the root. `tags` has for each node what its rank or its chooser is, if any.
    pub fn diagram(&mut self, nodes: &[DecisionNode], root: u32, tags: &[u32], space: &Space) -> u64 {
        let first = FIRST_NODE + self.nodes.len() as u64;
        let number = |node: u32| {
            if node == Diagram::FALSE {
                0
            } else if node as usize >= nodes.len() {
                1
            } else {
                first + u64::from(node)
            }
        };
        let tag = |index: usize| tags.get(index).map_or(0, |tag| tag.wrapping_add(1)).into();
        self.nodes.extend(nodes.iter().enumerate().map(|(index, node)| {
            [space.bit(node.address).into(), number(node.next[0]), number(node.next[1]), tag(index)]
        }));
        self.levels = self.levels.max(nodes.chunk_by(|a, b| a.address == b.address).count());
        number(root)
    }

    /// Returns where it starts.
    pub fn list(&mut self, numbers: impl IntoIterator<Item = u64>) -> usize {
        let first = self.lists.len();
        self.lists.extend(numbers);
        first
    }

    /// A target for each state, and then the branches. A target is a state times two, or a branch's place times two plus one.
    pub fn machine(&mut self, transitions: &Transitions) -> usize {
        let branches = (self.lists.len() + transitions.roots.len()) as u64;
        let target = |target: Target| match target {
            Target::State(state) => 2 * u64::from(state),
            Target::Branch(branch) => 2 * (branches + 3 * u64::from(branch)) + 1,
        };
        let rest = transitions
            .branches
            .iter()
            .flat_map(|branch| [branch.input.into(), target(branch.next[0]), target(branch.next[1])]);
        self.list(transitions.roots.iter().copied().map(target).chain(rest))
    }

    /// Returns the number of the first.
    pub fn cuts(&mut self, cuts: &Arc<[f64]>) -> usize {
        self.cuts.iter().find(|known| known.0 == *cuts).map(|known| known.1).unwrap_or_else(|| {
            self.cuts.push((cuts.clone(), self.bounds.len() / 2));
            self.bounds.extend(cuts.iter().flat_map(|cut| [*cut, cut.next_down() + 0.0]));
            self.bounds.len() / 2 - cuts.len()
        })
    }

    pub fn group(&mut self, group: &Group, space: &Space) -> Searchable {
        let TypedOutputs { dials, turns } = group.dials.clone().unwrap_or_else(|| boolean_dials(group));
        let outputs = Vec::from_iter(BTreeSet::from_iter(dials.iter().map(|dial| dial.field.cell)));
        let (root, first) = (self.diagram(&group.safe.nodes, group.root, &group.safe.ranks, space), self.turns.len());
        let (mut open, mut most_open, mut values) = (BTreeSet::new(), 0, 0);
        for turn in &turns {
            let TypedOutput { field, is_integer, cost, costs } = &dials[turn.dial as usize];
            let (first_cost, largest) = (self.costs.len() as u64, u64::from(field.largest()));
            let (kind, address, shape) = if *is_integer {
                self.costs.extend([u128::from(*cost) << turn.bit, 2 << turn.bit]);
                self.largest_stance = self.largest_stance.max(3 << turn.slot);
                if turn.bit == 0 {
                    open.remove(&turn.dial)
                } else {
                    open.insert(turn.dial)
                };
                (0, field.address + u32::from(turn.bit), [turn.bit.into(), turn.slot.into()])
            } else {
                self.costs.extend(
                    (0..=largest).map(|code| u128::from(costs.as_ref().map_or(*cost, |costs| costs[code as usize]))),
                );
                let kind = if let Coding::Real { cuts, .. } = &field.coding { 2 + self.cuts(cuts) as u64 } else { 1 };
                (kind, field.address, [field.width.into(), largest])
            };
            let position = outputs.partition_point(|&cell| cell < field.cell) as u64;
            self.turns.push([
                kind,
                space.bit(address).into(),
                u64::from(turn.rank) + 1,
                position,
                first_cost,
                shape[0],
                shape[1],
            ]);
            (most_open, values) =
                (most_open.max(open.len()), values + if *is_integer { 2 } else { u128::from(largest) + 1 });
        }
        let span =
            |dial: &TypedOutput| if dial.is_integer { 2_u128 << dial.field.width } else { dial.field.largest().into() };
        let dearest = |dial: &TypedOutput| {
            u128::from(dial.costs.iter().flat_map(|costs| costs.iter()).fold(dial.cost, |most, &cost| most.max(cost)))
                << if dial.is_integer { dial.field.width } else { 0 }
        };
        let ways = widest_frontier(&group.safe, group.root).saturating_mul(3_usize.saturating_pow(most_open as u32));
        (self.ways, self.outputs) = (self.ways.max(ways), self.outputs.max(outputs.len()));
        self.largest_tie = dials.iter().map(span).fold(self.largest_tie, u128::max);
        self.largest_cost = self.largest_cost.max(dials.iter().map(dearest).sum()).max(self.largest_tie);
        Searchable { root, turns: first..self.turns.len(), outputs, tries: values * ways as u128 }
    }
}

fn boolean_dials(group: &Group) -> TypedOutputs {
    let dial = |(output, &address): (&denforce_runtime::search::Output, &u32)| TypedOutput {
        field: Field { cell: output.proposition, address, width: 1, coding: Coding::Whole { low: 0, largest: 1 } },
        is_integer: false,
        cost: output.cost,
        costs: None,
    };
    let turns = (0..group.outputs.len() as u32).map(|rank| Layer { dial: rank, rank, bit: 0, slot: 0 });
    TypedOutputs { dials: group.outputs.iter().zip(&group.addresses).map(dial).collect(), turns: turns.collect() }
}

/// The most nodes that a search can be at together. Fixed bits send it one way only, so that is often far less than the diagram's width.
fn widest_frontier(band: &Segment, root: u32) -> usize {
    let (mut frontiers, mut first, mut widest) = (BTreeSet::from([BTreeSet::from([root])]), 0, 1);
    for level in band.levels() {
        let sides: &[&[usize]] = if band.ranks[first] == Segment::FIXED { &[&[0], &[1]] } else { &[&[0, 1]] };
        let onward = |frontier: &BTreeSet<u32>, sides: &[usize]| {
            let next = frontier.iter().flat_map(|&at| {
                sides
                    .iter()
                    .map(move |&side| level.get((at as usize).wrapping_sub(first)).map_or(at, |node| node.next[side]))
            });
            next.filter(|&next| next != Diagram::FALSE).collect()
        };
        frontiers = frontiers.iter().flat_map(|frontier| sides.iter().map(|sides| onward(frontier, sides))).collect();
        if frontiers.len() > MOST_FRONTIERS {
            frontiers = BTreeSet::from([frontiers.into_iter().flatten().collect()]);
        }
        (first, widest) = (first + level.len(), frontiers.iter().map(BTreeSet::len).fold(widest, usize::max));
    }
    widest
}
