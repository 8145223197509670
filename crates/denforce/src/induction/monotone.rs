//! Which way a term moves with what it reads.

use rustc_hash::{FxHashMap, FxHashSet};

use super::seek::Direction;
use crate::limits::deeper;
use crate::words::{Graph, Node, Term};

/// If a node is monotone in all its operands: the node with each operand replaced by `moved`. That is told the way in
/// which the operand must move for the node to move in `direction`.
///
/// So if each replacement lies that way from its operand, the result lies in `direction` from the node.
pub(super) fn move_operands(
    graph: &mut Graph,
    term: Term,
    direction: Direction,
    moved: &mut dyn FnMut(&mut Graph, Term, Direction) -> Term,
) -> Option<Term> {
    debug_assert!(!term.is_negated());
    let node = graph.node(term).clone();
    Some(match node {
        Node::Sum(addends, constant) => {
            let move_addend = |(addend, factor): (Term, i64)| {
                (moved(graph, addend, direction.reversed_if(factor < 0)), factor.into())
            };
            let addends: Vec<_> = addends.into_iter().map(move_addend).collect();
            graph.sum(addends, constant.into())
        }
        Node::Equals(number, value) => {
            let [reaching, staying] = [direction, direction.reversed()].map(|way| moved(graph, number, way));
            let both = [graph.at_least(reaching, value.into()), graph.at_most(staying, value.into())];
            graph.and(both)
        }
        Node::AtLeast(..) | Node::And(_) | Node::Max(_) | Node::Quotient(..) => {
            graph.rebuild(&node, &mut |graph, operand| moved(graph, operand, direction))
        }
        _ => return None,
    })
}

/// A term with its *parts* replaced. Those are the operands at which the descent through monotone nodes ends, because
/// the node is not monotone or because `is_whole` says so.
pub(super) struct Parts<'a> {
    is_whole: &'a dyn Fn(Term) -> bool,
    done: FxHashMap<(Term, Direction), Term>,
}

impl<'a> Parts<'a> {
    pub fn new(is_whole: &'a dyn Fn(Term) -> bool) -> Self {
        Self { is_whole, done: FxHashMap::default() }
    }

    /// `moved` is asked once for each part and way, and no part is negated. Its result must be a truth value where the
    /// part is one.
    pub fn replace(
        &mut self,
        graph: &mut Graph,
        term: Term,
        direction: Direction,
        moved: &mut dyn FnMut(&mut Graph, Term, Direction) -> Term,
    ) -> Term {
        let positive = term.positive();
        let direction = direction.reversed_if(term.is_negated());
        if graph.as_constant(term).is_some() {
            return term;
        }
        if !self.done.contains_key(&(positive, direction)) {
            let mut result = None;
            if !(self.is_whole)(positive) {
                let mut descend = |graph: &mut Graph, operand, way| deeper(|| self.replace(graph, operand, way, moved));
                result = move_operands(graph, positive, direction, &mut descend);
            }
            let result = result.unwrap_or_else(|| moved(graph, positive, direction));
            self.done.insert((positive, direction), result);
        }
        self.done[&(positive, direction)].negated_if(term.is_negated())
    }
}

/// For each leaf of a truth value: the one way in which it can move to make that true, if there plainly is just one.
pub(super) fn helpful_directions(graph: &Graph, term: Term) -> FxHashMap<Term, Option<Direction>> {
    let mut directions = FxHashMap::default();
    let mut seen = FxHashSet::default();
    let mut stack = vec![(term, Direction::Up)];
    while let Some((term, direction)) = stack.pop() {
        let direction = direction.reversed_if(term.is_negated());
        let term = term.positive();
        if !seen.insert((term, direction)) {
            continue;
        }
        let both_ways = |operand: Term| [(operand, Direction::Up), (operand, Direction::Down)];
        match *graph.node(term) {
            ref leaf if leaf.is_leaf() => {
                directions.entry(term).and_modify(|known| *known = None).or_insert(Some(direction));
            }
            Node::Sum(ref addends, _) => {
                stack.extend(addends.iter().map(|&(addend, factor)| (addend, direction.reversed_if(factor < 0))));
            }
            Node::Choice([condition, then, otherwise]) => {
                stack.extend([(then, direction), (otherwise, direction)]);
                let [then, otherwise] = [then, otherwise].map(|branch| graph.range(branch));
                if then.low >= otherwise.high || then.high <= otherwise.low {
                    stack.push((condition, direction.reversed_if(then.high <= otherwise.low)));
                } else {
                    stack.extend(both_ways(condition));
                }
            }
            Node::Product(both) if both.iter().all(|&factor| graph.range(factor).low >= 0) => {
                stack.extend(both.map(|factor| (factor, direction)));
            }
            ref node @ (Node::AtLeast(..) | Node::And(_) | Node::Max(_) | Node::Quotient(..)) => {
                stack.extend(node.operands().into_iter().map(|operand| (operand, direction)));
            }
            ref node => stack.extend(node.operands().into_iter().flat_map(both_ways)),
        }
    }
    directions
}
