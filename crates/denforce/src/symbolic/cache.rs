//! Solves parts of one circuit, and those that are wired alike only once.

use std::sync::Arc;

use denforce_runtime::circuit::{Circuit, Constraint, Gate, Register, Wire};
use denforce_runtime::diagram::{DecisionNode, Diagram};
use denforce_runtime::lanes::BoundDiagram;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Compiler;
use super::model::Model;
use crate::Result;
use crate::bdd::Bdd;
use crate::cone::Cone;
use crate::wire::encode;

struct Shape {
    diagram: Arc<Diagram>,
    /// For each of its leaves, the position among the bits of a cone.
    positions: Vec<usize>,
}

#[derive(Default)]
pub(crate) struct SolutionCache {
    /// None where the constraints cannot be met.
    shapes: FxHashMap<Vec<u128>, Option<Shape>>,
    pub bytes: usize,
}

impl SolutionCache {
    /// `work` gives the acceptable states and events, unless there is no acceptable trace. It may depend on
    /// the wiring of the constraints, on which inputs are `cooperative`, and on the `tag`, but on nothing else.
    pub fn solve(
        &mut self,
        compiler: &mut Compiler,
        constraints: &[&Constraint],
        (cooperative, tag): (&[usize], &[usize]),
        work: impl Fn(&mut Model) -> Result<Option<Bdd>> + Sync,
    ) -> Result<Option<BoundDiagram>> {
        let (spec, circuit) = (compiler.spec, compiler.circuit);
        let cone = Cone::of(circuit, constraints.iter().map(|constraint| constraint.wire));
        let registers = cone
            .registers
            .iter()
            .flat_map(|(&register, &width)| (0..width).map(move |bit| circuit.address(register, bit)));
        let addresses: Vec<_> = cone.addresses.iter().copied().chain(registers).collect();

        let mut key = wiring(circuit, &cone, constraints);
        key.extend(constraints.iter().map(|constraint| u128::from(spec.rules()[constraint.rule].is_assumption())));
        let mut signals = IndexSet::<_, FxBuildHasher>::default();
        for signal in cone.addresses.iter().map(|&address| spec.encoding().signal_at(address)) {
            key.extend([
                signals.insert_full(signal).0 as u128,
                spec.propositions()[signal].is_input().into(),
                cooperative.contains(&signal).into(),
            ]);
        }
        key.extend(tag.iter().map(|&number| number as u128));

        compiler.meter.check(self.bytes)?;
        if !self.shapes.contains_key(&key) {
            let frozen = compiler.with_model(constraints, |model| {
                model.cooperative = cooperative.to_vec();
                work(model)?.map(|acceptable| model.freeze(&acceptable)).transpose()
            })?;
            self.bytes += 16 * key.len() + frozen.as_ref().map_or(0, |diagram| 12 * diagram.nodes.len());
            let shape = frozen.map(|diagram| {
                let (BoundDiagram { diagram, leaves }, all) =
                    (instance(diagram), FxHashMap::from_iter(addresses.iter().zip(0..)));
                Shape { diagram, positions: leaves.iter().map(|leaf| all[leaf]).collect() }
            });
            self.shapes.insert(key.clone(), shape);
        }
        let shape = self.shapes[&key].as_ref();
        Ok(shape.map(|shape| BoundDiagram {
            diagram: shape.diagram.clone(),
            leaves: shape.positions.iter().map(|&position| addresses[position]).collect(),
        }))
    }

    /// What keeps the constraints satisfiable.
    pub fn acceptor(&mut self, compiler: &mut Compiler, constraints: &[&Constraint]) -> Result<Option<BoundDiagram>> {
        self.solve(compiler, constraints, (&[], &[]), |model| {
            model.acceptable(constraints, super::game::Inputs::Cooperative)
        })
    }
}

/// The same function, with its addresses taken out into a list.
pub(crate) fn instance(diagram: Diagram) -> BoundDiagram {
    let mut leaves = IndexSet::<_, FxBuildHasher>::default();
    let nodes = diagram
        .nodes
        .iter()
        .map(|node| DecisionNode { address: leaves.insert_full(node.address).0 as u32, ..*node })
        .collect();
    BoundDiagram { diagram: Arc::new(Diagram { nodes, ..diagram }), leaves: leaves.into_iter().collect() }
}

/// All of a cone but its addresses. Each list comes after its length, so that no two cones give the same.
fn wiring(circuit: &Circuit, cone: &Cone, constraints: &[&Constraint]) -> Vec<u128> {
    let numbers: FxHashMap<_, _> = cone.gates.iter().zip(0_u128..).collect();
    let number = |signal: &Wire| 2 * numbers[&signal.gate()] + u128::from(signal.is_negated());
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
        key.extend(
            gate.register().and_then(|register| cone.registers.get_index_of(&register)).map(|index| index as u128),
        );
    }
    for register in cone.registers.keys().map(|&register| circuit.register(register)) {
        let inputs = register.inputs();
        key.push(inputs.len() as u128);
        key.extend(inputs.iter().map(number));
        match *register {
            Register::Shift { .. } => key.push(0),
            Register::Timer { keeps, limit, .. } => key.extend([1, keeps as u128, limit.into()]),
            Register::Countdown { limit, .. } => key.extend([2, limit.into()]),
            Register::Cycle { period } => key.extend([3, period.into()]),
            Register::Ring { .. } => key.push(5),
            Register::Machine { ref transitions, .. } => {
                let bytes = encode(transitions);
                key.extend([4, bytes.len() as u128].into_iter().chain(bytes.into_iter().map(u128::from)));
            }
        }
    }
    key.extend(constraints.iter().flat_map(|constraint| [number(&constraint.wire), constraint.demand as u128]));
    key
}
