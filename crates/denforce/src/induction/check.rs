//! A condition that every acceptable event meets.

use serde::{Deserialize, Serialize};

use super::seek::unfold;
use crate::limits::deeper;
use crate::words::{Graph, Node, Term};

/// A comparison is unfolded no more often than this, as each time may double it.
const MOST_UNFOLDINGS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Origin {
    /// A rule or an assumption says so.
    Invariant,
    /// The same, for one that is also in a subgame, whose checks imply this one.
    Implied,
    /// Without it, some inputs would leave no reply at a later step. That is so many steps ahead, or for 0 at a
    /// deadline.
    LookAhead(u32),
    /// It is part of the solution of the subgame with this number.
    Subgame(usize),
    /// Without it, some inputs would make the plan fail so many steps ahead. Unlike the others, a safe event may fail it.
    Unrolled(u32),
}

impl Origin {
    /// How many steps it looks ahead of another check.
    pub fn depth(self) -> u32 {
        if let Self::LookAhead(depth) | Self::Unrolled(depth) = self { depth } else { 0 }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Check {
    pub term: Term,
    pub origin: Origin,
    /// The rules and assumptions that it follows from, in rising order.
    pub rules: Vec<usize>,
    /// For a look-ahead: the same with a switch for each of its rules. With some switches off, it follows from the
    /// other rules.
    pub switched: Option<Term>,
}

/// Terms whose conjunction is an invariant, and which each read as few outputs as can be.
pub(super) fn split(graph: &mut Graph, invariant: Term) -> Vec<Term> {
    let mut all = Vec::new();
    split_unless(graph, invariant, Term::FALSE, MOST_UNFOLDINGS, &mut all);
    all
}

/// For `excuse | term`.
fn split_unless(graph: &mut Graph, term: Term, excuse: Term, unfoldings: usize, all: &mut Vec<Term>) {
    for conjunct in graph.conjuncts(term) {
        let mut options = graph.disjuncts(conjunct);
        let opened: Vec<_> = options.iter().map(|&option| as_conjunction(graph, option, unfoldings)).collect();
        let mut conjunctions = opened.into_iter().enumerate().filter_map(|(at, opened)| Some((at, opened?)));
        // With two conjunctions among the options, the parts would multiply.
        if let (Some((at, conjunction)), None) = (conjunctions.next(), conjunctions.next()) {
            let unfoldings = unfoldings - usize::from(conjunction != options[at]);
            options[at] = excuse;
            let excuse = graph.or(options);
            deeper(|| split_unless(graph, conjunction, excuse, unfoldings, all));
        } else {
            all.push(graph.or([excuse, conjunct]));
        }
    }
}

/// A term that reads outputs, as a conjunction, if it is one. A test of one output's bits is left whole.
fn as_conjunction(graph: &mut Graph, term: Term, unfoldings: usize) -> Option<Term> {
    if !graph.reads_output(term) {
        return None;
    }
    let opened = match *graph.node(term) {
        Node::And(ref all) if all.iter().any(|&conjunct| matches!(graph.node(conjunct), Node::Bit(..))) => {
            let outputs = graph.cone(&[term], |node| graph.reads_output(node));
            let count = outputs.iter().filter(|&&node| graph.node(node).is_leaf()).count();
            (count > 1).then_some(term)?
        }
        Node::And(_) => term,
        Node::Equals(number, value) if !term.is_negated() && !graph.node(number).is_leaf() && unfoldings > 0 => {
            let both = [graph.at_least(number, value.into()), graph.at_most(number, value.into())];
            graph.and(both)
        }
        Node::AtLeast(number, _) if unfoldings > 0 => {
            // A sum of many maxima is monotone in each, and is better left as it is.
            let is_open =
                |graph: &Graph, addend: Term| graph.reads_output(addend) && matches!(graph.node(addend), Node::Max(_));
            let count = graph.linear(number).addends.iter().filter(|&&(addend, _)| is_open(graph, addend)).count();
            (count == 1).then(|| unfold(graph, term, is_open))??
        }
        _ => return None,
    };
    (!opened.is_negated() && matches!(graph.node(opened), Node::And(_))).then_some(opened)
}
