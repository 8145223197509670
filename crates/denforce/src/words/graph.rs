//! Terms, with equal ones shared, and the registers that they read.
//!
//! Each term has a range, which holds all its values on every trace. Terms are simplified by their ranges, so two
//! terms that are taken for equal may differ in a state that no trace reaches.

use std::hash::BuildHasher;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::node::{Node, Range, Term};
use crate::{Error, Result};

/// No value is larger in size than this, so the difference of any two fits 64 bits.
const LARGEST: i128 = 1 << 61;
/// About what a node takes, with its operands and its share of the tables.
const BYTES_PER_NODE: usize = 128;
/// Room for so many nodes spares most walks from growing their tables.
const USUAL_CONE: usize = 56;

/// The variables that a term reads within the step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Support {
    None,
    One(Term),
    Many,
}

impl Support {
    pub fn union(self, other: Self) -> Self {
        match (self, other) {
            (Self::None, support) | (support, Self::None) => support,
            _ if self == other => self,
            _ => Self::Many,
        }
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Facts {
    range: Range,
    support: Support,
    form: u64,
    reads_input: bool,
    reads_output: bool,
}

/// It starts at 0, and takes the value of `next` at the end of each step.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Latch {
    pub next: Term,
}

/// The last values of its source, which are 0 before step 1.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Line {
    pub source: Term,
    /// Of its values, and of 0.
    pub range: Range,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Graph {
    nodes: IndexSet<Node, FxBuildHasher>,
    /// By node.
    facts: Vec<Facts>,
    pub latches: Vec<Latch>,
    pub lines: Vec<Line>,
    unknowns: u32,
    /// Whether a range has passed the limit. No term may be trusted then.
    has_overflowed: bool,
}

impl Graph {
    pub fn new() -> Self {
        let mut graph = Self {
            nodes: IndexSet::default(),
            facts: Vec::new(),
            latches: Vec::new(),
            lines: Vec::new(),
            unknowns: 0,
            has_overflowed: false,
        };
        graph.clear();
        graph
    }

    /// Forgets all terms, and keeps the memory.
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.facts.clear();
        self.latches.clear();
        self.lines.clear();
        self.unknowns = 0;
        self.has_overflowed = false;
        self.insert(Node::Constant(0), Range::point(0));
    }

    /// The number of nodes.
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn bytes(&self) -> usize {
        BYTES_PER_NODE * self.len()
    }

    /// Fails if a term was made whose values do not fit.
    pub fn check_ranges(&self) -> Result<()> {
        if self.has_overflowed {
            return Err(Error::limit("a term's value is past 2^61, which is the limit of the engine `words`"));
        }
        Ok(())
    }

    #[inline]
    pub fn node(&self, term: Term) -> &Node {
        &self.nodes[term.index()]
    }

    #[inline]
    pub fn range(&self, term: Term) -> Range {
        let range = self.facts[term.index()].range;
        if term.is_negated() { Range { low: 1 - range.high, high: 1 - range.low } } else { range }
    }

    pub fn is_truth(&self, term: Term) -> bool {
        let range = self.range(term);
        range.low >= 0 && range.high <= 1
    }

    #[inline]
    pub fn as_constant(&self, term: Term) -> Option<i64> {
        let range = self.range(term);
        (range.low == range.high).then_some(range.low)
    }

    #[inline]
    pub fn support(&self, term: Term) -> Support {
        self.facts[term.index()].support
    }

    /// Whether it reads an input of this step. A free comparison is one.
    #[inline]
    pub fn reads_input(&self, term: Term) -> bool {
        self.facts[term.index()].reads_input
    }

    /// Whether it reads an output of this step.
    #[inline]
    pub fn reads_output(&self, term: Term) -> bool {
        self.facts[term.index()].reads_output
    }

    pub fn constant(&mut self, value: i64) -> Term {
        if value == 1 { Term::TRUE } else { self.insert(Node::Constant(value), Range::point(value)) }
    }

    pub fn input(&mut self, address: u32, width: u32, range: Range) -> Term {
        let input = self.add(Node::Event { address, width }, range);
        self.facts[input.index()].reads_input = range.span() > 0;
        input
    }

    pub fn output(&mut self, address: u32, width: u32, range: Range) -> Term {
        let output = self.add(Node::Event { address, width }, range);
        self.facts[output.index()].reads_output = range.span() > 0;
        output
    }

    /// A new one.
    pub fn variable(&mut self, range: Range) -> Term {
        self.unknowns += 1;
        let variable = self.add(Node::Variable(self.unknowns), range);
        if range.span() > 0 {
            self.facts[variable.index()].support = Support::One(variable);
        }
        variable
    }

    /// A new one.
    pub fn parameter(&mut self, range: Range) -> Term {
        self.unknowns += 1;
        self.add(Node::Parameter(self.unknowns), range)
    }

    /// A new latch, and its number. Its next value is set later, since that may read it.
    pub(super) fn latch(&mut self, range: Range) -> (Term, usize) {
        let number = self.latches.len();
        self.latches.push(Latch { next: Term::FALSE });
        (self.add(Node::Latch(number as u32), range.hull(Range::point(0))), number)
    }

    /// The value of a leaf or a constant at the step before, which is 0 at step 1.
    pub fn delayed(&mut self, term: Term) -> Term {
        if let Node::Tap { line, delay } = *self.node(term) {
            return self.tap(line, delay + 1);
        }
        let (latch, number) = self.latch(self.range(term));
        self.latches[number].next = term;
        latch
    }

    /// The number of a new line. Its source is set later.
    pub(super) fn line(&mut self, range: Range) -> u32 {
        self.lines.push(Line { source: Term::FALSE, range: range.hull(Range::point(0)) });
        self.lines.len() as u32 - 1
    }

    pub fn tap(&mut self, line: u32, delay: u32) -> Term {
        debug_assert!(delay > 0);
        self.add(Node::Tap { line, delay }, self.lines[line as usize].range)
    }

    /// The number, if it is within the limit. If not, [`check_ranges`](Self::check_ranges) fails from now on.
    pub fn fit(&mut self, number: i128) -> i64 {
        self.has_overflowed |= number.unsigned_abs() > LARGEST as u128;
        number.clamp(-LARGEST, LARGEST) as i64
    }

    /// The node as it is, unless it has just one value.
    pub(super) fn add(&mut self, node: Node, range: Range) -> Term {
        if range.low == range.high { self.constant(range.low) } else { self.insert(node, range) }
    }

    fn insert(&mut self, node: Node, range: Range) -> Term {
        let (index, is_new) = self.nodes.insert_full(node);
        if is_new {
            let form = self.form_of(&self.nodes[index], range);
            let mut facts = Facts { range, support: Support::None, form, reads_input: false, reads_output: false };
            for operand in self.nodes[index].operands() {
                let of_operand = self.facts[operand.index()];
                facts.support = facts.support.union(of_operand.support);
                facts.reads_input |= of_operand.reads_input;
                facts.reads_output |= of_operand.reads_output;
            }
            self.facts.push(facts);
        }
        Term::of_node(index)
    }

    /// A hash of a term's structure. It is the same for terms that differ only in which leaves they read, and in the
    /// order in which their parts were made.
    pub fn form(&self, term: Term) -> u64 {
        self.facts[term.index()].form.rotate_left(u32::from(term.is_negated()))
    }

    fn form_of(&self, node: &Node, range: Range) -> u64 {
        let mut of_operands = 0_u64;
        for (position, operand) in node.operands().into_iter().enumerate() {
            let role = match node {
                Node::Sum(addends, _) => addends[position].1,
                Node::AtLeast(_, constant) | Node::Equals(_, constant) => *constant,
                Node::Bit(_, place) => (*place).into(),
                _ if node.is_commutative() => 0,
                _ => position as i64,
            };
            of_operands = of_operands.wrapping_add(FxBuildHasher.hash_one((self.form(operand), role)));
        }
        FxBuildHasher.hash_one((of_operands, node.kind(), range))
    }

    /// The positions of a node's operands. Where their order does not matter, they are sorted by form.
    pub fn canonical_order(&self, node: &Node) -> SmallVec<[usize; 4]> {
        let operands = node.operands();
        let mut positions: SmallVec<_> = (0..operands.len()).collect();
        if node.is_commutative() {
            let factor = |position: usize| if let Node::Sum(addends, _) = node { addends[position].1 } else { 0 };
            positions.sort_by_key(|&position| (self.form(operands[position]), factor(position)));
        }
        positions
    }

    /// The nodes that some terms read within the step, themselves included, in depth-first order. Nodes that `enters`
    /// rejects are left out, with all that only they lead to.
    pub fn cone(&self, roots: &[Term], enters: impl Fn(Term) -> bool) -> Vec<Term> {
        let mut cone = Vec::with_capacity(USUAL_CONE);
        let mut seen = FxHashSet::with_capacity_and_hasher(USUAL_CONE, FxBuildHasher);
        let mut stack: Vec<_> = roots.iter().rev().copied().collect();
        while let Some(term) = stack.pop().map(Term::positive) {
            if enters(term) && seen.insert(term) {
                cone.push(term);
                stack.extend(self.node(term).operands().into_iter().rev());
            }
        }
        cone
    }

    /// The variables that a term reads, in rising order.
    pub fn variables(&self, term: Term) -> Vec<Term> {
        if let Support::One(variable) = self.support(term) {
            return vec![variable];
        }
        let mut variables = self.cone(&[term], |node| self.support(node) != Support::None);
        variables.retain(|&node| matches!(self.node(node), Node::Variable(_)));
        variables.sort_unstable();
        variables
    }

    /// What a latch or a line takes in at the end of a step.
    pub fn register_input(&self, term: Term) -> Option<Term> {
        match *self.node(term) {
            Node::Latch(latch) => Some(self.latches[latch as usize].next),
            Node::Tap { line, .. } => Some(self.lines[line as usize].source),
            _ => None,
        }
    }

    /// Drops all that some terms do not depend on, and renumbers those terms. They must read no variable.
    pub fn keep_only(&mut self, roots: Vec<&mut Term>) {
        let mut kept = self.cone_of_influence(roots.iter().map(|root| **root).chain([Term::FALSE]));
        kept.sort_unstable();
        let mut numbers = vec![0; self.len()];
        for (number, term) in kept.iter().enumerate() {
            numbers[term.index()] = number;
        }
        let new = |term: Term| Term::of_node(numbers[term.index()]).negated_if(term.is_negated());
        self.nodes = kept.iter().map(|&term| self.node(term).renumbered(new)).collect();
        self.facts = kept.iter().map(|term| self.facts[term.index()]).collect();
        debug_assert!(self.facts.iter().all(|facts| facts.support == Support::None));
        let of_latches = self.latches.iter_mut().map(|latch| &mut latch.next);
        let of_lines = self.lines.iter_mut().map(|line| &mut line.source);
        for root in of_latches.chain(of_lines) {
            *root = new(*root);
        }
        for root in roots {
            *root = new(*root);
        }
    }

    /// The nodes that some terms depend on, now or through registers, in no fixed order.
    pub fn cone_of_influence(&self, roots: impl IntoIterator<Item = Term>) -> Vec<Term> {
        let mut cone = Vec::with_capacity(USUAL_CONE);
        let mut seen = FxHashSet::with_capacity_and_hasher(USUAL_CONE, FxBuildHasher);
        let mut stack = Vec::from_iter(roots);
        while let Some(term) = stack.pop().map(Term::positive) {
            if seen.insert(term) {
                cone.push(term);
                stack.extend(self.node(term).operands());
                stack.extend(self.register_input(term));
            }
        }
        cone
    }
}
