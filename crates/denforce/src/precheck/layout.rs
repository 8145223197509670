//! The precheck as flat data: two sets of lanes, and the whole checks for where a prefix fails.

use std::sync::Arc;

use denforce_runtime::bits;
use denforce_runtime::circuit::Circuit;
use denforce_runtime::diagram::{BoundDiagram, Diagram};
use denforce_runtime::group::Group;
use denforce_runtime::lanes::Lanes;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::checks::Checks;
use crate::lanes::{Planner, StatePlaces};
use crate::limits::Meter;
use crate::symbolic::Compiler;
use crate::{Result, Spec};

#[derive(Serialize, Deserialize)]
pub(crate) struct Precheck {
    /// The registers, and the checks on the move.
    pub(super) on_move: Lanes,
    pub(super) state_places: StatePlaces,
    /// The prefixes. These lanes have no registers, and their event is the next state of the others.
    pub(super) on_next_state: Lanes,
    pub(super) whole_checks: WholeChecks,
}

impl Precheck {
    /// For the groups of a circuit. None if no checks were found, or if they would not be quicker than the diagrams.
    pub fn new(spec: &Spec, circuit: &Circuit, groups: &[Group], meter: &Meter) -> Result<Option<Self>> {
        meter.enter("looking for a quick test of safe events");
        let Some(checks) = Checks::derive(&mut Compiler::new(spec, circuit, meter), groups)? else { return Ok(None) };
        let precheck = Self::lay_out(&checks, circuit, meter)?;
        let levels = |group: &Group| group.safe.nodes.chunk_by(|a, b| a.address == b.address).count();
        let diagram_cost: usize = groups.iter().map(levels).sum();
        let is_quicker = cost(&precheck.on_move) + cost(&precheck.on_next_state) <= diagram_cost;
        Ok(is_quicker.then_some(precheck))
    }

    fn lay_out(checks: &Checks, circuit: &Circuit, meter: &Meter) -> Result<Self> {
        let mut planner = Planner::new(circuit, meter)?;
        add_by_shape(&mut planner, &checks.on_move);
        let (mut on_move, places) = planner.finish()?;

        // No check reads a ring, as the model has no preimage for one. So all their leaves are in the state's planes.
        let state = on_move.state_places();
        let in_next_state = |check: &BoundDiagram| BoundDiagram {
            diagram: Arc::clone(&check.diagram),
            leaves: check.leaves.iter().map(|&address| places[address as usize] - state.start).collect(),
        };
        let mut prefixes = Vec::new();
        let mut wholes = Vec::new();
        for check in &checks.on_next_state {
            prefixes.push(in_next_state(&check.prefix));
            wholes.push(in_next_state(&check.whole));
        }
        let mut planner = Planner::without_registers(state.len() as u32, meter);
        add_by_shape(&mut planner, &prefixes);
        let (mut on_next_state, _) = planner.finish()?;

        // Only a repair needs these.
        for lanes in [&mut on_move, &mut on_next_state] {
            lanes.first_copies = Vec::new();
            lanes.copies = Vec::new();
        }
        let state_places = StatePlaces::new(circuit, &places);
        Ok(Self { on_move, state_places, on_next_state, whole_checks: WholeChecks::new(&wholes) })
    }
}

/// Checks with equal diagrams share lanes. Each is numbered by its position.
fn add_by_shape(planner: &mut Planner, checks: &[BoundDiagram]) {
    let mut shapes = IndexMap::<_, Vec<_>, FxBuildHasher>::default();
    for (check, number) in checks.iter().zip(0..) {
        shapes.entry(&check.diagram).or_default().push((number, &check.leaves[..]));
    }
    for (diagram, instances) in shapes {
        planner.add_checks(diagram, &instances);
    }
}

/// An estimate of a step's time, where a level of a diagram costs 1.
fn cost(lanes: &Lanes) -> usize {
    let batches = lanes.checks.iter().map(|checks| &checks.batch).chain(&lanes.registers);
    let operations: usize = batches.map(|batch| batch.operations.len() * batch.vectors).sum();
    let walked_levels: usize = lanes.walks.iter().map(|(_, check)| check.leaves.len()).sum();
    operations + lanes.gathers.len() + lanes.pieces.len() + walked_levels
}

/// Checks on the next state. In a regular system most read bits at the same distances, which are stored once.
#[derive(Serialize, Deserialize)]
pub(super) struct WholeChecks {
    /// Each diagram, with its leaves as distances from the first.
    patterns: Vec<(Arc<Diagram>, Vec<u32>)>,
    /// By check: its pattern, and the place of its first leaf.
    instances: Vec<(u32, u32)>,
}

impl WholeChecks {
    fn new(checks: &[BoundDiagram]) -> Self {
        let mut patterns = IndexSet::<_, FxBuildHasher>::default();
        let mut instances = Vec::with_capacity(checks.len());
        for BoundDiagram { diagram, leaves } in checks {
            let first = leaves.first().copied().unwrap_or(0);
            let distances: Vec<_> = leaves.iter().map(|leaf| leaf.wrapping_sub(first)).collect();
            let (pattern, _) = patterns.insert_full((Arc::clone(diagram), distances));
            instances.push((pattern as u32, first));
        }
        Self { patterns: patterns.into_iter().collect(), instances }
    }

    pub fn count(&self) -> usize {
        self.instances.len()
    }

    #[inline]
    pub fn holds(&self, check: u32, next_state: &[u32]) -> bool {
        let (pattern, first) = self.instances[check as usize];
        let (diagram, distances) = &self.patterns[pattern as usize];
        let mut at = diagram.root;
        while let Some(node) = diagram.nodes.get(at as usize) {
            let place = first.wrapping_add(distances[node.address as usize]);
            at = node.next[usize::from(bits::get(next_state, place))];
        }
        at != Diagram::FALSE
    }
}
