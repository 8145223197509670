//! The cheapest correction in C. The reference is the runtime's shortest path behind [`Group::correct`].
//!
//! The search itself is `correct` in `runtime.c`. This module writes the tables that it reads and the function that
//! calls it, and bounds its memory, which a chip with no heap must set aside beforehand.

use std::collections::BTreeSet;
use std::ops::Range;

use denforce_runtime::codec::{Coding, Field};
use denforce_runtime::correction::{Layer, TypedOutput, TypedOutputs};
use denforce_runtime::diagram::{DecisionNode, Diagram};
use denforce_runtime::group::Group;
use denforce_runtime::segment::Segment;

use super::code::Body;
use super::costs::CostFunctions;
use super::port::PortWriter;
use super::source::{Paths, Source};
use super::space::Space;
use super::tables::Tables;
use super::turns::{FIRST_MEMBERS_PARAMETER, Order};
use crate::Type;

/// A diagram with at most so many nodes a level is also written out as statements.
const NARROW: usize = 6;

/// Past this many possible frontiers, the bound on their size is taken from their union.
const MOST_FRONTIERS: usize = 4_096;

/// The values of `LAYER_KIND`. A real's is the last plus the index of its first cut.
const KIND_PLACE_OF_INTEGER: u64 = 0;
const KIND_BOOLEAN_OR_ENUM: u64 = 1;
const KIND_REAL: u64 = 2;

/// A function `name(cells, bits, search)`, which corrects the loaded cells, or returns false if no event is safe. It
/// takes the costs too if any vary, and then the families' first members if any order does.
#[derive(Clone)]
pub(super) struct Corrector {
    pub name: String,
    pub paths: Paths,
}

/// What can change from step to step in the choice among corrections.
#[derive(Clone, Copy)]
pub(super) struct Priorities<'a> {
    pub costs: Option<&'a CostFunctions>,
    /// Of each group's outputs. Empty if all stay as declared.
    pub orders: &'a [Order],
}

impl Priorities<'_> {
    fn cost_of(self, cell: u32) -> Option<(String, u64)> {
        self.costs?.of_cell(cell)
    }

    fn parameters(self) -> String {
        let mut parameters = String::new();
        if let Some(costs) = self.costs {
            parameters += &format!(", {}", costs.parameter());
        }
        if !self.orders.is_empty() {
            parameters += &format!(", {FIRST_MEMBERS_PARAMETER}");
        }
        parameters
    }

    /// Statements that hand them to the search of one group, whose outputs are these cells.
    fn hand_over(self, tables: &mut Tables, group: usize, outputs: &[u32]) -> Body {
        let mut body = Body::default();
        if tables.search.has_varying_costs {
            for (position, &cell) in outputs.iter().enumerate() {
                let factor = self.cost_of(cell).map_or("1U".to_owned(), |(value, _)| format!("($name_cost){value}"));
                body.add(format!("search->factors[{position}] = {factor};"));
            }
        }
        if let Some(order) = self.orders.get(group) {
            body.append(order.write(tables, "search->order", "OUTPUTS"));
        }
        body
    }
}

/// Where a group is in the tables.
struct TabledGroup {
    root: u64,
    layers: Range<usize>,
    /// The cell of each output, in declaration order.
    outputs: Vec<u32>,
    /// At most: the values that a search tries, each of which follows one path.
    tries: u128,
}

impl Corrector {
    pub fn define<'g>(
        source: &mut Source,
        name: &str,
        groups: impl IntoIterator<Item = &'g Group>,
        port: PortWriter,
        priorities: Priorities,
    ) -> Self {
        let PortWriter { cells, space, .. } = port;
        let mut paths = Paths::default();
        let mut body = Body::default();
        body.add("bool is_safe = true;");
        for (number, group) in groups.into_iter().enumerate() {
            let TabledGroup { root, layers, outputs, tries } = add_group(&mut source.tables, group, space, priorities);
            paths.add(Paths { clean: 1, worst: 1 + tries });
            if (1..=NARROW * group.safe.levels().count()).contains(&group.safe.nodes.len()) {
                let signature = format!("static bool accepts{number}_{name}(const uint8_t *bits)");
                source.define(&signature, &unrolled(&group.safe.nodes, group.root, space));
                body.add(format!("if (is_safe && !accepts{number}_{name}(bits)) {{"));
            } else {
                body.add(format!("if (is_safe && (walk(bits, bits, {root}U, 0U) == NODE_FALSE)) {{"));
            }
            for (position, &cell) in outputs.iter().enumerate() {
                if *cells.kind(cell) == Type::Real {
                    body.add(format!("search->reals[{position}] = {};", cells.member("cells", cell)));
                }
            }
            body.append(priorities.hand_over(&mut source.tables, number, &outputs));
            body.add(format!("is_safe = correct(search, bits, {root}U, {}U, {}U);", layers.start, layers.end));
            body.append(port.store(&mut source.tables, &outputs));
            body.add("}");
        }
        body.add("return is_safe;");
        let parameters =
            format!("{} *cells, uint8_t *bits, $name_search *search{}", cells.name, priorities.parameters());
        source.define(&format!("static bool {name}({parameters})"), &body);
        Self { name: name.to_owned(), paths }
    }
}

/// Statements that return whether a diagram holds, by evaluating every node from the bottom up. The nodes of a level do
/// not wait for each other as those of a path do, so for a narrow diagram this is quicker than a walk.
fn unrolled(nodes: &[DecisionNode], root: u32, space: &Space) -> Body {
    let value = |node: u32| match node {
        Diagram::FALSE => "0U".to_owned(),
        _ if node as usize == nodes.len() => "1U".to_owned(),
        _ => format!("n{node}"),
    };
    let mut body = Body::default();
    for (index, node) in nodes.iter().enumerate().rev() {
        let bit = space.bit(node.address);
        if nodes.get(index + 1).is_none_or(|below| below.address != node.address) {
            body.add(format!("const uint8_t b{bit} = digit(bits, {bit}U);"));
        }
        let [low, high] = node.next.map(value);
        let choice = match node.next {
            [Diagram::FALSE, _] => format!("b{bit} & {high}"),
            [_, Diagram::FALSE] => format!("(b{bit} ^ 1U) & {low}"),
            _ => format!("{low} ^ (b{bit} & ({low} ^ {high}))"),
        };
        body.add(format!("const uint8_t n{index} = (uint8_t)({choice});"));
    }
    body.add(format!("return {} != 0U;", value(root)));
    body
}

fn add_group(tables: &mut Tables, group: &Group, space: &Space, priorities: Priorities) -> TabledGroup {
    let TypedOutputs { outputs, layers } = group.typed.clone().unwrap_or_else(|| boolean_outputs(group));
    let cells = Vec::from_iter(BTreeSet::from_iter(outputs.iter().map(|output| output.field.cell)));
    let root = tables.add_diagram(&group.safe.nodes, group.root, &group.safe.ranks, space);
    let first_layer = tables.layers.len();
    let mut values = 0;
    for layer in &layers {
        let output = &outputs[layer.output as usize];
        let position = cells.partition_point(|&cell| cell < output.field.cell);
        add_layer(tables, layer, output, position, space);
        values += if output.is_integer { 2 } else { u128::from(output.field.largest()) + 1 };
    }

    // A node has a label for each combination of signs: an unfinished integer is below, at or above its proposal.
    let combinations = 3_usize.saturating_pow(most_unfinished_integers(&layers, &outputs));
    let labels = widest_frontier(&group.safe, group.root).saturating_mul(combinations);
    let mut largest_total = 0;
    for output in &outputs {
        let largest_factor = priorities.cost_of(output.field.cell).map_or(1, |(_, largest)| largest);
        largest_total += u128::from(largest_factor) * largest_cost(output);
    }
    let size = &mut tables.search;
    size.labels = size.labels.max(labels);
    size.outputs = size.outputs.max(cells.len());
    size.largest_tie = outputs.iter().map(largest_tie).fold(size.largest_tie, u128::max);
    // The weights of ties are in the table of costs.
    size.largest_cost = size.largest_cost.max(largest_total).max(size.largest_tie);
    TabledGroup { root, layers: first_layer..tables.layers.len(), outputs: cells, tries: values * labels as u128 }
}

/// `position` is the output's place in the declaration order of its group.
fn add_layer(tables: &mut Tables, layer: &Layer, output: &TypedOutput, position: usize, space: &Space) {
    let field = &output.field;
    let first_cost = tables.costs.len() as u64;
    let row = |kind: u64, address: u32, width: u32, largest: u32| {
        let rank = u64::from(layer.rank) + 1;
        [kind, space.bit(address).into(), rank, position as u64, first_cost, width.into(), largest.into()]
    };
    if output.is_integer {
        let place = u32::from(layer.bit);
        tables.costs.extend([u128::from(output.cost) << place, 2 << place]);
        tables.search.largest_signs = tables.search.largest_signs.max(3 << layer.slot);
        tables.layers.push(row(KIND_PLACE_OF_INTEGER, field.address + place, place, layer.slot.into()));
        return;
    }
    for code in 0..=field.largest() as usize {
        tables.costs.push(output.costs.as_ref().map_or(output.cost, |costs| costs[code]).into());
    }
    let mut kind = KIND_BOOLEAN_OR_ENUM;
    if let Coding::Real { cuts, .. } = &field.coding {
        kind = KIND_REAL + tables.add_cuts(cuts) as u64;
        tables.search.has_real_outputs = true;
    }
    tables.layers.push(row(kind, field.address, field.width, field.largest()));
}

/// The C has one search for all types, in which a Boolean is an enum of two values.
fn boolean_outputs(group: &Group) -> TypedOutputs {
    let mut outputs = Vec::new();
    let mut layers = Vec::new();
    for ((output, &address), rank) in group.outputs.iter().zip(&group.addresses).zip(0..) {
        let field = Field { cell: output.signal, address, width: 1, coding: Coding::Whole { low: 0, largest: 1 } };
        outputs.push(TypedOutput { field, is_integer: false, cost: output.cost, costs: None });
        layers.push(Layer { output: rank, rank, bit: 0, slot: 0 });
    }
    TypedOutputs { outputs, layers }
}

fn largest_tie(output: &TypedOutput) -> u128 {
    if output.is_integer { 2 << output.field.width } else { output.field.largest().into() }
}

fn largest_cost(output: &TypedOutput) -> u128 {
    let of_values = output.costs.as_deref().unwrap_or_default();
    let cost = u128::from(of_values.iter().copied().fold(output.cost, u64::max));
    if output.is_integer { cost << output.field.width } else { cost }
}

/// The most integers that are at once between the layer of their highest bit and that of their lowest.
fn most_unfinished_integers(layers: &[Layer], outputs: &[TypedOutput]) -> u32 {
    let mut unfinished = BTreeSet::new();
    let mut most = 0;
    for layer in layers.iter().filter(|layer| outputs[layer.output as usize].is_integer) {
        if layer.bit == 0 {
            unfinished.remove(&layer.output);
        } else {
            unfinished.insert(layer.output);
        }
        most = most.max(unfinished.len());
    }
    most as u32
}

/// The most nodes that a search can be at together.
///
/// It follows every frontier that some values of the fixed bits give, level by level. At an output the search takes
/// both branches. At a fixed bit it takes the same one from all nodes, so the result is often far below the diagram's
/// width.
fn widest_frontier(diagram: &Segment, root: u32) -> usize {
    let mut frontiers = BTreeSet::from([BTreeSet::from([root])]);
    let mut widest = 1;
    let mut first = 0;
    for level in diagram.levels() {
        let successors = |frontier: &BTreeSet<u32>, branches: &[usize]| {
            let mut next = BTreeSet::new();
            for &at in frontier {
                match level.get((at as usize).wrapping_sub(first)) {
                    Some(node) => next.extend(branches.iter().map(|&branch| node.next[branch])),
                    None => next.extend([at]),
                }
            }
            next.remove(&Diagram::FALSE);
            next
        };
        let mut next_frontiers = BTreeSet::new();
        for frontier in &frontiers {
            if diagram.ranks[first] == Segment::FIXED {
                next_frontiers.insert(successors(frontier, &[0]));
                next_frontiers.insert(successors(frontier, &[1]));
            } else {
                next_frontiers.insert(successors(frontier, &[0, 1]));
            }
        }
        frontiers = next_frontiers;
        if frontiers.len() > MOST_FRONTIERS {
            frontiers = BTreeSet::from([frontiers.into_iter().flatten().collect()]);
        }
        widest = frontiers.iter().map(BTreeSet::len).fold(widest, usize::max);
        first += level.len();
    }
    widest
}
