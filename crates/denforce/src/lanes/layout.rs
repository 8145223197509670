//! Turns nets and their seated instances into operations on the store.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use denforce_runtime::bits;
use denforce_runtime::lanes::{Batch, Checks, Gather, LANES_PER_BLOCK, Lanes, Operand, Operation, Piece};
use rustc_hash::FxHashMap;

use super::net::{Gate, Net, NetWire};

/// One net on one set of lanes.
pub(super) struct Job {
    pub net: Rc<Net>,
    pub blocks: u32,
    /// Each lane that is used, with the places of its leaves.
    pub lanes: Vec<(u32, Vec<u32>)>,
    pub purpose: Purpose,
}

pub(super) enum Purpose {
    /// Its roots are the next values of the planes from this block on.
    Register(u32),
    /// Its root is whether the checks with these numbers hold.
    Checks(Vec<u32>),
}

/// What one plane must hold.
#[derive(PartialEq, Eq, Hash)]
enum Source {
    /// Each lane has the bit so far after its own number.
    Shifted(u32),
    Repeated(u32),
    /// Lanes with their places.
    Scattered(Vec<(u32, u32)>),
}

/// Places count from the event, and blocks of the store from the one before it.
const FIRST_PLACE: u32 = LANES_PER_BLOCK;

pub(super) fn lay_out(jobs: &[Job], event_bits: u32, state: Range<u32>) -> Lanes {
    let lanes = Lanes { state: state.start as usize + 1..state.end as usize + 1, ..Lanes::default() };
    // A shifted plane may reach past the end of the state.
    let end = state.end + 2 + jobs.iter().map(|job| job.blocks).max().unwrap_or(0);
    let mut layout = Layout { lanes, end, planes: FxHashMap::default(), copies: Vec::new(), event_bits };
    let leaves: Vec<Vec<_>> =
        jobs.iter().map(|job| (0..job.lanes[0].1.len()).map(|leaf| layout.plane(job, leaf)).collect()).collect();
    let Layout { mut lanes, end, mut copies, .. } = layout;
    let next = end + jobs.iter().map(|job| job.blocks * job.net.gates.len() as u32).max().unwrap_or(0);
    for (job, leaves) in jobs.iter().zip(leaves) {
        let targets = if let Purpose::Register(first) = job.purpose { Some(next + first - state.start) } else { None };
        let (batch, roots) = batch(job, &leaves, end, targets);
        match &job.purpose {
            Purpose::Register(_) => lanes.registers.push(batch),
            Purpose::Checks(all) => {
                let (mut used, mut numbers) =
                    (vec![[0; 8]; job.blocks as usize], vec![0; (job.blocks * LANES_PER_BLOCK) as usize]);
                for (&(lane, _), &number) in job.lanes.iter().zip(all) {
                    bits::set(used.as_flattened_mut(), lane, true);
                    numbers[lane as usize] = number;
                }
                lanes.checks.push(Checks { batch, holds: roots[0], used, numbers });
            }
        }
    }
    copies.sort_unstable();
    copies.dedup();
    lanes.first_copies =
        (0..=event_bits).map(|address| copies.partition_point(|copy| copy.0 < address) as u32).collect();
    (lanes.copies, lanes.blocks) = (copies.into_iter().map(|copy| copy.1).collect(), next as usize + state.len());
    lanes
}

struct Layout {
    lanes: Lanes,
    /// The first free block.
    end: u32,
    /// By source and length.
    planes: FxHashMap<(Source, u32), u32>,
    /// The places of a bit of the event and of a copy of it.
    copies: Vec<(u32, u32)>,
    event_bits: u32,
}

impl Layout {
    /// The first block of the plane that has this leaf in each lane.
    fn plane(&mut self, job: &Job, leaf: usize) -> u32 {
        let wanted = || job.lanes.iter().map(|(lane, places)| (*lane, places[leaf] + FIRST_PLACE));
        let (lane, place) = wanted().next().expect("a job has lanes");
        let source = match place - lane {
            distance if wanted().all(|(lane, place)| place == lane + distance) => Source::Shifted(distance),
            _ if wanted().all(|other| other.1 == place) => Source::Repeated(place),
            _ => Source::Scattered(wanted().collect()),
        };
        if let Source::Shifted(distance) = source
            && distance.is_multiple_of(LANES_PER_BLOCK)
        {
            return distance / LANES_PER_BLOCK;
        }
        let block = *self.planes.entry((source, job.blocks)).or_insert_with_key(|(source, blocks)| {
            let to = 8 * self.end as usize..8 * (self.end + blocks) as usize;
            match *source {
                Source::Shifted(from) => self.lanes.gathers.push(Gather::Shift { to, from }),
                Source::Repeated(from) => self.lanes.gathers.push(Gather::Fill { to, from }),
                Source::Scattered(ref all) => {
                    let mut masks = BTreeMap::<_, u32>::new();
                    all.iter().for_each(|&(lane, place)| {
                        *masks.entry((lane / 32, place - lane % 32)).or_default() |= 1 << (lane % 32)
                    });
                    self.lanes.pieces.extend(masks.into_iter().map(|((word, from), mask)| Piece {
                        to: to.start as u32 + word,
                        from,
                        mask,
                    }));
                }
            }
            self.end += blocks;
            self.end - blocks
        });
        let copies = wanted().map(|(lane, place)| (place - FIRST_PLACE, block * LANES_PER_BLOCK + lane - FIRST_PLACE));
        self.copies.extend(copies.filter(|copy| copy.0 < self.event_bits));
        block
    }
}

/// Working planes start at `free`. With `targets`, the roots are put in the planes from there on.
fn batch(job: &Job, leaves: &[u32], mut free: u32, targets: Option<u32>) -> (Batch, Vec<Operand>) {
    let Net { gates, roots } = &*job.net;
    let mut uses = vec![0; gates.len()];
    roots.iter().for_each(|root| uses[root.gate()] += 1);
    for (index, gate) in gates.iter().enumerate().rev() {
        let read = match *gate {
            Gate::And(both) if uses[index] > 0 => both.to_vec(),
            Gate::Choose(condition, [a, b]) if uses[index] > 0 => vec![condition, a, b],
            _ => Vec::new(),
        };
        read.into_iter().for_each(|wire| uses[wire.gate()] += 1);
    }
    let target = |bit: usize| targets.map(|first| first + bit as u32 * job.blocks);
    // A root that nothing else reads is worked out where it belongs.
    let direct: FxHashMap<_, _> = roots
        .iter()
        .enumerate()
        .filter(|(_, root)| !root.is_negated() && uses[root.gate()] == 1)
        .filter_map(|(bit, root)| Some((root.gate(), target(bit)?)))
        .collect();
    let (mut blocks, mut operations) = (Vec::<u32>::new(), Vec::new());
    let operand = |blocks: &[u32], wire: NetWire| Operand {
        block: blocks[wire.gate()],
        mask: if wire.is_negated() { u32::MAX } else { 0 },
    };
    for (index, &gate) in gates.iter().enumerate() {
        let to = direct.get(&index).copied().unwrap_or(free);
        operations.push(match gate {
            Gate::Leaf(leaf) => {
                blocks.push(leaves[leaf as usize]);
                continue;
            }
            _ if uses[index] == 0 => {
                blocks.push(0);
                continue;
            }
            // No plane is all ones, but any gives them.
            Gate::True => Operation::Choose {
                to,
                condition: 0,
                options: [Operand { block: 0, mask: u32::MAX }, Operand { block: 0, mask: 0 }],
            },
            Gate::And(both) => Operation::And { to, operands: both.map(|wire| operand(&blocks, wire)) },
            Gate::Choose(condition, options) => Operation::Choose {
                to,
                condition: blocks[condition.gate()],
                options: options.map(|wire| operand(&blocks, wire)),
            },
        });
        blocks.push(to);
        free += if to == free && !direct.contains_key(&index) { job.blocks } else { 0 };
    }
    let roots: Vec<_> = roots.iter().map(|&root| operand(&blocks, root)).collect();
    let elsewhere =
        roots.iter().enumerate().filter_map(|(bit, &root)| Some((target(bit).filter(|&to| to != root.block)?, root)));
    operations.extend(elsewhere.map(|(to, root)| Operation::And { to, operands: [root; 2] }));
    (Batch { blocks: job.blocks as usize, operations }, roots)
}
