//! Branch and bound, depth first, and then the tie-break.
//!
//! A node is dropped only if [`Domains`] shows that it has no solution within the cutoff. So when no node is left, the
//! last solution found is a cheapest. The tie-break then takes the variables in order. It asks for a solution of that
//! cost with a lower rank for the variable, until there is none, and then fixes the variable. That is the lexicographic
//! minimum.

use std::rc::Rc;

use super::branching::{Branching, Split, halve, nearest};
use super::domains::{Conflict, Domains};
use super::program::{Affine, Point, Program};
use super::simplex::{Mix, Relaxed, ScaledRow, Simplex, float};
use crate::Result;
use crate::limits::Meter;

/// So many of the rows that the relaxation breaks are added to it at once.
const ROWS_AT_ONCE: usize = 16;
/// Past this many rows from branching on one path, only variables are split, which is sure to end.
const MOST_BRANCHING_ROWS: usize = 48;
/// No product in a bound is larger than 2 to this power.
const BOUND_BITS: f64 = 120.0;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Aim {
    /// The cheapest solution that wins the tie-break.
    Best,
    Any,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Outcome<T> {
    Solved(T),
    Infeasible,
    /// It took more nodes than it was given.
    Unfinished,
}

/// What a search may take.
pub(crate) struct Effort<'a> {
    pub meter: &'a Meter,
    pub nodes_left: u64,
}

#[derive(Clone)]
struct Node {
    domains: Domains,
    simplex: Simplex,
    /// By row of the program: whether the relaxation has it.
    is_relaxed: Vec<bool>,
    branching_rows: Vec<Rc<ScaledRow>>,
}

struct Search<'a, 'm> {
    program: &'a Program,
    rows: Vec<Rc<ScaledRow>>,
    branching: Branching,
    /// No solution costs more.
    greatest_cost: i128,
    /// Only solutions that cost at most this are wanted.
    cutoff: i128,
    effort: &'a mut Effort<'m>,
}

/// Each variable must have a piece.
pub(super) fn solve(program: &Program, aim: Aim, effort: &mut Effort) -> Result<Outcome<Vec<Point>>> {
    let domains = Domains::of(program);
    let greatest = |variable| domains.ends(program, variable).map(|point| program.cost(point)).max().unwrap_or(0);
    let greatest_cost = (0..program.variables.len()).map(greatest).sum();
    let mut search = Search {
        program,
        rows: program.rows.iter().map(|row| Rc::new(ScaledRow::new(program, row.clone()))).collect(),
        branching: Branching::new(program),
        greatest_cost,
        cutoff: greatest_cost,
        effort,
    };
    let is_relaxed = vec![false; program.rows.len()];
    let mut root = Node { domains, simplex: Simplex::new(program), is_relaxed, branching_rows: Vec::new() };
    if search.narrow(&mut root).is_err() {
        return Ok(Outcome::Infeasible);
    }
    match search.explore(root.clone(), aim)? {
        Outcome::Solved(cheapest) if aim == Aim::Best => search.break_ties(root, cheapest),
        outcome => Ok(outcome),
    }
}

impl Search<'_, '_> {
    /// The cheapest solution within the cutoff, or any. The cutoff is left as it was.
    fn explore(&mut self, root: Node, aim: Aim) -> Result<Outcome<Vec<Point>>> {
        let program = self.program;
        let first_cutoff = self.cutoff;
        let mut outcome = Outcome::Infeasible;
        let mut open = vec![root];
        while let Some(mut node) = open.pop() {
            if self.effort.nodes_left == 0 {
                outcome = Outcome::Unfinished;
                break;
            }
            self.effort.nodes_left -= 1;
            self.effort.meter.check(open.len() * (16 * program.pieces.len() + 8 * node.simplex.rows.len().pow(2)))?;
            let Ok(mix) = self.narrow(&mut node) else { continue };

            let mean = |variable| mix.as_ref().map_or(0.0, |mix| mix.mean(program, variable));
            let variables = 0..program.variables.len();
            let rounded: Vec<_> = variables.clone().map(|at| nearest(program, &node.domains, at, mean(at))).collect();
            let broken = program.rows.iter().find(|row| !row.holds(&rounded));
            let cost = self.cost(&rounded);
            if broken.is_none() && cost <= self.cutoff {
                outcome = Outcome::Solved(rounded);
                if aim == Aim::Any {
                    break;
                }
                // The node may have a cheaper solution too.
                self.cutoff = cost - 1;
                open.push(node);
                continue;
            }

            let may_add_rows = node.branching_rows.len() < MOST_BRANCHING_ROWS;
            let suspects = broken.iter().flat_map(|row| row.addends.iter().map(|addend| addend.variable));
            let guided = mix.and_then(|mix| self.branching.split(program, &node.domains, &mix, may_add_rows));
            // If nothing can be split, `rounded` is all that the node has.
            if let Some(split) = guided.or_else(|| halve(program, &node.domains, suspects.chain(variables))) {
                open.extend(self.children(node, split).into_iter().rev());
            }
        }
        self.cutoff = first_cutoff;
        Ok(outcome)
    }

    fn cost(&self, solution: &[Point]) -> i128 {
        solution.iter().map(|&point| self.program.cost(point)).sum()
    }

    fn children(&self, node: Node, split: Split) -> Vec<Node> {
        let program = self.program;
        let mut children = vec![node.clone(), node];
        match split {
            Split::Rows(rows) => {
                for (child, row) in children.iter_mut().zip(rows) {
                    let row = Rc::new(ScaledRow::new(program, row));
                    child.simplex.add_row(row.clone());
                    child.branching_rows.push(row);
                }
            }
            Split::Value { variable, last_of_lower, is_upper_first } => {
                let value = |piece: usize| Affine { base: program.pieces[piece].start.into(), slope: 1 };
                let last = i128::from(last_of_lower);
                let lower = children[0].domains.keep(program, variable, |piece| value(piece).negated(), -last);
                let upper = children[1].domains.keep(program, variable, value, last + 1);
                assert!(lower.is_ok() && upper.is_ok(), "a split leaves values on both sides");
                if is_upper_first {
                    children.reverse();
                }
            }
        }
        children
    }

    /// Removes values by the rows and by the relaxation's bound, and gives the relaxation's solution if it found one.
    fn narrow(&self, node: &mut Node) -> Result<Option<Mix>, Conflict> {
        let pivots_before = node.simplex.pivots;
        let narrowed = self.relax(node);
        let addends: usize = self.program.rows.iter().map(|row| row.addends.len()).sum();
        self.effort.meter.spend((1 + node.simplex.pivots - pivots_before) * (1 + addends as u64 / 16));
        narrowed
    }

    fn relax(&self, node: &mut Node) -> Result<Option<Mix>, Conflict> {
        node.domains.propagate(self.rows.iter().chain(&node.branching_rows).map(|row| &row.exact))?;
        loop {
            let mix = match node.simplex.solve(self.program, &node.domains) {
                Relaxed::Solved(mix) => mix,
                Relaxed::Infeasible(direction) => return self.bound(node, &direction, Weight::None).map(|()| None),
                Relaxed::Failed => return self.bound(node, &[], Weight::Full).map(|()| None),
            };
            self.bound(node, &node.simplex.multipliers(), Weight::Full)?;
            let mut broken = Vec::new();
            for (number, row) in self.rows.iter().enumerate() {
                if !node.is_relaxed[number]
                    && let Some(shortfall) = row.shortfall(&mix)
                {
                    broken.push((shortfall, number));
                }
            }
            if broken.is_empty() {
                return Ok(Some(mix));
            }
            broken.sort_by(|a, b| b.0.total_cmp(&a.0));
            for &(_, number) in broken.iter().take(ROWS_AT_ONCE) {
                node.is_relaxed[number] = true;
                node.simplex.add_row(self.rows[number].clone());
            }
        }
    }

    /// [`Domains::bound`], with the multipliers made whole at the finest scale at which nothing overflows.
    fn bound(&self, node: &mut Node, multipliers: &[f64], costs: Weight) -> Result<(), Conflict> {
        let mut unscaled = Vec::new();
        let mut magnitude = if costs == Weight::Full { 4.0 * float(self.greatest_cost + 1) } else { 1.0 };
        for (row, &multiplier) in node.simplex.rows.iter().zip(multipliers) {
            if multiplier > 0.0 {
                magnitude += multiplier * row.scale * row.magnitude;
                unscaled.push((&row.exact, multiplier * row.scale));
            }
        }
        let bits = (BOUND_BITS - magnitude.log2()).floor().min(62.0);
        if bits.is_nan() || bits < 0.0 || !magnitude.is_finite() {
            return Ok(());
        }
        let scale = 1_i128 << bits as u32;
        let whole: Vec<_> =
            unscaled.into_iter().map(|(row, multiplier)| (row, (multiplier * float(scale)) as i128)).collect();
        node.domains.bound(self.program, &whole, if costs == Weight::Full { scale } else { 0 }, self.cutoff)
    }

    fn break_ties(&mut self, mut root: Node, mut best: Vec<Point>) -> Result<Outcome<Vec<Point>>> {
        let program = self.program;
        self.cutoff = self.cost(&best);
        for variable in 0..program.variables.len() {
            let least_rank = |root: &Node| root.domains.ends(program, variable).map(|point| program.rank(point)).min();
            if least_rank(&root) < Some(program.rank(best[variable])) {
                assert!(self.narrow(&mut root).is_ok(), "no solution within the cutoff is ever removed");
            }
            // No solution has a lower rank than this. The one at hand is most often the best, so that is tried first.
            let mut proved = least_rank(&root).expect("a value is left");
            let mut asked = program.rank(best[variable]) - 1;
            while proved <= asked {
                let mut node = root.clone();
                let rank = |piece: usize| program.pieces[piece].rank.negated();
                let has_values = node.domains.keep(program, variable, rank, -asked).is_ok();
                match if has_values { self.explore(node, Aim::Any)? } else { Outcome::Infeasible } {
                    Outcome::Solved(better) => best = better,
                    Outcome::Infeasible => proved = asked + 1,
                    Outcome::Unfinished => return Ok(Outcome::Unfinished),
                }
                asked = (proved + program.rank(best[variable]) - 1).div_euclid(2);
            }
            let rank = program.rank(best[variable]);
            let kept = root.domains.keep(program, variable, |piece| program.pieces[piece].rank.negated(), -rank);
            assert!(kept.is_ok(), "the solution's own value is left");
        }
        Ok(Outcome::Solved(best))
    }
}

/// Whether costs count in a bound. Without them it can only show that there is no solution at all.
#[derive(Clone, Copy, PartialEq)]
enum Weight {
    Full,
    None,
}
