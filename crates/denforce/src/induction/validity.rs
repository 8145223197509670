//! Decides whether a goal follows from some premises, for all values of the leaves within their ranges.
//!
//! A premise is taken in only once a counterexample breaks it, which keeps the questions small. A large spec asks
//! the same few questions about different members. So each answer is kept under the question's *shape*, which has all
//! of it but which leaves it reads.
//!
//! A SAT solver is good at logic and poor at sums, and the integer solver is the other way round. They take turns, with
//! limits that are counts.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::blast::Blaster;
use crate::Result;
use crate::integer::{Aim, Effort, Outcome};
use crate::limits::Meter;
use crate::linearise::{self, Preference};
use crate::words::{Copier, Evaluation, Graph, Node, Term};

/// The conflicts of the SAT solver and then the nodes of the integer solver, in each turn.
const TURNS: [(u64, u64); 2] = [(1_000, 300), (30_000, 3_000)];
/// For so many rounds only one premise is taken in, and after that all that are broken.
const CAREFUL_ROUNDS: usize = 4;

pub(super) enum Verdict {
    Valid,
    /// Values with which all premises hold and the goal does not.
    Refuted(Evaluation),
    Undecided,
}

#[derive(Default)]
pub(super) struct Validity {
    /// The values of the leaves, in the order of the cone.
    answers: FxHashMap<Vec<i64>, Outcome<Vec<i64>>>,
    /// The tables and diagrams that shapes refer to, as nodes with no operands.
    constants: IndexSet<Node, FxBuildHasher>,
}

impl Validity {
    /// The likeliest premises should come first.
    pub fn decide(&mut self, graph: &Graph, goal: Term, premises: &[Term], meter: &Meter) -> Result<Verdict> {
        if goal == Term::TRUE || premises.contains(&goal) {
            return Ok(Verdict::Valid);
        }
        let mut demanded = vec![!goal];
        for round in 0.. {
            let mut example = match self.satisfy(graph, &demanded, meter)? {
                Outcome::Solved(example) => example,
                Outcome::Infeasible => break,
                Outcome::Unfinished => return Ok(Verdict::Undecided),
            };
            debug_assert!(demanded.iter().all(|&term| example.holds(graph, term)));
            let known = demanded.len();
            let broken = premises.iter().filter(|&&premise| !example.holds(graph, premise));
            demanded.extend(broken.take(if round < CAREFUL_ROUNDS { 1 } else { usize::MAX }));
            if demanded.len() == known {
                return Ok(Verdict::Refuted(example));
            }
        }
        Ok(Verdict::Valid)
    }

    fn satisfy(&mut self, graph: &Graph, demanded: &[Term], meter: &Meter) -> Result<Outcome<Evaluation>> {
        let cone = graph.cone(demanded, |_| true);
        meter.spend(cone.len() as u64);
        let shape = self.shape(graph, demanded, &cone);
        let leaves: Vec<_> = cone.into_iter().filter(|&term| graph.node(term).is_leaf()).collect();
        if !self.answers.contains_key(&shape) {
            self.answers.insert(shape.clone(), solve(graph, demanded, &leaves, meter)?);
        }
        Ok(match &self.answers[&shape] {
            Outcome::Solved(values) => Outcome::Solved(Evaluation::of(leaves.into_iter().zip(values.iter().copied()))),
            Outcome::Infeasible => Outcome::Infeasible,
            Outcome::Unfinished => Outcome::Unfinished,
        })
    }

    /// Each list comes after its length, so that no two questions have the same shape.
    fn shape(&mut self, graph: &Graph, demanded: &[Term], cone: &[Term]) -> Vec<i64> {
        let positions: FxHashMap<_, _> = cone.iter().copied().zip(0_i64..).collect();
        let number = |term: &Term| 2 * positions[&term.positive()] + i64::from(term.is_negated());
        let mut shape = vec![demanded.len() as i64];
        shape.extend(demanded.iter().map(number));
        for &term in cone {
            let node = graph.node(term);
            let operands = node.operands();
            shape.push(operands.len() as i64);
            shape.extend(operands.iter().map(number));
            let mut constant = |node: Node| self.constants.insert_full(node).0 as i64;
            match *node {
                Node::Constant(value) => shape.extend([0, value]),
                Node::Sum(ref addends, constant) => {
                    shape.extend([1, constant].into_iter().chain(addends.iter().map(|addend| addend.1)))
                }
                Node::AtLeast(_, least) => shape.extend([2, least]),
                Node::Equals(_, value) => shape.extend([3, value]),
                Node::And(_) => shape.push(4),
                Node::Choice(_) => shape.push(5),
                Node::Max(_) => shape.push(6),
                Node::Product(_) => shape.push(7),
                Node::Quotient(_, divisor) => shape.extend([8, divisor]),
                Node::Bit(_, place) => shape.extend([9, place.into()]),
                Node::Table(_, ref entries) => shape.extend([10, constant(Node::Table(Term::FALSE, entries.clone()))]),
                Node::Select(..) => shape.push(11),
                Node::Diagram(ref diagram, _) => {
                    shape.extend([12, constant(Node::Diagram(diagram.clone(), [].into()))])
                }
                Node::Event { .. } | Node::Latch(_) | Node::Tap { .. } | Node::Variable(_) | Node::Parameter(_) => {
                    shape.extend([13, graph.range(term).low, graph.range(term).high]);
                }
            }
        }
        shape
    }
}

/// Values for the leaves with which all the terms hold.
fn solve(graph: &Graph, demanded: &[Term], leaves: &[Term], meter: &Meter) -> Result<Outcome<Vec<i64>>> {
    let mut blaster = Blaster::new(graph, meter);
    for &term in demanded {
        blaster.require(term);
    }
    meter.spend(8 * blaster.gates() as u64);
    for (conflicts, nodes) in TURNS {
        match blaster.sat.solve_within(&[], conflicts)? {
            Some(true) => return Ok(Outcome::Solved(leaves.iter().map(|&leaf| blaster.value(leaf)).collect())),
            Some(false) => return Ok(Outcome::Infeasible),
            None => {}
        }
        let outcome = solve_in_words(graph, demanded, leaves, &mut Effort { meter, nodes_left: nodes })?;
        if outcome != Outcome::Unfinished {
            return Ok(outcome);
        }
    }
    Ok(Outcome::Unfinished)
}

fn solve_in_words(graph: &Graph, demanded: &[Term], leaves: &[Term], effort: &mut Effort) -> Result<Outcome<Vec<i64>>> {
    /// The integer solver keeps a dense matrix over the rows, so it is no use for a large question.
    const MOST_NODES: usize = 1_000;

    let mut own = Graph::new();
    let variables: Vec<_> =
        leaves.iter().map(|&leaf| (own.variable(graph.range(leaf)), Preference::Indifferent)).collect();
    let by_leaf: FxHashMap<_, _> =
        leaves.iter().zip(&variables).map(|(&leaf, &(variable, _))| (leaf, variable)).collect();
    let mut copier = Copier::default();
    let mut copy = |&term: &Term| copier.copy(graph, &mut own, term, &mut |_, node| by_leaf.get(&node).copied());
    let demanded: Vec<_> = demanded.iter().map(&mut copy).collect();
    if own.len() > MOST_NODES {
        return Ok(Outcome::Unfinished);
    }
    linearise::solve(&mut own, &demanded, &variables, Aim::Any, effort)
}
