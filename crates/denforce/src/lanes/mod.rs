//! Lays registers and checks out in lanes, so that all of one shape step at once.
//!
//! A bit has a *name*, which is its address in a circuit, and a *place* in the store. In the event the two are the same.

mod layout;
mod net;
mod registers;
mod seating;
mod store;

use std::rc::Rc;
use std::sync::Arc;

use denforce_runtime::circuit::Circuit;
use denforce_runtime::diagram::Diagram;
use denforce_runtime::lanes::{BoundDiagram, LANES_PER_BLOCK, Lanes};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use self::layout::{Job, Purpose};
use self::net::Net;
pub(crate) use self::store::Store;
use crate::Result;
use crate::limits::Meter;

pub(crate) struct Planner<'a> {
    meter: &'a Meter,
    /// By name.
    places: Vec<u32>,
    event_bits: u32,
    /// Where the state starts and ends so far, in blocks from the start of the event.
    state: std::ops::Range<u32>,
    jobs: Vec<Job>,
    walks: Vec<(u32, BoundDiagram)>,
}

impl<'a> Planner<'a> {
    /// With all registers of a circuit.
    pub fn new(circuit: &Circuit, meter: &'a Meter) -> Result<Self> {
        meter.enter("laying the rules out in lanes");
        let event_bits = circuit.state.start as u32 * 32;
        let start = event_bits.div_ceil(LANES_PER_BLOCK);
        let places = (0..circuit.state.end as u32 * 32).collect();
        let mut planner = Self { meter, places, event_bits, state: start..start, jobs: Vec::new(), walks: Vec::new() };
        // A register is placed after those it reads.
        let (by_word, mut depths) = (circuit.registers_by_word(), vec![0; circuit.registers.len()]);
        let (mut shapes, mut bytes) = (IndexMap::<_, Vec<_>, FxBuildHasher>::default(), 0);
        for register in circuit.running_registers() {
            bytes += 256 * circuit.register(register).width() as usize;
            meter.check(bytes)?;
            let (net, leaves) = registers::next_value(circuit, register);
            depths[register as usize] = leaves
                .iter()
                .filter_map(|&leaf| Some(depths[by_word[leaf as usize / 32]? as usize] + 1))
                .max()
                .unwrap_or(0);
            shapes.entry((depths[register as usize], net)).or_default().push(leaves);
        }
        shapes.sort_by_cached_key(|(depth, _), _| *depth);
        shapes.into_iter().for_each(|((_, net), instances)| planner.add_registers(net, &instances));
        Ok(planner)
    }

    /// Adds copies of some registers of another circuit. Each copy comes with the names of that circuit's
    /// event, by address. Returns by copy what to add to an address of a register to get its name.
    pub fn add_copies(&mut self, circuit: &Circuit, registers: &[u32], events: &[Vec<u32>]) -> Result<Vec<u32>> {
        let (first, bits) = (circuit.state.start as u32 * 32, circuit.state.len() * 32);
        self.meter.check(8 * (self.places.len() + events.len() * bits))?;
        let offsets: Vec<_> =
            (0..events.len()).map(|copy| ((self.places.len() + copy * bits) as u32).wrapping_sub(first)).collect();
        self.places.resize(self.places.len() + events.len() * bits, 0);
        for &register in registers {
            let (net, leaves) = registers::next_value(circuit, register);
            let named = |(event, offset): (&Vec<u32>, &u32)| {
                leaves
                    .iter()
                    .map(|&leaf| if leaf < first { event[leaf as usize] } else { leaf.wrapping_add(*offset) })
                    .collect()
            };
            self.add_registers(net, &Vec::from_iter(events.iter().zip(&offsets).map(named)));
        }
        Ok(offsets)
    }

    pub fn place(&self, name: u32) -> u32 {
        self.places[name as usize]
    }

    /// Each instance's first leaves are its own bits.
    fn add_registers(&mut self, net: Net, instances: &[Vec<u32>]) {
        let (width, net) = (net.roots.len(), Rc::new(net));
        let read: Vec<_> =
            instances.iter().map(|leaves| leaves[width..].iter().map(|&name| self.place(name)).collect()).collect();
        for seats in seating::seat(&read) {
            let (first, blocks) = (self.state.end, seating::blocks(&seats));
            self.state.end += width as u32 * blocks;
            for &(lane, instance) in &seats {
                instances[instance][..width].iter().zip(0..).for_each(|(&name, bit)| {
                    self.places[name as usize] = (first + bit * blocks) * LANES_PER_BLOCK + lane
                });
            }
            let lanes = seats
                .iter()
                .map(|&(lane, instance)| (lane, instances[instance].iter().map(|&name| self.place(name)).collect()))
                .collect();
            self.jobs.push(Job { net: net.clone(), blocks, lanes, purpose: Purpose::Register(first) });
        }
    }

    /// Checks of one diagram, each with its number and the names of its leaves.
    pub fn add_checks(&mut self, diagram: &Arc<Diagram>, checks: &[(u32, &[u32])]) {
        if diagram.nodes.is_empty() && diagram.root != Diagram::FALSE {
            return;
        }
        let (net, levels) = (Rc::new(Net::of_diagram(diagram)), diagram.support().count());
        let read: Vec<Vec<_>> =
            checks.iter().map(|check| check.1.iter().map(|&name| self.place(name)).collect()).collect();
        for seats in seating::seat(&read) {
            let blocks = seating::blocks(&seats);
            if seats.len() * levels <= diagram.nodes.len() * (blocks as usize + 1) {
                self.walks.extend(seats.iter().map(|&(_, check)| {
                    (checks[check].0, BoundDiagram { diagram: diagram.clone(), leaves: read[check].clone() })
                }));
            } else {
                let (lanes, numbers) =
                    seats.iter().map(|&(lane, check)| ((lane, read[check].clone()), checks[check].0)).unzip();
                self.jobs.push(Job { net: net.clone(), blocks, lanes, purpose: Purpose::Checks(numbers) });
            }
        }
    }

    /// The lanes, and each name's place.
    pub fn finish(self) -> Result<(Lanes, Vec<u32>)> {
        let lanes = Lanes { walks: self.walks, ..layout::lay_out(&self.jobs, self.event_bits, self.state) };
        self.meter.check(32 * lanes.blocks).map(|()| (lanes, self.places))
    }
}
