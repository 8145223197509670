//! `mesh` in one process with no loss: all state in lanes, and nodes woken only around a failed check.

use std::sync::Arc;

use denforce_runtime::bits;
use denforce_runtime::circuit::Circuit;
use denforce_runtime::diagram::Diagram;
use denforce_runtime::lanes::Lanes;
use denforce_runtime::tracker::Tracker;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::{Mesh, Network};
use crate::lanes::{Planner, Store};
use crate::limits::Meter;
use crate::step::Reasons;
use crate::symbolic::cache::instance;
use crate::wire::{decode, encode, ensure};
use crate::{Event, Result, Spec, Type};

/// With fewer components, the nodes themselves are as quick.
const FEWEST_COMPONENTS: usize = 32;

/// A check for each component's own rules, numbered as it is, and after those one for each shared rule.
pub(crate) struct MeshLanes {
    lanes: Lanes,
    places: Vec<u32>,
    /// By check: the addresses of the state in its excerpt, and what to add to get their names.
    states: Vec<(Arc<[u32]>, u32)>,
}

/// The excerpts of one shape: the number of each one's check, and its signals in the whole spec.
type Copies = Vec<(u32, Vec<usize>)>;

impl MeshLanes {
    /// None where lanes would not pay, or cannot serve: an excerpt has classes of its own for a real.
    pub fn new(spec: &Spec, mesh: &Mesh, tracker: &Tracker, meter: &Meter) -> Result<Option<Self>> {
        let components = spec.components();
        if components.len() < FEWEST_COMPONENTS
            || spec
                .encoding()
                .codec
                .fields
                .iter()
                .any(|field| *spec.propositions()[field.cell as usize].kind() == Type::Real)
        {
            return Ok(None);
        }
        let states = vec![(Arc::default(), 0); components.len() + mesh.pacts.len()];
        let mut builder = Builder { spec, planner: Planner::new(&tracker.circuit, meter)?, states };
        let mut owns = IndexMap::<_, (_, Copies), FxBuildHasher>::default();
        for ((shape, component), number) in mesh.owns.iter().zip(components).zip(0..) {
            owns.entry(Arc::as_ptr(shape))
                .or_insert((shape, Vec::new()))
                .1
                .push((number, component.propositions().to_vec()));
        }
        for (shape, copies) in owns.values() {
            builder.add(&shape.event, &shape.circuit, &shape.registers, &shape.solution.acceptable, copies)?;
        }
        let mut pacts = IndexMap::<_, (_, Copies), FxBuildHasher>::default();
        for (rule, shape) in mesh.pacts.iter().enumerate().filter_map(|(rule, shape)| Some((rule, shape.as_ref()?))) {
            let signals = mesh.parties[rule].iter().zip(&shape.cells).flat_map(|(&party, cells)| {
                cells.iter().map(move |&cell| components[party].propositions()[cell as usize])
            });
            let mut signals: Vec<_> = signals.collect();
            signals.sort_unstable();
            pacts
                .entry(Arc::as_ptr(shape))
                .or_insert((shape, Vec::new()))
                .1
                .push(((components.len() + rule) as u32, signals));
        }
        for (shape, copies) in pacts.values() {
            let Some(calm) = &shape.calm else { return Ok(None) };
            let read = shape.registers.iter().map(|&register| shape.circuit.address(register, 0)).chain(calm.support());
            builder.add(&shape.event, &shape.circuit, &shape.circuit.registers_behind(read), calm, copies)?;
        }
        builder.planner.finish().map(|(lanes, places)| Some(Self { lanes, places, states: builder.states }))
    }
}

struct Builder<'a> {
    spec: &'a Spec,
    planner: Planner<'a>,
    states: Vec<(Arc<[u32]>, u32)>,
}

impl Builder<'_> {
    fn add(
        &mut self,
        event: &[(usize, u32)],
        circuit: &Circuit,
        registers: &[u32],
        diagram: &Diagram,
        copies: &Copies,
    ) -> Result<()> {
        let names = |(_, signals): &(u32, Vec<usize>)| {
            event.iter().map(|&(signal, bit)| self.spec.code_of(signals[signal]).0.wrapping_add(bit)).collect()
        };
        let events: Vec<Vec<u32>> = copies.iter().map(names).collect();
        let (offsets, check) = (self.planner.add_copies(circuit, registers, &events)?, instance(diagram.clone()));
        let leaves = |(event, offset): (&Vec<u32>, &u32)| {
            check
                .leaves
                .iter()
                .map(|&leaf| event.get(leaf as usize).copied().unwrap_or(leaf.wrapping_add(*offset)))
                .collect()
        };
        let leaves: Vec<Vec<u32>> = events.iter().zip(&offsets).map(leaves).collect();
        self.planner.add_checks(
            &check.diagram,
            &Vec::from_iter(copies.iter().zip(&leaves).map(|(copy, leaves)| (copy.0, &leaves[..]))),
        );
        let state: Arc<[u32]> = registers.iter().flat_map(|&register| circuit.bits(register)).collect();
        copies.iter().zip(offsets).for_each(|(copy, offset)| self.states[copy.0 as usize] = (state.clone(), offset));
        Ok(())
    }
}

#[derive(Clone)]
pub(crate) struct LosslessMesh {
    course: Arc<MeshLanes>,
    store: Store,
    broken: Vec<u32>,
    /// The components that decide, and those that are woken, which are these and their neighbours.
    deciders: Vec<usize>,
    woken: Vec<usize>,
}

impl LosslessMesh {
    pub fn new(spec: &Spec, course: &Arc<MeshLanes>) -> Self {
        let (broken, deciders, woken) = Default::default();
        Self { course: course.clone(), store: Store::new(spec, &course.lanes), broken, deciders, woken }
    }

    pub fn step(
        &mut self,
        spec: &Spec,
        network: &mut Network,
        step: u64,
        proposed: &Event,
        (emitted, reasons): (&mut Event, &mut Reasons),
    ) -> Result<()> {
        let MeshLanes { lanes, places, states } = &*self.course;
        self.store.check(spec, lanes, proposed, &mut self.broken)?;
        emitted.take_booleans(proposed.words());
        emitted.cells.copy_from_slice(&proposed.cells);
        reasons.clear();
        if !self.broken.is_empty() {
            let (mesh, components) = (network.mesh.clone(), spec.components().len());
            let around =
                |component: usize| mesh.shares[component].links.iter().map(|link| link.neighbour).chain([component]);
            self.deciders.clear();
            for check in self.broken.iter().map(|&check| check as usize) {
                match check.checked_sub(components) {
                    Some(rule) => self.deciders.extend(&mesh.parties[rule]),
                    None => self.deciders.extend(around(check)),
                }
            }
            self.deciders.sort_unstable();
            self.deciders.dedup();
            self.woken.clear();
            self.woken.extend(self.deciders.iter().flat_map(|&decider| around(decider)));
            self.woken.sort_unstable();
            self.woken.dedup();
            let store = &*self.store.words();
            for &component in &self.woken {
                network.nodes[component].adopt(step, |seat, words| {
                    let (addresses, offset) = &states
                        [seat.map_or(component, |seat| components + mesh.shares[component].seats[seat].rule as usize)];
                    addresses.iter().for_each(|&address| {
                        bits::set(words, address, bits::get(store, places[address.wrapping_add(*offset) as usize]))
                    });
                });
            }
            network.decide(spec, step, (&self.woken, &self.deciders), proposed, (emitted, reasons), None)?;
            self.store.load(spec, lanes, emitted)?;
        }
        self.store.advance(lanes);
        Ok(())
    }

    pub fn export(&self, tracker: &mut Tracker) {
        self.store.export(&self.course.places, tracker);
    }

    pub fn save(&self) -> Vec<u8> {
        encode(&&self.store.blocks[self.course.lanes.state.clone()])
    }

    pub fn restore(&mut self, saved: &[u8]) -> Result<()> {
        let (blocks, state): (Vec<_>, _) = (decode(saved)?, self.course.lanes.state.clone());
        ensure(blocks.len() == state.len()).map(|()| self.store.blocks[state].copy_from_slice(&blocks))
    }

    pub fn reset(&mut self) {
        self.store.blocks.fill([0; 8]);
    }
}
