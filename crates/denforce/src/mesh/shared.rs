//! A shared rule, solved, and shared out among its parties.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use denforce_runtime::circuit::{Circuit, Constraint, Demand, Keeps, Register};
use denforce_runtime::diagram::Diagram;
use denforce_runtime::mesh::{Joint, SharedRule, Side};
use denforce_runtime::stepper::Stepper;

use serde::{Deserialize, Serialize};

use super::own::{event_of, port};
use crate::compat::Optimisations;
use crate::cone::Cone;
use crate::formula::{Bounds, Formula, Node, Unary};
use crate::limits::Meter;
use crate::spec::excerpt::Excerpt;
use crate::symbolic::advice;
use crate::symbolic::backing::{Party, Run};
use crate::symbolic::model::with_model;
use crate::translate;
use crate::{Result, Spec};

/// A message tells of at least and at most so many recent steps.
const WINDOWS: (u32, u32) = (8, 64);

/// What all shared rules of one outline share.
#[derive(Serialize, Deserialize)]
pub(crate) struct SharedShape {
    /// As [`event_of`] gives it.
    pub event: Vec<(usize, u32)>,
    pub circuit: Circuit,
    pub pact: Arc<SharedRule>,
    pub digest: [u8; 32],
    /// By side: the cells of the outputs that `keeps` reads, and of all its signals in the excerpt.
    pub exposed: Vec<Vec<u32>>,
    pub cells: Vec<Vec<u32>>,
    /// All registers that it needs, and what steps them where every signal is known.
    pub registers: Vec<u32>,
    pub whole: Stepper,
    /// Holds where no party needs to give way, and no assumption is broken.
    pub calm: Option<Diagram>,
}

/// Who can step a register.
#[derive(Clone, Copy, PartialEq)]
enum Holder {
    /// It reads no signal.
    Everyone,
    Party(usize),
    Joint,
}

impl SharedShape {
    /// The excerpt's first rule is the shared one. If it is not backed, gives the run that shows it.
    pub fn solve(spec: Spec, excerpt: &Excerpt, meter: &Meter) -> Result<Result<Self, Run>> {
        let (circuit, wishes) = translate::circuit_with_fallbacks(&spec, meter)?;
        let owners: Vec<_> = (0..spec.rules().len()).map(|rule| sole_party(&spec, spec.rules()[rule].root())).collect();
        let those = |is_one: &dyn Fn(usize) -> bool| {
            Vec::from_iter(circuit.constraints.iter().filter(|constraint| is_one(constraint.rule)))
        };
        let is_assumption = |rule: usize| spec.rules()[rule].is_assumption();
        let (rule, assumptions) = (
            those(&|rule| rule == 0 && !is_assumption(rule)),
            those(&|rule| owners[rule].is_none() && is_assumption(rule)),
        );
        let party = |party| {
            (
                those(&|rule| owners[rule] == Some(party)),
                wishes.iter().filter(|wish| spec.propositions()[wish.output].component() == party).collect(),
            )
        };
        let parties: Vec<Party> = (0..spec.components().len()).map(party).collect();

        meter.enter(format!("checking that the plans keep {}", spec.rule_list([0])));
        meter.suspect(advice::PARTIES);
        let roots: Vec<_> = circuit
            .constraints
            .iter()
            .map(|constraint| constraint.wire)
            .chain(wishes.iter().flat_map(|wish| wish.probes()))
            .collect();
        let solved = with_model(meter, &spec, &circuit, &roots, Optimisations::CURRENT, |model| {
            Ok(match model.back(&parties, &rule, &assumptions)? {
                Ok(backing) => Ok((
                    model.freeze(&backing.keeps)?,
                    backing.calm.map(|calm| model.freeze(&calm)).transpose()?,
                    is_assumption(0).then(|| model.freeze(&backing.admits)).transpose()?,
                )),
                Err(run) => Err(run),
            })
        })?;
        let is_bounded = owners
            .iter()
            .enumerate()
            .all(|(rule, owner)| owner.is_some() || has_bounded_memory(&spec, spec.rules()[rule].root()))
            && rule.iter().chain(&assumptions).all(|constraint: &&Constraint| constraint.demand == Demand::Always);
        Ok(solved.map(|(keeps, calm, admits)| Self {
            calm,
            ..Self::share_out(spec, circuit, excerpt, keeps, admits, is_bounded)
        }))
    }

    fn share_out(
        spec: Spec,
        circuit: Circuit,
        excerpt: &Excerpt,
        keeps: Diagram,
        admits: Option<Diagram>,
        is_bounded: bool,
    ) -> Self {
        let read: BTreeSet<_> = keeps.support().chain(admits.iter().flat_map(Diagram::support)).collect();
        let (registers, by_word) = (circuit.registers_behind(read.iter().copied()), circuit.registers_by_word());
        let holders: BTreeMap<_, _> =
            registers.iter().map(|&register| (register, holder(&spec, &circuit, register))).collect();
        let holder_of = |address: u32| {
            by_word[address as usize / 32]
                .map_or_else(|| Holder::Party(spec.signal_at(address).component()), |register| holders[&register])
        };
        let held_by = |is_one: &dyn Fn(Holder) -> bool| {
            Vec::from_iter(registers.iter().copied().filter(|register| is_one(holders[register])))
        };
        let stepper = |registers: &[u32]| Stepper::new(&circuit, registers.to_vec(), |word| word, circuit.state.end);
        let is_output = |address: u32| by_word[address as usize / 32].is_none() && !spec.signal_at(address).is_input();
        let cell = |signal: usize| excerpt.signals[signal].2;

        let joint = held_by(&|holder| holder == Holder::Joint);
        let fed: BTreeSet<_> =
            joint.iter().flat_map(|&register| circuit.bits_read(circuit.register(register).inputs())).collect();
        let choosers: Vec<_> = keeps
            .nodes
            .iter()
            .map(|node| {
                if is_output(node.address) {
                    spec.signal_at(node.address).component() as u32
                } else {
                    SharedRule::FIXED
                }
            })
            .collect();
        let side = |party: usize| {
            let own = held_by(&|holder| [Holder::Party(party), Holder::Everyone].contains(&holder));
            let (outputs, shown) = read
                .iter()
                .filter(|&&address| holder_of(address) == Holder::Party(party))
                .partition(|&&address| is_output(address));
            let is_feeder = |&address: &u32| {
                holder_of(address) == Holder::Party(party) || party == 0 && holder_of(address) == Holder::Everyone
            };
            Side {
                port: port(&spec, party, cell),
                stepper: stepper(&own),
                state: circuit.state_of(&own, |word| word),
                shown,
                outputs,
                feeds: fed.iter().copied().filter(is_feeder).collect(),
                last_node: choosers.iter().rposition(|&chooser| chooser == party as u32).unwrap_or(0) as u32,
            }
        };
        let sides: Vec<_> = (0..spec.components().len()).map(side).collect();
        let exposed = sides
            .iter()
            .map(|side| side.outputs.iter().map(|&address| cell(spec.encoding().signal_at(address))).collect())
            .collect();
        let cells = spec
            .components()
            .iter()
            .map(|party| party.propositions().iter().map(|&signal| cell(signal)).collect())
            .collect();

        let depth = depth(&circuit, &joint, is_bounded);
        let window = depth.map_or(WINDOWS.1, |depth| depth.clamp(WINDOWS.0, WINDOWS.1));
        let joint = (!joint.is_empty()).then(|| Joint {
            stepper: stepper(&joint),
            state: circuit.state_of(&joint, |word| word),
            window,
            depth,
        });
        let steppers = sides.iter().map(|side| &side.stepper).chain(joint.iter().map(|joint| &joint.stepper));
        let words = steppers.map(Stepper::words).max().unwrap_or(0);
        let pact =
            Arc::new(SharedRule { sides, keeps, choosers, admits, joint, event_words: circuit.state.start, words });
        let (digest, whole) = (*blake3::hash(&crate::wire::encode(&pact)).as_bytes(), stepper(&registers));
        Self { event: event_of(&spec), circuit, pact, digest, exposed, cells, registers, whole, calm: None }
    }
}

fn sole_party(spec: &Spec, formula: Formula) -> Option<usize> {
    let mut parties = spec.formulas().signals(formula).map(|signal| spec.propositions()[signal as usize].component());
    let first = parties.next().unwrap_or(0);
    parties.all(|party| party == first).then_some(first)
}

fn holder(spec: &Spec, circuit: &Circuit, register: u32) -> Holder {
    let read = Cone::of(circuit, circuit.register(register).inputs()).addresses;
    read.into_iter().map(|address| Holder::Party(spec.signal_at(address).component())).fold(
        Holder::Everyone,
        |so_far, party| {
            if so_far == Holder::Everyone || so_far == party { party } else { Holder::Joint }
        },
    )
}

/// Whether all that has no bound, below the outer `G`, is one party's memory of itself.
fn has_bounded_memory(spec: &Spec, root: Formula) -> bool {
    let (formulas, mut stack, mut seen) = (spec.formulas(), vec![(root, true)], BTreeSet::new());
    while let Some((formula, is_outer)) = stack.pop() {
        let node = formulas.node(formula);
        let stays_outer = is_outer && matches!(node, Node::And(_) | Node::Unary(Unary::Always, ..) | Node::Shift(..));
        if matches!(node, Node::Unary(_, Bounds { high: None, .. }, _) | Node::Binary(_, Bounds { high: None, .. }, ..))
            && !stays_outer
            && (formulas.has_future(formula) || sole_party(spec, formula).is_none())
        {
            return false;
        }
        stack.extend(
            node.operands().into_iter().map(|operand| (operand, stays_outer)).filter(|&next| seen.insert(next)),
        );
    }
    true
}

/// The steps after which the `joint` registers have forgotten their state, if they do.
fn depth(circuit: &Circuit, joint: &[u32], is_bounded: bool) -> Option<u32> {
    let (by_word, mut depths) = (circuit.registers_by_word(), BTreeMap::<u32, u32>::new());
    for &register in joint {
        let own = match *circuit.register(register) {
            _ if circuit.has_feedback => return None,
            Register::Shift { length, .. } => length,
            Register::Ring { words, .. } => denforce_runtime::circuit::ring_delay(words),
            // It would run on for ever, but a bounded rule is violated unless it stops.
            Register::Timer { keeps: Keeps::Oldest, .. } if !is_bounded => return None,
            Register::Timer { limit, .. } | Register::Countdown { limit, .. } => limit,
            Register::Machine { .. } | Register::Cycle { .. } => return None,
        };
        let read = circuit.bits_read(circuit.register(register).inputs());
        let earlier = read.iter().filter_map(|&address| depths.get(&by_word[address as usize / 32]?)).max();
        depths.insert(register, own.saturating_add(earlier.copied().unwrap_or(0)));
    }
    depths.into_values().max()
}
