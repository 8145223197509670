//! Which instance of a shape gets which lane.
//!
//! In a regular system, many instances read bits at the same distances from each other. Call the place of an instance's
//! first such bit its *anchor*. If each instance gets the lane of its anchor, then a whole plane is one shift of the
//! event or of the state, or even needs no copy. The other instances are packed tightly, and their bits are copied
//! piecemeal.

use denforce_runtime::lanes::LANES_PER_VECTOR;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

/// Lanes may be left empty while at least one in so many is used.
const SPARSEST: u32 = 16;
/// Fewer instances are not worth planes of their own.
const FEWEST: usize = 24;
/// Instances whose anchors are further apart do not share planes.
const LARGEST_GAP: u32 = 2 * LANES_PER_VECTOR;

/// Instances that are worked out together.
pub(super) struct Assignment {
    /// Each lane that is used, in rising order, with its instance. The first is in the first vector.
    pub lanes: Vec<(u32, usize)>,
}

impl Assignment {
    /// The length of its planes.
    pub fn vectors(&self) -> u32 {
        self.lanes.last().map_or(0, |(lane, _)| lane / LANES_PER_VECTOR + 1)
    }
}

/// `instances` has the places that each reads. Each instance is in exactly one of the results.
pub(super) fn assign_lanes(instances: &[Vec<u32>]) -> Vec<Assignment> {
    // A leaf that is the same bit in all instances fills its plane, whatever the lanes are.
    let first = &instances[0];
    let mut varying: Vec<_> =
        (0..first.len()).filter(|&leaf| instances.iter().any(|other| other[leaf] != first[leaf])).collect();
    varying.sort_by_key(|&leaf| first[leaf]);
    let anchor = |instance: usize| varying.first().map_or(0, |&leaf| instances[instance][leaf]);

    let mut by_distances = IndexMap::<Vec<u32>, Vec<usize>, FxBuildHasher>::default();
    for (instance, leaves) in instances.iter().enumerate() {
        let distances = varying.iter().map(|&leaf| leaves[leaf].wrapping_sub(anchor(instance))).collect();
        by_distances.entry(distances).or_default().push(instance);
    }

    let mut assignments = Vec::new();
    let mut irregular = Vec::new();
    for mut similar in by_distances.into_values() {
        similar.sort_by_key(|&instance| anchor(instance));
        // Of those with one anchor, only one can have its lane.
        let mut distinct = Vec::new();
        for twins in similar.chunk_by(|&a, &b| anchor(a) == anchor(b)) {
            distinct.push(twins[0]);
            irregular.extend(&twins[1..]);
        }
        for run in distinct.chunk_by(|&a, &b| anchor(b) - anchor(a) <= LARGEST_GAP) {
            let start = anchor(run[0]);
            let span = anchor(run[run.len() - 1]) - start;
            if run.len() >= FEWEST && span <= SPARSEST * run.len() as u32 {
                let vector_start = start - start % LANES_PER_VECTOR;
                let lanes = run.iter().map(|&instance| (anchor(instance) - vector_start, instance)).collect();
                assignments.push(Assignment { lanes });
            } else {
                irregular.extend(run);
            }
        }
    }
    if !irregular.is_empty() {
        irregular.sort_by_key(|&instance| &instances[instance]);
        assignments.push(Assignment { lanes: (0..).zip(irregular).collect() });
    }
    assignments
}
