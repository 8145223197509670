//! One step of a trace, as unknowns: the first, or the one after the step that the graph's own leaves stand for.

use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::subsets::SubsetIndex;
use crate::symbolic::game::Inputs;
use crate::words::{Graph, Node, Substitution, Term};

/// A linked set of more assumptions than this is not taken as a whole.
const MOST_LINKED: usize = 24;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Moment {
    First,
    Next,
}

/// Assumptions that a chain of this step's inputs links.
#[derive(Default)]
pub(super) struct LinkedAssumptions {
    /// Each at this step, with its rule.
    pub terms: Vec<(Term, usize)>,
    /// In rising order.
    pub unknowns: Vec<Term>,
}

pub(super) struct Frame {
    pub moment: Moment,
    images: Substitution,
    /// By leaf of the event: a variable if the enforcers choose it, and else a parameter.
    unknowns: FxHashMap<Term, Term>,
    /// The same, the other way round.
    pub leaves: FxHashMap<Term, Term>,
    linked: Vec<LinkedAssumptions>,
    /// By unknown: its position in `linked`.
    links: FxHashMap<Term, usize>,
    /// The assumptions of the sets that are too large, by their unknowns.
    widely_linked: SubsetIndex,
}

impl Frame {
    /// `assumptions` are invariants that read no output of their step, each with its rule.
    pub fn new(
        graph: &mut Graph,
        moment: Moment,
        inputs: Inputs,
        event: &[Term],
        assumptions: &[(Term, usize)],
    ) -> Self {
        let mut unknowns = FxHashMap::default();
        for &leaf in event {
            let range = graph.range(leaf);
            let is_chosen = inputs == Inputs::Cooperative || graph.reads_output(leaf);
            unknowns.insert(leaf, if is_chosen { graph.variable(range) } else { graph.parameter(range) });
        }
        let mut frame = Self {
            moment,
            images: Substitution::default(),
            leaves: unknowns.iter().map(|(&leaf, &unknown)| (unknown, leaf)).collect(),
            unknowns,
            linked: Vec::new(),
            links: FxHashMap::default(),
            widely_linked: SubsetIndex::default(),
        };
        frame.link(graph, assumptions);
        frame
    }

    fn link(&mut self, graph: &mut Graph, assumptions: &[(Term, usize)]) {
        let mut all = Vec::new();
        let mut sets = UnionFind::new(assumptions.len());
        let mut first_readers = FxHashMap::default();
        for (number, &(assumption, rule)) in assumptions.iter().enumerate() {
            let term = self.image(graph, assumption);
            let unknowns = self.unknowns_of(graph, term);
            for &unknown in &unknowns {
                sets.union(*first_readers.entry(unknown).or_insert(number), number);
            }
            all.push((term, rule, unknowns));
        }
        let mut by_set = IndexMap::<_, Vec<_>, FxBuildHasher>::default();
        for (number, assumption) in all.into_iter().enumerate().filter(|(_, assumption)| !assumption.2.is_empty()) {
            by_set.entry(sets.find_mut(number)).or_default().push(assumption);
        }
        for members in by_set.into_values() {
            let is_large = members.len() > MOST_LINKED;
            let mut linked = LinkedAssumptions::default();
            for (term, rule, unknowns) in members {
                linked.terms.push((term, rule));
                linked.unknowns.extend(&unknowns);
                if is_large {
                    self.widely_linked.insert(unknowns, term);
                }
            }
            linked.unknowns.sort_unstable();
            linked.unknowns.dedup();
            self.links.extend(linked.unknowns.iter().map(|&unknown| (unknown, self.linked.len())));
            self.linked.push(linked);
        }
    }

    /// A term's value at this step.
    pub fn image(&mut self, graph: &mut Graph, term: Term) -> Term {
        self.images.apply(graph, term, &mut |graph, node| match (graph.node(node), self.moment) {
            (Node::Event { .. }, _) => Some(self.unknowns[&node]),
            (Node::Latch(_) | Node::Tap { .. }, Moment::First) => Some(Term::FALSE),
            (&Node::Tap { line, delay: delay @ 2.. }, Moment::Next) => Some(graph.tap(line, delay - 1)),
            _ => graph.register_input(node),
        })
    }

    /// This step's unknowns that a term reads, in rising order.
    pub fn unknowns_of(&self, graph: &Graph, term: Term) -> Vec<Term> {
        let mut unknowns = graph.cone(&[term], |_| true);
        unknowns.retain(|node| self.leaves.contains_key(node));
        unknowns.sort_unstable();
        unknowns
    }

    /// The sets of assumptions on some unknowns, each once.
    pub fn sets_on(&self, unknowns: &[Term]) -> Vec<&LinkedAssumptions> {
        let mut numbers: Vec<_> = unknowns.iter().filter_map(|unknown| self.links.get(unknown).copied()).collect();
        numbers.sort_unstable();
        numbers.dedup();
        numbers.into_iter().map(|number| &self.linked[number]).collect()
    }

    /// The assumptions that are likely to bear on some unknowns, which are in rising order.
    pub fn assumptions_on(&self, unknowns: &[Term]) -> Vec<Term> {
        let small = self.sets_on(unknowns).into_iter().filter(|set| set.is_small());
        small
            .flat_map(|set| set.terms.iter().map(|&(term, _)| term))
            .chain(self.widely_linked.within(unknowns))
            .collect()
    }
}

impl LinkedAssumptions {
    pub fn is_small(&self) -> bool {
        self.terms.len() <= MOST_LINKED
    }
}
