//! A shortcut for `mesh` in one process with no loss. All registers are kept and stepped in lanes, and nodes run only
//! around a check that fails.
//!
//! There are two kinds of check, both on the proposed event. A component's check holds if the proposal is safe for its
//! own rules, so that it wants just what it proposes. A shared rule's check is [`SharedShape::all_keep`].
//!
//! # Why the result is that of the nodes
//!
//! Without loss every node hears all its neighbours and knows every state, and those states are a function of the
//! emitted trace. The lanes step the same registers on the same trace, so a node that takes its state from them
//! decides as if it had run all along.
//!
//! Take a component whose own check holds, whose neighbours' checks hold, and whose shared rules' checks hold. Every
//! party to its rules wants what it proposes, so those rules' checks were made on the wanted event. The step is
//! therefore robust for all their parties, the component is a keeper of each, and it emits its proposal. Any other
//! component *decides* as a node. It needs only its neighbours' messages for that, and they need nobody's to write
//! them.

use std::sync::Arc;

use denforce_runtime::bits;
use denforce_runtime::circuit::{Circuit, Register};
use denforce_runtime::diagram::Diagram;
use denforce_runtime::lanes::Lanes;
use denforce_runtime::mesh::StateOf;
use denforce_runtime::tracker::Tracker;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::Mesh;
use super::network::{Network, Participants, StepOutput};
use super::own::EventBit;
use super::shared::SharedShape;
use crate::lanes::{Planner, StatePlaces, Store};
use crate::limits::Meter;
use crate::step::Reasons;
use crate::symbolic::cache::instance;
use crate::wire::{decode, encode, ensure};
use crate::{Event, Result, Spec, Type};

/// With fewer components, the nodes themselves are as quick.
const FEWEST_COMPONENTS: usize = 32;

/// The checks, laid out in lanes. A component's check has the component's number, and a shared rule's has the rule's
/// number plus the count of components.
pub(crate) struct MeshLanes {
    lanes: Lanes,
    /// Where each bit is in the lanes, by the planner's name for it.
    places: Vec<u32>,
    tracker_places: StatePlaces,
    /// By check.
    states: Vec<StateBits>,
}

/// The registers of one excerpt.
#[derive(Clone, Default)]
struct StateBits {
    /// In the excerpt's circuit.
    addresses: Arc<[u32]>,
    /// What to add to an address, with wrapping, to get the planner's name for that bit.
    offset: u32,
}

/// One of the excerpts that have a shape.
struct Occurrence {
    check: u32,
    /// The excerpt's signals, by their indices in the whole spec.
    signals: Vec<usize>,
}

/// What all occurrences of a shape check, and the registers that they step.
struct CheckShape<'a> {
    event: &'a [EventBit],
    circuit: &'a Circuit,
    registers: &'a [u32],
    diagram: &'a Diagram,
}

impl MeshLanes {
    /// None where lanes would not pay or cannot serve. They cannot if there is a real, since the lanes hold its class
    /// in the whole spec and each excerpt has classes of its own; nor if a shared rule's check was too dear to find.
    /// They do not pay if there is a ring, which would be copied to each node that decides.
    pub fn new(spec: &Spec, mesh: &Mesh, tracker: &Tracker, meter: &Meter) -> Result<Option<Self>> {
        let components = spec.components();
        let fields = &spec.encoding().codec.fields;
        let has_reals = fields.iter().any(|field| *spec.propositions()[field.cell as usize].kind() == Type::Real);
        let own_circuits = mesh.own_shapes.iter().map(|shape| &shape.circuit);
        let mut circuits = own_circuits.chain(mesh.shared_shapes.iter().flatten().map(|shape| &shape.circuit));
        if components.len() < FEWEST_COMPONENTS || has_reals || circuits.any(has_ring) {
            return Ok(None);
        }
        let states = vec![StateBits::default(); components.len() + mesh.shared_shapes.len()];
        let mut builder = LanesBuilder { spec, planner: Planner::new(&tracker.circuit, meter)?, states };

        let own_shapes = mesh.own_shapes.iter().zip(components).zip(0..).map(|((shape, component), check)| {
            (shape, Occurrence { check, signals: component.propositions().to_vec() })
        });
        for (shape, occurrences) in group_by_shape(own_shapes) {
            let diagram = &shape.solution.acceptable;
            let check =
                CheckShape { event: &shape.event, circuit: &shape.circuit, registers: &shape.registers, diagram };
            builder.add(&check, &occurrences)?;
        }

        let shared = mesh.shared_shapes.iter().enumerate().filter_map(|(rule, shape)| {
            let shape = shape.as_ref()?;
            let check = (components.len() + rule) as u32;
            Some((shape, Occurrence { check, signals: excerpt_signals(spec, &mesh.parties[rule], shape) }))
        });
        for (shape, occurrences) in group_by_shape(shared) {
            let Some(diagram) = &shape.all_keep else { return Ok(None) };
            // The check also reads the registers behind the parties' plans, which the rule's nodes do not step.
            let circuit = &shape.circuit;
            let stepped = shape.registers.iter().map(|&register| circuit.address(register, 0));
            let registers = &circuit.registers_behind(stepped.chain(diagram.support()));
            builder.add(&CheckShape { event: &shape.event, circuit, registers, diagram }, &occurrences)?;
        }

        let (lanes, places) = builder.planner.finish()?;
        let tracker_places = StatePlaces::new(&tracker.circuit, &places);
        Ok(Some(Self { lanes, places, tracker_places, states: builder.states }))
    }
}

fn has_ring(circuit: &Circuit) -> bool {
    circuit.registers.iter().any(|register| matches!(register, Register::Ring { .. }))
}

/// In the order in which the shapes first occur.
fn group_by_shape<'a, Shape>(
    occurrences: impl Iterator<Item = (&'a Arc<Shape>, Occurrence)>,
) -> Vec<(&'a Shape, Vec<Occurrence>)> {
    let mut groups = IndexMap::<_, _, FxBuildHasher>::default();
    for (shape, occurrence) in occurrences {
        let (_, group) = groups.entry(Arc::as_ptr(shape)).or_insert((&**shape, Vec::new()));
        group.push(occurrence);
    }
    groups.into_values().collect()
}

/// The signals of a shared rule's excerpt, in declaration order.
fn excerpt_signals(spec: &Spec, parties: &[usize], shape: &SharedShape) -> Vec<usize> {
    let mut signals = Vec::new();
    for (&party, cells) in parties.iter().zip(&shape.cells) {
        signals.extend(cells.iter().map(|&cell| spec.components()[party].propositions()[cell as usize]));
    }
    signals.sort_unstable();
    signals
}

struct LanesBuilder<'a> {
    spec: &'a Spec,
    planner: Planner<'a>,
    /// By check.
    states: Vec<StateBits>,
}

impl LanesBuilder<'_> {
    /// Adds a copy of the shape's registers and of its check for each occurrence.
    fn add(&mut self, shape: &CheckShape, occurrences: &[Occurrence]) -> Result<()> {
        // The planner's name for a bit of the event is its address in the whole spec.
        let event_names = |occurrence: &Occurrence| {
            let name = |bit: &EventBit| self.spec.code_of(occurrence.signals[bit.signal]).0.wrapping_add(bit.place);
            shape.event.iter().map(name).collect()
        };
        let events: Vec<Vec<u32>> = occurrences.iter().map(event_names).collect();
        let offsets = self.planner.add_copies(shape.circuit, shape.registers, &events)?;

        let check = instance(shape.diagram.clone());
        let mut leaves = Vec::new();
        for (event, &offset) in events.iter().zip(&offsets) {
            let name = |&address: &u32| event.get(address as usize).copied().unwrap_or(address.wrapping_add(offset));
            leaves.push(Vec::from_iter(check.leaves.iter().map(name)));
        }
        let checks = occurrences.iter().zip(&leaves).map(|(occurrence, leaves)| (occurrence.check, &leaves[..]));
        self.planner.add_checks(&check.diagram, &Vec::from_iter(checks));

        let addresses: Arc<[u32]> = shape.registers.iter().flat_map(|&register| shape.circuit.bits(register)).collect();
        for (occurrence, offset) in occurrences.iter().zip(offsets) {
            self.states[occurrence.check as usize] = StateBits { addresses: addresses.clone(), offset };
        }
        Ok(())
    }
}

/// The state of a run that takes the shortcut.
#[derive(Clone)]
pub(crate) struct LosslessMesh {
    layout: Arc<MeshLanes>,
    store: Store,
    /// For the step at hand: the checks that fail, and the [`Participants`].
    failed: Vec<u32>,
    deciders: Vec<usize>,
    senders: Vec<usize>,
}

impl LosslessMesh {
    pub fn new(spec: &Spec, layout: &Arc<MeshLanes>) -> Self {
        Self {
            layout: layout.clone(),
            store: Store::new(spec, &layout.lanes),
            failed: Vec::new(),
            deciders: Vec::new(),
            senders: Vec::new(),
        }
    }

    /// The `network` must lose nothing. Its nodes keep no state from one step to the next.
    pub fn step(
        &mut self,
        spec: &Spec,
        network: &mut Network,
        step: u64,
        proposed: &Event,
        (emitted, reasons): (&mut Event, &mut Reasons),
    ) -> Result<()> {
        self.store.check(spec, &self.layout.lanes, proposed, &mut self.failed)?;
        emitted.take_booleans(proposed.words());
        emitted.cells.copy_from_slice(&proposed.cells);
        reasons.clear();
        if !self.failed.is_empty() {
            self.choose_participants(&network.mesh);
            self.hand_state_to_senders(network, step);
            let participants = Participants { deciders: &self.deciders, senders: &self.senders };
            network.decide(spec, step, participants, proposed, &mut StepOutput { emitted, reasons, notes: None })?;
            self.store.load(spec, &self.layout.lanes, emitted)?;
        }
        self.store.advance(&self.layout.lanes);
        Ok(())
    }

    fn choose_participants(&mut self, mesh: &Mesh) {
        let with_neighbours =
            |component: usize| mesh.shares[component].links.iter().map(|link| link.neighbour).chain([component]);
        self.deciders.clear();
        for &check in &self.failed {
            match (check as usize).checked_sub(mesh.shares.len()) {
                Some(rule) => self.deciders.extend(&mesh.parties[rule]),
                None => self.deciders.extend(with_neighbours(check as usize)),
            }
        }
        self.deciders.sort_unstable();
        self.deciders.dedup();

        self.senders.clear();
        self.senders.extend(self.deciders.iter().flat_map(|&decider| with_neighbours(decider)));
        self.senders.sort_unstable();
        self.senders.dedup();
    }

    fn hand_state_to_senders(&mut self, network: &mut Network, step: u64) {
        let MeshLanes { places, states, .. } = &*self.layout;
        let components = network.nodes.len();
        let lanes = &*self.store.words();
        for &sender in &self.senders {
            network.nodes[sender].adopt(step, |array, words| {
                let state = match array {
                    StateOf::OwnRules => &states[sender],
                    StateOf::SharedRule(rule) => &states[components + rule as usize],
                };
                for &address in state.addresses.iter() {
                    let place = places[address.wrapping_add(state.offset) as usize];
                    bits::set(words, address, bits::get(lanes, place));
                }
            });
        }
    }

    /// Puts the state of the whole spec's circuit, which the lanes step too, into its tracker.
    pub fn export(&self, tracker: &mut Tracker) {
        self.store.export(&self.layout.tracker_places, tracker);
    }

    pub fn save(&self) -> Vec<u8> {
        encode(&&self.store.vectors[self.layout.lanes.state.clone()])
    }

    pub fn restore(&mut self, saved: &[u8]) -> Result<()> {
        let blocks: Vec<_> = decode(saved)?;
        let state = &mut self.store.vectors[self.layout.lanes.state.clone()];
        ensure(blocks.len() == state.len())?;
        state.copy_from_slice(&blocks);
        Ok(())
    }

    pub fn reset(&mut self) {
        self.store.vectors.fill([0; 8]);
    }
}
