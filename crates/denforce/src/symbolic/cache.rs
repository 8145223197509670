//! Solves parts of one circuit, and those that are wired in the same way only once.
//!
//! A large spec is mostly instances of a few templates. The key of a part describes its cone completely, except for the
//! addresses, and numbers everything by its place in the [`Cone`]'s lists. So two parts with equal keys are isomorphic,
//! with the bits at equal places corresponding, and the diagram of one serves the other once its addresses are
//! replaced.

use std::sync::Arc;

use denforce_runtime::circuit::{Circuit, Constraint, Gate, Register, Wire};
use denforce_runtime::diagram::BoundDiagram;
use denforce_runtime::diagram::{DecisionNode, Diagram};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::compiler::Compiler;
use super::game::Inputs;
use super::model::Model;
use crate::bdd::Bdd;
use crate::cone::Cone;
use crate::wire::encode;
use crate::{Result, Spec};

pub(crate) type Key = Vec<u128>;

/// A diagram that can be bound to any cone with one key.
struct Shape {
    diagram: Arc<Diagram>,
    /// For each of its leaves, the place among the addresses of the cone.
    places: Vec<usize>,
}

impl Shape {
    fn new(diagram: Diagram, addresses: &[u32]) -> Self {
        let BoundDiagram { diagram, leaves } = instance(diagram);
        let places: FxHashMap<_, _> = addresses.iter().zip(0..).collect();
        Self { diagram, places: leaves.iter().map(|leaf| places[leaf]).collect() }
    }

    fn bind(&self, addresses: &[u32]) -> BoundDiagram {
        BoundDiagram { diagram: self.diagram.clone(), leaves: self.places.iter().map(|&at| addresses[at]).collect() }
    }
}

#[derive(Default)]
pub(crate) struct SolutionCache {
    /// None where the constraints cannot be met.
    shapes: FxHashMap<Key, Option<Shape>>,
    bytes: usize,
}

impl SolutionCache {
    /// `work` gives the acceptable moves, unless there is no acceptable trace. It may depend on the wiring of the
    /// constraints, on which inputs are `cooperative`, and on the `tag`, but on nothing else.
    pub fn solve(
        &mut self,
        compiler: &mut Compiler,
        constraints: &[&Constraint],
        (cooperative, tag): (&[usize], &[usize]),
        work: impl Fn(&mut Model) -> Result<Option<Bdd>> + Sync,
    ) -> Result<Option<BoundDiagram>> {
        let cone = Cone::of_constraints(compiler.circuit, constraints);
        let addresses: Vec<_> = cone.addresses.iter().copied().chain(cone.state_addresses(compiler.circuit)).collect();
        let mut key = shape_key(compiler.spec, compiler.circuit, &cone, constraints, cooperative);
        key.extend(tag.iter().map(|&number| number as u128));

        compiler.meter.check(self.bytes)?;
        if !self.shapes.contains_key(&key) {
            let diagram = compiler.with_model(constraints, |model| {
                model.cooperative = cooperative.to_vec();
                work(model)?.map(|acceptable| model.freeze(&acceptable)).transpose()
            })?;
            self.bytes += size_of_val(&key[..]) + diagram.as_ref().map_or(0, |diagram| size_of_val(&diagram.nodes[..]));
            self.shapes.insert(key.clone(), diagram.map(|diagram| Shape::new(diagram, &addresses)));
        }
        Ok(self.shapes[&key].as_ref().map(|shape| shape.bind(&addresses)))
    }

    /// The moves that make no bad prefix of the constraints; none if those are unsatisfiable.
    pub fn acceptor(&mut self, compiler: &mut Compiler, constraints: &[&Constraint]) -> Result<Option<BoundDiagram>> {
        self.solve(compiler, constraints, (&[], &[]), |model| model.acceptable(constraints, Inputs::Cooperative))
    }
}

/// The same function, with its addresses taken out into a list.
pub(crate) fn instance(diagram: Diagram) -> BoundDiagram {
    let mut leaves = IndexSet::<_, FxBuildHasher>::default();
    let renumber = |node: &DecisionNode| DecisionNode { address: leaves.insert_full(node.address).0 as u32, ..*node };
    let nodes = diagram.nodes.iter().map(renumber).collect();
    BoundDiagram { diagram: Arc::new(Diagram { nodes, ..diagram }), leaves: leaves.into_iter().collect() }
}

/// Equal for two sets of constraints only if they are isomorphic. `cone` is theirs.
pub(crate) fn shape_key(
    spec: &Spec,
    circuit: &Circuit,
    cone: &Cone,
    constraints: &[&Constraint],
    cooperative: &[usize],
) -> Key {
    let mut key = wiring_key(circuit, cone, constraints);
    key.extend(roles_key(spec, cone, constraints, cooperative));
    key
}

/// All of a cone but its addresses. Each list comes after its length, so that no two cones give the same key.
fn wiring_key(circuit: &Circuit, cone: &Cone, constraints: &[&Constraint]) -> Key {
    let places: FxHashMap<_, _> = cone.gates.iter().zip(0_u128..).collect();
    let number = |wire: &Wire| 2 * places[&wire.gate()] + u128::from(wire.is_negated());
    let mut key = vec![cone.gates.len() as u128, constraints.len() as u128];
    for gate in cone.gates.iter().map(|&gate| &circuit.gates[gate]) {
        key.push(gate.inputs().len() as u128);
        key.extend(gate.inputs().iter().map(number));
        match *gate {
            Gate::True => key.push(0),
            Gate::EventBit(_) => key.push(1),
            Gate::Guess(guess) => {
                let justification = &circuit.justifications[guess as usize];
                key.extend([2, number(&justification.always), number(&justification.often)]);
            }
            Gate::Tap { delay, .. } => key.extend([3, delay.into()]),
            Gate::AtLeast { value, .. } => key.extend([4, value.into()]),
            Gate::Select { .. } => key.push(5),
            Gate::And(_) => key.push(6),
            Gate::Threshold { ref weights, least, .. } => key.extend([7, least].iter().chain(weights)),
        }
        if let Some(register) = gate.register() {
            key.push(cone.registers.get_index_of(&register).expect("a cone has the registers of its gates") as u128);
        }
    }
    for register in cone.registers.keys().map(|&register| circuit.register(register)) {
        let inputs = register.inputs();
        key.push(inputs.len() as u128);
        key.extend(inputs.iter().map(number));
        match *register {
            // The taps say how much of its length matters.
            Register::Shift { .. } => key.push(0),
            Register::Timer { keeps, limit, .. } => key.extend([1, keeps as u128, limit.into()]),
            Register::Countdown { limit, .. } => key.extend([2, limit.into()]),
            Register::Cycle { period } => key.extend([3, period.into()]),
            Register::Ring { .. } => key.push(5),
            Register::Machine { ref transitions, .. } => {
                let bytes = encode(transitions);
                key.extend([4, bytes.len() as u128]);
                key.extend(bytes.into_iter().map(u128::from));
            }
        }
    }
    key.extend(constraints.iter().flat_map(|constraint| [number(&constraint.wire), constraint.demand as u128]));
    key
}

/// Which constraints are assumptions, which bits belong to one signal, and who chooses each.
fn roles_key(spec: &Spec, cone: &Cone, constraints: &[&Constraint], cooperative: &[usize]) -> Key {
    let mut key: Key =
        constraints.iter().map(|constraint| spec.rules()[constraint.rule].is_assumption().into()).collect();
    let mut signals = IndexSet::<_, FxBuildHasher>::default();
    for &address in &cone.addresses {
        let signal = spec.encoding().signal_at(address);
        let (place, _) = signals.insert_full(signal);
        key.extend([
            place as u128,
            spec.propositions()[signal].is_input().into(),
            cooperative.contains(&signal).into(),
        ]);
    }
    key
}
