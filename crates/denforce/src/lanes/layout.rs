//! Lays the store out, and finds for each leaf of each net a plane that has every instance's bit in its lane.
//!
//! Places count from the event. The runtime's planes and gathers count from the start of the store, which is one vector
//! of padding earlier.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use denforce_runtime::bits;
use denforce_runtime::lanes::{
    Batch, Checks, Gather, LANES_PER_VECTOR, Lanes, Operand, Piece, Vector, WORDS_PER_VECTOR,
};
use rustc_hash::FxHashMap;

use super::batch::{Planes, batch};
use super::net::Net;

/// In vectors.
const PADDING: u32 = 1;
const PADDING_BITS: u32 = PADDING * LANES_PER_VECTOR;

/// One net on one set of lanes.
pub(super) struct Job {
    pub net: Rc<Net>,
    /// The length of its planes.
    pub vectors: u32,
    /// In rising order of lane. There is at least one.
    pub instances: Vec<Instance>,
    pub purpose: Purpose,
}

pub(super) struct Instance {
    pub lane: u32,
    /// The place of each leaf.
    pub leaves: Vec<u32>,
}

pub(super) enum Purpose {
    /// The net's roots are the next values of consecutive planes of the state. The first counts from the event.
    Register { first_plane: u32 },
    /// The net's root is whether a check holds. Each instance has the number of its check.
    Checks { numbers: Vec<u32> },
}

/// What a plane must hold, by addresses in the store.
#[derive(PartialEq, Eq, Hash)]
enum Source {
    /// Consecutive bits, with this one in lane 0.
    Shifted(u32),
    /// This bit in every lane.
    Repeated(u32),
    /// Each lane that is used, with its bit.
    Scattered(Vec<(u32, u32)>),
}

impl Source {
    fn of(job: &Job, leaf: usize) -> Self {
        let wanted = || job.instances.iter().map(|instance| (instance.lane, instance.leaves[leaf] + PADDING_BITS));
        let (first_lane, first_address) = wanted().next().expect("a job has instances");
        // The first lane is in the first vector, so the padding keeps this from being negative.
        let start = first_address - first_lane;
        if wanted().all(|(lane, address)| address == start + lane) {
            Self::Shifted(start)
        } else if wanted().all(|(_, address)| address == first_address) {
            Self::Repeated(first_address)
        } else {
            Self::Scattered(wanted().collect())
        }
    }
}

/// `state` is in vectors from the event.
pub(super) fn lay_out(jobs: &[Job], event_bits: u32, state: Range<u32>) -> Lanes {
    // A shifted plane may start in the last vector of the state, and is read one word past its end.
    let longest_plane = jobs.iter().map(|job| job.vectors).max().unwrap_or(0);
    let mut layout = Layout {
        lanes: Lanes::default(),
        end: PADDING + state.end + longest_plane + 1,
        planes: FxHashMap::default(),
        copies: Vec::new(),
        event_bits,
    };
    let mut leaf_planes = Vec::new();
    for job in jobs {
        let leaves = job.instances[0].leaves.len();
        leaf_planes.push(Vec::from_iter((0..leaves).map(|leaf| layout.plane(job, leaf))));
    }

    // The jobs run one after the other, so they share the working space.
    let working_space = layout.end;
    let next_state = working_space + jobs.iter().map(|job| job.vectors * job.net.gates.len() as u32).max().unwrap_or(0);
    let mut lanes = layout.finish();
    lanes.state = (PADDING + state.start) as usize..(PADDING + state.end) as usize;
    lanes.vectors = next_state as usize + state.len();
    for (job, leaves) in jobs.iter().zip(&leaf_planes) {
        let planes = Planes { vectors: job.vectors, leaves, working_space, roots: None };
        match &job.purpose {
            Purpose::Register { first_plane } => {
                let roots = Some(next_state + first_plane - state.start);
                let (batch, _) = batch(&job.net, &Planes { roots, ..planes });
                lanes.registers.push(batch);
            }
            Purpose::Checks { numbers } => {
                let (batch, roots) = batch(&job.net, &planes);
                lanes.checks.push(checks(job, numbers, batch, roots[0]));
            }
        }
    }
    lanes
}

fn checks(job: &Job, numbers: &[u32], batch: Batch, holds: Operand) -> Checks {
    let mut used = vec![Vector::default(); job.vectors as usize];
    let mut by_lane = vec![0; (job.vectors * LANES_PER_VECTOR) as usize];
    for (instance, &number) in job.instances.iter().zip(numbers) {
        bits::set(used.as_flattened_mut(), instance.lane, true);
        by_lane[instance.lane as usize] = number;
    }
    Checks { batch, holds, used, numbers: by_lane }
}

/// The planes that are gathered.
struct Layout {
    lanes: Lanes,
    /// The first free vector.
    end: u32,
    /// By source and length.
    planes: FxHashMap<(Source, u32), u32>,
    /// The places of a bit of the event and of a copy of it.
    copies: Vec<(u32, u32)>,
    event_bits: u32,
}

impl Layout {
    /// The plane that has each instance's bit for this leaf in that instance's lane.
    fn plane(&mut self, job: &Job, leaf: usize) -> u32 {
        let source = Source::of(job, leaf);
        if let Source::Shifted(start) = source
            && start.is_multiple_of(LANES_PER_VECTOR)
        {
            // The bits are in the right lanes where they are.
            return start / LANES_PER_VECTOR;
        }
        let key = (source, job.vectors);
        let plane = match self.planes.get(&key) {
            Some(&plane) => plane,
            None => self.add_plane(&key.0, job.vectors),
        };
        self.planes.insert(key, plane);
        for Instance { lane, leaves } in &job.instances {
            if leaves[leaf] < self.event_bits {
                self.copies.push((leaves[leaf], plane * LANES_PER_VECTOR + lane - PADDING_BITS));
            }
        }
        plane
    }

    fn add_plane(&mut self, source: &Source, vectors: u32) -> u32 {
        let plane = self.end;
        self.end += vectors;
        let to = WORDS_PER_VECTOR * plane as usize..WORDS_PER_VECTOR * self.end as usize;
        match *source {
            Source::Shifted(from) => self.lanes.gathers.push(Gather::Shift { to, from }),
            Source::Repeated(from) => self.lanes.gathers.push(Gather::Fill { to, from }),
            Source::Scattered(ref wanted) => {
                // The bits of one word that move the same distance are copied together.
                let mut masks = BTreeMap::<_, u32>::new();
                for &(lane, address) in wanted {
                    *masks.entry((lane / 32, address - lane % 32)).or_default() |= 1 << (lane % 32);
                }
                for ((word, from), mask) in masks {
                    self.lanes.pieces.push(Piece { to: to.start as u32 + word, from, mask });
                }
            }
        }
        plane
    }

    /// Lanes that gather the planes, and know the copies of each bit of the event.
    fn finish(self) -> Lanes {
        let Self { mut lanes, mut copies, event_bits, .. } = self;
        copies.sort_unstable();
        copies.dedup();
        let first_copy = |address: u32| copies.partition_point(|&(original, _)| original < address) as u32;
        lanes.first_copies = (0..=event_bits).map(first_copy).collect();
        lanes.copies = copies.iter().map(|&(_, copy)| copy).collect();
        lanes
    }
}
