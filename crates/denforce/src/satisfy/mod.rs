//! Finds values with which some terms hold.
//!
//! A SAT solver is good at logic and poor at sums, and the integer solver is the other way round. So they take turns,
//! with limits that are counts, and that grow.

mod blast;
#[cfg(test)]
mod tests;

use rustc_hash::FxHashMap;

use self::blast::Blaster;
use crate::Result;
use crate::integer::{Aim, Effort, Outcome};
use crate::limits::Meter;
use crate::linearise::{self, Preference};
use crate::words::{Copier, Graph, Node, Support, Term};

/// The conflicts of the SAT solver and the nodes of the integer solver in the first turn, and how they grow.
const FIRST_CONFLICTS: u64 = 1_000;
const FIRST_NODES: u64 = 40;
const GROWTH: u64 = 8;
/// The integer solver learns nothing from a conflict, so it is no use where more connectives and choices than this
/// each read several leaves.
const MOST_CONNECTIVES: usize = 60;

/// The turns for a question that must be answered.
pub(crate) const UNTIL_DONE: u32 = u32::MAX;

/// A value for each of the `leaves`, which must be all that the terms read. Each comes with a value to try first.
/// After so many `turns` it is given up.
pub(crate) fn satisfy(
    graph: &Graph,
    demanded: &[Term],
    leaves: &[(Term, i64)],
    turns: u32,
    meter: &Meter,
) -> Result<Outcome<Vec<i64>>> {
    let cone = graph.cone(demanded, |_| true);
    let is_comparison = |node: Term| match *graph.node(node) {
        Node::AtLeast(number, _) | Node::Equals(number, _) => matches!(graph.node(number), Node::Sum(..)),
        _ => false,
    };
    let suits_integers =
        cone.iter().any(|&node| is_comparison(node)) && count_connectives(graph, &cone) <= MOST_CONNECTIVES;
    let in_integers = |nodes_left: u64| solve_in_integers(graph, demanded, leaves, &mut Effort { meter, nodes_left });

    // Even to write a long sum as clauses takes longer than the integer solver mostly does.
    let is_long_sum = |&node: &Term| matches!(graph.node(node), Node::Sum(addends, _) if addends.len() > 8);
    if suits_integers && cone.iter().any(is_long_sum) {
        let outcome = in_integers(FIRST_NODES)?;
        if outcome != Outcome::Unfinished {
            return Ok(outcome);
        }
    }
    let in_clauses = |hints: FxHashMap<Term, i64>| {
        let mut blaster = Blaster::new(graph, hints, meter);
        for &term in demanded {
            blaster.require(term);
        }
        meter.spend(8 * blaster.gates() as u64);
        blaster
    };
    let mut blaster = in_clauses(leaves.iter().copied().collect());
    let mut rng = fastrand::Rng::with_seed(0);
    for turn in 0..turns {
        let growth = GROWTH.saturating_pow(turn);
        let mut outcome = blaster.solve(leaves, FIRST_CONFLICTS.saturating_mul(growth), meter)?;
        // If many must differ and all start alike, the solver can get lost in showing that few values do not suffice.
        if outcome == Outcome::Unfinished && turns == UNTIL_DONE {
            let random = leaves.iter().map(|&(leaf, _)| (leaf, rng.i64(graph.range(leaf).values())));
            outcome = in_clauses(random.collect()).solve(leaves, FIRST_CONFLICTS.saturating_mul(growth), meter)?;
        }
        if outcome != Outcome::Unfinished {
            return Ok(outcome);
        }
        if suits_integers {
            let outcome = in_integers(FIRST_NODES.saturating_mul(growth))?;
            if outcome != Outcome::Unfinished {
                return Ok(outcome);
            }
        }
    }
    Ok(Outcome::Unfinished)
}

fn count_connectives(graph: &Graph, cone: &[Term]) -> usize {
    let mut cone = cone.to_vec();
    cone.sort_unstable();
    let mut supports = FxHashMap::default();
    let mut count = 0;
    for term in cone {
        let node = graph.node(term);
        let own = if node.is_leaf() { Support::One(term) } else { Support::None };
        let support = node.operands().iter().fold(own, |all, operand| all.union(supports[&operand.positive()]));
        supports.insert(term, support);
        count += match node {
            _ if support != Support::Many => 0,
            Node::Sum(..) | Node::AtLeast(..) => 0,
            Node::Diagram(diagram, _) => diagram.0.nodes.len(),
            Node::Select(_, entries) => entries.len(),
            _ => 1,
        };
    }
    count
}

fn solve_in_integers(
    graph: &Graph,
    demanded: &[Term],
    leaves: &[(Term, i64)],
    effort: &mut Effort,
) -> Result<Outcome<Vec<i64>>> {
    let mut own = Graph::new();
    let variable =
        |&(leaf, value): &(Term, i64)| (own.variable(graph.range(leaf)), Preference::Near { value, price: 0 });
    let variables: Vec<_> = leaves.iter().map(variable).collect();
    let by_leaf: FxHashMap<_, _> =
        leaves.iter().zip(&variables).map(|(&(leaf, _), &(variable, _))| (leaf, variable)).collect();
    let mut copier = Copier::default();
    let copy = |&term: &Term| copier.copy(graph, &mut own, term, &mut |_, node| by_leaf.get(&node).copied());
    let demanded: Vec<_> = demanded.iter().map(copy).collect();
    linearise::solve(&mut own, &demanded, &variables, Aim::Any, effort)
}
