//! Decides whether a goal follows from some premises, for all values of the leaves within their ranges.
//!
//! A premise is taken in only once a counterexample breaks it, which keeps the questions small. A large spec asks
//! the same few questions about different members. So each answer is kept under the question's *shape*, which has all
//! of it but which leaves it reads.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Result;
use crate::integer::Outcome;
use crate::limits::Meter;
use crate::satisfy::satisfy;
use crate::words::{Evaluation, Graph, Node, Term};

/// A question is left undecided after so many turns of the solvers, or if it has more nodes than this.
const TURNS: u32 = 2;
const MOST_NODES: usize = 20_000;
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
    /// By the shape of a goal: the positions of the premises that it last needed.
    needed: FxHashMap<Vec<i64>, Vec<usize>>,
    /// The tables and diagrams that shapes refer to, as nodes with no operands.
    constants: IndexSet<Node, FxBuildHasher>,
}

impl Validity {
    /// The likeliest premises should come first.
    pub fn decide(&mut self, graph: &Graph, goal: Term, premises: &[Term], meter: &Meter) -> Result<Verdict> {
        if goal == Term::TRUE || premises.contains(&goal) {
            return Ok(Verdict::Valid);
        }
        let shape = self.shape(graph, &[goal], &graph.cone(&[goal], |_| true));
        let mut taken = self.needed.get(&shape).cloned().unwrap_or_default();
        taken.retain(|&position| position < premises.len());
        for round in 0.. {
            let demanded: Vec<_> =
                [!goal].into_iter().chain(taken.iter().map(|&position| premises[position])).collect();
            let mut example = match self.satisfy(graph, &demanded, meter)? {
                Outcome::Solved(example) => example,
                Outcome::Infeasible => break,
                Outcome::Unfinished => return Ok(Verdict::Undecided),
            };
            debug_assert!(demanded.iter().all(|&term| example.holds(graph, term)));
            let known = taken.len();
            let broken = (0..premises.len()).filter(|&position| !example.holds(graph, premises[position]));
            taken.extend(broken.take(if round < CAREFUL_ROUNDS { 1 } else { usize::MAX }));
            if taken.len() == known {
                return Ok(Verdict::Refuted(example));
            }
        }
        self.needed.insert(shape, taken);
        Ok(Verdict::Valid)
    }

    fn satisfy(&mut self, graph: &Graph, demanded: &[Term], meter: &Meter) -> Result<Outcome<Evaluation>> {
        let cone = graph.cone(demanded, |_| true);
        meter.spend(cone.len() as u64);
        meter.check_work()?;
        let size =
            |&term: &Term| if let Node::Diagram(diagram, _) = graph.node(term) { diagram.0.nodes.len() / 4 } else { 1 };
        if cone.iter().map(size).sum::<usize>() > MOST_NODES {
            return Ok(Outcome::Unfinished);
        }
        let shape = self.shape(graph, demanded, &cone);
        let leaves: Vec<_> = cone.into_iter().filter(|&term| graph.node(term).is_leaf()).collect();
        if !self.answers.contains_key(&shape) {
            let t = std::time::Instant::now(); // TRACE
            let hinted: Vec<_> = leaves.iter().map(|&leaf| (leaf, graph.range(leaf).clamp(0))).collect();
            self.answers.insert(shape.clone(), satisfy(graph, demanded, &hinted, TURNS, meter)?);
            if std::env::var("TRACE").is_ok_and(|v| v == "3") {
                eprintln!(
                    "Q {} {} {} {:?} {}",
                    demanded.len(),
                    shape.len(),
                    t.elapsed().as_micros(),
                    std::mem::discriminant(&self.answers[&shape]),
                    meter.phase()
                );
            } // TRACE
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
