//! Which instance of a shape gets which lane.
//!
//! In a regular system, many instances read bits at the same distances from each other. If each gets the lane
//! of its first bit, a whole plane is then one shift of the event or of the state, or even needs no copy.

use denforce_runtime::lanes::LANES_PER_BLOCK;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

/// Lanes may be left empty while at least one in so many is used.
const SPARSEST: u32 = 16;
const FEWEST: usize = 24;

/// Instances with their lanes, in rising order of lane.
pub(super) type Seats = Vec<(u32, usize)>;

/// `instances` has the addresses that each reads.
pub(super) fn seat(instances: &[Vec<u32>]) -> Vec<Seats> {
    let first = &instances[0];
    let mut varying: Vec<_> =
        (0..first.len()).filter(|&leaf| instances.iter().any(|other| other[leaf] != first[leaf])).collect();
    varying.sort_by_key(|&leaf| first[leaf]);
    let anchor = |instance: usize| varying.first().map_or(0, |&leaf| instances[instance][leaf]);
    let mut alike: IndexMap<Vec<u32>, Vec<usize>, FxBuildHasher> = IndexMap::default();
    for (instance, leaves) in instances.iter().enumerate() {
        alike
            .entry(varying.iter().map(|&leaf| leaves[leaf].wrapping_sub(anchor(instance))).collect())
            .or_default()
            .push(instance);
    }
    let (mut batches, mut rest) = (Vec::new(), Vec::new());
    for mut all in alike.into_values() {
        all.sort_by_key(|&instance| anchor(instance));
        all.dedup_by(|&mut twin, &mut kept| (anchor(twin) == anchor(kept)).then(|| rest.push(twin)).is_some());
        for run in all.chunk_by(|&a, &b| anchor(b) - anchor(a) <= 2 * LANES_PER_BLOCK) {
            let start = anchor(run[0]);
            if run.len() >= FEWEST && anchor(run[run.len() - 1]) - start <= SPARSEST * run.len() as u32 {
                batches.push(
                    run.iter()
                        .map(|&instance| (anchor(instance) - start / LANES_PER_BLOCK * LANES_PER_BLOCK, instance))
                        .collect(),
                );
            } else {
                rest.extend(run);
            }
        }
    }
    rest.sort_by_key(|&instance| &instances[instance]);
    batches.extend((!rest.is_empty()).then(|| (0..).zip(rest).collect()));
    batches
}

pub(super) fn blocks(seats: &Seats) -> u32 {
    seats.last().map_or(0, |last| last.0 / LANES_PER_BLOCK + 1)
}
