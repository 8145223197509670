//! Collects registers and checks by shape, and decides the place of every bit of the state.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use denforce_runtime::circuit::{Circuit, Register};
use denforce_runtime::diagram::{BoundDiagram, Diagram};
use denforce_runtime::lanes::{LANES_PER_VECTOR, Lanes, Ring, Vector, WORDS_PER_VECTOR};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::assignment::assign_lanes;
use super::layout::{Instance, Job, Purpose, lay_out};
use super::net::Net;
use super::registers::{NextValue, next_value};
use crate::Result;
use crate::limits::Meter;

/// An estimate of the memory that planning takes for each bit of a register.
const BYTES_PER_BIT: usize = 256;

pub(crate) struct Planner<'a> {
    meter: &'a Meter,
    /// By name.
    places: Vec<u32>,
    event_bits: u32,
    /// Where the state starts and ends so far, in vectors from the start of the event.
    state: Range<u32>,
    /// The leaves of the registers' instances are names until the end, as a register may read one that is placed later.
    jobs: Vec<Job>,
    /// The names of each ring's bits.
    rings: Vec<Range<u32>>,
    walks: Vec<(u32, BoundDiagram)>,
}

impl<'a> Planner<'a> {
    /// For checks that read only an event of so many bits.
    pub fn without_registers(event_bits: u32, meter: &'a Meter) -> Self {
        meter.enter("laying the rules out in lanes");
        let start = event_bits.div_ceil(LANES_PER_VECTOR);
        Self {
            meter,
            places: (0..event_bits).collect(),
            event_bits,
            state: start..start,
            jobs: Vec::new(),
            rings: Vec::new(),
            walks: Vec::new(),
        }
    }

    /// With all registers of a circuit.
    pub fn new(circuit: &Circuit, meter: &'a Meter) -> Result<Self> {
        let mut planner = Self::without_registers(circuit.state.start as u32 * 32, meter);
        planner.places.extend(planner.event_bits..circuit.state.end as u32 * 32);

        // A register's lane depends on the places of the bits that it reads, so it is placed after those registers.
        let by_word = circuit.registers_by_word();
        let mut depths = vec![0; circuit.registers.len()];
        let mut shapes = IndexMap::<_, Vec<_>, FxBuildHasher>::default();
        let mut bytes = 0;
        for register in circuit.running_registers() {
            if let Register::Ring { .. } = circuit.register(register) {
                planner.rings.push(circuit.bits(register));
            } else {
                bytes += BYTES_PER_BIT * circuit.register(register).width() as usize;
            }
            meter.check(bytes)?;
            let NextValue { net, leaves } = next_value(circuit, register);
            let mut depth = 0;
            for read in leaves.iter().filter_map(|&leaf| by_word[leaf as usize / 32]) {
                depth = depth.max(depths[read as usize] + 1);
            }
            depths[register as usize] = depth;
            shapes.entry((depth, net)).or_default().push(leaves);
        }
        shapes.sort_by_cached_key(|(depth, _), _| *depth);
        for ((_, net), instances) in shapes {
            planner.add_registers(net, &instances);
        }
        Ok(planner)
    }

    /// Adds copies of some registers of another circuit. For each copy, `events` has the names of the bits of that
    /// circuit's event, by address. It returns, for each copy, what to add (wrapping) to an address of a register to
    /// get its name.
    pub fn add_copies(&mut self, circuit: &Circuit, registers: &[u32], events: &[Vec<u32>]) -> Result<Vec<u32>> {
        let event_bits = circuit.state.start as u32 * 32;
        let state_bits = circuit.state.len() * 32;
        let names = self.places.len() + events.len() * state_bits;
        self.meter.check(8 * names)?;
        let first_names = (0..events.len()).map(|copy| (self.places.len() + copy * state_bits) as u32);
        let offsets: Vec<_> = first_names.map(|name| name.wrapping_sub(event_bits)).collect();
        self.places.resize(names, 0);
        for &register in registers {
            let NextValue { net, leaves } = next_value(circuit, register);
            let mut instances = Vec::new();
            for (event, &offset) in events.iter().zip(&offsets) {
                let name =
                    |&leaf: &u32| if leaf < event_bits { event[leaf as usize] } else { leaf.wrapping_add(offset) };
                instances.push(leaves.iter().map(name).collect());
                if let Register::Ring { .. } = circuit.register(register) {
                    let bits = circuit.bits(register);
                    self.rings.push(name(&bits.start)..name(&bits.end));
                }
            }
            self.add_registers(net, &instances);
        }
        Ok(offsets)
    }

    pub fn place(&self, name: u32) -> u32 {
        self.places[name as usize]
    }

    fn places_of(&self, names: &[u32]) -> Vec<u32> {
        names.iter().map(|&name| self.place(name)).collect()
    }

    /// `instances` has the names of each one's leaves. The first are its own bits, each of which gets a plane of the
    /// state.
    fn add_registers(&mut self, net: Net, instances: &[Vec<u32>]) {
        let width = net.roots.len();
        let net = Rc::new(net);
        let read: Vec<_> = instances.iter().map(|leaves| self.places_of(&leaves[width..])).collect();
        for assignment in assign_lanes(&read) {
            let vectors = assignment.vectors();
            let first_plane = self.state.end;
            self.state.end += width as u32 * vectors;
            let mut placed = Vec::new();
            for &(lane, instance) in &assignment.lanes {
                for (&name, bit) in instances[instance][..width].iter().zip(0..) {
                    self.places[name as usize] = (first_plane + bit * vectors) * LANES_PER_VECTOR + lane;
                }
                placed.push(Instance { lane, leaves: instances[instance].clone() });
            }
            let purpose = Purpose::Register { first_plane };
            self.jobs.push(Job { net: net.clone(), vectors, instances: placed, purpose });
        }
    }

    /// Adds checks of one diagram, each with its number and the names of its leaves.
    pub fn add_checks(&mut self, diagram: &Arc<Diagram>, checks: &[(u32, &[u32])]) {
        let always_holds = diagram.nodes.is_empty() && diagram.root != Diagram::FALSE;
        if always_holds {
            return;
        }
        let net = Rc::new(Net::of_diagram(diagram));
        let levels = diagram.support().count();
        let read: Vec<_> = checks.iter().map(|(_, leaves)| self.places_of(leaves)).collect();
        for assignment in assign_lanes(&read) {
            let vectors = assignment.vectors();
            let mut numbers = Vec::new();
            let mut instances = Vec::new();
            for (lane, check) in assignment.lanes {
                let (number, _) = checks[check];
                numbers.push(number);
                instances.push(Instance { lane, leaves: read[check].clone() });
            }
            // A walk visits a node on each level for each check, where lanes work out every node for each vector.
            if instances.len() * levels <= diagram.nodes.len() * (vectors as usize + 1) {
                for (number, Instance { leaves, .. }) in numbers.into_iter().zip(instances) {
                    self.walks.push((number, BoundDiagram { diagram: diagram.clone(), leaves }));
                }
            } else {
                self.jobs.push(Job { net: net.clone(), vectors, instances, purpose: Purpose::Checks { numbers } });
            }
        }
    }

    /// The lanes, and each name's place.
    pub fn finish(mut self) -> Result<(Lanes, Vec<u32>)> {
        for job in self.jobs.iter_mut().filter(|job| matches!(job.purpose, Purpose::Register { .. })) {
            for leaf in job.instances.iter_mut().flat_map(|instance| &mut instance.leaves) {
                *leaf = self.places[*leaf as usize];
            }
        }
        let mut lanes = Lanes { walks: self.walks, ..lay_out(&self.jobs, self.event_bits, self.state) };
        let mut word = (lanes.vectors - 1) * WORDS_PER_VECTOR;
        for names in self.rings {
            let words = word..word + names.len() / 32;
            for (name, place) in names.clone().zip(32 * word as u32..).skip(1) {
                self.places[name as usize] = place;
            }
            word = words.end;
            lanes.rings.push(Ring { latch: self.places[names.start as usize], words });
        }
        self.meter.check(size_of::<Vector>() * lanes.store_length())?;
        Ok((lanes, self.places))
    }
}
