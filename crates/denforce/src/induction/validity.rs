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
    /// The values of the leaves, in the order of the shape.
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
        let shape = self.shape(graph, &[goal]).key;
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
        let Shape { key: shape, leaves, size } = self.shape(graph, demanded);
        meter.spend(shape.len() as u64 / 4);
        meter.check_work()?;
        if size > MOST_NODES {
            return Ok(Outcome::Unfinished);
        }
        if !self.answers.contains_key(&shape) {
            let hinted: Vec<_> = leaves.iter().map(|&leaf| (leaf, graph.range(leaf).clamp(0))).collect();
            self.answers.insert(shape.clone(), satisfy(graph, demanded, &hinted, TURNS, meter)?);
        }
        Ok(match &self.answers[&shape] {
            Outcome::Solved(values) => Outcome::Solved(Evaluation::of(leaves.into_iter().zip(values.iter().copied()))),
            Outcome::Infeasible => Outcome::Infeasible,
            Outcome::Unfinished => Outcome::Unfinished,
        })
    }

    fn shape(&mut self, graph: &Graph, demanded: &[Term]) -> Shape {
        // The nodes are numbered as they are met, and each list comes after its length.
        let mut nodes = IndexSet::<Term, FxBuildHasher>::with_capacity_and_hasher(128, FxBuildHasher);
        let number = |nodes: &mut IndexSet<_, _>, term: Term| {
            2 * nodes.insert_full(term.positive()).0 as i64 + i64::from(term.is_negated())
        };
        let mut shape = Shape { key: vec![demanded.len() as i64], leaves: Vec::new(), size: 0 };
        shape.key.extend(demanded.iter().map(|&term| number(&mut nodes, term)));
        let mut next = 0;
        while let Some(&term) = nodes.get_index(next) {
            next += 1;
            shape.size += 1;
            let node = graph.node(term);
            let operands = node.operands();
            let order = graph.canonical_order(node);
            let key = &mut shape.key;
            key.extend([node.kind(), operands.len() as i64]);
            key.extend(order.iter().map(|&position| number(&mut nodes, operands[position])));
            let mut constant = |node: Node| self.constants.insert_full(node).0 as i64;
            match *node {
                Node::Constant(value) | Node::AtLeast(_, value) | Node::Equals(_, value) | Node::Quotient(_, value) => {
                    key.push(value)
                }
                Node::Sum(ref addends, constant) => {
                    key.extend(order.iter().map(|&position| addends[position].1).chain([constant]))
                }
                Node::Bit(_, place) => key.push(place.into()),
                Node::Table(_, ref entries) => key.push(constant(Node::Table(Term::FALSE, entries.clone()))),
                Node::Diagram(ref diagram, _) => {
                    key.push(constant(Node::Diagram(diagram.clone(), [].into())));
                    shape.size += diagram.0.nodes.len() / 4;
                }
                Node::And(_) | Node::Choice(_) | Node::Max(_) | Node::Product(_) | Node::Select(..) => {}
                Node::Event { .. } | Node::Latch(_) | Node::Tap { .. } | Node::Variable(_) | Node::Parameter(_) => {
                    key.extend([graph.range(term).low, graph.range(term).high]);
                    shape.leaves.push(term);
                }
            }
        }
        shape
    }
}

struct Shape {
    /// Two questions with the same key differ only in their leaves, which correspond by position.
    key: Vec<i64>,
    leaves: Vec<Term>,
    /// In nodes.
    size: usize,
}
